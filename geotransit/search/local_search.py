"""Pareto local search (Paquete, Chiarandini and Stützle, 2004)."""

from collections.abc import Callable, Iterable

import numpy as np

from geotransit.search.archive import Archive, Design
from geotransit.search.nsga2 import crowding_distance


def pareto_local_search(
    archive: Archive[Design],
    neighbours: Callable[[Design], Iterable[Design]],
    rng: np.random.Generator,
    *,
    batch: int = 16,
) -> None:
    """Try the neighbours of front designs until none is left untried. Call it inside `archive.searching()`.

    Each round tries a few random neighbours of one design, favouring those with room around them, so the front
    is well spread whenever the budget ends, and little is spent on designs that are soon beaten.
    """
    untried: dict[Design, list[Design]] = {}
    visits: dict[Design, int] = {}
    while front := archive.front():
        room = crowding_distance(archive.objectives(front), np.zeros(len(front), dtype=np.int64))
        urgency = {
            design: min(space, 1.0) / (1 + visits.get(design, 0))
            for design, space in zip(front, room, strict=True)
            if untried.get(design, True)
        }
        if not urgency:
            return
        design = max(urgency, key=urgency.__getitem__)
        if design not in untried:
            around = list(dict.fromkeys(neighbours(design)))
            untried[design] = [around[index] for index in rng.permutation(len(around))]
        waiting = [neighbour for neighbour in untried[design] if neighbour not in archive]
        untried[design], visits[design] = waiting[batch:], visits.get(design, 0) + 1
        archive.evaluate(waiting[:batch])
