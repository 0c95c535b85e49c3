"""Adding up, in each zone, amounts that are known for other shapes (areal interpolation)."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geotransit.model.errors import InputError
from geotransit.model.geometry import metric_crs
from geotransit.model.journal import assume
from geotransit.model.zones.system import Zones


def zone_areas(zones: Zones) -> gpd.GeoSeries:
    """The zones' shapes in metres. A point stands for the land that is nearer to it than to any other zone."""
    crs = metric_crs(zones.frame)
    if crs is None:
        raise InputError("Data can be added up only in zones with coordinates. Set `crs` under [zones] or [network].")
    shapes = zones.frame.geometry.to_crs(crs)
    points = (shapes.area == 0).to_numpy()
    if not points.any():
        return shapes
    places, number = np.unique(shapes.centroid.get_coordinates().to_numpy(), axis=0, return_inverse=True)
    if len(places) < 2:
        raise InputError("Data cannot be added up in a zone that is a single point. Give the zones as polygons.")
    sites = shapely.points(places)
    spacing = np.median(shapely.STRtree(sites).query_nearest(sites, exclusive=True, return_distance=True)[1])
    region = shapely.multipoints(sites).convex_hull.buffer(spacing / 2)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=region, ordered=True))
    assume(f"A zone that is a point holds the land nearest to it, up to {spacing / 2:,.0f} m beyond the outermost.")
    return gpd.GeoSeries(np.where(points, shapely.intersection(cells, region)[number.ravel()], shapes), crs=crs)


def sum_by_area(areas: gpd.GeoSeries, shapes: gpd.GeoSeries, amounts: pd.DataFrame) -> pd.DataFrame:
    """Each area's part of the amounts, which lie evenly over their polygons or along their lines, or at their points.

    A shape that lies in several areas at once, as on their border, is shared among them.
    """
    targets, sources = areas.to_numpy(), shapes.to_crs(areas.crs).to_numpy()
    shapely.prepare(targets)
    area, shape = shapely.STRtree(sources).query(targets, "intersects")
    dimension = shapely.get_dimensions(sources)
    cut = (dimension[shape] > 0) & ~shapely.contains(targets[area], sources[shape])
    whole = shapely.make_valid(sources[shape[cut]])
    inside, size = (
        np.where(dimension[shape[cut]] == 2, shapely.area(each), shapely.length(each))
        for each in (shapely.intersection(targets[area[cut]], whole), whole)
    )
    share = np.ones(len(area))
    share[cut] = np.divide(inside, size, out=np.ones(len(size)), where=size > 0)
    share /= np.maximum(np.bincount(shape, share, len(sources)), 1.0)[shape]
    shares = sparse.csr_array((share, (area, shape)), shape=(len(targets), len(sources)))
    return pd.DataFrame(shares @ amounts.to_numpy(dtype=float), columns=amounts.columns)
