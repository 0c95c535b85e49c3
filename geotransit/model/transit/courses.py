"""A course is the stops of a new stretch of route, in order, with their `metres` along it."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.model.errors import InputError
from geotransit.model.geometry import coordinates, in_crs, metric_crs
from geotransit.model.journal import assume
from geotransit.model.transit.network import TransitNetwork
from geotransit.model.transit.new_route import named_stops

NEAR_METRES = 300.0  # As far as a stop and its partner in the other direction may lie apart.
_ON_LINE_METRES = 40.0
_END_METRES = 100.0


def single_line(lines: gpd.GeoSeries, source: str) -> gpd.GeoSeries:
    """A line that was drawn in pieces, as one."""
    joined = shapely.multilinestrings(shapely.get_parts(lines.to_numpy()))
    line = shapely.line_merge(joined, directed=True)
    line = line if line.geom_type == "LineString" else shapely.line_merge(joined)
    if line.geom_type != "LineString":
        raise InputError(
            f"{source}: the pieces of `line` do not form one line. Join their ends, or keep one route.", lines
        )
    return gpd.GeoSeries([line], crs=lines.crs)


def course_through(network: TransitNetwork, stops: gpd.GeoDataFrame, prefix: str) -> gpd.GeoDataFrame:
    """Straight from each stop to the next."""
    stops = named_stops(network, stops, prefix)
    steps = np.hypot(*np.diff(coordinates(stops.geometry, metric_crs(network.stops)), axis=0).T)
    return stops.assign(metres=np.cumsum([0, *steps]))


def course_along(
    network: TransitNetwork,
    line: gpd.GeoSeries,
    stops: gpd.GeoDataFrame | None,
    spacing: float,
    prefix: str,
    source: str,
) -> gpd.GeoDataFrame:
    """With these stops, and one at either end of the line; or else with stops about `spacing` apart."""
    crs = metric_crs(network.stops)
    if crs is None or line.crs is None:
        raise InputError(f"{source}: a drawn line and the network both need coordinates. Give `stops` by id instead.")
    path = in_crs(line, crs).iloc[0]
    if stops is None:
        along = np.linspace(0, path.length, max(round(path.length / spacing), 1) + 1)
        found = _stops_at(network, path, along, min(spacing, path.length) / 3)
        reused = found["stop_id"].ne("").sum()
        assume(f"{source} has {len(found):,} stops about {spacing:g} m apart, of which {reused:,} exist today.")
    else:
        stops = stops.set_geometry(in_crs(stops.geometry, crs))
        if (far := stops.distance(path) > NEAR_METRES).any():
            fault = f"{far.sum():,} stops lie over {NEAR_METRES:g} m from the line. Move or delete them."
            raise InputError(f"{source}: {fault}", stops.geometry[far])
        stops = stops.assign(metres=shapely.line_locate_point(path, stops.geometry.to_numpy()))
        ends = [end for end in (0, path.length) if (abs(stops["metres"] - end) > _END_METRES).all()]
        found = pd.concat([stops, *([_stops_at(network, path, np.array(ends), _END_METRES)] if ends else [])])
        found = found.sort_values("metres", kind="stable")
    return named_stops(network, found, prefix).assign(metres=found["metres"].to_numpy())


def _stops_at(network: TransitNetwork, path: shapely.LineString, along: np.ndarray, slack: float) -> gpd.GeoDataFrame:
    """At each distance, a stop of the network that lies on the line within `slack` of it, or else a new one."""
    crs = metric_crs(network.stops)
    known = network.stops.to_crs(crs)
    known = known[known.distance(path) <= _ON_LINE_METRES]
    points = shapely.line_interpolate_point(path, along)
    stops = gpd.GeoDataFrame({"stop_id": "", "stop_name": "", "metres": along}, geometry=points, crs=crs)
    wanted, nearest = known.sindex.nearest(points, max_distance=slack, return_all=False)
    for name in ("stop_id", "stop_name", "geometry"):
        stops.loc[wanted, name] = known[name].to_numpy()[nearest]
    return stops
