"""Which neighbours to join, where zones are merged. Each function numbers the groups from 0, in order of appearance."""

import heapq
from itertools import combinations

import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats, Longs

_LEAST_WEIGHT = 0.05  # Of the mean. Without it, empty land would join up into zones of any shape.


def compact_groups(places: Floats, count: int) -> Longs:
    """Ward's (1963) method."""
    from scipy.cluster import hierarchy

    tree = hierarchy.ward(places)
    # Cutting by the order of the joins, not their height, gives exactly `count` zones on a regular grid too.
    tree[:, 2] = np.arange(len(tree))
    return pd.factorize(hierarchy.fcluster(tree, count, "maxclust"))[0]


def even_groups(places: Floats, trips: Floats, count: int) -> Longs:
    """Ward's method among neighbours, weighted by trips.

    The cost of a join is the squared distance by which it moves trips, times the trips of the joined group. The first
    keeps groups compact, and the second even.
    """
    weight = list(trips / (trips.mean() or 1.0) + _LEAST_WEIGHT)
    centre = [complex(x, y) for x, y in places]
    near: list[set[int]] = [set() for _ in places]

    def entry(one: int, other: int) -> tuple[float, int, int]:
        return weight[one] * weight[other] * abs(centre[one] - centre[other]) ** 2, one, other

    pairs = _neighbours(places)
    for one, other in pairs:
        near[one].add(other)
        near[other].add(one)
    waiting = sorted(entry(*pair) for pair in pairs)
    parent = list(range(len(places)))
    while len(parent) < 2 * len(places) - count:
        _, one, other = heapq.heappop(waiting)
        if parent[one] != one or parent[other] != other:
            continue
        parent[one] = parent[other] = joined = len(parent)
        parent.append(joined)
        weight.append(weight[one] + weight[other])
        centre.append((weight[one] * centre[one] + weight[other] * centre[other]) / weight[joined])
        near.append({each for each in near[one] | near[other] if parent[each] == each})
        for each in near[joined]:
            near[each].add(joined)
            heapq.heappush(waiting, entry(each, joined))
    for group in reversed(range(len(parent))):
        parent[group] = parent[parent[group]]
    return pd.factorize(np.array(parent[: len(places)]))[0]


def _neighbours(places: Floats) -> list[tuple[int, int]]:
    """The Delaunay edges, less those with a third place clearly between their ends. All places stay connected."""
    from scipy.spatial import Delaunay

    if len(places) < 5:
        return list(combinations(range(len(places)), 2))
    corners = Delaunay(places - places.mean(axis=0), qhull_options="QJ Qbb").simplices
    sides = np.sort(corners[:, [[0, 1], [1, 2], [2, 0]]], axis=2)
    lengths = np.linalg.norm(places[sides[..., 0]] - places[sides[..., 1]], axis=2)
    indirect = 0.9 * lengths > np.median(lengths, axis=1, keepdims=True)
    return sorted(set(map(tuple, sides.reshape(-1, 2).tolist())) - set(map(tuple, sides[indirect].tolist())))
