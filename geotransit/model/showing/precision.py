"""Figures as people read them: no finer than a transport model can know, and never with an exponent."""

import math

from geotransit.model.arrays import Floats

# The most decimals that a unit deserves, by its first word. From 10 upwards these are whole numbers.
_DECIMALS = {"min": 1, "minutes": 1, "s": 0, "km/h": 0, "%": 1}
_MOST_DECIMALS = 4
ROUNDED_FROM = 10_000  # An estimate this large keeps three digits. A whole number is a count, and keeps all.


def decimals_of(unit: str) -> int:
    """The most decimals to show of a figure in this unit."""
    return _DECIMALS.get(unit.replace(",", " ").partition(" ")[0], _MOST_DECIMALS)


def figure(value: float, unit: str = "") -> str:
    """A number for a reader, without its unit. The report's format.js follows the same rules."""
    if not math.isfinite(value):
        return "–"
    value = float(value)
    size, most = abs(value), decimals_of(unit)
    if size == int(size):
        decimals = 0
    elif size < 10.0**-most / 2:
        return f"under {10.0**-most:.{most}f}" if value > 0 else "about 0"
    else:
        decimals = 2 - math.floor(math.log10(size))
        if size < ROUNDED_FROM:
            decimals = 0 if most < _MOST_DECIMALS and size >= 10 else min(max(decimals, 0), most)
    text = f"{math.floor(size * 10.0**decimals + 0.5) / 10.0**decimals:,.{max(decimals, 0)}f}"
    return "−" * (value < 0) + (text.rstrip("0").rstrip(".") if "." in text else text)


def are_counts(numbers: Floats) -> bool:
    """Whether all that are known are whole numbers."""
    return not (numbers % 1 > 0).any()


def one_in(share: float) -> str:
    """A tiny share, such as a solver's gap, without an exponent."""
    return f"1 in {float(f'{1 / share:.2g}'):,.0f}" if 0 < share <= 1 else figure(share)
