"""Measuring and placing geometry, with or without a coordinate system."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geotransit.model.arrays import Floats

WGS84 = "EPSG:4326"
_SCHEMATIC_DEGREES = 0.2


def metric_crs(layer: gpd.GeoDataFrame | gpd.GeoSeries) -> pyproj.CRS | None:
    """A coordinate system in true metres around the layer, or None if the layer has no place on Earth.

    The layer's own system may be in feet, or stretch distances as Web Mercator does, so it is not used.
    """
    if layer.crs is None:
        return None
    west, south, east, north = layer.total_bounds
    if layer.crs.is_geographic and east - west > 180:  # It straddles the date line.
        west = east
    lon, lat = pyproj.Transformer.from_crs(layer.crs, WGS84, always_xy=True).transform(
        (west + east) / 2, (south + north) / 2
    )
    return pyproj.CRS(proj="tmerc", lon_0=round(lon, 2), lat_0=round(lat, 2), datum="WGS84", units="m")


def in_crs(geometry: gpd.GeoSeries, crs: pyproj.CRS | None) -> gpd.GeoSeries:
    """Reproject, unless either side is schematic."""
    return geometry if crs is None or geometry.crs is None else geometry.to_crs(crs)


def coordinates(points: gpd.GeoSeries, crs: pyproj.CRS | None) -> Floats:
    """One row of x and y per point."""
    return shapely.get_coordinates(in_crs(points, crs).to_numpy())


def length_km(lines: gpd.GeoSeries) -> Floats:
    return in_crs(lines, metric_crs(lines)).length.to_numpy() / 1000


def end_points(lines: gpd.GeoSeries) -> np.ndarray:
    """The first and last point of each line, in two columns."""
    return shapely.get_point(lines.to_numpy()[:, None], [0, -1])


def headings(starts: np.ndarray, ends: np.ndarray) -> Floats:
    """Degrees clockwise from north, from each point to its partner, in a metric coordinate system."""
    east, north = (shapely.get_coordinates(ends) - shapely.get_coordinates(starts)).T
    return np.degrees(np.arctan2(east, north)) % 360


def end_headings(lines: gpd.GeoSeries) -> tuple[Floats, Floats]:
    """The heading in which each line starts, and that in which it ends."""
    points = shapely.get_point(in_crs(lines, metric_crs(lines)).to_numpy()[:, None], [0, 1, -2, -1]).T
    return headings(points[0], points[1]), headings(points[2], points[3])


def straight_lines(starts: Floats, ends: Floats) -> np.ndarray:
    return shapely.linestrings(np.stack([starts, ends], axis=1))


def on_world_map(frames: Mapping[str, gpd.GeoDataFrame]) -> dict[str, gpd.GeoDataFrame]:
    """The frames in WGS84. Those with no coordinate system share a small canvas at 0° N, 0° E."""
    schematic = [frame.total_bounds for frame in frames.values() if frame.crs is None and len(frame)]
    corners = np.reshape(schematic or [0.0, 0.0, 1.0, 1.0], (-1, 2))
    origin = np.nanmin(corners, axis=0)
    scale = _SCHEMATIC_DEGREES / ((np.nanmax(corners, axis=0) - origin).max() or 1.0)

    def place(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        if frame.crs is not None:
            return frame.to_crs(WGS84)
        return frame.set_geometry(frame.geometry.transform(lambda xy: (xy - origin) * scale)).set_crs(WGS84)

    return {name: place(frame) for name, frame in frames.items()}
