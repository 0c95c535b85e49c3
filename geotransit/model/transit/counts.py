"""Placing passenger counts on a transit network."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import labels
from geotransit.model.transit.network import MAX_RIDERS, TransitNetwork, find_ids


def with_counts(network: TransitNetwork, counts: pd.DataFrame, source: str = "counts") -> TransitNetwork:
    """The network with these riders in place of any that it had.

    `counts` has `route_id` (an id or a name), `stop_id` and `boardings` in the network's window, and may have
    `alightings`, `direction_id` and `stop_sequence`. Where a row fits several calls, as on the trunk of a route with
    branches, its riders are shared among them as the buses are.
    """
    if missing := [name for name in ("route_id", "stop_id", "boardings") if name not in counts]:
        raise InputError(f"{source} lacks the columns {listing(missing)}. Add them.")
    pairs = _matches(network, counts)
    _report_unmatched(counts, ~np.isin(np.arange(len(counts)), pairs["row"]), source)
    keys = [name for name in ("route_id", "direction_id", "stop_id", "stop_sequence") if name in counts]
    if repeated := counts.duplicated(keys).sum():
        warn(f"{source}: {repeated:,} rows repeat a stop of their route; their riders were summed.")
    row, call = pairs["row"].to_numpy(), pairs["call"].to_numpy()
    if both := (pd.Series(network.call_direction[call]).groupby(row).nunique() > 1).sum():
        warn(f"{source}: {both:,} rows fit both directions, which share their riders. Add a column direction_id.")
    calls, riders = network.calls, {}
    possible = {
        "boardings": ~network.is_last & calls["can_board"].to_numpy(),
        "alightings": ~network.is_first & calls["can_alight"].to_numpy(),
    }
    for name, allowed in possible.items():
        values = counts[name].to_numpy(dtype=float) if name in counts else np.full(len(counts), np.nan)
        if (bad := (values < 0) | (values > MAX_RIDERS)).any():
            raise InputError(f"{source}: rows {listing(counts.index[bad])} have negative or impossible {name}.")
        # The two ends of a loop are one stop: riders board at the first call and alight at the last.
        usable = allowed[call] | (np.bincount(row, allowed[call])[row] == 0)
        weight = calls["share"].to_numpy()[call] * usable
        shared = pd.Series(values[row] * weight / np.bincount(row, weight)[row])
        riders[name] = shared.groupby(call).sum(min_count=1).reindex(calls.index)
    return replace(network, calls=calls.assign(**riders))


def _matches(network: TransitNetwork, counts: pd.DataFrame) -> pd.DataFrame:
    """Pairs of a `row` of counts and a `call` that it fits."""
    rows = pd.DataFrame(
        {
            "route": network.find_routes(pd.Index(counts["route_id"].astype(str))),
            "stop": find_ids(pd.Index(counts["stop_id"].astype(str)), pd.Index(network.stops["stop_id"])),
        }
    )
    calls = pd.DataFrame({"route": network.direction_route[network.call_direction], "stop": network.call_stop})
    pairs = rows.reset_index(names="row").merge(calls.reset_index(names="call"))
    if "direction_id" in counts:
        wanted = labels(counts["direction_id"]).to_numpy()[pairs["row"]]
        pairs = pairs[(wanted == "") | (wanted == network.calls["direction_id"].to_numpy()[pairs["call"]])]
    if "stop_sequence" in counts:  # It only tells apart two visits to one stop, since counts are numbered in many ways.
        sequence = network.calls["stop_sequence"].to_numpy()[pairs["call"]]
        same = pd.Series(counts["stop_sequence"].to_numpy()[pairs["row"]] == sequence, pairs.index)
        pairs = pairs[same | ~same.groupby([pairs["row"], network.call_pattern[pairs["call"]]]).transform("any")]
    return pairs


def _report_unmatched(counts: pd.DataFrame, unmatched: np.ndarray, source: str) -> None:
    if unmatched.all():
        raise InputError(
            f"{source}: no row names a route, direction and stop that run in the window. "
            "Use the ids of the transit network: `geotransit import` shows them."
        )
    if unmatched.any():
        lost = counts[unmatched]
        warn(
            f"{source}: {len(lost):,} rows with {lost['boardings'].sum():,.0f} boardings fit no route, direction and "
            f"stop in the window, and are left out: rows {listing(lost.index, 4)}; "
            f"routes {listing(lost['route_id'].unique(), 4)}."
        )
