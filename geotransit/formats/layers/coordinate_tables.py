"""Layers from tables that hold coordinates or WKT."""

import csv
import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely

from geotransit.formats.tables.columns import LATITUDE_NAMES, LONGITUDE_NAMES
from geotransit.formats.tables.reader import Table
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import WGS84
from geotransit.model.journal import assume, warn

_DEGREES = (LONGITUDE_NAMES, LATITUDE_NAMES)
_PLANE = (("x", "easting", "x_coord", "point_x"), ("y", "northing", "y_coord", "point_y"))
_CURVED = r"(?i)CURVE|CIRCULARSTRING|SURFACE"


def layer_from_table(table: Table, crs: str | None, text: tuple[str, ...]) -> gpd.GeoDataFrame:
    """The rows as features. Without `crs`, only longitudes and latitudes get a coordinate system."""
    table = table.without_totals(table.cells.columns[0])
    ids = [found for name in text if (found := table.find(name))]
    system = None
    if column := table.choose("wkt", "geometry", "geom"):
        used, geometry = [column], _shapes(table, column)
    else:
        used = _axes(table, crs)
        places = table.number_block(used, negative=True)
        geometry = shapely.points(places)
        if not crs and used == [table.find(*names) for names in _DEGREES] and (np.abs(places) <= (360, 90)).all():
            assume(f"The longitudes and latitudes of {table.name} are taken to be WGS84.")
            system = WGS84
    columns = table.typed(text=ids + used).drop(columns=[*used, "geometry"], errors="ignore")
    return gpd.GeoDataFrame(columns, geometry=shapely.force_2d(geometry), crs=system)


def has_places(table: Table) -> bool:
    """Whether any column is named like a coordinate or a shape."""
    return any(table.find(*names) for names in (("wkt", "geometry", "geom"), *_DEGREES, *_PLANE))


def _axes(table: Table, crs: str | None) -> list[str]:
    """The columns of x and y. Of two pairs, the one that suits `crs` is taken."""
    pairs = [pair for pair in (_DEGREES, _PLANE) if all(table.find(*names) for names in pair)]
    if not pairs:
        if not any(table.find(*names) for names in (*_DEGREES, *_PLANE)):
            raise InputError(
                f"{table.name} has no column 'x' and 'y', 'lon' and 'lat', or 'wkt' to place its rows. "
                f"It has {listing(table.cells.columns, 12)}."
            )
        return [table.column(*plane, *degrees) for plane, degrees in zip(_PLANE, _DEGREES, strict=True)]
    if _is_projected(crs):
        pairs.reverse()
    taken, *others = ([table.column(*names) for names in pair] for pair in pairs)
    if others and (table.cells[taken].to_numpy() != table.cells[others[0]].to_numpy()).any():
        warn(
            f"{table.name} has two pairs of coordinates; {' and '.join(taken)} were taken. "
            f"To use {' and '.join(others[0])}, set `crs` to suit them, or delete the others."
        )
    return taken


def _is_projected(crs: str | None) -> bool:
    try:
        return bool(crs) and pyproj.CRS.from_user_input(crs).is_projected
    except pyproj.exceptions.CRSError:  # `declare_crs` says so.
        return False


def _shapes(table: Table, column: str) -> np.ndarray:
    text = table.text(column)
    curved = text.str.contains(_CURVED).to_numpy()
    with np.errstate(all="ignore"):
        shapes = shapely.from_wkt(text.mask(curved, "").to_numpy(dtype=object), on_invalid="ignore")
    if curved.any():
        shapes[curved] = _straightened(text[curved])
    table.refuse(shapely.is_missing(shapes) & (text != ""), f"hold no valid WKT under '{column}'", "Correct them.")
    return shapes


def _straightened(curves: pd.Series) -> np.ndarray:
    """Shapely has no arcs. GDAL cuts them into short lines, just as it does those of a GeoPackage."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Invalid rows are named by the caller.
        path = Path(folder) / "curves.csv"
        curves.rename("WKT").to_csv(path, index_label="row", quoting=csv.QUOTE_ALL)
        return pyogrio.read_dataframe(path, force_2d=True, on_invalid="ignore").geometry.to_numpy()
