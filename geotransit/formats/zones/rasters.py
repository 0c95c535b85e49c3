"""Rasters of counts, such as the population grids of WorldPop and GHSL."""

import math
import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geotransit.formats.files import existing
from geotransit.formats.layers.reader import declare_crs
from geotransit.model.errors import InputError
from geotransit.model.journal import assume, warn
from geotransit.model.limits import refuse_unless_fits

RASTER_ENDINGS = (".tif", ".tiff", ".asc", ".img", ".bil")
_MOST_CELLS = 250_000  # Finer cells are added up in blocks, which are still small beside the zones.
_BYTES_PER_CELL = 32


def read_cells(path: Path, areas: gpd.GeoSeries, band: int, crs: str | None) -> gpd.GeoDataFrame:
    """The cells around these areas that hold a `value` above 0, as polygons."""
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f"Reading {path.name} needs rasterio. Install geotransit with its extra [raster], or: pip install rasterio"
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A raster without a place is refused below.
            with rasterio.open(existing(path)) as raster:
                return _cells(raster, path.name, areas, band, crs)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path.name} cannot be read as a raster ({error}). Save it again as GeoTIFF.") from None


def _cells(raster: Any, name: str, areas: gpd.GeoSeries, band: int, crs: str | None) -> gpd.GeoDataFrame:
    if band > raster.count:
        raise InputError(f"{name} has {raster.count} bands, so there is no `band` {band}.")
    if raster.count > 1:
        assume(f"Of the {raster.count} bands of {name}, band {band} is read.")
    a, b, c, d, e, f = tuple(raster.transform)[:6]
    step, corner = np.array([[a, d], [b, e]]), np.array([c, f])  # From columns and rows to x and y.
    middle = np.array([raster.width, raster.height]) / 2 @ step + corner
    own = raster.crs.to_wkt() if raster.crs else None
    system = declare_crs(gpd.GeoDataFrame(geometry=shapely.points([middle]), crs=own), crs, name).crs
    places = (areas.to_crs(system).get_coordinates().to_numpy() - corner) @ np.linalg.inv(step)
    size = raster.width, raster.height
    first, last = np.clip([np.floor(places.min(axis=0)), np.ceil(places.max(axis=0))], 0, size).astype(int)
    if (last <= first).any():
        raise InputError(f"{name} does not cover the zones. Check that it is of the same place, and its `crs`.")
    if (beyond := ((places < -1) | (places > np.add(size, 1))).any(axis=1)).any():
        rows = np.unique(areas.reset_index(drop=True).get_coordinates().index[beyond])
        warn(f"{len(rows):,} zones reach beyond {name}, and get only what it covers.", areas.iloc[rows])
    cells = math.prod(map(int, last - first))
    refuse_unless_fits(cells * _BYTES_PER_CELL, f"The part of {name} under the zones", "Use a coarser raster.")
    window = (int(first[1]), int(last[1])), (int(first[0]), int(last[0]))
    stored = raster.read(band, window=window, masked=True).astype(float)
    values = (stored * raster.scales[band - 1] + raster.offsets[band - 1]).filled(0.0)
    if negative := np.count_nonzero(values < 0):
        warn(f"{name}: {negative:,} cells are negative, and are taken to mean no data.")
    values[~((values > 0) & (values < np.inf))] = 0.0
    block = max(1, math.ceil(math.sqrt(np.count_nonzero(values) / _MOST_CELLS)))
    for axis in (0, 1):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], block), axis)
    row, column = np.nonzero(values)
    corners = first + block * (np.column_stack([column, row])[:, None] + [[0, 0], [1, 0], [1, 1], [0, 1]])
    shapes = shapely.polygons(np.minimum(corners, last) @ step + corner)
    return gpd.GeoDataFrame({"value": values[row, column], "cells": block**2}, geometry=shapes, crs=system)
