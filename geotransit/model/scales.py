"""Classes and colours for a style. They cover all alternatives, so that a colour always means the same."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats
from geotransit.model.presentation import Style
from geotransit.model.result import Layer

# All stay distinct with the common kinds of colour blindness: lightness carries the order.
_CONCERN = ("#f2cf63", "#f39c3f", "#e0603a", "#b32f4c", "#76196b", "#2d1157")
_CHANGE = ("#08519c", "#3f8fc5", "#92c5de", "#c9c9c9", "#fdb863", "#e66f1e", "#a63603")
PALETTES = {
    "amount": ("#a5d5c0", "#62bcc2", "#2b9ac0", "#226cb0", "#24419a", "#0c1a55"),
    "concern": _CONCERN,
    "relief": _CONCERN[::-1],
    "change": _CHANGE,
    "gain": _CHANGE[::-1],
    "category": (
        "#0072b2",
        "#e69f00",
        "#009e73",
        "#cc79a7",
        "#56b4e9",
        "#d55e00",
        "#332288",
        "#999933",
        "#882255",
        "#555555",
    ),
}


@dataclass(frozen=True)
class Classes:
    """A value takes colour number `searchsorted(breaks, value, "right")`, or that of its category."""

    colours: tuple[str, ...]
    breaks: tuple[float, ...] = ()
    categories: tuple[str, ...] = ()


def all_values(layer: Layer, column: str) -> pd.Series:
    """A column's values over all alternatives, without blanks."""
    values = layer.frame[column]
    if column in layer.by_design:
        values = pd.concat([values, pd.Series(layer.by_design[column].to_numpy().ravel())])
    return values.dropna()


def classify(layer: Layer, style: Style) -> Classes:
    values, palette = all_values(layer, style.colour), PALETTES[style.scale]
    if style.scale == "category":
        present = set(values.astype(str)) - {""}
        names = (*(name for name in style.categories if name in present), *sorted(present - set(style.categories)))
        return Classes(tuple(palette[index % len(palette)] for index in range(len(names))), categories=names)
    numbers = values.to_numpy(dtype=float)
    automatic = _around_zero if style.scale in ("change", "gain") else _spread
    breaks = style.breaks or automatic(numbers[np.isfinite(numbers)])
    steps = np.linspace(0, len(palette) - 1, len(breaks) + 1).round().astype(int) if breaks else [len(palette) // 2]
    return Classes(tuple(palette[step] for step in steps), tuple(map(float, breaks)))


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _spread(values: Floats) -> tuple[float, ...]:
    """Round limits between quantiles and equal steps: the first alone hide the peaks, the second all the rest."""
    values = values[values != 0]
    if not len(values):
        return ()
    shares = np.arange(1, 6) / 6
    low, high = np.quantile(values, [0.01, 0.99])
    limits = (np.quantile(values, shares) + low + shares * (high - low)) / 2
    for digits in (1, 2, 3, 4):
        breaks = sorted({_rounded(limit, digits) for limit in limits})
        if len(breaks) == len(limits):
            break
    return tuple(limit for limit in breaks if values.min() < limit <= values.max())


def _around_zero(values: Floats) -> tuple[float, ...]:
    sizes = np.abs(values[values != 0])
    top = np.quantile(sizes, 0.98) if len(sizes) else 1.0
    limits = [_rounded(top * share, 1) for share in (0.04, 0.2, 0.55)]
    return (*(-limit for limit in reversed(limits)), *limits)
