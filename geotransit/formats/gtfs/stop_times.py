"""stop_times.txt as numbers, with blank and backward times mended."""

import numpy as np
import pandas as pd

from geotransit.formats.gtfs.feed import Feed, optional_text, seconds_of
from geotransit.formats.tables.reader import Table
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.transit.window import DAY

WINDOW_COLUMNS = ("start_pickup_drop_off_window", "end_pickup_drop_off_window")
_ZONE = -2  # In place of a stop: an area or a group of stops, served on demand.


def is_on_demand(feed: Feed) -> bool:
    """Whether a feed has only GTFS-Flex service, with windows in place of times."""
    windows = False
    for block in feed.blocks("stop_times.txt"):
        if not block.find(WINDOW_COLUMNS[0]) or optional_text(block, "departure_time").ne("").any():
            return False
        windows |= block.text(WINDOW_COLUMNS[0]).ne("").any()
    return windows


def read_stop_times(feed: Feed, trip_ids: pd.Index, stop_ids: pd.Index) -> pd.DataFrame:
    """Calls sorted by `trip` and `sequence`, indexed by their row in the file. Trips and stops are positions.

    Every trip that remains has two calls or more, and times at both ends.
    """
    name = f"{feed.name}/stop_times.txt"
    blocks = [_as_numbers(block, trip_ids, stop_ids) for block in feed.blocks("stop_times.txt")]
    if not any(map(len, blocks)):
        raise InputError(f"{name} has no rows. Download the feed again.")
    calls = pd.concat(blocks)
    del blocks
    calls = _without(calls, calls["trip"] < 0, name, "belong to no trip in trips.txt")
    calls = _without(calls, calls["stop"] == _ZONE, name, "serve an area on demand (GTFS-Flex)")
    calls = _without(calls, calls["stop"] < 0, name, "name no stop that has a place in stops.txt")
    calls = calls.iloc[np.lexsort((calls["sequence"], calls["trip"]))]
    repeated = (calls["trip"].diff() == 0) & (calls["sequence"].diff() == 0)
    calls = _without(calls, repeated, name, "repeat the trip_id and stop_sequence of an earlier row")
    trip, timed = calls["trip"].to_numpy(), calls["departure"].notna().to_numpy()
    ends = (np.diff(trip, prepend=-1) != 0) | (np.diff(trip, append=-1) != 0)
    usable = np.bincount(trip, ends & timed)[trip] == 2
    return _without(calls, ~usable, name, "belong to trips that lack a time at their first or last stop")


def _as_numbers(table: Table, trip_ids: pd.Index, stop_ids: pd.Index) -> pd.DataFrame:
    def position(column: str, known: pd.Index) -> np.ndarray:
        codes, distinct = pd.factorize(table.text(column))
        return known.get_indexer(distinct).astype(np.int32)[codes]

    arrival, departure = (seconds_of(table, name).astype(np.float32) for name in ("arrival_time", "departure_time"))
    in_zone = (optional_text(table, "location_id") != "") | (optional_text(table, "location_group_id") != "")
    columns = {
        "trip": position("trip_id", trip_ids),
        "stop": np.where(in_zone, np.int32(_ZONE), position("stop_id", stop_ids)),
        "sequence": table.numbers("stop_sequence").astype(np.int64),
        "arrival": np.where(np.isnan(arrival), departure, arrival),
        "departure": np.where(np.isnan(departure), arrival, departure),
        "can_board": (optional_text(table, "pickup_type") != "1").to_numpy(),
        "can_alight": (optional_text(table, "drop_off_type") != "1").to_numpy(),
    }
    return pd.DataFrame(columns, index=table.cells.index)


def _without(calls: pd.DataFrame, bad: pd.Series | np.ndarray, name: str, fault: str) -> pd.DataFrame:
    if bad.all():
        raise InputError(f"{name}: all rows {fault}. Check the feed with a GTFS validator.")
    if not bad.any():
        return calls
    rows = np.sort(calls.index[bad])
    warn(f"{name}: {len(rows):,} rows {fault}, and are left out: rows {listing(rows[:4])}{' ...' * (len(rows) > 4)}.")
    return calls[~bad]


def with_every_time(calls: pd.DataFrame, lon_lat: Floats, name: str) -> pd.DataFrame:
    """Whole trips with times that never fall. Blanks are spread by the distance between stops."""
    trip = calls["trip"].to_numpy()
    first = np.diff(trip, prepend=-1) != 0
    times = calls[["arrival", "departure"]].to_numpy(dtype=float).ravel()
    blank = np.isnan(times)
    if blank.any():
        warn(f"{name}: {blank[::2].sum():,} blank times in the window are interpolated by distance.")
    known = np.flatnonzero(~blank)
    times[known] = _forwards(times[known], trip[known // 2], calls.index.to_numpy()[known // 2], name)
    place = lon_lat[calls["stop"]]
    step = np.diff(place, axis=0, prepend=place[:1])
    east = ((step[:, 0] + 180) % 360 - 180) * np.cos(np.radians(place[:, 1]))
    along = np.cumsum(np.where(first, 1.0, np.hypot(east, step[:, 1]) + 1e-6))
    arrival, departure = times[::2], times[1::2]
    timed = np.flatnonzero(~np.isnan(arrival))
    gaps = np.flatnonzero(np.isnan(arrival))
    after = np.searchsorted(timed, gaps)
    earlier, later = timed[after - 1], timed[after]
    part = (along[gaps] - along[earlier]) / (along[later] - along[earlier])
    arrival[gaps] = departure[gaps] = departure[earlier] + part * (arrival[later] - departure[earlier])
    return calls.assign(arrival=arrival, departure=departure)


def _forwards(times: Floats, trip: np.ndarray, rows: np.ndarray, name: str) -> Floats:
    """Known times, two per call, made to rise within each trip. Those that cannot be right become blank."""
    same_trip = np.diff(trip, prepend=-1) == 0
    falls = same_trip & (np.diff(times, prepend=0) < 0)
    if not falls.any():
        return times
    warn(
        f"{name}: time runs backwards in {len(np.unique(trip[falls])):,} trips of the window, at rows "
        f"{listing(np.unique(rows[falls]), 4)}. A fall of over 12 hours is read as midnight; other such times are "
        "interpolated."
    )
    for number in np.unique(trip[falls]):
        own = slice(*np.searchsorted(trip, [number, number + 1]))
        times[own] = _mended(times[own])
    return times


def _mended(times: Floats) -> Floats:
    times = times + DAY * np.cumsum(-np.round(np.diff(times, prepend=times[0]) / DAY))
    arrival, departure = np.minimum(times[::2], times[1::2]), times[1::2]
    # Keep the longest chain of calls that agree, so one mistyped time does not spoil those after it.
    length, previous = np.zeros(len(arrival)), np.zeros(len(arrival), dtype=int)
    length[0] = 1
    for call in range(1, len(arrival)):
        fitting = np.where(departure[:call] <= arrival[call], length[:call], 0)
        previous[call], length[call] = fitting.argmax(), fitting.max() and fitting.max() + 1
    kept = [len(arrival) - 1 if length[-1] == length.max() else int(length.argmax())]
    while kept[-1]:
        kept.append(previous[kept[-1]])
    mended = np.full((len(arrival), 2), np.nan)
    mended[kept] = np.column_stack([arrival, departure])[kept]
    if kept[0] < len(arrival) - 1:  # The last time is wrong: go on at the pace so far.
        pace = (departure[kept[0]] - departure[0]) / max(kept[0], 1)
        mended[-1] = departure[kept[0]] + pace * (len(arrival) - 1 - kept[0])
    return mended.ravel()
