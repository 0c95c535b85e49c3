"""What a line's peak load calls for: its mode, headway and fleet."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from geotransit.design.line.settings import LineSettings

NO_MODE = "none"


class Running(NamedTuple):
    """One line of a design."""

    peak_load: float
    round_trip_minutes: float  # With any layover.
    headway_minutes: float  # That for which riders are assigned; 0 if no wait is modelled.
    km: float


def justified_mode(peak_load: float, settings: LineSettings) -> str:
    """The most demanding of the modes whose least load is reached."""
    reached = {name: mode.min_load for name, mode in settings.modes.items() if peak_load >= mode.min_load}
    return max(reached, key=reached.__getitem__, default=NO_MODE)


def least_mode(settings: LineSettings) -> str:
    return min(settings.modes, key=lambda name: settings.modes[name].min_load)


def operation(lines: Sequence[Running], settings: LineSettings, extended: str | None = None) -> dict[str, object]:
    """A design has the mode of its busiest line. Trains come as planned, or more often where the load needs that.

    `extended` is the GTFS mode of a route that the design continues, whose vehicles it must use.
    """
    peak = max(line.peak_load for line in lines)
    mode = justified_mode(peak, settings)
    capacity = settings.modes[least_mode(settings) if mode == NO_MODE else mode].capacity
    if extended:
        alike = [each for each in settings.modes.values() if each.gtfs_mode == extended]
        capacity = max(each.capacity for each in alike or settings.modes.values())
    capacity = settings.train_capacity or capacity
    needed = [min(60 * capacity / max(line.peak_load, 1e-9), 60.0) for line in lines]
    run = [min(most, line.headway_minutes or most) for most, line in zip(needed, lines, strict=True)]
    paired = list(zip(lines, run, strict=True))
    return {
        "peak_load": peak,
        "justified_mode": mode,
        "train_capacity": capacity,
        "needed_headway_minutes": min(needed),
        "fullest_percent": max(
            100 * (line.headway_minutes or every) * line.peak_load / 60 / capacity for line, every in paired
        ),
        "trains": sum(math.ceil(round(line.round_trip_minutes / every, 6)) for line, every in paired),
        "train_km": sum(2 * line.km * 60 / every for line, every in paired),
    }
