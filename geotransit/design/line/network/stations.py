"""Where candidate stations meet the existing routes: shared platforms, and the termini of routes to extend."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import coordinates, in_crs, metric_crs
from geotransit.model.journal import assume
from geotransit.model.transit.modes import BUS_MODES
from geotransit.model.transit.network import TransitNetwork

SAME_STATION_METRES = 100.0
_SAME_TERMINUS_METRES = 300.0


class Terminus(NamedTuple):
    """One end of a route. Its calls are rows of the network's."""

    arriving: Longs  # The last call of each pattern that ends here.
    leaving: Longs  # The first call of each that begins here.


def _nearest_railway_stop(stations: gpd.GeoDataFrame, network: TransitNetwork, metres: float) -> Longs:
    """For each station, the row of the nearest stop of a route that is no bus, or -1 if none is so near."""
    on_rails = ~network.routes["mode"].isin(BUS_MODES).to_numpy()
    stops, crs = np.unique(network.call_stop[on_rails[network.call_direction]]), metric_crs(network.stops)
    if not len(stops):
        return np.full(len(stations), -1)
    tree = KDTree(coordinates(network.stops.geometry.iloc[stops], crs))
    return np.append(stops, -1)[tree.query(coordinates(stations.geometry, crs), distance_upper_bound=metres)[1]]


def moved_to_interchanges(stations: gpd.GeoDataFrame, network: TransitNetwork, metres: float) -> gpd.GeoDataFrame:
    """Proposed stations near one of a railway or tram move to it, as a planner would place them."""
    stop = _nearest_railway_stop(stations, network, metres)
    moved = (stop >= 0) & ~pd.Index(stop).duplicated()
    if not moved.any():
        return stations
    assume(f"{moved.sum():,} proposed stations are moved to an existing station within {metres:g} m.")
    stations, existing = stations.copy(), network.stops.iloc[stop[moved]]
    stations.loc[moved, "geometry"] = in_crs(existing.geometry, stations.crs).to_numpy()
    stations.loc[moved, "name"] = existing["stop_name"].to_numpy()
    return stations


def station_stops(
    stations: gpd.GeoDataFrame, network: TransitNetwork, termini: dict[int, Terminus]
) -> tuple[gpd.GeoDataFrame, Longs]:
    """The network's stops with the new ones after them, and each station's row there.

    A station beside an existing one on rails shares its platform, so riders take whichever train comes first.
    """
    stop = _nearest_railway_stop(stations, network, SAME_STATION_METRES)
    for station, terminus in termini.items():
        stop[station] = network.call_stop[np.r_[terminus.arriving, terminus.leaving][0]]
    new = stations[stop < 0]
    stop[stop < 0] = len(network.stops) + np.arange(len(new))
    prefix = "new-"
    while network.stops["stop_id"].str.startswith(prefix).any():
        prefix += "new-"
    added = gpd.GeoDataFrame(
        {"stop_id": prefix + new["station_id"], "stop_name": new["name"]},
        geometry=in_crs(new.geometry, network.stops.crs),
    )
    return pd.concat([network.stops, added], ignore_index=True), stop


def with_termini(
    stations: gpd.GeoDataFrame, network: TransitNetwork, routes: tuple[str, ...]
) -> tuple[gpd.GeoDataFrame, dict[int, Terminus]]:
    """The stations with the ends of these routes among them, free of cost, and those ends by station.

    A candidate that stands at such an end becomes it.
    """
    found = network.find_routes(pd.Index(routes, dtype=str))
    if (found < 0).any():
        known = listing(network.routes["route_id"].unique(), 6)
        unknown = listing(np.array(routes)[found < 0])
        raise InputError(f"`extends` names {unknown}, which is no route in the window of [transit], such as {known}.")
    crs, termini = metric_crs(network.stops), {}
    places = coordinates(network.stops.geometry, crs)[network.call_stop]
    ends = np.isin(network.direction_route[network.call_direction], found) & (network.is_first | network.is_last)
    # A short turn ends where other trains run on, and is no terminus.
    passed = np.isin(network.direction_route[network.call_direction], found) & ~ends
    outer = ~np.isin(network.call_stop, network.call_stop[passed])
    while (ends & outer).any():
        first = int((ends & outer).argmax())
        here = ends & (np.linalg.norm(places - places[first], axis=1) <= _SAME_TERMINUS_METRES)
        ends &= ~here
        stop = network.stops.iloc[[network.call_stop[first]]]
        apart = np.linalg.norm(coordinates(stations.geometry, crs) - places[first], axis=1)
        row = int(apart.argmin())
        if apart[row] > SAME_STATION_METRES:
            station_id = stop["stop_id"].iloc[0]
            station_id = f"end {station_id}" if (stations["station_id"] == station_id).any() else station_id
            columns = {"station_id": [station_id], "name": stop["stop_name"].to_numpy()}
            end = gpd.GeoDataFrame(columns, geometry=in_crs(stop.geometry, stations.crs).to_numpy(), crs=stations.crs)
            row, stations = len(stations), pd.concat([stations, end], ignore_index=True)
        termini[row] = Terminus(np.flatnonzero(here & network.is_last), np.flatnonzero(here & network.is_first))
    if not termini:
        raise InputError(f"The routes {listing(routes)} of `extends` have no terminus. Name a route that has.")
    return stations.assign(cost=stations["cost"].mask(stations.index.isin(list(termini)), 0.0)), termini


def onward_stations(
    stations: gpd.GeoDataFrame, network: TransitNetwork, termini: dict[int, Terminus], max_turn: float
) -> dict[int, Flags]:
    """For each terminus, the stations that its trains reach without turning by more than this, in radians."""
    crs, onward = metric_crs(network.stops), {}
    places: Floats = coordinates(stations.geometry, crs) @ [1, 1j]
    for station, terminus in termini.items():
        before = network.call_stop[np.r_[terminus.arriving - 1, terminus.leaving + 1][:1]]
        heading = places[station] - coordinates(network.stops.geometry.iloc[before], crs)[0] @ [1, 1j]
        onward[station] = np.abs(np.angle((places - places[station]) * heading.conjugate())) <= max_turn + 1e-9
    return onward
