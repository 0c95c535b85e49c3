"""OpenStreetMap extracts. osmnx reads no .pbf, keeps footpaths, and fails on ways cut at the extract's edge."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import osmium
import shapely

from geotransit.formats.files import existing
from geotransit.formats.osm import tags as osm_tags
from geotransit.formats.osm.restrictions import Restriction
from geotransit.model.errors import InputError
from geotransit.model.geometry import WGS84
from geotransit.model.journal import assume, warn
from geotransit.model.limits import MAX_LINKS, refuse_beyond

Point = tuple[int, float, float]  # A node's id, longitude and latitude.
_UNREADABLE = (RuntimeError, ValueError, osmium.InvalidLocationError)


class _Road(NamedTuple):
    """An unbroken stretch of a way."""

    points: list[Point]
    tags: dict[str, Any]


def read_extract(
    path: Path, classes: set[str], area: shapely.Geometry | None
) -> tuple[gpd.GeoDataFrame, list[Restriction]]:
    """The links of the roads of these classes, and the turn restrictions."""
    try:
        roads, restrictions = _scan(existing(path), classes, area)
    except _UNREADABLE as error:
        raise InputError(
            f"{path.name} cannot be read as OpenStreetMap data ({error}). Export or download it again."
        ) from None
    return _links(roads), restrictions


def _file(path: Path) -> osmium.io.File:
    ending = path.suffix.lower()
    return osmium.io.File(str(path), {".pbf": "pbf", ".bz2": "osm.bz2", ".gz": "osm.gz"}.get(ending, "osm"))


def _elements(path: Path) -> osmium.FileProcessor:
    # Overpass and editors list ways before their nodes, or number new nodes below zero.
    is_xml = path.suffix.lower() != ".pbf"
    kinds = osmium.osm.WAY | osmium.osm.RELATION
    reader = osmium.FileProcessor(_file(path), kinds) if is_xml else osmium.FileProcessor(_file(path)).with_locations()
    return reader.with_filter(osmium.filter.EntityFilter(kinds)).with_filter(osmium.filter.KeyFilter("highway", "type"))


def _scan(path: Path, classes: set[str], area: shapely.Geometry | None) -> tuple[list[_Road], list[Restriction]]:
    ways, restrictions, barred, size = [], [], 0, 0
    for element in _elements(path):
        if element.is_relation():
            if element.tags.get("type", "").startswith("restriction"):
                members = [(member.type, member.ref, member.role) for member in element.members]
                restrictions.append(Restriction(element.id, dict(element.tags), members))
        elif element.tags.get("highway") in classes:
            tags = {key: value for key, value in element.tags if key in osm_tags.WAY_TAGS}
            if not osm_tags.drivable(tags, classes):
                barred += 1
                continue
            points = [_point(node) for node in element.nodes]
            if area is None or _may_touch(points, area):
                ways.append(_Road(points, tags | {"osmid": element.id}))
                size += len(points)
                refuse_beyond(size, 4 * MAX_LINKS, f"road points in {path.name}", "Set `boundary`, or cut the extract.")
    if barred:
        assume(f"{barred:,} ways that are private or closed to cars are left out, as are paths and service roads.")
    ways = _located(ways, path)
    if cut := sum(any(math.isnan(x) for _, x, _ in way.points) for way in ways):
        warn(f"{path.name}: {cut:,} roads have nodes missing from the extract; only their known parts are kept.")
    return [stretch for way in ways for stretch in _stretches(way, area)], restrictions


def _point(node: Any) -> Point:
    place = node.location
    return (node.ref, place.lon, place.lat) if place.valid() else (node.ref, np.nan, np.nan)


def _may_touch(points: list[Point], area: shapely.Geometry) -> bool:
    _, x, y = np.reshape(points, (-1, 3)).T
    return bool((np.isnan(x) | shapely.intersects_xy(area, x, y)).any())


def _located(ways: list[_Road], path: Path) -> list[_Road]:
    """Look up, in a second reading, the nodes whose places the first did not give."""
    missing = {ref for way in ways for ref, x, _ in way.points if math.isnan(x)}
    in_order = path.suffix.lower() == ".pbf" and len(missing) < sum(len(way.points) for way in ways) / 4
    if not missing or (in_order and min(missing) > 0):
        return ways
    nodes = osmium.FileProcessor(_file(path), osmium.osm.NODE)
    found = {node.id: (node.id, node.lon, node.lat) for node in nodes if node.id in missing and node.location.valid()}
    return [_Road([found.get(point[0], point) for point in way.points], way.tags) for way in ways]


def _stretches(way: _Road, area: shapely.Geometry | None) -> Iterator[_Road]:
    """The runs of segments that have both their nodes, and at least one of them in the area."""
    points = [next(same) for _, same in groupby(way.points, key=lambda point: point[0])]
    inside = shapely.intersects_xy(area, *np.reshape(points, (-1, 3)).T[1:]) if area else [True] * len(points)
    known = [not math.isnan(x) for _, x, _ in points]
    segments = range(len(points) - 1)
    for kept, run in groupby(segments, lambda at: known[at] and known[at + 1] and (inside[at] or inside[at + 1])):
        if kept:
            starts = list(run)
            yield _Road(points[starts[0] : starts[-1] + 2], way.tags)


def _links(roads: list[_Road]) -> gpd.GeoDataFrame:
    """Cut roads where they meet. A link never spans two ways, so that it has one set of tags."""
    uses = Counter(ref for road in roads for ref, _, _ in road.points)
    rows, shapes = [], []
    for points, tags in roads:
        along, against = osm_tags.directions(tags)
        sides = [
            (step, osm_tags.link_columns(tags, side, along != against))
            for step, side, open_to_cars in ((1, "forward", along), (-1, "backward", against))
            if open_to_cars
        ]
        cuts = [0, *(at for at in range(1, len(points) - 1) if uses[points[at][0]] > 1), len(points) - 1]
        for start, end in pairwise(cuts):
            for step, columns in sides:
                shapes.append(points[start : end + 1][::step])
                rows.append({"from_node": shapes[-1][0][0], "to_node": shapes[-1][-1][0], **columns})
    places = np.reshape([point[1:] for shape in shapes for point in shape], (-1, 2))
    owner = np.repeat(np.arange(len(shapes)), [len(shape) for shape in shapes]) if shapes else None
    return gpd.GeoDataFrame(rows, geometry=shapely.linestrings(places, indices=owner) if shapes else [], crs=WGS84)
