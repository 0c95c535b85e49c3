"""OpenStreetMap extracts. osmnx reads no .pbf, keeps footpaths, and fails on ways cut at the extract's edge."""

import bz2
import gzip
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
import osmium
import shapely

from geotransit.formats.files import existing
from geotransit.formats.osm.access import drivable
from geotransit.formats.osm.restrictions import Restriction
from geotransit.formats.osm.tags import FERRY, Tags
from geotransit.formats.osm.ways import Elements, Point, Way
from geotransit.model.errors import InputError
from geotransit.model.journal import assume, warn
from geotransit.model.limits import MAX_LINKS, refuse_beyond

_Usable = Callable[[Tags, set[str]], bool]
_UNREADABLE = (RuntimeError, ValueError, OSError, EOFError, expat.ExpatError, osmium.InvalidLocationError)
_MOST_POINTS = 4 * MAX_LINKS
_KEYS = ("highway", "route", "barrier", "crossing", "type")  # An element with none of these is of no concern.
_OPENERS: dict[str, Callable[..., Any]] = {".bz2": bz2.open, ".gz": gzip.open}


def read_extract(path: Path, classes: set[str], area: shapely.Geometry | None, usable: _Usable = drivable) -> Elements:
    """The usable ways of these classes that may touch the area."""
    try:
        if area is None:
            _refuse_too_large(existing(path), classes)
        return _scan(existing(path), classes, area, usable)
    except InputError:
        raise
    except _UNREADABLE as error:
        raise InputError(
            f"{path.name} cannot be read as OpenStreetMap data ({error}). Export or download it again."
        ) from None


def _file(path: Path) -> osmium.io.File:
    ending = path.suffix.lower()
    return osmium.io.File(str(path), {".pbf": "pbf", ".bz2": "osm.bz2", ".gz": "osm.gz"}.get(ending, "osm"))


def _refuse_points(count: int, path: Path) -> None:
    refuse_beyond(count, _MOST_POINTS, f"road points in {path.name}", "Set `boundary`, or cut the extract.")


def _refuse_too_large(path: Path, classes: set[str]) -> None:
    """Counting points is far quicker than reading them."""
    roads, count = osmium.filter.TagFilter(*(("highway", name) for name in classes)), 0
    for way in osmium.FileProcessor(_file(path), osmium.osm.WAY).with_filter(roads):
        count += len(way.nodes)
        if count > _MOST_POINTS:
            _refuse_points(count, path)


def _scan(path: Path, classes: set[str], area: shapely.Geometry | None, usable: _Usable) -> Elements:
    reader, deleted = osmium.FileProcessor(_file(path)), _deleted_in_editor(path)
    if path.suffix.lower() == ".pbf":  # In XML, Overpass and editors list ways first, or number nodes below zero.
        reader = reader.with_locations()
    found, left_out, size, repeats = Elements(), {}, 0, 0
    ways: dict[int, Way] = {}
    versions: dict[int, int] = {}
    for element in reader.with_filter(osmium.filter.KeyFilter(*_KEYS)):
        if element.deleted or (element.type_str(), element.id) in deleted:
            deleted.add((element.type_str(), element.id))
        elif element.is_node():
            if element.location.valid():
                found.marks[element.lon, element.lat] = _tags(element)
        elif element.is_relation():
            if element.tags.get("type", "").startswith("restriction"):
                members = [(member.type, member.ref, member.role) for member in element.members]
                found.restrictions.append(Restriction(element.id, dict(element.tags), members))
        elif element.tags.get("highway") in classes or element.tags.get("route") == FERRY:
            repeats += element.id in versions
            if element.version < versions.get(element.id, 0):
                continue
            versions[element.id], tags = element.version, _tags(element)
            if not usable(tags, classes):
                left_out[element.id] = tags
                ways.pop(element.id, None)
            elif _may_touch(points := [_point(node) for node in element.nodes], area):
                ways[element.id] = Way(points, tags)
                _refuse_points(size := size + len(points), path)
    found.left_out = list(left_out.values())
    if repeats:
        warn(f"{path.name}: {repeats:,} ways are in the file twice, and only the latest version of each is read.")
    if deleted:
        assume(f"{len(deleted):,} objects that {path.name} marks as deleted are left out.")
    found.ways = _located(list(ways.values()), path)
    return found


def _tags(element: Any) -> Tags:
    return {**dict(element.tags), "osmid": element.id}


def _deleted_in_editor(path: Path) -> set[tuple[str, int]]:
    """JOSM keeps deleted objects in its files, under an attribute that osmium does not read."""
    deleted: set[tuple[str, int]] = set()
    if path.suffix.lower() == ".pbf":
        return deleted

    def note(kind: str, attributes: dict[str, str]) -> None:
        if attributes.get("action") == "delete":
            deleted.add((kind[0], int(attributes.get("id", 0))))

    with _OPENERS.get(path.suffix.lower(), open)(path, "rb") as file:
        if any(b"action=" in chunk for chunk in iter(lambda: file.read(2**22) + file.readline(), b"")):
            file.seek(0)
            parser = expat.ParserCreate()
            parser.StartElementHandler = note
            parser.ParseFile(file)
    return deleted


def _point(node: Any) -> Point:
    place = node.location
    return (node.ref, place.lon, place.lat) if place.valid() else (node.ref, np.nan, np.nan)


def _may_touch(points: list[Point], area: shapely.Geometry | None) -> bool:
    if area is None:
        return True
    _, x, y = np.reshape(points, (-1, 3)).T
    return bool((np.isnan(x) | shapely.intersects_xy(area, x, y)).any())


def _located(ways: list[Way], path: Path) -> list[Way]:
    """Look up, in a second reading, the nodes whose places the first did not give."""
    missing = {ref for way in ways for ref, x, _ in way.points if math.isnan(x)}
    in_order = path.suffix.lower() == ".pbf" and len(missing) < sum(len(way.points) for way in ways) / 4
    if not missing or (in_order and min(missing) > 0):
        return ways
    nodes = osmium.FileProcessor(_file(path), osmium.osm.NODE)
    found = {node.id: (node.id, node.lon, node.lat) for node in nodes if node.id in missing and node.location.valid()}
    return [Way([found.get(point[0], point) for point in way.points], way.tags) for way in ways]
