"""The traffic study: flows, speeds and emissions at equilibrium."""

import geopandas as gpd
import pandas as pd

from geotransit.assignment.traffic import Assignment, AssignmentSettings, assign
from geotransit.impacts.emissions import EMISSION_FIELDS, POLLUTANTS, link_emissions
from geotransit.model.journal import assume
from geotransit.model.presentation import Field, Style, View
from geotransit.model.result import Layer, Result
from geotransit.studies.context import Context
from geotransit.studies.road_fields import ROAD_FIELDS

_PER_KM = {name: name.replace("_kg", "_g_km") for name in POLLUTANTS}
_FIELDS = {
    **ROAD_FIELDS,
    **{
        _PER_KM[name]: Field(field.label, "g per km of road, per hour", better="lower")
        for name, field in EMISSION_FIELDS.items()
    },
    "objective": Field("Beckmann objective", "vehicle-minutes"),
    "iterations": Field("Iterations"),
    "trips_assigned": Field("Trips", "per hour"),
    "trips_within_zones": Field("Of which within a zone, using no road", "per hour"),
    "trips_unassigned": Field("Trips without a path", "per hour", better="lower"),
    "mean_speed_kmh": Field("Average speed", "km/h", better="higher"),
    "delay_hours": Field("Time lost to congestion", "vehicle-hours", better="lower"),
    "overloaded_km": Field("Road over capacity", "km, by direction", better="lower"),
    "trips_from": Field("Trips from the zone", "per hour"),
    "trips_to": Field("Trips to the zone", "per hour"),
}


class AssignmentTable(AssignmentSettings):
    """How trips choose their routes on the roads."""


def run(context: Context) -> Result:
    settings = context.settings("assignment", AssignmentTable)
    network, trips, fleet = context.roads, context.trips, context.fleet()
    with context.solving():
        traffic = assign(network, trips, settings)
    emissions = link_emissions(traffic.links, fleet)
    km = traffic.links["length_km"].where(lambda km: km > 0)
    per_km = emissions.mul(1000 / km, axis=0).rename(columns=_PER_KM)
    links = traffic.links.assign(**emissions, **per_km)
    assert context.zones
    zones = context.zones.frame.assign(trips_from=trips.sum(axis=1).to_numpy(), trips_to=trips.sum().to_numpy())
    assume("Drivers all take their cheapest route. Totals leave out the links that join zones to the roads.")
    indicators = _indicators(traffic, trips) | emissions.sum().to_dict()
    tables = {"links": _link_table(links)} | ({} if traffic.paths is None else {"paths": traffic.paths})
    tooltip = ("road_class", "flow", "capacity", "volume_capacity", "speed_kmh", "length_km", *emissions)
    return Result(
        study="assignment",
        finding=_finding(indicators),
        indicators=indicators,
        headline=tuple(
            name
            for name in ("trips_assigned", "mean_speed_kmh", "delay_hours", "overloaded_km", "co2_kg", "nox_kg")
            if name in indicators
        ),
        layers={
            "links": Layer(
                links,
                "Roads",
                "link_id",
                "name" if "name" in links else "",
                tuple(name for name in tooltip if name in links),
                directed=True,
            ),
            "zones": Layer(zones, "Zones", "zone_id", tooltip=("trips_from", "trips_to")),
        },
        tables=tables,
        fields=_FIELDS,
        views=_views(list(emissions)),
        converged=traffic.converged,
    )


def _link_table(links: gpd.GeoDataFrame) -> pd.DataFrame:
    first = ["link_id", "from_node", "to_node", "flow", "minutes"]
    return pd.DataFrame(links[first + [name for name in links if name not in (*first, "geometry")]])


def _indicators(traffic: Assignment, trips: pd.DataFrame) -> dict[str, float]:
    roads = traffic.links[~traffic.links["connector"]]
    vehicle_km, hours = (roads["flow"] * roads["length_km"]).sum(), (roads["flow"] * roads["minutes"]).sum() / 60
    return {
        "relative_gap": traffic.relative_gap,
        "objective": traffic.objective,
        "iterations": traffic.equilibrium.iterations,
        "trips_assigned": traffic.trips_assigned,
        "trips_within_zones": trips.to_numpy().trace(),
        "trips_unassigned": traffic.trips_unassigned,
        "vehicle_km": vehicle_km,
        "vehicle_hours": hours,
        "mean_speed_kmh": vehicle_km / hours if hours else 0.0,
        "delay_hours": hours - (roads["flow"] * roads["free_flow_minutes"]).sum() / 60,
        "overloaded_km": roads["length_km"][(roads["volume_capacity"] > 1) & (roads["alpha"] > 0)].sum(),
    }


def _finding(figures: dict[str, float]) -> str:
    lost = figures["delay_hours"] / figures["vehicle_hours"] if figures["vehicle_hours"] else 0.0
    overload = f"{figures['overloaded_km']:,.1f} km of road" if figures["overloaded_km"] else "no road"
    return (
        f"Traffic moves at {figures['mean_speed_kmh']:,.0f} km/h on average. Congestion takes {lost:.0%} "
        f"of the time on the road, and {overload} carries more than its capacity."
    )


def _views(pollutants: list[str]) -> tuple[View, ...]:
    styles = {
        "Traffic flow": Style("links", "flow", size="flow"),
        "Volume / capacity": Style("links", "volume_capacity", "concern", (0.5, 0.7, 0.85, 1.0, 1.25), size="flow"),
        "Speed": Style("links", "speed_kmh", "relief", (15, 25, 35, 50, 70), size="flow"),
        **{
            f"{POLLUTANTS[name]} emissions": Style("links", _PER_KM[name], "concern", size="flow")
            for name in pollutants
        },
    }
    return tuple(View(title, (Style("zones"), Style("links"), style)) for title, style in styles.items())
