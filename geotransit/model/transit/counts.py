"""Placing passenger counts on a transit network."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.transit.count_ids import matching_calls
from geotransit.model.transit.network import MAX_RIDERS, TransitNetwork
from geotransit.model.transit.trip_counts import RIDERS, mean_day, of_window

_KEYS = ("route_id", "direction_id", "pattern", "stop_id", "stop_sequence", "trip_id", "service_date")


def with_counts(network: TransitNetwork, counts: pd.DataFrame, source: str = "counts") -> TransitNetwork:
    """Place counted riders on the network. Where a row fits several calls, they share its riders as they do buses.

    Parameters
    ----------
    network
        The routes.
    counts
        `boardings` in the network's window, by `route_id` (an id or a name), by `stop_id` (the id, code or name of a
        stop or station), or by both. It may have `alightings`, `direction_id`, `stop_sequence` and `service_date`.
        With `trip_id`, the rows are those of single trips, at any time of day.
    source
        What messages call the counts.

    Returns
    -------
    TransitNetwork
        The network with these riders in place of any that it had.

    Examples
    --------
    >>> import geopandas as gpd, pandas as pd
    >>> import geotransit as gt
    >>> stops = gpd.GeoDataFrame({"stop_id": list("abc")}, geometry=gpd.points_from_xy([0, 1, 2], [0, 0, 0]))
    >>> calls = pd.DataFrame({"route_id": "1", "direction_id": "0", "stop_id": list("abc"), "run_seconds": [60, 60, 0]})
    >>> by_route = pd.DataFrame({"route_id": ["1"], "boardings": [90]})
    >>> gt.with_counts(gt.transit_network(stops, calls), by_route).calls["boardings"].round().tolist()
    [60.0, 30.0, 0.0]
    """
    _check(counts, source)
    if {"service_date", "trip_id"} & set(counts) and (blank := counts["boardings"].isna().sum()):
        warn(f"{source}: {blank:,} rows have no boardings, which are taken as 0.")
    if "service_date" in counts:
        counts = mean_day(network, counts, source)
    if "trip_id" in counts:
        counts = of_window(network, counts, source)
    pairs = matching_calls(network, counts, source)
    row, call = pairs["row"].to_numpy(), pairs["call"].to_numpy()
    _report_unmatched(counts, ~np.isin(np.arange(len(counts)), row), source)
    if repeated := counts.duplicated([name for name in _KEYS if name in counts]).sum():
        what = "a stop of their route" if "stop_id" in counts else "a route"
        warn(f"{source}: {repeated:,} rows repeat {what}; their riders were summed.")
    _state_spreading(counts, pd.Series(network.call_direction[call]).groupby(row).nunique(), source)
    calls, buses = network.calls, _buses(network)
    can_board = ~network.is_last & calls["can_board"].to_numpy()
    can_alight = ~network.is_first & calls["can_alight"].to_numpy()
    if "stop_id" not in counts:
        buses, counts = buses * _along_route(network, can_board, can_alight), counts.assign(alightings=np.nan)

    def shared(name: str, *preferred: Flags) -> pd.Series:
        """Each row goes to those of its calls that meet each preference in turn, as far as any does."""
        values = counts[name].to_numpy(dtype=float) if name in counts else np.full(len(counts), np.nan)
        weight = buses[call]
        for allowed in preferred:
            weight = weight * (allowed[call] | (np.bincount(row, weight * allowed[call])[row] == 0))
        parts = pd.Series(values[row] * weight) / np.bincount(row, weight)[row]
        return parts.groupby(call).sum(min_count=1).reindex(calls.index)

    # The two ends of a loop are one stop: riders board at the first call and alight at the last.
    boardings = shared("boardings", can_board)
    so_far = boardings.fillna(0).groupby(network.call_pattern).cumsum() - boardings.fillna(0)
    riders = {"boardings": boardings, "alightings": shared("alightings", can_alight, so_far.to_numpy() > 0)}
    return replace(network, calls=calls.assign(**riders))


def _check(counts: pd.DataFrame, source: str) -> None:
    if "boardings" not in counts:
        raise InputError(f"{source} lacks the column boardings. Add it.")
    if not {"route_id", "stop_id", "trip_id"} & set(counts):
        raise InputError(f"{source} does not say where riders were counted. Add a column route_id, stop_id, or both.")
    for name in counts.columns.intersection(RIDERS):
        if (bad := (counts[name] < 0) | (counts[name] > MAX_RIDERS)).any():
            raise InputError(f"{source}: rows {listing(counts.index[bad])} have negative or impossible {name}.")


def _buses(network: TransitNetwork) -> Floats:
    """In proportion to the buses that make each call."""
    rate = 1 / network.routes["headway_seconds"]
    rate = (rate / rate.max()).fillna(1).to_numpy()
    return network.calls["share"].to_numpy() * rate[network.call_direction]


def _along_route(network: TransitNetwork, can_board: Flags, can_alight: Flags) -> Floats:
    """Each call's share of its pattern's boardings, if every ride between two of its stops is as likely as another."""
    exits = pd.Series(can_alight).groupby(network.call_pattern)
    rides = can_board * (exits.transform("sum") - exits.cumsum()).to_numpy()
    return rides / np.bincount(network.call_pattern, rides).clip(1)[network.call_pattern]


def _state_spreading(counts: pd.DataFrame, directions_per_row: pd.Series, source: str) -> None:
    if "stop_id" not in counts:
        assume(
            f"{source} has no stops. A route's riders are shared among its directions and branches as the buses are, "
            "and every ride between two of its stops is taken as equally likely, so loads are estimates."
        )
    elif "route_id" not in counts:
        assume(f"{source} has no routes. A stop's riders are shared among the routes that call there as the buses are.")
    elif both := (directions_per_row > 1).sum():
        warn(f"{source}: {both:,} rows fit both directions, which share their riders. Add a column direction_id.")


def _report_unmatched(counts: pd.DataFrame, unmatched: np.ndarray, source: str) -> None:
    if unmatched.all():
        raise InputError(
            f"{source}: no row names a route, direction and stop that run together in the window. "
            "Use the ids of the transit network: `geotransit import` shows them."
        )
    if unmatched.any():
        lost = counts[unmatched]
        named = (f"{name[:-3]}s {listing(lost[name].unique(), 4)}" for name in ("route_id", "stop_id") if name in lost)
        warn(
            f"{source}: {len(lost):,} rows with {lost['boardings'].sum():,.0f} boardings fit no route, direction and "
            f"stop in the window, and are left out: rows {listing(lost.index, 4)}; {'; '.join(named)}."
        )
