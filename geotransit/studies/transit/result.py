"""The result of a transit study: who rides where, and what a change does to riders and buses."""

import geopandas as gpd
import pandas as pd

from geotransit.model.geometry import in_crs
from geotransit.model.presentation import Style, View
from geotransit.model.result import Layer, Result
from geotransit.model.transit.network import DIRECTION, find_ids
from geotransit.model.zones.system import Zones
from geotransit.studies.transit.fields import period_of, transit_fields
from geotransit.studies.transit.service import Service, by_origin

_EFFECTS = ("hours_saved", "trips_faster", "trips_slower", "trips_cut_off", "trips_connected")
_OF_PLACES = ("trips", "mean_trip_minutes", "minutes_saved", "trips_cut_off")
_OF_ROUTES = ("boardings", "headway_minutes", "run_minutes", "peak_load", "route_buses", "route_bus_hours")
_VERSIONS = ("Today", "Changed")
_LISTED_ROUTES = 12


def transit_result(after: Service, before: Service | None, trips: pd.DataFrame, zones: Zones | None) -> Result:
    """`before` is today's service, where the scenario changes it."""
    network = after.riders.network
    places = by_origin(trips, after.riders, before.riders if before else None)
    indicators = after.totals | {name: float(places[name].sum()) for name in _EFFECTS if name in places}
    layers = _layers(after, before, places[[name for name in _OF_PLACES if name in places]], zones)
    routes = _route_table(after, before)
    headline = (
        "mean_trip_minutes",
        "trips_unassigned",
        "bus_hours",
        "buses",
        "trips_assigned",
        *["transfers"] * (not before),
    )
    tables = {
        "routes": pd.DataFrame(layers["routes"].frame.drop(columns=["geometry", "direction", "name"])),
        "loads": after.calls.drop(columns=["can_board", "can_alight"]),
        "main_routes": routes,
    }
    return Result(
        study="transit",
        finding=_effect(after, before, indicators) if before else _state(after),
        indicators=indicators,
        today=before.totals if before else {},
        headline=tuple(name for name in ("hours_saved", *headline) if name in indicators),
        layers=layers,
        tables=tables,
        shown_tables={"main_routes": "Routes that change most" if before else "The busiest routes"},
        fields=transit_fields(network.window),
        views=_views(layers),
    )


def _layers(after: Service, before: Service | None, places: pd.DataFrame, zones: Zones | None) -> dict[str, Layer]:
    routes, sections, stops = after.routes, after.sections, after.stops
    layers = {}
    if zones:
        frame = zones.frame[["zone_id", "geometry"]].set_geometry(in_crs(zones.frame.geometry, stops.crs))
        layers["zones"] = Layer(frame.assign(**places.set_axis(frame.index)), "Zones", "zone_id", "", tuple(places))
    else:
        stop = find_ids(places.index, pd.Index(stops["stop_id"]))
        stops = stops.join(places.set_axis(stop)[(stop >= 0) & ~pd.Index(stop).duplicated()])
    if before:
        old = before.sections.set_index("section")["load"]
        gone = before.sections[~old.index.isin(sections["section"])].assign(load=0.0, route_names="")
        sections = pd.concat([sections, gone], ignore_index=True)
        change = sections["load"] - sections["section"].map(old).fillna(0)
        # Small shifts between parallel routes would cover the whole map.
        sections["load_change"] = change.where(abs(change) >= max(abs(change).max() / 50, 0.01))
        boarded = routes["direction"].map(before.routes.set_index("direction")["boardings"]).fillna(0)
        routes = routes.assign(boardings_change=routes["boardings"] - boarded)
        layers["changes"] = Layer(
            _changed_routes(after, before), "Changed routes", "direction", "name", ("version", *_OF_ROUTES)
        )
    return layers | {
        "routes": Layer(routes, "Routes", "direction", "name", _OF_ROUTES, directed=True),
        "sections": Layer(
            sections.sort_values("load", ignore_index=True),
            "Sections",
            "section",
            "name",
            ("load", "route_names"),
            directed=True,
        ),
        "stops": Layer(
            stops, "Stops", "stop_id", "stop_name", tuple(stops.columns.drop(["stop_id", "stop_name", "geometry"]))
        ),
    }


def _changed_routes(after: Service, before: Service) -> gpd.GeoDataFrame:
    changed = list(after.riders.network.changed)
    frame = pd.concat(
        side.routes[pd.MultiIndex.from_frame(side.routes[DIRECTION]).isin(changed)].assign(version=version)
        for side, version in zip((before, after), _VERSIONS, strict=True)
    )
    return frame.assign(direction=frame["direction"] + " " + frame["version"].str.lower()).reset_index(drop=True)


def _route_table(after: Service, before: Service | None) -> pd.DataFrame:
    def by_route(side: Service) -> pd.DataFrame:
        return side.routes.groupby("route_id", sort=False)[["boardings"]].sum().join(side.needs)

    table = by_route(after)
    order = table["boardings"]
    if before:
        table, old = table.align(by_route(before), axis=0, fill_value=0)
        table = table.join((table - old).add_suffix("_change"))
        edited = table.index.isin([route for route, _ in after.riders.network.changed])
        order = abs(table["boardings_change"])
        order = (order + edited * (order.max() + 1))[edited | (order >= 0.5)]
    names = pd.concat([side.routes for side in (after, before) if side]).groupby("route_id")["route_name"].first()
    table = table.loc[order.nlargest(_LISTED_ROUTES).index].dropna(axis=1, how="all").round(1)
    return names[table.index].to_frame().join(table).reset_index(drop=True)


def _views(layers: dict[str, Layer]) -> tuple[View, ...]:
    has_zones, routes = "zones" in layers, Style("routes", weight=0.6)
    places, backdrop = "zones" if has_zones else "stops", (Style("zones"),) * has_zones
    size = "" if has_zones else "trips"

    def of_places(colour: Style) -> tuple[Style, ...]:
        return (colour,) if has_zones else (routes, colour)

    views = [
        View("Riders on each section", (*backdrop, Style("sections", "load", size="load"))),
        View("Trip time from each place", of_places(Style(places, "mean_trip_minutes", "concern", size=size))),
        View("Boardings", (*backdrop, routes, Style("stops", "boardings", size="boardings"))),
    ]
    if layers["routes"].frame["headway_minutes"].notna().any():
        headways = Style("routes", "headway_minutes", "relief", (5, 10, 15, 30, 60), size="buses_per_hour", weight=0.6)
        views.append(View("Time between buses", (*backdrop, headways)))
        views.append(
            View("Riders in the fullest bus", (*backdrop, Style("routes", "peak_load", "concern", weight=0.6)))
        )
    if "changes" not in layers:
        return tuple(views)
    changes = Style("changes", "version", "category", categories=_VERSIONS, colours=("#8d96a0", "#1b1f24"), weight=0.6)
    saved = Style(places, "minutes_saved", "gain", (-2, -0.5, -0.1, 0.1, 0.5, 2), size=size)
    leading = [View("Who gains and who loses", (*of_places(saved), changes))]
    if layers[places].frame["trips_cut_off"].any():
        leading.append(
            View("Trips that lose their way", (*of_places(Style(places, "trips_cut_off", "concern")), changes))
        )
    if layers["sections"].frame["load_change"].notna().any():
        moved = Style("sections", "load_change", "gain", size="load_change")
        leading.append(View("Riders gained and lost", (*backdrop, routes, moved)))
    return (*leading, *views)


def _state(service: Service) -> str:
    totals, period = service.totals, period_of(service.riders.network.window)
    text = (
        f"{totals['trips_assigned']:,.0f} trips {period} go by transit. The average trip takes "
        f"{totals['mean_trip_minutes']:.1f} minutes, of which {totals['waiting_minutes']:.1f} are spent waiting."
    )
    if "buses" in totals:
        text += f" The routes need {totals['buses']:,.0f} buses and {totals['bus_hours']:,.0f} bus-hours."
    return text + f" {totals['trips_unassigned']:,.0f} trips have no way." * (totals["trips_unassigned"] >= 0.5)


def _effect(after: Service, before: Service, figures: dict[str, float]) -> str:
    hours, period = figures["hours_saved"], period_of(after.riders.network.window).replace("per", "in the")
    text = "The changes leave riders' time as it is"
    if abs(hours) >= 0.05:
        text = f"The changes {'save' if hours > 0 else 'cost'} riders {abs(hours):,.1f} hours {period}"
    if "buses" in after.totals and "buses" in before.totals:
        buses, bus_hours = (after.totals[name] - before.totals[name] for name in ("buses", "bus_hours"))
        text += f", with {_more(buses, 'buses', 0)} and {_more(bus_hours, 'bus-hours', 1)}"
    faster, slower = figures["trips_faster"], figures["trips_slower"]
    text += f". {faster:,.0f} trips are faster by a minute or more, and {slower:,.0f} slower."
    for name, what in (("trips_cut_off", "lose their only way"), ("trips_connected", "gain a way")):
        text += f" {figures[name]:,.0f} trips {what}, and are not in those hours." * (figures[name] >= 0.5)
    return text


def _more(change: float, what: str, digits: int) -> str:
    if not round(change, digits):
        return f"the same {what}"
    what = "bus" if what == "buses" and round(abs(change)) == 1 else what
    return f"{abs(change):,.{digits}f} {'more' if change > 0 else 'fewer'} {what}"
