"""The lanes of a way that cars may drive in."""

import math
import re
from typing import Any

from geotransit.formats.osm.tags import OPPOSITE, Tags, first_of, has, values

_RESERVED_FOR = ("bus", "psv", "hov", "taxi")
_LANE_ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")


def lanes(tags: Tags, side: str | None, one_way: bool) -> float:
    """Lanes for cars in one direction; NaN if not stated.

    The tag `lanes` counts both directions, a centre lane for turning, and reserved lanes.
    """
    if has(tags, "oneway", "alternating"):  # The directions take turns.
        return 0.5
    own = least_count(tags.get(f"lanes:{side}"))
    if math.isnan(own):
        total = least_count(tags.get("lanes"))
        total = _less(total, least_count(tags.get("lanes:both_ways")))
        opposite = least_count(tags.get(f"lanes:{OPPOSITE.get(side or '')}"))
        if total > opposite:
            own = total - opposite
        else:
            own = _less(total, _counted(tags, OPPOSITE.get(side or ""))) if one_way else total / 2
    # Mappers often leave a bus lane out of the total, so a road that is open keeps one lane.
    return max(own - _reserved(tags, side, one_way), min(own, 1.0))


def all_reserved(tags: Tags, side: str | None, one_way: bool) -> bool:
    """Whether a list of the lanes leaves none to cars."""
    listed = _listed(tags, side, one_way)
    return bool(listed) and all(listed)


def least_count(tag: Any) -> float:
    """The least of a tag's positive numbers; NaN if it has none."""
    counts = [float(text) for text in values(tag) if re.fullmatch(r"\d{1,2}(\.\d+)?", text)]
    return min((count for count in counts if count > 0), default=math.nan)


def _less(total: float, part: float) -> float:
    return total - part if total > part else total


def _counted(tags: Tags, side: str | None) -> float:
    """The reserved lanes that `lanes:bus` and the like count. One lane is often counted for several users."""
    keys = (f"lanes:{user}:{side}" if side else f"lanes:{user}" for user in _RESERVED_FOR)
    return max((count for key in keys if key in tags and (count := least_count(tags[key])) > 0), default=0.0)


def _reserved(tags: Tags, side: str | None, one_way: bool) -> float:
    if listed := _listed(tags, side, one_way):
        return sum(listed)
    own, opposite = (_counted(tags, each) if side else 0.0 for each in (side, OPPOSITE.get(side or "")))
    if own or opposite:
        return own or max(_counted(tags, None) - opposite, 0.0)
    if total := _counted(tags, None):
        return total if one_way else total / 2
    if first_of(tags, "busway", "busway:both") == ["lane"]:
        return 1.0
    kerbs = has(tags, "busway:left", "lane") + has(tags, "busway:right", "lane")
    return kerbs if one_way else kerbs / 2


def _listed(tags: Tags, side: str | None, one_way: bool) -> list[bool]:
    """For each lane in lists such as `bus:lanes` = "||designated", whether it is closed to cars."""

    def entries(user: str) -> list[str]:
        tag = tags.get(f"{user}:lanes:{side}") or (tags.get(f"{user}:lanes") if one_way else None)
        return [entry.strip() for entry in tag.split("|")] if isinstance(tag, str) else []

    lists = [[entry == "designated" for entry in entries(user)] for user in _RESERVED_FOR]
    lists.append([entry == "no" for entry in next(filter(None, map(entries, _LANE_ACCESS)), [])])
    cycling = entries("bicycle")  # The lists have a place for cycle lanes, which `lanes` does not count.
    closed = []
    for lane in range(max(map(len, lists))):
        *reserved, barred = (lane < len(each) and each[lane] for each in lists)
        if any(reserved) or cycling[lane : lane + 1] != ["designated"]:
            closed.append(any(reserved) or barred)
    return closed
