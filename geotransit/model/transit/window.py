"""The hours of one day for which a transit network holds."""

import datetime
from dataclasses import dataclass

HOUR, DAY = 3600, 86_400


def clock(seconds: int) -> str:
    """A time of day as HH:MM. As in GTFS, the hours go on past 24."""
    return f"{seconds // HOUR:02d}:{seconds % HOUR // 60:02d}"


@dataclass(frozen=True)
class Window:
    """`start` and `end` are seconds after the date's midnight. A trip belongs to it if `start <= departure < end`."""

    start: int = 0
    end: int = HOUR
    date: datetime.date | None = None

    @property
    def seconds(self) -> int:
        return self.end - self.start

    def __str__(self) -> str:
        if self.date is None:
            return f"a period of {self.seconds / 60:g} minutes"
        return f"{self.date:%A} {self.date}, {clock(self.start)} to {clock(self.end)}"
