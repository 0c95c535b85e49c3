"""The trips of GTFS feeds that set off in one window of one day."""

import datetime
import zoneinfo
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geotransit.formats.gtfs.calendar import Calendar, describe_days, read_calendar, typical_weekday
from geotransit.formats.gtfs.feed import Feed, optional_text
from geotransit.formats.gtfs.frequencies import repeated_departures
from geotransit.formats.gtfs.patterns import trip_patterns
from geotransit.formats.gtfs.stop_times import is_on_demand, read_stop_times, with_every_time
from geotransit.formats.gtfs.stops import read_stops
from geotransit.formats.transit.options import TransitOptions
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.transit.modes import mode_of
from geotransit.model.transit.window import DAY, HOUR, Window, clock

# A trip at 25:00 belongs to the day before, and a window may run into the day after.
SERVICE_DAYS = (-2, -1, 0, 1, 2)


@dataclass(frozen=True, eq=False)
class Timetable:
    """One feed. Columns named `route`, `trip`, `stop` and `service` are positions in the tables of those.

    `departures` has a row for each time that a `trip` sets off, which frequencies.txt makes many.
    """

    feed: Feed
    calendar: Calendar
    stops: pd.DataFrame
    routes: pd.DataFrame
    trips: pd.DataFrame
    calls: pd.DataFrame
    departures: pd.DataFrame
    label: str  # Short, and different for each feed.
    zone: zoneinfo.ZoneInfo | None
    window_zone: zoneinfo.ZoneInfo | None = None  # That of the first feed, by whose clock windows are given.

    def trips_per_day(self) -> pd.Series:
        service = self.trips["service"].to_numpy()[self.departures["trip"]]
        return self.calendar.trips_per_day(np.bincount(service, minlength=len(self.calendar.ids)))

    def ahead(self, date: datetime.date) -> int:
        """The seconds by which this feed's clock is ahead of the window's."""
        noon = datetime.datetime.combine(date, datetime.time(12))
        own, common = (zone.utcoffset(noon) if zone else None for zone in (self.zone, self.window_zone))
        return 0 if own is None or common is None else int((own - common).total_seconds())

    def local(self, window: Window) -> Window:
        """The window by this feed's clock."""
        assert window.date
        start = window.start + self.ahead(window.date)
        days = min(start // DAY, 0)
        return Window(start - days * DAY, start - days * DAY + window.seconds, window.date + datetime.timedelta(days))

    def leaving(self, start: int, end: int, days_later: int) -> pd.DataFrame:
        """The departures that would fall between these times, if their service ran that many days later.

        Each has its `seconds` by the clock of the times, and the number of `buses` that it is worth between them.
        """
        seconds, lasts = self.departures["seconds"] + days_later * DAY, self.departures["lasts"]
        overlap = (seconds + lasts.clip(1)).clip(upper=end) - seconds.clip(start)
        buses = overlap / self.departures["headway"].clip(1)
        return self.departures.assign(seconds=seconds.clip(start), buses=buses, days_later=days_later)[overlap > 0]

    def between(self, date: datetime.date, start: int, end: int) -> pd.DataFrame:
        """Departures by that date's clock, with `days_later`: how far their own service day lies from it."""
        service, parts = self.trips["service"].to_numpy(), []
        for days in SERVICE_DAYS:
            leaving = self.leaving(start, end, days)
            parts.append(leaving[self.calendar.running(date.toordinal() + days)[service[leaving["trip"]]]])
        return pd.concat(parts).sort_values(["seconds", "trip"], ignore_index=True)

    def within(self, window: Window) -> "Timetable":
        """Only the window's departures, by the feed's clock, each with its `route_id`, `direction_id` and `pattern`."""
        window = self.local(window)
        assert window.date
        departures = self.between(window.date, window.start, window.end)
        calls = self.calls[self.calls["trip"].isin(departures["trip"])]
        if calls.empty:
            return replace(self, calls=calls, departures=departures)
        lon_lat = self.stops[["lon", "lat"]].to_numpy()
        calls = with_every_time(calls, lon_lat, f"{self.feed.name}/stop_times.txt")
        patterns = trip_patterns(self.trips, self.routes, calls, lon_lat, f"{self.feed.name}/trips.txt")
        return replace(self, calls=calls, departures=departures.join(patterns, on="trip"))


def read_timetables(feeds: Sequence[Feed], options: TransitOptions) -> tuple[list[Timetable], Window]:
    """The feeds that have trips in the window, cut to it. The day and the hours are chosen where none are given."""
    timetables = timetables_of(feeds)
    names = listing(feed.name for feed in feeds)
    if options.modes != "all":
        present = sorted({mode for each in timetables for mode in each.routes["mode"]})
        timetables = [_of_modes(each, options.modes) for each in timetables]
        if not any(len(each.departures) for each in timetables):
            raise InputError(f"{names} has no trips by {listing(options.modes)}. Set `modes` from: {listing(present)}.")
    window = _window(timetables, options, names)
    timetables = [each.within(window) for each in timetables]
    for each in timetables:
        if len(timetables) > 1 and not each.zone:
            warn(f"{each.feed.name} has no known agency_timezone, so all feeds are taken to share its clock.")
        elif each.local(window) != window:
            assume(
                f"The window is in {each.window_zone} time; the times of {each.feed.name} are moved from {each.zone}."
            )
        if each.departures.empty:
            warn(f"{each.feed.name} has no trips on {window}, and is left out.")
    return [each for each in timetables if len(each.departures)], window


def _window(timetables: list[Timetable], options: TransitOptions, names: str) -> Window:
    per_day = [days for each in timetables if len(days := each.trips_per_day())]
    if not per_day:
        raise InputError(f"{names}: no trip runs on any day. Check calendar.txt and calendar_dates.txt.")
    date = options.date or typical_weekday(per_day)
    if not options.date:
        assume(f"No date was given, so the timetable is that of {date:%A} {date}, a typical day of the feed.")

    def leaving(start: int, end: int) -> pd.Series:
        return pd.concat(
            each.between(date, start + each.ahead(date), end + each.ahead(date))["seconds"] - each.ahead(date)
            for each in timetables
        )

    hourly = np.bincount(leaving(0, DAY) // HOUR, minlength=24)
    start, end = options.hours or (int(hourly.argmax()) * HOUR, int(hourly.argmax() + 1) * HOUR)
    if len(leaving(start, end)):
        if not options.hours:
            assume(f"No window was given, so it is the day's busiest hour, {clock(start)} to {clock(end)}.")
        return Window(start, end, date)
    if not hourly.any():
        days = describe_days(pd.concat(per_day).groupby(level=0).sum(), date)
        raise InputError(f"{names} has no service on {date:%A} {date}. It has some on {days}. Set `date` to one.")
    edges = np.flatnonzero(np.diff(hourly > 0, prepend=False, append=False)).reshape(-1, 2) * HOUR
    hours = listing(f"{clock(begin)} to {clock(finish)}" for begin, finish in edges)
    raise InputError(
        f"{names}: no trip sets off on {Window(start, end, date)}. That day has departures from {hours}. "
        "Set `start` and `end` within those hours."
    )


def read_timetable(feed: Feed, label: str) -> Timetable:
    calendar, stops, routes = read_calendar(feed), read_stops(feed), _routes(feed)
    table = feed.required("trips.txt", "trip_id")
    trips = pd.DataFrame(
        {
            "trip_id": table.text("trip_id"),
            "route": pd.Index(routes["route_id"]).get_indexer(table.text("route_id")),
            "service": calendar.ids.get_indexer(table.text("service_id")),
            **{name: optional_text(table, name) for name in ("direction_id", "shape_id")},
        }
    ).reset_index(drop=True)
    if (odd := ~trips["direction_id"].isin(["", "0", "1"])).any():
        warn(f"{table.name}: {odd.sum():,} trips have a direction_id other than 0 or 1, which is read as blank.")
        trips.loc[odd, "direction_id"] = ""
    calls = read_stop_times(feed, pd.Index(trips["trip_id"]), pd.Index(stops["stop_id"]))
    faults = {
        "name no route in routes.txt": trips["route"] < 0,
        "name a service_id that is in neither calendar file": trips["service"] < 0,
        "have no usable stop times": pd.Series(~trips.index.isin(calls["trip"])),
    }
    for fault, bad in faults.items():
        if bad.any():
            warn(f"{table.name}: {bad.sum():,} trips {fault}, and are left out: {listing(trips['trip_id'][bad], 4)}.")
    firsts = calls[calls["trip"].diff() != 0]
    departures = pd.DataFrame(
        {"trip": firsts["trip"], "seconds": firsts["departure"], "lasts": 0, "headway": 0}
    ).astype(np.int64)
    repeating = repeated_departures(feed, pd.Index(trips["trip_id"]))
    departures = pd.concat([departures[~departures["trip"].isin(repeating["trip"])], repeating], ignore_index=True)
    usable = ~np.any(list(faults.values()), axis=0)
    return Timetable(
        feed, calendar, stops, routes, trips, calls, departures[usable[departures["trip"]]], label, _zone(feed)
    )


def _zone(feed: Feed) -> zoneinfo.ZoneInfo | None:
    agencies = feed.table("agency.txt")
    try:
        return zoneinfo.ZoneInfo(agencies.text("agency_timezone").iloc[0]) if agencies else None
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):  # It matters only beside another feed.
        return None


def _routes(feed: Feed) -> pd.DataFrame:
    table = feed.required("routes.txt", "route_id")
    short, long = optional_text(table, "route_short_name"), optional_text(table, "route_long_name")
    modes = [mode_of(int(kind)) for kind in table.numbers("route_type")]
    routes = {"route_id": table.text("route_id"), "route_name": short.where(short != "", long), "mode": modes}
    return pd.DataFrame(routes).reset_index(drop=True)


def _of_modes(timetable: Timetable, modes: Sequence[str]) -> Timetable:
    route = timetable.trips["route"].to_numpy()[timetable.departures["trip"]]
    return replace(timetable, departures=timetable.departures[timetable.routes["mode"].isin(modes).to_numpy()[route]])


def timetables_of(feeds: Sequence[Feed]) -> list[Timetable]:
    """Whole timetables. A stop or route id that several feeds use gets its feed's name in front."""
    timetables = []
    for feed, label in zip(feeds, _labels(feeds), strict=True):
        if is_on_demand(feed):
            warn(f"{feed.name} has only service on demand (GTFS-Flex), and is left out.")
        else:
            timetables.append(read_timetable(feed, label))
    if not timetables:
        names = listing(feed.name for feed in feeds)
        raise InputError(f"{names} has only service on demand (GTFS-Flex). Give a feed with timetabled routes.")
    timetables = [replace(each, window_zone=timetables[0].zone) for each in timetables]
    for frames, column in (([t.stops for t in timetables], "stop_id"), ([t.routes for t in timetables], "route_id")):
        ids = pd.concat(frame[column] for frame in frames)
        shared = ids[ids.duplicated()].unique()
        if len(shared):
            warn(f"{len(shared):,} values of {column} occur in several feeds, and are written as FEED:ID.")
        for frame, each in zip(frames, timetables, strict=True):
            frame[column] = frame[column].mask(frame[column].isin(shared), each.label + ":" + frame[column])
    return timetables


def _labels(feeds: Sequence[Feed]) -> list[str]:
    """A different short name for each feed."""
    uses = Counter(feed.label for feed in feeds)
    return [feed.label + (f"_{number}" if uses[feed.label] > 1 else "") for number, feed in enumerate(feeds, 1)]
