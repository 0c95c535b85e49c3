"""The periods of a day, and their traffic."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from geotransit.model.journal import assume

_LORRY_SHARE = 0.05
_OFF_PEAK = 0.3


@dataclass(frozen=True, eq=False)
class Period:
    """A part of the day with steady traffic. Matrices are vehicles per hour between zones."""

    hours: float
    cars: pd.DataFrame
    lorries: pd.DataFrame | None = None


def turned(trips: pd.DataFrame, reverse: float) -> pd.DataFrame:
    """The trips, with this share of them made in the opposite direction."""
    return (1 - reverse) * trips + reverse * trips.to_numpy().T


def typical_day(morning: pd.DataFrame) -> Mapping[str, Period]:
    """Three periods from a morning peak hour of all vehicles, by illustrative shares."""
    assume(
        "The trips are a morning peak hour that lasts 3 hours and is reversed for 3 in the evening; the other 18 have "
        f"{_OFF_PEAK:.0%} as many, both ways. {_LORRY_SHARE:.0%} are lorries. Set `periods` for your own day.",
        "illustrative",
    )
    day = {"morning": (3, morning), "evening": (3, turned(morning, 1)), "rest": (18, _OFF_PEAK * turned(morning, 0.5))}
    return {
        name: Period(hours, (1 - _LORRY_SHARE) * trips, _LORRY_SHARE * trips) for name, (hours, trips) in day.items()
    }
