"""Writing layers as GeoPackage, GeoJSON and shapefiles."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pydantic_core import to_json

from geotransit.formats.tables.export import write_table
from geotransit.model.geometry import on_world_map
from geotransit.model.presentation import Field

Frames = Mapping[str, gpd.GeoDataFrame]
_SHAPEFILE_TEXT_BYTES = 254
_SHAPEFILE_COLUMNS = 255
_OLDER_VERSION = {"VERSION": "1.3"}  # Older QGIS warns about GeoPackage 1.4.
_GEOJSON_DECIMALS = 7  # About a centimetre.


def _write(frame: pd.DataFrame, path: Path, **options: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # Schematic layers have none.
        pyogrio.write_dataframe(frame, path, **options)


def geopackage_names(frame: pd.DataFrame) -> dict[str, str]:
    """Each column's name in a GeoPackage, which ignores case, and keeps "fid" and "geom" for itself."""
    return _unique(list(frame.columns.drop("geometry", errors="ignore")), str, 200, taken={"fid", "geom"})


def write_geopackage(
    frames: Mapping[str, pd.DataFrame],
    path: Path,
    *,
    about: dict[str, str] | None = None,
) -> None:
    """Add layers, and tables without geometry, to a GeoPackage that need not exist yet.

    `about` is stored with each layer: for metadata of the whole file, GDAL leaves an .aux.xml wherever it is opened.
    """
    for name, frame in frames.items():
        options = {"layer_metadata": about, "dataset_options": _OLDER_VERSION}
        _write(frame.rename(columns=geopackage_names(frame)), path, layer=name, driver="GPKG", **options)


def write_geojson(frames: Frames, folder: Path) -> None:
    """RFC 7946, one feature to a line. GDAL's writer takes ten times as long."""
    folder.mkdir(exist_ok=True)
    for name, frame in on_world_map(frames).items():
        shapes = shapely.transform(frame.geometry.to_numpy(), lambda xy: xy.round(_GEOJSON_DECIMALS))
        shapes = shapely.to_geojson(shapely.orient_polygons(np.where(shapely.is_empty(shapes), None, shapes)))
        columns = {
            str(title): column.astype(object).where(column.notna(), None).tolist()
            for title, column in frame.drop(columns="geometry").items()
        }
        with (folder / f"{name}.geojson").open("wb") as file:
            file.write(b'{"type":"FeatureCollection","name":%s,"features":[' % to_json(name))
            for row, (shape, *values) in enumerate(zip(shapes, *columns.values(), strict=True)):
                properties = to_json(dict(zip(columns, values, strict=True)), inf_nan_mode="null", fallback=_plain)
                feature = b'{"type":"Feature","properties":%s,"geometry":%s}' % (properties, (shape or "null").encode())
                file.write((b",\n" if row else b"\n") + feature)
            file.write(b"\n]}\n")


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def write_shapefiles(frames: Frames, folder: Path, describe: Callable[[str], Field]) -> list[str]:
    """Write the layers and `fields.csv`, which explains their short names. Returns what did not fit the format."""
    folder.mkdir(exist_ok=True)
    rows, losses = [], []
    for name, whole in frames.items():
        surplus = whole.columns.drop("geometry")[_SHAPEFILE_COLUMNS:]
        if len(surplus):
            losses.append(f"{name}.shp: its last {len(surplus):,} columns do not fit; results.gpkg has them.")
        frame = whole.drop(columns=surplus)
        short = _unique(
            list(frame.columns.drop("geometry")), lambda column: _ascii(describe(column).short or column), 10
        )
        rows += [(name, short[column], column, describe(column).label, describe(column).unit) for column in short]
        fitted = _one_shape(frame).copy()
        for column in frame.select_dtypes(["str", "object"]):
            texts = frame[column].dropna().astype(str)
            # A letter takes at most four bytes.
            maybe = texts[texts.str.len() > _SHAPEFILE_TEXT_BYTES / 4].unique()
            long = [text for text in maybe if len(text.encode()) > _SHAPEFILE_TEXT_BYTES]
            if too_long := int(frame[column].isin(long).sum()):
                cut = {text: text.encode()[:_SHAPEFILE_TEXT_BYTES].decode("utf-8", "ignore") for text in long}
                fitted[column] = frame[column].replace(cut)
                losses.append(
                    f"{name}.shp: {too_long:,} values of {column} are cut short; results.gpkg has them whole."
                )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Field .* create as date field|Value .* not successfully written")
            _write(fitted.rename(columns=short), folder / f"{name}.shp", driver="ESRI Shapefile", encoding="UTF-8")
    write_table(pd.DataFrame(rows, columns=["layer", "field", "full_name", "meaning", "unit"]), folder / "fields.csv")
    return losses


def _one_shape(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A shapefile holds one kind of geometry, so a layer that mixes kinds becomes points."""
    mixed = frame.geom_type.replace({"MultiPolygon": "Polygon", "MultiLineString": "LineString"}).nunique() > 1
    return frame.set_geometry(frame.representative_point()) if mixed else frame


def _ascii(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") or "field"


def _unique(
    columns: list[str], shorten: Callable[[str], str], most: int, taken: set[str] | None = None
) -> dict[str, str]:
    taken, names = set(taken or ()), {}
    for column in sorted(columns, key=lambda column: shorten(column)[:most] != column):  # Names that fit come first.
        name, count = shorten(column)[:most], 1
        while name.lower() in taken:
            count += 1
            name = f"{shorten(column)[: most - len(str(count)) - 1]}_{count}"
        taken.add(name.lower())
        names[column] = name
    return {column: names[column] for column in columns}
