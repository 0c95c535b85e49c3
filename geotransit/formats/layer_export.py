"""Writing layers as GeoPackage, GeoJSON and shapefiles."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from geotransit.formats.table_export import write_table
from geotransit.model.geometry import on_world_map
from geotransit.model.presentation import Field

Frames = Mapping[str, gpd.GeoDataFrame]
_SHAPEFILE_TEXT_BYTES = 254


def _write(frame: gpd.GeoDataFrame, path: Path, **options: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # Schematic layers have none.
        pyogrio.write_dataframe(frame, path, **options)


def write_geopackage(frames: Frames, path: Path, metadata: dict[str, str] | None = None) -> None:
    for name, frame in frames.items():
        # GeoPackage ignores case in column names, and keeps "fid" and "geom" for itself.
        names = _unique(list(frame.columns.drop("geometry")), str, 200, taken={"fid", "geom"})
        options = {"dataset_metadata": metadata, "dataset_options": {"VERSION": "1.3"}}  # Older QGIS warns about 1.4.
        _write(frame.rename(columns=names), path, layer=name, driver="GPKG", **options)


def write_geojson(frames: Frames, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, frame in on_world_map(frames).items():
        _write(frame, folder / f"{name}.geojson", driver="GeoJSON", layer_options={"RFC7946": "YES"})


def write_shapefiles(frames: Frames, folder: Path, describe: Callable[[str], Field]) -> list[str]:
    """Write the layers and `fields.csv`, which explains their short names. Returns what did not fit the format."""
    folder.mkdir(exist_ok=True)
    rows, losses = [], []
    for name, frame in frames.items():
        short = _unique(
            list(frame.columns.drop("geometry")), lambda column: _ascii(describe(column).short or column), 10
        )
        rows += [(name, short[column], column, describe(column).label, describe(column).unit) for column in short]
        fitted = _one_shape(frame).copy()
        for column in frame.select_dtypes(["str", "object"]):
            encoded = frame[column].astype(str).str.encode("utf-8")
            if too_long := int((encoded.str.len() > _SHAPEFILE_TEXT_BYTES).sum()):
                fitted[column] = encoded.str[:_SHAPEFILE_TEXT_BYTES].str.decode("utf-8", "ignore")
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
