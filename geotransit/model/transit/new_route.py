"""Adding a route to a transit network."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.model.errors import InputError
from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.labels import label, labels
from geotransit.model.transit.network import Change, TransitNetwork

_SAME_STOP_METRES = 1.0


def add_route(
    network: TransitNetwork,
    route_id: str,
    stops: gpd.GeoDataFrame,
    run_seconds: Sequence[float] | np.ndarray,
    headway_seconds: float,
    *,
    mode: str = "bus",
    one_way: bool = False,
    line: gpd.GeoSeries | None = None,
) -> TransitNetwork:
    """Add a route, to be assigned with the others or written into their feed by `retimed_feeds`.

    Parameters
    ----------
    network
        The routes so far.
    route_id
        The new route's id and name.
    stops
        Points in the order served, perhaps with `stop_id` and `stop_name`. One with the id and the place of a stop of
        the network is that stop. The others are new, with ids such as "ROUTE-1".
    run_seconds
        The time from each stop to the next, standing included: one fewer than the stops.
    headway_seconds
        The time between departures.
    mode
        Such as "bus", "tram" or "metro".
    one_way
        Leave out the way back, which otherwise has the same stops and times.
    line
        One line, to draw the route by. By default it is drawn from stop to stop.

    Returns
    -------
    TransitNetwork
        A copy with the route.

    Examples
    --------
    >>> import geopandas as gpd, pandas as pd
    >>> import geotransit as gt
    >>> stops = gpd.GeoDataFrame({"stop_id": ["a", "b"]}, geometry=gpd.points_from_xy([0, 0.1], [0, 0]), crs=4326)
    >>> calls = pd.DataFrame({"route_id": "1", "direction_id": "0", "stop_id": ["a", "b"], "run_seconds": [900, 0]})
    >>> gt.add_route(gt.transit_network(stops, calls), "X", stops, [600], 300).run_seconds.tolist()
    [900.0, 600.0, 600.0]
    """
    route_id, runs = label(route_id), np.asarray(run_seconds, dtype=float)
    source = f"The new route {route_id}"
    if (network.routes["route_id"] == route_id).any() or any(route == route_id for route, _ in network.changed):
        raise InputError(f"{source} has the id of an existing route. Give it another.")
    if len(stops) < 2 or runs.shape != (len(stops) - 1,):
        raise InputError(f"{source} needs two stops or more, and a running time from each to the next.")
    stops = named_stops(network, stops, route_id)
    ways = {"0": 1} if one_way else {"0": 1, "1": -1}
    calls = pd.concat(
        pd.DataFrame({"stop_id": stops["stop_id"].to_numpy()[::step], "run_seconds": [*runs[::step], np.nan]}).assign(
            route_id=route_id, direction_id=way, pattern="1", stop_sequence=np.arange(len(stops)) + 1
        )
        for way, step in ways.items()
    )
    drawn = None if line is None else in_crs(line, network.stops.crs).iloc[0]
    routes = pd.DataFrame({"direction_id": list(ways), "geometry": [drawn, shapely.reverse(drawn)][: len(ways)]})
    return with_changes(
        network,
        stops,
        pd.concat([network.calls, calls.assign(share=1.0, can_board=True, can_alight=True)]),
        pd.concat(
            [pd.DataFrame(network.routes), routes.assign(route_id=route_id, mode=mode, headway_seconds=headway_seconds)]
        ),
        {(route_id, way): "calls" for way in ways},
        source,
    )


def named_stops(network: TransitNetwork, stops: gpd.GeoDataFrame, prefix: str) -> gpd.GeoDataFrame:
    """The points with a `stop_id` and `stop_name`: the network's where they are its stops, and else new ones."""
    if (stops.crs is None) != (network.stops.crs is None):
        raise InputError(f"The stops of {prefix} and those of the network must both have a coordinate system.")
    crs, known = metric_crs(network.stops), network.stops.set_index("stop_id")
    stops = stops.reset_index(drop=True)
    given = pd.Series(labels(stops["stop_id"]) if "stop_id" in stops else "", stops.index, dtype=str)
    if "stop_id" in stops:  # A feed may spell an id "1.0".
        given = stops["stop_id"].astype(str).where(stops["stop_id"].isin(known.index), given)
    theirs, places = in_crs(known.geometry, crs).reindex(given), in_crs(stops.geometry, crs)
    exists = shapely.distance(theirs.to_numpy(), places.to_numpy()) <= _SAME_STOP_METRES
    # A loop comes back to its first stop, which is one stop.
    number = pd.Series(pd.factorize(places.to_wkt(rounding_precision=1))[0] + 1).astype(str)
    new = f"{prefix}-" + given.mask(given == "", number).str.removeprefix(f"{prefix}-")
    while new[~exists].isin(known.index).any():
        new += "n"
    ids = given.where(exists, new)
    names = stops["stop_name"].astype(str).fillna("") if "stop_name" in stops else pd.Series("", stops.index)
    frame = {"stop_id": ids, "stop_name": names.mask(names == "", ids)}
    return gpd.GeoDataFrame(frame, geometry=in_crs(stops.geometry, network.stops.crs))


def with_changes(
    network: TransitNetwork,
    new_stops: gpd.GeoDataFrame,
    calls: pd.DataFrame,
    routes: pd.DataFrame,
    changes: Mapping[tuple[str, str], Change],
    source: str,
) -> TransitNetwork:
    """The network with these calls and routes. Stops that lose all their buses stay, for trips that begin there."""
    used = new_stops[new_stops["stop_id"].isin(calls["stop_id"])]
    stops = pd.concat([network.stops, used]).drop_duplicates("stop_id", ignore_index=True)
    stops = stops.fillna(dict.fromkeys(stops.columns.drop("geometry"), ""))
    changed = network.changed | {key: kind for key, kind in changes.items() if network.changed.get(key) != "calls"}
    rebuilt = network.rebuilt(stops, calls.reset_index(drop=True), routes.reset_index(drop=True), source)
    return replace(rebuilt, stops=stops, changed=changed)
