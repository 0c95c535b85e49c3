"""Geometry for the page. A shape is stored once, whichever layers, designs and directions of travel use it."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.model.geometry import on_world_map
from geotransit.report.packing import Pack

_PER_DEGREE = 200_000  # About half a metre.


def pack_shapes(frames: Mapping[str, gpd.GeoDataFrame], pack: Pack) -> tuple[dict[str, Any], dict[str, list[int]]]:
    """The shapes, and for each layer's features: twice the shape's number, plus 1 if it runs the other way."""
    placed = on_world_map({name: gpd.GeoDataFrame(geometry=frame.geometry) for name, frame in frames.items()})
    geometry = np.concatenate([np.empty(0, object), *(np.asarray(frame.geometry) for frame in placed.values())])
    geometry[~np.isfinite(shapely.bounds(geometry)).all(axis=1)] = shapely.Point()
    backwards = _runs_backwards(geometry)
    geometry[backwards] = shapely.reverse(geometry[backwards])
    numbers, _ = pd.factorize(shapely.to_wkb(geometry, output_dimension=2))
    distinct = geometry[np.unique(numbers, return_index=True)[1]]
    uses = np.split(2 * numbers + backwards, np.cumsum([len(frame) for frame in placed.values()]))
    return _arrays(distinct, pack), {name: pack.array(use) for name, use in zip(placed, uses, strict=False)}


def _runs_backwards(geometry: np.ndarray) -> np.ndarray:
    lines = shapely.get_type_id(geometry) == shapely.GeometryType.LINESTRING
    points, counts = shapely.get_coordinates(geometry[lines]), shapely.get_num_coordinates(geometry[lines])
    ends = np.cumsum(counts)
    east, north = (points[ends - 1] - points[ends - counts]).T
    backwards = np.zeros(len(geometry), dtype=bool)
    backwards[lines] = (east < 0) | ((east == 0) & (north < 0))
    return backwards


def _arrays(shapes: np.ndarray, pack: Pack) -> dict[str, Any]:
    """Shapes are made of paths (points, lines or rings), and paths of steps from the point before."""
    dimensions = shapely.get_dimensions(shapes)
    parts, shape_of = shapely.get_parts(shapes, return_index=True)
    kept = (shapely.get_dimensions(parts) == dimensions[shape_of]) & ~shapely.is_empty(parts)
    parts, shape_of = shapely.orient_polygons(parts[kept]), shape_of[kept]
    areas = dimensions[shape_of] == 2
    rings, part_of = shapely.get_rings(parts[areas], return_index=True)
    owners = np.concatenate([shape_of[~areas], shape_of[areas][part_of]])
    holes = np.concatenate([np.zeros((~areas).sum(), dtype=bool), np.diff(part_of, prepend=-1) == 0])
    order = np.argsort(owners, kind="stable")
    paths = np.concatenate([parts[~areas], rings])[order]
    points = shapely.get_coordinates(paths)
    if len(points) and np.abs(points[:, 0]).min() > 90 and np.ptp(points[:, 0]) > 180:  # Across the date line.
        points[:, 0] %= 360
    steps = np.diff(np.round(points * _PER_DEGREE).astype(np.int64), axis=0, prepend=0)
    unsigned = 2 * np.abs(steps) - (steps < 0)
    return {
        "perDegree": _PER_DEGREE,
        "dimensions": pack.array(dimensions),
        "pathCounts": pack.array(np.bincount(owners, minlength=len(shapes))),
        "pointCounts": pack.array(shapely.get_num_coordinates(paths)),
        "holes": pack.array(holes[order]),
        "east": pack.array(unsigned[:, 0]),
        "north": pack.array(unsigned[:, 1]),
    }
