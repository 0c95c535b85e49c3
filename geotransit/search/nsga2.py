"""NSGA-II (Deb et al., 2002), for any kind of design."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import moocore
import numpy as np

from geotransit.model.arrays import Floats, Longs
from geotransit.search.archive import Archive, Design

_BREEDING_TRIES = 20


class Operators(Protocol[Design]):
    """How designs are made. Both methods work on many at once, so that they can be vectorised."""

    def sample(self, count: int, rng: np.random.Generator) -> list[Design]:
        """Random designs."""

    def breed(self, mothers: Sequence[Design], fathers: Sequence[Design], rng: np.random.Generator) -> list[Design]:
        """One or two children of each pair."""


def nsga2(
    archive: Archive[Design],
    operators: Operators[Design],
    rng: np.random.Generator,
    *,
    population: int,
    generations: int,
    initial: Iterable[Design] = (),
) -> list[Design]:
    """Evolve a population, and return the last one. Call it inside `archive.searching()`.

    Children that were evaluated before are bred again, so the search ends early once it finds nothing new.
    """
    parents = list(dict.fromkeys(initial))
    for _ in range(_BREEDING_TRIES):
        if len(parents) < population:
            parents = list(dict.fromkeys(parents + operators.sample(population - len(parents), rng)))
    parents = survivors(archive, parents, population)
    for _ in range(generations):
        children = _new_children(archive, operators, rng, parents, population)
        if not children:
            break
        parents = survivors(archive, parents + children, population)
    return parents


def survivors(archive: Archive[Design], designs: list[Design], count: int) -> list[Design]:
    """The best designs, best first: feasible before infeasible, then by Pareto rank, then the least crowded."""
    violation = np.array([score.violation for score in archive.evaluate(designs)])
    feasible = np.flatnonzero(violation == 0)
    rank, room = np.zeros(len(designs), dtype=np.int64), np.zeros(len(designs))
    if len(feasible):
        points = archive.objectives(designs[index] for index in feasible)
        rank[feasible] = (
            moocore.pareto_rank(points) if points.shape[1] > 1 else np.unique(points, return_inverse=True)[1].ravel()
        )
        room[feasible] = crowding_distance(points, rank[feasible])
    return [designs[index] for index in np.lexsort((-room, rank, violation))[:count]]


def crowding_distance(points: Floats, rank: Longs) -> Floats:
    """The room around each point among those of its rank; infinite at the ends."""
    room = np.zeros(len(points))
    for values in points.T:
        order = np.lexsort((values, rank))
        ordered, ranks = values[order], rank[order]
        first, last = np.searchsorted(ranks, ranks), np.searchsorted(ranks, ranks, side="right") - 1
        span = ordered[last] - ordered[first]
        gaps = (np.roll(ordered, -1) - np.roll(ordered, 1)) / np.where(span > 0, span, np.inf)
        gaps[first] = gaps[last] = np.inf
        room[order] += gaps
    return room


def _new_children(
    archive: Archive[Design], operators: Operators[Design], rng: np.random.Generator, parents: list[Design], count: int
) -> list[Design]:
    children: dict[Design, None] = {}
    for _ in range(_BREEDING_TRIES):
        # Parents are sorted best first, so the lower of two numbers wins a binary tournament.
        mothers, fathers = rng.integers(len(parents), size=(2, 2, count - len(children))).min(axis=0)
        bred = operators.breed([parents[index] for index in mothers], [parents[index] for index in fathers], rng)
        children.update(dict.fromkeys(child for child in bred if child not in archive))
        if len(children) >= count:
            break
    return list(children)[:count]
