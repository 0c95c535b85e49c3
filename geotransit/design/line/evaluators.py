"""Solving today's traffic, against which each design is then scored."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geotransit.assignment.modes.driving import Driving, Settled
from geotransit.assignment.modes.split import ModeSplit
from geotransit.assignment.settings import DELAY_KEYS
from geotransit.assignment.traffic import Assignment, AssignmentSettings, assign, loaded_links, network_costs
from geotransit.assignment.transit.graph import footways
from geotransit.design.line.evaluation import Evaluator, RoadEffects
from geotransit.design.line.network.evaluation import CarPark, NetworkEvaluator
from geotransit.design.line.network.routes import RouteMaker
from geotransit.design.line.network.stations import station_stops
from geotransit.design.line.problem import LineProblem
from geotransit.impacts.emissions import POLLUTANTS, Fleet
from geotransit.model.arrays import Longs
from geotransit.model.errors import InputError
from geotransit.model.geometry import coordinates, metric_crs
from geotransit.model.journal import keep_journal
from geotransit.model.zones.matrices import checked_trips


def check_objectives(objectives: tuple[str, ...], fleet: Fleet) -> None:
    for name in objectives:
        if name in POLLUTANTS and name not in fleet.curves:
            raise InputError(
                f"The objective '{name}' needs a {POLLUTANTS[name]} curve for every vehicle in the fleet. "
                "Choose another objective or vehicle, or add the curve to `factors` under [emissions]."
            )


def line_evaluator(
    problem: LineProblem, fleet: Fleet, assignment: AssignmentSettings | None = None
) -> tuple[Evaluator | NetworkEvaluator, Assignment]:
    """Solve today's traffic. Returns the function that scores a line against it, and that traffic."""
    network, settings = problem.network, problem.settings
    check_objectives(settings.objectives, fleet)
    assignment = assignment or AssignmentSettings()
    if assignment.method != "bush":
        raise InputError('A line study solves traffic with method = "bush". Remove `method` from [assignment].')
    assignment.require_plain("[transit_line]", *DELAY_KEYS)
    gap = min(settings.gap or assignment.gap, assignment.gap)
    # Every line starts from today's traffic and is compared with it, so that is solved more tightly still.
    tight, modes = assignment.model_copy(update={"gap": max(gap / 10, 1e-13)}), problem.modes
    if (modes is None) != (problem.transit is None):
        raise InputError("A line in the transit network needs both `transit` and `modes`.")
    traffic = assign(network, modes.cars if modes else problem.trips, tight)
    driving = Driving(network.graph, network_costs(network, assignment), gap, assignment.max_iterations)
    if modes:
        roads = traffic.equilibrium
        modes = replace(modes, settled=Settled(roads, modes.cars.to_numpy(), roads.least_cost, roads.relative_gap))
        modes = modes.with_transit(modes.travel.transit_minutes, replace(driving, gap=tight.gap))
        roads = modes.settled.roads
        traffic = replace(traffic, equilibrium=roads, links=loaded_links(network, driving.costs, roads.flow))
    effects = RoadEffects(
        driving.costs,
        np.array(network.links["length_km"]),
        ~network.links["connector"].to_numpy(),
        fleet,
        ignore_length=settings.convention == "thesis",
        flow_today=traffic.equilibrium.flow,
    )
    if modes:
        return _in_network(problem, modes, driving, effects), traffic
    evaluator = Evaluator(
        network.graph,
        effects,
        checked_trips(problem.trips, network.zone_ids),
        traffic.equilibrium,
        problem.rules,
        problem.catchments,
        problem.timetable,
        settings.theta,
        settings.objectives,
        gap,
        assignment.max_iterations,
    )
    return evaluator, traffic


def _in_network(problem: LineProblem, modes: ModeSplit, driving: Driving, effects: RoadEffects) -> NetworkEvaluator:
    transit, headway = problem.transit, problem.settings.headway_minutes
    assert transit
    assert headway
    stops, stop = station_stops(problem.stations, transit.network, problem.termini)
    network, zones = replace(transit.network, stops=stops), problem.network.zone_ids.get_indexer(transit.zones.ids)
    if (zones < 0).any():
        raise InputError("The zones of `transit` must be zones of the roads.")
    with keep_journal():  # What is doubtful about the walks was said for today's skim.
        walks = footways(network, transit.zones, transit.walking, transit.streets)
    evaluator = NetworkEvaluator(
        RouteMaker(network, stop, problem.termini, problem.timetable, headway),
        walks,
        transit.walking,
        zones,
        _car_parks(problem, modes, zones),
        modes,
        driving,
        effects,
        problem.schemes,
        problem.settings.objectives,
    )
    between = ~np.eye(len(modes.people), dtype=bool)
    if not np.allclose(evaluator.transit_today_minutes[between], modes.travel.transit_minutes[between], rtol=1e-6):
        raise InputError("`modes` has other transit times than `transit` gives. Fit it on that network's skim.")
    return evaluator


def _car_parks(problem: LineProblem, modes: ModeSplit, zones: Longs) -> dict[int, CarPark]:
    """A constant in transit's favour stands for people without a car, so those who drive to a station forgo it."""
    assert problem.transit
    crs = metric_crs(problem.network.nodes)
    centres = KDTree(coordinates(problem.transit.zones.centroids, crs))
    nuisance = problem.settings.parking_minutes + max(0.0, -modes.constant_minutes)
    nearest = {station: int(zones[centres.query(problem.rules.place[station])[1]]) for station in problem.car_parks}
    return {station: CarPark(zone, modes.travel.car_minutes[:, zone] + nuisance) for station, zone in nearest.items()}
