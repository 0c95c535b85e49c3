"""The traffic of a day under one design, and what follows from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotransit.assignment.equilibrium import Equilibrium, solve_equilibrium
from geotransit.assignment.link_costs import LinkCosts, link_minutes
from geotransit.assignment.shortest_paths import link_totals, load_arcs
from geotransit.design.roads.options import Variants
from geotransit.design.roads.search.space import Choices, DesignSpace
from geotransit.impacts.emissions import Fleet
from geotransit.impacts.pm10 import pm10_kg, stagnating_share
from geotransit.impacts.safety import yearly_fatalities
from geotransit.model.arrays import Floats, Longs
from geotransit.model.roads.graph import Graph
from geotransit.search.archive import Score


class Demand(NamedTuple):
    """Vehicles per hour. Lorry matrices that differ only in scale take the same routes, so each is loaded once."""

    hours: Floats  # By period.
    cars: Floats  # By period, origin and destination.
    lorry_patterns: Floats  # By pattern, origin and destination.
    lorry_scales: Floats  # By period and pattern.


class Loads(NamedTuple):
    """The links under one design. Flows are vehicles per hour, by period and link."""

    variant: Longs
    costs: LinkCosts  # Its preload is by period too.
    cars: Floats
    lorries: Floats
    equilibria: tuple[Equilibrium, ...]
    trips_cut_off: float  # Per day.
    relative_gap: float  # The worst of the periods.
    turning_hours: float  # Per day, lost to turn penalties.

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
    road_km: Floats  # 0 on connectors, which emit nothing and have no risk.
    objectives: tuple[str, ...]
    lorry_equivalent: float
    days_per_year: float
    gap: float
    max_iterations: int
    fleets: tuple[Fleet, Fleet] | None = None  # Cars and lorries.
    start: tuple[Equilibrium, ...] | None = None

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
        patterns, cut_off, turning = np.zeros((len(demand.lorry_patterns), len(variant))), 0.0, 0.0
        for pattern, per_day in enumerate(demand.hours @ demand.lorry_scales):
            trips = demand.lorry_patterns[pattern]
            on_arcs, least = load_arcs(self.graph, costs.free_flow + costs.fixed, trips)
            patterns[pattern] = link_totals(self.graph, on_arcs)
            cut_off += per_day * trips[np.isinf(least)].sum()
            turning += per_day * (on_arcs * self.graph.arcs.minutes).sum()
        lorries = demand.lorry_scales @ patterns
        preloads = costs.preload + self.lorry_equivalent * lorries
        equilibria = []
        for period, earlier in enumerate(start or self.start or [None] * len(preloads)):
            solved = solve_equilibrium(
                self.graph,
                costs._replace(preload=preloads[period]),
                demand.cars[period],
                gap=self.gap,
                max_iterations=self.max_iterations,
                start=earlier,
            )
            equilibria.append(solved)
            cut_off += demand.hours[period] * solved.trips_unassigned
            turning += demand.hours[period] * solved.turn_minutes
        cars = np.array([solved.flow for solved in equilibria])
        loaded, gap = costs._replace(preload=preloads), max(solved.relative_gap for solved in equilibria)
        return Loads(variant, loaded, cars, lorries, tuple(equilibria), float(cut_off), gap, float(turning) / 60)

    def score(self, design: Choices, loads: Loads) -> Score:
        """A design that cuts trips off is infeasible, not cheap."""
        values = tuple(self.total(name, design, loads) for name in self.objectives)
        return Score(values, loads.trips_cut_off, {"relative_gap": loads.relative_gap})

    def total(self, figure: str, design: Choices, loads: Loads) -> float:
        if figure == "construction_cost":
            return self.space.cost(design)
        return float(self.by_link(figure, loads).sum()) + (loads.turning_hours if figure == "vehicle_hours" else 0.0)

    def by_link(self, figure: str, loads: Loads) -> Floats:
        """A figure per link: for a year if it is fatalities, and else for a day."""
        hours, km = self.demand.hours, self.road_km
        match figure:
            case "flow":
                return hours @ (loads.cars + loads.lorries)
            case "vehicle_km":
                return self.by_link("flow", loads) * km
            case "vehicle_hours":
                return hours @ ((loads.cars + loads.lorries) * link_minutes(loads.costs, loads.cars)) / 60
            case "fatalities":
                risk = self.variants.factors[-1].take(loads.variant)
                return yearly_fatalities(self.by_link("vehicle_km", loads), risk, self.days_per_year)
            case "pm10_kg":
                factors = self.variants.factors.take(loads.variant, axis=1)
                share = stagnating_share(loads.volume_capacity)
                by_cars = pm10_kg(loads.cars * km, share, factors[0], factors[1])
                return hours @ (by_cars + pm10_kg(loads.lorries * km, share, factors[2], factors[3]))
        assert self.fleets
        minutes = link_minutes(loads.costs, loads.cars)
        cars, lorries = self.fleets
        return hours @ (
            cars.kilograms(figure, loads.cars, km, minutes) + lorries.kilograms(figure, loads.lorries, km, minutes)
        )
