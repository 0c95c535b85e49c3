"""Banned paths: runs of links, such as a U-turn across a dual carriageway, whose single turns are all allowed."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats, Longs

LinkPath = tuple[str, ...]


class Onward:
    """Which links lead on from which."""

    def __init__(self, links: pd.DataFrame) -> None:
        self.ends: dict[str, tuple[str, str]] = {}
        self.leaving: dict[str, list[str]] = defaultdict(list)
        for link, tail, head in links[["link_id", "from_node", "to_node"]].to_numpy():
            self.ends[link] = tail, head
            self.leaving[tail].append(link)

    def after(self, link: str) -> list[str]:
        return self.leaving[self.ends[link][1]]

    def is_path(self, path: LinkPath) -> bool:
        return all(link in self.ends for link in path) and all(two in self.after(one) for one, two in pairwise(path))

    def paths(self, first: Collection[str], via: Collection[str], last: Collection[str]) -> Iterator[LinkPath]:
        """The paths from a link of `first`, along links of `via` without passing a node twice, to a link of `last`."""
        unfinished: list[LinkPath] = [(link,) for link in sorted(first)]
        while unfinished:
            path = unfinished.pop()
            passed = {self.ends[link][1] for link in path}
            for link in self.after(path[-1]):
                if link in last and len(path) > 1:
                    yield (*path, link)
                elif link in via and self.ends[link][1] not in passed:
                    unfinished.append((*path, link))


def without_paths(
    arcs: tuple[Longs, Longs, Longs, Floats], link_end: Longs, paths: Sequence[tuple[int, ...]], first_vertex: int
) -> tuple[Longs, Longs, Longs, Floats]:
    """Arcs (tails, heads, links and minutes) on which none of these paths can be driven.

    Each start of a banned path ends at a vertex of its own, numbered from `first_vertex`, which remembers how it was
    reached. Links are not copied, so their flows and capacities stay whole.
    """
    tails, heads, link, minutes = arcs
    vertex = {start: first_vertex + number for number, start in enumerate(path_starts(paths))}
    banned, by_tail = set(paths), np.argsort(tails, kind="stable")
    sorted_tails, added = tails[by_tail], []
    for start, own in vertex.items():
        for arc in by_tail[slice(*np.searchsorted(sorted_tails, link_end[start[-1]] + np.arange(2)))]:
            endings = [(*start[skipped:], link[arc]) for skipped in range(len(start) + 1)]
            if banned.isdisjoint(endings):
                added.append((own, next((vertex[each] for each in endings if each in vertex), heads[arc]), arc))
    entered = link_end.copy()
    for path in paths:
        entered[path[0]] = vertex[path[:1]]
    new_tails, new_heads, copied = np.array(added, dtype=np.int64).reshape(-1, 3).T
    return (
        np.r_[tails, new_tails],
        np.r_[entered[link], new_heads],
        np.r_[link, link[copied]],
        np.r_[minutes, minutes[copied]],
    )


def path_starts(paths: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """Every part of a path that has its first link and lacks its last."""
    return sorted({path[:length] for path in paths for length in range(1, len(path))})
