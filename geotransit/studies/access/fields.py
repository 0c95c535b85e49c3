"""The names and meanings of the access step's columns."""

import re
from typing import NamedTuple

from geotransit.model.presentation import Field

BY = {"car": "by car", "transit": "by transit", "walk": "on foot"}
TABLE_FIELDS = {
    "zone_id": Field("Zone"),
    "group": Field("Group"),
    "mode": Field("Mode"),
    "opportunity": Field("To reach"),
    "minutes": Field("Travel time", "min"),
    "people": Field("People", "in all"),
    "measure": Field("Within reach"),
    "mean": Field("Average"),
    "lowest_tenth": Field("10th percentile"),
    "lower_quartile": Field("25th percentile"),
    "upper_quartile": Field("75th percentile"),
    "highest_tenth": Field("90th percentile"),
    "none_percent": Field("Reach none", "% of people"),
    "change_percent": Field("Change", "%"),
    "gain_percent": Field("Gain", "% of people"),
    "lose_percent": Field("Lose", "% of people"),
    "area_km2": Field("Area", "km²"),
}


def plain(name: str) -> str:
    """A column's name as words."""
    return name.replace("_", " ")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def as_column(name: str) -> str:
    """Columns that differ by design also name files."""
    return re.sub(r"\W+", "_", name)


class Measure(NamedTuple):
    """The opportunities within a limit, or without one the time to the nearest."""

    opportunity: str
    mode: str
    minutes: float | None = None

    @property
    def column(self) -> str:
        return as_column(f"{self.opportunity}_{self.mode}_{self._limit}")

    @property
    def label(self) -> str:
        if self.minutes is None:
            return f"Time to the nearest {plain(self.opportunity)} {BY[self.mode]}"
        return capitalised(f"{plain(self.opportunity)} within {self.minutes:g} min {BY[self.mode]}")

    @property
    def choices(self) -> tuple[tuple[str, str], ...]:
        within = () if self.minutes is None else (("Within", f"{self.minutes:g} min"),)
        return (("To reach", plain(self.opportunity)), ("Mode", self.mode), *within)

    @property
    def fields(self) -> dict[str, Field]:
        """Of a zone's column, of its change, and of the indicator that is its average."""
        short = f"{self.opportunity[:4]}_{self.mode[0]}{self._limit[:3]}"
        if self.minutes is None:
            own = Field(self.label, "min", short, "lower")
            return {self.column: own, f"mean_{self.column}": Field(self.label, "min, on average", better="lower")}
        return {
            self.column: Field(self.label, "", short, "higher"),
            f"{self.column}_change": Field(f"{self.label}: change", "", f"{short}d", "higher"),
            f"mean_{self.column}": Field(self.label, "on average", better="higher"),
        }

    @property
    def _limit(self) -> str:
        return "nearest" if self.minutes is None else f"{self.minutes:g}"
