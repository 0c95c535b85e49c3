"""The traffic of a day under one design, and what follows from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotransit.assignment.equilibrium import Equilibrium, solve_equilibrium
from geotransit.assignment.link_costs import LinkCosts, link_minutes
from geotransit.assignment.shortest_paths import link_totals, load_arcs
from geotransit.design.roads.demand import Demand, Response, respond
from geotransit.design.roads.search.space import Choices, DesignSpace
from geotransit.design.roads.settings import RoadDesignSettings
from geotransit.design.roads.variants import Variants
from geotransit.impacts.emissions import Fleet
from geotransit.impacts.pm10 import pm10_kg, stagnating_share
from geotransit.impacts.safety import CASUALTIES, yearly_fatalities
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.roads.graph import Graph
from geotransit.search.archive import Score

LIMIT_ROUNDING = 1e-9
# Costs at a given gap are uncertain by about this many times as much, so trips cannot be balanced more closely.
_IMBALANCE_PER_GAP = 10


class Surroundings(NamedTuple):
    """What no design changes, per link."""

    road_km: Floats  # 0 on connectors, which emit nothing and have no risk.
    residential: Flags
    residents: Floats
    bus_riders: Floats  # In the busiest hour.


class Loads(NamedTuple):
    """The links under one design. Flows are vehicles per hour, by period and link."""

    variant: Longs
    costs: LinkCosts  # Its preload is by period too.
    cars: Floats
    lorries: Floats
    periods: tuple[Response, ...]
    trips_cut_off: float  # Per day.
    relative_gap: float  # The worst of the periods.
    turning_hours: float  # Per day, lost to turn penalties.
    chosen_hours: float  # Per day: what new trips are worth to those who make them, less that of trips given up.

    @property
    def equilibria(self) -> tuple[Equilibrium, ...]:
        return tuple(period.solved for period in self.periods)

    @property
    def volume_capacity(self) -> Floats:
        return (self.cars + self.costs.preload) / self.costs.capacity


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Scores designs. It holds only arrays, and always starts from `start`, so that any worker gives one answer."""

    graph: Graph
    variants: Variants
    space: DesignSpace
    demand: Demand
    around: Surroundings
    settings: RoadDesignSettings
    gap: float
    max_iterations: int
    fleets: tuple[Fleet, Fleet] | None = None  # Cars and lorries.
    start: tuple[Equilibrium, ...] | None = None  # Today's traffic, from whose costs demand responds.
    limits: tuple[tuple[str, float], ...] = ()  # The most of some figures that a feasible design has.

    @property
    def objectives(self) -> tuple[str, ...]:
        return self.settings.objectives

    @property
    def noise(self) -> float:
        """The relative difference below which two designs' figures count as equal."""
        return max(self.gap, 1e-9)

    def __call__(self, design: Choices) -> Score:
        return self.score(design, self.load(design))

    def load(self, design: Choices, start: tuple[Equilibrium, ...] | None = None) -> Loads:
        """Lorries take the routes that are best on empty roads; cars then reach equilibrium around them."""
        variant = self.variants.of(design)
        costs, demand = self.variants.link_costs(variant), self.demand
        patterns, cut_off, turning, chosen = np.zeros((len(demand.lorry_patterns), len(variant))), 0.0, 0.0, 0.0
        for pattern, per_day in enumerate(demand.hours @ demand.lorry_scales):
            trips = demand.lorry_patterns[pattern]
            on_arcs, least = load_arcs(self.graph, costs.free_flow + costs.fixed, trips)
            patterns[pattern] = link_totals(self.graph, on_arcs)
            cut_off += per_day * trips[np.isinf(least)].sum()
            turning += per_day * (on_arcs * self.graph.arcs.minutes).sum()
        lorries = demand.lorry_scales @ patterns
        preloads = costs.preload + self.settings.lorry_equivalent * lorries
        periods = []
        for period, earlier in enumerate(start or self.start or [None] * len(preloads)):
            periods.append(self._cars(period, costs._replace(preload=preloads[period]), earlier, bool(any(design))))
            cut_off += demand.hours[period] * periods[-1].solved.trips_unassigned
            turning += demand.hours[period] * periods[-1].solved.turn_minutes
            chosen += demand.hours[period] * self._worth_of_new_trips(period, periods[-1])
        cars = np.array([each.solved.flow for each in periods])
        gap = max(max(each.solved.relative_gap, each.imbalance / _IMBALANCE_PER_GAP) for each in periods)
        loaded, hours = costs._replace(preload=preloads), (float(turning) / 60, float(chosen) / 60)
        return Loads(variant, loaded, cars, lorries, tuple(periods), float(cut_off), gap, *hours)

    def _cars(self, period: int, costs: LinkCosts, earlier: Equilibrium | None, changed: bool) -> Response:
        def solve(trips: Floats, start: Equilibrium | None) -> Equilibrium:
            return solve_equilibrium(
                self.graph, costs, trips, gap=self.gap, max_iterations=self.max_iterations, start=start
            )

        fixed = Response(solve(self.demand.cars[period], earlier), self.demand.cars[period])
        if not (self.settings.elasticity and self.start and changed) or fixed.solved.trips_unassigned:
            return fixed
        today = self.start[period].least_cost
        return respond(solve, fixed, today, self.settings.elasticity, _IMBALANCE_PER_GAP * self.gap)

    def _worth_of_new_trips(self, period: int, response: Response) -> float:
        """The rule of a half: each is worth the mean of its cost today and its cost now, in minutes."""
        if not (self.settings.elasticity and self.start):
            return 0.0
        new = response.trips - self.demand.cars[period]
        costs = self.start[period].least_cost + response.solved.least_cost
        return float(new[new != 0] @ costs[new != 0]) / 2

    def score(self, design: Choices, loads: Loads) -> Score:
        """A design that cuts trips off is infeasible, not cheap. So is one beyond a limit, by its share of excess."""
        totals = {name: self.total(name, design, loads) for name in (*self.objectives, *dict(self.limits))}
        details, violation = {"relative_gap": loads.relative_gap, "cut_off": loads.trips_cut_off}, loads.trips_cut_off
        if self.limits:
            details["excess"] = max((totals[name] - most) / (most or 1.0) for name, most in self.limits)
            violation += max(details["excess"] - LIMIT_ROUNDING, 0.0)
        return Score(tuple(totals[name] for name in self.objectives), violation, details)

    def total(self, figure: str, design: Choices, loads: Loads) -> float:
        if figure == "construction_cost":
            return self.space.cost(design)
        if figure == "person_hours":
            driving = self.total("vehicle_hours", design, loads) - loads.chosen_hours
            return self.settings.occupancy * driving + float(self.by_link("bus_hours", loads).sum())
        return float(self.by_link(figure, loads).sum()) + (loads.turning_hours if figure == "vehicle_hours" else 0.0)

    def by_link(self, figure: str, loads: Loads) -> Floats:
        """A figure per link: for a year if it is casualties, and else for a day."""
        hours, km = self.demand.hours, self.around.road_km
        match figure:
            case "flow":
                return hours @ (loads.cars + loads.lorries)
            case "vehicle_km":
                return self.by_link("flow", loads) * km
            case "residential_km":
                return self.by_link("vehicle_km", loads) * self.around.residential
            case "vehicle_hours":
                return hours @ ((loads.cars + loads.lorries) * link_minutes(loads.costs, loads.cars)) / 60
            case "bus_hours":
                free, busy = self.variants.buses_free[loads.variant], self.demand.cars.sum(axis=(1, 2))
                minutes = np.where(free, loads.costs.free_flow, link_minutes(loads.costs, loads.cars))
                return (hours * busy / (busy.max() or 1.0)) @ minutes * self.around.bus_riders / 60
            case "fatalities" | "serious_injuries":
                risk = self.variants.risks[list(CASUALTIES).index(figure)].take(loads.variant)
                return yearly_fatalities(self.by_link("vehicle_km", loads), risk, self.settings.days_per_year)
            case "pm10_kg":
                factors = self.variants.pm10.take(loads.variant, axis=1)
                share = stagnating_share(loads.volume_capacity)
                by_cars = pm10_kg(loads.cars * km, share, factors[0], factors[1])
                return hours @ (by_cars + pm10_kg(loads.lorries * km, share, factors[2], factors[3]))
            case "exposure":
                return self.by_link("pm10_kg", loads) * self.around.residents
        assert self.fleets
        minutes = link_minutes(loads.costs, loads.cars)
        cars, lorries = self.fleets
        return hours @ (
            cars.kilograms(figure, loads.cars, km, minutes) + lorries.kilograms(figure, loads.lorries, km, minutes)
        )
