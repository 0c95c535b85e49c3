"""Turning lines that the analyst drew into stations and sections."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from scipy.spatial import KDTree
from shapely.ops import substring

from geotransit.design.line.lines import Line
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import in_crs
from geotransit.model.journal import warn
from geotransit.model.labels import labels

_ON_LINE_METRES = 150.0
_CLOSEST_STATIONS_METRES = 250.0
_EVEN_SPACING_METRES = 1000.0
_ELSEWHERE_METRES = 50_000.0


class Route(NamedTuple):
    """A drawn line with stations of its own, in metres."""

    name: str
    stations: gpd.GeoDataFrame
    sections: list[shapely.LineString]


def drawn_paths(
    drawn: gpd.GeoDataFrame, crs: pyproj.CRS | None, candidates: Floats
) -> Iterator[tuple[str, shapely.LineString]]:
    """Each feature's name and its one unbroken path, in metres."""
    names = labels(drawn["name"]) if "name" in drawn else [""] * len(drawn)
    for number, (given, shape) in enumerate(zip(names, in_crs(drawn.geometry, crs), strict=True)):
        name, where = given or f"Drawn line {number + 1}", drawn.geometry.iloc[[number]]
        parts = shapely.get_parts(shape if shape.geom_type == "LineString" else shapely.line_merge(shape))
        if len(parts) != 1 or parts[0].is_closed:
            raise InputError(f"The drawn line '{name}' has gaps, branches or no ends. Draw it as one path.", where)
        if not shapely.distance(parts[0], shapely.multipoints(candidates)) <= _ELSEWHERE_METRES:
            raise InputError(f"The drawn line '{name}' lies far from the study area. Check its `crs`.", where)
        yield name, shapely.remove_repeated_points(parts[0])


def through_candidates(name: str, path: shapely.LineString, places: Floats) -> Line:
    """The candidates that the path's vertices were drawn on, for studies that know no other stations."""
    tree = KDTree(places)
    tolerance = np.median(tree.query(places, k=2)[0][:, 1]) / 3
    metres, nearest = tree.query(shapely.get_coordinates(path))
    on_station = metres <= tolerance
    stops = tuple(dict.fromkeys(nearest[on_station].tolist()))
    if not (on_station[0] and on_station[-1]) or len(stops) < 2:
        raise InputError(
            f"The drawn line '{name}' must start and end within {tolerance:,.0f} m of two candidate stations, "
            "because costs, times or catchments are known only for those. Move its ends."
        )
    if not on_station.all():
        warn(f"{(~on_station).sum():,} vertices of the drawn line '{name}' are at no candidate, and are passed over.")
    return stops


def with_own_stations(
    paths: list[tuple[str, shapely.LineString]], points: gpd.GeoDataFrame | None, crs: pyproj.CRS
) -> list[Route]:
    """Stations stand at the given points near each path, or else at its vertices."""
    if points is None:
        return [_route(name, path, _at_vertices(name, path), None) for name, path in paths]
    places, routes = points.geometry.to_crs(crs).representative_point().to_numpy(), []
    names = labels(points["name"]).to_numpy() if "name" in points else np.full(len(points), "")
    unused = np.ones(len(points), dtype=bool)
    for name, path in paths:
        near = shapely.dwithin(places, path, _ON_LINE_METRES)
        along, first = np.unique(shapely.line_locate_point(path, places[near]), return_index=True)
        if len(along) < 2:
            raise InputError(
                f"Fewer than two of `drawn_stations` lie within {_ON_LINE_METRES:g} m of the drawn line '{name}'. "
                "Add its stations, or move them onto it."
            )
        if (beyond := path.length - (along[-1] - along[0])) > _ON_LINE_METRES:
            warn(f"{beyond:,.0f} m of the drawn line '{name}' lie beyond its end stations, and are not costed.")
        unused[np.flatnonzero(near)[first]] = False
        routes.append(_route(name, path, along, list(names[near][first])))
    if unused.any():
        features = listing(np.flatnonzero(unused) + 1)
        message = f"{unused.sum():,} drawn stations are on no drawn line or repeat another, and are left out"
        warn(f"{message}: features {features}.", points.geometry[unused])
    return routes


def _at_vertices(name: str, path: shapely.LineString) -> Floats:
    steps = np.linalg.norm(np.diff(shapely.get_coordinates(path), axis=0), axis=1)
    if steps.min() >= _CLOSEST_STATIONS_METRES:
        return np.r_[0.0, steps.cumsum()]
    count = max(2, round(path.length / _EVEN_SPACING_METRES) + 1)
    warn(
        f"The vertices of the drawn line '{name}' are too close to be its stations, so {count} stations are spread "
        "evenly along it. Give `drawn_stations` to place them yourself."
    )
    return np.linspace(0.0, path.length, count)


def _route(name: str, path: shapely.LineString, along: Floats, names: list[str] | None) -> Route:
    ids = [f"{name} {number + 1}" for number in range(len(along))]
    columns = {"station_id": ids, "name": [given or own for given, own in zip(names or ids, ids, strict=True)]}
    stations = gpd.GeoDataFrame(columns, geometry=shapely.line_interpolate_point(path, along))
    return Route(name, stations, [substring(path, start, end) for start, end in pairwise(along)])
