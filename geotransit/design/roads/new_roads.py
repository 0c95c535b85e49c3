"""Joining drawn roads to a network."""

from dataclasses import dataclass, field, replace
from itertools import count, pairwise
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from geotransit.design.roads.link_types import NO_ROAD
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.journal import assume, warn
from geotransit.model.labels import label, labels
from geotransit.model.roads.network import RoadNetwork, junction_minutes
from geotransit.model.roads.setting import MOTORWAY_CLASSES, of_class

Junctions = Literal["ends", "crossings"]
_SAME_PLACE_METRES = 1.0
_ON_LINK_METRES = 0.05
DRAWN_COLUMNS = ("name", "oneway", "setting")
_PER_LENGTH = ("length_km", "free_flow_minutes", "toll")


@dataclass
class _Joiner:
    """Finds or makes the node at which a drawn line meets the roads. Geometry is in metres."""

    roads: gpd.GeoSeries
    nodes: gpd.GeoSeries  # Indexed by id.
    taken_ids: set[str]
    made: dict[str, shapely.Point] = field(default_factory=dict)
    on_roads: list[str] = field(default_factory=list)

    def place(self, node: str) -> shapely.Point:
        return self.made[node] if node in self.made else self.nodes[node]

    def node_near(self, point: shapely.Point, metres: float) -> str | None:
        near = self.nodes.index[self.nodes.sindex.nearest(point, max_distance=metres)[1]]
        best = min([*near, *self.made], key=lambda node: self.place(node).distance(point), default=None)
        return best if best is not None and self.place(best).distance(point) <= metres else None

    def join(self, point: shapely.Point, metres: float) -> str | None:
        """A node within reach, or else a new one on the nearest road within reach."""
        if node := self.node_near(point, metres):
            return node
        near = self.roads.sindex.nearest(point, max_distance=metres)[1]
        if not len(near):
            return None
        self.on_roads.append(self.make(_nearest_on(self.roads.iloc[near[0]], point)))
        return self.on_roads[-1]

    def make(self, point: shapely.Point) -> str:
        node = next(name for number in count(1) if (name := f"junction {number}") not in self.taken_ids)
        self.taken_ids.add(node)
        self.made[node] = point
        return node


def add_new_roads(
    network: RoadNetwork, lines: gpd.GeoDataFrame, *, snap_metres: float = 30.0, junctions: Junctions = "ends"
) -> RoadNetwork:
    """Add drawn roads as closed links of type 00, for a link set to build.

    Each end joins the nearest node within reach, or else splits the nearest road, or else meets another drawn line.

    Parameters
    ----------
    network
        The roads as they are.
    lines
        The drawn roads, whose index gives their ids. They are two-way unless a `oneway` column says 1, yes or true,
        and may have a `name` and a `setting`.
    snap_metres
        How near to a road an end must be.
    junctions
        With "crossings" a line also joins all that it crosses, except motorways; otherwise it bridges them.

    Returns
    -------
    RoadNetwork
        A copy in which new links, and the pieces of split links, have the id that they came from in `source_link`.
    """
    crs = metric_crs(network.links)
    if crs is None or lines.crs is None:
        raise InputError("New roads need coordinate systems. Set `crs` beside `new_roads` and under [network].")
    drawn = _single_lines(lines.set_axis(labels(lines.index)).to_crs(crs), network)
    usable = ~network.links["connector"].to_numpy() & ~network.closed
    roads = network.links[usable]
    on_road = network.nodes["node_id"].isin([*roads["from_node"], *roads["to_node"]]) & network.nodes["through"]
    nodes = in_crs(network.nodes[on_road].set_index("node_id").geometry, crs)
    joiner = _Joiner(in_crs(roads.geometry, crs), nodes, set(network.nodes["node_id"]))
    stops: list[list[tuple[float, str]]] = [[] for _ in range(len(drawn))]  # Per line: metres along it, and node.
    if junctions == "crossings":
        _join_crossings(joiner, drawn.geometry, roads, stops)
    _join_ends(joiner, drawn.geometry, snap_metres, stops)
    links, turns = _split_links(network, joiner)
    added = _new_links(drawn, stops, joiner, snap_metres).to_crs(links.crs)
    made = gpd.GeoDataFrame({"node_id": list(joiner.made)}, geometry=list(joiner.made.values()), crs=crs)
    meet = "its ends" if junctions == "ends" else "its ends and where it crosses any but a motorway"
    assume(f"A new road meets other roads at {meet}.")
    return replace(network, turns=turns).with_links(
        pd.concat([links, added.assign(**dict.fromkeys(links.select_dtypes(bool), False))]),
        pd.concat([network.nodes, made.to_crs(links.crs)]) if len(made) else network.nodes,
    )


def _single_lines(lines: gpd.GeoDataFrame, network: RoadNetwork) -> gpd.GeoDataFrame:
    if (repeated := lines.index.duplicated() | lines.index.isin(network.links["link_id"])).any():
        raise InputError(
            f"The new roads {listing(lines.index[repeated])} have the id of another link. Index them by new names."
        )
    parts = lines.set_geometry(lines.geometry.line_merge(directed=True).where(lines.length > 0, lines.geometry))
    parts = parts.explode(index_parts=False)
    if (bad := (parts.geom_type != "LineString") | (parts.length < _SAME_PLACE_METRES)).any():
        raise InputError(
            f"The new roads {listing(parts.index[bad].unique())} are not lines of a metre or more. Draw them again.",
            parts.geometry[bad],
        )
    return parts


def _nearest_on(line: shapely.LineString, point: shapely.Point) -> shapely.Point:
    return line.interpolate(line.project(point))


def _join_crossings(
    joiner: _Joiner, drawn: gpd.GeoSeries, roads: pd.DataFrame, stops: list[list[tuple[float, str]]]
) -> None:
    crossable = joiner.roads[~of_class(roads, MOTORWAY_CLASSES)]
    for position, line in enumerate(drawn):
        others = [other for place, other in enumerate(drawn) if place != position]
        near = crossable.iloc[crossable.sindex.query(line, "dwithin", distance=_SAME_PLACE_METRES)].to_numpy()
        crossed = shapely.points(shapely.get_coordinates(shapely.intersection(line, [*near, *others])))
        ends = shapely.get_point(near[:, None], [0, -1]).ravel()  # A side road may stop a hair short of the line.
        for point in [*crossed, *ends[shapely.dwithin(ends, line, _SAME_PLACE_METRES)]]:
            node = joiner.join(point, _SAME_PLACE_METRES) or joiner.make(point)
            stops[position].append((line.project(point), node))


def _join_ends(joiner: _Joiner, drawn: gpd.GeoSeries, metres: float, stops: list[list[tuple[float, str]]]) -> None:
    loose = []
    for position, line in enumerate(drawn):
        for along in (0.0, line.length):
            end = line.interpolate(along)
            distance = np.where(np.arange(len(drawn)) == position, np.inf, drawn.distance(end))
            node = joiner.join(end, metres)
            if node is None and distance.min() <= metres:
                other = drawn.iloc[distance.argmin()]
                node = joiner.make(_nearest_on(other, end))
                stops[distance.argmin()].append((other.project(end), node))
            if node is None:
                loose.append((drawn.index[position], end, joiner.roads.distance(end).min()))
            else:
                stops[position].append((along, node))
    if loose:
        raise InputError(
            f"New roads end too far from any road: {listing(f'{name} ({gap:,.0f} m)' for name, _, gap in loose)}. "
            f"Draw them up to a road, or raise `snap_metres` from {metres:g}.",
            gpd.GeoSeries([end for _, end, _ in loose], crs=drawn.crs),
        )


def _split_links(network: RoadNetwork, joiner: _Joiner) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Cut every link on which a junction was made, so both directions of a road. Pieces keep their link's place."""
    links, cuts = network.links, dict[int, list[tuple[float, str]]]()
    for node in joiner.on_roads:
        point = joiner.made[node]
        for row in joiner.roads.index[joiner.roads.sindex.query(point, "dwithin", distance=_ON_LINK_METRES)]:
            cuts.setdefault(row, []).append((joiner.roads[row].project(point, normalized=True), node))
    if not cuts:
        return links, network.turns
    rows, pieces, first, last = [], [], {}, {}
    for row, inner in cuts.items():
        link = links.loc[row]
        ends = [(0.0, link["from_node"]), *sorted(inner), (1.0, link["to_node"])]
        for number, ((start, tail), (end, head)) in enumerate(pairwise(ends), 1):
            rows.append(row)
            pieces.append(
                {name: link[name] * (end - start) for name in _PER_LENGTH}
                | {"link_id": f"{link['link_id']}_{number}", "source_link": link["link_id"]}
                | {"from_node": tail, "to_node": head}
                | {"geometry": substring(joiner.roads[row], start, end, normalized=True)}
            )
        first[link["link_id"]], last[link["link_id"]] = f"{link['link_id']}_1", pieces[-1]["link_id"]
    changes = gpd.GeoDataFrame(pieces, index=rows, crs=joiner.roads.crs).to_crs(links.crs)
    split = links.loc[rows].assign(**{name: changes[name].array for name in changes})
    if "junction_minutes" in split:  # The wait is at the link's end.
        split["junction_minutes"] = junction_minutes(split) * split["link_id"].isin(last.values())
    turns = network.turns.replace({"from_link": last, "to_link": first})
    return pd.concat([links.drop(list(cuts)), split]).sort_index(kind="stable"), turns


def _new_links(
    drawn: gpd.GeoDataFrame, stops: list[list[tuple[float, str]]], joiner: _Joiner, snap_metres: float
) -> gpd.GeoDataFrame:
    columns = drawn.rename(columns=lambda name: str(name).lower())
    columns = columns.loc[:, ~columns.columns.duplicated()].reindex(columns=DRAWN_COLUMNS)
    names, one_way = labels(columns["name"]), labels(columns["oneway"]).str.lower().isin(["1", "yes", "true"])
    rows, numbers = [], {road: count(1) for road in drawn.index}
    for position, (road, line) in enumerate(drawn.geometry.items()):
        for (start, tail), (end, head) in pairwise(sorted(stops[position])):
            if tail == head:  # Such as the stub of a line that was drawn a little past a road.
                if end - start > 2 * snap_metres:
                    warn(
                        f"{end - start:,.0f} m of the new road {road} are left out, because they end where they start."
                    )
                continue
            middle = shapely.get_coordinates(substring(line, start, end))[1:-1]
            shape = shapely.LineString([*joiner.place(tail).coords, *middle, *joiner.place(head).coords])
            link_id = f"{road}_{next(numbers[road])}"
            shared = {"source_link": road, "name": names[position], "length_km": shape.length / 1000}
            shared |= {"setting": setting} if (setting := label(columns["setting"].iloc[position])) else {}
            rows.append(shared | {"link_id": link_id, "from_node": tail, "to_node": head, "geometry": shape})
            if not one_way[position]:
                back = {"link_id": f"{link_id}r", "from_node": head, "to_node": tail, "geometry": shape.reverse()}
                rows.append(shared | back)
    if len(unjoined := drawn.index.difference([row["source_link"] for row in rows])):
        raise InputError(
            f"Both ends of the new roads {listing(unjoined)} join the same node. Lower `snap_metres`, or redraw them.",
            drawn.geometry[unjoined],
        )
    links = gpd.GeoDataFrame(rows, crs=drawn.crs)
    return links.assign(free_flow_minutes=links["length_km"], capacity=0.0, alpha=1.0, link_type=NO_ROAD)
