"""Whole line studies of Porto Alegre, from the OpenStreetMap extract to the report."""

import tempfile
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import geotransit as gt
from benchmarks.measure import SHARED, table, timed
from geotransit.model.geometry import metric_crs
from geotransit.model.journal import keep_journal
from geotransit.studies.context import Context
from geotransit.studies.scenario import load_scenario

ALONE, IN_NETWORK = (SHARED / "scenarios" / f"porto-alegre-{name}.toml" for name in ("line", "metro"))
FEW_ZONES = {"zones.merge_to": 15, "zones.loading": "centroid"}
SMALL = FEW_ZONES | {"transit_line.evaluations": 4, "transit_line.screenings": 800, "transit_line.gap": 1e-3}
RAILWAY = "LINHA1"


def _sharpest_turn(line: shapely.LineString) -> float:
    steps = np.diff(shapely.get_coordinates(line), axis=0) @ [1, 1j]
    return float(np.abs(np.angle(steps[1:] / steps[:-1], deg=True)).max(initial=0))


def _study(scenario: Path, quick: bool) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "result"
        seconds, result = timed(lambda: gt.run(scenario, out, overrides=SMALL if quick else None))
        megabytes = (out / "report.html").stat().st_size / 1e6
    figures, lines, sections = result.indicators, result.layers["lines"].frame, result.tables["sections"]
    shapes = lines.geometry.to_crs(metric_crs(lines))
    detours = shapes.length / shapes.interpolate(0).distance(shapes.interpolate(1, normalized=True))
    spacing, share = sections["length_km"].quantile([0, 0.5, 1]), result.today.get("transit_share_percent")
    shown = lines.set_index("design").loc[result.alternatives.shown]
    return {
        "Whole run": f"{seconds:.0f} s",
        "Of which solving": f"{figures['solve_seconds']:.0f} s",
        "Links, zones": f"{len(result.tables['links']):,}, {len(result.layers['zones'].frame)}",
        "Transit's share today (given: 40%)": f"{share:.3f}%" if share else "",
        "Lines screened, solved": f"{figures['screenings']:,}, {figures['evaluations']:,}",
        "Lines on the front": len(lines),
        "Stations on a line": f"{lines['station_count'].min()} to {lines['station_count'].max()}",
        "Station spacing: least, median, most": ", ".join(f"{km:.1f}" for km in spacing) + " km",
        "Sharpest turn": f"{shapes.map(_sharpest_turn).max():.0f}°",
        "Greatest length over the distance between the ends": f"{detours.max():.2f}",
        "Greatest cut in CO2": f"{1 - lines['co2_kg'].min() / result.today['co2_kg']:.1%}",
        "Line shown first: cost in millions": f"{shown['construction_cost']:,.0f}",
        "Its riders an hour, and those from cars": f"{shown['riders']:,.0f}, "
        f"{shown.get('riders_from_car', shown['riders']):,.0f}",
        "Its peak load, and the mode that justifies": f"{shown['peak_load']:,.0f}, {shown['justified_mode']}",
        "report.html": f"{megabytes:.1f} MB",
    }


def _fitted(overrides: dict[str, object]) -> Context:
    context = Context(load_scenario(IN_NETWORK, overrides))
    return context.with_demand(context.demand)


def _score(context: Context, stations: gpd.GeoDataFrame, settings: gt.LineSettings) -> list[str]:
    transit, modes = context.demand.transit, context.demand.modes
    problem = gt.line_problem(context.roads, modes.people, settings, candidates=stations, transit=transit, modes=modes)
    line = gt.design_line(problem, context.fleet()).lines.iloc[0]
    return [f"{line[name]:,.0f}" for name in ("riders", "riders_from_car", "new_transit_trips", "hours_saved")]


def copy_of_railway(quick: bool) -> list[list[str]]:
    """A line on the railway's stations, as quick and as frequent, against twice the trains on the railway itself."""
    zones = FEW_ZONES if quick else {}
    context = _fitted(zones)
    transit, today = context.demand.transit, context.demand.modes
    routes, calls = transit.network.routes, transit.network.calls
    railway = (routes["route_id"] == RAILWAY).to_numpy()
    calls = calls[transit.network.call_pattern == transit.network.call_pattern[(calls["route_id"] == RAILWAY).argmax()]]
    stations = transit.network.stops.set_index("stop_id").loc[calls["stop_id"]].reset_index(names="station_id")
    km = shapely.linestrings(shapely.get_coordinates(stations.to_crs(metric_crs(stations)).geometry)).length / 1000
    settings = gt.LineSettings(
        cost_per_km=90,
        speed_kmh=3600 * km / calls["run_seconds"].sum(),
        dwell_seconds=0,
        headway_minutes=routes["headway_seconds"][railway].mean() / 60,
        method="none",
        listed_lines={"copy": list(stations["station_id"])},
    )
    doubled = replace(transit.network, routes=routes.assign(headway_seconds=routes["headway_seconds"] / (1 + railway)))
    minutes = gt.transit_minutes(doubled, transit.zones, transit.walking, streets=transit.streets)
    more = gt.split_modes(today, context.roads, minutes)
    gained = (more.travel.riders - today.travel.riders).sum()
    buses = _fitted(zones | {"transit.source": context.scenario.tables["transit"].source[0]})
    return [
        ["Twice the trains on the railway", "", "", f"{gained:,.0f}", f"{more.hours_saved(today.travel):,.0f}"],
        ["The copy, beside the railway", *_score(context, stations, settings)],
        ["The copy, with the railway's feed removed", *_score(buses, stations, settings)],
    ]


def run(quick: bool) -> str:
    alone, in_network = _study(ALONE, quick), _study(IN_NETWORK, quick)
    with keep_journal():
        copies = copy_of_railway(quick)
    return (
        "### Porto Alegre\n\n"
        "`porto-alegre-line.toml` and `porto-alegre-metro.toml` of `benchmarks/inputs/scenarios` on all cores: reading "
        "the inputs, a gravity model with illustrative rates, the search among 40 proposed stations, and writing the "
        "result folder. Any compiling that is still needed counts too.\n\n"
        + table(
            ("Figure", "Against the car alone", "In the transit network"),
            [(name, alone[name], in_network[name]) for name in alone],
        )
        + "\n\nA copy of the existing railway, on its stations and at its mean speed and headway, per hour:\n\n"
        + table(("Change", "Riders", "From cars", "New transit trips", "Hours saved"), copies)
    )
