"""The periods of a day, and their traffic."""

from collections.abc import Mapping

import pandas as pd

from geotransit.model.day import Period, Slice, cut_periods, turned
from geotransit.model.journal import assume

__all__ = ["LORRY_SHARE", "PEAK_HOURS_PER_DAY", "Period", "turned", "typical_day"]
LORRY_SHARE = 0.05
_OFF_PEAK = 0.3
_TYPICAL = {"morning": Slice(3, 1.0), "evening": Slice(3, 1.0, 1.0), "rest": Slice(18, _OFF_PEAK, 0.5)}
PEAK_HOURS_PER_DAY = sum(each.hours * each.rate for each in _TYPICAL.values())


def typical_day(morning: pd.DataFrame) -> Mapping[str, Period]:
    """Make a day from its morning peak, by illustrative shares.

    Parameters
    ----------
    morning
        All vehicles in the morning peak hour, between zones.

    Returns
    -------
    dict
        The periods "morning", "evening" and "rest", each with cars and lorries.
    """
    assume(
        "The trips are a morning peak hour that lasts 3 hours and is reversed for 3 in the evening; the other 18 have "
        f"{_OFF_PEAK:.0%} as many, both ways. {LORRY_SHARE:.0%} are lorries. Set `periods` for your own day.",
        "illustrative",
    )
    return cut_periods(morning, _TYPICAL, LORRY_SHARE)
