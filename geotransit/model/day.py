"""A day, and the periods of steady traffic that it is made of."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.settings import Settings

_USUAL_PEAK_SHARE = 0.1
# A day that is known only by its peak share has this many peak hours, unless they would take more than this of it.
_PEAK_HOURS, _MOST_IN_PEAKS = 6.0, 0.6


@dataclass(frozen=True, eq=False)
class Period:
    """A part of the day with steady traffic. Matrices are vehicles per hour between zones."""

    hours: float
    cars: pd.DataFrame
    lorries: pd.DataFrame | None = None


def turned(trips: pd.DataFrame, reverse: float) -> pd.DataFrame:
    """The trips, with this share of them made in the opposite direction."""
    return (1 - reverse) * trips + reverse * trips.to_numpy().T if reverse else trips.copy()


class Slice(NamedTuple):
    """How the hours of one period are cut from a matrix."""

    hours: float
    rate: float  # The part of the matrix that travels in each of those hours,
    reverse: float = 0.0  # and the share of that which goes the opposite way.

    def hourly(self, trips: pd.DataFrame) -> pd.DataFrame:
        return trips if (self.rate, self.reverse) == (1, 0) else self.rate * turned(trips, self.reverse)


def cut_periods(trips: pd.DataFrame, slices: Mapping[str, Slice], lorry_share: float = 0.0) -> dict[str, Period]:
    """The traffic of each period, of which a share may be lorries."""
    hourly = {name: (part.hours, part.hourly(trips)) for name, part in slices.items()}
    return {
        name: Period(hours, (1 - lorry_share) * vehicles, lorry_share * vehicles)
        for name, (hours, vehicles) in hourly.items()
    }


class DayPeriod(Settings):
    """A part of the day with steady traffic."""

    hours: float = Field(gt=0, le=24)
    """How long it lasts."""
    share: float = Field(gt=0, le=1)
    """Its share of the day's trips."""
    reverse: float | None = Field(None, ge=0, le=1)
    """The share of its trips that go from destination to origin, such as 0.1 in the morning and 0.9 in the evening.
    By default that of the day."""


class Day(Settings):
    """Trips, gateways, counts and flows are per day, not per hour. Design studies get their hours from this."""

    peak_share: float | None = Field(None, ge=1 / 24, le=1)
    """The part of the day's traffic that meets the hourly capacities, and so decides the routes. By default an
    illustrative 0.1."""
    periods: dict[str, DayPeriod] = Field(default_factory=dict)
    """In place of `peak_share`: periods that each reach their own equilibrium, by name: [day.periods.NAME]."""
    reverse: float | None = Field(None, ge=0, le=1)
    """The share of trips that go from destination to origin. By default 0.5 for modelled trips, so that each has its
    return, and 0 for a given matrix."""

    @model_validator(mode="after")
    def _whole_day(self) -> Self:
        if not self.periods:
            return self
        if self.peak_share:
            raise ValueError("give either `peak_share` or `periods`")
        if abs((shares := sum(each.share for each in self.periods.values())) - 1) > 1e-3:
            raise ValueError(f"the periods' shares add up to {shares:g}, and must add up to 1")
        if (hours := sum(each.hours for each in self.periods.values())) > 24 + 1e-9:
            raise ValueError(f"the periods last {hours:g} hours, which is more than a day")
        if not all(name.isidentifier() and name.islower() and name not in ("day", "hour") for name in self.periods):
            raise ValueError("periods' names go into column names: use a to z, digits and _, but not day or hour")
        return self

    def with_returns(self) -> Self:
        """The day of trips that are modelled from where they are produced to where they are attracted."""
        return self if self.reverse is not None else self.model_copy(update={"reverse": 0.5})

    @property
    def slices(self) -> dict[str, Slice]:
        """The periods. A peak share gives two, "peak" and "rest", whose lengths are illustrative."""
        reverse = self.reverse or 0.0
        if self.periods:
            whole = sum(each.share for each in self.periods.values())
            return {
                name: Slice(
                    each.hours, each.share / whole / each.hours, reverse if each.reverse is None else each.reverse
                )
                for name, each in self.periods.items()
            }
        rate = self.peak_share or _USUAL_PEAK_SHARE
        hours = min(_PEAK_HOURS, _MOST_IN_PEAKS / rate)
        return {
            "peak": Slice(hours, rate, reverse),
            "rest": Slice(24 - hours, (1 - hours * rate) / (24 - hours), reverse),
        }

    @property
    def busiest(self) -> str:
        """The period with the most trips an hour; of equals, the first."""
        slices = self.slices
        return max(slices, key=lambda name: round(slices[name].rate, 12))

    def whole(self, trips: pd.DataFrame) -> pd.DataFrame:
        """The day's trips from origin to destination, with those that the periods turn round."""
        return turned(trips, sum(part.hours * part.rate * part.reverse for part in self.slices.values()))

    def busiest_hour(self, trips: pd.DataFrame) -> pd.DataFrame:
        """The vehicles per hour in that period, from a day's trips."""
        return self.slices[self.busiest].hourly(trips)


def loadings(day: Day | None) -> dict[str, Slice]:
    """The equilibria to solve. Their flows, each times its `hours`, add up to the day's, or without one the hour's."""
    if day is None:
        return {"hour": Slice(1.0, 1.0)}
    if day.periods:
        return day.slices
    peak = day.slices["peak"]
    return {"peak": peak._replace(hours=1 / peak.rate)}


def hours_watched(day: Day | None, periods: pd.Series) -> Floats:
    """For counts (rows) of these periods, the hours of each of the `loadings` that they saw.

    A period is "day", "hour" (the busiest) or the name of one. A blank is whatever the trips are: a day or an hour.
    """
    if day is None:
        if (periods == "day").any():
            raise InputError("Some counts are of a day, but the trips are of an hour. Add [day], or scale the counts.")
        return np.ones((len(periods), 1))
    slices = day.slices
    if day.periods:
        own = dict(zip(slices, np.eye(len(slices)), strict=True))
    else:
        own = {name: np.array([part.rate / slices["peak"].rate]) for name, part in slices.items()}
    known = {name: part.hours * own[name] for name, part in slices.items()}
    known |= dict.fromkeys(("day", ""), np.sum(list(known.values()), axis=0)) | {"hour": own[day.busiest]}
    if len(unknown := periods[~periods.isin(list(known))].unique()):
        raise InputError(
            f"The counts have the periods {listing(unknown)}. Use one of {listing(filter(None, known))}, "
            "or describe them under [day.periods.NAME]."
        )
    return np.array([known[name] for name in periods])


def share_watched(day: Day | None, periods: pd.Series) -> Floats:
    """The part of all trips that travel while counts of these periods are taken."""
    return hours_watched(day, periods) @ [part.rate for part in loadings(day).values()]


def peak_rate(day: Day | None) -> float:
    """The part of all trips that travel in the busiest hour."""
    return day.slices[day.busiest].rate if day else 1.0
