"""Exposure: emissions weighted by the residents near each road. It ranks places, and is no model of dispersion."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError
from geotransit.model.geometry import in_crs, metric_crs

NEAR_METRES = 100.0
# Zones often meet along roads, so density is read to each side: at the mean distance in a disc, at odd angles.
_OFFSETS = [2 / 3 * NEAR_METRES * np.array([np.cos(angle), np.sin(angle)]) for angle in np.radians([17, 137, 257])]
_LONE_POINT_METRES = 500.0


def residents_near(links: gpd.GeoDataFrame, residents: gpd.GeoSeries, counts: pd.Series) -> pd.Series:
    """The people who live within 100 m of a vehicle, on average along each link.

    Cutting a link in two leaves length times residents as it is.

    Parameters
    ----------
    links
        The links of a network. Connectors get 0.
    residents
        Polygons, whose people are spread evenly; or points, whose people are spread up to the next point.
    counts
        The people in each.

    Returns
    -------
    pandas.Series
        A number per link, by which to multiply its emissions.
    """
    crs = metric_crs(links)
    if crs is None or residents.crs is None:
        raise InputError("Exposure needs coordinate systems. Set `crs` under [network] and [zones].")
    areas = _areas(in_crs(residents, crs).to_numpy())
    density = np.asarray(counts, dtype=float) / np.maximum(shapely.area(areas), 1.0)
    roads = ~links["connector"].to_numpy()
    lines, near = in_crs(links.geometry[roads], crs).to_numpy(), np.zeros(len(links))
    tree = shapely.STRtree(lines)
    for offset in _OFFSETS:
        moved = shapely.transform(areas[density > 0], lambda xy, by=offset: xy + by)
        near[roads] += _mean_along(tree, moved, density[density > 0])
    return pd.Series(near * np.pi * NEAR_METRES**2 / len(_OFFSETS), links.index, name="residents_near")


def _mean_along(lines: shapely.STRtree, areas: np.ndarray, density: Floats) -> Floats:
    shapely.prepare(areas)
    area, line = lines.query(areas, predicate="intersects")
    shapes, share = lines.geometries[line], np.ones(len(line))
    part = ~shapely.covers(areas[area], shapes)
    share[part] = shapely.length(shapely.intersection(areas[area[part]], shapes[part])) / shapely.length(shapes[part])
    return np.bincount(line, share * density[area], len(lines.geometries)).astype(float)


def _areas(shapes: np.ndarray) -> np.ndarray:
    """Polygons stay. A point becomes a disc that reaches as far as the nearest other zone's edge or middle."""
    points = np.flatnonzero(shapely.area(shapes) == 0)
    metres = np.full(len(points), _LONE_POINT_METRES)
    if len(points):
        pairs, gaps = shapely.STRtree(shapes).query_nearest(shapes[points], exclusive=True, return_distance=True)
        metres[pairs[0]] = np.maximum(gaps, NEAR_METRES)
    areas = shapes.copy()
    areas[points] = shapely.buffer(shapes[points], metres, quad_segs=4)
    return areas
