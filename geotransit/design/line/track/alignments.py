"""The course of a section between each two stations: straight, round the areas to avoid, or along streets."""

from dataclasses import dataclass
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from geotransit.model.arrays import Floats, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import coordinates, in_crs
from geotransit.model.limits import refuse_beyond
from geotransit.model.roads.network import RoadNetwork

MAX_CORNERS = 1_000
_CLEARANCE_METRES = 20.0
_FASTEST_KMH = 120.0
_STUB_KMH = 20.0


@dataclass(frozen=True, eq=False)
class Ground:
    """Areas in metres. Those that cost more do not overlap."""

    avoid: shapely.Geometry
    costly: np.ndarray
    factors: Floats

    def blocks(self, shapes: np.ndarray) -> np.ndarray:
        """Touching an area's edge is allowed."""
        blocked = shapely.intersects(self.avoid, shapes)
        blocked[blocked] = ~shapely.touches(self.avoid, shapes[blocked])
        return blocked

    def priced_metres(self, lines: np.ndarray) -> Floats:
        """The length of ordinary line that costs as much."""
        line, area = shapely.STRtree(self.costly).query(lines, predicate="intersects")
        inside = shapely.length(shapely.intersection(lines[line], self.costly[area]))
        return shapely.length(lines) + np.bincount(line, inside * (self.factors[area] - 1), len(lines))

    def factor_at(self, places: Floats) -> Floats:
        point, area = shapely.STRtree(self.costly).query(shapely.points(places), predicate="intersects")
        factors = np.ones(len(places))
        factors[point] = self.factors[area]
        return factors


def ground_of(avoid: gpd.GeoDataFrame | None, costly: gpd.GeoDataFrame | None, crs: pyproj.CRS) -> Ground:
    """Where areas that cost more overlap, the highest `cost_factor` holds."""
    for key, layer in (("avoid", avoid), ("costly_areas", costly)):
        if layer is not None and (layer.crs is None or not layer.geom_type.str.endswith("Polygon").all()):
            raise InputError(f"`{key}` needs polygons with a coordinate system. Buffer any lines or points first.")
    barred = shapely.union_all([] if avoid is None else shapely.make_valid(in_crs(avoid.geometry, crs).to_numpy()))
    shapely.prepare(barred)
    if costly is None:
        return Ground(barred, np.empty(0, dtype=object), np.empty(0))
    if "cost_factor" not in costly:
        raise InputError("`costly_areas` has no column 'cost_factor'. Add it: 2 doubles the cost of building there.")
    factors = pd.to_numeric(costly["cost_factor"], errors="coerce").to_numpy(dtype=float)
    if (bad := ~(np.isfinite(factors) & (factors > 0))).any():
        features = listing(np.flatnonzero(bad) + 1)
        raise InputError(f"`costly_areas`: features {features} need a `cost_factor` above 0.", costly.geometry[bad])
    shapes, levels = shapely.make_valid(in_crs(costly.geometry, crs).to_numpy()), np.unique(factors)
    areas = [
        shapely.difference(shapely.union_all(shapes[factors == level]), shapely.union_all(shapes[factors > level]))
        for level in levels
    ]
    parts, level_of = shapely.get_parts(areas, return_index=True)
    return Ground(barred, parts, levels[level_of])


@dataclass(frozen=True, eq=False)
class Alignments:
    """Per pair of stations, infinite where there is no way. Nodes are the stations, and then the other places."""

    metres: Floats
    priced_metres: Floats
    previous: Longs  # Per station and node: the node before it on the way from there.
    edge_at: sparse.csr_array  # Between nodes: 1 + the number of the edge.
    edges: np.ndarray
    tails: Longs

    def curve(self, start: int, end: int) -> shapely.LineString:
        if start > end:
            return shapely.reverse(self.curve(end, start))
        nodes = [end]
        while nodes[-1] != start:
            nodes.append(int(self.previous[start, nodes[-1]]))
        steps = [(tail, int(self.edge_at[tail, head]) - 1) for tail, head in pairwise(nodes[::-1])]
        parts = [
            shapely.get_coordinates(self.edges[edge])[:: 1 if self.tails[edge] == tail else -1] for tail, edge in steps
        ]
        return shapely.remove_repeated_points(shapely.linestrings(np.concatenate(parts)))


def straight_alignments(places: Floats, ground: Ground) -> Alignments:
    """The cheapest way in straight pieces, which bend only at the corners of the areas to avoid."""
    nearby = shapely.clip_by_rect(ground.avoid, *shapely.buffer(shapely.multipoints(places), np.ptp(places)).bounds)
    margin = _CLEARANCE_METRES
    corners = _corners(nearby, margin)
    while len(corners) > MAX_CORNERS // 3 and margin < 10 * _CLEARANCE_METRES:
        corners = _corners(nearby, margin := 2 * margin)
    refuse_beyond(len(corners), MAX_CORNERS, "corners in the areas to avoid", "Dissolve them, or drop the small ones.")
    nodes = np.concatenate([places, corners])
    tails, heads = np.triu_indices(len(nodes), 1)
    edges = shapely.linestrings(np.stack([nodes[tails], nodes[heads]], axis=1))
    free = ~ground.blocks(edges)
    priced = ground.priced_metres(edges[free])
    return _shortest(len(places), len(nodes), tails[free], heads[free], edges[free], priced, priced)


def street_alignments(places: Floats, ground: Ground, network: RoadNetwork, crs: pyproj.CRS) -> Alignments:
    """Along roads, in either direction. The quickest by car is taken, which keeps to main streets."""
    links, graph, count = network.links, network.graph, len(places)
    shapes = in_crs(links.geometry, crs).to_numpy()
    usable = ~links["connector"].to_numpy() & ~ground.blocks(shapes)
    if not usable.any():
        raise InputError("`follow_streets` finds no road outside the areas of `avoid`. Check that layer.")
    tails, heads, shapes = graph.tail[usable], graph.head[usable], shapes[usable]
    size = len(network.nodes)
    junctions = np.unique(np.r_[tails, heads])
    junctions = junctions[network.main_component()[junctions]]
    points = coordinates(network.nodes.geometry.iloc[junctions], crs)
    nearest = KDTree(points).query(places)[1]
    stubs = shapely.linestrings(np.stack([places, points[nearest]], axis=1))
    reachable = ~ground.blocks(stubs)
    edges = np.r_[shapes, stubs[reachable]]
    pace = links["free_flow_minutes"].to_numpy()[usable] / np.maximum(links["length_km"].to_numpy()[usable], 1e-6)
    pace = np.r_[np.maximum(pace, 60 / _FASTEST_KMH), np.full(reachable.sum(), 60 / _STUB_KMH)]
    priced = ground.priced_metres(edges)
    tails, heads = np.r_[count + tails, np.flatnonzero(reachable)], count + np.r_[heads, junctions[nearest][reachable]]
    return _shortest(count, count + size, tails, heads, edges, priced, priced * pace)


def _corners(areas: shapely.Geometry, margin: float) -> Floats:
    outline = shapely.simplify(shapely.buffer(areas, margin, join_style="mitre"), margin / 2)
    return np.unique(shapely.get_coordinates(outline), axis=0)


def _shortest(
    count: int, size: int, tails: Longs, heads: Longs, edges: np.ndarray, priced: Floats, weights: Floats
) -> Alignments:
    """A way leaves a copy of its station, so that none runs through another station without stopping."""
    numbers = np.tile(np.arange(len(edges)), 2)
    arcs = pd.DataFrame({"tail": np.r_[tails, heads], "head": np.r_[heads, tails], "edge": numbers})
    arcs = arcs.iloc[np.argsort(weights[numbers], kind="stable")].drop_duplicates(["tail", "head"])
    tail, head, edge = (arcs[name].to_numpy() for name in arcs)
    edge_at = sparse.csr_array((edge + 1, (tail, head)), (size, size))
    leaving = np.where(tail < count, size + tail, tail)
    graph = sparse.csr_array((weights[edge] + 1e-9, (leaving, head)), (size + count,) * 2)
    previous = csgraph.dijkstra(graph, indices=size + np.arange(count), return_predecessors=True)[1][:, :size]
    previous = np.where(previous >= size, previous - size, previous)
    start, end = np.nonzero(np.triu(previous[:, :count] >= 0, 1))
    totals, values = np.full((2, count, count), np.inf), np.array([shapely.length(edges), priced])
    totals[:, start, end], node = 0.0, end
    while len(start):
        before = previous[start, node]
        totals[:, start, end] += values[:, edge_at[before, node] - 1]
        going = before != start
        start, end, node = start[going], end[going], before[going]
    totals = np.minimum(totals, totals.transpose(0, 2, 1))
    totals[:, np.arange(count), np.arange(count)] = 0.0
    return Alignments(totals[0], totals[1], previous, edge_at, edges, tails)
