"""The road design study: which type each set of links should have."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

import geopandas as gpd
import pandas as pd

from geotransit.design.roads.designs import design_roads
from geotransit.design.roads.link_sets import LinkSet, select_links
from geotransit.design.roads.link_types import with_link_types
from geotransit.design.roads.new_roads import add_new_roads
from geotransit.design.roads.periods import Period, turned, typical_day
from geotransit.design.roads.problem import MAX_LINK_SETS, RoadProblem, road_problem
from geotransit.design.roads.query import matches
from geotransit.formats.layers.reader import layer_column
from geotransit.formats.roads.link_types import read_link_types
from geotransit.impacts.emissions import Fleet
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import labels, positions
from geotransit.model.limits import refuse_beyond
from geotransit.model.result import Result
from geotransit.model.roads.network import RoadNetwork
from geotransit.studies.context import Context
from geotransit.studies.roads.result import road_design_result
from geotransit.studies.roads.settings import LinkSetTable, PeriodTable, RoadDesignTable
from geotransit.studies.tables import EmissionsTable
from geotransit.studies.traffic.study import AssignmentTable

__all__ = ["RoadDesignTable", "checks", "read_problem", "run", "takes_trips"]
_CARS = {"petrol car Euro 6": 0.6, "diesel car Euro 6": 0.4}
_LORRIES = {"rigid lorry 14-20 t Euro VI": 1.0}


def run(context: Context) -> Result:
    problem = read_problem(context)
    assert context.zones
    with context.solving():
        designs = design_roads(problem, seed=context.seed, workers=context.workers())
    return road_design_result(designs, context.zones)


def takes_trips(context: Context) -> bool:
    periods = context.settings("road_design", RoadDesignTable).periods.values()
    return not periods or not all(period.cars for period in periods)


def checks(context: Context) -> list[Callable[[], object]]:
    table = context.settings("road_design", RoadDesignTable)
    typed = cache(lambda: _typed_roads(context, table, _link_types(context, table)))

    def check_set(name: str) -> object:
        return _sets_of(context, typed(), name, table.sets[name])

    return [
        partial(_link_types, context, table),
        partial(_fleets, context, table),
        *(partial(_period, context, period) for period in table.periods.values()),
        *(partial(check_set, name) for name in table.sets),
        partial(read_problem, context),
    ]


def read_problem(context: Context) -> RoadProblem:
    """The scenario's road design, checked but not solved."""
    table = context.settings("road_design", RoadDesignTable)
    types = _link_types(context, table)
    network, sets, drawn = _typed_roads(context, table, types), {}, []
    for key, entry in table.sets.items():
        for name, (link_set, lines) in _sets_of(context, network, key, entry).items():
            if name in sets:
                raise InputError(f"Two link sets are called '{name}'. Rename one.")
            sets[name] = link_set
            drawn += [] if lines is None else [lines.to_crs(network.links.crs or lines.crs)]
    if drawn:
        network = add_new_roads(network, pd.concat(drawn), snap_metres=table.snap_metres, junctions=table.junctions)
    periods = {name: _period(context, period) for name, period in table.periods.items()}
    assignment = context.settings("assignment", AssignmentTable)
    day = periods or typical_day(context.trips)
    return road_problem(network, day, sets, types, table, assignment=assignment, fleets=_fleets(context, table))


def _link_types(context: Context, table: RoadDesignTable) -> pd.DataFrame:
    return read_link_types(context.path(table.link_types.source) if table.link_types else None, table.link_types)


def _typed_roads(context: Context, table: RoadDesignTable, types: pd.DataFrame) -> RoadNetwork:
    return with_link_types(context.roads, types, table.type_column, apply=table.values_from == "link_types")


def _period(context: Context, period: PeriodTable) -> Period:
    trips = period.scale * turned(context.trip_matrix(period.cars) if period.cars else context.trips, period.reverse)
    if period.lorries:
        return Period(period.hours, trips, period.lorry_scale * context.trip_matrix(period.lorries))
    return Period(period.hours, (1 - period.lorry_share) * trips, period.lorry_share * trips)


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


def _sets_of(
    context: Context, network: RoadNetwork, key: str, entry: LinkSetTable
) -> Mapping[str, tuple[LinkSet, gpd.GeoDataFrame | None]]:
    """The link sets that one entry stands for, each with its drawn lines, if it has any."""
    text, sets = (entry.column,) if entry.column else (), {}
    try:
        if entry.new_roads:
            features = context.layer(entry.new_roads, ("lines",), text)
            features = features[matches(features, entry.query)] if entry.query else features
        elif entry.area:
            features = context.layer(entry.area, ("polygons",), text)
        else:
            features = network.links[network.links["link_id"].isin(select_links(network, entry.query))]
        for value, group in _groups(features, key, entry):
            name, lines = f"{key} {value}".strip(), None
            if entry.new_roads:
                ids = [f"{name} {position + 1}" for position in group.index]
                lines = group.set_axis(ids).rename(columns=str.lower)
                lines = lines.loc[:, ~lines.columns.duplicated() & lines.columns.isin(["name", "oneway", "geometry"])]
            else:
                ids = list(select_links(network, entry.query, group.geometry) if entry.area else group["link_id"])
            if ids:
                sets[name] = LinkSet(ids, entry.types, f"{entry.label or key} {value}".strip()), lines
            elif value:
                warn(f"Link set '{name}' has no roads, and is left out.", group.geometry)
        if not sets:
            raise InputError("it selects no roads. Check its `query`, `area` or `values` against the network.")
    except InputError as error:
        raise InputError(f"Link set '{key}': {error}", error.where) from None
    return sets


def _groups(features: gpd.GeoDataFrame, key: str, entry: LinkSetTable) -> Iterator[tuple[str, gpd.GeoDataFrame]]:
    if not entry.column:
        yield "", features
        return
    source = layer.source if (layer := entry.new_roads or entry.area) else "the network"
    found = labels(features[layer_column(features, source, entry.column)])
    present = found[found != ""].unique()
    if entry.values:
        wanted = labels(entry.values)
        if ((rows := positions(wanted, present)) < 0).any():
            raise InputError(
                f"nothing has {listing(wanted[rows < 0])} in '{entry.column}'. Choose from: {listing(present, 24)}."
            )
        yield "", features[found.isin(present[rows])]
        return
    refuse_beyond(len(present), MAX_LINK_SETS, f"values of '{entry.column}'", f"Give '{key}' some `values`.")
    for value in present:
        yield value, features[found == value]
