"""The island model: populations evolve apart for an epoch, then each sends its best to the next on a ring."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Floats
from geotransit.model.journal import progress
from geotransit.search.archive import Ending
from geotransit.search.workers import Workers


class Epoch(NamedTuple):
    """One island's work between two migrations. It carries its own seed, so any worker gives the same outcome."""

    genes: np.ndarray  # One individual per row.
    first_generation: int
    generations: int
    seed: tuple[int, ...]


class Island(NamedTuple):
    """An island after an epoch."""

    genes: np.ndarray
    fitness: Floats  # Higher is better. It is compared only within the island.
    best: np.ndarray  # The best feasible individual of the epoch.
    best_cost: float  # Infinite if there was none.
    evaluations: int


class Evolution(NamedTuple):
    best: np.ndarray | None
    best_cost: float
    evaluations: int
    ending: Ending
    course: tuple[float, ...] = ()  # The best cost after each epoch.


def evolve_islands(
    evolve: Callable[[Epoch], Island],
    populations: Sequence[np.ndarray],
    workers: Workers,
    *,
    generations: int,
    epoch: int,
    seed: int,
) -> Evolution:
    """Run the islands of each epoch in parallel. Ctrl-C ends the search with the best so far.

    `evolve` must meet the terms of `Workers.running`, and release the interpreter lock to gain from threads.
    """
    best, best_cost, evaluations = None, np.inf, 0
    ending: Ending = "finished"
    course = []
    with workers.running(evolve) as run:
        try:
            for first in range(0, generations, epoch):
                length = min(epoch, generations - first)
                tasks = [Epoch(genes, first, length, (seed, number, first)) for number, genes in enumerate(populations)]
                islands = list(run(tasks))
                evaluations += sum(island.evaluations for island in islands)
                leader = min(islands, key=lambda island: island.best_cost)
                if leader.best_cost < best_cost:
                    best, best_cost = leader.best, leader.best_cost
                course.append(best_cost)
                populations = migrate(islands)
                progress("Evolving", first + length, generations)
        except KeyboardInterrupt:
            ending = "interrupted"
    return Evolution(best, best_cost, evaluations, ending, tuple(course))


def migrate(islands: Sequence[Island]) -> list[np.ndarray]:
    """The populations, with each island's worst replaced by the best of the island before it."""
    populations = [island.genes.copy() for island in islands]
    for number, island in enumerate(islands if len(islands) > 1 else ()):
        neighbour = islands[number - 1]
        populations[number][island.fitness.argmin()] = neighbour.genes[neighbour.fitness.argmax()]
    return populations
