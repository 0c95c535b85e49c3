"""The GTFS files of a result."""

from collections.abc import Sequence

from geotransit.formats.gtfs.export import Period, retimed_periods
from geotransit.model.errors import listing
from geotransit.model.journal import warn


def new_feeds(periods: Sequence[Period], encoding: str | None) -> dict[str, bytes]:
    """As `retimed_periods`, but there are none for a network without a feed."""
    feeds = periods[0][0].feeds
    if moved := [feed.name for feed in feeds if not feed.exists()]:
        warn(f"No GTFS feed is written, because {listing(moved)} is no longer where it was imported from.")
    return retimed_periods(periods, encoding) if feeds and not moved else {}
