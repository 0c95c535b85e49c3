"""What a line does to traffic: exactly, at equilibrium, or as a quick estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geotransit.assignment.equilibrium import Equilibrium, ModeChoice, solve_equilibrium
from geotransit.assignment.link_costs import LinkCosts, generalised_cost, link_minutes
from geotransit.assignment.shortest_paths import sum_along_paths
from geotransit.design.line.lines import Line, batch_of
from geotransit.design.line.rules import Rules
from geotransit.design.line.service import Catchments, Timetable, effects_of_riders, service_of
from geotransit.impacts.emissions import Fleet
from geotransit.model.arrays import Flags, Floats
from geotransit.model.graph import Graph
from geotransit.search.archive import Score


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


class Screen:
    """Estimates a line's objectives without an equilibrium. It only chooses the lines that are worth one.

    Car times stay as they are today, and each rider saves what the last car on today's best route adds.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        today, effects, names = evaluator.today, evaluator.effects, evaluator.objectives
        driven = np.isfinite(today.least_cost) & ~np.eye(len(evaluator.trips), dtype=bool)
        self._trips = np.where(driven, evaluator.trips, 0.0)
        self._today, self._per_rider = np.zeros(len(names)), np.zeros((*driven.shape, len(names)))
        cost = generalised_cost(effects.costs, today.flow)
        for column, name in enumerate(names):
            if name == "riders":
                self._per_rider[:, :, column] = -1.0
            elif name != "construction_cost":
                now = effects.per_link(name, today.flow)
                last_car = effects.per_link(name, today.flow + 1) - now
                self._today[column] = now.sum()
                self._per_rider[driven, column] = -sum_along_paths(evaluator.graph, cost, last_car)[driven]

    def estimate(self, lines: Sequence[Line]) -> Floats:
        """One row of objectives per line."""
        model, batch = self._evaluator, batch_of(lines)
        points = self._today + effects_of_riders(
            model.catchments, model.timetable, batch, self._trips, model.today.least_cost, model.theta, self._per_rider
        )
        if "construction_cost" in model.objectives:
            points[:, model.objectives.index("construction_cost")] = model.rules.price(batch)[0]
        return points

    def scores(self, lines: Sequence[Line]) -> list[Score]:
        violations = self._evaluator.rules.price(batch_of(lines))[1].tolist()
        points = iter(self.estimate([line for line, bad in zip(lines, violations, strict=True) if not bad]).tolist())
        return [Score((), bad) if bad else Score(tuple(next(points))) for bad in violations]
