"""The places where a station could stand."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
from scipy import sparse

from geotransit.design.line.catchments import spread_trip_ends, within_walk
from geotransit.design.line.settings import DEFAULT_WALK_METRES
from geotransit.model.arrays import Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import coordinates, in_crs, metric_crs
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels
from geotransit.model.limits import refuse_beyond
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.matrices import checked_trips
from geotransit.model.zones.system import network_zones

MAX_CANDIDATES = 1_000
_SITES_PER_WALK = 3


def checked_candidates(points: gpd.GeoDataFrame, network: RoadNetwork, source: str = "candidates") -> gpd.GeoDataFrame:
    """Points with `station_id`, `name` and `cost`, in the network's coordinate system. Only the id is needed."""
    refuse_beyond(len(points), MAX_CANDIDATES, f"candidate stations in {source}", "Keep those along the corridor.")
    if "station_id" not in points:
        raise InputError(f"{source} has no column 'station_id'.")
    if (points.crs is None) != (network.nodes.crs is None):
        raise InputError(f"{source} and the roads must both have a coordinate system. Set `crs` where it is missing.")
    ids = labels(points["station_id"])
    given = points["cost"] if "cost" in points else pd.Series(np.nan, points.index)
    cost = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float)
    faults = {
        "have no id": ids == "",
        "repeat an id": ids.duplicated(),
        "have a cost that is not a number, 0 or more": (labels(given) != "") & ~(np.isfinite(cost) & (cost >= 0)),
    }
    for fault, bad in faults.items():
        if bad.any():
            features = listing(np.flatnonzero(bad) + 1)
            raise InputError(f"{source}: features {features} {fault}. Correct them.", points.geometry[bad])
    names = labels(points["name"]) if "name" in points else ids
    places = in_crs(points.geometry.representative_point(), network.nodes.crs)
    columns = {"station_id": ids, "name": names.where(names != "", ids), "cost": cost}
    return gpd.GeoDataFrame(columns, geometry=places.to_numpy(), crs=network.nodes.crs)


def zone_stations(network: RoadNetwork, ids: pd.Index | None = None) -> gpd.GeoDataFrame:
    """A candidate at the centre of each zone, or of those among `ids`."""
    centres = network_zones(network).frame[["zone_id", "geometry"]].rename(columns={"zone_id": "station_id"})
    return centres if ids is None else centres[centres["station_id"].isin(ids)]


def ground_crs(network: RoadNetwork, need: str) -> pyproj.CRS:
    """The system in which to measure, for a step that cannot do without."""
    crs = metric_crs(network.nodes)
    if crs is None:
        raise InputError(f"{need} needs a network with coordinates. Set `crs` under [network].")
    return crs


def propose_stations(
    network: RoadNetwork,
    trips: pd.DataFrame,
    count: int = 40,
    *,
    areas: gpd.GeoDataFrame | None = None,
    walk_metres: float = DEFAULT_WALK_METRES,
) -> gpd.GeoDataFrame:
    """Candidate stations on main junctions, at least a walk apart, where most trips start and end.

    Each in turn goes where it most shortens the walks to a candidate, so they lie closer where the city is dense.

    Parameters
    ----------
    network
        Roads that have zones.
    trips
        The trips between those.
    count
        How many to propose.
    areas
        The zones' shapes, as for `line_problem`.
    walk_metres
        The straight distance that people walk to a station.

    Returns
    -------
    geopandas.GeoDataFrame
        Points with `station_id` and `name`, to edit and give to `line_problem`.
    """
    refuse_beyond(count, MAX_CANDIDATES, "candidate stations", "Ask for fewer.")
    crs = ground_crs(network, "Proposing stations")
    areas = network_zones(network).frame if areas is None else areas
    spots = spread_trip_ends(areas, network.zone_ids, crs, walk_metres)
    demand = checked_trips(trips, network.zone_ids)
    np.fill_diagonal(demand, 0.0)
    trip_ends = (demand.sum(axis=0) + demand.sum(axis=1))[spots.zone] * spots.share
    nodes = _main_junctions(network, crs, walk_metres / _SITES_PER_WALK)
    places = coordinates(network.nodes.geometry.iloc[nodes], crs)
    site, spot, metres = within_walk(places, spots.place, walk_metres)
    nearness = 1 - 0.5 * metres / walk_metres
    by_site = sparse.csr_array((trip_ends[spot], (site, np.arange(len(site)))), shape=(len(nodes), len(site)))
    served, free = np.zeros(len(trip_ends)), np.ones(len(nodes), dtype=bool)
    chosen: list[int] = []
    while len(chosen) < count and (gain := free * (by_site @ np.maximum(nearness - served[spot], 0))).any():
        chosen.append(int(gain.argmax()))
        own = site == chosen[-1]
        served[spot[own]] = np.maximum(served[spot[own]], nearness[own])
        free &= np.linalg.norm(places - places[chosen[-1]], axis=1) >= walk_metres
    if len(chosen) < 2:
        raise InputError(
            "Fewer than two junctions have trips within a walk. Raise `walk_metres`, or give `candidates`."
        )
    if len(chosen) < count:
        warn(f"Only {len(chosen)} of {count} candidate stations were proposed: no other place has trips within a walk.")
    assume("Candidate stations are proposed from trip ends. Nobody has checked that they can be built.")
    ids = [f"S{number + 1}" for number in range(len(chosen))]
    return gpd.GeoDataFrame(
        {"station_id": ids, "name": _street_names(network, nodes[chosen], ids)},
        geometry=network.nodes.geometry.to_numpy()[nodes[chosen]],
        crs=network.nodes.crs,
    )


def _main_junctions(network: RoadNetwork, crs: pyproj.CRS, cell_metres: float) -> Longs:
    """In each square of a grid, the node where most road capacity meets."""
    graph, links = network.graph, network.links
    capacity = links["capacity"].where(~links["connector"], 0.0).fillna(0.0).to_numpy()
    meeting = np.bincount(np.r_[graph.tail, graph.head], np.r_[capacity, capacity], len(network.nodes))
    nodes = np.argsort(-meeting, kind="stable")
    nodes = nodes[network.main_component()[nodes]]
    cells = np.floor(coordinates(network.nodes.geometry.iloc[nodes], crs) / cell_metres)
    return nodes[np.unique(cells, axis=0, return_index=True)[1]]


def _street_names(network: RoadNetwork, nodes: Longs, ids: list[str]) -> list[str]:
    """Name each station after the largest street at its junction that no earlier station took."""
    if "name" not in network.links:
        return ids
    graph, names = network.graph, []
    for node, station_id in zip(nodes, ids, strict=True):
        meeting = network.links[(graph.tail == node) | (graph.head == node)]
        streets = [name for name in labels(meeting.sort_values("capacity", kind="stable")["name"])[::-1] if name]
        fallback = f"{streets[0]} ({station_id})" if streets else station_id
        names.append(next((street for street in streets if street not in names), fallback))
    return names
