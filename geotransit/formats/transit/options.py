"""Which part of a transit source to read."""

import datetime
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geotransit.formats.tables.reader import TableOptions
from geotransit.model.transit.modes import Mode
from geotransit.model.transit.window import DAY, HOUR, clock


def _as_clock(value: Any) -> Any:
    if isinstance(value, datetime.time):
        value = value.isoformat()
    parts = re.fullmatch(r"([0-3]?\d|4[0-7]):([0-5]\d)(:00)?", str(value).strip())
    if not parts:
        raise ValueError(f'write a time as "07:30", not {value!r}')
    return clock(int(parts[1]) * HOUR + int(parts[2]) * 60)


def _as_date(value: Any) -> Any:
    """GTFS writes 20190513, which would otherwise be read as seconds since 1970."""
    if not isinstance(value, int | float | str):
        return value
    parts = re.fullmatch(r"([0-9]{4})-?([0-9]{2})-?([0-9]{2})([ T]00:00:00)?", str(value).strip())
    if not parts:
        raise ValueError(f"write a date as 2019-05-13, not {value!r}")
    return "-".join(parts.groups()[:3])


def as_list(value: Any) -> Any:
    """One item may stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _seconds(text: str) -> int:
    return int(text[:2]) * HOUR + int(text[3:]) * 60


class TransitOptions(TableOptions):
    """The day, the hours and the modes."""

    date: Annotated[datetime.date, BeforeValidator(_as_date)] | None = None
    """The day to read from a GTFS feed. By default a typical weekday, which the report names."""
    start: Annotated[str, BeforeValidator(_as_clock)] | None = None
    """When the window begins, such as "07:00". By default, a feed's busiest hour."""
    end: Annotated[str, BeforeValidator(_as_clock)] | None = None
    """When it ends; by default an hour later. Counts are the riders of this window."""
    modes: Annotated[tuple[Mode, ...], BeforeValidator(as_list), Field(min_length=1)] | Literal["all"] = "all"
    """The modes to read, such as ["bus", "tram"]."""
    crs: str | None = None
    """The coordinate system of a table of stops, if it is not in longitude and latitude."""

    @model_validator(mode="after")
    def _whole_window(self) -> Self:
        if self.end and not self.start:
            raise ValueError("`end` needs a `start`")
        if self.hours and not 0 < self.hours[1] - self.hours[0] <= DAY:
            raise ValueError("the window from `start` to `end` must last between a minute and 24 hours")
        return self

    @property
    def hours(self) -> tuple[int, int] | None:
        """Start and end in seconds. An end before the start is on the next day."""
        if not self.start:
            return None
        start = _seconds(self.start)
        end = _seconds(self.end) if self.end else start + HOUR
        return start, end + DAY if end < start else end
