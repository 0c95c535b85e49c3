"""The headways that each round trip may take, what each uses, and how much there is to use."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geotransit.design.headways.rules import NO_DEMAND, OPTIMISED, Rules, make_rules, refuse_small_fleet, route_values
from geotransit.design.headways.service import RoundTrips, round_trips
from geotransit.design.headways.settings import CLOCK_FACE_MINUTES, HeadwaySettings
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.errors import InputError
from geotransit.model.journal import assume
from geotransit.model.transit.network import TransitNetwork

SLACK = 1e-7  # Of a limit, for rounding.
_PULSED_ROUTES = 6


class Limits(NamedTuple):
    """Infinite where there is none."""

    buses: float
    hours: float
    # Bus-hours without the ways back that are only assumed, so that a plan never spends hours that may not exist.
    known_hours: float


@dataclass(frozen=True, eq=False)
class Options:
    """Arrays have an entry per option, sorted by round trip and within it by rising headway."""

    trips: RoundTrips
    rules: Rules
    limits: Limits
    trip: Longs
    out_seconds: Longs
    back_seconds: Longs
    regular: Flags  # As against today's odd or unequal headways, which are the last resort.

    @cached_property
    def uses(self) -> Floats:
        """A row for each of the `Limits`."""
        return use_of(self.trips, self.rules, self.trip, self.out_seconds, self.back_seconds)

    @cached_property
    def first(self) -> Longs:
        """Each round trip's first option."""
        return np.flatnonzero(np.diff(self.trip, prepend=-1))

    @cached_property
    def uncovered(self) -> Flags:
        """Per round trip: its riders are known only in part, so it gains buses only to carry them, and loses none."""
        return self.rules.status[self.trips.out] == NO_DEMAND

    def headways(self, choice: Longs) -> Longs:
        """Per direction, from an option per round trip."""
        seconds = np.empty(len(self.rules.status), np.int64)
        seconds[self.trips.back], seconds[self.trips.out] = self.back_seconds[choice], self.out_seconds[choice]
        return seconds

    def matching(self, headways: Longs) -> Flags:
        """The options that have these headways."""
        out, back = headways[self.trips.out[self.trip]], headways[self.trips.back[self.trip]]
        return (self.out_seconds == out) & (self.back_seconds == back)

    def longer_than(self, headways: np.ndarray) -> Flags:
        """The options that exceed these headways in either direction."""
        out, back = headways[self.trips.out[self.trip]], headways[self.trips.back[self.trip]]
        return (self.out_seconds > out) | (self.back_seconds > back)

    def least_use(self, usable: Flags) -> Floats:
        return np.minimum.reduceat(np.where(usable, self.uses, np.inf), self.first, axis=1).sum(axis=1)


def use_of(trips: RoundTrips, rules: Rules, trip: Longs, out_seconds: Longs, back_seconds: Longs) -> Floats:
    """A row for each of the `Limits`. A route of another mode uses nothing."""
    buses, hours = trips.needs(trip, out_seconds, back_seconds)
    assumed = trips.return_seconds[trip] * trips.network.window.seconds / out_seconds / 3600
    return np.array([buses, hours, hours - assumed]) * rules.in_fleet[trips.out[trip]]


def within(use: Floats, limits: Limits) -> bool:
    return bool((use <= np.multiply(limits, 1 + SLACK)).all())


def todays_headways(network: TransitNetwork, rules: Rules) -> Longs | None:
    present = network.routes["headway_seconds"].where(rules.in_fleet, rules.longest)
    return present.to_numpy(dtype=np.int64) if present.notna().all() else None


def make_options(network: TransitNetwork, settings: HeadwaySettings, covered: Flags) -> Options:
    """`covered` says for which directions the demand is known. Limits that cannot keep the rules are refused."""
    trips = round_trips(network, route_values(network, settings)["layover_minutes"].to_numpy())
    rules = make_rules(network, settings, (np.bincount(trips.of_direction, covered) > 0)[trips.of_direction])
    today = network.routes["headway_seconds"].to_numpy()
    pulsed, rows = _is_pulsed(network, settings), []
    for number, pair in enumerate(zip(trips.out, trips.back, strict=True)):
        sides = list(pair)
        found = dict.fromkeys(_regular(rules, sides, pulsed), True)
        free = rules.status[sides] == OPTIMISED
        present = np.where(free, today[sides], rules.longest[sides])
        if (rules.may_stay[sides] | ~free).all() and not (settings.equal_directions and np.ptp(present)):
            found.setdefault((int(present[0]), int(present[1])), False)
        rows += [(number, *seconds, found[seconds]) for seconds in sorted(found, key=lambda both: (min(both), both))]
    trip, out, back, regular = np.array(rows, dtype=np.int64).T
    options = Options(trips, rules, _limits(trips, rules, settings), trip, out, back, regular > 0)
    buses, hours, known_hours = options.least_use(np.ones(len(trip), bool))
    refuse_small_fleet(options.limits.buses, int(buses))
    if hours > options.limits.hours * (1 + SLACK):
        raise InputError(
            f"{options.limits.hours:,.1f} bus-hours are too few: the routes need at least {hours:,.1f} at their "
            "longest allowed or fixed headways. Raise `bus_hours` or `max_minutes` under [headways]."
        )
    if known_hours > options.limits.known_hours:
        return replace(options, limits=options.limits._replace(known_hours=np.inf))
    return options


def _is_pulsed(network: TransitNetwork, settings: HeadwaySettings) -> bool:
    """Headways such as 31 or 59 minutes would break the timed connections on which a network of rare buses lives."""
    on_the_hour = network.routes.groupby("route_id")["headway_seconds"].min().isin((1800, 3600))
    if (
        settings.clock_face
        or settings.step_seconds
        or on_the_hour.sum() < max(_PULSED_ROUTES, len(on_the_hour) * 2 / 3)
    ):
        return False
    assume("Most routes come every 30 or 60 minutes today, so new headways are clock-face. `step_seconds` frees them.")
    return True


def _regular(rules: Rules, sides: list[int], pulsed: bool) -> list[tuple[int, int]]:
    """One headway both ways, where the rules have one: a bus that has to return anyway may as well carry riders."""
    shortest, longest, status = rules.shortest[sides], rules.longest[sides], rules.status[sides]
    clock = rules.choices[np.isin(rules.choices / 60, CLOCK_FACE_MINUTES)]
    choices = clock if pulsed and ((shortest.max() <= clock) & (clock <= longest.min())).any() else rules.choices
    if (status == NO_DEMAND).all():
        more = choices[choices < longest.min()].tolist()
        return [*((seconds, seconds) for seconds in more), (int(longest[0]), int(longest[1]))]
    if (status == OPTIMISED).all() and shortest.max() <= longest.min():
        choices = choices[(shortest.max() <= choices) & (choices <= longest.min())]
    return [(out, back) for out, back in choices[:, None].clip(shortest, longest).tolist()]


def _limits(trips: RoundTrips, rules: Rules, settings: HeadwaySettings) -> Limits:
    hours = settings.bus_hours
    if hours is None:
        hours = "current" if settings.objective == "riders" and isinstance(settings.fleet, str) else "unlimited"
    today, present = todays_headways(trips.network, rules), Limits(np.inf, np.inf, np.inf)
    if today is not None:
        every = np.arange(len(trips.out))
        present = Limits(*use_of(trips, rules, every, today[trips.out], today[trips.back]).sum(axis=1))
    elif hours == "current":
        raise InputError(
            "Today's bus-hours are not known, because some routes have no present headway. "
            "Set `bus_hours` or `fleet` under [headways] to a number, or add a column headway_minutes."
        )
    if today is None and settings.max_loss_minutes is not None:
        raise InputError("`max_loss_minutes` needs today's headway of every route. Add a column headway_minutes.")
    buses = present.buses if settings.fleet == "current" else rules.fleet or np.inf
    if hours == "current":
        return present._replace(buses=buses)
    return Limits(buses, np.inf if hours == "unlimited" else hours, np.inf)
