"""Mode choice on labelled matrices: fitted to today, and applied to changed roads, transit or trips."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from geotransit.assignment.modes.driving import Classes, Driving, Settled
from geotransit.assignment.modes.logit import Logit, Travel, fitted, pivoted
from geotransit.assignment.pricing import class_costs, class_shares, network_costs
from geotransit.assignment.settings import AssignmentSettings
from geotransit.assignment.transit.graph import WalkingSettings
from geotransit.assignment.transit.walking import WalkNetwork
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.settings import Settings
from geotransit.model.showing.display import Brief
from geotransit.model.showing.precision import one_in
from geotransit.model.transit.network import TransitNetwork
from geotransit.model.zones.matrices import align_matrix, checked_trips, labelled
from geotransit.model.zones.system import Zones


class ModeChoiceSettings(Settings):
    """How people choose between car and transit."""

    transit_share: float | None = Field(None, gt=0, lt=1)
    """Today's share of transit among the people who drive or ride, to which a constant is fitted."""
    occupancy: float = Field(1.2, ge=1, le=10)
    """People to a car. The default is illustrative."""
    theta: float = Field(0.05, gt=0, le=10)
    """How strongly the choice follows the difference in time, per minute. The default is illustrative."""
    demand: Literal["people", "cars"] = "people"
    """What the trips count: the people of both modes, or only cars. Trips fitted by [calibration] are cars."""


@dataclass(frozen=True, eq=False, repr=False)
class ExistingTransit(Brief):
    """The transit that a city has, and how its people reach it.

    Attributes
    ----------
    network
        The routes.
    zones
        The zones whose people can ride. Any others of the road network, such as gateways, cannot.
    walking, streets
        As for `assign_transit`.
    """

    network: TransitNetwork
    zones: Zones
    walking: WalkingSettings = field(default_factory=WalkingSettings)
    streets: WalkNetwork | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ModeSplit(Brief):
    """Who drives and who rides, in equilibrium with the roads. Matrices are per hour.

    Attributes
    ----------
    people
        Those who drive or ride.
    other_vehicles
        The traffic from and to zones outside the area, which has no choice.
    travel
        Arrays of `car_minutes`, `transit_minutes` and `riders`.
    """

    people: pd.DataFrame
    other_vehicles: Floats
    travel: Travel
    settings: ModeChoiceSettings
    logit: Logit
    settled: Settled
    converged: bool

    @property
    def riders(self) -> pd.DataFrame:
        """People by transit."""
        return labelled(self.travel.riders, self.people.index)

    @property
    def cars(self) -> pd.DataFrame:
        """Vehicles on the roads."""
        return labelled(self.cars_of(self.travel.riders), self.people.index)

    @property
    def transit_share(self) -> float:
        """Riders over people."""
        return float(self.travel.riders.sum() / self.people.to_numpy().sum())

    @property
    def constant_minutes(self) -> float:
        """What the fit adds to transit's time. Below 0, more people ride than times alone explain."""
        return self.logit.constant

    def cars_of(self, riders: Floats) -> Floats:
        """The vehicles that are left if so many people ride."""
        return np.maximum(self.people.to_numpy() - riders, 0.0) / self.settings.occupancy + self.other_vehicles

    def hours_saved(self, before: Travel) -> float:
        """The gain of all people over an earlier state of the roads and transit, by the logsum."""
        return float((self.people.to_numpy() * self.logit.minutes_saved(before, self.travel)).sum() / 60)

    def with_transit(
        self, minutes: Floats, driving: Driving, parked: Callable[[Floats], Floats] | None = None
    ) -> "ModeSplit":
        """The same people at other transit times. `parked` gives, for the riders, their drives to stations."""
        people = self.people.to_numpy()

        def cars_at(car_minutes: Floats) -> Floats:
            riders = people * self.logit.share(car_minutes, minutes)
            to_stations = 0.0 if parked is None else parked(riders) / self.settings.occupancy
            return self.cars_of(riders) + to_stations

        settled = driving.settle(cars_at, self.settled)
        travel = Travel(settled.car_minutes, minutes, people * self.logit.share(settled.car_minutes, minutes))
        return replace(self, travel=travel, settled=settled, converged=settled.gap <= driving.gap)


def fit_mode_choice(
    network: RoadNetwork,
    trips: pd.DataFrame,
    transit_minutes: pd.DataFrame,
    settings: ModeChoiceSettings,
    assignment: AssignmentSettings | None = None,
    *,
    observed_transit: pd.DataFrame | None = None,
    outside: Iterable[str] = (),
    class_trips: Mapping[str, pd.DataFrame] | None = None,
    threads: int = 1,
) -> ModeSplit:
    """Fit the choice between car and transit to today, in equilibrium with congestion.

    Parameters
    ----------
    network
        Today's roads, with zones.
    trips
        Per hour: people, or cars if the settings say so.
    transit_minutes
        Today's skim, such as that of `transit_minutes`. A pair that is absent or blank has no transit.
    settings
        Today's share, the occupancy and theta.
    assignment
        What a car's route costs, and the gap. The solver is always the bush method.
    observed_transit
        Today's riders per hour, to pivot on in place of `transit_share`.
    outside
        The ids of zones, such as gateways, whose trips are vehicles without a choice.
    class_trips
        The vehicles per hour of those classes of `assignment` that have their own, such as lorries.
    threads
        The result does not depend on them.

    Returns
    -------
    ModeSplit
        Today's drivers and riders, and the model for `split_modes` and `line_problem`.

    Examples
    --------
    >>> import geotransit as gt
    >>> network = gt.read_network(gt.example_path("example:sioux-falls"))
    >>> people = gt.read_matrix(gt.example_path("example:sioux-falls/trips.csv"))
    >>> by_bus = 2 * gt.skim(network) + 10
    >>> today = gt.fit_mode_choice(network, people, by_bus, gt.ModeChoiceSettings(transit_share=0.2))
    >>> round(today.transit_share, 3)
    0.2
    >>> gt.split_modes(today, network, by_bus - 5).transit_share > 0.22
    True
    """
    if (settings.transit_share is None) == (observed_transit is None):
        raise InputError("Mode choice needs either `transit_share` or `observed_transit`, and not both.")
    ids, theta, occupancy = network.zone_ids, settings.theta, settings.occupancy
    driving, minutes = _driving(network, assignment, class_trips, threads), _minutes(transit_minutes, ids)
    inside = np.outer(*[~ids.isin(list(outside))] * 2)
    given = checked_trips(trips, ids)
    others, people = given * ~inside, given * inside * (occupancy if settings.demand == "cars" else 1.0)
    if not people.any():
        raise InputError("Mode choice has no trips between the zones of the area.")
    share = settings.transit_share or 0.0
    if observed_transit is not None:
        riders = checked_trips(observed_transit, ids, "observed_transit") * inside
        people = people + riders if settings.demand == "cars" else people
        _check_observed(people, riders, minutes, ids)
        settled = driving.drive(np.maximum(people - riders, 0.0) / occupancy + others)
        logit = pivoted(theta, people, np.minimum(riders, people), settled.car_minutes, minutes)
    elif settings.demand == "cars":
        settled = driving.drive(given)
        logit = fitted(theta, share, people, settled.car_minutes, minutes, drivers_only=True)
        riding = logit.share(settled.car_minutes, minutes)
        people = people / np.where(riding < 1, 1 - riding, 1.0)
    else:

        def cars_at(car: Floats) -> Floats:
            return people * (1 - fitted(theta, share, people, car, minutes).share(car, minutes)) / occupancy + others

        settled = driving.settle(cars_at, driving.drive(people * (1 - share) / occupancy + others))
        logit = fitted(theta, share, people, settled.car_minutes, minutes)
    travel = Travel(settled.car_minutes, minutes, people * logit.share(settled.car_minutes, minutes))
    return _owned_up(
        ModeSplit(labelled(people, ids), others, travel, settings, logit, settled, settled.gap <= driving.gap)
    )


def split_modes(
    today: ModeSplit,
    network: RoadNetwork,
    transit_minutes: pd.DataFrame,
    assignment: AssignmentSettings | None = None,
    *,
    people: pd.DataFrame | None = None,
    other_vehicles: pd.DataFrame | None = None,
    class_trips: Mapping[str, pd.DataFrame] | None = None,
    threads: int = 1,
) -> ModeSplit:
    """Let people choose again, on other roads or with other transit.

    Parameters
    ----------
    today
        The result of `fit_mode_choice`. Its constants stay.
    network, transit_minutes, assignment, class_trips, threads
        As for `fit_mode_choice`, with the changes made. The zones must be the same.
    people, other_vehicles
        In place of today's.

    Returns
    -------
    ModeSplit
    """
    ids = network.zone_ids
    if not ids.equals(today.people.index):
        raise InputError("Mode choice was fitted for other zones. Use the same zones, in the same order.")
    driving = _driving(network, assignment, class_trips, threads)
    split = replace(
        today,
        people=today.people if people is None else labelled(checked_trips(people, ids, "people"), ids),
        other_vehicles=today.other_vehicles if other_vehicles is None else checked_trips(other_vehicles, ids),
    )
    riders = split.people.to_numpy() * today.logit.share(today.travel.car_minutes, today.travel.transit_minutes)
    split = replace(split, settled=driving.drive(split.cars_of(riders)))
    return _owned_up(split.with_transit(_minutes(transit_minutes, ids), driving))


def _driving(
    network: RoadNetwork, settings: AssignmentSettings | None, own: Mapping[str, pd.DataFrame] | None, threads: int
) -> Driving:
    settings, own, classes = settings or AssignmentSettings(), own or {}, None
    sharing = {name: each for name, each in settings.classes.items() if name not in own}
    if set(own) - set(settings.classes) or (own and not sharing):
        raise InputError("Each class with trips must be a vehicle class, and one other class must take the cars.")
    if settings.classes:
        shares, ids, names = class_shares(sharing), network.zone_ids, list(settings.classes)
        space = np.array([settings.classes[name].car_equivalents for name in names])
        trips = [checked_trips(own[name], ids) if name in own else np.zeros((len(ids),) * 2) for name in names]
        classes = Classes(
            np.array([class_costs(network, settings, name) for name in names]),
            space * [shares.get(name, 0.0) for name in names],
            space[:, None, None] * trips,
        )
    costs = network_costs(network, settings)
    return Driving(network.graph, costs, settings.gap, settings.max_iterations, threads, classes)


def _minutes(skim: pd.DataFrame, ids: pd.Index) -> Floats:
    minutes = align_matrix(skim, ids, "transit_minutes", np.inf).fillna(np.inf).to_numpy(copy=True)
    if (minutes < 0).any():
        raise InputError(f"transit_minutes: the times from {listing(ids[(minutes < 0).any(axis=1)])} are negative.")
    return minutes


def _check_observed(people: Floats, riders: Floats, minutes: Floats, ids: pd.Index) -> None:
    if len(beyond := np.argwhere(riders > people * (1 + 1e-9))):
        pairs = listing(f"{ids[origin]} to {ids[destination]}" for origin, destination in beyond[:100])
        raise InputError(
            f"`observed_transit` has more riders than there are trips, from {pairs}. The trips must include the "
            'riders; if they are cars alone, set demand = "cars".'
        )
    between = ~np.eye(len(ids), dtype=bool)
    if lost := riders[np.isinf(minutes) & between].sum():
        warn(f"{lost:,.0f} observed riders have no way by transit in the model. They stay riders, whatever changes.")
    single = between & np.isfinite(minutes) & (people > 0) & ((riders == 0) | (riders >= people))
    if single.any():
        warn(
            f"{single.sum():,} pairs of zones, with {people[single].sum() / people.sum():.0%} of all people, were "
            "observed with one mode only, and keep it. Merge zones to let them choose."
        )


def _owned_up(split: ModeSplit) -> ModeSplit:
    if not split.converged:
        warn(f"Mode choice reached a gap of only {one_in(split.settled.gap)}. Raise `max_iterations` or `gap`.")
    return split
