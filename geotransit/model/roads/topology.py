"""Places that are one node, and node ids that are not one place."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from geotransit.model.arrays import Floats, Longs
from geotransit.model.geometry import end_points, in_crs, metric_crs


def clusters(places: Floats, tolerance: float) -> Longs:
    """Number the places from 0, giving one number to those that lie within the tolerance of each other."""
    from scipy.spatial import KDTree  # Slow to import, and many runs need none.

    near = KDTree(places).query_pairs(tolerance, output_type="ndarray")
    touching = sparse.coo_array((np.ones(len(near)), near.T), shape=(len(places), len(places)))
    return csgraph.connected_components(touching, directed=False)[1].astype(np.int64)


def scattered_nodes(lines: gpd.GeoSeries, tails: pd.Index, heads: pd.Index, metres: float) -> pd.Index:
    """Ids that lines give to ends which lie far apart."""
    ends = pd.DataFrame(shapely.get_coordinates(end_points(in_crs(lines, metric_crs(lines))).ravel()))
    by_node = ends.groupby(np.column_stack([tails, heads]).ravel())
    spread = (by_node.max() - by_node.min()).max(axis=1)
    return spread.index[spread > metres]
