"""Reading GIS layers, and tables of coordinates, with a sound coordinate system and clean geometry."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely

from geotransit.formats.files import existing
from geotransit.formats.layers.coordinate_tables import layer_from_table
from geotransit.formats.layers.gis_files import GDAL_ERRORS, read_gis_file
from geotransit.formats.layers.gis_files import layer_names as layer_names
from geotransit.formats.tables import numbers
from geotransit.formats.tables.columns import choose_column, find_column
from geotransit.formats.tables.reader import TableOptions, is_table, read_table
from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import warn
from geotransit.model.labels import labels
from geotransit.model.limits import MAX_LINKS, SMALLER_FILE, within_memory

Shape = Literal["points", "lines", "polygons"]
_DIMENSION = {"points": 0, "lines": 1, "polygons": 2}
_FURTHEST = 1e10  # The earth's girth is 1.3e8 feet.


def read_layer(
    path: str | Path,
    shapes: tuple[Shape, ...],
    *,
    layer: str | None = None,
    crs: str | None = None,
    options: TableOptions | None = None,
    text: tuple[str, ...] = (),
    schematic: bool = False,
) -> gpd.GeoDataFrame:
    """Read features of these shapes, flat and valid, indexed by their position in the file from 0.

    `crs` overrides the file's own. `text` names columns of a table that are ids, not numbers.
    With `schematic`, a layer may have no coordinate system.
    """
    path = existing(path)
    with within_memory(path.name, SMALLER_FILE):
        if is_table(path):
            frame = layer_from_table(read_table(path, options, most_rows=MAX_LINKS), crs, text)
        else:
            frame = read_gis_file(path, layer, options.encoding if options else None)
        if not len(frame):
            raise InputError(f"{path.name} has no features.")
        if not isinstance(frame, gpd.GeoDataFrame):
            raise InputError(f"{path.name} has no geometry. Give a layer of {' or '.join(shapes)}.")
        _refuse_unplaceable(frame, path.name)
        return _cleaned(declare_crs(frame, crs, path.name, schematic=schematic), shapes, path.name)


def read_points(
    path: str | Path, id_column: str, id_names: tuple[str, ...], *, crs: str | None = None
) -> gpd.GeoDataFrame:
    """Points whose ids, found under one of `id_names`, are labels in `id_column`."""
    points = read_layer(path, ("points",), crs=crs, text=(*id_names, "zone_id"), schematic=True)
    ids = labels(points.pop(layer_column(points, Path(path).name, *id_names)))
    return points.assign(**{id_column: ids, "geometry": points.geometry.representative_point()})


def find_layer_column(frame: pd.DataFrame, *names: str) -> str | None:
    """As `find_column`, also finding a name that a shapefile cut to 10 characters."""
    return find_column(frame.columns, *names, *(name[:10] for name in names))


def choose_layer_column(
    frame: pd.DataFrame, source: str, *names: str, key: str | None = None, ask: bool = False
) -> str | None:
    """As `choose_column`, also finding a name that a shapefile cut to 10 characters."""
    cut = (name[:10] for name in names if not find_column(frame.columns, name))
    return choose_column(frame, source, *names, *cut, key=key, ask=ask)


def layer_column(frame: pd.DataFrame, source: str, *names: str, key: str | None = None) -> str:
    """As `choose_layer_column`, but the column must exist."""
    if found := choose_layer_column(frame, source, *names, key=key):
        return found
    raise InputError(
        f"{source} has no column '{names[0]}'. {suggestion(names[0], frame.columns.drop('geometry', errors='ignore'))}"
    )


def layer_numbers(frame: pd.DataFrame, column: str, source: str, decimal: str | None = None) -> pd.Series:
    """A column as numbers, also where the file stores them as text. Blanks are NaN."""
    if pd.api.types.is_numeric_dtype(frame[column]):
        return frame[column].astype(float)
    text = numbers.tidy(frame[column].astype(str).fillna("").str.strip())
    marks = {decimal} if decimal else numbers.evident_decimals(text)
    if not marks and len(unclear := text[text.str.fullmatch(numbers.AMBIGUOUS) & text.str.contains(",")]):
        raise InputError(
            f"{source}: '{unclear.iloc[0]}' under '{column}' could be a fraction or thousands. "
            'Set decimal = "." or decimal = "," beside its `source`.'
        )
    values = pd.Series(numbers.parse(text, "," if marks == {","} else "."), frame.index)
    bad = values.isna() & ~text.str.lower().isin(numbers.NO_VALUE)
    if bad.any():
        fault = f"have a '{column}' that is not a number, such as '{text[bad].iloc[0]}'. Correct them."
        refuse_features(frame, bad, source, fault)
    return values


def refuse_features(frame: pd.DataFrame, bad: pd.Series | Flags, source: str, fault: str) -> None:
    """Raise an error that names and places the bad features of a layer from `read_layer`, if there are any."""
    if bad.any():
        where = frame.geometry[bad] if isinstance(frame, gpd.GeoDataFrame) else None
        raise InputError(f"{source}: features {listing(frame.index[bad] + 1)} {fault}", where)


def single_lines(frame: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    """Join the parts of each line, keeping the direction in which it was drawn wherever they agree on one."""
    lines = frame.geometry.to_numpy().copy()
    for directed in (True, False):
        in_parts = shapely.get_type_id(lines) != shapely.GeometryType.LINESTRING
        lines[in_parts] = shapely.line_merge(lines[in_parts], directed=directed)
    apart = shapely.get_type_id(lines) != shapely.GeometryType.LINESTRING
    refuse_features(frame, apart, source, "have parts that do not join. Split them into single lines in a GIS.")
    return frame.set_geometry(lines, crs=frame.crs)


def package_about(path: Path) -> dict[str, str]:
    """What geotransit noted in a GeoPackage that it wrote, from any layer that still has it. Else nothing."""
    with suppress(*GDAL_ERRORS), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, _ in pyogrio.list_layers(path) if path.suffix.lower() == ".gpkg" else ():
            if "geotransit_kind" in (about := pyogrio.read_info(path, layer=name)["layer_metadata"] or {}):
                return about
    return {}


def declare_crs(frame: gpd.GeoDataFrame, crs: str | None, source: str, *, schematic: bool = False) -> gpd.GeoDataFrame:
    """Apply the user's `crs`, and refuse coordinates that cannot be in the system they claim."""
    if crs:
        try:
            declared = pyproj.CRS.from_user_input(crs)
        except pyproj.exceptions.CRSError:
            raise InputError(
                f"{source}: '{crs}' is no known coordinate system. Write `crs` as \"EPSG:4326\"."
            ) from None
        if frame.crs and not frame.crs.equals(declared, ignore_axis_order=True):
            warn(f"{source} says it is in {frame.crs.name}, but is read as {declared.name}, as `crs` asks.")
        frame = frame.set_crs(declared, allow_override=True)
    if frame.crs is None or frame.crs.is_engineering:
        if not schematic:
            raise InputError(f'{source} has no coordinate system. Set `crs`: "EPSG:4326" for longitude and latitude.')
        warn(f"{source} has no coordinate system, so it is drawn as a schematic. Set `crs` to place it on the map.")
        return frame.set_crs(None, allow_override=True)
    west, south, east, north = frame.total_bounds
    if not (frame.crs.is_geographic or frame.crs.is_projected):
        raise InputError(f"{source} is in {frame.crs.name}, which gives no place on a map. Set `crs` to one that does.")
    if frame.crs.is_geographic and (max(-west, east) > 360 or max(-south, north) > 90):
        raise InputError(
            f"{source} is labelled as degrees, but has coordinates such as {east:.0f}, {north:.0f}. "
            "Set `crs` to its real coordinate system, or check that x and y are not swapped."
        )
    if frame.crs.is_projected and max(-west, east) <= 180 and max(-south, north) <= 90 and 0 < east - west < 5:
        raise InputError(
            f"{source} is labelled as {frame.crs.name}, but coordinates such as {east:.3f}, {north:.3f} look like "
            'degrees. Set `crs` to "EPSG:4326", or to its real coordinate system.'
        )
    return frame


def _refuse_unplaceable(frame: gpd.GeoDataFrame, source: str) -> None:
    places, owners = shapely.get_coordinates(frame.geometry.to_numpy(), return_index=True)
    if len(bad := np.unique(owners[~(np.abs(places) < _FURTHEST).all(axis=1)])):
        raise InputError(
            f"{source}: features {listing(bad + 1)} have coordinates that are missing or absurdly large. Correct them."
        )


def _cleaned(frame: gpd.GeoDataFrame, shapes: tuple[Shape, ...], source: str) -> gpd.GeoDataFrame:
    dimension = shapely.get_dimensions(frame.geometry.to_numpy())
    invalid = (dimension == 2) & ~frame.geometry.is_valid.to_numpy()
    if invalid.any():
        mended = shapely.make_valid(frame.geometry[invalid].to_numpy(), method="structure", keep_collapsed=False)
        repaired = gpd.GeoSeries(mended, frame.index[invalid], frame.crs)
        warn(
            f"{source}: {invalid.sum():,} invalid polygons were repaired: features {listing(repaired.index + 1)}.",
            repaired,
        )
        frame.loc[invalid, "geometry"] = repaired
    empty = (dimension < 0) | shapely.is_empty(frame.geometry.to_numpy())
    if empty.all():
        raise InputError(f"{source}: no feature has geometry.")
    if empty.any():
        warn(f"{source}: {empty.sum():,} features without geometry are left out: {listing(frame.index[empty] + 1)}.")
    wrong = ~empty & ~np.isin(dimension, [_DIMENSION[shape] for shape in shapes])
    if wrong.any():
        rows = listing(frame.index[wrong] + 1)
        raise InputError(
            f"{source}: features {rows} are not {' or '.join(shapes)}. Is it the right layer?", frame.geometry[wrong]
        )
    return frame[~empty]
