"""A small made-up result that uses everything a study can describe, with values that are easy to check."""

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import LineString, Point, box

from geotransit.model.journal import Assumption
from geotransit.model.presentation import Alternatives, Chart, Clicked, Field, Style, View
from geotransit.model.result import Layer, Result

WEST, SOUTH, STEP = 6.6, 52.3, 0.01
DESIGNS = ("1", "2", "3", "4")


def place(column, row):
    return WEST + column * STEP, SOUTH + row * STEP


def _links(say):
    """Three streets of three blocks, west to east and back. Eastbound flows are ten times the westbound."""
    rows = []
    for row, street in enumerate(("Rua São João", "High Street", "Mill Lane")):
        for block in range(3):
            line = LineString([place(block, row), place(block + 1, row)])
            flow = 1000.0 * (row + 1) + 100 * block
            rows += [
                (f"e{row}{block}", say(street), flow, line),
                (f"w{row}{block}", say(street), flow / 10, line.reverse()),
            ]
    rows.append(("spur", "", 99_000.0, LineString([place(0.5, 0.2), place(0.5, 0.8)])))
    links = gpd.GeoDataFrame(rows, columns=["link_id", "name", "flow", "geometry"], crs=4326)
    links["connector"] = links["link_id"] == "spur"
    shares = dict(zip(DESIGNS, (-0.01, -0.1, -0.2, 0.3), strict=True))
    change = pd.DataFrame({say(design): links["flow"] * share for design, share in shares.items()})
    links["change"] = change[say("2")]
    return Layer(links, say("Roads"), "link_id", "name", ("flow", "change"), True, {"change": change})


def _layers(say):
    squares = [box(*place(column, 0), *place(column + 1, 2)) for column in range(3)]
    squares[2] = squares[2].difference(box(*place(2.4, 1.4), *place(2.6, 1.6)))
    names = [say(name) for name in ("West", "Centre", "East")]
    zones = gpd.GeoDataFrame({"zone_id": [1, 2, 3], "name": names, "kind": names[::-1]}, geometry=squares, crs=4326)
    stations = gpd.GeoDataFrame(
        [
            (say(design), f"s{stop}", say(f"Station {stop}"), 100.0 * (stop + 1), Point(place(stop, 1.5)))
            for count, design in enumerate(DESIGNS, start=1)
            for stop in range(count)
        ],
        columns=["design", "stop_id", "name", "boardings", "geometry"],
        crs=4326,
    )
    trips = gpd.GeoDataFrame(
        [
            (f"{start}-{end}", start, 10.0 * start + end, LineString([place(start - 0.5, 0.5), place(end - 0.5, 1.3)]))
            for start in (1, 2, 3)
            for end in (1, 2, 3)
        ],
        columns=["pair", "origin", "trips", "geometry"],
        crs=4326,
    )
    return {
        "links": _links(say),
        "zones": Layer(zones, say("Zones"), "zone_id", "name", ("kind",)),
        "stations": Layer(stations, say("Stations"), "stop_id", "name", ("boardings",)),
        "trips": Layer(trips, say("Trips"), "pair", tooltip=("trips",)),
    }


def _tables(say):
    designs = {
        "design": [say(design) for design in DESIGNS],
        "cost": [10.0, 20.0, 40.0, 80.0],
        "co2": [990.0, 900.0, 850.0, 1100.0],
        "riders": [100.0, 400.0, 300.0, 900.0],
        "mark": ["", say("best compromise"), "", say("most riders")],
    }
    lengths = [(say(design), km, float(km * int(design))) for design in DESIGNS for km in (1, 2, 3)]
    modes = [(zone, say(mode), 10.0 * zone + extra) for zone in (1, 2, 3) for extra, mode in enumerate(("Car", "Bus"))]
    return {
        "designs": pd.DataFrame(designs),
        "lengths": pd.DataFrame(lengths, columns=["design", "km", "trips"]),
        "modes": pd.DataFrame(modes, columns=["zone_id", "mode", "trips"]),
        "counts": pd.DataFrame({"counted": [10.0, 50.0, 90.0], "flow": [12.0, 45.0, np.nan]}),
    }


def sample_result(say=str):
    """`say` rewrites every text that could come from a user's files."""
    roads = Style("links", hide="connector")
    stations = Style("stations", size="boardings", plain="accent", labels=True)
    views = {
        "Traffic": (Style("zones"), roads, Style("links", "flow", size="flow", hide="connector"), stations),
        "Change": (roads, Style("links", "change", "change", size="change", hide="connector")),
        "Kinds": (Style("zones", "kind", "category", labels=True),),
        "Trips from a zone": (
            Style("zones"),
            Style("trips", "trips", size="trips", clicked=Clicked("zones", "origin")),
        ),
    }
    fields = {
        "link_id": ("Link", "", ""),
        "zone_id": ("Zone", "", ""),
        "flow": ("Traffic", "vehicles/h", ""),
        "change": ("Change in traffic", "vehicles/h", ""),
        "cost": ("Cost", "million", "lower"),
        "co2": ("Carbon dioxide", "kg/h", "lower"),
        "riders": ("Riders", "per hour", "higher"),
        "speed": ("Speed", "km/h", "higher"),
    }
    return Result(
        title=say("A new line"),
        study="sample",
        finding=say("The line cuts carbon dioxide by a tenth."),
        indicators={"speed": 44.0, "unknown": np.nan},
        today={"cost": 5.0, "co2": 1000.0, "riders": 200.0, "speed": 40.0},
        headline=("co2", "riders", "speed"),
        layers=_layers(say),
        tables=_tables(say),
        fields={name: Field(say(label), unit and say(unit), better=way) for name, (label, unit, way) in fields.items()},
        views=tuple(View(say(title), styles) for title, styles in views.items()),
        charts=(
            Chart(say("Trip lengths"), "line", "lengths", "km", ("trips",)),
            Chart(say("Against counts"), "scatter", "counts", "counted", ("flow",), diagonal=True),
            Chart(say("Modes"), "bar", "modes", "zone_id", ("trips",), series="mode"),
            Chart(say("Modes here"), "bar", "modes", "mode", ("trips",), clicked=Clicked("zones", "zone_id")),
        ),
        shown_tables={"modes": say("Trips by mode"), "lengths": say("Trips by length")},
        alternatives=Alternatives(("cost", "co2", "riders"), say("2"), mark="mark", indexed=True),
        warnings=[say("Two links were left out.")],
        assumptions=[
            Assumption(say("Drivers take the cheapest route.")),
            Assumption(say("The town is made up."), "synthetic"),
        ],
        credits=[say("Roads © the town")],
    )
