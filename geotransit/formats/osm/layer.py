"""The tags of OpenStreetMap data that comes as a line layer: from GDAL or QGIS, Geofabrik, Overpass or osmnx."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geotransit.formats.layers.reader import find_layer_column, layer_names, read_layer
from geotransit.formats.osm.junctions import Marks
from geotransit.formats.osm.tags import Tags, first_of, has
from geotransit.formats.tables.reader import find_column
from geotransit.model.journal import warn
from geotransit.model.labels import label, labels

# Values of `highway` and `fclass`.
NOT_FOR_CARS = {
    "footway", "path", "cycleway", "pedestrian", "steps", "bridleway", "busway", "bus_guideway", "construction",
    "proposed", "platform", "corridor", "raceway", "track", *(f"track_grade{grade}" for grade in range(1, 6)),
}  # fmt: skip
_ROADS = {"motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "living_street"}
_HIGHWAYS = {*NOT_FOR_CARS, *_ROADS, *(f"{name}_link" for name in _ROADS), "service", "road", "unknown"}
_WAY_IDS = ("osmid", "osm_id", "osm_way_id")
_TELLTALES = (*_WAY_IDS, "other_tags", "@id", "maxspeed", "oneway", "access", "motor_vehicle", "junction", "waterway")
# Keys that a shapefile cuts short, or whose colon an export replaces.
_LONG_KEYS = (
    "motor_vehicle", "lanes:forward", "lanes:backward", "lanes:both_ways", "lanes:bus", "lanes:psv",
    "maxspeed:forward", "maxspeed:backward", "maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic",
)  # fmt: skip
_QUOTED = r'"((?:[^"\\]|\\.)*)"'


def highway_column(frame: pd.DataFrame) -> str | None:
    """The column that holds OpenStreetMap's classes, if the layer has one."""
    for column in filter(None, (find_column(frame.columns, name) for name in ("highway", "fclass"))):
        names = labels(frame[column].map(lambda cell: next(iter(first_of({"": _value(cell)}, "")), "")))
        if (names != "").any() and names[names != ""].isin(_HIGHWAYS).mean() > 0.5:
            return column
    return None


def layer_tags(frame: pd.DataFrame, source: str) -> pd.Series | None:
    """The tags of each feature; None unless the layer has OpenStreetMap's classes, and other tags beside them."""
    highway = highway_column(frame)
    if not highway or not {str(column).lower() for column in frame}.intersection(_TELLTALES):
        return None
    keys = {column: re.sub(r"_(forward|backward)$", r":\1", str(column).lower()) for column in frame}
    keys |= {column: key for key in _LONG_KEYS if (column := find_layer_column(frame, key))}
    keys |= {find_column(frame.columns, *_WAY_IDS) or "osmid": "osmid"}
    keys = {column: key for column, key in keys.items() if key != "highway"} | {highway: "highway"}
    rows = _rows(frame, keys)
    cut = sum(not str(tags.get("other_tags", '"')).endswith(('"', "}")) for tags in rows)
    if cut:
        warn(f"{source}: `other_tags` is cut short on {cut:,} lines, so tags are lost. Export a GeoPackage instead.")
    rows = [packed_tags(str(tags.pop("other_tags", ""))) | tags for tags in rows]
    for tags in rows:
        if tags.get("highway") == "unknown":  # Geofabrik's word.
            tags["highway"] = "road"
    return pd.Series(rows, frame.index, dtype=object)


def _rows(frame: pd.DataFrame, keys: dict[str, str]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(len(frame))]
    for column in frame.columns.drop("geometry", errors="ignore"):
        cells, key = frame[column].to_numpy(dtype=object), keys.get(column, column)
        for row in np.flatnonzero(frame[column].notna()):
            if value := _value(cells[row]):
                rows[row][key] = value
    return rows


def _value(cell: Any) -> str | list[str]:
    """A cell as text, or as the list that osmnx wrote where it merged ways."""
    if isinstance(cell, list | tuple | np.ndarray):
        return [label(each) for each in cell]
    if isinstance(cell, str) and cell.startswith("[") and cell.endswith("]"):
        return [one or two or bare for one, two, bare in re.findall(r"""'([^']*)'|"([^"]*)"|([\w.-]+)""", cell)]
    return label(cell)


def packed_tags(text: str) -> dict[str, Any]:
    """The tags in GDAL's `other_tags`, which is "key"=>"value" pairs, or JSON."""
    if text.startswith("{"):
        with suppress(ValueError, RecursionError):
            return {key: str(value) for key, value in json.loads(text).items()}
    pairs = re.findall(rf"{_QUOTED}\s*=>\s*{_QUOTED}", text, re.DOTALL)
    return dict(tuple(re.sub(r"\\(.)", r"\1", part) for part in pair) for pair in pairs)  # type: ignore[misc]


def level(tags: Tags) -> float:
    """0 on the ground. A bridge or tunnel that states no layer is one above or below it."""
    stated = next((int(text) for text in first_of(tags, "layer") if re.fullmatch(r"[-+]?\d", text)), 0)
    bridge, tunnel = (key in tags and not has(tags, key, "no", "n", "f", "false", "0") for key in ("bridge", "tunnel"))
    return stated or bridge - (tunnel and not has(tags, "tunnel", "building_passage"))


def is_osmnx_package(path: Path) -> bool:
    return path.suffix.lower() == ".gpkg" and set(layer_names(path)) == {"nodes", "edges"}


def package_marks(path: Path, crs: str | None, ids: Collection[str]) -> Marks:
    """The tags of these nodes in a GeoPackage from osmnx."""
    nodes = read_layer(path, ("points",), layer="nodes", crs=crs)
    rows = zip(nodes.geometry.x, nodes.geometry.y, _rows(nodes, {}), strict=True)
    return {(x, y): tags for x, y, tags in rows if tags.get("osmid") in ids}
