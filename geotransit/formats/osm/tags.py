"""What OpenStreetMap tags mean for a car, in whichever form they arrive. A side is "forward" or "backward"."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from geotransit.model.roads.attributes import BUILT_UP, MOTORWAY, OPEN_COUNTRY
from geotransit.model.units import KMH_PER

Tags = Mapping[str, Any]
SIDES = ("forward", "backward")
OPPOSITE = dict(zip(SIDES, reversed(SIDES), strict=True))
FERRY = "ferry"
_SPEED_SOURCES = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")
# Zone codes such as RO:urban. Rural and motorway limits differ too much by country, and are left to the road class.
_ZONE_KMH = {"urban": 50.0, "living_street": 10.0, "walk": 7.0, "bicycle_road": 30.0}
_COUNTRY_URBAN_KMH = {"ru": 60.0, "by": 60.0, "be-bru": 30.0, "gb": 30 * KMH_PER["mph"]}
_ZONE_SETTINGS = {
    BUILT_UP: re.compile(r"\b(?:urban|zone:?\d*|living_street|bicycle_road|nsl_restricted)\b|^[a-z]{2}:[123]0$"),
    OPEN_COUNTRY: re.compile(r"\b(?:rural|nsl_single|nsl_dual)\b"),
    MOTORWAY: re.compile(r":motorway$"),
}
_SPEED = re.compile(r"(?:[a-z-]+:(?:zone:?)?)?(\d{1,4}(?:[.,]\d{1,12})?)\s*(mph|knots|km/h|kmh|kph)?")
_YES, _NO = ("yes", "true", "1"), ("no", "false", "0")


def values(tag: Any) -> list[str]:
    """A tag's values: several after simplification, or where they are joined by ; or |."""
    if tag is None or (isinstance(tag, float) and math.isnan(tag)):
        return []
    if isinstance(tag, (list, tuple, set)):
        return sorted(value for each in tag for value in values(each))
    return [value for part in str(tag).replace("|", ";").split(";") if (value := part.strip())]


def first_of(tags: Tags, *keys: str) -> list[str]:
    """The values of the first of these keys that has any, in lower case."""
    for key in keys:
        if key in tags and (found := values(tags[key])):
            return [value.lower() for value in found]
    return []


def has(tags: Tags, key: str, *wanted: str) -> bool:
    return key in tags and any(value in wanted for value in first_of(tags, key))


def road_class(tags: Tags) -> str:
    return next(iter(values(tags.get("highway"))), FERRY if has(tags, "route", FERRY) else "")


def is_roundabout(tags: Tags) -> bool:
    return has(tags, "junction", "roundabout", "circular")


def directions(tags: Tags) -> tuple[bool, bool]:
    """Whether the tag `oneway`, stated or implied, lets traffic run along the way, and against it."""
    oneway = str(tags.get("oneway", "")).strip().lower()
    if oneway in ("-1", "reverse"):
        return False, True
    implied = is_roundabout(tags) or first_of(tags, "highway") == ["motorway"]
    return True, not (oneway in _YES or (implied and oneway not in (*_NO, "alternating")))


def for_cars(tags: Tags) -> Tags:
    """The tags, with a `oneway` that is stated for cars in place of the general one."""
    own = first_of(tags, "oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle")
    return {**tags, "oneway": own[0]} if own else tags


def speed_kmh(tags: Tags, side: str | None, unit_kmh: float = 1.0) -> float:
    """The limit on one side; NaN if none is stated. Several give their harmonic mean.

    `unit_kmh` is the unit of a bare number.
    """
    stated = (
        first_of(tags, f"maxspeed:{side}", "maxspeed")
        or [code for key in _SPEED_SOURCES for code in first_of(tags, key) if ":" in code][:1]
    )
    speeds = [speed for text in stated if (speed := _one_speed(text, unit_kmh)) > 0]
    return len(speeds) / sum(1 / speed for speed in speeds) if speeds else math.nan


@lru_cache(maxsize=1000)
def _one_speed(text: str, unit_kmh: float) -> float:
    country, _, zone = text.rpartition(":")
    if number := _SPEED.fullmatch(text):
        unit = number[2] or ("mph" if country.startswith(("gb", "uk", "us")) else None)
        factors = {"mph": KMH_PER["mph"], "knots": 1.852, None: 1.0 if country else unit_kmh}
        return float(number[1].replace(",", ".")) * factors.get(unit, 1.0)
    return _COUNTRY_URBAN_KMH.get(country, 50.0) if zone == "urban" else _ZONE_KMH.get(zone, math.nan)


def duration_minutes(tags: Tags) -> float:
    """A crossing's time, written as minutes, h:mm, h:mm:ss or PT1H30M; NaN if there is none."""
    text = next(iter(first_of(tags, "duration")), "")
    clock = re.fullmatch(r"(?:(\d{1,3}):)?(\d{1,4})(?::(\d\d))?", text)
    found = clock or re.fullmatch(r"pt(?:(\d{1,3})h)?(?:(\d{1,4})m)?(?:(\d{1,4})s)?", text)
    hours, minutes, seconds = (int(part or 0) for part in (found.groups() if found else (0, 0, 0)))
    return 60 * hours + minutes + seconds / 60 or math.nan


def setting(tags: Tags) -> str:
    """Motorway, built-up or open country; blank where the tags do not say. A speed limit's number never decides."""
    if has(tags, "highway", "motorway", "motorway_link") or has(tags, "motorroad", *_YES):
        return MOTORWAY
    for code in (code for key in (*_SPEED_SOURCES, "maxspeed") for code in first_of(tags, key)):
        if found := next((name for name, pattern in _ZONE_SETTINGS.items() if pattern.search(code)), ""):
            return found
    sidewalks = first_of(tags, "sidewalk", "sidewalk:both", "sidewalk:right", "sidewalk:left")
    walked = not {"both", "left", "right", "yes", "separate"}.isdisjoint(sidewalks)
    if has(tags, "highway", "residential", "living_street") or has(tags, "lit", "yes", "24/7", "automatic") or walked:
        return BUILT_UP
    return OPEN_COUNTRY if has(tags, "lit", "no") else ""
