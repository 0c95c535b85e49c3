"""What a line does to traffic, with roads and mode choice in equilibrium."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geotransit.assignment.equilibrium import Equilibrium, ModeChoice, solve_equilibrium
from geotransit.assignment.link_costs import LinkCosts, link_minutes
from geotransit.design.line.lines import Line, batch_of
from geotransit.design.line.rules import Rules
from geotransit.design.line.service import Catchments, Timetable, service_of
from geotransit.impacts.emissions import Fleet
from geotransit.model.arrays import Flags, Floats
from geotransit.model.roads.graph import Graph


class Outcome(NamedTuple):
    """One line at equilibrium."""

    objectives: tuple[float, ...]  # All minimised, so riders are negative.
    journeys: Floats  # Riders from stop to stop.
    flow_change: NDArray[np.float32]
    relative_gap: float


@dataclass(frozen=True, eq=False)
class RoadEffects:
    """Emissions and time on each link, as functions of its flow."""

    costs: LinkCosts
    km: Floats
    is_road: Flags
    fleet: Fleet
    ignore_length: bool  # The thesis adds up g/km times flow.

    def per_link(self, name: str, flow: Floats) -> Floats:
        minutes, on_road = link_minutes(self.costs, flow), flow * self.is_road
        if name == "vehicle_hours":
            return on_road * minutes / 60
        if name == "vehicle_km":
            return on_road * self.km
        kilograms = self.fleet.kilograms(name, on_road, self.km, minutes)
        return kilograms / np.where(self.km > 0, self.km, np.inf) if self.ignore_length else kilograms


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Solves roads and mode choice for a line. Each solve starts from today, so it depends on the line alone."""

    graph: Graph
    effects: RoadEffects
    trips: Floats
    today: Equilibrium
    rules: Rules
    catchments: Catchments
    timetable: Timetable
    theta: float
    objectives: tuple[str, ...]
    gap: float
    max_iterations: int

    def __call__(self, line: Line) -> Outcome:
        batch = batch_of([line])
        service = service_of(self.catchments, self.timetable, batch.stops)
        served = service.zones[:, None], service.zones
        minutes, reach = np.full(self.trips.shape, np.inf), np.zeros(self.trips.shape)
        minutes[served], reach[served] = service.minutes, service.reach
        solved = solve_equilibrium(
            self.graph,
            self.effects.costs,
            self.trips,
            gap=self.gap,
            max_iterations=self.max_iterations,
            start=self.today,
            mode_choice=ModeChoice(minutes, self.theta, reach),
        )
        assert solved.riders is not None
        rate = solved.riders[served] / np.where(service.reach > 0, service.reach, np.inf)
        journeys = service.access.T @ rate @ service.access
        np.fill_diagonal(journeys, 0.0)
        known = {"construction_cost": self.rules.price(batch)[0][0], "riders": -journeys.sum()}
        objectives = tuple(
            float(known[name] if name in known else self.effects.per_link(name, solved.flow).sum())
            for name in self.objectives
        )
        return Outcome(objectives, journeys, (solved.flow - self.today.flow).astype(np.float32), solved.relative_gap)
