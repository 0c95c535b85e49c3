"""Help with choosing from a Pareto front. Points are rows, and every objective is minimised."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from geotransit.model.arrays import Flags, Floats

# Settles ties in the worst objective by the others, so that a dominated point never wins.
_TIE_BREAK = 1e-4


def spans(points: Floats, otherwise: ArrayLike = 1.0) -> Floats:
    """Each objective's range, by which to make them comparable. `otherwise` serves where all points are equal."""
    span = np.ptp(points, axis=0)
    return np.where(span > 0, span, otherwise)


def shortfalls(points: Floats) -> Floats:
    """Each value's place between the best (0) and the worst (1) of its objective, so that units do not matter."""
    return (points - points.min(axis=0)) / spans(points)


def clearly_unbeaten(points: Floats, tolerance: float) -> Flags:
    """Which points no other matches to within a relative tolerance: a win by rounding error keeps none on a front.

    Of equal points, the first stays.
    """
    kept, slack = np.zeros(len(points), dtype=bool), tolerance * np.abs(points)
    size = np.abs(points).max(axis=0)
    for row in np.argsort((points / np.where(size > 0, size, 1.0)).sum(axis=1), kind="stable"):
        kept[row] = not (points[kept] <= points[row] + slack[row]).all(axis=1).any()
    return kept


def best_compromise(points: Floats, weights: ArrayLike | None = None, *, straight: bool = False) -> int:
    """The row whose largest weighted shortfall is least (Chebyshev's distance to the ideal point).

    Unlike a weighted sum, this can choose a point in a hollow of the front, and it does not favour the extremes.
    With `straight`, it is the row nearest to the ideal point in a straight line.
    """
    shares = np.ones(points.shape[1]) if weights is None else np.asarray(weights, dtype=float)
    lost = shortfalls(points)
    if straight:
        return int(np.linalg.norm(lost * shares, axis=1).argmin())
    return int(((lost * shares / shares.sum()).max(axis=1) + _TIE_BREAK * lost.mean(axis=1)).argmin())


def prune(points: Floats, count: int, keep: Iterable[int] = ()) -> list[int]:
    """At most `count` distinct rows that span the front.

    They are those in `keep`, then the best in each objective, then always the row furthest from all chosen so far.
    """
    lost = shortfalls(points)
    ends = [best_compromise(points, weights) for weights in np.eye(points.shape[1])]
    chosen = list(dict.fromkeys([*keep, *ends]))[:count]
    distance = np.min([np.linalg.norm(lost - lost[row], axis=1) for row in chosen], axis=0)
    while len(chosen) < count and distance.max() > 0:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(lost - lost[chosen[-1]], axis=1))
    return chosen
