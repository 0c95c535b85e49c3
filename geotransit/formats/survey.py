"""Telling what a file is for, by its format and its columns."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Literal

import geopandas as gpd
import pandas as pd

from geotransit.formats.files import existing, main_members, open_zip, read_bytes
from geotransit.formats.gmns.folder import gmns_folder
from geotransit.formats.layers.coordinate_tables import has_places
from geotransit.formats.layers.gis_files import layer_names
from geotransit.formats.layers.reader import package_about, read_layer
from geotransit.formats.matrices.reader import DESTINATION_NAMES, ORIGIN_NAMES
from geotransit.formats.roads.package import is_network_package
from geotransit.formats.roads.reader import OSM_ENDINGS
from geotransit.formats.tables.reader import Table, find_column, is_table, read_table
from geotransit.formats.zones.rasters import RASTER_ENDINGS
from geotransit.model.errors import InputError
from geotransit.model.geometry import WGS84
from geotransit.model.labels import labels
from geotransit.model.limits import refuse_beyond

Role = Literal[
    "roads", "nodes", "transit", "trips", "counts", "gateways", "polygons", "points", "table", "raster", "unused"
]
MAX_FILES = 300
DAILY_NAMES = ("aawdt", "awdt", "aadt", "aadf", "adt", "dtv", "daily")
COUNT_NAMES = (*DAILY_NAMES, "count", "counted", "volume", "vehicles")
_LAYER_ENDINGS = (
    ".shp",
    ".gpkg",
    ".geojson",
    ".json",
    ".gdb",
    ".fgb",
    ".kml",
    ".kmz",
    ".gml",
    ".tab",
    ".mif",
    ".zip",
    ".geoparquet",
)
_GMNS_TABLES = ("link", "node", "geometry", "config", "movement", "lane", "segment", "use_group", "use_definition")
_COSTS = re.compile(r"(?i)skim|cost|(?<![a-z])times?(?![a-z])|dist(?:ances?)?(?![a-z])|minutes")
_DEPTH = 3
_WIDEST_DEGREES = 5  # Small coordinates that span more are a schematic, not a region.


@dataclass(frozen=True, eq=False)
class Found:
    """A file, or one layer of it."""

    role: Role
    path: Path
    data: pd.DataFrame = field(default_factory=pd.DataFrame)  # The rows of a layer or a table.
    keys: dict[str, str] = field(default_factory=dict)  # What a scenario must say beside its `source`.
    why: str = ""  # That it cannot be used.


def survey(paths: Iterable[str | Path]) -> list[Found]:
    """What these files are, and those in these folders. Hidden files and result folders are passed over."""
    files = list(dict.fromkeys(file for path in paths for file in _files(existing(path).resolve(), _DEPTH)))
    refuse_beyond(len(files), MAX_FILES, "files to look at", "Name the files of this study, or a smaller folder.")
    found = []
    for path in files:
        try:
            found += _look_at(path)
        except InputError as error:
            found.append(Found("unused", path, why=str(error)))
    return found


def _files(path: Path, depth: int) -> Iterator[Path]:
    if not path.is_dir() or path.suffix.lower() == ".gdb":
        yield path
        return
    try:
        inside = sorted(each for each in path.iterdir() if not each.name.startswith((".", "~$", "__")))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    names = {each.name.lower() for each in inside}
    if _is_feed(names):
        yield path
    elif depth and not {"summary.json", "report.html"} <= names and "pyvenv.cfg" not in names:
        if gmns_folder(path):
            yield path
            inside = [each for each in inside if each.stem.lower() not in _GMNS_TABLES]
        for each in inside:
            yield from _files(each, depth - 1)


def _is_feed(names: Iterable[str]) -> bool:
    return {"stops.txt", "stop_times.txt"} <= {PurePosixPath(name).name.lower() for name in names}


def _look_at(path: Path) -> list[Found]:
    name, ending = path.name.lower(), path.suffix.lower()
    if gmns_folder(path):
        return [Found("roads", path)]
    if ending == ".zip":
        with open_zip(path) as archive:
            if _is_feed(main_members(archive)):
                return [Found("transit", path)]
    if path.is_dir() and ending != ".gdb":
        return [Found("transit", path)]
    if name.endswith(OSM_ENDINGS):
        return [Found("roads", path)] if ending != ".xml" or b"<osm" in read_bytes(path, 2000) else []
    if ending in RASTER_ENDINGS:
        return [Found("raster", path)]
    if ending == ".omx":
        return [_matrix(path, {})]
    if ending == ".tntp":
        roles: dict[str, Role] = {"trips": "trips", "node": "nodes", "net": "roads"}
        return [Found(role, path) for word, role in roles.items() if word in path.stem.lower().rpartition("_")[2]][:1]
    if is_table(path):
        return [] if re.match(r"read_?me|licen[cs]e", name) else [_table(path, read_table(path))]
    if ending not in (*_LAYER_ENDINGS, ".parquet"):
        return []
    if kind := package_about(path).get("geotransit_kind"):
        return [Found("roads", path)] if is_network_package(path) else [Found("transit", path)] * ("transit" in kind)
    layers = layer_names(path) if ending in (".gpkg", ".gdb", ".zip", ".kml", ".kmz") else []
    return [_layer(path, {"layer": layer}) for layer in layers] if len(layers) > 1 else [_layer(path, {})]


def _matrix(path: Path, keys: dict[str, str], data: pd.DataFrame | None = None) -> Found:
    if _COSTS.search(path.name):
        return Found("unused", path, why="Its name says that it holds costs, not trips.")
    return Found("trips", path, pd.DataFrame() if data is None else data, keys)


def _table(path: Path, table: Table) -> Found:
    cells = table.cells
    ends = (
        table.find("from_node", "from_node_id", "a_node", "init_node", "a"),
        table.find("to_node", "to_node_id", "b_node", "term_node", "b"),
    )
    if all(ends) and table.find("capacity", "lanes", "length", "length_km", "free_flow_time"):
        return Found("roads", path, cells)
    if has_places(table):
        return _layer(path, {})
    if table.find("node_id") and table.find("vehicles"):
        return Found("gateways", path, cells)
    if table.find("link_id") and table.find(*COUNT_NAMES):
        return Found("counts", path, table.typed())
    first = labels(cells.iloc[:, 0])
    if len(cells.columns) > 2 and labels(cells.columns[1:]).isin(first).mean() > 0.5:
        return _matrix(path, {})
    if table.find(*ORIGIN_NAMES) and table.find(*DESTINATION_NAMES):
        return _matrix(path, {}, cells)
    if len(cells.columns) > 2 and not first.is_unique and labels(cells.iloc[:, 1]).isin(first).mean() > 0.9:
        return _matrix(path, dict(zip(("origin", "destination", "value"), cells.columns, strict=False)), cells)
    return Found("table", path, table.typed(text=cells.columns[:1]))


def _layer(path: Path, keys: dict[str, str]) -> Found:
    try:
        frame = read_layer(path, ("points", "lines", "polygons"), layer=keys.get("layer"), schematic=True)
    except InputError as error:
        return Found("unused", path, keys=keys, why=str(error))
    west, south, east, north = frame.total_bounds
    if frame.crs is None and max(-west, east) <= 180 and max(-south, north) <= 90 and 0 < east - west < _WIDEST_DEGREES:
        keys = keys | {"crs": WGS84}
    return Found(_role_of(frame, keys.get("layer", path.stem)), path, frame, keys)


def _role_of(frame: gpd.GeoDataFrame, name: str) -> Role:
    shapes = frame.geom_type.str.removeprefix("Multi").mode()[0]
    if shapes == "Polygon":
        return "polygons"
    counted = find_column(frame.columns, *COUNT_NAMES)
    if shapes == "LineString":
        described = find_column(frame.columns, "highway", "fclass", "road_class", "capacity", "lanes", "speed_kmh")
        return "counts" if counted and not described else "roads"
    if counted:
        return "counts"
    return "nodes" if "node" in name.lower() else "points"
