"""A whole line study of Porto Alegre, from the OpenStreetMap extract to the report."""

import tempfile
from pathlib import Path

import numpy as np
import shapely

import geotransit
from benchmarks.measure import SHARED, table, timed
from geotransit.model.geometry import metric_crs

SCENARIO = SHARED / "scenarios" / "porto-alegre-line.toml"
SMALL = {"zones.merge_to": 15, "transit_line.evaluations": 4, "transit_line.screenings": 800, "transit_line.gap": 1e-3}


def _sharpest_turn(line: shapely.LineString) -> float:
    steps = np.diff(shapely.get_coordinates(line), axis=0) @ [1, 1j]
    return float(np.abs(np.angle(steps[1:] / steps[:-1], deg=True)).max(initial=0))


def run(quick: bool) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "result"
        seconds, result = timed(lambda: geotransit.run(SCENARIO, out, overrides=SMALL if quick else None))
        megabytes = (out / "report.html").stat().st_size / 1e6
    figures, lines, sections = result.indicators, result.layers["lines"].frame, result.tables["sections"]
    shapes = lines.geometry.to_crs(metric_crs(lines))
    detours = shapes.length / shapes.interpolate(0).distance(shapes.interpolate(1, normalized=True))
    spacing = sections["length_km"].quantile([0, 0.5, 1])
    rows = [
        ("Whole run", f"{seconds:.0f} s"),
        ("Of which solving", f"{figures['solve_seconds']:.0f} s"),
        ("Links, zones", f"{len(result.tables['links']):,}, {len(result.layers['zones'].frame)}"),
        ("Lines screened, solved", f"{figures['screenings']:,}, {figures['evaluations']:,}"),
        ("Lines on the front", len(lines)),
        ("Stations on a line", f"{lines['station_count'].min()} to {lines['station_count'].max()}"),
        ("Station spacing: least, median, most", ", ".join(f"{km:.1f}" for km in spacing) + " km"),
        ("Sharpest turn", f"{shapes.map(_sharpest_turn).max():.0f}°"),
        ("Greatest length over the distance between the ends", f"{detours.max():.2f}"),
        ("Greatest cut in CO2", f"{1 - lines['co2_kg'].min() / result.today['co2_kg']:.1%}"),
        ("report.html", f"{megabytes:.1f} MB"),
    ]
    return (
        "### Porto Alegre\n\n"
        "`benchmarks/inputs/scenarios/porto-alegre-line.toml` on all cores: reading the extract, a gravity model with "
        "illustrative rates, the search among 40 proposed stations, and writing the result folder. Any compiling that "
        "is still needed counts too.\n\n" + table(("Figure", "Measured"), rows)
    )
