"""Designs and their outcomes, as rows of tables and layers."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.design.line.evaluation import Outcome
from geotransit.design.line.lines import BREAK, BREAK_ID, Line, joined, lines_of
from geotransit.design.line.network.evaluation import NetworkEvaluator
from geotransit.design.line.network.routes import RouteMaker
from geotransit.design.line.operation import Running, operation
from geotransit.design.line.problem import LineProblem
from geotransit.design.line.service import ride_minutes, service_of
from geotransit.model.arrays import Floats

Designs = Mapping[str, tuple[Line, Outcome]]


def served_shares(problem: LineProblem, design: Line) -> Floats:
    stops = np.array(list(dict.fromkeys(stop for stop in design if stop != BREAK)))
    service = service_of(problem.catchments, problem.timetable, stops)
    return np.bincount(service.zones, service.access.sum(axis=1), problem.catchments.zone_count).clip(0, 1)


def about(
    problem: LineProblem, name: str, design: Line, outcome: Outcome, routes: RouteMaker | None
) -> dict[str, object]:
    """A design's row, but for the roads."""
    ids, names = (problem.stations[column].to_numpy() for column in ("station_id", "name"))
    lines, running = lines_of(design), list(_running(problem, design, outcome, routes))
    ends = " and ".join(f"{names[line[0]]} – {names[line[-1]]}" for line in lines)
    return {
        "design": name,
        "name": name if name in problem.own_lines else f"{name}: {ends}",
        "stations": BREAK_ID.join("-".join(ids[list(line)]) for line in lines),
        **outcome.figures,
        **({"line_count": len(lines)} if len(lines) > 1 or problem.settings.lines > 1 else {}),
        "station_count": len(set(design) - {BREAK}),
        "end_to_end_minutes": max(ride_minutes(problem.timetable, np.array(line))[0, -1] for line in lines),
        "length_km": sum(line.km for line in running),
        **operation(running, problem.settings, routes.extended_mode(design) if routes else None),
        "relative_gap": outcome.relative_gap,
    }


def _km(problem: LineProblem, start: int, end: int) -> float:
    return problem.rules.metres[start, end] / 1000 if problem.stations.crs else np.nan


def _running(problem: LineProblem, design: Line, outcome: Outcome, routes: RouteMaker | None) -> Iterator[Running]:
    busier, first, settings = np.maximum(outcome.loads.forward, outcome.loads.back), 0, problem.settings
    for line in lines_of(design):
        ride = ride_minutes(problem.timetable, np.array(line))
        # An extension's trains rest at the far end, as they do today, and stand twice more at the old one.
        extends = line[0] in problem.termini or line[-1] in problem.termini
        yield Running(
            float(busier[first : first + len(line) - 1].max()),
            ride[0, -1] + ride[-1, 0] + (2 * problem.timetable.dwell if extends else settings.layover_minutes),
            routes.minutes_between_trains(line) if routes else settings.headway_minutes or 0.0,
            sum(_km(problem, *section) for section in pairwise(line)),
        )
        first += len(line) + 1


def station_frame(problem: LineProblem, designs: Designs) -> gpd.GeoDataFrame:
    rows = pd.DataFrame(
        {
            "design": name,
            "station": station,
            "line": design[:place].count(BREAK) + 1,
            "boardings": outcome.loads.boardings[place],
            "alightings": outcome.loads.alightings[place],
        }
        for name, (design, outcome) in designs.items()
        for place, station in enumerate(design)
        if station != BREAK
    )
    frame = problem.stations[["station_id", "name", "geometry"]].iloc[rows["station"]].reset_index(drop=True)
    frame.insert(0, "design", rows["design"])
    sequence = rows.groupby(["design", "line"]).cumcount() + 1
    return frame.assign(line=rows["line"], sequence=sequence, **rows[["boardings", "alightings"]])


def section_frame(problem: LineProblem, designs: Designs) -> gpd.GeoDataFrame:
    ids, names = problem.stations["station_id"].to_numpy(), problem.stations["name"].to_numpy()
    built = {section for design, _ in designs.values() for section in pairwise(design) if BREAK not in section}
    courses = {section: problem.course(*section) for section in built}
    rows = [
        {
            "design": name,
            "section_id": f"{name}:{place + 1}",
            "name": f"{names[start]} – {names[end]}",
            "line": design[:place].count(BREAK) + 1,
            "from_station": ids[start],
            "to_station": ids[end],
            "length_km": _km(problem, start, end),
            "minutes": problem.timetable.minutes[start, end],
            "load": max(outcome.loads.forward[place], outcome.loads.back[place]),
            "load_forward": outcome.loads.forward[place],
            "load_back": outcome.loads.back[place],
            "geometry": courses[start, end],
        }
        for name, (design, outcome) in designs.items()
        for place, (start, end) in enumerate(pairwise(design))
        if (start, end) in built
    ]
    return gpd.GeoDataFrame(rows, crs=problem.stations.crs)


def paths_of(sections: gpd.GeoDataFrame) -> list[shapely.LineString]:
    """One for each line among the sections of a design."""
    points = [shapely.get_coordinates(parts.to_numpy()) for _, parts in sections.groupby("line")["geometry"]]
    return [shapely.remove_repeated_points(shapely.linestrings(each)) for each in points]


def with_paths(table: pd.DataFrame, sections: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    paths = [paths_of(own) for _, own in sections.groupby("design", sort=False)]
    shapes = [shapely.multilinestrings(each) if len(each) > 1 else each[0] for each in paths]
    return gpd.GeoDataFrame(table, geometry=shapes, crs=sections.crs)


def route_frame(evaluator: NetworkEvaluator, designs: Designs) -> pd.DataFrame:
    """Each existing route under each design, those that lose most first."""
    routes = evaluator.routes.network.routes.drop_duplicates("route_id")[["route_id", "route_name", "mode"]]
    today = evaluator.route_boardings_today()
    frames = [
        routes.assign(
            design=name,
            boardings_today=today,
            boardings=outcome.route_boardings,
            boardings_change=lambda frame: frame["boardings"] - today,
        ).sort_values("boardings_change", kind="stable")
        for name, (_, outcome) in designs.items()
    ]
    frame = pd.concat(frames, ignore_index=True)
    return frame[["design", *frame.columns.drop("design")]]


def against_front(problem: LineProblem, designs: Designs, front: list[str]) -> dict[str, list[object]]:
    """For the analyst's lines: the rules that each breaks, and the dearest front line that beats it."""
    beaten_by: list[object] = []
    broken: list[object] = []
    for design, outcome in designs.values():
        mine, same = np.array(outcome.objectives), joined(lines_of(design))
        rivals = [name for name in front if joined(lines_of(designs[name][0])) != same]
        margins = {name: mine - designs[name][1].objectives for name in rivals}
        beaten_by.append(next((name for name in rivals[::-1] if margins[name].min() >= 0 < margins[name].max()), ""))
        has_own_stations = design[0] >= problem.candidate_count  # Rules that name candidates cannot apply to it.
        skipped = ("required", "excluded") if has_own_stations else ()
        broken.append(", ".join(rule for rule in problem.schemes.broken_by(design) if rule not in skipped))
    return {"own": [name in problem.own_lines for name in designs], "beaten_by": beaten_by, "breaks": broken}
