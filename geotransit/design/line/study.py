"""Solving a line study, and its answer as tables and layers."""

from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.assignment.modes.logit import Travel
from geotransit.assignment.traffic import Assignment, AssignmentSettings, loaded_links
from geotransit.design.line.evaluation import Outcome, RoadEffects, sign_of
from geotransit.design.line.evaluators import line_evaluator
from geotransit.design.line.frames import (
    about,
    against_front,
    paths_of,
    route_frame,
    section_frame,
    served_shares,
    station_frame,
    with_paths,
)
from geotransit.design.line.lines import Line
from geotransit.design.line.network.evaluation import NetworkEvaluator
from geotransit.design.line.network.routes import RouteMaker
from geotransit.design.line.problem import LineProblem
from geotransit.design.line.search.methods import screen_for, search_lines
from geotransit.design.line.search.progress import search_progress
from geotransit.design.line.search.screening import Estimator
from geotransit.design.line.search.stages import benefit_column, earlier_stages
from geotransit.impacts.emissions import Fleet
from geotransit.model.errors import InputError, suggestion
from geotransit.model.journal import warn
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.showing.display import Drawing, Mappable
from geotransit.model.showing.precision import one_in
from geotransit.model.transit.modes import Mode
from geotransit.model.transit.network import TransitNetwork
from geotransit.model.zones.matrices import checked_trips
from geotransit.search.archive import Ending
from geotransit.search.workers import Mapper, Workers, as_workers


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
    travel, travel_today
        For each design, and without any: arrays of `car_minutes`, `transit_minutes` and `riders` between zones.
    route_loads
        In an existing network: the boardings of each of its routes, today and with each design.
    progress
        The front as the search went on.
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
    travel: dict[str, Travel] = field(default_factory=dict, repr=False)
    travel_today: Travel | None = field(default=None, repr=False)
    route_loads: pd.DataFrame | None = None
    progress: pd.DataFrame | None = field(default=None, repr=False)
    stops: dict[str, Line] = field(default_factory=dict, repr=False)
    route_maker: RouteMaker | None = field(default=None, repr=False)

    def transit_with(self, design: str, mode: Mode = "metro") -> TransitNetwork:
        """The transit network once this design runs in it, for `assign_transit` or `retimed_feeds`."""
        if self.route_maker is None:
            raise InputError("This study had no transit network. Give `transit` and `modes` to `line_problem`.")
        paths = gpd.GeoSeries(paths_of(self._sections_of(design)), crs=self.sections.crs)
        return self.route_maker.published(self.stops[design], design, mode, paths)

    def roads_with(self, design: str) -> gpd.GeoDataFrame:
        """The links with their flow, time and emissions once this line runs."""
        flow, today = self.flows[design].to_numpy(), self.traffic.equilibrium.flow
        emissions = {name: self.effects.per_link(name, flow) for name in self.effects.fleet.curves}
        links = loaded_links(self.network, self.effects.costs, flow)
        return links.assign(flow_today=today, flow_change=flow - today, **emissions)

    def _drawing(self) -> Drawing:
        return Drawing(self.lines, "riders", ("design", "name", "construction_cost"))

    def _design_drawing(self, design: str) -> Drawing:
        return Drawing(self._sections_of(design), "load")

    def _sections_of(self, design: str) -> gpd.GeoDataFrame:
        if design not in set(self.lines["design"]):
            raise InputError(f"There is no design '{design}'. {suggestion(design, self.lines['design'])}")
        return self.sections[self.sections["design"] == design]


def design_line(
    problem: LineProblem,
    fleet: Fleet,
    assignment: AssignmentSettings | None = None,
    *,
    seed: int = 0,
    workers: Workers | int | None = None,
) -> LineDesigns:
    """Find the lines that best trade off the objectives, and score the analyst's own beside them.

    Ctrl-C returns the front found so far.

    Parameters
    ----------
    problem
        From `line_problem`.
    fleet
        The vehicles on the roads, from `make_fleet`.
    assignment
        What a car's route costs, and the volume-delay function.
    seed
        The same seed gives the same lines, whatever the workers.
    workers
        A number of threads, or a `Workers` with a cluster or a checkpoint.

    Returns
    -------
    LineDesigns
        The lines, with their stations, sections and effects.

    Examples
    --------
    >>> import geotransit as gt
    >>> network = gt.read_network(gt.example_path("example:sioux-falls"))
    >>> trips = gt.read_matrix(gt.example_path("example:sioux-falls/trips.csv"))
    >>> settings = gt.LineSettings(cost_per_km=90, speed_kmh=45, method="none", listed_lines={"mine": [10, 16, 17]})
    >>> designs = gt.design_line(gt.line_problem(network, trips, settings), gt.make_fleet(gt.read_emission_factors()))
    >>> designs.lines["stations"].tolist()
    ['10-16-17']
    """
    evaluator, traffic = line_evaluator(problem, fleet, assignment)
    with as_workers(workers).running(evaluator) as solve:
        own = dict(zip(problem.own_lines, solve(list(problem.own_lines.values())), strict=True))
        archive = search_lines(problem, evaluator, solve, seed)
        front = sorted(archive.front(), key=lambda line: archive.outcomes[line].figures["construction_cost"])
        found = dict(zip(_front_ids(len(front), set(own)), front, strict=True))
        designs = {name: (line, archive.outcomes[line]) for name, line in found.items()}
        designs |= {name: (problem.own_lines[name], outcome) for name, outcome in own.items()}
        stages = {}
        if problem.settings.stages and archive.ending != "interrupted":
            stages = _add_stages(problem, designs, list(found or own), screen_for(evaluator), solve)
    in_network = evaluator if isinstance(evaluator, NetworkEvaluator) else None
    routes, today = in_network.routes if in_network else None, traffic.equilibrium
    flows = pd.DataFrame(
        {name: np.maximum(today.flow + outcome.flow_change, 0.0) for name, (_, outcome) in designs.items()},
        index=pd.Index(problem.network.links["link_id"]),
    )
    zone_ids = problem.network.zone_ids
    served = pd.DataFrame({name: served_shares(problem, line) for name, (line, _) in designs.items()}, zone_ids)
    trips, sections = checked_trips(problem.trips, zone_ids), section_frame(problem, designs)
    rows = [
        about(problem, name, line, outcome, routes)
        | _totals(evaluator.effects, flows[name].to_numpy())
        # Flows are kept in single precision, so the objectives come from the solve itself.
        | {key: sign_of(key) * value for key, value in zip(evaluator.objectives, outcome.objectives, strict=True)}
        | {"served_percent": 100 * np.average(served[name], weights=trips.sum(axis=0) + trips.sum(axis=1))}
        for name, (line, outcome) in designs.items()
    ]
    table = with_paths(pd.DataFrame(rows), sections)
    if own:
        table = table.assign(**against_front(problem, designs, list(found)))
    if stages:
        table["stage"] = table["design"].map(stages)
    if loose := sum(outcome.relative_gap > evaluator.gap for _, outcome in designs.values()):
        warn(f"{loose:,} lines missed the gap of {one_in(evaluator.gap)}. Raise `max_iterations` under [assignment].")
    totals = _totals(evaluator.effects, today.flow) | dict.fromkeys(("construction_cost", "riders", "hours_saved"), 0.0)
    if in_network:
        totals["transit_share_percent"] = 100 * in_network.modes.transit_share
    no_transit = Travel(today.least_cost, np.full(trips.shape, np.inf), np.zeros(trips.shape))
    return LineDesigns(
        table,
        station_frame(problem, designs),
        sections,
        flows,
        served,
        totals,
        problem.network,
        traffic,
        evaluator.effects,
        archive.equilibria,
        archive.screened,
        archive.ending,
        converged=traffic.converged and not loose,
        travel={name: outcome.travel for name, (_, outcome) in designs.items()},
        travel_today=in_network.modes.travel if in_network else no_transit,
        route_loads=route_frame(in_network, designs) if in_network else None,
        progress=search_progress(archive, evaluator.objectives),
        stops={name: line for name, (line, _) in designs.items()},
        route_maker=routes,
    )


def _add_stages(
    problem: LineProblem,
    designs: dict[str, tuple[Line, Outcome]],
    choice: list[str],
    screen: Estimator,
    solve: Mapper[Line, Outcome],
) -> dict[str, int]:
    """Add the earlier stages of the design that achieves most. Returns the number of each stage, by its name."""
    column, last = benefit_column(problem.settings.objectives), len(problem.settings.stages)
    best = min(choice, key=lambda name: designs[name][1].objectives[column])
    if designs[best][0][0] >= problem.candidate_count:
        warn("A drawn line with stations of its own is not divided into stages. Give its stations as `candidates`.")
        return {}
    earlier = earlier_stages(problem, designs[best][0], screen, solve)
    if len(earlier) < last - 1:
        warn(f"The money up to stage {last - 1 - len(earlier)} buys no part of {best} that obeys the rules.")
    designs.update({f"{best} stage {number}": stage for number, stage in earlier.items()})
    return {f"{best} stage {number}": number for number in earlier} | {best: last}


def _front_ids(count: int, taken: set[str]) -> list[str]:
    ids = (f"L{number + 1}" for number in range(count + len(taken)))
    return [design for design in ids if design not in taken][:count]


def _totals(effects: RoadEffects, flow: np.ndarray) -> dict[str, float]:
    names = (*effects.fleet.curves, "vehicle_hours", "vehicle_km")
    return {name: float(effects.per_link(name, flow).sum()) for name in names}
