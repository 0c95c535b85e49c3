"""Where OpenStreetMap lets a car go, after the wiki's hierarchy of access and OSRM's car profile."""

import re
from collections.abc import Collection

from geotransit.formats.osm.lanes import all_reserved
from geotransit.formats.osm.tags import FERRY, SIDES, Tags, directions, first_of, for_cars, has, road_class

_CAR = ("motorcar", "motor_vehicle", "vehicle", "access")  # The most specific decides.
_PRIVATE = {"no", "private", "agricultural", "forestry", "emergency", "psv", "bus", "military", "delivery", "permit"}
_BARRED = _PRIVATE | {"taxi", "minibus", "share_taxi", "foot", "hov", "official", "restricted", "emergency_vehicle"}
_LOCAL = {"destination", "customers", "residents"}
_PASSABLE = {
    "no", "entrance", "arch", "cattle_grid", "border_control", "checkpoint", "toll_booth", "height_restrictor",
    "sally_port", "gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate",
}  # fmt: skip
WALKWAYS = {
    "footway", "path", "pedestrian", "steps", "corridor", "platform", "cycleway", "bridleway", "track", "service",
    "living_street", "residential", "unclassified", "road", "tertiary", "tertiary_link", "secondary", "secondary_link",
    "primary", "primary_link", "trunk", "trunk_link",
}  # fmt: skip
_CAR_SIZE = {"maxheight": 1.9, "maxwidth": 1.8, "maxweight": 1.5}  # Metres and tonnes.
_LORRY_SIZE = {"maxheight": 3.5, "maxwidth": 2.4, "maxweight": 12.0, "maxweightrating": 12.0, "maxlength": 9.0}
_SIZE_UNITS = {"": 1.0, "m": 1.0, "t": 1.0, "st": 0.907, "kg": 0.001, "lbs": 0.000454, "ft": 0.3048, "'": 0.3048}


def _access(tags: Tags, side: str | None, users: tuple[str, ...] = _CAR) -> set[str]:
    return set(first_of(tags, *(key for user in users for key in (f"{user}:{side}", user))))


def _only(found: set[str], among: set[str]) -> bool:
    return bool(found) and found <= among


def drivable(tags: Tags, classes: Collection[str]) -> bool:
    """Whether a way is a public road of one of these classes. `closure` tells of finer rules."""
    named = first_of(tags, "highway") or [road_class(tags)]
    if not any(name in classes for name in named) or has(tags, "area", "yes"):
        return False
    if named == [FERRY]:
        return takes_cars(tags)
    return not all(_only(_access(tags, side), _PRIVATE) for side in SIDES)


def walkable(tags: Tags, classes: Collection[str]) -> bool:
    if road_class(tags) not in classes:
        return False
    if stated := set(first_of(tags, "foot")):
        return stated.isdisjoint({"no", "private"})
    return not (_only(set(first_of(tags, "access")), _PRIVATE) or has(tags, "motorroad", "yes"))


def takes_cars(ferry: Tags) -> bool:
    stated = set(first_of(ferry, "motorcar", "motor_vehicle", "vehicle"))
    return bool(stated - _BARRED) if stated else "ferry" in ferry and not has(ferry, "ferry", "footway", "no")


def is_one_way(tags: Tags) -> bool:
    return not all(directions(for_cars(tags)))


def closure(tags: Tags, side: str | None) -> str:
    """Why cars cannot use one side of a public road, to follow "links that"; blank if they can."""
    if has(tags, "oneway", "reversible"):
        return "are reversible, and run one way at a time"
    if side and not directions(for_cars(tags))[SIDES.index(side)]:
        return "run against a one-way rule"
    if _only(_access(tags, side), _BARRED):
        return "are closed to cars in their direction, or kept for other users"
    if has(tags, "hov", "designated") or all_reserved(tags, side, is_one_way(tags)):
        return "have only lanes for buses or shared cars"
    if has(tags, "impassable", "yes") or has(tags, "smoothness", "impassable") or _too_small(tags, _CAR_SIZE):
        return "are impassable, or too small for a car"
    return ""


def access_flags(tags: Tags, side: str | None) -> dict[str, bool]:
    lorries = _access(tags, side, ("hgv", *_CAR[1:]))
    tolled = first_of(tags, "toll:motorcar", f"toll:{side}", "toll")
    return {
        "no_lorries": _only(lorries, _BARRED | _LOCAL) or _too_small(tags, _LORRY_SIZE),
        "destination_only": _only(_access(tags, side) - _BARRED, _LOCAL),
        "tolled": "yes" in tolled,
    }


def varies_by_time(tags: Tags) -> bool:
    return any(f"{key}:conditional" in tags for key in (*_CAR, "oneway"))


def stops_cars(node: Tags) -> bool:
    """Whether a node is a barrier that cars cannot pass. Its own access tags come before its kind."""
    kinds = set(first_of(node, "barrier"))
    if not kinds:
        return False
    if stated := _access(node, None):
        return stated <= _BARRED
    if kinds == {"kerb"}:
        return not (has(node, "kerb", "lowered", "flush", "no") or has(node, "highway", "crossing"))
    return not kinds <= _PASSABLE or has(node, "locked", "yes") or _too_small(node, _CAR_SIZE)


def _too_small(tags: Tags, size: dict[str, float]) -> bool:
    return any(0 < _measure(text) < needed for key, needed in size.items() for text in first_of(tags, key))


def _measure(text: str) -> float:
    """Metres or tonnes; 0 for text that gives neither."""
    found = re.fullmatch(r"(\d{1,6}(?:[.,]\d+)?) ?([a-z]*|')(?: ?(\d\d?)\")?", text)
    if not found:
        return 0.0
    return float(found[1].replace(",", ".")) * _SIZE_UNITS.get(found[2], 0.0) + 0.0254 * int(found[3] or 0)
