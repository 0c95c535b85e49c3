"""On which days the services of a GTFS feed run. Days are ordinals, as `datetime.date.toordinal` gives them."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotransit.formats.gtfs.feed import Feed
from geotransit.formats.tables.reader import Table
from geotransit.model.arrays import Flags, Longs
from geotransit.model.errors import InputError, listing

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CENTURY, _YEAR_2000 = 36_600, datetime.date(2000, 1, 1).toordinal()


def weekday(day: Longs | int) -> Longs:
    """Monday is 0."""
    return (np.asarray(day) - 1) % 7


@dataclass(frozen=True, eq=False)
class Calendar:
    """Per service, its weekly rule; and the exceptions, as `service`, `day` and `runs`."""

    ids: pd.Index
    weekdays: Flags
    first: Longs
    last: Longs
    exceptions: pd.DataFrame

    def running(self, day: int) -> Flags:
        """Which services run on this day."""
        runs = self._by_rule(np.arange(len(self.ids)), day)
        today = self.exceptions[self.exceptions["day"] == day]
        runs[today["service"]] = today["runs"]
        return runs

    def days_of(self, service: int, first: int, last: int) -> Longs:
        """The days from `first` to `last` on which a service runs."""
        days = np.arange(max(first, self.first[service]), min(last, self.last[service]) + 1)
        own = self.exceptions[(self.exceptions["service"] == service) & self.exceptions["day"].between(first, last)]
        return np.union1d(np.setdiff1d(days[self._by_rule(service, days)], own["day"]), own["day"][own["runs"]])

    def trips_per_day(self, trips_per_service: Longs) -> pd.Series:
        """The number of trips on each day that has any, for a century at most: some feeds run from year 1 to 9999."""
        ruled = self.last >= self.first
        service, day, runs = (self.exceptions[name].to_numpy() for name in ("service", "day", "runs"))
        known = np.concatenate([self.first[ruled], self.last[ruled], day])
        if not len(known):
            return pd.Series([], known, dtype=float)
        begin = max(known.min(), min(_YEAR_2000, known.max() - 366))
        days = np.arange(begin, min(known.max(), begin + _CENTURY) + 1)
        trips = np.zeros(len(days))
        for number in range(7):
            weight = (trips_per_service * self.weekdays[:, number])[ruled]
            begun = np.bincount((self.first[ruled] - begin).clip(0, len(days)), weight, len(days) + 1)
            ended = np.bincount((self.last[ruled] + 1 - begin).clip(0, len(days)), weight, len(days) + 1)
            trips += np.cumsum(begun - ended)[:-1] * (weekday(days) == number)
        change = (runs.astype(int) - self._by_rule(service, day)) * trips_per_service[service]
        within = (begin <= day) & (day <= days[-1])
        np.add.at(trips, day[within] - begin, change[within])
        return pd.Series(trips, days)[trips > 0]

    def _by_rule(self, service: Longs | int, day: Longs | int) -> Flags:
        return self.weekdays[service, weekday(day)] & (self.first[service] <= day) & (day <= self.last[service])


def read_calendar(feed: Feed) -> Calendar:
    weekly = feed.table("calendar.txt", ["service_id"])
    dated = feed.table("calendar_dates.txt", ["service_id", "date"])
    if not weekly and not dated:
        raise InputError(f"{feed.name} has neither calendar.txt nor calendar_dates.txt, so its trips run on no day.")
    ids = pd.Index(pd.concat(table.text("service_id") for table in (weekly, dated) if table).unique())
    weekdays = np.zeros((len(ids), 7), dtype=bool)
    first, last = np.ones(len(ids), dtype=np.int64), np.zeros(len(ids), dtype=np.int64)
    if weekly:
        rows = slice(len(weekly.cells))
        weekdays[rows] = weekly.number_block([weekly.column(name) for name in _WEEKDAYS], blank=0) > 0
        first[rows], last[rows] = read_days(weekly, "start_date"), read_days(weekly, "end_date")
    exceptions = pd.DataFrame({"service": first[:0], "day": first[:0], "runs": weekdays[:0, 0]})
    if dated:
        kind = dated.numbers("exception_type")
        dated.refuse(~np.isin(kind, (1, 2)), "have an exception_type other than 1 or 2", "Correct them.")
        service = ids.get_indexer(dated.text("service_id"))
        exceptions = pd.DataFrame({"service": service, "day": read_days(dated, "date"), "runs": kind == 1})
    return Calendar(ids, weekdays, first, last, exceptions)


def read_days(table: Table, column: str) -> Longs:
    def ordinal(text: str) -> int:
        try:
            return datetime.date.fromisoformat(text).toordinal()
        except ValueError:
            return 0

    codes, distinct = pd.factorize(table.text(column))
    days = np.array([ordinal(text) for text in distinct], dtype=np.int64)[codes]
    table.refuse(days == 0, f"have no valid {column}", "Write it as YYYYMMDD.")
    return days


def typical_weekday(trips_per_day: Sequence[pd.Series]) -> datetime.date:
    """A weekday with the most usual number of trips, among those on which the most feeds run."""
    days = pd.concat(trips_per_day, axis=1).sort_index()
    feeds = days.notna().sum(axis=1)
    trips = days[feeds == feeds.max()].sum(axis=1)
    if (working := weekday(trips.index.to_numpy()) < 5).any():
        trips = trips[working]
    trips = trips[trips >= trips.max() / 2]  # A few trips often run on for years after the timetable has ended.
    usual = trips.index[trips == trips.mode().max()].to_numpy()
    # Feeds often begin on a holiday that they do not mark, so take a midweek day from the middle of the first year.
    midweek = usual[np.isin(weekday(usual), (1, 2, 3))]
    usual = midweek if len(midweek) else usual
    return datetime.date.fromordinal(usual[np.count_nonzero(usual < usual[0] + 365) // 2])


def describe_days(trips_per_day: pd.Series, near: datetime.date) -> str:
    """Where to look for service."""
    days = trips_per_day.index.to_numpy()
    nearest = np.sort(days[np.argsort(abs(days - near.toordinal()), kind="stable")[:3]])
    first, last, *others = (datetime.date.fromordinal(day) for day in (days[0], days[-1], *nearest))
    return f"{len(days):,} days from {first} to {last}; the nearest are {listing(others)}"
