"""Gateways, also called external stations: the nodes where traffic crosses the edge of the model.

A table of gateways has a point for each, with `gateway_id`, `name`, the `entry_node` and `exit_node` (the same, but on
a dual carriageway; blank for a direction that is missing), `vehicles` in both directions and how many of them pass
`through` (both blank where unknown), `motorway`, and the `capacity` of both directions.
"""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csgraph

from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import coordinates, end_headings, in_crs, metric_crs, straight_lines
from geotransit.model.journal import warn
from geotransit.model.labels import labels
from geotransit.model.roads.graph import adjacency
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.system import Zones

_MOTORWAY = r"motorway|freeway|expressway|interstate|trunk"
_MAIN = rf"{_MOTORWAY}|primary|secondary|arterial"
_CARRIAGEWAY_METRES = 500.0  # An extract seldom cuts both sides of a road at the same place.
_EDGE_SHARE, _EDGE_METRES = 0.06, 250.0  # The edge is this share of the area's width deep, and at least so deep.
_TURN_ROUND = 150.0
_UNKNOWN_CAPACITY = 1000.0


def find_gateways(network: RoadNetwork) -> gpd.GeoDataFrame:
    """Find where main roads leave the area.

    Those are the ends of motorways, trunk, primary, secondary and arterial roads that lie at the edge of the network
    and are joined to the rest. The two sides of a dual carriageway make one gateway.

    Parameters
    ----------
    network
        Roads with coordinates and a `road_class`.

    Returns
    -------
    geopandas.GeoDataFrame
        A point for each gateway, if there are any. Its `vehicles` and `through` are blank: fill them in, or let
        `calibrate` fit them.
    """
    graph, crs, main = network.graph, metric_crs(network.nodes), _of_class(network, _MAIN)
    nodes = np.unique(np.r_[graph.tail[main], graph.head[main]]).astype(np.int64) if crs else np.zeros(0, np.int64)
    if len(nodes):
        nodes = nodes[road_ends(network)[nodes]]
    if len(nodes):
        places = coordinates(network.nodes.geometry, crs)
        _, part = csgraph.connected_components(adjacency(graph, np.ones(len(main))), directed=False)
        spots = np.unique(places[part == np.bincount(part).argmax()].round(-2), axis=0)
        area = shapely.concave_hull(shapely.multipoints(spots), ratio=0.3)
        depth = shapely.distance(shapely.points(places[nodes]), area.boundary if area.area else area)
        nodes = nodes[depth <= max(_EDGE_METRES, _EDGE_SHARE * area.area**0.5)]
    found = gateways_at(network, nodes)
    return found[(found["entry_node"] != "") & (found["exit_node"] != "")].reset_index(drop=True)


def road_ends(network: RoadNetwork) -> Flags:
    """The nodes from which a driver cannot go on, or only by turning round. A road that leads to a zone goes on."""
    graph, size, roads = network.graph, len(network.nodes), ~network.links["connector"].to_numpy()
    leaving, arriving = (np.bincount(end[roads], minlength=size) for end in (graph.tail, graph.head))
    out, into = np.zeros(size, np.int64), np.zeros(size, np.int64)
    out[graph.tail[roads]] = into[graph.head[roads]] = np.flatnonzero(roads)
    single, ends = np.flatnonzero((leaving == 1) & (arriving == 1)), (leaving == 0) != (arriving == 0)
    if len(single):
        lines = network.links.geometry
        turn = end_headings(lines.iloc[out[single]])[0] - end_headings(lines.iloc[into[single]])[1]
        back = graph.head[out[single]] == graph.tail[into[single]]
        ends[single] = back | (np.abs((turn + 180) % 360 - 180) >= _TURN_ROUND)
    zone = (network.nodes["zone_id"] != "").to_numpy()
    ends[zone] = ends[graph.tail[zone[graph.head] & ~roads]] = ends[graph.head[zone[graph.tail] & ~roads]] = False
    return ends


def gateways_at(network: RoadNetwork, nodes: Longs, data: pd.DataFrame | None = None) -> gpd.GeoDataFrame:
    """The gateways at these nodes, with any `name`, `vehicles` and `through` in `data`, which has a row for each.

    A node that traffic can only enter or only leave by is paired with the road end of the other kind beside it.
    """
    given = (pd.DataFrame(index=range(len(nodes))) if data is None else data).reset_index(drop=True)
    given = given.reindex(columns=["name", "vehicles", "through"]).astype({"vehicles": float, "through": float})
    entry, exit_ = _carriageways(network, nodes) if len(nodes) else (nodes, nodes)
    pairs = given.assign(node=nodes, entry=entry, exit=exit_).groupby(np.where(entry < 0, nodes, entry), sort=False)
    found = pairs[["node", "name", "entry", "exit"]].first()
    found = found.join(pairs[["vehicles", "through"]].sum(skipna=False)).reset_index(drop=True)
    ids, graph, links = np.append(network.nodes["node_id"].to_numpy(), ""), network.graph, network.links
    motorway, rows = _of_class(network, _MOTORWAY), []
    for first, last in zip(found["entry"], found["exit"], strict=True):
        sides = [np.flatnonzero(graph.tail == first), np.flatnonzero(graph.head == last)]
        own = np.concatenate(sides)
        capacity = sum(links["capacity"].iloc[side].sum() or _UNKNOWN_CAPACITY for side in sides if len(side))
        names = links["name"].iloc[own].dropna().astype(str) if "name" in links else []
        rows.append((next(filter(None, names), ""), bool(motorway[own].any()), float(capacity)))
    roads = pd.DataFrame(rows, columns=["name", "motorway", "capacity"])
    columns = {
        "gateway_id": pd.Series(ids[found["node"]], dtype=str),
        "name": pd.Series(labels(found["name"])).where(lambda name: name != "", roads["name"]),
        "entry_node": pd.Series(ids[found["entry"]], dtype=str),
        "exit_node": pd.Series(ids[found["exit"]], dtype=str),
        **found[["vehicles", "through"]],
        **roads[["motorway", "capacity"]],
    }
    return gpd.GeoDataFrame(columns, geometry=network.nodes.geometry.to_numpy()[found["node"]], crs=network.nodes.crs)


def _of_class(network: RoadNetwork, pattern: str) -> Flags:
    classes = network.links.reindex(columns=["road_class"])["road_class"].astype(str)
    return classes.str.contains(pattern, case=False, na=False).to_numpy() & ~network.links["connector"].to_numpy()


def _carriageways(network: RoadNetwork, nodes: Longs) -> tuple[Longs, Longs]:
    """For each node, that by which its gateway is entered and that by which it is left, or -1."""
    roads = adjacency(network.graph, np.where(network.closed, np.inf, 1.0))
    _, component = csgraph.connected_components(roads, connection="strong")
    middle = int(np.argmax(component == np.bincount(component).argmax()))
    enters, leaves = np.zeros((2, len(component)), dtype=bool)
    enters[csgraph.breadth_first_order(roads.T, middle, return_predecessors=False)] = True
    leaves[csgraph.breadth_first_order(roads, middle, return_predecessors=False)] = True
    entry, exit_ = np.where(enters[nodes], nodes, -1), np.where(leaves[nodes], nodes, -1)
    if (enters[nodes] == leaves[nodes]).all() or not (crs := metric_crs(network.nodes)):
        return entry, exit_
    listed = np.isin(np.arange(len(component)), nodes)
    usable = listed | road_ends(network)
    sources, sinks = np.flatnonzero(usable & enters & ~leaves), np.flatnonzero(usable & leaves & ~enters)
    places = coordinates(network.nodes.geometry, crs)
    metres: Floats = np.linalg.norm(places[sources, None] - places[sinks], axis=2)
    both_listed = listed[sources, None] & listed[sinks]
    # A slip road may end nearer to one side of a motorway than the other side does.
    classes = pd.factorize(network.links.reindex(columns=["road_class"])["road_class"])[0]
    kind = np.zeros(len(component), np.int64)
    kind[network.graph.tail] = kind[network.graph.head] = classes
    unlike = kind[sources, None] != kind[sinks]
    close, taken = np.argwhere((metres <= _CARRIAGEWAY_METRES) & (listed[sources, None] | listed[sinks])), set[int]()
    for row, column in sorted(map(tuple, close), key=lambda pair: (not both_listed[pair], unlike[pair], metres[pair])):
        if taken.isdisjoint(pair := (sources[row], sinks[column])):
            taken.update(pair)
            entry[np.isin(nodes, pair)], exit_[np.isin(nodes, pair)] = pair
    return entry, exit_


def closed_to_passing(network: RoadNetwork, gateways: pd.DataFrame) -> RoadNetwork:
    """The network in which no path passes a gateway, and so no zone is joined to one."""
    at_gateway = network.nodes["node_id"].isin([*gateways["entry_node"], *gateways["exit_node"]])
    return replace(network, nodes=network.nodes.assign(through=network.nodes["through"] & ~at_gateway))


def add_gateways(network: RoadNetwork, gateways: gpd.GeoDataFrame) -> tuple[RoadNetwork, pd.Index]:
    """The network with a zone for each gateway, after its others, and those zones' ids.

    A gateway at a node that is a zone already keeps that zone.
    """
    network = closed_to_passing(network, gateways)
    nodes, entry, exit_ = network.nodes.set_index("node_id"), gateways["entry_node"], gateways["exit_node"]
    if len(lost := pd.Index([*entry, *exit_]).difference([*nodes.index, ""])):
        raise InputError(
            f"The gateways at the nodes {listing(lost)} are not on the roads that the zones are joined to."
        )
    dual, node = (entry != exit_) & (entry != "") & (exit_ != ""), entry.where(entry != "", exit_)
    names, own = "gateway " + gateways["gateway_id"], nodes["zone_id"][node].to_numpy()
    ids = pd.Index(names.where(dual | (own == ""), own), name="zone_id")
    new = ~ids.isin(network.zone_ids)
    added = nodes.loc[node].reset_index().assign(node_id=node.mask(dual, names).to_numpy(), zone_id=ids)[new]
    kept, links = network.nodes[~network.nodes["node_id"].isin(added["node_id"])], network.links
    if dual.any():
        links = pd.concat([links, _connectors(network, names[dual], entry[dual], exit_[dual])])
        kept = kept.assign(through=kept["through"] | kept["node_id"].isin([*entry[dual], *exit_[dual]]))
    return network.with_links(links, pd.concat([kept, added])), ids


def _connectors(network: RoadNetwork, centroids: pd.Series, entry: pd.Series, exit_: pd.Series) -> gpd.GeoDataFrame:
    """Links that take no time, from a centroid to one side of a dual carriageway and back from the other."""
    places, links = network.nodes.set_index("node_id").geometry, network.links
    starts, ends = (coordinates(places[[*first, *second]], None) for first, second in ((entry, exit_), (entry, entry)))
    tails, heads = pd.Index([*centroids, *exit_]), pd.Index([*entry, *centroids])
    columns = (
        dict.fromkeys(links.select_dtypes("str"), "")
        | dict.fromkeys(links.select_dtypes(bool), False)
        | {"link_id": tails + ">" + heads, "from_node": tails, "to_node": heads, "connector": True}
        | dict.fromkeys(("length_km", "free_flow_minutes", "alpha"), 0.0)
    )
    return gpd.GeoDataFrame(columns, geometry=straight_lines(starts, ends), crs=links.crs)


def zones_with_gateways(zones: Zones, gateways: gpd.GeoDataFrame, ids: pd.Index) -> Zones:
    """The zones, and after them those of the gateways, where nobody lives or works."""
    frame, new = zones.frame, ~ids.isin(zones.ids)
    crs = metric_crs(frame)
    shapes = in_crs(gateways.geometry[new], crs)
    if (shapely.get_dimensions(frame.geometry.to_numpy()) == 2).any():  # A GIS layer holds one kind of shape.
        shapes = shapes.buffer(0.25 * np.sqrt(in_crs(frame.geometry, crs).area.median()), 1)
    columns = (
        dict.fromkeys(frame.select_dtypes("number"), 0)
        | dict.fromkeys(frame.select_dtypes("str"), "")
        | dict.fromkeys(frame.select_dtypes(bool), False)
        | {"zone_id": ids[new]}
    )
    added = gpd.GeoDataFrame(columns, geometry=in_crs(shapes, frame.crs).to_numpy(), crs=frame.crs)
    whole = pd.concat([frame, added], ignore_index=True) if new.any() else frame
    members = None if zones.members is None else pd.concat([zones.members, pd.Series(ids[new], ids[new])])
    centres = (
        None
        if zones.centres is None
        else pd.concat([zones.centres, in_crs(shapes.centroid, zones.centres.crs)], ignore_index=True)
    )
    unmerged = zones.unmerged and zones_with_gateways(zones.unmerged, gateways[new], ids[new])
    return Zones(whole.assign(gateway=whole["zone_id"].isin(ids)), members, unmerged, centres)


def warn_of_cut_roads(network: RoadNetwork) -> None:
    """For a model without gateways."""
    if len(cut := find_gateways(network)):
        named = listing(cut["name"][cut["name"] != ""].unique(), 3)
        warn(
            f"Through traffic is missing: {len(cut):,} main roads are cut at the edge of the network"
            f"{f' ({named})' if named else ''}, and no trips enter or leave by them. Add a [gateways] table.",
            cut.geometry,
        )
