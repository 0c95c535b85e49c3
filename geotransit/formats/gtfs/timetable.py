"""The trips of GTFS feeds that set off in one window of one day."""

import datetime
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geotransit.formats.gtfs.calendar import Calendar, describe_days, read_calendar, typical_weekday
from geotransit.formats.gtfs.feed import Feed, optional_text, seconds_of
from geotransit.formats.gtfs.stop_times import read_stop_times, with_every_time
from geotransit.formats.transit.options import TransitOptions
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.limits import refuse_beyond
from geotransit.model.transit.modes import mode_of
from geotransit.model.transit.window import DAY, HOUR, Window, clock

MAX_DEPARTURES = 20_000_000
# A trip at 25:00 belongs to the day before, and a window may run into the day after.
_SERVICE_DAYS = (-2, -1, 0, 1, 2)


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

    def trips_per_day(self) -> pd.Series:
        service = self.trips["service"].to_numpy()[self.departures["trip"]]
        return self.calendar.trips_per_day(np.bincount(service, minlength=len(self.calendar.ids)))

    def between(self, date: datetime.date, start: int, end: int) -> pd.DataFrame:
        """Departures by that date's clock, with `days_later`: how far their own service day lies from it."""
        service = self.trips["service"].to_numpy()[self.departures["trip"]]
        parts = []
        for days in _SERVICE_DAYS:
            moved = self.departures.assign(seconds=self.departures["seconds"] + days * DAY, days_later=days)
            running = self.calendar.running(date.toordinal() + days)[service]
            parts.append(moved[running & moved["seconds"].between(start, end, "left")])
        return pd.concat(parts).sort_values(["seconds", "trip"], ignore_index=True)

    def within(self, window: Window) -> "Timetable":
        """Only the window's departures, each with its `route_id`, `direction_id` and `pattern` of stops."""
        assert window.date
        departures = self.between(window.date, window.start, window.end)
        calls = self.calls[self.calls["trip"].isin(departures["trip"])]
        if calls.empty:
            return replace(self, calls=calls, departures=departures)
        lon_lat = self.stops[["lon", "lat"]].to_numpy()
        calls = with_every_time(calls, lon_lat, f"{self.feed.name}/stop_times.txt")
        departures = departures.join(_patterns(self, calls, lon_lat), on="trip")
        return replace(self, calls=calls, departures=departures)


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
    seconds = np.concatenate([each.between(date, 0, 3 * DAY)["seconds"] for each in timetables])
    hourly = np.bincount(seconds[seconds < DAY] // HOUR, minlength=24)
    start, end = options.hours or (int(hourly.argmax()) * HOUR, int(hourly.argmax() + 1) * HOUR)
    if ((start <= seconds) & (seconds < end)).any():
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


def _read(feed: Feed) -> Timetable:
    calendar, stops, routes = read_calendar(feed), _stops(feed), _routes(feed)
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
    departures = pd.DataFrame({"trip": firsts["trip"], "seconds": firsts["departure"]}).astype(np.int64)
    repeating = _frequencies(feed, pd.Index(trips["trip_id"]))
    departures = pd.concat([departures[~departures["trip"].isin(repeating["trip"])], repeating], ignore_index=True)
    usable = ~np.any(list(faults.values()), axis=0)
    return Timetable(feed, calendar, stops, routes, trips, calls, departures[usable[departures["trip"]]])


def _stops(feed: Feed) -> pd.DataFrame:
    table = feed.required("stops.txt", "stop_id")
    lon, lat = (table.numbers(name, blank=np.nan, negative=True) for name in ("stop_lon", "stop_lat"))
    table.refuse((abs(lon) > 360) | (abs(lat) > 90), "are not in degrees", "Give stop_lon and stop_lat in WGS84.")
    stops = pd.DataFrame(
        {"stop_id": table.text("stop_id"), "stop_name": optional_text(table, "stop_name"), "lon": lon, "lat": lat}
    )
    placed = ~np.isnan(lon + lat) & ((lon != 0) | (lat != 0))  # Many programs write 0, 0 for a blank.
    return stops[placed].reset_index(drop=True)


def _routes(feed: Feed) -> pd.DataFrame:
    table = feed.required("routes.txt", "route_id")
    short, long = optional_text(table, "route_short_name"), optional_text(table, "route_long_name")
    modes = [mode_of(int(kind)) for kind in table.numbers("route_type")]
    routes = {"route_id": table.text("route_id"), "route_name": short.where(short != "", long), "mode": modes}
    return pd.DataFrame(routes).reset_index(drop=True)


def _frequencies(feed: Feed, trip_ids: pd.Index) -> pd.DataFrame:
    table = feed.table("frequencies.txt", ["trip_id", "start_time"])
    if not table:
        return pd.DataFrame({"trip": [], "seconds": []}, dtype=np.int64)
    trip, headway = trip_ids.get_indexer(table.text("trip_id")), table.numbers("headway_secs").round()
    start, end = seconds_of(table, "start_time"), seconds_of(table, "end_time")
    table.refuse(np.isnan(start + end) | (headway < 1), "lack a time or a headway", "Fill it in.")
    table.refuse(end < start, "end before they start", "Write times after midnight as 24:30:00.")
    if (trip < 0).any():
        warn(f"{table.name}: {(trip < 0).sum():,} rows belong to no trip in trips.txt, and are left out.")
    count = np.ceil((end - start) / headway).astype(np.int64) * (trip >= 0)
    refuse_beyond(int(count.sum()), MAX_DEPARTURES, f"departures in {table.name}", "Is headway_secs in seconds?")
    row = np.repeat(np.arange(len(count)), count)
    number = np.arange(len(row)) - (np.cumsum(count) - count)[row]
    return pd.DataFrame({"trip": trip[row], "seconds": start[row] + number * headway[row]}).astype(np.int64)


def _of_modes(timetable: Timetable, modes: Sequence[str]) -> Timetable:
    route = timetable.trips["route"].to_numpy()[timetable.departures["trip"]]
    return replace(timetable, departures=timetable.departures[timetable.routes["mode"].isin(modes).to_numpy()[route]])


def timetables_of(feeds: Sequence[Feed]) -> list[Timetable]:
    """Whole timetables. A stop or route id that several feeds use gets its feed's name in front."""
    timetables = [_read(feed) for feed in feeds]
    for timetable, label in zip(timetables, feed_labels(feeds), strict=True):
        timetable.stops["feed"] = timetable.routes["feed"] = label
    for frames, column in (([t.stops for t in timetables], "stop_id"), ([t.routes for t in timetables], "route_id")):
        ids = pd.concat(frame[column] for frame in frames)
        shared = ids[ids.duplicated()].unique()
        if len(shared):
            warn(f"{len(shared):,} values of {column} occur in several feeds, and are written as FEED:ID.")
        for frame in frames:
            frame[column] = frame[column].mask(frame[column].isin(shared), frame["feed"] + ":" + frame[column])
    return timetables


def feed_labels(feeds: Sequence[Feed]) -> list[str]:
    """A different short name for each feed."""
    uses = Counter(feed.label for feed in feeds)
    return [feed.label + (f"_{number}" if uses[feed.label] > 1 else "") for number, feed in enumerate(feeds, 1)]


def _patterns(timetable: Timetable, calls: pd.DataFrame, lon_lat: Floats) -> pd.DataFrame:
    """By trip: `route_id`, `direction_id`, and a `pattern` number that trips with the same stops share."""
    numbers, begins = np.unique(calls["trip"], return_index=True)
    visits = np.split(calls["stop"].to_numpy(), begins[1:])
    trips = timetable.trips.loc[numbers, ["route", "direction_id"]]
    trips["stops"] = pd.factorize(np.array([each.tobytes() for each in visits], dtype=object))[0]
    places = {code: lon_lat[stops] for code, stops in zip(trips["stops"], visits, strict=True)}
    if (unknown := trips["direction_id"] == "").any():
        warn(
            f"{timetable.feed.name}/trips.txt: {unknown.sum():,} trips in the window have no direction_id; "
            "it is inferred from the order of their stops."
        )
    for _, own in trips[trips["route"].isin(trips["route"][unknown])].groupby("route"):
        model = own.loc[max(own.index, key=lambda n: (not unknown[n], len(places[own["stops"][n]]), -n))]
        same, other = ("1", "0") if model["direction_id"] == "1" else ("0", "1")
        ways = {code: same if _same_way(places[code], places[model["stops"]]) else other for code in set(own["stops"])}
        blank = own[unknown[own.index]]
        trips.loc[blank.index, "direction_id"] = blank["stops"].map(ways)
    trips["route_id"] = timetable.routes["route_id"].to_numpy()[trips["route"]]
    trips["pattern"] = trips.groupby(["route", "direction_id", "stops"]).ngroup()
    return trips[["route", "route_id", "direction_id", "pattern"]]


def _same_way(places: Floats, model: Floats) -> bool:
    """Whether stops follow the model's order. They are matched by place, as each side of a road has its own."""
    nearest = ((places[:, None] - model[None]) ** 2).sum(axis=2).argmin(axis=1)
    onwards = np.sign(np.diff(nearest)).sum()
    return bool(onwards > 0 if onwards else np.dot(places[-1] - places[0], model[-1] - model[0]) >= 0)
