"""The rapid transit line study: where a new line should run."""

from collections.abc import Callable
from typing import Annotated

import geopandas as gpd
import numpy as np
import pandas as pd
from pydantic import Field

from geotransit.design.line.candidates import checked_candidates
from geotransit.design.line.problem import LineProblem, line_problem
from geotransit.design.line.settings import LineSettings
from geotransit.design.line.study import check_objectives, design_line
from geotransit.formats.layers.reader import Shape, find_layer_column, layer_column
from geotransit.formats.layers.zones import read_zones
from geotransit.impacts.emissions import Fleet
from geotransit.model.journal import assume
from geotransit.model.result import Result
from geotransit.studies.context import Context
from geotransit.studies.line.result import line_result
from geotransit.studies.tables import DemandTable, LayerSource, MatrixSource, ZonesTable
from geotransit.studies.traffic.study import AssignmentTable

_ID_NAMES = ("station_id", "id", "stop_id", "station", "code")
_NAME_NAMES = ("name", "station_name", "stop_name", "line_name", "line")
_USUAL_CANDIDATES = 40


class TransitLineTable(LineSettings):
    """Where a new rapid transit line should run."""

    candidates: Annotated[int, Field(ge=2, strict=True)] | LayerSource | None = None
    """A point layer of possible stations, or how many to propose from trip ends. By default the zones that a table
    of costs or minutes names, or else 40 proposed."""
    construction_cost: MatrixSource | None = None
    """The cost of a section between each two stations, in place of `cost_per_km`. A blank cannot be built."""
    transit_minutes: MatrixSource | None = None
    """The time between each two stations, in place of `speed_kmh`."""
    drawn_lines: LayerSource | None = None
    """A layer of your own lines, to score and show against the front."""
    drawn_stations: LayerSource | None = None
    """Points where the drawn lines stop; by default they stop at their vertices."""
    vehicle: str | None = None
    """One vehicle of the emission factors for all traffic, in place of the fleet of [emissions]."""


def run(context: Context) -> Result:
    problem, fleet = read_problem(context), read_fleet(context)
    assignment = context.settings("assignment", AssignmentTable) if context.has("assignment") else None
    context.used["transit_line"] = problem.settings
    with context.solving():
        designs = design_line(problem, fleet, assignment, seed=context.seed, workers=context.workers())
    assert context.zones
    return line_result(problem, designs, context.zones)


def checks(context: Context) -> list[Callable[[], object]]:
    table = context.settings("transit_line", TransitLineTable)
    return [
        lambda: read_fleet(context),
        lambda: _candidates(context, table),
        lambda: _matrix(context, table.construction_cost),
        lambda: _matrix(context, table.transit_minutes),
        lambda: _named(context, table.drawn_lines, "lines"),
        lambda: _named(context, table.drawn_stations, "points"),
        lambda: read_problem(context),
    ]


def read_fleet(context: Context) -> Fleet:
    table = context.settings("transit_line", TransitLineTable)
    fleet = context.fleet({table.vehicle: 1.0} if table.vehicle else None)
    check_objectives(table.objectives, fleet)
    return fleet


def read_problem(context: Context) -> LineProblem:
    table = context.settings("transit_line", TransitLineTable)
    return line_problem(
        context.roads,
        context.trips,
        table,
        candidates=_candidates(context, table),
        areas=_areas(context),
        construction_cost=_matrix(context, table.construction_cost),
        transit_minutes=_matrix(context, table.transit_minutes),
        drawn_lines=_named(context, table.drawn_lines, "lines"),
        drawn_stations=_named(context, table.drawn_stations, "points"),
    )


def _matrix(context: Context, source: MatrixSource | None) -> pd.DataFrame | None:
    return context.matrix(source, "cost") if source else None


def _named(context: Context, source: LayerSource | None, shape: Shape) -> gpd.GeoDataFrame | None:
    if source is None:
        return None
    frame = context.layer(source, (shape,), text=_ID_NAMES + _NAME_NAMES)
    name = find_layer_column(frame, *_NAME_NAMES)
    return frame.assign(name=frame[name] if name else "")


def _candidates(context: Context, table: TransitLineTable) -> gpd.GeoDataFrame | int | None:
    if not isinstance(table.candidates, LayerSource):
        return table.candidates or (None if table.construction_cost or table.transit_minutes else _USUAL_CANDIDATES)
    points, file = _named(context, table.candidates, "points"), context.path(table.candidates.source).name
    assert points is not None
    named = (points["name"] != "").all()
    ids = layer_column(points, file, *_ID_NAMES, *(["name"] if named else []))
    cost = find_layer_column(points, "cost", "station_cost")
    points = points.assign(station_id=points[ids], cost=points[cost] if cost else np.nan)
    return checked_candidates(points, context.bare_roads, file)


def _areas(context: Context) -> gpd.GeoDataFrame:
    """The zones' shapes. Merged zones fall back on their members, which show where their trip ends lie."""
    zones = context.zones
    assert zones
    table = context.settings("zones", ZonesTable) if zones.members is not None else None
    if zones.members is None or table is None or table.source is None:
        return zones.frame[["zone_id", "geometry"]]
    members = read_zones(context.path(table.source), table).frame
    if context.has("demand"):
        trips = context.matrix(context.settings("demand", DemandTable), zone_ids=zones.members.index).to_numpy()
        weight = trips.sum(axis=0) + trips.sum(axis=1)
    else:
        distribution = context.scenario.tables["distribution"]
        weight = np.zeros(len(members))
        for end in ("productions", "attractions"):
            weight = weight + _shares(members, getattr(distribution, end, None))
    basis = "in proportion to their own trips" if weight.any() else "in equal shares"
    assume(f"A merged zone's trips start and end in its original zones, {basis}.")
    return members[["geometry"]].assign(zone_id=zones.members.to_numpy(), weight=weight)


def _shares(members: gpd.GeoDataFrame, rates: object) -> np.ndarray:
    """Each original zone's share of one end of all trips, where that comes from rates per zone column."""
    ends = np.zeros(len(members))
    for name, rate in rates.items() if isinstance(rates, dict) else ():
        if column := find_layer_column(members, name):
            ends += rate * pd.to_numeric(members[column], errors="coerce").fillna(0).clip(lower=0).to_numpy()
    return ends / (ends.sum() or 1.0)
