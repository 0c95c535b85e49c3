"""What a line offers: who can walk to it, and how long their journeys take."""

from typing import NamedTuple

import numpy as np

from geotransit.design.line.lines import Batch
from geotransit.model.arrays import Floats, Longs
from geotransit.model.compiled import kernel


class Catchments(NamedTuple):
    """Zones are split into spots. Station s reaches `spot[start[s]:start[s + 1]]`, each after a walk."""

    start: Longs
    spot: Longs
    walk_minutes: Floats
    spot_zone: Longs
    spot_share: Floats  # Of its zone's trip ends.
    zone_count: int


class Timetable(NamedTuple):
    minutes: Floats  # From station to station.
    dwell: float
    boarding: float  # The wait and the bias, in minutes.
    direct: bool  # Read each ride straight from `minutes`, as the thesis does, rather than sum it along the line.


class Service(NamedTuple):
    """One line's offer to the zones that it reaches."""

    zones: Longs
    access: Floats  # Zone by stop: the share of the zone's trip ends that use the stop.
    minutes: Floats  # Zone to zone, door to door; infinite where the line is of no use.
    reach: Floats  # Zone to zone: the share of trips with different stops within a walk of both ends.


@kernel
def _access(catchments: Catchments, stops: Longs) -> tuple[Longs, Floats, Floats]:
    """The zones reached, and by zone and stop the share served and its minutes of walking times that share."""
    nearest, row_of = np.full(len(catchments.spot_zone), -1), np.full(catchments.zone_count, -1)
    zones, count = np.full(catchments.zone_count, -1), 0
    for station in stops:
        for slot in range(catchments.start[station], catchments.start[station + 1]):
            spot = catchments.spot[slot]
            other, walk = nearest[spot], catchments.walk_minutes[slot]
            # Ties go to the earlier candidate, so that a line and its reverse serve alike.
            if other < 0 or (walk, slot) < (catchments.walk_minutes[other], other):
                nearest[spot] = slot
            if row_of[catchments.spot_zone[spot]] < 0:
                row_of[catchments.spot_zone[spot]], zones[count] = count, catchments.spot_zone[spot]
                count += 1
    share, walking = np.zeros((count, len(stops))), np.zeros((count, len(stops)))
    for stop in range(len(stops)):
        for slot in range(catchments.start[stops[stop]], catchments.start[stops[stop] + 1]):
            spot = catchments.spot[slot]
            if nearest[spot] == slot:
                row = row_of[catchments.spot_zone[spot]]
                share[row, stop] += catchments.spot_share[spot]
                walking[row, stop] += catchments.spot_share[spot] * catchments.walk_minutes[slot]
    return zones[:count], share, walking


@kernel
def ride_minutes(timetable: Timetable, stops: Longs) -> Floats:
    """Time on the train from stop to stop."""
    ride = np.zeros((len(stops), len(stops)))
    for first in range(len(stops)):
        out, back = 0.0, 0.0
        for last in range(first + 1, len(stops)):
            if timetable.direct:
                out, back = timetable.minutes[stops[first], stops[last]], timetable.minutes[stops[last], stops[first]]
            else:
                out += timetable.minutes[stops[last - 1], stops[last]]
                back += timetable.minutes[stops[last], stops[last - 1]]
            standing = (last - first - 1) * timetable.dwell
            ride[first, last], ride[last, first] = out + standing, back + standing
    return ride


@kernel
def service_of(catchments: Catchments, timetable: Timetable, stops: Longs) -> Service:
    """People use their nearest stop. A pair of zones gets the mean time over the pairs of stops that serve it."""
    zones, share, walking = _access(catchments, stops)
    ride = ride_minutes(timetable, stops)
    rows, columns, count = np.full(share.size, -1), np.full(share.size, -1), 0
    for row in range(len(zones)):
        for column in range(len(stops)):
            if share[row, column] > 0:
                rows[count], columns[count] = row, column
                walking[row, column] /= share[row, column]
                count += 1
    minutes, reach = np.zeros((len(zones), len(zones))), np.zeros((len(zones), len(zones)))
    for first in range(count):
        origin, on = rows[first], columns[first]
        for second in range(count):
            destination, off = rows[second], columns[second]
            if on != off:
                both = share[origin, on] * share[destination, off]
                reach[origin, destination] += both
                minutes[origin, destination] += both * (walking[origin, on] + ride[on, off] + walking[destination, off])
    for origin in range(len(zones)):
        for destination in range(len(zones)):
            served = reach[origin, destination]
            mean = minutes[origin, destination] / served if served > 0 else np.inf
            minutes[origin, destination] = mean + timetable.boarding
    return Service(zones, share, minutes, reach)


@kernel
def effects_of_riders(
    catchments: Catchments,
    timetable: Timetable,
    lines: Batch,
    trips: Floats,
    car_minutes: Floats,
    theta: float,
    per_rider: Floats,
    fading: float,
) -> Floats:
    """For each line, the sum over its riders of `per_rider[origin, destination]`, with car times held fixed.

    The sum is divided by `1 + fading * riders`.
    """
    effects = np.zeros((len(lines.start) - 1, per_rider.shape[2]))
    for line in range(len(effects)):
        service = service_of(catchments, timetable, lines.stops[lines.start[line] : lines.start[line + 1]])
        total = 0.0
        for row in range(len(service.zones)):
            for column in range(len(service.zones)):
                origin, destination = service.zones[row], service.zones[column]
                choosing = trips[origin, destination] * service.reach[row, column]
                if choosing > 0:
                    slower = service.minutes[row, column] - car_minutes[origin, destination]
                    riders = choosing / (1 + np.exp(theta * slower))
                    for effect in range(per_rider.shape[2]):
                        effects[line, effect] += riders * per_rider[origin, destination, effect]
                    total += riders
        for effect in range(per_rider.shape[2]):
            effects[line, effect] /= 1 + fading * total
    return effects
