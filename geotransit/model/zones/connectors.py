"""Joining zones to the roads by centroid connectors."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import coordinates, metric_crs, straight_lines
from geotransit.model.journal import assume, warn
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.junctions import Joins, Junctions
from geotransit.model.zones.matrices import ENDS
from geotransit.model.zones.parts import frontage_km, whole_zones, zone_parts
from geotransit.model.zones.system import Zones, zone_values

ORIGINS = 300
_IDS = ["link_id", "from_node", "to_node"]


def connect_zones(
    network: RoadNetwork,
    zones: Zones,
    *,
    connectors: int = 2,
    speed_kmh: float = 20.0,
    far_metres: float = 2000.0,
    spread: bool = True,
    origins: int = ORIGINS,
    trip_ends: pd.DataFrame | None = None,
    streets: RoadNetwork | None = None,
) -> RoadNetwork:
    """Add a centroid for each zone, with connectors that spread its trips over its streets in fixed shares.

    No path passes through a centroid, so connectors are never a short cut, and none touches a motorway.

    Parameters
    ----------
    network
        Roads with coordinates. Any zones that they have are replaced.
    zones
        Polygons and merged zones are divided into parts. A point is one part.
    connectors
        The most junctions among which the trips of one part choose.
    speed_kmh
        The speed from the middle of a part to those junctions.
    far_metres
        Zones further than this from a junction are reported.
    spread
        If false, every zone is one part, at its centroid.
    origins
        About how many parts trips leave from. A solve takes time in proportion to them; each zone has at least one.
    trip_ends
        `productions` and `attractions` by zone id, before any merging. Busy zones get more parts, and busy members of
        a merged zone a larger share. By default, the length of street stands in for both.
    streets
        The roads that decide the parts, such as those before a change, so that two runs differ by that change alone.

    Returns
    -------
    RoadNetwork
        With one node for each zone. The connectors of a divided zone have `zone_part` and `part_share`.
    """
    crs = metric_crs((streets or network).nodes)
    if crs is None or zones.frame.crs is None:
        raise InputError("Zones can be joined only to roads with coordinates. Set `crs` under [network] and [zones].")
    junctions = Junctions(network, crs)
    leaving = arriving = whole_zones(zones, crs)
    junctions.refuse_elsewhere(zones, leaving.place)
    if spread:
        sites = junctions if streets is None or streets is network else Junctions(streets, crs)
        ends = None if trip_ends is None else zone_values(zones.unmerged or zones, trip_ends[ENDS])
        frontage = frontage_km(sites.network)[sites.main]
        leaving, arriving = zone_parts(zones, ends, sites.places[sites.main], frontage, crs, origins)
    out, back = junctions.join(zones, (leaving, arriving), connectors, far_metres)
    _report(zones, out, back, far_metres)
    divided = np.bincount(np.r_[out.parts.zone, back.parts.zone]) > 2
    if divided.any():
        assume(
            f"The trips of {divided.sum():,} zones are spread over their streets in fixed shares. In all they leave "
            f"from {len(out.parts.zone):,} places and arrive at {len(back.parts.zone):,}."
        )
    whose = "zone, or part of one," if divided.any() else "zone"
    assume(f"Each {whose} reaches its {connectors} nearest junctions at {speed_kmh:g} km/h, without congestion.")

    own_crs = network.links.crs
    centroids = gpd.GeoDataFrame(
        {"node_id": ("zone " + zones.ids).to_numpy(), "zone_id": zones.ids, "through": False},
        geometry=zones.centroids.to_crs(own_crs).to_numpy(),
        crs=own_crs,
    )
    inward = _links(junctions, centroids, back, divided)
    inward = inward.assign(
        link_id=inward["to_node"] + ">" + inward["link_id"],
        from_node=inward["to_node"],
        to_node=inward["from_node"],
        geometry=inward.reverse(),
    )
    outward = _links(junctions, centroids, out, divided)
    added = pd.concat([outward.assign(link_id=outward["link_id"] + ">" + outward["to_node"]), inward])
    added = added.assign(
        free_flow_minutes=added["length_km"] / speed_kmh * 60,
        alpha=0.0,
        connector=True,
        **dict.fromkeys(network.links.select_dtypes("str").columns.difference(_IDS), ""),
        **{flag: False for flag in network.links.select_dtypes(bool) if flag != "connector"},
    )
    nodes, graph = network.nodes, network.graph
    own = (nodes["zone_id"] != "") & ~nodes["through"]
    replaced = (nodes["node_id"].isin(centroids["node_id"]) | own).to_numpy()
    kept_nodes = nodes[~replaced].assign(zone_id="")
    kept_links = network.links[~replaced[graph.tail] & ~replaced[graph.head]]
    return network.with_links(pd.concat([kept_links, added]), pd.concat([kept_nodes, centroids]))


def _report(zones: Zones, out: Joins, back: Joins, far_metres: float) -> None:
    for one, other, finding in (
        (out.far, back.far, f"lie more than {far_metres:,.0f} m from any junction and have long connectors"),
        (
            out.bridged,
            back.bridged,
            "lie nearest to a road that is cut off, and are joined to the main network",
        ),
        (out.shrunk, back.shrunk, "lie partly on roads that are cut off, and load all their trips on the other part"),
    ):
        if len(concerned := np.union1d(one, other)):
            warn(
                f"{len(concerned):,} zones {finding}: {listing(zones.ids[concerned], 3)}.",
                zones.centroids.iloc[concerned],
            )


def _links(junctions: Junctions, centroids: gpd.GeoDataFrame, joins: Joins, divided: Flags) -> gpd.GeoDataFrame:
    """Connectors from centroid to junction, named by their part. Only the way from the part's middle has a length."""
    nodes, parts = junctions.network.nodes, joins.parts
    zone, middle = parts.zone[joins.part], parts.place[joins.part]
    number = 1 + joins.part - np.searchsorted(parts.zone, zone)
    start, end = coordinates(centroids.geometry, None)[zone], coordinates(nodes.geometry, None)[joins.node]
    bend = coordinates(gpd.GeoSeries.from_xy(*middle.T, crs=junctions.crs), centroids.crs)
    inner, in_parts = centroids["node_id"].to_numpy()[zone], divided[zone]
    columns = {
        "link_id": [f"{name}/{part}" if cut else name for name, part, cut in zip(inner, number, in_parts, strict=True)],
        "from_node": inner,
        "to_node": nodes["node_id"].to_numpy()[joins.node],
        "length_km": np.linalg.norm(middle - junctions.places[joins.node], axis=1) / 1000,
    }
    if divided.any():
        columns["zone_part"] = np.where(in_parts, number, np.nan)
        columns["part_share"] = np.where(in_parts, parts.share[joins.part], np.nan)
    lines = np.where(in_parts, shapely.linestrings(np.stack([start, bend, end], axis=1)), straight_lines(start, end))
    return gpd.GeoDataFrame(columns, geometry=lines, crs=centroids.crs)
