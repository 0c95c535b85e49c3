"""What a plan is worth once riders have chosen again, and a quick estimate of what any one change would add."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geotransit.assignment.transit.counted import CountedRiders
from geotransit.assignment.transit.loading import Loading, MatrixRiders
from geotransit.design.headways.costs import NOBODY
from geotransit.design.headways.pooled.options import Options, todays_headways, use_of
from geotransit.design.headways.pooled.standard import Standard, onward_service
from geotransit.design.headways.rules import Rules
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.transit.network import TransitNetwork

_SEATED = 0.5  # Of the rated load.
_STRANDED_MINUTES = 10_000.0  # So dear that carrying a rider comes before any saving of time.


class Score(NamedTuple):
    """A plan once riders have chosen. Its `merit`, lower being better, is in minutes or in money."""

    headways: Longs
    loading: Loading
    load: Floats  # Per call, on leaving it.
    crowding: Floats  # Per call, in minutes.
    excess: Floats  # Per direction: the riders beyond what fits, where it is fullest.
    use: Floats  # Of the `Limits`.
    losers: Flags  # The places that lose more than is allowed.
    merit: float


@dataclass(frozen=True, eq=False)
class Scoring:
    options: Options
    riders: MatrixRiders | CountedRiders
    settings: HeadwaySettings

    @property
    def network(self) -> TransitNetwork:
        return self.options.trips.network

    @property
    def rules(self) -> Rules:
        return self.options.rules

    @cached_property
    def today(self) -> Score | None:
        headways = todays_headways(self.network, self.rules)
        return None if headways is None else self._score(headways, self.riders.load(headways), None)

    @cached_property
    def onward(self) -> Standard:
        return onward_service(
            self.network, self.riders.graph.transfers if isinstance(self.riders, MatrixRiders) else None
        )

    def score(self, headways: Longs, loading: Loading | None = None) -> Score:
        """By a full assignment, unless its `loading` is given."""
        return self._score(headways, loading or self.riders.load(headways), self.today)

    def worth(self, score: Score) -> float:
        """Riders' time, in the unit of the merit."""
        return max(self._prices) * sum(score.loading.parts.values())

    def strands(self, score: Score) -> bool:
        """Whether it leaves riders behind, where the rules ask to carry all."""
        return self.settings.serve_all and bool(score.excess.any())

    def least_fleet(self, serve_all: bool) -> int:
        """To keep the rules; with `serve_all`, also to carry today's riders on today's routes."""
        options = self.options
        usable = np.ones(len(options.trip), bool)
        if serve_all:
            at = self.today or self.score(self.rules.longest)
            excess = self.excess_of_options(at, 1.0)
            usable = (excess == 0) | (np.minimum.reduceat(excess, options.first) > 0)[options.trip]
        return int(options.least_use(usable)[0])

    def estimate(self, at: Score, caution: float) -> tuple[Floats, Floats]:
        """Per option, were it the only change from `at`: riders' added minutes, and the added merit.

        A line with the share p of the buses that its riders would take, at r times its frequency, changes their time
        by gain * (1 - r) / (1 - p + p * r). That is exact at one stop. `caution` moves p towards 1, where the estimates
        of several changes add up to an upper bound: the square-root rule.
        """
        options, trips, rows = self.options, self.options.trips, self._sides[0]
        gain = self.network.per_direction(at.loading.gain)[rows]
        ratio = at.headways[rows] / self._sides[1]
        waiting = self._per_option(gain * (1 - ratio) * self._per_bus(at, caution))
        crowding = self._per_option(self._option_crowding(at))
        stranded = self._per_option(self._stranding(self._option_excess(at, caution), self._sides[1]))
        stranded -= self._per_trip(self._stranding(at.excess, at.headways))[options.trip]
        merit = self._prices[0] * waiting + self._prices[1] * crowding
        merit = np.where(options.uncovered[options.trip], 0, merit) + stranded
        if self.settings.objective == "cost":
            now = self.operator_costs(np.arange(len(trips.out)), at.headways[trips.out], at.headways[trips.back])
            merit += self.operator_costs(options.trip, options.out_seconds, options.back_seconds) - now[options.trip]
        return waiting + crowding, np.where(options.matching(at.headways), 0, merit)

    def tilted(self, score: Score, factors: Floats) -> Score:
        """As if riders gained so many times as much by each round trip's buses."""
        loading, each = score.loading, factors[self.options.trips.of_direction[self.network.call_direction]]
        return score._replace(loading=loading._replace(gain=loading.gain * each, own_gain=loading.own_gain * each))

    def excess_of_options(self, at: Score, caution: float) -> Floats:
        """Likewise, the riders who would not fit."""
        return self._per_option(self._option_excess(at, caution))

    def operator_costs(self, trip: Longs, out_seconds: Longs, back_seconds: Longs) -> Floats:
        """Of whole round trips. A bus that sets off back empty is a departure too."""
        trips, prices = self.options.trips, self.rules.vehicles
        out, back = trips.out[trip], trips.back[trip]
        hours = use_of(trips, self.rules, trip, out_seconds, back_seconds)[1]
        rounds = hours * 3600 / (trips.running_seconds + trips.layover_seconds)[trip].clip(1)
        returns = (out != back) | (trips.return_seconds[trip] > 0)
        departures = prices["departure"][out] + returns * prices["departure"][back]
        return rounds * departures + hours * 30 * (prices["bus_minute"][out] + prices["bus_minute"][back])

    def _score(self, headways: Longs, loading: Loading, today: Score | None) -> Score:
        trips = self.options.trips
        load = (loading.boardings - loading.alightings).cumsum().clip(0)
        buses = self._bus_seconds / headways[self.network.call_direction]
        crowding = self._crowding(load, load / buses / self._capacity, slice(None))
        excess = self._peak_excess(load - buses * self._max_load)
        every = np.arange(len(trips.out)), headways[trips.out], headways[trips.back]
        aboard = loading.parts["riding"]
        merit = self._prices[0] * (sum(loading.parts.values()) - aboard) + self._prices[1] * (aboard + crowding.sum())
        merit += self._stranding(excess, headways).sum()
        if self.settings.objective == "cost":
            merit += self.operator_costs(*every).sum()
        losers = np.zeros(len(loading.place_trips), bool)
        if today and (most := self.settings.max_loss_minutes) is not None:
            losers = loading.place_minutes - today.loading.place_minutes > (most + 1e-9) * loading.place_trips
        use = use_of(trips, self.rules, *every).sum(axis=1)
        return Score(headways, loading, load, crowding, excess, use, losers, float(merit))

    def _crowding(self, load: Floats, fullness: Floats, calls: slice) -> Floats:
        standing = (fullness - _SEATED).clip(0) / (1 - _SEATED)
        return self.settings.crowding * standing * load * self.network.call_minutes[calls]

    def _peak_excess(self, beyond: Floats) -> Floats:
        peaks = np.maximum.reduceat(beyond, self._pattern_starts)
        owner = self.network.call_direction[self._pattern_starts]
        return np.bincount(owner, np.where(peaks > NOBODY, peaks, 0), len(self.rules.status)).astype(float)

    def _stranding(self, excess: Floats, headways: Longs) -> Floats:
        if not self.settings.serve_all:
            return self._prices[0] * excess * self.settings.costs.left_behind_factor * headways / 60
        return self.stranded_price * (excess + (excess > 0))

    def _per_bus(self, at: Score, caution: float) -> Floats:
        """For each side of each option: the load of one bus, against that at `at`."""
        network, (rows, seconds) = self.network, self._sides
        gain, own = network.per_direction(at.loading.gain), network.per_direction(at.loading.own_gain)
        share = np.divide(own, gain, out=np.ones(len(gain)), where=gain > 0)[rows]
        share += caution * (1 - share)
        return 1 / (1 - share + share * at.headways[rows] / seconds)

    def _option_excess(self, at: Score, caution: float) -> Floats:
        rows, seconds = self._sides
        buses = self._bus_seconds / at.headways[self.network.call_direction]
        fullest = np.maximum.reduceat(at.load / buses, self._direction_starts[:-1])[rows]
        beyond = fullest * self._per_bus(at, caution) - self._max_load[self._direction_starts[rows]]
        excess = beyond * self.network.window.seconds / seconds
        excess = np.where(seconds == at.headways[rows], at.excess[rows], excess)
        return np.where(excess > NOBODY, excess, 0)

    def _option_crowding(self, at: Score) -> Floats:
        """Riders who move to another line crowd that one, so all are taken to stay."""
        rows, seconds = self._sides
        added = np.zeros(len(rows))
        for row, own in enumerate(self._sides_of_direction):
            calls = slice(self._direction_starts[row], self._direction_starts[row + 1])
            fullness = np.outer(seconds[own], at.load[calls] / self._bus_seconds[calls] / self._capacity[calls])
            added[own] = self._crowding(at.load[calls], fullness, calls).sum(axis=1) - at.crowding[calls].sum()
        return added

    def _per_option(self, of_sides: Floats) -> Floats:
        out, back = of_sides.reshape(2, -1)
        return out + back * (self.options.trips.out != self.options.trips.back)[self.options.trip]

    def _per_trip(self, of_directions: Floats) -> Floats:
        return np.bincount(self.options.trips.of_direction, of_directions).astype(float)

    @cached_property
    def _sides(self) -> tuple[Longs, Longs]:
        """The direction and the headway of each option's way out, and then of each one's way back."""
        options = self.options
        rows = np.append(options.trips.out[options.trip], options.trips.back[options.trip])
        return rows, np.append(options.out_seconds, options.back_seconds)

    @cached_property
    def _sides_of_direction(self) -> list[Longs]:
        rows = self._sides[0]
        return np.split(rows.argsort(kind="stable"), np.bincount(rows).cumsum()[:-1])

    @cached_property
    def _prices(self) -> tuple[float, float]:
        """Of a rider's minute outside a bus, and aboard."""
        costs = self.settings.costs
        return (costs.waiting_hour / 60, costs.riding_hour / 60) if self.settings.objective == "cost" else (1.0, 1.0)

    @cached_property
    def stranded_price(self) -> float:
        vehicles = self.rules.vehicles
        bus_hour = (60 * vehicles["bus_minute"] + vehicles["departure"]).max() * (self.settings.objective == "cost")
        return _STRANDED_MINUTES * max(*self._prices, bus_hour / 100, NOBODY)

    @cached_property
    def _bus_seconds(self) -> Floats:
        """Per call: its buses in the window, times the headway."""
        return self.network.window.seconds * self.network.calls["share"].to_numpy()

    @cached_property
    def _capacity(self) -> Floats:
        return self._vehicle("capacity")

    @cached_property
    def _max_load(self) -> Floats:
        return self._vehicle("max_load")

    def _vehicle(self, name: str) -> Floats:
        """Per call. Other modes have vehicles of unknown size, and are taken to have room."""
        return np.where(self.rules.in_fleet, self.rules.vehicles[name], np.inf)[self.network.call_direction]

    @cached_property
    def _pattern_starts(self) -> Longs:
        return np.flatnonzero(self.network.is_first)

    @cached_property
    def _direction_starts(self) -> Longs:
        return np.searchsorted(self.network.call_direction, np.arange(len(self.rules.status) + 1))
