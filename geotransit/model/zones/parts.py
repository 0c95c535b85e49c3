"""Dividing zones into the parts at which their trips start and end."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.geometry import coordinates
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.system import Zones

# A solve takes time in proportion to its origins, and hardly any more for each destination.
_DESTINATIONS_PER_ORIGIN = 5
_MOST_FRONTAGE_KM = 1.0  # A long road without junctions has few doors.


class Parts(NamedTuple):
    """Places with a share of their zone's trips, sorted by zone."""

    zone: Longs
    place: Floats
    share: Floats

    def only(self, kept: Flags) -> "Parts":
        return _parts(self.zone[kept], self.place[kept], self.share[kept])


def _parts(zone: Longs, place: Floats, weight: Floats) -> Parts:
    order = np.argsort(zone, kind="stable")
    order = order[weight[order] > 0]
    return Parts(zone[order], place[order], weight[order] / np.bincount(zone, weight)[zone[order]])


def whole_zones(zones: Zones, crs: pyproj.CRS) -> Parts:
    return Parts(np.arange(len(zones.ids)), coordinates(zones.centroids, crs), np.ones(len(zones.ids)))


def frontage_km(network: RoadNetwork) -> Floats:
    """The length of street around each node: half of each that meets there, whether one-way or not."""
    graph, roads = network.graph, ~network.links["connector"].to_numpy()
    ends = np.sort(np.column_stack([graph.tail, graph.head])[roads], axis=1)
    ends, first = np.unique(ends, axis=0, return_index=True)
    km = np.clip(network.links["length_km"].to_numpy()[roads][first], 1e-3, _MOST_FRONTAGE_KM)
    return np.bincount(ends.ravel(), np.repeat(km / 2, 2), len(graph.through)).astype(float)


def zone_parts(
    zones: Zones, trip_ends: Floats | None, junctions: Floats, frontage: Floats, crs: pyproj.CRS, origins: int
) -> tuple[Parts, Parts]:
    """About so many `origins`, and more destinations, with at least one of each in every zone.

    Each zone, as it was before any merging, is cut into pieces of equal frontage: the more trips and streets, the more
    pieces. Those are the destinations, and groups of them the origins. `trip_ends` has a row for each such zone, with
    the trips that leave it and those that reach it.
    """
    fine = zones.unmerged or zones
    count = len(fine.ids)
    merged = np.arange(count) if fine is zones else zones.ids.get_indexer(zones.members)
    inside = _junctions_inside(fine.frame.geometry.to_crs(crs), junctions)
    streets = np.array([frontage[inside[zone]].sum() if zone in inside else 0.0 for zone in range(count)])
    if trip_ends is None:
        trip_ends = np.column_stack([streets, streets])
    leaving, arriving = (_fractions(end) for end in trip_ends.T)
    wanted = np.round((leaving + arriving + _fractions(streets)) / 3 * origins * _DESTINATIONS_PER_ORIGIN)

    pieces = []
    for zone, centre in enumerate(coordinates(fine.centroids, crs)):
        own = inside.get(zone, ())
        if min(wanted[zone], len(own)) > 1:
            pieces.append(_gathered(junctions[own], frontage[own], int(wanted[zone])))
        else:
            pieces.append((centre[None], np.ones(1)))
    member = np.repeat(np.arange(count), [len(shares) for _, shares in pieces])
    place, share = (np.concatenate(column) for column in zip(*pieces, strict=True))

    def weighed(first: Floats, second: Floats) -> Parts:
        """A zone that has no trips at this end may yet be given some, by a what-if or on the way back."""
        weight = np.ones(count)
        for better in (streets, second, first):
            weight = np.where(np.bincount(merged, better)[merged] > 0, better, weight)
        return _parts(merged[member], place, weight[member] * share)

    # Trips mostly come back, so a zone that many reach also needs its origins.
    per_zone = np.round(np.bincount(merged, 3 * leaving + arriving) / 4 * origins).astype(int)
    return _grouped(weighed(leaving, arriving), per_zone), weighed(arriving, leaving)


def _fractions(values: Floats) -> Floats:
    return values / (values.sum() or 1.0)


def _junctions_inside(shapes: gpd.GeoSeries, junctions: Floats) -> dict[int, Longs]:
    zone, junction = shapely.STRtree(shapely.points(junctions)).query(shapes.to_numpy(), "intersects")
    return {int(each): np.sort(junction[rows]) for each, rows in pd.Series(zone).groupby(zone).indices.items()}


def _grouped(parts: Parts, counts: Longs) -> Parts:
    edges = np.searchsorted(parts.zone, np.arange(len(counts) + 1))
    groups = [
        _gathered(parts.place[first:last], parts.share[first:last], count)
        for first, last, count in zip(edges, edges[1:], counts, strict=False)
    ]
    zone = np.repeat(np.arange(len(counts)), [len(shares) for _, shares in groups])
    return Parts(zone, *(np.concatenate(column) for column in zip(*groups, strict=True)))


def _gathered(places: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """The centres and shares of up to `count` compact groups of about equal weight, by halving the longest axis."""
    found, waiting = [], [(np.arange(len(places)), count)]
    while waiting:
        group, count = waiting.pop()
        weight, count = weights[group], min(count, len(group))
        centre = weight @ places[group] / weight.sum() if len(group) > 1 else places[group[0]]
        if count <= 1:
            found.append((*centre, weight.sum()))
            continue
        offsets = places[group] - centre
        (xx, xy), (_, yy) = (offsets.T * weight) @ offsets
        angle = np.arctan2(2 * xy, xx - yy) / 2
        order = np.argsort(offsets @ [np.cos(angle), np.sin(angle)], kind="stable")
        so_far = weight[order].cumsum()[:-1] / weight.sum()
        cut = 1 + int(np.abs(so_far - count // 2 / count).argmin())
        first = int(np.clip(round(so_far[cut - 1] * count), max(1, count - len(group) + cut), min(count - 1, cut)))
        waiting += [(group[order[cut:]], count - first), (group[order[:cut]], first)]
    table = np.array(found)
    return table[:, :2], _fractions(table[:, 2])
