"""Solving a line study, and its answer as tables and layers."""

from dataclasses import dataclass
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.assignment.settings import DELAY_KEYS
from geotransit.assignment.traffic import Assignment, AssignmentSettings, assign, loaded_links, network_costs
from geotransit.design.line.evaluation import Evaluator, Outcome, RoadEffects
from geotransit.design.line.lines import Line, batch_of
from geotransit.design.line.problem import LineProblem
from geotransit.design.line.search.methods import search_lines
from geotransit.design.line.service import ride_minutes, service_of
from geotransit.impacts.emissions import POLLUTANTS, Fleet
from geotransit.model.display import Drawing, Mappable
from geotransit.model.errors import InputError, suggestion
from geotransit.model.geometry import coordinates
from geotransit.model.journal import warn
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.matrices import checked_trips
from geotransit.search.archive import Ending
from geotransit.search.workers import Workers, as_workers


@dataclass(frozen=True, eq=False, repr=False)
class LineDesigns(Mappable):
    """The lines on the Pareto front, cheapest first, and then the analyst's own. Every figure is at equilibrium.

    Attributes
    ----------
    lines
        One row per design, with its `stations`, cost, emissions and riders.
    stations, sections
        The stops and stretches of each design, with their passengers.
    flows
        Vehicles per hour: a row per link, and a column per design.
    served
        The share of trip ends within a walk of a station: a row per zone, and a column per design.
    today
        The totals without a line, and in `traffic` the roads.
    evaluations, screenings
        How many lines the search solved at equilibrium, and how many it estimated beforehand.
    """

    lines: gpd.GeoDataFrame
    stations: gpd.GeoDataFrame
    sections: gpd.GeoDataFrame
    flows: pd.DataFrame
    served: pd.DataFrame
    today: dict[str, float]
    network: RoadNetwork
    traffic: Assignment
    effects: RoadEffects
    evaluations: int
    screenings: int
    ending: Ending
    converged: bool

    def roads_with(self, design: str) -> gpd.GeoDataFrame:
        """The links with their flow, time and emissions once this line runs."""
        flow, today = self.flows[design].to_numpy(), self.traffic.equilibrium.flow
        emissions = {name: self.effects.per_link(name, flow) for name in self.effects.fleet.curves}
        links = loaded_links(self.network, self.effects.costs, flow)
        return links.assign(flow_today=today, flow_change=flow - today, **emissions)

    def _drawing(self) -> Drawing:
        return Drawing(self.lines, "riders", ("design", "name", "construction_cost"))

    def _design_drawing(self, design: str) -> Drawing:
        if design not in set(self.lines["design"]):
            raise InputError(f"There is no design '{design}'. {suggestion(design, self.lines['design'])}")
        return Drawing(self.sections[self.sections["design"] == design], "load")


def check_objectives(objectives: tuple[str, ...], fleet: Fleet) -> None:
    for name in objectives:
        if name in POLLUTANTS and name not in fleet.curves:
            raise InputError(
                f"The objective '{name}' needs a {POLLUTANTS[name]} curve for every vehicle in the fleet. "
                "Choose another objective or vehicle, or add the curve to `factors` under [emissions]."
            )


def line_evaluator(
    problem: LineProblem, fleet: Fleet, assignment: AssignmentSettings | None = None
) -> tuple[Evaluator, Assignment]:
    """Solve today's traffic. Returns the function that scores a line against it, and that traffic."""
    network, settings = problem.network, problem.settings
    check_objectives(settings.objectives, fleet)
    assignment = assignment or AssignmentSettings()
    if assignment.method != "bush":
        raise InputError('A line study solves traffic with method = "bush". Remove `method` from [assignment].')
    assignment.require_plain("[transit_line]", *DELAY_KEYS)
    gap = min(settings.gap or assignment.gap, assignment.gap)
    # Every line starts from today's traffic and is compared with it, so that is solved more tightly still.
    traffic = assign(network, problem.trips, assignment.model_copy(update={"gap": max(gap / 10, 1e-13)}))
    effects = RoadEffects(
        network_costs(network, assignment),
        np.array(network.links["length_km"]),
        ~network.links["connector"].to_numpy(),
        fleet,
        ignore_length=settings.convention == "thesis",
    )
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


def design_line(
    problem: LineProblem,
    fleet: Fleet,
    assignment: AssignmentSettings | None = None,
    *,
    seed: int = 0,
    workers: Workers | int | None = None,
) -> LineDesigns:
    """Find the lines that best trade off the objectives, and score the analyst's own beside them.

    `problem` comes from `line_problem`, and `fleet` from `make_fleet`. Ctrl-C returns the front found so far.
    """
    evaluator, traffic = line_evaluator(problem, fleet, assignment)
    with as_workers(workers).running(evaluator) as solve:
        own = dict(zip(problem.own_lines, solve(list(problem.own_lines.values())), strict=True))
        archive = search_lines(problem, evaluator, solve, seed)
    front = sorted(archive.front(), key=lambda line: problem.rules.price(batch_of([line]))[0][0])
    found = dict(zip(_front_ids(len(front), set(own)), front, strict=True))
    lines = found | problem.own_lines
    outcomes = {design: archive.outcomes[line] for design, line in found.items()} | own
    flows = pd.DataFrame(
        {name: np.maximum(traffic.equilibrium.flow + each.flow_change, 0.0) for name, each in outcomes.items()},
        index=pd.Index(problem.network.links["link_id"]),
    )
    served = pd.DataFrame({name: _served(problem, line) for name, line in lines.items()}, problem.network.zone_ids)
    stations, sections = _stations(problem, lines, outcomes), _sections(problem, lines, outcomes)
    trip_ends = evaluator.trips.sum(axis=0) + evaluator.trips.sum(axis=1)
    rows = [
        _about(problem, name, line, outcomes[name])
        | _totals(evaluator.effects, flows[name].to_numpy())
        # Flows are kept in single precision, so the objectives come from the solve itself.
        | {key: abs(value) for key, value in zip(evaluator.objectives, outcomes[name].objectives, strict=True)}
        | {"served_percent": 100 * np.average(served[name], weights=trip_ends)}
        for name, line in lines.items()
    ]
    table = _with_sections(pd.DataFrame(rows), sections)
    if own:
        table = table.assign(**_against_front(problem, lines, outcomes, list(found)))
    if loose := sum(outcome.relative_gap > evaluator.gap for outcome in outcomes.values()):
        warn(f"{loose:,} lines did not reach a gap of {evaluator.gap:.0e}. Raise `max_iterations` under [assignment].")
    today = _totals(evaluator.effects, traffic.equilibrium.flow) | {"construction_cost": 0.0, "riders": 0.0}
    return LineDesigns(
        table,
        stations,
        sections,
        flows,
        served,
        today,
        problem.network,
        traffic,
        evaluator.effects,
        archive.equilibria,
        archive.screened,
        archive.ending,
        converged=traffic.converged and not loose,
    )


def _front_ids(count: int, taken: set[str]) -> list[str]:
    ids = (f"L{number + 1}" for number in range(count + len(taken)))
    return [design for design in ids if design not in taken][:count]


def _totals(effects: RoadEffects, flow: np.ndarray) -> dict[str, float]:
    names = (*effects.fleet.curves, "vehicle_hours", "vehicle_km")
    return {name: float(effects.per_link(name, flow).sum()) for name in names}


def _served(problem: LineProblem, line: Line) -> np.ndarray:
    service = service_of(problem.catchments, problem.timetable, np.array(line))
    return np.bincount(service.zones, service.access.sum(axis=1), problem.catchments.zone_count).clip(0, 1)


def _about(problem: LineProblem, design: str, line: Line, outcome: Outcome) -> dict[str, object]:
    stops = list(line)
    ids, names = (problem.stations[column].to_numpy()[stops] for column in ("station_id", "name"))
    return {
        "design": design,
        "name": design if design in problem.own_lines else f"{design}: {names[0]} – {names[-1]}",
        "stations": "-".join(ids),
        "construction_cost": problem.rules.price(batch_of([line]))[0][0],
        "riders": outcome.journeys.sum(),
        "station_count": len(line),
        "end_to_end_minutes": ride_minutes(problem.timetable, np.array(line))[0, -1],
        "relative_gap": outcome.relative_gap,
    }


def _stations(problem: LineProblem, lines: dict[str, Line], outcomes: dict[str, Outcome]) -> gpd.GeoDataFrame:
    stops = [(name, order + 1, station) for name, line in lines.items() for order, station in enumerate(line)]
    design, sequence, station = map(list, zip(*stops, strict=True))
    frame = problem.stations[["station_id", "name", "geometry"]].iloc[station].reset_index(drop=True)
    frame.insert(0, "design", design)
    return frame.assign(
        sequence=sequence,
        boardings=np.concatenate([outcomes[name].journeys.sum(axis=1) for name in lines]),
        alightings=np.concatenate([outcomes[name].journeys.sum(axis=0) for name in lines]),
    )


def _sections(problem: LineProblem, lines: dict[str, Line], outcomes: dict[str, Outcome]) -> gpd.GeoDataFrame:
    ids, names = problem.stations["station_id"].to_numpy(), problem.stations["name"].to_numpy()
    places, rows = coordinates(problem.stations.geometry, None), []
    for design, line in lines.items():
        journeys = outcomes[design].journeys
        for passed, (start, end) in enumerate(pairwise(line), start=1):
            forward, back = journeys[:passed, passed:].sum(), journeys[passed:, :passed].sum()
            rows.append(
                {
                    "design": design,
                    "section_id": f"{design}:{passed}",
                    "name": f"{names[start]} – {names[end]}",
                    "from_station": ids[start],
                    "to_station": ids[end],
                    "length_km": problem.rules.metres[start, end] / 1000 if problem.stations.crs else np.nan,
                    "minutes": problem.timetable.minutes[start, end],
                    "load": max(forward, back),
                    "load_forward": forward,
                    "load_back": back,
                    "geometry": problem.curves.get((start, end)) or shapely.linestrings(places[[start, end]]),
                }
            )
    return gpd.GeoDataFrame(rows, crs=problem.stations.crs)


def _with_sections(table: pd.DataFrame, sections: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    grouped = sections.groupby("design", sort=False)
    paths = [shapely.linestrings(shapely.get_coordinates(parts.to_numpy())) for _, parts in grouped["geometry"]]
    table = table.assign(
        length_km=grouped["length_km"].sum(min_count=1).to_numpy(), peak_load=grouped["load"].max().to_numpy()
    )
    return gpd.GeoDataFrame(table, geometry=shapely.remove_repeated_points(paths), crs=sections.crs)


def _against_front(
    problem: LineProblem, lines: dict[str, Line], outcomes: dict[str, Outcome], front: list[str]
) -> dict[str, list[object]]:
    """For the analyst's lines: the rules that each breaks, and the dearest front line that beats it."""
    beaten_by: list[object] = []
    broken: list[object] = []
    for design, line in lines.items():
        mine = np.array(outcomes[design].objectives)
        rivals = [name for name in front if lines[name] not in (line, line[::-1])]
        margins = {name: mine - outcomes[name].objectives for name in rivals}
        beaten_by.append(next((name for name in rivals[::-1] if margins[name].min() >= 0 < margins[name].max()), ""))
        has_own_stations = line[0] >= problem.candidate_count  # Rules that name candidates cannot apply to it.
        skipped = ("required", "excluded") if has_own_stations else ()
        broken.append(", ".join(rule for rule in problem.rules.broken_by(line) if rule not in skipped))
    return {"own": [design in problem.own_lines for design in lines], "beaten_by": beaten_by, "breaks": broken}
