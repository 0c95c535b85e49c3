"""Positions for things that have no coordinates, from the distances between them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geotransit.model.arrays import Floats, Longs

_PIVOTS = 60


def layout_from_distances(distances: Floats) -> Floats:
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
    pivots = np.unique(np.linspace(0, node_count - 1, _PIVOTS).astype(int))
    hops = csgraph.dijkstra(adjacency, directed=False, indices=pivots, unweighted=True).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    # Nodes with the same neighbours would coincide; a slight spiral parts them.
    turn = np.arange(node_count) * 2.4
    return layout_from_distances(hops) + 0.1 * np.column_stack([np.cos(turn), np.sin(turn)])
