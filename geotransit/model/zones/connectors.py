"""Joining zones to the roads."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import coordinates, metric_crs, straight_lines
from geotransit.model.journal import assume, warn
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.system import Zones

_MOTORWAY = r"motorway|freeway|expressway|interstate"
_ELSEWHERE_METRES = 50_000
_IDS = ["link_id", "from_node", "to_node"]


def connect_zones(
    network: RoadNetwork, zones: Zones, *, connectors: int = 2, speed_kmh: float = 20.0, far_metres: float = 2000.0
) -> RoadNetwork:
    """Add a centroid for each zone, with links to and from its nearest road nodes.

    No path passes through a centroid, so connectors are never a short cut, and none touches a motorway.
    They replace any zones that the network had.
    """
    crs = metric_crs(network.nodes)
    if crs is None or zones.frame.crs is None:
        raise InputError("Zones can be joined only to roads with coordinates. Set `crs` under [network] and [zones].")
    centres, places = coordinates(zones.centroids, crs), coordinates(network.nodes.geometry, crs)
    zone, node = _choose_nodes(network, zones, centres, places, connectors, far_metres)
    km = np.linalg.norm(centres[zone] - places[node], axis=1) / 1000

    own_crs = network.links.crs
    centroid_ids = ("zone " + zones.ids).to_numpy()
    centroids = gpd.GeoDataFrame(
        {"node_id": centroid_ids, "zone_id": zones.ids, "through": False},
        geometry=zones.centroids.to_crs(own_crs).to_numpy(),
        crs=own_crs,
    )
    lines = straight_lines(coordinates(centroids.geometry, None)[zone], coordinates(network.nodes.geometry, None)[node])
    inner, outer = centroid_ids[zone], network.nodes["node_id"].to_numpy()[node]
    added = gpd.GeoDataFrame(
        {"from_node": np.r_[inner, outer], "to_node": np.r_[outer, inner], "length_km": np.r_[km, km]},
        geometry=np.r_[lines, shapely.reverse(lines)],
        crs=own_crs,
    )
    added = added.assign(
        link_id=added["from_node"] + ">" + added["to_node"],
        free_flow_minutes=added["length_km"] / speed_kmh * 60,
        alpha=0.0,
        connector=True,
        **dict.fromkeys(network.links.select_dtypes("str").columns.difference(_IDS), ""),
        **{flag: False for flag in network.links.select_dtypes(bool) if flag != "connector"},
    )
    assume(f"Each zone reaches its {connectors} nearest junctions at {speed_kmh:g} km/h, without congestion.")
    nodes, graph = network.nodes, network.graph
    replaced = (nodes["node_id"].isin(centroid_ids) | ((nodes["zone_id"] != "") & ~nodes["through"])).to_numpy()
    kept_nodes = nodes[~replaced].assign(zone_id="")
    kept_links = network.links[~replaced[graph.tail] & ~replaced[graph.head]]
    return network.with_links(pd.concat([kept_links, added]), pd.concat([kept_nodes, centroids]))


def _eligible(network: RoadNetwork) -> Flags:
    graph, links = network.graph, network.links
    ordinary = ~network.closed & ~links["connector"].to_numpy()
    eligible = np.zeros(len(graph.through), dtype=bool)
    eligible[graph.tail[ordinary]] = eligible[graph.head[ordinary]] = True
    if "road_class" in links:
        motorway = links["road_class"].astype(str).str.contains(_MOTORWAY, case=False, na=False).to_numpy()
        eligible[graph.tail[motorway]] = eligible[graph.head[motorway]] = False
    return eligible & graph.through


def _nearest(centres: Floats, places: Floats, allowed: Flags, count: int) -> tuple[Floats, Longs]:
    from scipy.spatial import KDTree  # Slow to import, and many runs need none.

    candidates = np.flatnonzero(allowed)
    metres, found = KDTree(places[candidates]).query(centres, k=range(1, min(count, len(candidates)) + 1))
    return metres, candidates[found]


def _choose_nodes(
    network: RoadNetwork, zones: Zones, centres: Floats, places: Floats, count: int, far_metres: float
) -> tuple[Longs, Longs]:
    """Pairs of zone and node. Fragments cut off from the main network serve only zones that have nothing else near."""
    eligible = _eligible(network)
    if not eligible.any():
        raise InputError("No zone can be connected: every node lies on a motorway or a closed road. Add local roads.")
    any_metres, any_node = _nearest(centres, places, eligible, 1)
    if any_metres.min() > _ELSEWHERE_METRES:
        raise InputError(
            f"The nearest zone is {any_metres.min() / 1000:,.0f} km from the roads. "
            "Check that both cover the same place, and `crs` under [network] and [zones].",
            zones.frame.geometry,
        )
    main = eligible & network.main_component()
    metres, nodes = _nearest(centres, places, main if main.any() else eligible, count)
    far = any_metres[:, 0] > far_metres
    stranded = (metres[:, 0] > far_metres) & ~far
    bridged = (any_metres[:, 0] < metres[:, 0]) & ~stranded & ~far
    nodes[stranded, 0] = any_node[stranded, 0]
    for concerned, finding in (
        (far, f"lie more than {far_metres:,.0f} m from any junction and have long connectors"),
        (bridged, "lie nearest to a road that is cut off, and are joined to the main network instead"),
    ):
        if concerned.any():
            warn(
                f"{concerned.sum():,} zones {finding}: {listing(zones.ids[concerned], 3)}.", zones.centroids[concerned]
            )
    # A further connector much longer than the first would let trips skip the roads between them.
    used = metres <= 2 * metres[:, :1] + 50
    used[stranded, 1:] = False
    return np.nonzero(used)[0], nodes[used]
