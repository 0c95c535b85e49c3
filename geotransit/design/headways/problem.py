"""Every direction's costs at every headway that it may take. Both the exact solver and the searches look them up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geotransit.design.headways.costs import CostModel
from geotransit.design.headways.rules import OPTIMISED, Rules
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.limits import refuse_beyond
from geotransit.model.transit.network import TransitNetwork

MAX_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class Problem:
    """Tables have a row per direction and a column per headway of `grid`."""

    model: CostModel
    rules: Rules
    grid: Longs
    passenger: Floats
    operator: Floats
    left_behind: Floats
    allowed: Flags  # By the agency's rules.
    serving: Flags  # Those of them that leave nobody behind; all of them, where none does that.
    overfull: Flags  # Per direction: riders are left behind whatever the headway.

    @property
    def network(self) -> TransitNetwork:
        return self.model.network

    @cached_property
    def directions(self) -> list[range]:
        """The rows of each route."""
        ends = np.cumsum(np.bincount(self.model.network.direction_route))
        return [range(first, end) for first, end in zip([0, *ends[:-1]], ends, strict=True)]

    def buses(self, headways: Longs) -> Longs:
        return self.model.network.buses(headways, self.rules.cycle_seconds)

    def limits(self, serve_all: bool) -> tuple[Longs, Longs]:
        """Each direction's shortest and longest headway."""
        usable = self.serving if serve_all else self.allowed
        return self.grid[usable.argmax(axis=1)], self.grid[::-1][usable[:, ::-1].argmax(axis=1)]

    def least_fleet(self, serve_all: bool) -> int:
        return int(self.buses(self.limits(serve_all)[1]).sum())

    def can_serve_all(self, fleet: int | None) -> bool:
        return fleet is None or fleet >= self._serving_fleet

    @cached_property
    def _serving_fleet(self) -> int:
        return self.least_fleet(serve_all=True)

    def totals(self, headways: Longs) -> tuple[float, float]:
        """The cost to riders and to the operator."""
        cells = np.arange(len(headways)), np.searchsorted(self.grid, headways)
        return float(self.passenger[cells].sum()), float(self.operator[cells].sum())


def tabulate(model: CostModel, rules: Rules) -> Problem:
    grid = np.union1d(rules.choices, rules.shortest)
    shape = len(rules.status), len(grid)
    remedy = "Lower `max_minutes`, set `clock_face`, or study fewer routes."
    refuse_beyond(shape[0] * shape[1], MAX_CELLS, "pairs of a direction and a headway", remedy)
    passenger, operator, left = np.zeros((3, *shape))
    profile = np.empty((2, len(model.calls.share)))
    for row in np.flatnonzero(rules.in_fleet).tolist():
        costs = model.of_direction(row, grid, profile)
        passenger[row], operator[row], left[row] = costs.passenger, costs.operator, costs.left_behind
    allowed = (rules.shortest[:, None] <= grid) & (grid <= rules.longest[:, None])
    allowed[rules.status == OPTIMISED] &= np.isin(grid, rules.choices)
    serving = allowed & (left == 0)
    overfull = np.count_nonzero(serving, axis=1) == 0
    serving[overfull] = allowed[overfull]
    linked = np.flatnonzero(rules.linked[model.network.direction_route])
    serving[linked[::2]] = serving[linked[1::2]] = serving[linked[::2]] & serving[linked[1::2]]
    return Problem(model, rules, grid, passenger, operator, left, allowed, serving, overfull)
