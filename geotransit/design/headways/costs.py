"""What a direction of a route costs its riders and its operator at any headway."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotransit.assignment.transit.counted import CountedRiders, counted_riders
from geotransit.design.headways.settings import CostSettings
from geotransit.model.arrays import Floats, Longs
from geotransit.model.compiled import kernel
from geotransit.model.errors import listing
from geotransit.model.journal import assume, warn
from geotransit.model.transit.network import DIRECTION, PATTERN, TransitNetwork
from geotransit.model.transit.window import HOUR

NOBODY = 1e-6  # Fewer riders than this are rounding error.


class Calls(NamedTuple):
    """Per call. Patterns simply follow one another, because everyone alights at the end of each."""

    wanting: Floats  # Riders who want to board.
    leaving: Floats  # The share of the load that alights.
    run_seconds: Floats
    share: Floats  # Of the direction's buses, in this pattern.
    stop_share: Floats  # Of the direction's buses, calling at this stop in any pattern.


class _Rates(NamedTuple):
    period: float
    capacity: float
    max_load: float
    boarding_seconds: float
    alighting_seconds: float
    stop_seconds: float
    left_behind_factor: float


class Costs(NamedTuple):
    """Per headway."""

    waiting: Floats
    riding: Floats
    boarding: Floats
    operator: Floats
    left_behind: Floats

    @property
    def passenger(self) -> Floats:
        return self.waiting + self.riding + self.boarding


@kernel
def _run_buses(calls: Calls, first: int, end: int, headways: Floats, rates: _Rates, profile: Floats) -> Floats:
    """Rider-seconds of waiting, riding and boarding, and riders left behind, as rows with a column per headway.

    `profile` gets each call's load and riders left behind at the last headway.
    """
    totals, loads = np.zeros((4, len(headways))), np.zeros(len(headways))
    waiting, riding, boarding, left = totals[0], totals[1], totals[2], totals[3]
    for call in range(first, end):
        wanting, leaving, run = calls.wanting[call], calls.leaving[call], calls.run_seconds[call]
        period, per_capacity = rates.period * calls.share[call], 1 / rates.capacity
        per_period, per_stop_share, left_before = 1 / period, 1 / calls.stop_share[call], left[-1]
        # Headways are the inner loop: they do not depend on one another, so the processor takes several at once.
        for column in range(len(headways)):
            headway = headways[column]
            per_bus = headway * per_period
            off = loads[column] * leaving
            through = loads[column] - off
            on = min(wanting, max(0.0, rates.max_load / per_bus - through))
            load = loads[column] = through + on
            crowding = load * per_bus * per_capacity
            jostle = max(1.0, crowding) * max(1.0, crowding)
            on_seconds, off_seconds = on * rates.boarding_seconds, off * rates.alighting_seconds
            dwell = rates.stop_seconds + jostle * max(on_seconds, off_seconds) * per_bus
            waiting[column] += (wanting / 2 + rates.left_behind_factor * (wanting - on)) * headway * per_stop_share
            riding[column] += crowding * run * load + through * dwell
            boarding[column] += jostle * (on_seconds + off_seconds)
            left[column] += wanting - on
        profile[0, call], profile[1, call] = loads[-1], left[-1] - left_before
    return totals


@dataclass(frozen=True, eq=False)
class CostModel:
    """`vehicles` has, per direction, `capacity`, `max_load`, and the costs `departure` and `bus_minute`."""

    network: TransitNetwork
    calls: Calls
    vehicles: dict[str, Floats]
    units: CostSettings

    def of_direction(self, direction: int, headways: Longs, profile: Floats | None = None) -> Costs:
        units, period = self.units, float(self.network.window.seconds)
        own = {name: float(values[direction]) for name, values in self.vehicles.items()}
        times = (units.boarding_seconds, units.alighting_seconds, units.stop_seconds)
        rates = _Rates(period, own["capacity"], own["max_load"], *times, units.left_behind_factor)
        first, end = np.searchsorted(self.network.call_direction, [direction, direction + 1])
        profile = np.empty((2, end)) if profile is None else profile
        waiting, riding, boarding, left = _run_buses(self.calls, first, end, headways.astype(float), rates, profile)
        buses = period / headways
        return Costs(
            waiting * units.waiting_hour / HOUR,
            riding * units.riding_hour / HOUR,
            boarding * units.boarding_hour / HOUR,
            own["departure"] * np.ceil(buses) + own["bus_minute"] * buses * self.network.run_seconds[direction] / 60,
            np.where(left > NOBODY, left, 0.0),
        )

    def at(self, headways: Longs) -> tuple[Costs, pd.DataFrame]:
        """With one headway per direction: the costs of each, and each call's `load` and `left_behind`."""
        profile = np.empty((2, len(self.calls.share)))
        each = [self.of_direction(row, headways[row : row + 1], profile) for row in range(len(headways))]
        load, left = np.where(profile > NOBODY, profile, 0.0)
        return Costs(*np.array(each)[:, :, 0].T), pd.DataFrame({"load": load, "left_behind": left})


def riders_at_calls(network: TransitNetwork) -> Calls:
    """Turn counts, which never quite balance, into riders who board and shares who alight."""
    calls, pattern, last = network.calls, network.call_pattern, network.is_last
    counted = calls["boardings"].fillna(0).to_numpy()
    wanting, alighting = np.where(last, 0.0, counted), calls["alightings"].fillna(0).to_numpy()
    ons, offs = (np.bincount(pattern, riders).astype(float) for riders in (wanting, alighting))
    alighting = alighting * np.divide(ons, offs, out=np.zeros(len(ons)), where=offs > 0)[pattern]
    leaving, load = np.ones(len(calls)), 0.0
    for call, (on, off, is_last) in enumerate(zip(wanting.tolist(), alighting.tolist(), last.tolist(), strict=True)):
        if not is_last:
            leaving[call] = min(1.0, off / load) if load > 0 else 0.0
        load += on - load * float(leaving[call])
    uncounted = (ons > 0) & (np.bincount(pattern, calls["alightings"].notna()) == 0)
    exits = calls["can_alight"] | last
    exits_to_go = exits[::-1].groupby(pattern[::-1]).cumsum()[::-1]
    leaving = np.where(uncounted[pattern], exits / exits_to_go, leaving)
    _report(network, counted[last].sum(), ons, offs, uncounted)
    share = calls["share"].to_numpy(copy=True)
    once = calls["share"].where(~last & calls["can_board"] & ~calls.duplicated([*PATTERN, "stop_id"]), 0)
    stop_share = once.groupby([calls[name] for name in (*DIRECTION, "stop_id")]).transform("sum").to_numpy()
    run_seconds = calls["run_seconds"].fillna(0).to_numpy(copy=True)
    return Calls(wanting, leaving, run_seconds, share, np.maximum(share, stop_share))


def riders_of_counts(network: TransitNetwork) -> CountedRiders:
    calls = riders_at_calls(network)
    return counted_riders(network, calls.wanting, calls.leaving)


def _report(network: TransitNetwork, at_last: float, ons: Floats, offs: Floats, uncounted: np.ndarray) -> None:
    calls, pattern = network.calls, network.call_pattern
    if at_last > NOBODY:
        warn(f"{at_last:,.1f} boardings at the last stop of their direction are left out.")
    if (unequal := ~np.isclose(ons, offs) & ~uncounted).any():
        warn(
            f"Alightings differ from boardings in {len(np.unique(network.call_direction[unequal[pattern]])):,} "
            f"directions, by {abs(ons - offs)[unequal].sum():,.0f} riders in all, and are scaled to the boardings."
        )
    if uncounted.any():
        routes = calls["route_id"][uncounted[pattern]].unique()
        assume("Where alightings were not counted, a rider is as likely to alight at one later stop as at another.")
        warn(f"{len(routes):,} routes have no count of alightings, which are spread evenly: {listing(routes)}.")
    blank = calls["boardings"].isna() & ~network.is_last
    blank |= calls["alightings"].isna() & ~network.is_first & ~uncounted[pattern]
    if (blank := blank & (ons > 0)[pattern]).any():
        routes = listing(calls["route_id"][blank].unique())
        warn(f"{blank.sum():,} stops of counted directions lack a count, which is taken as 0: routes {routes}.")
