"""Nodes for lines that have none: where their ends meet, where they share a vertex, and where one ends on another."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.labels import labels
from geotransit.model.roads.topology import clusters

_SAME_VERTEX_METRES = 0.01
_HIGHEST_CODE = 9  # Levels beyond it are heights.
_APART_CODES, _APART_METRES = 0.4, 3.0


class Levels(NamedTuple):
    """The level of each line at its start and at its end.

    If they are stated `per_end`, ends on different levels never join. A level for a whole line, such as a bridge's,
    does join the ground at its ends, and is kept apart only from a road that passes through the same place.
    """

    start: Floats
    end: Floats
    per_end: bool = False

    @property
    def apart(self) -> float:
        """The difference that separates two levels."""
        return _APART_METRES if np.abs([self.start, self.end]).max() > _HIGHEST_CODE else _APART_CODES


class Noded(NamedTuple):
    pieces: gpd.GeoDataFrame  # In order along each `line`, with `from_node`, `to_node` and their `share` of it.
    tees: gpd.GeoSeries  # Where a line ends on the middle of another, and is joined to it.
    crossings: gpd.GeoSeries  # Where lines cross at a vertex of both, and are joined.
    flyovers: gpd.GeoSeries  # Where levels keep lines apart.


class _Vertices:
    """The vertices of all lines in a row. A position is a vertex's number, or a fraction between two."""

    def __init__(self, lines: gpd.GeoSeries) -> None:
        self.metric = in_crs(lines, metric_crs(lines)).to_numpy()
        self.drawn, self.line = shapely.get_coordinates(lines.to_numpy(), return_index=True)
        self.xy = shapely.get_coordinates(self.metric)
        self.first = np.searchsorted(self.line, np.arange(len(lines)))
        self.last = np.r_[self.first[1:], len(self.line)] - 1
        steps = np.where(np.diff(self.line), 1.0, np.hypot(*np.diff(self.xy, axis=0).T))
        self.run = np.r_[0.0, np.cumsum(steps)]

    def at(self, values: Floats, positions: Floats) -> Floats:
        low = positions.astype(np.int64)
        part = (positions - low).reshape(-1, *[1] * (values.ndim - 1))
        return values[low] + part * (values[np.ceil(positions).astype(np.int64)] - values[low])

    def share(self, positions: Floats) -> Floats:
        """How far along its line each position is, from 0 to 1."""
        line = self.line[positions.astype(np.int64)]
        start, length = self.run[self.first[line]], self.run[self.last[line]] - self.run[self.first[line]]
        return np.where(
            length > 0, (self.at(self.run, positions) - start) / length.clip(1e-300), positions > self.first[line]
        )


def node_lines(
    lines: gpd.GeoSeries, snap_metres: float, levels: Levels, *, split: bool = True, uncrossed: Flags | None = None
) -> Noded:
    """Cut lines at their junctions, and number the nodes from 1, those at line ends first.

    Without `split`, lines join only at their ends. An `uncrossed` line is cut only where another ends.
    """
    vertices, snap = _Vertices(lines), snap_metres if lines.crs else 0.0
    ends = np.column_stack([vertices.first, vertices.last]).ravel()
    heights = levels.start[vertices.line] + (levels.end - levels.start)[vertices.line] * vertices.share(
        np.arange(len(vertices.line), dtype=float)
    )
    positions, places = ends.astype(float), vertices.xy[ends]
    if split:
        shared = _shared_vertices(vertices, ends, _SAME_VERTEX_METRES if lines.crs else 1e-9, uncrossed)
        end, under = _under_ends(vertices, ends, snap)
        level = np.abs(heights[end] - vertices.at(heights, under)) <= levels.apart
        positions = np.r_[positions, shared, under[level]]
        places = np.r_[places, vertices.xy[shared], vertices.xy[end[level]]]
    touches = pd.DataFrame({"position": positions, "place": clusters(places, snap)})
    touches = touches.assign(
        line=vertices.line[positions.astype(np.int64)],
        is_end=np.arange(len(positions)) < len(ends),
        level=vertices.at(heights, positions),
        run=vertices.at(vertices.run, positions),
    )
    touches["node"] = _nodes(touches, vertices, levels)
    flyovers = touches[touches["node"] != touches["place"]].drop_duplicates("place")
    touches = _without_idle_cuts(touches, snap)
    cuts = touches[~touches["is_end"]].drop_duplicates("node")
    is_tee = cuts["node"].isin(touches["node"][touches["is_end"]])
    found = (
        gpd.GeoSeries(shapely.points(vertices.at(vertices.drawn, each["position"].to_numpy())), crs=lines.crs)
        for each in (cuts[is_tee], cuts[~is_tee], flyovers)
    )
    return Noded(_pieces(touches, vertices, lines), *found)


def _shared_vertices(vertices: _Vertices, ends: Longs, tolerance: float, uncrossed: Flags | None) -> Longs:
    """Inner vertices at which a line ends or roads part. Lines that run on top of each other do not part."""
    place = pd.factorize(np.round(vertices.xy / tolerance) @ [1, 1j])[0]
    steps = np.flatnonzero((np.diff(vertices.line) == 0) & (np.diff(place) != 0))
    arms = np.unique(np.r_[place[steps], place[steps + 1]] * len(place) + np.r_[place[steps + 1], place[steps]])
    parting = np.bincount(arms // len(place), minlength=len(place))[place] > 2
    if uncrossed is not None:
        parting &= ~uncrossed[vertices.line]
    return np.setdiff1d(np.flatnonzero(parting | np.isin(place, place[ends])), ends)


def _under_ends(vertices: _Vertices, ends: Longs, snap: float) -> tuple[Longs, Floats]:
    """Ends that lie on the middle of another line, and their positions on it."""
    points = shapely.points(vertices.xy[ends])
    end, line = shapely.STRtree(vertices.metric).query(points, "dwithin", snap or 1e-9)
    along = shapely.line_locate_point(vertices.metric[line], points[end])
    middle = (along > snap) & (along < shapely.length(vertices.metric[line]) - snap - 1e-9)
    run = vertices.run[vertices.first[line[middle]]] + along[middle]
    return ends[end[middle]], np.interp(run, vertices.run, np.arange(len(vertices.run))).round(6)


def _nodes(touches: pd.DataFrame, vertices: _Vertices, levels: Levels) -> Longs:
    """Each place is one node, and further ones where it has several levels."""
    nodes, by_place = touches["place"].to_numpy(copy=True), touches.groupby("place")["level"]
    uneven = by_place.transform("max") - by_place.transform("min") > levels.apart
    arms = (2 - touches["is_end"]).groupby(touches["place"]).transform("sum")
    fresh = nodes.max() + 1
    for _, here in touches[uneven & (arms >= (2 if levels.per_end else 4))].groupby("place"):
        if levels.per_end:
            stated = np.sort(here["level"])
            decks = stated[np.r_[True, np.diff(stated) > levels.apart]]
            deck = np.searchsorted(decks, here["level"], "right") - 1
        else:
            passing = [level for level, same in here.groupby("level") if _passes_through(same, vertices)] or [0.0]
            deck = np.abs(np.subtract.outer(here["level"].to_numpy(), passing)).argmin(axis=1)
        nodes[here.index] = np.where(deck > 0, fresh + deck - 1, here["place"])
        fresh += deck.max()
    return nodes


def _passes_through(touches: pd.DataFrame, vertices: _Vertices) -> bool:
    """Whether one of these lines runs on through the place, or two of them continue each other."""
    if not touches["is_end"].all():
        return True
    ends = touches["position"].to_numpy(dtype=np.int64)
    inward = np.where(ends == vertices.first[touches["line"]], 1, -1)
    headings = np.angle((vertices.xy[ends + inward] - vertices.xy[ends]) @ [1, 1j])
    return bool((np.cos(np.subtract.outer(headings, headings)) < -0.5).any())


def _without_idle_cuts(touches: pd.DataFrame, snap: float) -> pd.DataFrame:
    """In order along each line, less the cuts that repeat their neighbour or that nothing else meets."""
    touches = touches.sort_values(["position", "is_end"], kind="stable")
    for step in (1, -1):
        beside = touches.shift(step)
        repeats = (beside["line"] == touches["line"]) & (beside["node"] == touches["node"])
        repeats &= ((beside["run"] - touches["run"]).abs() <= 2 * snap + 1e-6) & ~touches["is_end"]
        touches = touches[~repeats]
    return touches[touches["is_end"] | touches["node"].duplicated(keep=False)]


def _pieces(touches: pd.DataFrame, vertices: _Vertices, lines: gpd.GeoSeries) -> gpd.GeoDataFrame:
    line, position, node = (touches[column].to_numpy() for column in ("line", "position", "node"))
    starts = np.flatnonzero(line[:-1] == line[1:])
    shapes, places = lines.to_numpy()[line[starts]], vertices.at(vertices.drawn, position)
    for piece in np.flatnonzero(np.bincount(line)[line[starts]] > 2):
        at = starts[piece]
        inner = vertices.drawn[int(position[at]) + 1 : int(np.ceil(position[at + 1]))]
        shapes[piece] = shapely.linestrings(np.vstack([places[at], inner, places[at + 1]]))
    columns = {"from_node": labels(node[starts] + 1), "to_node": labels(node[starts + 1] + 1)}
    share = np.diff(vertices.share(position))[starts]
    return gpd.GeoDataFrame({"line": line[starts], **columns, "share": share}, geometry=shapes, crs=lines.crs)


def unjoined_crossings(pieces: gpd.GeoDataFrame, levels: Levels) -> gpd.GeoSeries:
    """Where lines that are both on the ground cross without a node."""
    grounded = (levels.start == 0) & (levels.end == 0)
    pieces = pieces[grounded[pieces["line"]]]
    shapes, nodes = pieces.geometry.to_numpy(), pieces[["from_node", "to_node"]].to_numpy(dtype=object)
    one, other = shapely.STRtree(shapes).query(shapes)
    apart = (one < other) & ~(nodes[one][:, :, None] == nodes[other][:, None, :]).any(axis=(1, 2))
    one, other = shapes[one[apart]], shapes[other[apart]]
    cross = shapely.crosses(one, other)
    return gpd.GeoSeries(shapely.point_on_surface(shapely.intersection(one[cross], other[cross])), crs=pieces.crs)
