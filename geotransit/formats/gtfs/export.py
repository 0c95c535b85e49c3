"""GTFS feeds with a network's changes made in its window, and everything else as it was."""

import datetime
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from geotransit.formats.gtfs.feed import feed_in_memory, open_feeds
from geotransit.formats.gtfs.replacement import Direction, replacement
from geotransit.formats.gtfs.rewriting import rewritten
from geotransit.formats.gtfs.timetable import Timetable, timetables_of
from geotransit.model.arrays import Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, keep_journal, warn
from geotransit.model.transit.network import DIRECTION, TransitNetwork

Period = tuple[TransitNetwork, pd.DataFrame | None]


def retimed_feeds(
    network: TransitNetwork, headways: pd.DataFrame | None = None, encoding: str | None = None
) -> dict[str, bytes]:
    """Write a network's GTFS feeds again, with its edits and with new headways.

    Only the window changes, and only on the days that have the same trips as its date.

    Parameters
    ----------
    network
        A network read from GTFS. What `edit_transit` and `add_route` did to it is written too.
    headways
        `route_id`, `direction_id` and `headway_seconds` of the directions that get evenly spaced trips.
    encoding
        The code page of feeds that are not Unicode.

    Returns
    -------
    dict
        The bytes of each zip file, by its name.
    """
    return retimed_periods([(network, headways)], encoding)


def retimed_periods(
    periods: Sequence[tuple[TransitNetwork, pd.DataFrame | None]], encoding: str | None = None
) -> dict[str, bytes]:
    """As `retimed_feeds`, for several windows of the same feeds at once.

    Parameters
    ----------
    periods
        Pairs of a network and its headways. Their windows must not overlap.
    encoding
        The code page of feeds that are not Unicode.

    Returns
    -------
    dict
        The bytes of each zip file, by its name.
    """
    _check(periods)
    written: dict[str, bytes] = {}
    days: dict[str, Longs] = {}
    missing: set[Direction] = set()
    # Whatever is wrong with the feeds was said when they were first read.
    with keep_journal(), open_feeds(periods[0][0].feeds, encoding) as opened:
        feeds = list(opened)
        for network, headways in periods:
            wanted, wholes = _headways(network, headways), timetables_of(feeds)
            timetables = [whole.within(network.window) for whole in wholes]
            new = _new_directions(network, timetables)
            missing |= wanted.keys() - {*new, *(key for each in timetables for key in _directions(each.departures))}
            for number, (whole, timetable) in enumerate(zip(wholes, timetables, strict=True)):
                if len(timetable.departures):
                    plan = replacement(whole, timetable, network, wanted, [key for key in new if new[key] == number])
                    name = "gtfs.zip" if len(wholes) == 1 else f"gtfs-{whole.label}.zip"
                    written[name] = rewritten(plan, whole.calls)
                    if len(plan.added) or len(plan.moved):
                        days[name] = plan.days
                    feeds[feeds.index(whole.feed)] = feed_in_memory(whole.feed, written[name])
    if missing:
        warn(f"{len(missing):,} directions have no trip to copy in the GTFS feed, and are not in the exported one.")
    for name, changed in days.items():
        first, last = (datetime.date.fromordinal(day) for day in changed[[0, -1]])
        assume(f"{name} is changed on {len(changed):,} days with the trips of the day studied, from {first} to {last}.")
    return written


def _check(periods: Sequence[Period]) -> None:
    if not periods or not all(network.feeds for network, _ in periods):
        raise InputError("This transit network does not come from a GTFS feed, so there is no timetable to change.")
    if len({network.feeds for network, _ in periods}) > 1:
        raise InputError("The periods come from different feeds. Export each by itself.")
    windows = sorted((network.window for network, _ in periods), key=lambda window: (window.date, window.start))
    for first, second in pairwise(windows):
        if first.date == second.date and second.start < first.end:
            raise InputError(f"The periods {listing([first, second])} overlap. Let one end where the next begins.")


def _directions(frame: pd.DataFrame) -> list[Direction]:
    return list(frame[DIRECTION].drop_duplicates().itertuples(index=False, name=None)) if len(frame) else []


def _headways(network: TransitNetwork, given: pd.DataFrame | None) -> dict[Direction, int]:
    """The directions that get evenly spaced trips. One whose calls alone changed keeps its departures, if it can."""
    routes, timetabled = network.routes.set_index(DIRECTION), set(_directions(network.trips))
    keeps = routes["trips"].notna() & routes.index.isin(timetabled)
    edited = routes["headway_seconds"][routes.index.isin(network.changed) & ~keeps]
    seconds = edited.to_dict() | ({} if given is None else given.set_index(DIRECTION)["headway_seconds"].to_dict())
    if bad := [route for (route, _), each in seconds.items() if not 1 <= each < np.inf]:
        raise InputError(
            f"The routes {listing(dict.fromkeys(bad))} need a headway of at least a second to be exported."
        )
    return {key: int(each) for key, each in seconds.items()}


def _new_directions(network: TransitNetwork, timetables: list[Timetable]) -> dict[Direction, int]:
    """Each added direction's feed: the one that has most of its route's stops, or else the first."""
    known = {key for each in timetables for key in _directions(each.departures)}
    homes = {}
    for key in _directions(network.routes):
        if key in network.changed and key not in known:
            stops = network.calls["stop_id"][network.calls["route_id"] == key[0]]
            shared = [stops.isin(each.stops["stop_id"]).sum() if len(each.departures) else -1 for each in timetables]
            homes[key] = int(np.argmax(shared))
    return homes
