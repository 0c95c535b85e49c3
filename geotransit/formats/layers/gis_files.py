"""Opening GIS files: whatever GDAL reads, zipped or not, and GeoParquet."""

import json
import re
import warnings
from collections import Counter
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pyogrio
import shapely

from geotransit.formats.files import content_suffix, main_members, open_zip, read_text
from geotransit.formats.tables.parquet import PARQUET, open_parquet, with_index_as_columns
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import record_input, warn
from geotransit.model.limits import MAX_LINKS, refuse_beyond

GDAL_ERRORS = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeDecodeError)
_ONE_LAYER = (".shp", ".geojson", ".fgb", ".tab", ".mif")
_MANY_LAYERS = (".gpkg", ".gdb", ".sqlite", ".kml", ".gml")
# GDAL gives these to every KML layer. They say how Google Earth draws it.
_KML_DISPLAY = ("timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")


class _Place(NamedTuple):
    """Where GDAL finds a layer."""

    source: str | Path
    layer: str | None = None


def read_gis_file(path: Path, layer: str | None, encoding: str | None) -> gpd.GeoDataFrame:
    """The features as they are stored. `layer` may be left out if there is only one."""
    if content_suffix(path) in (".geojson", ".json"):
        return _from_geojson(path, encoding)
    if path.suffix.lower() in PARQUET:
        return _from_geoparquet(path)
    if path.suffix.lower() == ".shp":
        _record_companions(path)
    source, stored_name = _only(path, layer, _layers(path))
    frame = _from_gdal(source, path, stored_name, encoding)
    return _from_kml(frame) if str(source).lower().endswith((".kml", ".kmz")) else frame


def layer_names(path: Path) -> list[str]:
    """The layers of a GIS file, or of a zip of them, that have geometry."""
    return [path.stem] if path.suffix.lower() in PARQUET else list(_layers(path))


def _layers(path: Path) -> dict[str, _Place]:
    if path.suffix.lower() != ".zip":
        return {name: _Place(path, name) for name in _listed(path, path)}
    with open_zip(path) as archive:
        members = [PurePosixPath(name.replace("\\", "/")) for name in main_members(archive)]
    found: list[tuple[str, PurePosixPath, _Place]] = []
    # A geodatabase is a folder, which may be the zip itself.
    for member in dict.fromkeys(each.parent if each.suffix == ".gdbtable" else each for each in members):
        source = f"/vsizip/{path}/{member}" if member.name else f"/vsizip/{path}"
        if member.suffix.lower() in _ONE_LAYER:
            found.append((member.stem, member, _Place(source)))
        elif member.suffix.lower() in _MANY_LAYERS or not member.name:
            found += [(name, member, _Place(source, name)) for name in _listed(source, path)]
    uses = Counter(name for name, _, _ in found)
    return {
        name if uses[name] == 1 else f"{member.parent / name}{member.suffix}": place for name, member, place in found
    }


def _listed(source: str | Path, path: Path) -> list[str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on M values.
            return [name for name, shape in pyogrio.list_layers(source) if shape]
    except (*GDAL_ERRORS, pyogrio.errors.GeometryError) as error:
        raise InputError(f"{path.name} cannot be read as a GIS file: {error}") from None


def _only(path: Path, wanted: str | None, present: dict[str, _Place]) -> _Place:
    if not present:
        raise InputError(f"{path.name} holds no layer with geometry.")
    if not wanted and len(present) > 1:
        raise InputError(f"{path.name} has several layers. Set `layer` to one of: {listing(present, 24)}.")
    if not wanted or wanted in present:
        return present[wanted or next(iter(present))]
    # In a zip, a file of one layer goes by its own name too.
    by_file = [place for place in present.values() if place.source != path and Path(place.source).stem == wanted]
    if len(by_file) != 1:
        raise InputError(f"{path.name} has no layer '{wanted}'. {suggestion(wanted, present)}")
    return by_file[0]


def _record_companions(path: Path) -> None:
    companions = {each.suffix.lower(): each for each in path.parent.iterdir() if each.stem == path.stem}
    if ".dbf" not in companions:
        raise InputError(f"{path.name} lacks its .dbf file, which holds its columns. Copy all its files together.")
    for ending in (".dbf", ".prj", ".cpg"):
        if ending in companions:
            record_input(companions[ending])


def _from_gdal(source: str | Path | bytes, path: Path, layer: str | None, encoding: str | None) -> gpd.GeoDataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on M values and the like.
            if not isinstance(source, bytes):
                _refuse_many(pyogrio.read_info(source, layer=layer, encoding=encoding)["features"], path)
            read = partial(pyogrio.read_dataframe, source, layer, encoding, force_2d=True, on_invalid="fix")
            try:
                return read()
            except (ValueError, TypeError):  # Pyogrio cannot hold some lists, such as osmnx's of booleans.
                return read(ARRAY_AS_STRING="YES")
    except UnicodeDecodeError:
        raise InputError(f'{path.name} holds text that is not UTF-8. Set `encoding`, such as "cp1252".') from None
    except InputError:
        raise
    except (RuntimeError, ValueError, TypeError, LookupError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path.name} cannot be read as a GIS file: {error}") from None


def _refuse_many(features: int, path: Path) -> None:
    refuse_beyond(features, MAX_LINKS, f"features in {path.name}", "Clip it to the study area.")


def _from_geojson(path: Path, encoding: str | None) -> gpd.GeoDataFrame:
    """GDAL reads only UTF-8, and passes over damaged features in silence."""
    text = read_text(path, encoding).strip()
    if not text.startswith("{"):
        raise InputError(f"{path.name} is not GeoJSON, which starts with a curly bracket. Export it again.")
    frame = _from_gdal(text.encode(), path, None, None)
    if (skipped := len(re.findall(r'"geometry"\s*:\s*\{', text)) - len(frame)) > 0:
        warn(
            f'{path.name}: {skipped:,} features are not valid GeoJSON, and are left out. Each needs "type": "Feature".'
        )
    return frame


def _from_kml(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """People name their placemarks, and leave the ids blank."""
    frame = frame.drop(columns=list(_KML_DISPLAY), errors="ignore")
    if "Name" in frame and ("id" not in frame or frame["id"].isna().all()):
        names = frame["Name"].fillna("")
        frame = frame.drop(columns="id", errors="ignore")
        if names.is_unique and (names != "").all():
            return frame.assign(id=names)
    return frame


def _from_geoparquet(path: Path) -> gpd.GeoDataFrame:
    with open_parquet(path) as file:
        _refuse_many(file.metadata.num_rows, path)
        frame = with_index_as_columns(gpd.read_parquet(path))
    shapes = shapely.force_2d(frame.geometry.to_numpy())
    columns = frame.drop(columns=[*frame.select_dtypes("geometry"), "bbox", "geometry"], errors="ignore")
    for name in columns:
        if columns[name].dtype == object or columns[name].dtype == "category":
            columns[name] = columns[name].astype(object).map(_as_text, na_action="ignore")
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=frame.crs)


def _as_text(value: object) -> object:
    """Lists and records become JSON, since no other GIS format could store them."""
    if isinstance(value, dict | list | np.ndarray):
        return json.dumps(value, default=lambda part: part.tolist() if isinstance(part, np.ndarray) else str(part))
    return value if isinstance(value, str | int | float) else str(value)
