"""Correcting the paths of a tree to the network's cheapest, with a queue of buckets (Dial, 1969).

A bucket is not sorted, so a vertex is sometimes corrected twice. That costs less than a heap, and the result is exact
whatever the buckets' width.
"""

from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Floats, Indices, Ints
from geotransit.model.compiled import inner, whole
from geotransit.model.roads.arcs import Arcs

_END, _NOT_QUEUED, _DEAD_END = -1, -2, -3
BUCKETS_PER_ARC = 8.0  # So many buckets span the cost of an average arc.


class Paths(NamedTuple):
    """The cheapest paths from one vertex, and the queue of arcs that have just shortened one."""

    least: Floats
    arc: Indices  # The last arc of the path to each vertex that has been reached.
    order: Indices  # Those vertices.
    bucket: Ints  # The first arc in each.
    after: Ints  # Per arc: the next in its bucket. An arc after which one can only turn back is never queued.


def new_paths(arcs: Arcs) -> Paths:
    vertices = len(arcs.out_start) - 1
    first, ways_on = arcs.out_start[arcs.head], np.diff(arcs.out_start)[arcs.head]
    dead_end = ways_on <= (arcs.head.take(first, mode="clip") == arcs.tail)
    return Paths(
        np.empty(vertices),
        np.empty(vertices, np.uint32),
        np.empty(vertices + 1, np.uint32),
        np.full(vertices + 256, _END, np.int32),
        np.where(dead_end, np.int32(_DEAD_END), np.int32(_NOT_QUEUED)),
    )


@inner
def _take(paths: Paths, arc: int, head: int, cost: float, per_cost: float, now: int) -> int:
    """Reach `head` by this arc, and queue it in a bucket from `now` on. Returns 1 unless it was waiting already."""
    paths.least[head], paths.arc[head] = cost, arc
    if paths.after[arc] != _NOT_QUEUED:
        return 0
    bucket = np.uint32(max(min(cost * per_cost, len(paths.bucket) - 1.0), now))
    paths.after[arc], paths.bucket[bucket] = paths.bucket[bucket], arc
    return 1


@inner
def find_short_cuts(
    arcs: Arcs, cost: Floats, per_cost: float, margin: float, root: int, known: Floats, paths: Paths, size: int
) -> int:
    """Take every arc that shortens a path, from vertices at their `known` costs and onwards.

    A path gives way to one that is `margin` times cheaper, so a margin of 1 leaves the cheapest of all.
    Few paths of a bush are wrong, so this takes far less than Dijkstra. Vertices that are reached for the first time
    join the order after the `size` that are in it. Returns its new size.
    """
    least, waiting, now = paths.least, 0, whole(0)
    for first, last in ((whole(0), arcs.common), (whole(arcs.out_start[root]), whole(arcs.out_start[root + 1]))):
        for arc in range(np.uint32(first), np.uint32(last)):
            head, by_arc = arcs.head[arc], known[arcs.tail[arc]] + cost[arc]
            if by_arc * margin < least[head]:
                paths.order[size] = head
                size += least[head] == np.inf
                waiting += _take(paths, arc, head, by_arc, per_cost, now)
    while waiting:
        while paths.bucket[np.uint32(now)] == _END:
            now += 1
        # What joins this bucket meanwhile waits for the next turn, as in Bellman and Ford's method.
        following, paths.bucket[np.uint32(now)] = paths.bucket[np.uint32(now)], _END
        while following != _END:
            taken = np.uint32(following)
            following, paths.after[taken] = paths.after[taken], _NOT_QUEUED
            waiting -= 1
            vertex = arcs.head[taken]
            if paths.arc[vertex] != taken:
                continue
            so_far = least[vertex]
            for arc in range(arcs.out_start[vertex], arcs.out_start[vertex + 1]):
                head, by_arc = arcs.head[arc], so_far + cost[arc]
                if by_arc * margin < least[head]:
                    paths.order[size] = head
                    size += least[head] == np.inf
                    waiting += _take(paths, arc, head, by_arc, per_cost, now)
    return size
