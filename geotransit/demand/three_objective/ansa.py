"""ANSA (Maadi, 2017): NSGA-II on whole-number matrices, with operators that keep the totals and every cell above 0."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geotransit.demand.three_objective.problem import Problem
from geotransit.model.arrays import Flags, Floats, Ints
from geotransit.model.compiled import inner, kernel
from geotransit.search.archive import Archive, Score
from geotransit.search.nsga2 import nsga2

_TRIES = 50  # Cheap matrices are mostly ones, so most rectangles have nothing to spare.


@dataclass(frozen=True, eq=False)
class AnsaOperators:
    """A design is the bytes of a matrix of 32-bit integers. Totals must allow one trip in every cell."""

    problem: Problem
    exchange_share: float
    extreme_share: float

    def matrices(self, designs: Sequence[bytes]) -> Ints:
        return np.frombuffer(bytearray().join(designs), np.int32).reshape(-1, *self.problem.costs.shape)

    def objectives(self, designs: Sequence[bytes]) -> Floats:
        return self.problem.objectives(self.matrices(designs).astype(float))

    def sample(self, count: int, rng: np.random.Generator) -> list[bytes]:
        return [self._random_matrix(rng).tobytes() for _ in range(count)]

    def breed(self, mothers: Sequence[bytes], fathers: Sequence[bytes], rng: np.random.Generator) -> list[bytes]:
        """Both operators change one parent, so fathers play no part."""
        # Among three objectives nearly every parent has the first rank, so tournaments alone barely push the ends.
        extremes = self.objectives(mothers).argmin(axis=0)[rng.integers(3, size=len(mothers))]
        parents = np.where(rng.random(len(mothers)) < self.extreme_share, extremes, np.arange(len(mothers)))
        children = self.matrices(mothers)[parents]
        if min(children.shape[1:]) > 1:
            _vary(children, rng.random(len(children)) < self.exchange_share, rng)
        return [child.tobytes() for child in children]

    def _random_matrix(self, rng: np.random.Generator) -> Ints:
        """Procedure 1, on what remains after each cell has had one trip. That makes procedure 2 needless."""
        trips = np.ones(self.problem.costs.shape, dtype=np.int32)
        rows = self.problem.rows.astype(np.int64) - len(self.problem.columns)
        columns = self.problem.columns.astype(np.int64) - len(self.problem.rows)
        while rows.any():
            origins, destinations = np.flatnonzero(rows), np.flatnonzero(columns)
            count = min(len(origins), len(destinations))
            origins, destinations = rng.permutation(origins)[:count], rng.permutation(destinations)[:count]
            amounts = rng.integers(1, np.minimum(rows[origins], columns[destinations]), endpoint=True)
            trips[origins, destinations] += amounts
            rows[origins] -= amounts
            columns[destinations] -= amounts
        return trips


def ansa(
    operators: AnsaOperators,
    *,
    population: int,
    iterations: int,
    seed: int,
    max_seconds: float | None = None,
) -> Archive[bytes]:
    """Every matrix that the search evaluated. A generation is scored in one array operation, so it needs no workers."""

    def score(designs: Sequence[bytes]) -> list[Score]:
        return [Score(tuple(each)) for each in operators.objectives(designs).tolist()]

    budget = population * (iterations + 1)
    archive = Archive(score, max_evaluations=budget, max_seconds=max_seconds, task="Evolving matrices")
    with archive.searching():
        nsga2(archive, operators, np.random.default_rng(seed), population=population, generations=iterations)
    return archive


@inner
def _exchange(trips: Ints, row: int, column: int, other_row: int, other_column: int, chance: float) -> int:
    """Operator 1: add to two opposite corners of a rectangle what the other two can spare, keeping at least 1."""
    amount = int(chance * min(trips[row, other_column], trips[other_row, column]))
    trips[row, column] += amount
    trips[other_row, other_column] += amount
    trips[row, other_column] -= amount
    trips[other_row, column] -= amount
    return amount


@inner
def _two_of(size: int, chance: float, other_chance: float) -> tuple[int, int]:
    first = int(chance * size)
    return first, (first + 1 + int(other_chance * (size - 1))) % size


@inner
def _block_exchange(trips: Ints, rows: tuple[int, int], columns: tuple[int, int], rng: np.random.Generator) -> int:
    """Operator 2: each cell of a block exchanges with the block's last row and column."""
    moved = 0
    for row in range(min(rows), max(rows)):
        for column in range(min(columns), max(columns)):
            moved += _exchange(trips, row, column, max(rows), max(columns), rng.random())
    return moved


@kernel
def _vary(children: Ints, by_exchange: Flags, rng: np.random.Generator) -> None:
    for child in range(len(children)):
        trips = children[child]
        for _ in range(_TRIES):
            rows = _two_of(trips.shape[0], rng.random(), rng.random())
            columns = _two_of(trips.shape[1], rng.random(), rng.random())
            if by_exchange[child]:
                moved = _exchange(trips, rows[0], columns[0], rows[1], columns[1], rng.random())
            else:
                moved = _block_exchange(trips, rows, columns, rng)
            if moved:
                break
