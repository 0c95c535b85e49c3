"""The road design study: what to do with each set of links, and which projects to build."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial

import pandas as pd

from geotransit.design.roads.designs import design_roads
from geotransit.design.roads.link_types import with_link_types
from geotransit.design.roads.periods import LORRY_SHARE, typical_day
from geotransit.design.roads.problem import RoadProblem, road_problem
from geotransit.formats.roads.link_types import read_link_types
from geotransit.impacts.emissions import Fleet
from geotransit.model.day import Period, Slice, cut_periods
from geotransit.model.errors import InputError
from geotransit.model.journal import assume
from geotransit.model.result import Result
from geotransit.model.roads.network import RoadNetwork
from geotransit.studies.appraisal.roads import road_shortlist
from geotransit.studies.appraisal.shortlist import Shortlist
from geotransit.studies.context import Context
from geotransit.studies.roads.decisions import read_decisions, sets_of
from geotransit.studies.roads.impact_inputs import crash_record, given_risks, impact_checks, with_residents
from geotransit.studies.roads.result import road_design_result
from geotransit.studies.roads.settings import PeriodTable, RoadDesignTable
from geotransit.studies.tables import EmissionsTable
from geotransit.studies.traffic.study import AssignmentTable

__all__ = ["RoadDesignTable", "checks", "read_periods", "read_problem", "run", "run_with_shortlist", "takes_trips"]
_CARS = {"petrol car Euro 6": 0.6, "diesel car Euro 6": 0.4}
_LORRIES = {"rigid lorry 14-20 t Euro VI": 1.0}


def run(context: Context) -> Result:
    return run_with_shortlist(context)[0]


def run_with_shortlist(context: Context) -> tuple[Result, Shortlist]:
    problem = read_problem(context)
    assert context.zones
    with context.solving():
        designs = design_roads(problem, seed=context.seed, workers=context.workers())
    result = road_design_result(designs, context.zones, context.settings("road_design", RoadDesignTable).cost_unit)
    return result, road_shortlist(context, designs, read_problem, result.describe("construction_cost").unit)


def takes_trips(context: Context) -> bool:
    periods = context.settings("road_design", RoadDesignTable).periods.values()
    return not periods or not all(period.cars for period in periods)


def checks(context: Context) -> list[Callable[[], object]]:
    table = context.settings("road_design", RoadDesignTable)
    typed = cache(lambda: _typed_roads(context, table, _link_types(context, table)))

    def check_set(name: str) -> object:
        return sets_of(context, typed(), name, table.sets[name])

    return [
        partial(_link_types, context, table),
        partial(_fleets, context, table),
        *(partial(_period, context, period) for period in table.periods.values()),
        *(partial(check_set, name) for name in table.sets),
        *impact_checks(context),
        partial(read_problem, context),
    ]


def read_problem(context: Context) -> RoadProblem:
    """The scenario's road design, checked but not solved."""
    table = context.settings("road_design", RoadDesignTable)
    types = _link_types(context, table)
    network, decisions = read_decisions(context, _typed_roads(context, table, types), table)
    return road_problem(
        replace(network, links=with_residents(context, network.links)),
        read_periods(context, table),
        decisions,
        types,
        table,
        assignment=context.settings("assignment", AssignmentTable),
        fleets=_fleets(context, table),
        risks=crash_record(context) or given_risks(context),
    )


def _link_types(context: Context, table: RoadDesignTable) -> pd.DataFrame | None:
    if not table.uses_types:
        return None
    types = read_link_types(context.path(table.link_types.source) if table.link_types else None, table.link_types)
    # A calibration scales the delay on all roads, so it must on those that a design builds.
    return types.assign(alpha=types["alpha"] * context.base.delay_factor) if context.base else types


def _typed_roads(context: Context, table: RoadDesignTable, types: pd.DataFrame | None) -> RoadNetwork:
    if types is None:
        return context.roads
    return with_link_types(context.roads, types, table.type_column, apply=table.values_from == "link_types")


def read_periods(context: Context, table: RoadDesignTable) -> Mapping[str, Period]:
    if table.periods:
        return {name: _period(context, period) for name, period in table.periods.items()}
    if not context.day:
        return typical_day(context.trips)
    assume(f"{LORRY_SHARE:.0%} of the day's vehicles are lorries. Set `periods` for your own.", "illustrative")
    return cut_periods(context.demand.trips, context.day.slices, LORRY_SHARE)


def _period(context: Context, period: PeriodTable) -> Period:
    cars = context.trip_matrix(period.cars) if period.cars else context.trips
    cut = cut_periods(cars, {"": Slice(period.hours, period.scale, period.reverse)}, period.lorry_share)[""]
    return replace(cut, lorries=period.lorry_scale * context.trip_matrix(period.lorries)) if period.lorries else cut


def _fleets(context: Context, table: RoadDesignTable) -> tuple[Fleet, Fleet]:
    emissions = context.settings("emissions", EmissionsTable)
    if emissions.factors and not (emissions.fleet and table.lorry_fleet):
        raise InputError(
            "With your own emission `factors`, name the cars in `fleet` under [emissions], "
            "and the lorries in `lorry_fleet` under [road_design]."
        )
    cars, lorries = (
        context.fleet(
            given or usual, subject=f"For CO2 and NOx, {name} are", kind="method" if given else "illustrative"
        )
        for name, given, usual in (("cars", emissions.fleet, _CARS), ("lorries", table.lorry_fleet, _LORRIES))
    )
    return cars, lorries
