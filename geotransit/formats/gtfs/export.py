"""A GTFS feed with new headways in one window, and everything else as it was."""

import datetime
import io
import math
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pandas as pd

from geotransit.formats.files import decode
from geotransit.formats.gtfs.calendar import Calendar
from geotransit.formats.gtfs.feed import Feed, open_feeds, optional_text, seconds_of
from geotransit.formats.gtfs.timetable import Timetable, feed_labels, timetables_of
from geotransit.formats.tables.reader import Table, find_column
from geotransit.model.arrays import Floats, Longs
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal, warn
from geotransit.model.transit.network import DIRECTION, TransitNetwork
from geotransit.model.transit.window import DAY, HOUR, Window, clock

_TRIP_COLUMNS = ("trip_id", "from_trip_id", "to_trip_id")
_LISTED_DAYS = 3660  # A service that has to be split is written day by day, to this far from the window's date.


def retimed_feeds(network: TransitNetwork, headways: pd.DataFrame, encoding: str | None = None) -> dict[str, bytes]:
    """The network's GTFS feeds as zip files by name, with evenly spaced trips in its window.

    `headways` has `route_id`, `direction_id` and `headway_seconds`. Directions that it leaves out keep their trips.
    """
    if not network.feeds:
        raise InputError("This transit network does not come from a GTFS feed, so there is no timetable to change.")
    wanted = headways.set_index(DIRECTION)["headway_seconds"].astype(int).to_dict()
    written, found = {}, set()
    # Whatever is wrong with the feeds was said when they were first read.
    with keep_journal(), open_feeds(network.feeds, encoding) as feeds:
        for label, whole in zip(feed_labels(feeds), timetables_of(feeds), strict=True):
            timetable = whole.within(network.window)
            if len(timetable.departures):
                found |= set(timetable.departures[DIRECTION].itertuples(index=False, name=None))
                name = "gtfs.zip" if len(feeds) == 1 else f"gtfs-{label}.zip"
                written[name] = _zipped(timetable.feed, _plan(timetable, wanted, network.window))
    if missing := len(wanted.keys() - found):
        warn(f"{missing:,} directions have no trip to copy in the GTFS feed, and are not in the exported one.")
    return written


@dataclass
class _Services:
    """Finds or makes a service that runs on given days."""

    calendar: Calendar
    today: int
    made: dict[bytes, str] = field(default_factory=dict)
    _days: dict[int, Longs] = field(default_factory=dict)

    def days(self, service: int) -> Longs:
        if service not in self._days:
            days = self.calendar.days_of(service)
            self._days[service] = days[abs(days - self.today) <= _LISTED_DAYS]
        return self._days[service]

    def on(self, days: Longs, candidates: Iterable[int]) -> str:
        for service in candidates:
            if np.array_equal(self.days(service), days):
                return self.calendar.ids[service]
        name = f"retimed-{len(self.made) + 1}"
        while name in self.calendar.ids:
            name += "x"
        return self.made.setdefault(days.astype(np.int64).tobytes(), name)

    def rows(self) -> pd.DataFrame:
        rows = [
            (name, f"{datetime.date.fromordinal(day):%Y%m%d}", "1")
            for days, name in self.made.items()
            for day in np.frombuffer(days, dtype=np.int64)
        ]
        return pd.DataFrame(rows, columns=["service_id", "date", "exception_type"])


@dataclass(frozen=True)
class _Plan:
    timetable: Timetable
    window: Window
    replaced: pd.DataFrame  # Departures that go, with `trip_id` and `days_later`.
    added: pd.DataFrame  # `trip` to copy, and the copy's `trip_id`, `service_id` and `seconds`.
    calendar_dates: pd.DataFrame


def _plan(timetable: Timetable, wanted: dict[tuple[str, str], int], window: Window) -> _Plan:
    """New trips run on the days on which all those that they replace would have. Other days keep the old ones."""
    assert window.date
    services = _Services(timetable.calendar, window.date.toordinal())
    departures = timetable.departures.join(timetable.trips[["trip_id", "service"]], on="trip")
    replaced, added = [departures[:0]], [departures[["trip", "seconds"]][:0].assign(service_id="")]
    for key, old in departures.groupby(DIRECTION):
        if key not in wanted:
            continue
        by_service = dict(list(old.groupby(["service", "days_later"])))
        days = reduce(np.intersect1d, (services.days(service) - later for service, later in by_service))
        replaced.append(old)
        added.append(_evenly(old, wanted[key], window).assign(service_id=services.on(days, old["service"].unique())))
        for (service, later), own in by_service.items():
            if len(others := np.setdiff1d(services.days(service), days + later)):
                kept = own[["trip"]].assign(seconds=own["seconds"] - later * DAY, service_id=services.on(others, ()))
                added.append(kept)
    new = pd.concat(added, ignore_index=True)
    prefix = f"retimed-{clock(window.start).replace(':', '')}-"
    while timetable.trips["trip_id"].str.startswith(prefix).any():
        prefix = f"x{prefix}"
    new["trip_id"] = [f"{prefix}{number}" for number in range(1, len(new) + 1)]
    return _Plan(timetable, window, pd.concat(replaced), new, services.rows())


def _evenly(old: pd.DataFrame, headway: int, window: Window) -> pd.DataFrame:
    """Departures a headway apart. Patterns take turns by their shares, each copying its trip nearest in time."""
    count = math.ceil(window.seconds / headway)
    first = min(int(old["seconds"].min()), window.end - 1 - (count - 1) * headway)
    if first != old["seconds"].min():
        first -= (first - window.start) % 60  # On a whole minute.
    times = first + headway * np.arange(count)
    pattern, trips, seconds = pd.factorize(old["pattern"])[0], old["trip"].to_numpy(), old["seconds"].to_numpy()
    shares, owed, copied = np.bincount(pattern) / len(old), np.zeros(pattern.max() + 1), []
    for time in times:
        owed += shares
        turn = owed.argmax()
        owed[turn] -= 1
        copied.append(trips[np.where(pattern == turn, abs(seconds - time), np.inf).argmin()])
    return pd.DataFrame({"trip": copied, "seconds": times})


def _zipped(feed: Feed, plan: _Plan) -> bytes:
    frequencies = _frequencies(feed, plan)
    gone = pd.Index(plan.replaced["trip_id"]).unique().difference(frequencies["trip_id"] if len(frequencies) else [])
    changed: dict[str, Iterable[pd.DataFrame]] = {
        "trips.txt": _trips(feed, plan, gone),
        "stop_times.txt": _stop_times(feed, plan, gone),
        "frequencies.txt": [frequencies] if len(frequencies) else [],
    }
    if len(plan.calendar_dates):
        dates = feed.table("calendar_dates.txt")
        changed["calendar_dates.txt"] = [pd.concat([*([dates.cells] if dates else []), plan.calendar_dates])]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for file in sorted({*feed.files, *changed}):
            parts = _as_csv(changed[file]) if file in changed else _carried_over(feed, file, gone)
            if (part := next(parts, None)) is not None:
                member = zipfile.ZipInfo(file)  # It has a fixed date, so equal feeds give equal bytes.
                member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
                with archive.open(member, "w", force_zip64=len(plan.timetable.trips) > 200_000) as stream:
                    stream.write(part)
                    stream.writelines(parts)
    return buffer.getvalue()


def _as_csv(frames: Iterable[pd.DataFrame]) -> Iterator[bytes]:
    for number, frame in enumerate(frames):
        yield frame.to_csv(index=False, header=not number, lineterminator="\n").encode()


def _carried_over(feed: Feed, file: str, gone: pd.Index) -> Iterator[bytes]:
    """A file as it was, but in UTF-8, and without rows about trips that no longer exist."""
    content = feed.content(file)
    if not file.endswith(".txt"):
        return iter([content])
    text = decode(content, f"{feed.name}/{file}", feed.encoding)
    header = text.partition("\n")[0]
    if ("trip_id" in header or file == "translations.txt") and (table := feed.table(file)):
        stale = np.any([optional_text(table, column).isin(gone) for column in _TRIP_COLUMNS], axis=0)
        about_trips = optional_text(table, "table_name").isin(["trips", "stop_times"])
        return _as_csv([table.cells[~(stale | (about_trips & optional_text(table, "record_id").isin(gone)))]])
    return iter([text.encode()])


def _with(frame: pd.DataFrame, **columns: object) -> pd.DataFrame:
    """Set those of these columns that the file has."""
    return frame.assign(**{name: value for key, value in columns.items() if (name := find_column(frame, key))})


def _trips(feed: Feed, plan: _Plan, gone: pd.Index) -> Iterator[pd.DataFrame]:
    table = feed.required("trips.txt", "trip_id")
    yield table.cells[~table.text("trip_id").isin(gone)]
    own = {name: plan.added[name].to_numpy() for name in ("trip_id", "service_id")}
    # A copy is neither part of its model's vehicle block nor known by its number.
    yield _with(table.cells.iloc[plan.added["trip"]], **own, block_id="", trip_short_name="")


def _stop_times(feed: Feed, plan: _Plan, gone: pd.Index) -> Iterator[pd.DataFrame]:
    calls = plan.timetable.calls
    calls = calls[calls["trip"].isin(plan.added["trip"])]
    models = []
    for block in feed.blocks("stop_times.txt"):
        models.append(block.cells[block.cells.index.isin(calls.index)])
        repeated = block.cells.duplicated([block.column("trip_id"), block.column("stop_sequence")])
        yield block.cells[~block.text("trip_id").isin(gone) & ~repeated]
    model = Table(pd.concat(models), "stop_times.txt")
    start = calls.groupby("trip")["departure"].transform("first")
    untimed = (model.text("arrival_time") == "") & (model.text("departure_time") == "")
    offsets = calls[["arrival", "departure"]].sub(start, axis=0).mask(untimed.reindex(calls.index), axis=0)
    copies = plan.added.merge(offsets.assign(trip=calls["trip"]).reset_index(names="row"), on="trip")
    times = {f"{name}_time": _as_times((copies["seconds"] + copies[name]).to_numpy()) for name in offsets}
    yield _with(model.cells.loc[copies["row"]], trip_id=copies["trip_id"].to_numpy(), **times)


def _as_times(seconds: Floats) -> np.ndarray:
    codes, distinct = pd.factorize(seconds.round().clip(0))
    text = [f"{time // HOUR:02d}:{time // 60 % 60:02d}:{time % 60:02d}" for time in distinct.astype(int)]
    return np.array([*text, ""], dtype=object)[codes]


def _frequencies(feed: Feed, plan: _Plan) -> pd.DataFrame:
    """frequencies.txt with the replaced departures cut out. Those after the window keep their times."""
    table = feed.table("frequencies.txt", ["trip_id", "start_time"])
    if not table:
        return pd.DataFrame()
    spans = pd.DataFrame(
        {
            "trip_id": table.text("trip_id"),
            "headway": table.numbers("headway_secs").round(),
            **{name: seconds_of(table, f"{name}_time") for name in ("start", "end")},
        }
    )
    for later, replaced in plan.replaced.groupby("days_later"):
        begin, finish = plan.window.start - later * DAY, plan.window.end - later * DAY
        hit = spans["trip_id"].isin(replaced["trip_id"])
        cut = spans[hit]
        resumed = cut["start"] + np.ceil((finish - cut["start"]).clip(0) / cut["headway"]) * cut["headway"]
        spans = pd.concat([spans[~hit], cut.assign(end=cut["end"].clip(upper=begin)), cut.assign(start=resumed)])
        spans = spans[spans["start"] < spans["end"]].sort_index(kind="stable")
    times = {f"{name}_time": _as_times(spans[name].to_numpy()) for name in ("start", "end")}
    return _with(table.cells.loc[spans.index], **times).rename(columns={table.column("trip_id"): "trip_id"})
