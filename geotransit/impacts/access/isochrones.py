"""The areas that can be reached within so many minutes."""

from collections.abc import Iterable

import geopandas as gpd
import pandas as pd
import shapely

from geotransit.impacts.access.reach import checked_times, decay_weights, own_cells, zone_places
from geotransit.model.geometry import in_crs
from geotransit.model.zones.sums import zone_areas
from geotransit.model.zones.system import Zones

_SEAM_METRES = 0.5  # Neighbours that were digitised apart leave slivers between them.


def isochrones(minutes: pd.DataFrame, zones: Zones, within: Iterable[float] = (15, 30, 45)) -> gpd.GeoDataFrame:
    """Outline the zones that can be reached from some origins.

    Parameters
    ----------
    minutes
        Travel times, with a row for each origin that is wanted: ``minutes.loc[["17"]]``.
    zones
        The destinations. A zone that is a point stands for the land nearest to it.
    within
        The limits, in minutes.

    Returns
    -------
    geopandas.GeoDataFrame
        `origin`, `minutes`, `area_km2` and a polygon, the widest first. Each holds those of shorter limits.
    """
    found = zone_places(minutes.columns, zones.ids, "travel times")
    areas, times, rows = zone_areas(zones), checked_times(minutes), []
    times[own_cells(minutes)] = 0.0
    grown = shapely.buffer(areas.to_numpy()[found], _SEAM_METRES, join_style="mitre")
    for origin, row in zip(minutes.index, times, strict=True):
        for limit in sorted(within, reverse=True):
            shape = shapely.union_all(grown[decay_weights(row / limit, "step") > 0]).buffer(
                -_SEAM_METRES, join_style="mitre"
            )
            rows.append((origin, limit, shape.area / 1e6, shape.simplify(_SEAM_METRES)))
    frame = gpd.GeoDataFrame(rows, columns=["origin", "minutes", "area_km2", "geometry"], crs=areas.crs)
    return frame.set_geometry(in_crs(frame.geometry, zones.frame.crs))
