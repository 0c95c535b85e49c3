"""Nodes for lines that have none."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.labels import labels


def end_node_ids(lines: gpd.GeoSeries, snap_metres: float) -> tuple[pd.Index, pd.Index]:
    """Number the start and end of each line from 1, giving one number to ends that lie within the tolerance."""
    metric = in_crs(lines, metric_crs(lines)).to_numpy()
    ends = shapely.get_coordinates(shapely.get_point(metric[:, None], [0, -1]).ravel())
    near = KDTree(ends).query_pairs(snap_metres if lines.crs else 0.0, output_type="ndarray")
    touching = sparse.coo_array((np.ones(len(near)), near.T), shape=(len(ends), len(ends)))
    ids = labels(csgraph.connected_components(touching, directed=False)[1] + 1)
    return ids[::2], ids[1::2]
