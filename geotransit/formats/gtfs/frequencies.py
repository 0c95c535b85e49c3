"""frequencies.txt: trips that repeat."""

import numpy as np
import pandas as pd

from geotransit.formats.gtfs.feed import Feed, optional_text, seconds_of
from geotransit.formats.tables.reader import Table
from geotransit.model.journal import warn
from geotransit.model.limits import refuse_beyond

MAX_DEPARTURES = 20_000_000


def read_spans(feed: Feed) -> tuple[Table, pd.DataFrame] | None:
    """The file, and its rows as `trip_id`, `start`, `end`, `headway`, and whether the times are `exact`."""
    table = feed.table("frequencies.txt", ["trip_id", "start_time"])
    if not table:
        return None
    headway = table.numbers("headway_secs").round()
    start, end = seconds_of(table, "start_time"), seconds_of(table, "end_time")
    table.refuse(np.isnan(start + end) | (headway < 1), "lack a time or a headway", "Fill it in.")
    table.refuse(end < start, "end before they start", "Write times after midnight as 24:30:00.")
    exact = optional_text(table, "exact_times") == "1"
    return table, pd.DataFrame(
        {"trip_id": table.text("trip_id"), "start": start, "end": end, "headway": headway, "exact": exact}
    )


def repeated_departures(feed: Feed, trip_ids: pd.Index) -> pd.DataFrame:
    """`trip` and `seconds` of each departure.

    Without exact times there is only a headway. Such a departure stands for the time that it `lasts` until the next,
    in which it is worth `lasts / headway` buses. Both are 0 for a fixed departure.
    """
    if not (found := read_spans(feed)):
        return pd.DataFrame(columns=["trip", "seconds", "lasts", "headway"], dtype=np.int64)
    table, spans = found
    trip = trip_ids.get_indexer(spans["trip_id"])
    start, end, headway = (spans[name].to_numpy(dtype=np.int64) for name in ("start", "end", "headway"))
    if (trip < 0).any():
        warn(f"{table.name}: {(trip < 0).sum():,} rows belong to no trip in trips.txt, and are left out.")
    # Feeds often write 07:59 for "until 08:00".
    goes_on = pd.MultiIndex.from_arrays([trip, end]).isin(pd.MultiIndex.from_arrays([trip, start]))
    until = np.where(~goes_on & (-end % 300 <= 60), end + -end % 300, end)
    loose = ~spans["exact"].to_numpy() & (until - start >= headway)
    count = -((start - end) // headway) * (trip >= 0)
    refuse_beyond(int(count.sum()), MAX_DEPARTURES, f"departures in {table.name}", "Is headway_secs in seconds?")
    row = np.repeat(np.arange(len(count)), count)
    number = np.arange(len(row)) - (np.cumsum(count) - count)[row]
    seconds = start[row] + number * headway[row]
    lasts = np.where(number == count[row] - 1, until[row] - seconds, headway[row])
    return pd.DataFrame(
        {"trip": trip[row], "seconds": seconds, "lasts": lasts * loose[row], "headway": (headway * loose)[row]}
    )
