"""The arrays that solvers see in place of a network."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from geotransit.model.arrays import Flags, Floats, Ints
from geotransit.model.roads.arcs import Arcs, Turns, build_arcs


class Graph(NamedTuple):
    """A directed multigraph in compressed sparse rows, both ways. Links keep their input order.

    Make one with `build_graph`, never with `_replace`: `arcs` is derived from the other fields.
    """

    tail: Ints
    head: Ints
    out_start: Ints  # Links leaving node n are out_link[out_start[n]:out_start[n + 1]].
    out_link: Ints
    in_start: Ints
    in_link: Ints
    through: Flags  # False at centroids: a path may start or end there, but not pass.
    zone_node: Ints
    arcs: Arcs


def build_graph(
    tail: ArrayLike, head: ArrayLike, through: ArrayLike, zone_node: ArrayLike, turns: Turns | None = None
) -> Graph:
    tails, heads = np.array(tail, dtype=np.int32), np.array(head, dtype=np.int32)
    passable, zones = np.array(through, dtype=bool), np.array(zone_node, dtype=np.int32)
    return Graph(
        tails,
        heads,
        *_grouped(tails, len(passable)),
        *_grouped(heads, len(passable)),
        passable,
        zones,
        build_arcs(tails, heads, passable, zones, turns),
    )


def _grouped(ends: Ints, node_count: int) -> tuple[Ints, Ints]:
    start = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=node_count))])
    return start.astype(np.int32), np.argsort(ends, kind="stable").astype(np.int32)


def adjacency(graph: Graph, weights: Floats) -> sparse.csr_array:
    """A node-by-node matrix of the least weight among parallel links. Infinite weights are left out."""
    links = np.flatnonzero(np.isfinite(weights))
    links = links[np.argsort(weights[links], kind="stable")]
    size = len(graph.through)
    _, first = np.unique(graph.tail[links].astype(np.int64) * size + graph.head[links], return_index=True)
    links = links[first]
    return sparse.csr_array((weights[links], (graph.tail[links], graph.head[links])), shape=(size, size))
