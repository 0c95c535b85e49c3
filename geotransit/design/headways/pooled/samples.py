"""The timetables from which narrowed riders learn their ways, so that they can judge a bold change to any route."""

import numpy as np

from geotransit.assignment.transit.loading import MatrixRiders
from geotransit.assignment.transit.narrowed import NarrowedRiders, narrowed_riders
from geotransit.design.headways.pooled.search import Search
from geotransit.model.arrays import Floats, Longs

FREQUENT = 0.1  # A quantile of a plan's headways, as is the next.
_RARE = 0.75
_ROUNDS, _GROUPS, _SPREAD, _STEP = 2, 8, 0.3, 1.4
_MOST_PAIRS = 3_000_000  # Their legs take some 400 MB.


def riders_near(search: Search, other: Longs) -> NarrowedRiders | None:
    """For plans like the search's best, or like the `other` headways. None where probes would not be worth it.

    With counts, riders keep their stops, and the estimates are close. A small search has tried bold changes already.
    """
    riders, today = search.scoring.riders, search.scoring.today
    if not isinstance(riders, MatrixRiders) or search.is_small or np.count_nonzero(riders.trips) > _MOST_PAIRS:
        return None
    if not search.best or not len(search.free_trips):
        return None
    known = [search.best.headways, other, *([today.headways] if today else [])]
    distinct = {headways.tobytes(): headways for headways in known}
    return narrowed_riders(riders, [*distinct.values(), *_shaken(search, search.best.headways)])


def _shaken(search: Search, headways: Longs) -> list[Floats]:
    """In each round, every route is once as frequent as the better ones, and once rare."""
    trips, free, random = search.scoring.options.trips, search.free_trips, np.random.default_rng(0)
    present, samples = headways[trips.out[free]], []
    frequent, rare = np.quantile(present, (FREQUENT, _RARE))
    for _ in range(_ROUNDS):
        group = random.permutation(len(free)) % _GROUPS
        for number in range(_GROUPS):
            seconds = present * random.lognormal(0, _SPREAD, len(free))
            seconds = np.where(group == number, np.minimum(frequent, present / _STEP), seconds)
            seconds = np.where(group == (number + 1) % _GROUPS, np.maximum(rare, present * _STEP), seconds)
            sample = headways.astype(float)
            sample[trips.out[free]] = sample[trips.back[free]] = seconds
            samples.append(sample)
    return samples
