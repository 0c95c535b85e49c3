"""Counts of several days, or of single trips, as those of one window."""

import numpy as np
import pandas as pd

from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.transit.network import DIRECTION, PATTERN, TransitNetwork, find_ids

RIDERS = ["boardings", "alightings"]


def mean_day(network: TransitNetwork, counts: pd.DataFrame, source: str) -> pd.DataFrame:
    """Divide each row by the days on which its trip, or else its route, was counted. Weekends are kept apart."""
    text, date = counts["service_date"].astype(str), network.window.date
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce")
    if dates.isna().any():
        warn(
            f"{source}: write dates such as '{text[dates.isna()].iloc[0]}' as YYYYMMDD, or weekends count as weekdays."
        )
    elif date:
        alike = dates.dt.day_of_week.clip(lower=4) == max(date.weekday(), 4)
        if not alike.any():
            warn(f"{source} was counted on another kind of day than {date:%A}, and is used all the same.")
        elif not alike.all():
            assume(f"{(~alike).sum():,} rows of {source} are of another kind of day than {date:%A}, and are not used.")
            counts, text = counts[alike], text[alike]
    if text.nunique() > 1:
        assume(f"The counts are means over the days counted in {source}, which are {text.nunique():,} in all.")
    unit = next(name for name in ("trip_id", "route_id", "stop_id") if name in counts)
    return _times(counts, 1 / text.groupby(counts[unit]).transform("nunique"))


def of_window(network: TransitNetwork, counts: pd.DataFrame, source: str) -> pd.DataFrame:
    """The rows of the window's trips, with their directions, raised to stand for the trips that were not counted."""
    if network.trips.empty:
        raise InputError(f"{source} counts single trips, which only a GTFS feed knows. Give the feed as the network.")
    trips = network.trips.groupby([*PATTERN, "trip_id"]).size().reset_index(name="runs")
    trips = trips.drop_duplicates("trip_id", keep=False, ignore_index=True)  # An id of several feeds says nothing.
    trip = find_ids(pd.Index(counts["trip_id"].astype(str)), pd.Index(trips["trip_id"]))
    if (trip < 0).all():
        raise InputError(
            f"{source}: none of its trips, such as {listing(counts['trip_id'].unique()[:3])}, sets off on "
            f"{network.window}. Those that do are {listing(trips['trip_id'], 3)}. Use the feed that was counted."
        )
    trips["counted"] = trips["runs"] * trips.index.isin(trip)
    of_pattern, of_direction = (
        trips.groupby(key)[["runs", "counted"]].transform("sum") for key in (PATTERN, DIRECTION)
    )
    # Branches keep their own riders, unless one was not counted at all.
    apart = of_pattern["counted"].groupby([trips[name] for name in DIRECTION]).transform("min") > 0
    sample = of_pattern.where(apart, of_direction, axis=0)
    trips = trips.assign(
        factor=trips["runs"] * sample["runs"] / sample["counted"], pattern=trips["pattern"].where(apart, "")
    )
    assume(
        f"{source} counts {trips['counted'].sum():,} of the window's {trips['runs'].sum():,} trips. Each of the others "
        f"carries the mean of those counted in its direction. {np.sum(trip < 0):,} rows are of other trips."
    )
    if len(missed := trips["route_id"][sample["counted"] == 0].unique()):
        warn(f"{source}: a direction of the routes {listing(missed)} has no counted trip in the window, so no riders.")
    own = trips.iloc[trip[trip >= 0]].set_axis(counts.index[trip >= 0])
    return _times(counts[trip >= 0].assign(**own[PATTERN]), own["factor"])


def _times(counts: pd.DataFrame, factor: pd.Series) -> pd.DataFrame:
    return counts.assign(**{name: counts[name] * factor for name in RIDERS if name in counts})
