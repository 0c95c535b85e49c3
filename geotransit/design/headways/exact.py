"""The exact optimum. Routes interact only through the fleet, so each has a best cost per number of buses."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geotransit.design.headways.knapsack import choose_options
from geotransit.design.headways.problem import Problem
from geotransit.design.headways.rules import OPTIMISED
from geotransit.model.arrays import Floats, Longs


class Levels(NamedTuple):
    """Each number of buses that one route can use, rising, with its least cost and the headways that give it."""

    buses: Longs
    cost: Floats
    headways: Longs  # A column per direction.


def _levels(problem: Problem, route: int, weight: float, serve_all: bool, surcharge: float) -> Levels:
    rows = slice(problem.directions[route].start, problem.directions[route].stop)
    usable = (problem.serving if serve_all else problem.allowed)[rows]
    columns = np.flatnonzero(usable.any(axis=0))[::-1]  # Longest first, so that buses rise and ties take fewer.
    span = slice(columns[-1], columns[0] + 1)
    weighted = weight * problem.passenger[rows, span] + (1 - weight) * problem.operator[rows, span]
    weighted += surcharge * problem.left_behind[rows, span]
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
class _Allocator:
    """Shares any fleet, for one weight. It holds the levels at which more buses mean a lower cost."""

    route: Longs
    buses: Longs
    cost: Floats
    headways: list[Longs]

    @classmethod
    def of(cls, routes: list[Levels]) -> "_Allocator":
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

    @property
    def most_buses(self) -> int:
        """How many the best plan for any fleet uses."""
        return int(self.buses[np.diff(self.route, append=-1) != 0].sum())

    def best_headways(self, fleet: int | None) -> Longs:
        chosen = choose_options(self.route, self.buses, self.cost, np.inf if fleet is None else fleet)
        return np.concatenate([self.headways[option] for option in chosen])


@dataclass(frozen=True, eq=False)
class ExactSolver:
    """The best headways at one weight, for any fleet.

    With `serve_all`, headways that leave riders behind are ruled out if the fleet allows; otherwise the model's penalty
    decides. That penalty can be so mild that buses stand idle while riders are left. With `no_idle_buses`, as few are
    then left as can be.
    """

    problem: Problem
    weight: float
    serve_all: bool
    no_idle_buses: bool
    _cache: dict[tuple[bool, float], tuple[list[Levels], _Allocator]] = field(default_factory=dict)

    def serves_all(self, fleet: int | None) -> bool:
        return self.serve_all and self.problem.can_serve_all(fleet)

    def best_headways(self, fleet: int | None) -> Longs:
        problem, serving = self.problem, self.serves_all(fleet)
        allocator = self._solved(serving)[1]
        some_left = not serving or problem.overfull[problem.rules.status == OPTIMISED].any()
        if self.no_idle_buses and some_left and allocator.most_buses < (fleet or np.inf):
            allocator = self._solved(serving, self._surcharge)[1]
        return allocator.best_headways(fleet)

    def extra_bus_values(self, headways: Longs) -> Floats:
        """Per route. Where it has too few buses to carry everyone, the penalty applies."""
        buses = self.problem.buses(headways)
        savings = _saving_per_extra_bus(self._solved(self.serve_all)[0], buses)
        if self.serve_all and np.isnan(savings).any():
            savings = np.where(np.isnan(savings), _saving_per_extra_bus(self._solved(False)[0], buses), savings)
        return savings

    @cached_property
    def _surcharge(self) -> float:
        """A cost per rider left behind that outweighs any cost of a direction."""
        return float(self.problem.passenger.max() + self.problem.operator.max() + 1)

    def _solved(self, serving: bool, surcharge: float = 0.0) -> tuple[list[Levels], _Allocator]:
        if (serving, surcharge) not in self._cache:
            routes = range(len(self.problem.directions))
            levels = [_levels(self.problem, route, self.weight, serving, surcharge) for route in routes]
            self._cache[serving, surcharge] = levels, _Allocator.of(levels)
        return self._cache[serving, surcharge]


def _saving_per_extra_bus(routes: list[Levels], buses: Longs) -> Floats:
    """What each route's cost falls by, per bus, at its next larger number of buses. Blank where it has none."""
    savings = np.full(len(routes), np.nan)
    for route, levels in enumerate(routes):
        more = np.searchsorted(levels.buses, buses[route], side="right")
        if 0 < more < len(levels.buses):
            savings[route] = (levels.cost[more - 1] - levels.cost[more]) / (levels.buses[more] - levels.buses[more - 1])
    return savings
