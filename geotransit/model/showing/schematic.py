"""Positions for things that have no coordinates, from the distances between them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geotransit.model.arrays import Floats, Longs

_PIVOTS = 60


def _layout(distances: Floats) -> Floats:
    """Classical scaling of each point's (row's) distances to all or some of the points (columns)."""
    squared = distances**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, strengths, _ = np.linalg.svd(-centred / 2, full_matrices=False)
    placed = np.zeros((len(distances), 2))
    placed[:, : min(2, len(strengths))] = axes[:, :2] * np.sqrt(strengths[:2])
    # The sign of a singular vector is arbitrary; fix it so that every machine draws the same picture.
    return placed * np.where(placed[0] > 0, -1, 1)


def layout_from_links(tails: Longs, heads: Longs, node_count: int) -> Floats:
    """Place nodes so that the distance between them follows the number of links between them."""
    adjacency = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(node_count, node_count))
    hops = _from_pivots(adjacency, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    return _parted(_layout(hops), 0.1)


def layout_from_costs(costs: Floats) -> Floats:
    """Place zones about as far apart as their costs say, with room for each."""
    apart = _from_pivots(sparse.csr_array(np.where(np.isfinite(costs), costs + 1e-9, 0.0)), unweighted=False)
    apart[np.isinf(apart)] = 1.5 * apart[np.isfinite(apart)].max()
    return _spaced(_layout(apart))


def _from_pivots(graph: sparse.csr_array, *, unweighted: bool) -> Floats:
    pivots = np.unique(np.linspace(0, graph.shape[0] - 1, _PIVOTS).astype(int))
    return csgraph.dijkstra(graph, directed=False, indices=pivots, unweighted=unweighted).T


def _parted(places: Floats, radius: float) -> Floats:
    """Points with the same neighbours would coincide; a slight spiral parts them."""
    turn = 2.4 * np.arange(len(places))
    return places + radius * np.column_stack([np.cos(turn), np.sin(turn)])


def _spaced(places: Floats) -> Floats:
    """Push apart points that would hide each other."""
    from scipy.spatial import KDTree

    room = 0.6 * (np.ptp(places, axis=0).max() or 1.0) / np.sqrt(len(places))
    places = _parted(places, 0.01 * room)
    for _ in range(50):
        one, other = KDTree(places).query_pairs(room, output_type="ndarray").T
        between = places[one] - places[other]
        push = between * (room / np.linalg.norm(between, axis=1, keepdims=True) - 1) / 4
        np.add.at(places, one, push)
        np.subtract.at(places, other, push)
    return places
