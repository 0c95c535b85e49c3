"""The days on which a changed timetable runs, and services that run on just the days wanted."""

import datetime
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from geotransit.formats.gtfs.timetable import SERVICE_DAYS, Timetable
from geotransit.model.arrays import Longs
from geotransit.model.transit.window import Window

_LISTED_DAYS = 3660  # A service that has to be split is written day by day, to this far from the window's date.


class ServiceDays:
    """For a whole timetable, and a window by its own clock."""

    def __init__(self, timetable: Timetable, window: Window) -> None:
        assert window.date
        self._timetable, self._window, self._today = timetable, window, window.date.toordinal()
        self._horizon = (
            max(self._today - _LISTED_DAYS, 1),
            min(self._today + _LISTED_DAYS, datetime.date.max.toordinal()),
        )
        self._days: dict[int, Longs] = {}
        self._made: dict[bytes, str] = {}

    def of(self, service: int) -> Longs:
        if service not in self._days:
            self._days[service] = self._timetable.calendar.days_of(service, *self._horizon)
        return self._days[service]

    @cached_property
    def alike(self) -> Longs:
        """The days with the very trips of the window's date, also where those of a neighbouring day reach into it."""
        timetable, service = self._timetable, self._timetable.trips["service"].to_numpy()
        days = np.arange(self._horizon[0], self._horizon[1] + 1)
        for later in SERVICE_DAYS:
            leaving = timetable.leaving(self._window.start, self._window.end, later) if later else timetable.departures
            for each in np.unique(service[leaving["trip"]]):
                runs = self.of(each)
                days = days[np.isin(days + later, runs) == (self._today + later in runs)]
        return days

    def service_on(self, days: Longs) -> str:
        """The id of a service that runs on exactly these days: one of those looked at so far, or a new one."""
        ids = self._timetable.calendar.ids
        if same := [service for service, own in self._days.items() if np.array_equal(own, days)]:
            return ids[same[0]]
        return self._made.setdefault(
            days.astype(np.int64).tobytes(), unused_id("retimed", [*ids, *self._made.values()])
        )

    def calendar_dates(self, used: Iterable[str]) -> pd.DataFrame:
        """The rows for those of these services that are new."""
        names = set(used)
        rows = [
            (name, datetime.date.fromordinal(day).isoformat().replace("-", ""), "1")
            for days, name in self._made.items()
            if name in names
            for day in np.frombuffer(days, dtype=np.int64)
        ]
        return pd.DataFrame(rows, columns=["service_id", "date", "exception_type"])


def unused_id(stem: str, taken: Iterable[str]) -> str:
    names = set(taken)
    return next(name for number in range(1, len(names) + 2) if (name := f"{stem}-{number}") not in names)
