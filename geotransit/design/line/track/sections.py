"""The length, cost and running time of a section between each two stations."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.spatial import distance

from geotransit.design.line.settings import LineSettings
from geotransit.design.line.track.alignments import Alignments, Ground, straight_alignments, street_alignments
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import coordinates
from geotransit.model.journal import warn
from geotransit.model.labels import labels, positions
from geotransit.model.roads.network import RoadNetwork


def align(candidates: gpd.GeoDataFrame, ground: Ground, streets: RoadNetwork | None, crs: pyproj.CRS) -> Alignments:
    places = coordinates(candidates.geometry, crs)
    found = street_alignments(places, ground, streets, crs) if streets else straight_alignments(places, ground)
    if (cut_off := np.isfinite(found.metres).sum(axis=1) < 2).any():
        names = listing(candidates["station_id"][cut_off])
        message = (
            f"{cut_off.sum():,} candidates lie in areas to avoid or are cut off by them, and get no line: {names}."
        )
        if cut_off.all():
            raise InputError(f"{message} Check `avoid`.", candidates.geometry)
        warn(message, candidates.geometry[cut_off])
    return found


def section_metres(
    places: Floats,
    alignments: Alignments | None,
    drawn: dict[tuple[int, int], shapely.LineString],
    ground: Ground | None,
) -> tuple[Floats, Floats]:
    """Each section's length, and that of ordinary line which costs as much."""
    metres = distance.cdist(places, places)
    priced = metres.copy()
    if alignments:
        count = len(alignments.metres)
        metres[:count, :count], priced[:count, :count] = alignments.metres, alignments.priced_metres
    curves = np.array(list(drawn.values()), dtype=object)
    if ground and (crossing := ground.blocks(curves).sum()):
        warn(f"{crossing:,} sections of your drawn lines cross areas to avoid. They are scored as drawn.")
    dearer = ground.priced_metres(curves) if ground else shapely.length(curves)
    for ((start, end), curve), as_priced in zip(drawn.items(), dearer, strict=True):
        metres[start, end] = metres[end, start] = curve.length
        priced[start, end] = priced[end, start] = as_priced
    return metres, priced


def _between_stations(table: pd.DataFrame, ids: pd.Index, key: str) -> Floats:
    """The table over the candidates. A value given one way only holds both ways."""
    named = labels([*table.index, *table.columns]).unique()
    if (lacking := positions(ids, named) < 0).any():
        raise InputError(f"`{key}` lacks the stations {listing(ids[lacking])}. Add them, or drop those candidates.")
    if len(named) > len(ids):
        warn(f"`{key}` has {len(named) - len(ids):,} stations that are not candidates; they are not used.")
    rows, columns = positions(ids, labels(table.index)), positions(ids, labels(table.columns))
    padded = np.pad(table.to_numpy(dtype=float), (0, 1), constant_values=np.inf)  # Position -1 finds the padding.
    values = np.nan_to_num(padded[np.ix_(rows, columns)], nan=np.inf, posinf=np.inf)
    if (values < 0).any():
        raise InputError(f"`{key}` is negative from the stations {listing(ids[(values < 0).any(axis=1)])}.")
    values = np.where(np.isinf(values), values.T, values)
    np.fill_diagonal(values, np.inf)
    if (values == 0).any():
        raise InputError(f"`{key}` is 0 from {_first_pair(values == 0, ids)}. Give a value, or leave the cell blank.")
    np.fill_diagonal(values, 0.0)
    return values


def _first_pair(marked: Flags, ids: pd.Index) -> str:
    start, end = np.argwhere(marked)[0]
    return f"station {ids[start]} to {ids[end]}"


def section_values(
    settings: LineSettings, metres: Floats, priced_metres: Floats, ids: pd.Index, tables: dict[str, pd.DataFrame]
) -> tuple[Floats, Floats]:
    """The cost and the running time between each two stations."""
    values = {key: _between_stations(table, ids, key) for key, table in tables.items()}
    cost = priced_metres / 1000 * settings.cost_per_km if settings.cost_per_km else values["construction_cost"]
    minutes = metres * 0.06 / settings.speed_kmh if settings.speed_kmh else values["transit_minutes"]
    if (uneven := ~np.isclose(cost, cost.T, rtol=1e-6)).any():
        raise InputError(
            f"`construction_cost` from {_first_pair(uneven, ids)} differs from the way back. "
            "A section serves both directions: make them equal, or leave one blank."
        )
    return np.where(np.isfinite(minutes), (cost + cost.T) / 2, np.inf), np.ascontiguousarray(minutes)
