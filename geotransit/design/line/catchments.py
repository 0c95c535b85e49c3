"""Where within its zone each trip starts or ends, and which stations are within a walk of there."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.spatial import KDTree

from geotransit.design.line.service import Catchments
from geotransit.model.arrays import Floats, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import in_crs
from geotransit.model.labels import labels, positions

_STEPS_PER_WALK = 6
_MOST_STEPS = 60  # Across one area, so that a vast rural zone cannot fill the memory.


class Spots(NamedTuple):
    """Points that stand for the trip ends around them."""

    place: Floats
    zone: Longs
    share: Floats  # Of the zone's trip ends.


def spread_trip_ends(areas: gpd.GeoDataFrame, zone_ids: pd.Index, crs: pyproj.CRS, walk_metres: float) -> Spots:
    """Spread each zone's trip ends evenly over its areas: its own shape, or parts that have a `weight`."""
    ids = labels(areas["zone_id"])
    zone = positions(ids, zone_ids)
    if odd := [*ids[zone < 0], *zone_ids.delete(zone[zone >= 0])]:
        raise InputError(f"The zones {listing(odd)} are in only one of the network and the zone layer.")
    weight = areas["weight"].to_numpy(dtype=float) if "weight" in areas else np.ones(len(areas))
    weight = np.where(np.bincount(zone, weight)[zone] > 0, weight, 1.0)
    share = weight / np.bincount(zone, weight)[zone]
    outside = areas["outside"].to_numpy(dtype=bool) if "outside" in areas else np.zeros(len(areas), dtype=bool)
    used = np.flatnonzero((share > 0) & ~outside)
    grids = [_grid(shape, walk_metres / _STEPS_PER_WALK) for shape in in_crs(areas.geometry.iloc[used], crs)]
    counts = np.array([len(grid) for grid in grids])
    return Spots(np.concatenate(grids), zone[used].repeat(counts), (share[used] / counts).repeat(counts))


def _grid(shape: shapely.Geometry, step: float) -> Floats:
    west, south, east, north = shape.bounds
    across, up = (int(np.clip(np.ceil(size / step), 1, _MOST_STEPS)) for size in (east - west, north - south))
    x, y = np.meshgrid(np.linspace(west, east, 2 * across + 1)[1::2], np.linspace(south, north, 2 * up + 1)[1::2])
    inside = shapely.contains_xy(shape, x, y)
    if not inside.any():
        return shapely.get_coordinates(shape.representative_point())
    return np.column_stack([x[inside], y[inside]])


def within_walk(places: Floats, spots: Floats, walk_metres: float) -> tuple[Longs, Longs, Floats]:
    """Each place, spot and the metres between them where that is a walk at most, sorted by place."""
    pairs = KDTree(places).sparse_distance_matrix(KDTree(spots), walk_metres, output_type="ndarray")
    pairs = pairs[np.lexsort((pairs["j"], pairs["i"]))]
    return pairs["i"].astype(np.int64), pairs["j"].astype(np.int64), pairs["v"].copy()


def walk_catchments(places: Floats, spots: Spots, zone_count: int, walk_metres: float, walk_kmh: float) -> Catchments:
    station, spot, metres = within_walk(places, spots.place, walk_metres)
    reached, spot = np.unique(spot, return_inverse=True)
    start = np.searchsorted(station, np.arange(len(places) + 1))
    return Catchments(start, spot, metres * 0.06 / walk_kmh, spots.zone[reached], spots.share[reached], zone_count)


def own_zone_catchments(zone_of_station: Longs, zone_count: int) -> Catchments:
    """Each station serves all of one zone, with no walk."""
    count = len(zone_of_station)
    return Catchments(
        np.arange(count + 1), np.arange(count), np.zeros(count), np.array(zone_of_station), np.ones(count), zone_count
    )
