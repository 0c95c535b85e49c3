"""The traffic study: flows, speeds and emissions at equilibrium."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Self

import pandas as pd
from pydantic import Field, model_validator

from geotransit.assignment.pricing import class_costs, class_shares, named_links, network_costs
from geotransit.assignment.settings import DELAY_KEYS, AssignmentSettings, VehicleClass
from geotransit.assignment.spreading import CONNECTOR_ERROR, ROUTE_MINUTES
from geotransit.assignment.traffic import Assignment, Measure, assign, skim
from geotransit.impacts.emissions import POLLUTANTS, Fleet, link_emissions
from geotransit.model.day import Slice, loadings
from geotransit.model.errors import InputError
from geotransit.model.journal import assume, warn
from geotransit.model.result import Result
from geotransit.studies.appraisal.travel import with_travel
from geotransit.studies.context import Context
from geotransit.studies.roads.impacts import impact_checks, with_impacts
from geotransit.studies.tables import DemandTable
from geotransit.studies.traffic import counts
from geotransit.studies.traffic.day import Hours, day_periods, per_day, whole_day
from geotransit.studies.traffic.result import traffic_result


class ClassTable(VehicleClass):
    """Vehicles that share the roads with others, but have their own costs and rights."""

    trips: DemandTable | None = None
    """Its own vehicles per hour or [day], in place of a `share` of [demand] or [distribution]."""
    fleet: dict[str, float] | None = None
    """Its own mix of the vehicles in the emission factors; by default that of [emissions]."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.trips and self.share:
            raise ValueError("give either `trips` or `share`")
        return self


class AssignmentTable(AssignmentSettings):
    """How trips choose their routes on the roads."""

    classes: dict[str, ClassTable] = Field(default_factory=dict)  # type: ignore[assignment]
    """Vehicle classes, by name: [assignment.classes.NAME]."""
    skims: tuple[Measure, ...] = ()
    """Zone-to-zone matrices to write to matrices.omx, at the final flows: any of "cost", "minutes" and "km"."""


def run(context: Context) -> Result:
    settings, network, day = _settings(context), context.roads, context.day
    for step in (*counts.checks(context), *impact_checks(context)):
        step()
    trips, fleets = _trips(context), _fleets(context)
    _warn_of_idle_tolls(context)
    with context.solving():
        solved = {
            name: assign(network, _hourly(trips, part), settings, threads=context.threads)
            for name, part in loadings(day).items()
        }
    routes = (
        "Routes are chosen for the least cost to all"
        if settings.optimum == "system"
        else "Drivers all take their cheapest route"
    )
    if settings.method == "all-or-nothing":
        routes = "Drivers all take the route that is cheapest on empty roads"
    if settings.route_spread:
        routes = "Drivers take the route that seems cheapest to them"
        assume(
            f"Drivers misjudge a route of {ROUTE_MINUTES:g} minutes by {settings.route_spread:g} (standard deviation), "
            "so that near-equal routes share traffic."
        )
        if network.links["connector"].any():
            assume(
                f"Drivers misjudge a link that joins a zone to the roads by {CONNECTOR_ERROR:.0%} of its time "
                "(standard deviation), since trips start all over the zone.",
                "illustrative",
            )
    assume(f"{routes}. Totals leave out the links that join zones to the roads.")
    assert context.zones
    all_trips = reduce(pd.DataFrame.add, trips.values()) if isinstance(trips, dict) else trips
    if day:
        periods = day_periods(day, solved, network, network_costs(network, settings))
        traffic, all_trips = whole_day(day, periods, network), day.whole(all_trips)
    else:
        periods, traffic = {"hour": Hours(1.0, solved["hour"])}, solved["hour"]
    emissions = reduce(pd.DataFrame.add, (hours * _emissions(each, fleets) for hours, each in periods.values()))
    result = traffic_result(traffic, settings, network, context.zones, all_trips, emissions, daily=bool(day))
    result = replace(result, matrices=result.matrices | _skims(context, traffic))
    result = with_impacts(context, result, fleets, [(hours, each.links) for hours, each in periods.values() if day])
    result = with_travel(context, result, settings, trips, periods)
    return counts.with_counts(context, per_day(result, periods) if day else result)


def _hourly(trips: pd.DataFrame | dict[str, pd.DataFrame], part: Slice) -> pd.DataFrame | dict[str, pd.DataFrame]:
    return {name: part.hourly(each) for name, each in trips.items()} if isinstance(trips, dict) else part.hourly(trips)


def takes_trips(context: Context) -> bool:
    return bool(_shares(context) or not _settings(context).classes)


def checks(context: Context) -> list[Callable[[], object]]:
    settings, study = _settings(context), context.scenario.study
    steps: list[Callable[[], object]] = [lambda: network_costs(context.roads, settings)]
    if study != "assignment":
        also = DELAY_KEYS if study == "transit_line" else ()
        return [*steps, partial(settings.require_plain, f"[{study}]", *also)]
    for name, vehicles in settings.classes.items():
        steps.append(lambda name=name: class_costs(context.roads, settings, name))  # type: ignore[misc]
        if vehicles.trips:
            steps.append(partial(context.trip_matrix, vehicles.trips))
    return [
        *steps,
        *impact_checks(context),
        lambda: named_links(context.roads, settings.select_links or (), "select_links"),
        partial(_shares, context),
        partial(_fleets, context),
        partial(_warn_of_idle_tolls, context),
    ]


def _settings(context: Context) -> AssignmentTable:
    return context.settings("assignment", AssignmentTable)


def _shares(context: Context) -> dict[str, float]:
    """How the classes without trips of their own divide those of the scenario."""
    classes, sources = _settings(context).classes, context.has("demand") + context.has("distribution")
    sources = sources or context.has("calibration")  # An earlier fit brings its trips.
    sharing = {name: vehicles for name, vehicles in classes.items() if not vehicles.trips}
    if classes and not sharing:
        if sources:
            raise InputError(
                "Every vehicle class has its own `trips`, so none takes those of [demand] or [distribution]. "
                "Add a class without `trips`, such as an empty [assignment.classes.car]."
            )
        return {}
    if sources != 1:
        raise context.missing("either a [demand] or a [distribution] table")
    return class_shares(sharing) if sharing else {}


def _trips(context: Context) -> pd.DataFrame | dict[str, pd.DataFrame]:
    classes, shares = _settings(context).classes, _shares(context)
    trips = {name: share * context.demand.trips for name, share in shares.items()}
    for name, vehicles in classes.items():
        part = f"{100 * shares[name]:.3g}% of the trips" if name in shares else "its own trips"
        banned = vehicles.banned_links or vehicles.banned_road_classes or vehicles.banned_column
        rights = ", and may not use some roads" if banned else ""
        assume(f"The class {name} has {part}, at {vehicles.car_equivalents:g} in car equivalents each{rights}.")
        if source := vehicles.trips:
            if source.scale != 1:
                assume(f"The trips of the class {name} are multiplied by {source.scale:g}.")
            trips[name] = context.with_demand_what_ifs(source.scale * context.trip_matrix(source))
    return trips or context.demand.trips


def _fleets(context: Context) -> dict[str, Fleet]:
    """The vehicles behind each column of flow."""
    classes = _settings(context).classes
    if not any(vehicles.fleet for vehicles in classes.values()):
        return {"flow": context.fleet()}
    return {
        f"flow_{name}": context.fleet(vehicles.fleet, subject=f"The class {name} is")
        for name, vehicles in classes.items()
    }


def _emissions(traffic: Assignment, fleets: dict[str, Fleet]) -> pd.DataFrame:
    parts = [link_emissions(traffic.links.assign(flow=traffic.links[flow]), fleet) for flow, fleet in fleets.items()]
    pollutants = list(dict.fromkeys(name for part in parts for name in part))
    common = [name for name in pollutants if all(name in part for part in parts)]
    for name in pollutants:
        if name not in common:
            warn(f"{POLLUTANTS[name]} is left out, because the emission factors have no curve for some vehicle class.")
    return reduce(pd.DataFrame.add, (part[common] for part in parts))


def _warn_of_idle_tolls(context: Context) -> None:
    settings, links = _settings(context), context.roads.links
    for name, vehicles in (settings.classes or {"": ClassTable()}).items():
        if vehicles.toll in links and not (settings.minutes_per_toll or vehicles.value_of_time):
            tolled = pd.to_numeric(links[vehicles.toll], errors="coerce") > 0
            if tolled.any():
                who, key = (f"the class {name}", "its `value_of_time`") if name else ("drivers", "`minutes_per_toll`")
                warn(f"The tolls on {tolled.sum():,} links do not deter {who}. Set {key} under [assignment].")


def _skims(context: Context, traffic: Assignment) -> dict[str, pd.DataFrame]:
    settings = _settings(context)
    loaded = partial(skim, context.roads, settings, flow=traffic.equilibrium.flow, threads=context.threads)
    return {
        f"skim_{measure}_{name}".rstrip("_"): loaded(measure=measure, vehicle_class=name or None)
        for measure in settings.skims
        for name in settings.classes or [""]
    }
