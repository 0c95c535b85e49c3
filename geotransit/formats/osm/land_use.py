"""Residents and jobs, as far as OpenStreetMap hints at them. Every density here is illustrative.

Each place is judged by the best evidence that it has: buildings, or else land use, or else streets.
"""

import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import osmium
import pandas as pd
import shapely

from geotransit.formats.files import existing, read_bytes
from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError
from geotransit.model.geometry import WGS84
from geotransit.model.journal import credit, warn
from geotransit.model.limits import refuse_beyond

MAX_FEATURES = 5_000_000
_AMOUNTS = ["population", "jobs"]
# Residents and jobs per 1,000 square metres of floor,
_PER_FLOOR = {
    "homes": (20, 0.5),
    "mixed": (15, 5),
    "offices": (0, 40),
    "shops": (0, 25),
    "public": (0, 15),
    "industry": (0, 10),
}
# per hectare of land without mapped buildings,
_PER_HECTARE = {"homes": (50, 3), "offices": (5, 100), "shops": (5, 70), "public": (0, 40), "industry": (0, 30)}
# and per km of street with neither. Main streets count only among side streets.
_PER_KM = {"side": (250, 25), "main": (250, 400)}
_JOBS_PER_BUSINESS = 5
_USES = {
    "homes": "residential apartments house detached semidetached_house terrace bungalow dormitory farm static_caravan",
    "offices": "commercial office government",
    "shops": "retail supermarket kiosk hotel",
    "public": "school university college kindergarten hospital public civic education institutional",
    "industry": "industrial warehouse factory manufacture",
}
_USE_OF = {value: use for use, values in _USES.items() for value in values.split()}
_STREETS = dict.fromkeys(("residential", "living_street"), "side") | dict.fromkeys(
    ("primary", "secondary", "tertiary"), "main"
)
_BUSINESSES = (
    "restaurant",
    "cafe",
    "fast_food",
    "bar",
    "pub",
    "bank",
    "pharmacy",
    "clinic",
    "doctors",
    "dentist",
    "fuel",
)
_KEYS = ("building", "landuse", "highway", "shop", "office", "craft", "amenity")
_REACH_DEGREES = {"streets": 0.05, "land use": 0.05}  # So far from the zones may they start, and still enter one.
_LEAST_HOUSE_M2, _LEAST_COVER = 30, 0.05
_STRETCH_METRES, _FRONTAGE_METRES, _TOWN_METRES = 100, 60, 200


def read_land_use(path: Path, areas: gpd.GeoSeries) -> gpd.GeoDataFrame:
    """Shapes around these areas, which are in metres, each with its `kind` of evidence, `population` and `jobs`."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            rows = list(_features(_in_order(existing(path), Path(folder)), path.name, areas.to_crs(WGS84).total_bounds))
    except RuntimeError as error:
        raise InputError(f"{path.name} cannot be read as OpenStreetMap data ({error}). Download it again.") from None
    credit("Land use © OpenStreetMap contributors (ODbL)")
    table = pd.DataFrame(rows, columns=["kind", "use", "floors", "shape"])
    shapes = gpd.GeoSeries.from_wkb(table.pop("shape"), crs=WGS84).to_crs(areas.crs)
    found = gpd.GeoDataFrame(table, geometry=shapes)
    buildings, land, businesses, streets = (
        found[found["kind"] == kind] for kind in ("buildings", "land use", "businesses", "streets")
    )
    buildings = _with_uses(buildings[buildings.area >= _LEAST_HOUSE_M2], land)
    land = _unbuilt(land, buildings)
    workplaces = pd.concat([each[~each["use"].isin(["homes", "mixed"])] for each in (buildings, land)])
    businesses = businesses[~_near(businesses, workplaces, 0)]
    streets = _stretches(streets)
    in_town = _near(streets, streets[streets["use"] == "side"], _TOWN_METRES)
    streets = streets[in_town & ~_near(streets, pd.concat([buildings, land]), _FRONTAGE_METRES)]
    parts = [
        _filled(buildings, _PER_FLOOR, buildings.area * buildings["floors"] / 1000).set_geometry(buildings.centroid),
        _filled(land, _PER_HECTARE, land.area / 10_000),
        businesses.assign(population=0.0, jobs=float(_JOBS_PER_BUSINESS)),
        _filled(streets, _PER_KM, streets.length / 1000),
    ]
    return pd.concat(parts, ignore_index=True)[["kind", *_AMOUNTS, "geometry"]]


def _in_order(path: Path, folder: Path) -> osmium.io.File:
    """Areas are assembled from nodes, then ways, then relations. Overpass and editors write XML in other orders."""
    if path.suffix.lower() == ".pbf":
        return osmium.io.File(str(path), "pbf")
    elements = osmium.MergeInputReader()
    elements.add_buffer(read_bytes(path), "osm")
    with osmium.SimpleWriter(str(folder / "sorted.osm.pbf")) as writer:
        elements.apply(writer)
    return osmium.io.File(str(folder / "sorted.osm.pbf"))


def _features(file: osmium.io.File, name: str, bounds: np.ndarray) -> Iterator[tuple[str, str, float, str]]:
    west, south, east, north = bounds
    factory, count, broken = osmium.geom.WKBFactory(), 0, 0
    for element in osmium.FileProcessor(file).with_areas().with_filter(osmium.filter.KeyFilter(*_KEYS)):
        if not (reading := _reading(element)):
            continue
        try:
            if element.is_node():
                place, draw = element.location, factory.create_point
            elif element.is_way():
                place, draw = element.nodes[0].location, factory.create_linestring
            else:
                place, draw = next(iter(element.outer_rings()))[0], factory.create_multipolygon
            reach = _REACH_DEGREES.get(reading[0], 0.001)
            if not (west - reach <= place.lon <= east + reach and south - reach <= place.lat <= north + reach):
                continue
            yield *reading, draw(element)
        except (RuntimeError, StopIteration, osmium.InvalidLocationError):
            broken += 1
        refuse_beyond(count := count + 1, MAX_FEATURES, f"buildings and streets in {name}", "Cut the extract.")
    if broken:
        warn(f"{name}: {broken:,} buildings, areas or streets are incomplete, and count for no residents or jobs.")


def _reading(element: Any) -> tuple[str, str, float] | None:
    """The kind of evidence, the use, and the floors. A building's use is blank if its surroundings must tell it."""
    tags = element.tags
    if element.is_way():
        return ("streets", _STREETS[tags["highway"]], 0) if tags.get("highway") in _STREETS else None
    trade = "shop" in tags or "craft" in tags or tags.get("amenity") in _BUSINESSES
    own = "offices" if "office" in tags else "shops" if trade else _USE_OF.get(tags.get("amenity"), "")
    if element.is_node():
        return ("businesses", own, 0) if own else None
    if not element.is_area():
        return None
    if (building := tags.get("building", "no")) != "no":
        use = _USE_OF.get(building, own)
        return ("buildings", use, _floors(tags, use)) if use or building == "yes" else None
    use = _USE_OF.get(tags.get("landuse"), own if own == "public" else "")
    return ("land use", use, 0) if use else None


def _floors(tags: Any, use: str) -> float:
    for key, per_floor in (("building:levels", 1), ("height", 3)):
        if number := re.match(r"\d{1,3}(?:\.\d+)?(?=\s*m?$|;)", tags.get(key, "").replace(",", ".")):
            return float(np.clip(round(float(number[0]) / per_floor), 1, 160))
    return 4 if tags["building"] in ("apartments", "office") else 1 if use in ("industry", "shops") else 1.5


def _with_uses(buildings: gpd.GeoDataFrame, land: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A building of unknown use has that of the smallest area around it."""
    land = land.iloc[np.argsort(land.area.to_numpy(), kind="stable")]
    area, building = buildings.centroid.sindex.query(land.geometry, "intersects")
    around = pd.Series(land["use"].to_numpy()[area], buildings.index[building]).groupby(level=0).first()
    return buildings.assign(use=buildings["use"].mask(buildings["use"] == "", around).fillna("mixed"))


def _unbuilt(land: gpd.GeoDataFrame, buildings: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The areas whose buildings are hardly mapped. One that lies within a larger one of the same use adds nothing."""
    area, building = buildings.centroid.sindex.query(land.geometry, "intersects")
    covered = np.bincount(area, buildings.area.to_numpy()[building], len(land))
    land = land[covered < _LEAST_COVER * land.area.to_numpy()]
    outer, inner = land.sindex.query(land.geometry, "contains")
    size, use = land.area.to_numpy(), land["use"].to_numpy()
    repeated = (use[outer] == use[inner]) & ((size[outer] > size[inner]) | (outer < inner))
    return land.drop(land.index[np.unique(inner[repeated])])


def _stretches(streets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Short straight pieces, since a long street may have mapped buildings at one end only."""
    points, line = shapely.get_coordinates(streets.segmentize(_STRETCH_METRES).to_numpy(), return_index=True)
    along = line[1:] == line[:-1]
    pieces = shapely.linestrings(np.stack([points[:-1][along], points[1:][along]], axis=1))
    return streets.iloc[line[1:][along]].reset_index(drop=True).set_geometry(pieces, crs=streets.crs)


def _near(features: gpd.GeoDataFrame, others: gpd.GeoDataFrame, metres: float) -> Flags:
    tree = shapely.STRtree(others.geometry.to_numpy())
    found = tree.query_nearest(features.centroid.to_numpy(), max_distance=metres + 0.1, all_matches=False)[0]
    return np.isin(np.arange(len(features)), found)


def _filled(features: gpd.GeoDataFrame, rates: Mapping[str, tuple[float, float]], size: pd.Series) -> gpd.GeoDataFrame:
    densities = pd.DataFrame(rates, _AMOUNTS).T.loc[features["use"]]
    return features.assign(**{name: densities[name].to_numpy() * size for name in _AMOUNTS})
