"""The parts of a trip model that lie within the area: purposes, or a given matrix.

A part lists its parameters, gives its trips for a factor on each, and says how those change with each log factor.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from geotransit.demand.balancing import column_response
from geotransit.demand.gravity.model import positive_costs
from geotransit.demand.gravity.purposes import Purpose, distribute_purposes
from geotransit.model.arrays import Floats


class Parameter(NamedTuple):
    name: str
    start: float
    spread: float = 0.7  # How far its logarithm is expected to lie from that of the start.
    sets_level: bool = False  # These may also be wrong all together, and by far more.


class Part(Protocol):
    @property
    def parameters(self) -> list[Parameter]: ...

    def trips(self, factors: Floats) -> Floats: ...

    def changes(self, factors: Floats, trips: Floats) -> Iterator[Floats]: ...


@dataclass(frozen=True, eq=False)
class MatrixPart:
    """Only the level of a given matrix is a parameter."""

    matrix: Floats

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter("matrix: scale", 1.0, sets_level=True)]

    def trips(self, factors: Floats) -> Floats:
        return factors[0] * self.matrix

    def changes(self, factors: Floats, trips: Floats) -> Iterator[Floats]:
        yield trips


@dataclass(frozen=True, eq=False)
class PurposePart:
    name: str
    purpose: Purpose
    columns: pd.DataFrame
    cost: pd.DataFrame

    @property
    def parameters(self) -> list[Parameter]:
        purpose, sets_level = self.purpose, {"productions": "attractions", "attractions": "productions"}
        return [
            *(
                Parameter(f"{self.name}: {end}, {column}", rate, sets_level=purpose.scale_to != other)
                for end, other in sets_level.items()
                for column, rate in getattr(purpose, end).items()
            ),
            Parameter(f"{self.name}: beta", purpose.beta or 0.0),
        ]

    def trips(self, factors: Floats) -> Floats:
        made = distribute_purposes({self.name: self._scaled(factors)}, self.columns, self.cost)
        return made[self.name].trips.to_numpy()

    def changes(self, factors: Floats, trips: Floats) -> Iterator[Floats]:
        purpose, none = self._scaled(factors), np.zeros(len(trips))
        both = {
            end: [rate * self.columns[column].to_numpy() for column, rate in getattr(purpose, end).items()]
            for end in ("productions", "attractions")
        }
        total = sum(np.sum(terms) for terms in both.values())
        for end, terms in both.items():
            ends = np.sum(terms, axis=0)
            for own in terms:
                overall = own.sum() / ends.sum()
                shift = own / np.where(ends > 0, ends, 1.0) - overall
                level = {end: overall, "mean": own.sum() / total}.get(purpose.scale_to, 0.0)
                rows, columns = (shift, none) if end == "productions" else (none, shift)
                yield level * trips + _rebalanced(trips, np.zeros(trips.shape), rows, columns)
        cost = np.nan_to_num(self.cost.to_numpy(), posinf=1.0, nan=1.0)
        term = np.log(positive_costs(cost)) if purpose.deterrence == "power" else cost
        yield _rebalanced(trips, -(purpose.beta or 0.0) * term * trips, none, none)

    def _scaled(self, factors: Floats) -> Purpose:
        factor, purpose = iter(factors), self.purpose
        ends = {
            end: {column: rate * next(factor) for column, rate in getattr(purpose, end).items()}
            for end in ("productions", "attractions")
        }
        return purpose.model_copy(update=ends | {"beta": purpose.beta and purpose.beta * next(factor)})


def _rebalanced(trips: Floats, push: Floats, row_growth: Floats, column_growth: Floats) -> Floats:
    """To first order, what is left of a `push` on the cells once the zones' totals have grown by just these shares."""
    leaving, arriving = trips.any(axis=1), trips.any(axis=0)
    rows = np.where(leaving, trips.sum(axis=1), 1.0)
    row_logs, column_logs = row_growth - push.sum(axis=1) / rows, np.zeros(len(trips))
    lacking = column_growth * trips.sum(axis=0) - push.sum(axis=0) - row_logs @ trips
    column_logs[arriving] = column_response(trips[np.ix_(leaving, arriving)], lacking[arriving], damping=1e-7)
    row_logs -= trips @ column_logs / rows
    return push + trips * (row_logs[:, None] + column_logs)
