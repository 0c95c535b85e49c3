"""The GeoPackage that shows where a scenario's problems are."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Literal, NamedTuple

import geopandas as gpd
import pandas as pd
import shapely

from geotransit.formats.layers.export import write_geopackage
from geotransit.formats.layers.reader import package_about
from geotransit.formats.results.qgis_styles import add_styles
from geotransit.formats.safe_write import replacing_file
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import WGS84
from geotransit.model.presentation import Style, View
from geotransit.model.result import Layer, Result

FORMAT_VERSION = 1
_KIND = "problems"
_LAYERS = ("problem_points", "problem_lines", "problem_areas")  # By dimension.
_COLUMNS = ("fid", "geom", "number", "severity", "message")


class Problem(NamedTuple):
    severity: Literal["error", "warning"]
    message: str
    where: gpd.GeoSeries | None = None


def check_problem_file(path: Path) -> None:
    """Refuse to replace anything but an earlier layer of problems."""
    if path.suffix.lower() != ".gpkg":
        raise InputError(f"{path} must end in .gpkg.")
    if path.exists() and package_about(path).get("geotransit_kind") != _KIND:
        raise InputError(
            f"{path} exists and is not an earlier layer of problems, so it is left alone. Choose another --out."
        )
    if path.exists() and (added := _additions(path)):
        raise InputError(
            f"{path} holds your own {listing(added)}, so it is left alone. Rename it, or choose another --out."
        )


def _additions(path: Path) -> list[str]:
    """The tables and columns that someone added in a GIS."""
    query = (
        "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c "
        "WHERE t.type = 'table' AND t.name NOT LIKE 'rtree%'"
    )
    try:
        with closing(sqlite3.connect(path)) as package:
            found = package.execute(query).fetchall()
    except sqlite3.Error as error:
        raise InputError(f"{path} cannot be read ({error}). Close it, or choose another --out.") from None
    tables = [table for table, _ in found if not table.startswith((*_LAYERS, "gpkg_", "sqlite_", "layer_styles"))]
    columns = [column for table, column in found if table in _LAYERS and column not in _COLUMNS]
    return list(dict.fromkeys(tables + columns))


def write_problems(problems: Sequence[Problem], path: Path) -> bool:
    """Write those that have a place, numbered as in the list. Returns False, and leaves no file, if none has."""
    check_problem_file(path)
    features = _features(problems)
    if features is None:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{path} is out of date, but cannot be deleted ({error.strerror}). Close it.") from None
        return False
    by_dimension = features.groupby(shapely.get_dimensions(features.geometry.to_numpy()))
    layers = {_LAYERS[dimension]: Layer(frame, "Problems", "number") for dimension, frame in by_dimension}
    styles = tuple(Style(name, "severity", "category", categories=("warning", "error")) for name in layers)
    with replacing_file(path) as draft:
        metadata = {"geotransit_kind": _KIND, "format_version": str(FORMAT_VERSION)}
        write_geopackage({name: layer.frame for name, layer in layers.items()}, draft, about=metadata)
        add_styles(draft, Result(layers=layers, views=(View("Problems", styles),)))
    return True


def _features(problems: Sequence[Problem]) -> gpd.GeoDataFrame | None:
    frames = [
        gpd.GeoDataFrame(geometry=problem.where.to_numpy(), crs=problem.where.crs).assign(
            number=number, severity=problem.severity, message=problem.message
        )
        for number, problem in enumerate(problems, start=1)
        if problem.where is not None
    ]
    # Schematic places would be nonsense beside real ones.
    frames = [frame.to_crs(WGS84) for frame in frames if frame.crs] or frames
    if not frames:
        return None
    features = pd.concat(frames, ignore_index=True)
    features = features[shapely.get_num_coordinates(features.geometry.to_numpy()) > 0]
    return features if len(features) else None
