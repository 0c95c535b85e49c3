"""Distances on foot along streets and paths."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.errors import InputError
from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.showing.display import Drawing, Mappable

DETOUR = 1.25  # A walk on streets against the straight line, where the streets are not known.
_ISLAND_METRES = 2000.0  # A smaller piece is a platform or a courtyard, and would trap whoever is placed on it.
_EDGE_METRES = 100.0
_CELLS_PER_SEARCH = 8_000_000


class _Placed(NamedTuple):
    """Points, each beside its nearest way."""

    way: Longs
    along: Floats
    aside: Floats


@dataclass(frozen=True, eq=False, repr=False)
class WalkNetwork(Mappable):
    """Ways that can be walked in both directions. Build one with `walk_network`.

    Attributes
    ----------
    ways
        Lines in a metric coordinate system, with `from_node` and `to_node` numbered from 0, and `metres`.
    """

    ways: gpd.GeoDataFrame

    def covers(self, points: gpd.GeoSeries) -> Flags:
        """Whether each point lies in the area that the ways span."""
        hull = shapely.convex_hull(shapely.multipoints(shapely.get_coordinates(self.ways.geometry.to_numpy())))
        return shapely.dwithin(hull, in_crs(points, self.ways.crs).to_numpy(), _EDGE_METRES)

    def metres(self, starts: gpd.GeoSeries, ends: gpd.GeoSeries, limit: float = np.inf) -> Floats:
        """The shortest walk from each start to each end.

        Parameters
        ----------
        starts, ends
            Points. Each walks straight to the nearest point of the nearest way.
        limit
            The longest walk to look for, in metres.

        Returns
        -------
        numpy.ndarray
            A row per start and a column per end; infinite where there is no walk within the limit.
        """
        return np.vstack([block for _, block in self._searches(starts, ends, limit)])

    def metres_of_pairs(self, starts: gpd.GeoSeries, ends: gpd.GeoSeries, pairs: Longs, limit: float) -> Floats:
        """As `metres`, for the positions of starts and ends in the two rows of `pairs`, without the whole matrix."""
        found = np.full(pairs.shape[1], np.inf)
        for first, block in self._searches(starts, ends, limit):
            own = (first <= pairs[0]) & (pairs[0] < first + len(block))
            found[own] = block[pairs[0, own] - first, pairs[1, own]]
        return found

    def _searches(self, starts: gpd.GeoSeries, ends: gpd.GeoSeries, limit: float) -> Iterator[tuple[int, Floats]]:
        """Blocks of rows of the matrix, each with the number of its first row."""
        start, end = self._place(starts), self._place(ends)
        tail, head, length = (self.ways[name].to_numpy() for name in ("from_node", "to_node", "metres"))
        nodes = max(tail.max(), head.max()) + 1
        # Starts become nodes that can only be left, so that no walk cuts through one.
        own = nodes + np.arange(len(starts))
        arcs = pd.DataFrame(
            {
                "tail": np.concatenate([tail, head, own, own]),
                "head": np.concatenate([head, tail, tail[start.way], head[start.way]]),
                "metres": np.concatenate(
                    [length, length, start.aside + start.along, start.aside + length[start.way] - start.along]
                ),
            }
        )
        arcs = arcs.groupby(["tail", "head"], as_index=False).min()
        graph = sparse.csr_array((arcs["metres"], (arcs["tail"], arcs["head"])), (nodes + len(own),) * 2)
        step = max(1, _CELLS_PER_SEARCH // (graph.shape[0] + len(ends)))
        for first in range(0, len(own), step):
            rows = slice(first, first + step)
            reach = csgraph.dijkstra(graph, indices=own[rows], limit=limit)
            block = np.minimum(
                reach[:, tail[end.way]] + end.along, reach[:, head[end.way]] + length[end.way] - end.along
            )
            row, column = np.nonzero(start.way[rows, None] == end.way)
            direct = start.aside[first + row] + abs(start.along[first + row] - end.along[column])
            block[row, column] = np.minimum(block[row, column], direct)
            block += end.aside
            yield first, np.where(block <= limit, block, np.inf)

    def _place(self, points: gpd.GeoSeries) -> _Placed:
        shapes = in_crs(points, self.ways.crs).to_numpy()
        (_, way), aside = self.ways.sindex.nearest(shapes, return_all=False, return_distance=True)
        along = shapely.line_locate_point(self.ways.geometry.to_numpy()[way], shapes)
        return _Placed(way, np.minimum(along, self.ways["metres"].to_numpy()[way]), aside)

    def _drawing(self) -> Drawing:
        return Drawing(self.ways)


def walk_network(ways: gpd.GeoDataFrame) -> WalkNetwork:
    """Make a network for pedestrians.

    Parameters
    ----------
    ways
        Lines with `from_node` and `to_node`, each of which can be walked both ways.

    Returns
    -------
    WalkNetwork
        Without the pieces of under 2 km that join nothing else.
    """
    if ways.empty or ways.crs is None or not {"from_node", "to_node"} <= set(ways.columns):
        raise InputError("A walking network needs lines with a coordinate system, `from_node` and `to_node`.")
    lines = in_crs(ways.geometry, metric_crs(ways)).reset_index(drop=True)
    numbers, ids = pd.factorize(pd.concat([ways["from_node"], ways["to_node"]]))
    tail, head = numbers.reshape(2, -1)
    joined = sparse.coo_array((np.ones(len(tail)), (tail, head)), (len(ids),) * 2)
    piece = csgraph.connected_components(joined, directed=False)[1][tail]
    size = np.bincount(piece, lines.length)
    frame = gpd.GeoDataFrame({"from_node": tail, "to_node": head, "metres": lines.length}, geometry=lines)
    return WalkNetwork(frame[size[piece] >= min(_ISLAND_METRES, size.max())].reset_index(drop=True))
