"""The stop times of trips that are copied to another time. A model's faults are not multiplied with it."""

import numpy as np
import pandas as pd
import pyproj

from geotransit.formats.gtfs.feed import Feed, optional_text, seconds_of
from geotransit.formats.gtfs.new_rows import as_times, with_values
from geotransit.formats.gtfs.replacement import COPIED, Replacement
from geotransit.formats.gtfs.stop_times import WINDOW_COLUMNS
from geotransit.formats.tables.reader import Table
from geotransit.model.arrays import Flags

# A little below what GTFS validators take for impossible.
_TOP_KMH = {"rail": 490.0, "tram": 98.0, "ferry": 78.0}
_OTHER_TOP_KMH = 147.0
_TIMES = ["arrival_time", "departure_time"]


def model_stop_times(plan: Replacement) -> Table | None:
    """The rows of the trips that are copied, if any are."""
    copied = plan.timetable.trips["trip_id"].iloc[plan.added["trip"][plan.added["call_pattern"] == COPIED]]
    if copied.empty:
        return None
    blocks = plan.timetable.feed.blocks("stop_times.txt")
    model = Table(pd.concat(block.cells[block.text("trip_id").isin(copied)] for block in blocks), "stop_times.txt")
    return model.rows(~model.cells.duplicated([model.column("trip_id"), model.column("stop_sequence")]))


def copied_stop_times(plan: Replacement, model: Table) -> pd.DataFrame:
    """The rows of each copy's model, with their times moved. Blank times stay blank, and impossible ones become so."""
    calls = plan.timetable.calls
    trip = pd.Index(plan.timetable.trips["trip_id"]).get_indexer(model.text("trip_id"))
    untimed = (model.text("arrival_time") == "") & (model.text("departure_time") == "")
    times = calls[["arrival", "departure"]].reindex(model.cells.index).mask(untimed, axis=0).add_suffix("_time")
    timed = calls[calls.index.isin(times.dropna().index)]
    times = times.assign(**{name: seconds_of(model, name) for name in WINDOW_COLUMNS if model.find(name)})
    offsets = times.sub(calls.groupby("trip")["departure"].first().reindex(trip).to_numpy(), axis=0)
    usable = model.cells.index.isin(calls.index) | (optional_text(model, WINDOW_COLUMNS[0]) != "")
    rows = offsets.assign(trip=trip)[usable].reset_index(names="row")
    copies = plan.added[plan.added["call_pattern"] == COPIED].merge(rows, on="trip")
    on_minute = copies["seconds"] % 60 == 0
    for rounded in on_minute.unique():
        copies.loc[(on_minute == rounded) & copies["row"].isin(_too_fast(plan, timed, rounded=rounded)), _TIMES] = (
            np.nan
        )
    moved = {name: as_times(copies["seconds"] + copies[name]) for name in offsets}
    stated = optional_text(model, "timepoint").replace("", "1")[copies["row"]].to_numpy()
    moved["timepoint"] = np.where(copies["departure_time"].isna(), "0", stated)
    cells = with_values(model.cells, shape_dist_traveled=_distances(plan, model, trip))
    return with_values(cells.loc[copies["row"]], trip_id=copies["trip_id"].to_numpy(), **moved)


def _too_fast(plan: Replacement, timed: pd.DataFrame, *, rounded: bool) -> pd.Index:
    """The rows whose time no vehicle could keep. Times on the minute may be `rounded`, and so a minute out."""
    timetable = plan.timetable
    lon, lat = timetable.stops[["lon", "lat"]].to_numpy()[timed["stop"]].T
    metres = np.cumsum(pyproj.Geod(ellps="WGS84").inv(np.roll(lon, 1), np.roll(lat, 1), lon, lat)[2])
    modes = timetable.routes["mode"].to_numpy()[timetable.trips["route"]]
    arrival, departure = timed["arrival"].to_numpy(), timed["departure"].to_numpy()

    def can_run(start: int, end: int, kmh: float) -> bool:
        seconds = arrival[end] - departure[start]
        seconds += 60 * (seconds == 0 or (rounded and arrival[end] % 60 == departure[start] % 60 == 0))
        return bool((metres[end] - metres[start]) * 3.6 <= kmh * seconds)

    wrong: Flags = np.zeros(len(timed), dtype=bool)
    for trip, rows in timed.groupby("trip").indices.items():
        kept, kmh = rows[0], _TOP_KMH.get(modes[trip], _OTHER_TOP_KMH)
        for row in rows[1:-1]:
            wrong[row] = not (can_run(kept, row, kmh) and can_run(row, rows[-1], kmh))
            kept = kept if wrong[row] else row
    return timed.index[wrong]


def off_their_shape(model: Table) -> pd.Series:
    """The ids of the models whose distance along their shape falls. Their copies are drawn from stop to stop."""
    return model.text("trip_id")[_rises(model, _along(model)) < 0]


def _along(table: Table) -> pd.Series:
    return pd.to_numeric(optional_text(table, "shape_dist_traveled"), errors="coerce").astype(float)


def _rises(model: Table, along: pd.Series) -> pd.Series:
    ordered, trip = along.iloc[np.argsort(model.numbers("stop_sequence"), kind="stable")], model.text("trip_id")
    return (ordered - ordered.groupby(trip).ffill().groupby(trip).shift()).reindex(along.index)


def _distances(plan: Replacement, model: Table, trip: np.ndarray) -> pd.Series:
    """`shape_dist_traveled`, never beyond the shape's end, and blank where it does not rise."""
    text, along = optional_text(model, "shape_dist_traveled"), _along(model)
    if along.isna().all():
        return text
    shapes = pd.Series(plan.timetable.trips["shape_id"].to_numpy()[trip], text.index)
    lengths = shapes.map(_shape_lengths(plan.timetable.feed)).astype(float)
    wrong = (_rises(model, along.clip(upper=lengths)) <= 0) | model.text("trip_id").isin(off_their_shape(model))
    return text.mask(along > lengths, lengths.astype(str)).mask(wrong, "")


def _shape_lengths(feed: Feed) -> pd.Series:
    parts = [_along(block).groupby(block.text("shape_id")).max() for block in feed.blocks("shapes.txt")]
    return pd.concat(parts).groupby(level=0).max() if parts else pd.Series(dtype=float)
