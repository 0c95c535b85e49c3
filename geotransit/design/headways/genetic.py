"""The genetic algorithms of Yu et al. (2011), kept to be measured against the exact optimum."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotransit.design.headways.genetic_operators import Genome, evolve, first_plans, tabu_search
from geotransit.design.headways.problem import Problem
from geotransit.design.headways.settings import GeneticSettings, HeadwaySettings, Method
from geotransit.model.arrays import Longs
from geotransit.search.archive import Ending
from geotransit.search.islands import Epoch, Island, evolve_islands
from geotransit.search.workers import Workers

_WITH_ISLANDS, _WITH_TABU = ("pga", "cga", "moga"), ("pga", "sga-l")


@dataclass(frozen=True, eq=False)
class _Evolver:
    genome: Genome
    settings: GeneticSettings
    method: Method

    def __call__(self, epoch: Epoch) -> Island:
        settings, rng = self.settings, np.random.default_rng(epoch.seed)
        last, chances = epoch.first_generation + epoch.generations, (settings.crossover, settings.mutation)
        plans, fitness, best, cost = evolve(
            self.genome, epoch.genes.copy(), epoch.first_generation, last, chances, self.method == "moga", rng
        )
        evaluations = len(plans) * epoch.generations
        if self.method in _WITH_TABU:
            effort = settings.tabu_length, settings.tabu_moves
            cost, tried = tabu_search(self.genome, plans[fitness.argmax()], last + 1.0, *effort, best, cost, rng)
            evaluations += tried
        return Island(plans, fitness, best, cost, evaluations)


def search_headways(
    problem: Problem, weight: float, serve_all: bool, settings: HeadwaySettings, workers: Workers, seed: int
) -> tuple[Longs, int, Ending, pd.DataFrame]:
    """The best headways found within the fleet, how many plans were evaluated, how the search ended, and its course."""
    genome, genetic = _genome(problem, weight, serve_all), settings.genetic
    plans = first_plans(genome, genetic.islands * genetic.population, np.random.default_rng(seed))
    found = evolve_islands(
        _Evolver(genome, genetic, settings.method),
        np.split(plans, genetic.islands if settings.method in _WITH_ISLANDS else 1),
        workers,
        generations=genetic.generations,
        epoch=genetic.epoch,
        seed=seed,
    )
    best = plans[0] if found.best is None else found.best
    headways = np.concatenate([best[route, : len(rows)] for route, rows in enumerate(problem.directions)])
    generation = (np.arange(1, len(found.course) + 1) * genetic.epoch).clip(max=genetic.generations)
    course = pd.DataFrame({"generation": generation, "weighted_cost": found.course})
    return headways.astype(np.int64), found.evaluations, found.ending, course[np.isfinite(found.course)]


def _genome(problem: Problem, weight: float, serve_all: bool) -> Genome:
    rules, rows = problem.rules, np.array([(own[0], own[-1]) for own in problem.directions])
    one_way = rows[:, 0] == rows[:, 1]
    costs = np.stack([problem.passenger[rows], problem.operator[rows]], axis=-1)
    costs[one_way, 1] = 0
    seconds = np.arange(problem.grid[-1] + 1)
    nearest = np.searchsorted((rules.choices[1:] + rules.choices[:-1]) / 2, seconds)
    shortest, longest = (limit[rows].astype(np.int32) for limit in problem.limits(serve_all))
    return Genome(
        costs,
        np.searchsorted(problem.grid, seconds).astype(np.int32),
        rules.choices[nearest].astype(np.int32),
        shortest,
        longest,
        rules.linked | one_way,
        rules.cycle_seconds.astype(float),
        float(rules.fleet or np.inf),
        float(weight),
    )
