"""The exact optimum. Routes interact only through the fleet, so each has a best cost per number of buses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotransit.design.headways.knapsack import choose_options
from geotransit.design.headways.problem import Problem
from geotransit.model.arrays import Floats, Longs


class Levels(NamedTuple):
    """Each number of buses that one route can use, rising, with its least cost and the headways that give it."""

    buses: Longs
    cost: Floats
    headways: Longs  # A column per direction.


def route_levels(problem: Problem, weight: float, serve_all: bool) -> list[Levels]:
    return [_levels(problem, route, weight, serve_all) for route in range(len(problem.directions))]


def _levels(problem: Problem, route: int, weight: float, serve_all: bool) -> Levels:
    rows = slice(problem.directions[route].start, problem.directions[route].stop)
    usable = (problem.serving if serve_all else problem.allowed)[rows]
    columns = np.flatnonzero(usable.any(axis=0))[::-1]  # Longest first, so that buses rise and ties take fewer.
    span = slice(columns[-1], columns[0] + 1)
    weighted = weight * problem.passenger[rows, span] + (1 - weight) * problem.operator[rows, span]
    costs, headways = np.where(usable[:, span], weighted, np.inf)[:, ::-1], problem.grid[span][::-1]
    position = np.arange(len(headways))
    if len(costs) == 1 or problem.rules.linked[route]:
        total, picks = costs.sum(axis=0), np.tile(position, (len(costs), 1))
    else:
        # One direction has the shorter headway, which sets the buses. The other takes its best that is no shorter.
        least = np.minimum.accumulate(costs, axis=1)
        gains = np.column_stack([[True, True], least[:, 1:] < least[:, :-1]])
        where_least = np.maximum.accumulate(position * gains, axis=1)
        leading = costs + least[::-1]
        total = leading.min(axis=0)
        picks = np.where(np.array([[0], [1]]) == (leading[1] < leading[0]), position, where_least)
    buses = -(-problem.rules.cycle_seconds[route] // headways)
    rises = np.diff(buses, prepend=-1) > 0
    level = np.cumsum(rises) - 1
    best = np.flatnonzero((total == np.minimum.reduceat(total, np.flatnonzero(rises))[level]) & np.isfinite(total))
    best = best[np.diff(level[best], prepend=-1) > 0]
    return Levels(buses[best], total[best], headways[picks[:, best]].T)


@dataclass(frozen=True, eq=False)
class Allocator:
    """Shares any fleet, for one weight. It holds the levels at which more buses mean a lower cost."""

    route: Longs
    buses: Longs
    cost: Floats
    headways: list[Longs]

    @classmethod
    def of(cls, routes: list[Levels]) -> "Allocator":
        useful = []
        for levels in routes:
            gains = np.append(True, levels.cost[1:] < np.minimum.accumulate(levels.cost)[:-1])
            useful.append(Levels(*(column[gains] for column in levels)))
        return cls(
            np.repeat(np.arange(len(useful)), [len(levels.buses) for levels in useful]),
            np.concatenate([levels.buses for levels in useful]),
            np.concatenate([levels.cost for levels in useful]),
            [row for levels in useful for row in levels.headways],
        )

    def best_headways(self, fleet: int | None) -> Longs:
        chosen = choose_options(self.route, self.buses, self.cost, np.inf if fleet is None else fleet)
        return np.concatenate([self.headways[option] for option in chosen])


def saving_per_extra_bus(routes: list[Levels], buses: Longs) -> Floats:
    """What each route's cost falls by, per bus, at its next larger number of buses. Blank where it has none."""
    savings = np.full(len(routes), np.nan)
    for route, levels in enumerate(routes):
        more = np.searchsorted(levels.buses, buses[route], side="right")
        if 0 < more < len(levels.buses):
            savings[route] = (levels.cost[more - 1] - levels.cost[more]) / (levels.buses[more] - levels.buses[more - 1])
    return savings
