"""A made-up town for the tests of readers, and ways to write it down.

4 - 5 - 6     Streets are 1 km long, and run both ways.
|   |   |     Lines 1 to 4 run east, and lines 5 to 7 north.
1 - 2 - 3
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.roads.reader import read_network
from geotransit.model.journal import keep_journal

CRS = "EPSG:32632"
ORIGIN = np.array([500_000.0, 5_500_000.0])
PLACES = {"1": (0, 0), "2": (1000, 0), "3": (2000, 0), "4": (0, 1000), "5": (1000, 1000), "6": (2000, 1000)}
STREETS = ["12", "23", "45", "56", "14", "25", "36"]
NAMES = ["Low Street"] * 2 + ["High Street"] * 2 + ["West Lane", "Mill Lane", "East Lane"]


def point(x, y):
    return shapely.Point(ORIGIN + np.array([x, y]))


def line(*places):
    return shapely.LineString(ORIGIN + np.array(places))


def box(*bounds):
    return shapely.box(*(np.tile(ORIGIN, 2) + bounds))


def layer(geometry, **columns):
    return gpd.GeoDataFrame(columns | {"geometry": gpd.GeoSeries(geometry, crs=CRS)})


def streets(**changes):
    columns = {
        "id": range(1, 8),
        "from_node": [int(street[0]) for street in STREETS],
        "to_node": [int(street[1]) for street in STREETS],
        "name": NAMES,
        "speed_kmh": 60.0,
        "lanes": 2,
        "capacity": 1800.0,
        "direction": 0,
    } | changes
    lines = [line(PLACES[tail], PLACES[head]) for tail, head in STREETS]
    return layer(lines, **{name: values for name, values in columns.items() if values is not None})


def saved(frame, path, **options):
    frame.to_file(path, **options)
    return path


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def read(source, **options):
    return read_network(source, NetworkOptions(**options))


def network(folder, **changes):
    with keep_journal():
        return read(saved(streets(**changes), folder / "streets.gpkg"))


def by_id(roads):
    return roads.links.set_index("link_id")


def turns_of(roads):
    return {(first, second): minutes for first, second, minutes in roads.turns.to_numpy()}


def said(journal):
    return "\n".join([*journal.warnings, *(each.text for each in journal.assumptions)])


def scenario(folder, more="", trips="1,3,600\n3,1,200\n4,6,100\n"):
    """The town with trips between its corners."""
    if not (folder / "streets.gpkg").exists():
        saved(streets(), folder / "streets.gpkg")
    written(folder / "trips.csv", f"origin,destination,trips\n{trips}")
    tables = '[network]\nsource = "streets.gpkg"\n[zones]\nat_nodes = "junctions"\n[demand]\nsource = "trips.csv"\n'
    return written(folder / "town.toml", tables + more)


def flows(result):
    return pd.Series(result.tables["links"].set_index("link_id")["flow"])
