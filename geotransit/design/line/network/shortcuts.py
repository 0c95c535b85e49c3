"""What a design gains at fixed car times, from today's transit times to and from its stations."""

from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Floats, Longs
from geotransit.model.compiled import kernel


class Skims(NamedTuple):
    """Minutes on today's network, on foot or by any route, with the nuisance of changing."""

    to_station: Floats  # From a zone to a platform.
    from_station: Floats  # From a train's door to a zone.
    between: Floats  # From a train's door to another platform.


class Demand(NamedTuple):
    """Per pair of zones."""

    people: Floats
    minutes: Floats  # By transit today.
    break_even: Floats  # The transit time at which half of them ride.
    share: Floats  # Who ride today.
    per_driver: Floats  # A matrix for each total of the roads: what one person who drives adds to it.
    theta: float


@kernel
def _with_changes(skims: Skims, stops: Longs, waits: Floats, rides: Floats) -> Floats:
    """From each platform to each door, with the wait, and with any changes between the design's lines."""
    count = len(stops)
    best = np.empty((count, count))
    for on in range(count):
        for off in range(count):
            best[on, off] = waits[on] + rides[on, off]
    if rides[0, count - 1] < np.inf:
        return best
    for off in range(count):
        for on in range(count):
            change = skims.between[stops[off], stops[on]]
            for first in range(count):
                so_far = best[first, off] + change
                if so_far < np.inf:
                    for last in range(count):
                        best[first, last] = min(best[first, last], so_far + best[on, last])
    return best


@kernel
def gains(skims: Skims, demand: Demand, stops: Longs, waits: Floats, rides: Floats) -> Floats:
    """The design's riders, the hours that it saves, and what it takes off each total of the roads."""
    through, zones = _with_changes(skims, stops, waits, rides), demand.people.shape[1]
    totals, best = np.zeros(2 + len(demand.per_driver)), np.empty(zones)
    for origin in range(len(demand.people)):
        today = demand.minutes[origin]
        for destination in range(zones):
            best[destination] = today[destination]
        for off in range(len(stops)):
            arrival, onward = np.inf, skims.from_station[stops[off]]
            for on in range(len(stops)):
                arrival = min(arrival, skims.to_station[origin, stops[on]] + through[on, off])
            for destination in range(zones):
                minutes = arrival + onward[destination]
                best[destination] = minutes if minutes < best[destination] else best[destination]
        for destination in range(zones):
            people = demand.people[origin, destination]
            if best[destination] < today[destination] and people > 0:
                odds = np.exp(demand.theta * (demand.break_even[origin, destination] - best[destination]))
                before = demand.share[origin, destination]
                share = 1 - 1 / (1 + odds)
                # The logsum's gain is the log of the ratio of the shares who drive, unless nobody does.
                gain = np.log((1 + odds) * (1 - before)) / demand.theta
                if before > 1 - 1e-9 or not gain < np.inf:
                    gain = today[destination] - best[destination] if today[destination] < np.inf else 0.0
                totals[0] += people * share
                totals[1] += people * gain / 60
                for total in range(len(demand.per_driver)):
                    totals[2 + total] += people * (share - before) * demand.per_driver[total, origin, destination]
    return totals
