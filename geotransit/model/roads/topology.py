"""Nodes for lines that have none."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from geotransit.model.arrays import Floats, Longs
from geotransit.model.geometry import end_points, in_crs, metric_crs
from geotransit.model.labels import labels


def end_node_ids(lines: gpd.GeoSeries, snap_metres: float) -> tuple[pd.Index, pd.Index]:
    """Number the start and end of each line from 1, giving one number to ends that lie within the tolerance."""
    ends = shapely.get_coordinates(end_points(in_crs(lines, metric_crs(lines))).ravel())
    ids = labels(clusters(ends, snap_metres if lines.crs else 0.0) + 1)
    return ids[::2], ids[1::2]


def clusters(places: Floats, tolerance: float) -> Longs:
    """Number the places from 0, giving one number to those that lie within the tolerance of each other."""
    from scipy.spatial import KDTree  # Slow to import, and many runs need none.

    near = KDTree(places).query_pairs(tolerance, output_type="ndarray")
    touching = sparse.coo_array((np.ones(len(near)), near.T), shape=(len(places), len(places)))
    return csgraph.connected_components(touching, directed=False)[1].astype(np.int64)


def unjoined_ends(lines: gpd.GeoSeries, tails: pd.Index, heads: pd.Index, snap_metres: float) -> gpd.GeoSeries:
    """Dead ends that lie on another line: junctions at which that line was not split."""
    metric = in_crs(lines, metric_crs(lines))
    ids = pd.Series(np.column_stack([tails, heads]).ravel())
    dead = np.flatnonzero(~ids.duplicated(keep=False))
    end, line = shapely.STRtree(metric.to_numpy()).query(end_points(metric).ravel()[dead], "dwithin", snap_metres)
    return gpd.GeoSeries(end_points(lines).ravel()[np.unique(dead[end[line != dead[end] // 2]])], crs=lines.crs)


def scattered_nodes(lines: gpd.GeoSeries, tails: pd.Index, heads: pd.Index, metres: float) -> pd.Index:
    """Ids that lines give to ends which lie far apart."""
    ends = pd.DataFrame(shapely.get_coordinates(end_points(in_crs(lines, metric_crs(lines))).ravel()))
    by_node = ends.groupby(np.column_stack([tails, heads]).ravel())
    spread = (by_node.max() - by_node.min()).max(axis=1)
    return spread.index[spread > metres]
