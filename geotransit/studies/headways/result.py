"""The result of a headway study: plans side by side, on the map and in tables."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.assignment.transit.riders import TransitAssignment
from geotransit.design.headways.costs import NOBODY
from geotransit.design.headways.optimise import HeadwayPlans, Plan
from geotransit.design.headways.rules import OPTIMISED
from geotransit.model.geometry import coordinates, in_crs, metric_crs
from geotransit.model.presentation import Alternatives, Chart, Clicked, Style, View
from geotransit.model.result import Layer, Result
from geotransit.model.transit.network import DIRECTION, TransitNetwork
from geotransit.model.zones.system import Zones
from geotransit.studies.headways.fields import headway_fields

_PLAN_NAMES = {"today": "Today", "optimised": "Optimised", "unlimited": "Unlimited fleet"}
_MAPPED = ("route_buses", "peak_load", "load_factor", "left_behind", "extra_bus_value")
_COSTS = ("passenger_cost", "operator_cost")
_HEADLINE = ("buses", "weighted_cost", *_COSTS, "mean_wait_minutes", "left_behind")


class Reassignment(NamedTuple):
    """Riders at today's headways and at the optimised ones, and that plan costed for the latter."""

    before: TransitAssignment
    after: TransitAssignment
    plan: Plan


def headways_result(found: HeadwayPlans, moves: Reassignment | None, zones: Zones | None) -> Result:
    network = found.problem.model.network
    plans = {name: plan for name in _PLAN_NAMES if (plan := getattr(found, name))}
    layers = {"routes": _routes(network, plans, moves), "stops": _stops(network, plans)}
    if zones and network.stops.crs and zones.frame.crs:
        layers["zones"] = Layer(
            zones.frame.set_geometry(in_crs(zones.frame.geometry, network.stops.crs)), "Zones", "zone_id"
        )
    headways = _headways(network, plans, moves)
    curve = found.fleet_curve()
    tables = {
        "headways": headways,
        "plans": pd.DataFrame({"design": name, "plan": _PLAN_NAMES[name], **plans[name].totals} for name in plans),
        "loads": pd.concat([found.optimised.calls, network.calls[["boardings", "alightings"]]], axis=1),
        "load_profiles": _load_profiles(found, plans, layers["routes"].frame["direction"]),
        "fleet_curve": curve.drop(columns="serve_all").assign(
            rule=np.where(curve["serve_all"], "Everyone carried", "Riders may be left behind")
        ),
        "trade_off": found.trade_off(),
    }
    shown = {}
    if len(kept := headways[headways["status"] != OPTIMISED]):
        tables["routes_kept"] = kept[[*DIRECTION, "route_name", "towards", "status", "headway_seconds"]]
        shown["routes_kept"] = "Routes that are not optimised"
    indicators = _indicators(found, moves)
    today = (
        found.today.totals | ({"mean_trip_minutes": moves.before.mean_minutes} if moves else {}) if found.today else {}
    )
    return Result(
        study="headways",
        finding=_finding(found),
        indicators=indicators,
        today=today,
        headline=(*_HEADLINE, *(("mean_trip_minutes", "riders_moved_percent") if moves else ())),
        layers=layers,
        tables=tables,
        fields=headway_fields(found.settings.costs.currency, network.window),
        views=_views(layers),
        charts=(
            Chart(
                "Load along the route",
                "line",
                "load_profiles",
                "km",
                ("load_per_bus", "capacity", "max_load"),
                clicked=Clicked("routes", "direction"),
            ),
            Chart("Least cost for each size of fleet", "line", "fleet_curve", "fleet", ("weighted_cost",), "rule"),
            Chart("Riders against the operator, with this fleet", "line", "trade_off", _COSTS[1], _COSTS[:1]),
        ),
        shown_tables=shown,
        alternatives=Alternatives(
            _COSTS[::-1], "optimised", "plans", ("buses", "weighted_cost", "mean_wait_minutes", "left_behind"), "plan"
        ),
    )


def _headways(network: TransitNetwork, plans: dict[str, Plan], moves: Reassignment | None) -> pd.DataFrame:
    table = plans["optimised"].directions.assign(
        **network.routes[["route_name", "towards", "mode"]],
        run_minutes=network.run_seconds / 60,
        today_headway_seconds=network.routes["headway_seconds"].astype("Int64"),
        today_route_buses=plans["today"].directions["route_buses"] if "today" in plans else np.nan,
        unlimited_headway_seconds=plans["unlimited"].headways,
        unlimited_route_buses=plans["unlimited"].directions["route_buses"],
    )
    if moves:
        table = table.assign(**moves.plan.directions[["boardings", "left_behind"]].add_prefix("reassigned_"))
    return table.astype({name: "Int64" for name in table if name.endswith("route_buses")})


def _routes(network: TransitNetwork, plans: dict[str, Plan], moves: Reassignment | None) -> Layer:
    routes, shown = network.routes, plans["optimised"].directions
    today = routes["headway_seconds"]
    seconds = pd.DataFrame({name: plan.headways for name, plan in plans.items()})
    by_design = {
        "headway_seconds": seconds,
        "headway_minutes": seconds / 60,
        "buses_per_hour": 3600 / seconds,
        **({"service_change": 100 * (seconds.rdiv(today, axis=0) - 1)} if today.notna().any() else {}),
        **{
            column: pd.DataFrame({name: plan.directions[column] for name, plan in plans.items()})
            for column in (*_MAPPED, *_COSTS)
        },
    }
    frame = routes[[*DIRECTION, "route_name", "towards", "mode", "geometry"]].assign(
        direction=routes["route_id"] + "/" + routes["direction_id"],
        name="Route " + routes["route_name"] + " to " + routes["towards"],
        **shown[["status", "boardings"]],
        run_minutes=network.run_seconds / 60,
        **({"today_minutes": today / 60} if today.notna().any() else {}),
        **{column: values["optimised"] for column, values in by_design.items()},
        **({"boardings_change": moves.plan.directions["boardings"] - shown["boardings"]} if moves else {}),
    )
    tooltip = ("headway_minutes", "today_minutes", "route_buses", "boardings", "peak_load", "left_behind", "status")
    present = tuple(name for name in tooltip if name in frame)
    return Layer(frame, "Routes", "direction", "name", present, directed=True, by_design=by_design)


def _stops(network: TransitNetwork, plans: dict[str, Plan]) -> Layer:
    def per_stop(values: pd.Series) -> np.ndarray:
        return np.bincount(network.call_stop, values.fillna(0), len(network.stops))

    left = pd.DataFrame({name: per_stop(plan.calls["left_behind"]) for name, plan in plans.items()})
    counts = {name: per_stop(network.calls[name]) for name in ("boardings", "alightings")}
    frame: gpd.GeoDataFrame = network.stops.assign(**counts, left_behind=left["optimised"])
    return Layer(frame, "Stops", "stop_id", "stop_name", (*counts, "left_behind"), by_design={"left_behind": left})


def _load_profiles(found: HeadwayPlans, plans: dict[str, Plan], keys: pd.Series) -> pd.DataFrame:
    """The load of one bus on leaving each stop, for each direction's most used pattern."""
    network, rules = found.problem.model.network, found.problem.rules
    direction, pattern = network.call_direction, network.call_pattern
    main = (pattern == pattern[np.searchsorted(direction, direction)]) & rules.in_fleet[direction]
    places = coordinates(network.stops.geometry, metric_crs(network.stops))[network.call_stop]
    steps = np.where(network.is_first, 0, np.hypot(*np.diff(places, axis=0, prepend=places[:1]).T))
    along = pd.Series(steps / (1000 if network.stops.crs else 1)).groupby(pattern).cumsum().round(2)
    shared = {name: rules.vehicles[name][direction] for name in ("capacity", "max_load")}
    frame = pd.DataFrame({"direction": keys.to_numpy()[direction], "stop_id": network.calls["stop_id"], "km": along})
    parts = [
        frame.assign(design=name, load_per_bus=plan.calls["load_per_bus"].round(1), **shared)[main]
        for name, plan in plans.items()
    ]
    return pd.concat(parts, ignore_index=True)


def _indicators(found: HeadwayPlans, moves: Reassignment | None) -> dict[str, float]:
    problem, optimised = found.problem, found.optimised
    figures: dict[str, float] = optimised.totals | {
        **({} if problem.rules.fleet is None else {"fleet": problem.rules.fleet}),
        "least_fleet": problem.least_fleet(serve_all=False),
        "fleet_to_serve_all": problem.least_fleet(serve_all=True),
        **{f"unlimited_{name}": found.unlimited.totals[name] for name in ("buses", "weighted_cost")},
        "passenger_weight": found.passenger_weight,
        "routes": len(problem.directions),
        "directions_kept": int(np.sum(problem.rules.status != OPTIMISED)),
        "boardings": optimised.directions["boardings"].sum(),
    }
    if found.settings.method != "exact":
        gap = optimised.totals["weighted_cost"] / found.optimum - 1 if found.optimum else 0.0
        figures |= {"gap_to_optimum": 100 * gap, "evaluations": found.evaluations}
    if moves:
        change = moves.plan.directions["boardings"] - optimised.directions["boardings"]
        moved = change.groupby(optimised.directions["route_id"]).sum().abs().sum() / 2
        trips = ("trips_assigned", "trips_walking", "trips_unassigned", "transfers")
        figures |= {name: getattr(moves.before, name) for name in trips} | {
            "mean_trip_minutes": moves.after.mean_minutes,
            "riders_moved": moved,
            "riders_moved_percent": 100 * moved / figures["boardings"],
            "reassigned_left_behind": moves.plan.totals["left_behind"],
        }
    return {name: np.asarray(value).item() for name, value in figures.items()}


def _finding(found: HeadwayPlans) -> str:
    new, best = found.optimised.totals, found.unlimited.totals
    buses = f"{new['buses']:,.0f} buses"
    left = f"{new['left_behind']:,.0f} riders are" if new["left_behind"] else "nobody is"
    if found.today:
        old = found.today.totals
        riders, operator = (_change(new[name], old[name]) for name in _COSTS)
        buses = f"the same {buses}" if new["buses"] == old["buses"] else f"{buses} in place of {old['buses']:,.0f}"
        first = f"With {buses}, riders' costs in time and crowding {riders} and the operator's {operator}"
        first += f"; {left} left at stops"
        first += f", against {old['left_behind']:,.0f} today" * (old["left_behind"] >= 0.5)
    else:
        first = f"With {buses}, riders wait {new['mean_wait_minutes']:.1f} minutes on average; {left} left at stops"
    saving = 1 - best["weighted_cost"] / found.optimum if found.optimum else 0.0
    if best["buses"] <= new["buses"]:
        more = "More buses would not pay."
    elif found.settings.serve_all and best["left_behind"] < new["left_behind"] - NOBODY:
        if best["left_behind"]:
            more = f"A fleet of {best['buses']:,.0f} would leave {best['left_behind']:,.0f}."
        else:
            more = f"It would take {found.problem.least_fleet(serve_all=True):,} buses to carry them."
    else:
        amount = f"{saving:.1%}" if saving >= 0.0005 else "under 0.1%"
        more = f"A fleet of {best['buses']:,.0f} would save {amount} of the weighted cost."
    return f"{first}. {more}"


def _change(new: float, old: float) -> str:
    share = new / old - 1 if old else 0.0
    return "stay the same" if abs(share) < 0.0005 else f"{'rise' if share > 0 else 'fall'} by {abs(share):.1%}"


def _views(layers: dict[str, Layer]) -> tuple[View, ...]:
    routes = layers["routes"].frame
    styles = {
        "Time between buses": Style(
            "routes", "headway_minutes", "relief", _headway_breaks(layers["routes"]), size="buses_per_hour", weight=0.6
        ),
        "Change from today": Style("routes", "service_change", "gain", (-50, -25, -5, 5, 25, 50)),
        "Crowding": Style("routes", "load_factor", "concern", (0.5, 0.75, 1.0, 1.25, 1.45)),
        "Value of one more bus": Style("routes", "extra_bus_value", "gain"),
        "Riders who change route": Style("routes", "boardings_change", "gain"),
        "Boardings": Style("stops", "boardings", size="boardings"),
    }
    backdrop = (Style("zones"),) if "zones" in layers else ()
    views = [
        View(title, (*backdrop, Style("routes"), style))
        for title, style in styles.items()
        if style.layer == "stops" or (style.colour in routes and routes[style.colour].notna().any())
    ]
    if layers["stops"].by_design["left_behind"].any(axis=None):
        left = Style("stops", size="left_behind", plain="accent")
        views.append(View("Riders left at stops", (*backdrop, Style("routes"), left)))
    return tuple(views)


def _headway_breaks(routes: Layer) -> tuple[float, ...]:
    """Limits that timetable planners use, chosen to spread the headways over the colours."""
    usual = np.array([1.5, 2, 2.5, 3, 4, 5, 7.5, 10, 12, 15, 20, 30, 45, 60])
    wanted = np.quantile(routes.by_design["headway_minutes"], np.arange(1, 6) / 6)
    return tuple(np.unique(usual[abs(np.log(usual[:, None] / wanted)).argmin(axis=0)]).tolist())
