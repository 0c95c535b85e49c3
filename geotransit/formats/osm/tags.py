"""What OpenStreetMap tags mean for a car."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from geotransit.model.units import KMH_PER

Tags = Mapping[str, Any]
_ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")  # The most specific decides.
_BARRED = {"no", "private", "agricultural", "forestry", "emergency", "psv", "bus", "military", "delivery", "permit"}
WAY_TAGS = (
    "highway", "name", "ref", "oneway", "junction", "area", *_ACCESS,
    "maxspeed", "maxspeed:forward", "maxspeed:backward", "lanes", "lanes:forward", "lanes:backward",
)  # fmt: skip
# Zone codes such as RO:urban. Rural and motorway limits differ too much by country, and are left to the road class.
_ZONE_KMH = {"urban": 50.0, "living_street": 10.0, "walk": 7.0, "bicycle_road": 30.0}
_COUNTRY_URBAN_KMH = {"ru": 60.0, "by": 60.0, "be-bru": 30.0, "gb": 30 * KMH_PER["mph"]}


def values(tag: Any) -> list[str]:
    """A tag's values: several after simplification, or where they are joined by ; or |."""
    if tag is None or (isinstance(tag, float) and math.isnan(tag)):
        return []
    if isinstance(tag, (list, tuple, set)):
        return sorted(value for each in tag for value in values(each))
    return [value for part in str(tag).replace("|", ";").split(";") if (value := part.strip())]


def drivable(tags: Tags, classes: set[str]) -> bool:
    if classes.isdisjoint(values(tags.get("highway"))) or tags.get("area") == "yes":
        return False
    access = next((found for key in _ACCESS if (found := values(tags.get(key)))), [])
    return not access or not _BARRED.issuperset(access)


def directions(tags: Tags) -> tuple[bool, bool]:
    """Whether cars may drive along the way, and against it."""
    oneway = str(tags.get("oneway", "")).lower()
    if oneway in ("-1", "reverse"):
        return False, True
    implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
    return True, not (oneway in ("yes", "true", "1") or (implied and oneway not in ("no", "false", "0")))


def link_columns(tags: Tags, side: str | None, one_way: bool) -> dict[str, Any]:
    """What the tags say of the link on the "forward" or "backward" side of a way."""
    return {
        "name": " / ".join(values(tags.get("name")) or values(tags.get("ref"))),
        "road_class": values(tags["highway"])[0],
        "osm_way": ";".join(values(tags.get("osmid"))),
        "speed_kmh": speed_kmh(tags, side),
        "lanes": lanes(tags, side, one_way),
    }


def speed_kmh(tags: Tags, side: str | None) -> float:
    """The limit on the "forward" or "backward" side; NaN if none is stated. Several give their harmonic mean."""
    stated = values(tags.get(f"maxspeed:{side}")) or values(tags.get("maxspeed"))
    speeds = [speed for text in stated if (speed := _one_speed(text.lower())) > 0]
    return len(speeds) / sum(1 / speed for speed in speeds) if speeds else math.nan


@lru_cache(maxsize=1000)
def _one_speed(text: str) -> float:
    if number := re.fullmatch(r"(?:[a-z-]+:(?:zone:?)?)?(\d+(?:[.,]\d+)?)\s*(mph|knots|km/h|kmh|kph)?", text):
        return float(number[1].replace(",", ".")) * {"mph": KMH_PER["mph"], "knots": 1.852}.get(number[2], 1.0)
    country, _, zone = text.rpartition(":")
    return _COUNTRY_URBAN_KMH.get(country, 50.0) if zone == "urban" else _ZONE_KMH.get(zone, math.nan)


def lanes(tags: Tags, side: str | None, one_way: bool) -> float:
    """Lanes in one direction; NaN if not stated. `lanes` counts both directions; of several values the least holds."""
    own, total = _count(tags.get(f"lanes:{side}")), _count(tags.get("lanes"))
    if own > 0:
        return own
    if one_way:
        return total
    opposite = _count(tags.get("lanes:backward" if side == "forward" else "lanes:forward")) if side else math.nan
    return total - opposite if total > opposite else total / 2


def _count(tag: Any) -> float:
    if tag is None:
        return math.nan
    counts = [float(text) for text in values(tag) if re.fullmatch(r"\d+(\.\d+)?", text)]
    return min((count for count in counts if count > 0), default=math.nan)
