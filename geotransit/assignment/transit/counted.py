"""Riders who are known only from counts: their trips from stop to stop, on any line that joins the two."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotransit.assignment.transit.loading import Loading, mean_waits
from geotransit.model.arrays import Floats, Longs
from geotransit.model.compiled import kernel
from geotransit.model.limits import refuse_beyond
from geotransit.model.transit.network import TransitNetwork

MAX_RIDES = 50_000_000


class _Rides(NamedTuple):
    """The ways to make each pair of stops without changing, quickest first."""

    first: Longs  # Pair p has the rides first[p] to first[p + 1].
    board: Longs  # Calls.
    alight: Longs
    minutes: Floats


@kernel
def _share_out(rides: _Rides, trips: Floats, rate: Floats) -> tuple[Floats, Floats, float]:
    """The first four arrays of a `Loading` as rows, each pair's expected minutes, and all minutes of waiting.

    A line is attractive if its ride is shorter than the expected time by the quicker lines alone.
    """
    totals, expected, waiting = np.zeros((4, len(rate))), np.empty(len(trips)), 0.0
    for pair in range(len(trips)):
        combined, weighted, minutes, end = 0.0, 1.0, np.inf, rides.first[pair]
        while end < rides.first[pair + 1] and rides.minutes[end] < minutes:
            combined += rate[rides.board[end]]
            weighted += rate[rides.board[end]] * rides.minutes[end]
            minutes, end = weighted / combined, end + 1
        for ride in range(rides.first[pair], end):
            call = rides.board[ride]
            share = rate[call] / combined
            gain = trips[pair] * share * (minutes - rides.minutes[ride])
            totals[0, call] += trips[pair] * share
            totals[1, rides.alight[ride]] += trips[pair] * share
            totals[2, call] += gain
            totals[3, call] += gain * share
        expected[pair] = minutes
        waiting += trips[pair] / combined
    return totals, expected, waiting


@dataclass(frozen=True, eq=False)
class CountedRiders:
    """Build them with `counted_riders`. Their places are the network's stops."""

    network: TransitNetwork
    rides: _Rides
    origin: Longs  # Per pair of stops, as is `trips`.
    trips: Floats

    @property
    def work(self) -> int:
        """About how many steps one loading takes."""
        return len(self.rides.board)

    def load(self, headway_seconds: Floats | Longs, weights: Floats | None = None) -> Loading:
        """With a headway per direction. `weights` multiply the trips from each stop."""
        trips = self.trips if weights is None else self.trips * weights[self.origin]
        totals, minutes, waiting = _share_out(self.rides, trips, 1 / mean_waits(self.network, headway_seconds))
        per_stop = [
            np.bincount(self.origin, each, len(self.network.stops)).astype(float) for each in (trips, trips * minutes)
        ]
        parts = {"walking": 0.0, "waiting": waiting, "riding": float(per_stop[1].sum()) - waiting, "changing": 0.0}
        return Loading(totals[0], totals[1], totals[2], totals[3], per_stop[0], per_stop[1], parts)


def counted_riders(network: TransitNetwork, boardings: Floats, leaving: Floats) -> CountedRiders:
    """Trips from each call's boardings and the share of the load that alights there, pooled by pair of stops.

    Everyone aboard is as likely to alight as anyone else. That is where iterative proportional fitting (IPF) of a
    route's ons and offs ends, from a uniform start.
    """
    starts = np.flatnonzero(network.is_first)
    sizes = np.diff(starts, append=len(boardings))
    refuse_beyond(int((sizes * (sizes - 1) // 2).sum()), MAX_RIDES, "pairs of stops on a route", "Study fewer routes.")
    patterns = []
    for start, size in zip(starts, sizes, strict=True):
        on, off = np.triu_indices(size, 1)
        staying = np.ones((size, size))
        staying[on, off] = 1 - leaving[start + off]
        aboard = staying.cumprod(axis=1)[on, off - 1] * boardings[start + on]
        patterns.append((start + on, start + off, aboard * leaving[start + off]))
    board, alight, counted = (np.concatenate(column) for column in zip(*patterns, strict=True))
    calls, stop, stops = network.calls, network.call_stop, len(network.stops)
    run = calls["run_seconds"].fillna(0).to_numpy()
    clock = (run.cumsum() - run) / 60
    pairs, pair = np.unique(stop[board] * stops + stop[alight], return_inverse=True)
    trips = np.bincount(pair, counted).astype(float)
    # Where riders were counted, they can evidently get on and off.
    allowed = (calls["can_board"].to_numpy()[board] & calls["can_alight"].to_numpy()[alight]) | (counted > 0)
    kept = np.flatnonzero(allowed & (trips[pair] > 0))
    minutes = clock[alight] - clock[board]
    kept = kept[np.lexsort((minutes[kept], pair[kept]))]
    # A line that calls twice at a stop offers its buses once.
    kept = kept[np.sort(np.unique(pair[kept] * len(starts) + network.call_pattern[board[kept]], return_index=True)[1])]
    first = np.append(np.flatnonzero(np.diff(pair[kept], prepend=-1)), len(kept))
    rides = _Rides(first, board[kept], alight[kept], minutes[kept])
    return CountedRiders(network, rides, pairs[trips > 0] // stops, trips[trips > 0])
