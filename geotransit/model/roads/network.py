"""A road network: directed links and their nodes, as GeoDataFrames."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csgraph

from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.faults import all_faults
from geotransit.model.geometry import end_points, straight_lines
from geotransit.model.labels import flags, labels, positions
from geotransit.model.limits import MAX_LINKS, refuse_beyond
from geotransit.model.roads.arcs import Turns
from geotransit.model.roads.banned_paths import LinkPath, Onward
from geotransit.model.roads.graph import Graph, adjacency, build_graph
from geotransit.model.roads.turns import turn_table
from geotransit.model.showing.display import Drawing, Mappable
from geotransit.model.showing.schematic import layout_from_links
from geotransit.model.units import LengthUnit
from geotransit.model.zones.loading import connector_parts

REQUIRED_COLUMNS = ("from_node", "to_node", "length_km", "free_flow_minutes", "capacity")
LINK_DEFAULTS: dict[str, Any] = {"alpha": 0.15, "beta": 4.0, "toll": 0.0, "connector": False}
_QUANTITIES = ("length_km", "free_flow_minutes", "capacity", "alpha", "beta", "toll")


def no_turns() -> pd.DataFrame:
    return turn_table()


def junction_minutes(links: pd.DataFrame) -> Floats:
    """The wait at signals, stop signs and roundabouts on each link; 0 where the network has none."""
    return links.reindex(columns=["junction_minutes"])["junction_minutes"].astype(float).fillna(0.0).to_numpy()


def empty_road_minutes(links: pd.DataFrame) -> Floats:
    """The time on each link without other traffic: running, and waiting at junctions."""
    return links["free_flow_minutes"].to_numpy(dtype=float) + junction_minutes(links)


@dataclass(frozen=True, eq=False, repr=False)
class RoadNetwork(Mappable):
    """Build one with `road_network`, and change one with `with_links`.

    Attributes
    ----------
    links
        One row per directed link, drawn from tail to head: `link_id`, `from_node`, `to_node`, `length_km`,
        `free_flow_minutes`, `capacity` (vehicles per hour), `alpha`, `beta`, `toll`, `connector`, and any
        others, such as `name`, `road_class`, `lanes`. A link with no capacity is closed, unless its `alpha`
        is 0, which means that it never congests. `free_flow_minutes` is the running time; the optional
        `junction_minutes` is the wait at the link's end, and is added to it.
    nodes
        One row per node: `node_id`; `zone_id`, blank unless trips start there; `through`, false at centroids.
    length_unit
        The unit of the source's lengths, in which settings per length are given.
    turns
        One row per banned or penalised turn: `from_link`, `to_link`, and `minutes`, which is infinite for a ban.
    banned_paths
        Runs of three or more link ids that no car may drive in a row.
    """

    links: gpd.GeoDataFrame
    nodes: gpd.GeoDataFrame
    length_unit: LengthUnit = "km"
    turns: pd.DataFrame = field(default_factory=no_turns)
    banned_paths: tuple[LinkPath, ...] = ()

    @cached_property
    def zone_ids(self) -> pd.Index:
        """The zones, in the order of every matrix."""
        return pd.Index(self.nodes["zone_id"][self.nodes["zone_id"] != ""], name="zone_id")

    @cached_property
    def graph(self) -> Graph:
        node_ids, link_ids = pd.Index(self.nodes["node_id"]), pd.Index(self.links["link_id"])
        from_link, to_link = (link_ids.get_indexer(self.turns[end]) for end in ("from_link", "to_link"))
        paths = tuple(tuple(map(link_ids.get_loc, path)) for path in self.banned_paths)
        return build_graph(
            node_ids.get_indexer(self.links["from_node"]),
            node_ids.get_indexer(self.links["to_node"]),
            self.nodes["through"],
            np.flatnonzero(self.nodes["zone_id"] != ""),
            Turns(from_link, to_link, self.turns["minutes"].to_numpy(dtype=float), paths),
            connector_parts(self.links),
        )

    @property
    def closed(self) -> Flags:
        return ((self.links["capacity"] == 0) & (self.links["alpha"] > 0)).to_numpy()

    def main_component(self) -> Flags:
        """The nodes of the largest group that can all reach each other on open roads."""
        unusable = self.closed | self.links["connector"].to_numpy()
        roads = adjacency(self.graph, np.where(unusable, np.inf, 1.0))
        _, component = csgraph.connected_components(roads, connection="strong")
        return component == np.bincount(component).argmax()

    def with_links(self, links: gpd.GeoDataFrame, nodes: gpd.GeoDataFrame | None = None) -> RoadNetwork:
        """A checked copy with other links, and perhaps other nodes. Turns between links that still meet are kept."""
        changed = road_network(links, self.nodes if nodes is None else nodes, length_unit=self.length_unit)
        if self.banned_paths:
            changed = replace(changed, banned_paths=tuple(filter(Onward(changed.links).is_path, self.banned_paths)))
        return replace(changed, turns=self.turns[changed._meet(self.turns)]) if len(self.turns) else changed

    def with_turns(self, turns: pd.DataFrame) -> RoadNetwork:
        """A checked copy with these turns as well. They override earlier rows for the same pairs of links."""
        added = turn_table(labels(turns["from_link"]), labels(turns["to_link"]), turns.get("minutes", np.inf))
        if (bad := ~self._meet(added) | ~(added["minutes"] >= 0)).any():
            raise InputError(
                f"The turns {listing(added['from_link'][bad] + ' to ' + added['to_link'][bad])} are not usable. "
                "The first link must end where the second starts, and `minutes` must be 0 or more."
            )
        both = pd.concat([self.turns, added])
        return replace(self, turns=turn_table(both["from_link"], both["to_link"], both["minutes"]))

    def _meet(self, turns: pd.DataFrame) -> Flags:
        ids = pd.Index(self.links["link_id"])
        first, second = ids.get_indexer(turns["from_link"]), ids.get_indexer(turns["to_link"])
        return (
            (first >= 0)
            & (second >= 0)
            & (self.links["to_node"].to_numpy()[first] == self.links["from_node"].to_numpy()[second])
        )

    def _drawing(self) -> Drawing:
        return Drawing(self.links[~self.links["connector"]], "capacity", ("link_id", "name", "road_class", "lanes"))


def road_network(
    links: pd.DataFrame, nodes: pd.DataFrame | None = None, *, length_unit: LengthUnit = "km", source: str = "network"
) -> RoadNetwork:
    """Check links and nodes, fill in defaults, and give geometry to whichever lacks it.

    Parameters
    ----------
    links
        One row per direction, with `from_node`, `to_node`, `length_km`, `free_flow_minutes` and `capacity`.
    nodes
        One row per node, with `node_id` and perhaps `zone_id` and `through`. By default, the ends of the links.
    length_unit
        The unit in which settings per length are given.
    source
        The name of the data in error messages.

    Returns
    -------
    RoadNetwork
        With no geometry at all, it is laid out schematically.

    Examples
    --------
    >>> import geotransit as gt
    >>> import pandas as pd
    >>> links = pd.DataFrame({"from_node": ["a", "b"], "to_node": ["b", "a"]})
    >>> network = gt.road_network(links.assign(length_km=2, free_flow_minutes=3, capacity=900))
    >>> list(network.links["link_id"])
    ['1', '2']
    """
    refuse_beyond(len(links), MAX_LINKS, "links", "Clip the network to the study area.")
    links = _tidy_links(links, source)
    with all_faults() as faults:
        with faults:
            _check_links(links, source)
        nodes = _checked_nodes(_end_nodes(links) if nodes is None else nodes, source)
        node_ids = pd.Index(nodes["node_id"])
        tails, heads = (positions(pd.Index(links[end]), node_ids) for end in ("from_node", "to_node"))
        unknown = ((tails < 0) & (links["from_node"] != "")) | ((heads < 0) & (links["to_node"] != ""))
        _refuse_links(links, unknown, "start or end at a node that is not among the nodes", source)
    links["from_node"], links["to_node"] = node_ids[tails], node_ids[heads]
    if isinstance(links, gpd.GeoDataFrame) and not isinstance(nodes, gpd.GeoDataFrame):
        nodes = _end_nodes(links).merge(nodes, how="right")
        nodes = nodes[nodes.geometry.notna()].reset_index(drop=True)
    if not isinstance(nodes, gpd.GeoDataFrame):
        nodes = gpd.GeoDataFrame(nodes, geometry=shapely.points(layout_from_links(tails, heads, len(nodes))))
    if not isinstance(links, gpd.GeoDataFrame):
        places = shapely.get_coordinates(nodes.geometry.to_numpy())
        links = gpd.GeoDataFrame(links, geometry=straight_lines(places[tails], places[heads]), crs=nodes.crs)
    if nodes.crs is None or links.crs is None:
        nodes = nodes.set_crs(links.crs, allow_override=True)
    elif nodes.crs != links.crs:
        nodes = nodes.to_crs(links.crs)
    return RoadNetwork(links, nodes, length_unit)


def _tidy_links(links: pd.DataFrame, source: str) -> pd.DataFrame:
    if missing := [column for column in REQUIRED_COLUMNS if column not in links]:
        raise InputError(f"{source}: the links lack the columns {listing(missing)}.")
    if not len(links):
        raise InputError(f"{source}: there are no links.")
    links = links.reset_index(drop=True)
    if "link_id" not in links:
        links["link_id"] = np.arange(1, len(links) + 1)
    for column in ("link_id", "from_node", "to_node"):
        links[column] = labels(links[column])
    fill_defaults(links)
    for column in _QUANTITIES:
        links[column] = pd.to_numeric(links[column], errors="coerce").astype(float)
    first = ["link_id", *REQUIRED_COLUMNS, *LINK_DEFAULTS]
    return links[first + [column for column in links if column not in first]]


def fill_defaults(links: pd.DataFrame) -> None:
    """Give the columns of `LINK_DEFAULTS` a value wherever they have none."""
    for column, default in LINK_DEFAULTS.items():
        if column not in links:
            links[column] = default
        else:
            given = links[column]
            links[column] = flags(given, default) if isinstance(default, bool) else given.fillna(default)


def _check_links(links: pd.DataFrame, source: str) -> None:
    found = {
        "repeat an earlier link_id": links["link_id"].duplicated(),
        "have a blank node id": (links["from_node"] == "") | (links["to_node"] == ""),
    }
    for column in _QUANTITIES:
        needed = (links["alpha"] != 0) | (column != "capacity")
        found[f"have a missing, negative or infinite {column}"] = needed & ~links[column].between(0, np.inf, "left")
    if "junction_minutes" in links:
        waits = pd.to_numeric(links["junction_minutes"].fillna(0.0), errors="coerce")
        found["have a junction_minutes that is not a number, 0 or more"] = ~waits.between(0, np.inf, "left")
    with all_faults() as faults:
        for fault, bad in found.items():
            with faults:
                _refuse_links(links, bad, fault, source)


def _refuse_links(links: pd.DataFrame, bad: pd.Series | Flags, fault: str, source: str) -> None:
    if bad.any():
        where = links.geometry[bad] if isinstance(links, gpd.GeoDataFrame) else None
        raise InputError(f"{source}: links {listing(links['link_id'][bad])} {fault}. Correct or delete them.", where)


def _end_nodes(links: pd.DataFrame) -> pd.DataFrame:
    nodes = pd.DataFrame({"node_id": links[["from_node", "to_node"]].to_numpy().ravel()})
    if isinstance(links, gpd.GeoDataFrame):
        nodes = gpd.GeoDataFrame(nodes, geometry=end_points(links.geometry).ravel(), crs=links.crs)
    return nodes.drop_duplicates("node_id")


def _checked_nodes(nodes: pd.DataFrame, source: str) -> pd.DataFrame:
    if "node_id" not in nodes:
        raise InputError(f"{source}: the nodes lack the column node_id.")
    nodes = nodes.reset_index(drop=True)
    nodes["node_id"] = labels(nodes["node_id"])
    nodes["zone_id"] = labels(nodes["zone_id"]) if "zone_id" in nodes else ""
    nodes["through"] = flags(nodes["through"], blank=True) if "through" in nodes else True
    for column in ("node_id", "zone_id"):
        repeated = nodes[column][nodes[column].duplicated() & (nodes[column] != "")]
        if len(repeated):
            raise InputError(f"{source}: more than one node has the {column} {listing(repeated)}. Make them unique.")
    return nodes
