"""The compiled steps of the genetic algorithm of Yu et al. (2011), whose equation numbers are given.

A plan is an array of headways in seconds, with a row per route and a column per direction.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from geotransit.model.arrays import Flags, Floats, Ints
from geotransit.model.compiled import inner, kernel

_SCALING = 3.0  # The best plan's chance of being chosen, against the average one's.
_TOP_RANK = 1.5  # k of equation 40.
_NEIGHBOURS = 40


class Genome(NamedTuple):
    """What plans may be, and what they cost. A one-way route has a second direction that is linked and free."""

    costs: Floats  # By route, direction, column of headway, and then riders' or operator's.
    column: Ints  # By seconds.
    snapped: Ints  # By seconds: the nearest headway that the rules allow.
    shortest: Ints
    longest: Ints
    linked: Flags
    cycle_seconds: Floats
    fleet: float
    weight: float


@inner
def _set_route(genome: Genome, plan: Ints, route: int, out: float, back: float) -> None:
    """Give a route the allowed headways nearest to these, rounded up."""
    if genome.linked[route]:
        back = out
    for direction, seconds in enumerate((out, back)):
        shortest, longest = genome.shortest[route, direction], genome.longest[route, direction]
        wanted = min(max(int(np.ceil(seconds - 1e-9)), shortest), longest)
        plan[route, direction] = shortest if shortest == longest else genome.snapped[wanted]


@inner
def _route_costs(genome: Genome, plan: Ints, route: int) -> tuple[float, float, float]:
    """Riders' cost, operator's cost and buses."""
    out, back = genome.column[plan[route, 0]], genome.column[plan[route, 1]]
    return (
        genome.costs[route, 0, out, 0] + genome.costs[route, 1, back, 0],
        genome.costs[route, 0, out, 1] + genome.costs[route, 1, back, 1],
        np.ceil(genome.cycle_seconds[route] / min(plan[route, 0], plan[route, 1])),
    )


@inner
def _evaluate(genome: Genome, plan: Ints, totals: Floats) -> None:
    passenger = operator = buses = 0.0
    for route in range(len(plan)):
        own = _route_costs(genome, plan, route)
        passenger, operator, buses = passenger + own[0], operator + own[1], buses + own[2]
    totals[0], totals[1], totals[2] = passenger, operator, buses


@inner
def _penalised(genome: Genome, totals: Floats, penalty: float) -> float:
    """The denominator of equation 25."""
    return genome.weight * totals[0] + (1 - genome.weight) * totals[1] + penalty * max(0.0, totals[2] - genome.fleet)


@inner
def _copy(source: Ints, target: Ints) -> None:
    for route in range(len(source)):
        target[route, 0], target[route, 1] = source[route, 0], source[route, 1]


@inner
def _keep_if_best(genome: Genome, plan: Ints, totals: Floats, best: Ints, best_cost: float) -> float:
    cost = _penalised(genome, totals, 0.0)
    if totals[2] > genome.fleet or cost >= best_cost:
        return best_cost
    _copy(plan, best)
    return cost


@kernel
def first_plans(genome: Genome, count: int, rng: Generator) -> Ints:
    """Random headways, scaled until they fit the fleet (21 to 24)."""
    plans, totals = np.empty((count, len(genome.linked), 2), np.int32), np.empty(3)
    for plan in plans:
        for route in range(len(plan)):
            low, high = genome.shortest[route], genome.longest[route]
            out, back = low[0] + rng.random() * (high[0] - low[0]), low[1] + rng.random() * (high[1] - low[1])
            _set_route(genome, plan, route, out, back)
        _evaluate(genome, plan, totals)
        drawn, scale = plan.copy(), totals[2] / genome.fleet if genome.fleet < np.inf else 1.0
        while True:
            for route in range(len(plan)):
                _set_route(genome, plan, route, scale * drawn[route, 0], scale * drawn[route, 1])
            _evaluate(genome, plan, totals)
            if totals[2] <= genome.fleet:
                break
            scale *= max(1.01, totals[2] / genome.fleet)
    return plans


@kernel
def rank_fitness(objectives: Floats) -> Floats:
    """Equations 40 and 41, for a row of objectives per plan."""
    count = len(objectives)
    fitness = np.zeros(count)
    for objective in range(objectives.shape[1]):
        for plan in range(count):
            rank = 1
            for other in range(count):  # Ties go to the earlier plan.
                own, theirs = objectives[plan, objective], objectives[other, objective]
                rank += theirs < own or (theirs == own and other < plan)
            fitness[plan] += _TOP_RANK * count**2 if rank == 1 else (count - rank) ** 2
    return fitness


@kernel
def _fitness(genome: Genome, totals: Floats, penalty: float, ranked: bool) -> Floats:
    count = len(totals)
    if ranked:
        objectives = np.empty((count, 2))
        for plan in range(count):
            fine = penalty * max(0.0, totals[plan, 2] - genome.fleet)
            objectives[plan, 0], objectives[plan, 1] = totals[plan, 0] + fine, totals[plan, 1] + fine
        return rank_fitness(objectives)
    fitness, mean, top = np.empty(count), 0.0, 0.0
    for plan in range(count):
        fitness[plan] = 1 / max(_penalised(genome, totals[plan], penalty), 1e-12)
        mean, top = mean + fitness[plan] / count, max(top, fitness[plan])
    # Plans differ by a few percent, too little for a roulette wheel to tell, so fitness is stretched linearly.
    stretch = (_SCALING - 1) / (top - mean) if top > mean * (1 + 1e-12) else 0.0
    for plan in range(count):
        fitness[plan] = 1 + stretch * (fitness[plan] - mean)
    return fitness


@inner
def _spin(wheel: Floats, chance: float) -> int:
    low, high = 0, len(wheel) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if wheel[middle] > chance * wheel[-1] else (middle + 1, high)
    return low


@inner
def _blend(genome: Genome, one: Ints, route: int, other: Ints, other_route: int, share: float) -> None:
    """Move two pairs of headways towards each other (28 and 31)."""
    out, back = one[route, 0], one[route, 1]
    to_out, to_back = share * (other[other_route, 0] - out), share * (other[other_route, 1] - back)
    _set_route(genome, other, other_route, other[other_route, 0] - to_out, other[other_route, 1] - to_back)
    _set_route(genome, one, route, out + to_out, back + to_back)


@kernel
def _breed(genome: Genome, plans: Ints, fitness: Floats, chances: tuple[float, float], rng: Generator) -> Ints:
    """The next generation: the best plan, and children of parents from a roulette wheel."""
    count, routes = len(plans), plans.shape[1]
    children, wheel, elite = np.empty((count + 1, routes, 2), np.int32), np.empty(count), 0
    for plan in range(count):
        wheel[plan] = max(0.0, fitness[plan]) + (wheel[plan - 1] if plan else 0.0)
        elite = plan if fitness[plan] > fitness[elite] else elite
    _copy(plans[elite], children[0])
    for child in range(1, count, 2):
        twins = children[child], children[child + 1]
        for twin in twins:
            _copy(plans[_spin(wheel, rng.random())], twin)
        for route in range(routes if rng.random() < chances[0] else 0):
            coin = rng.random()
            if coin > 0.5:
                _blend(genome, twins[0], route, twins[1], route, 2 * coin - 1)
        for twin in twins:
            if rng.random() < chances[1]:  # Each direction goes up or down by a random share of itself (29).
                route = int(rng.random() * routes)
                _set_route(genome, twin, route, twin[route, 0] * 2 * rng.random(), twin[route, 1] * 2 * rng.random())
    return children[:count]


@kernel
def evolve(
    genome: Genome, plans: Ints, first: int, last: int, chances: tuple[float, float], ranked: bool, rng: Generator
) -> tuple[Ints, Floats, Ints, float]:
    """Generations `first` to `last`. Returns the plans, their fitness, and the best feasible plan with its cost.

    `chances` are those of crossover and mutation. Each bus too many costs the generation's number (26).
    """
    totals, best, best_cost = np.empty((len(plans), 3)), plans[0].copy(), np.inf
    generation = first
    while True:
        for plan in range(len(plans)):
            _evaluate(genome, plans[plan], totals[plan])
            best_cost = _keep_if_best(genome, plans[plan], totals[plan], best, best_cost)
        fitness = _fitness(genome, totals, generation + 1.0, ranked)
        if generation == last:
            return plans, fitness, best, best_cost
        plans = _breed(genome, plans, fitness, chances, rng)
        generation += 1


@inner
def _move(genome: Genome, plan: Ints, one: int, other: int, share: float, totals: Floats) -> None:
    """Blend two routes of a plan, and bring its totals up to date."""
    before = _route_costs(genome, plan, one), _route_costs(genome, plan, other)
    _blend(genome, plan, one, plan, other, share)
    after = _route_costs(genome, plan, one), _route_costs(genome, plan, other)
    for part in range(3):
        totals[part] += after[0][part] + after[1][part] - before[0][part] - before[1][part]


@kernel
def tabu_search(
    genome: Genome, start: Ints, penalty: float, length: int, moves: int, best: Ints, best_cost: float, rng: Generator
) -> tuple[float, int]:
    """Improve `start` in place, and `best` too if a feasible plan beats it. Returns its cost, and the evaluations."""
    routes, plan, trial = len(start), start.copy(), start.copy()
    totals, tried, tabu = np.empty(3), np.empty(3), np.full(length, -1)
    _evaluate(genome, plan, totals)
    record, idle, evaluations = _penalised(genome, totals, penalty), 0, 0
    for move in range(moves if routes > 1 else 0):
        least, chosen = np.inf, (0, 0, 0.0)
        for _ in range(_NEIGHBOURS):
            one, share = int(rng.random() * routes), rng.random()
            other = (one + 1 + int(rng.random() * (routes - 1))) % routes
            tried[0], tried[1], tried[2] = totals[0], totals[1], totals[2]
            _move(genome, trial, one, other, share, tried)
            for route in (one, other):
                trial[route, 0], trial[route, 1] = plan[route, 0], plan[route, 1]
            cost, forbidden = _penalised(genome, tried, penalty), False
            for pair in tabu:
                forbidden |= pair == min(one, other) * routes + max(one, other)
            if cost < least and (cost < record or not forbidden):
                least, chosen = cost, (one, other, share)
        evaluations, idle = evaluations + _NEIGHBOURS, idle + 1
        if least < np.inf:
            one, other, share = chosen
            _move(genome, plan, one, other, share, totals)
            _copy(plan, trial)
            tabu[move % length] = min(one, other) * routes + max(one, other)
            best_cost = _keep_if_best(genome, plan, totals, best, best_cost)
        if least < record:
            record, idle = least, 0
            _copy(plan, start)
        if 4 * idle > moves:
            break
    return best_cost, evaluations
