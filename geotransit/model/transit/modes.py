"""Modes of transit, and the GTFS route types that stand for them."""

from typing import Literal

Mode = Literal["bus", "trolleybus", "coach", "tram", "metro", "rail", "ferry", "cable", "other"]
BUS_MODES: tuple[Mode, ...] = ("bus", "trolleybus", "coach")

_BASIC: dict[int, Mode] = {
    0: "tram",
    1: "metro",
    2: "rail",
    3: "bus",
    4: "ferry",
    5: "cable",
    6: "cable",
    7: "cable",
    11: "trolleybus",
    12: "metro",
}
# Extended route types come in hundreds: 700 to 799 are kinds of bus.
_EXTENDED: dict[int, Mode] = {
    1: "rail",
    2: "coach",
    3: "rail",
    4: "metro",
    5: "metro",
    6: "metro",
    7: "bus",
    8: "trolleybus",
    9: "tram",
    10: "ferry",
    12: "ferry",
    13: "cable",
    14: "cable",
}


def mode_of(route_type: int) -> Mode:
    return _BASIC.get(route_type) or _EXTENDED.get(route_type // 100, "other")


def route_type(mode: str) -> int:
    """The basic GTFS route type of a mode; that of a bus where there is none."""
    return next((number for number, each in _BASIC.items() if each == mode), 3)
