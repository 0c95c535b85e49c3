"""Help with choosing from a Pareto front. Points are rows, and every objective is minimised."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geotransit.model.arrays import Flags, Floats

# Settles ties in the worst objective by the others, so that a dominated point never wins.
_TIE_BREAK = 1e-4


def shortfalls(points: Floats) -> Floats:
    """Each value's place between the best (0) and the worst (1) of its objective, so that units do not matter."""
    span = np.ptp(points, axis=0)
    return (points - points.min(axis=0)) / np.where(span > 0, span, 1.0)


def clearly_unbeaten(points: Floats, tolerance: float) -> Flags:
    """Which points no other matches to within a relative tolerance: a win by rounding error keeps none on a front.

    Of equal points, the first stays.
    """
    kept, slack = np.zeros(len(points), dtype=bool), tolerance * np.abs(points)
    size = np.abs(points).max(axis=0)
    for row in np.argsort((points / np.where(size > 0, size, 1.0)).sum(axis=1), kind="stable"):
        kept[row] = not (points[kept] <= points[row] + slack[row]).all(axis=1).any()
    return kept


def lead_over(points: NDArray[np.floating], front: NDArray[np.floating]) -> Floats:
    """How much worse each point could get in every objective before the front beats it; negative if it does now."""
    lead, columns = np.full(len(points), np.inf), np.ascontiguousarray(points.T)
    for members in np.array_split(front, 1 + len(front) // 16):
        np.minimum(lead, (members[:, :, None] - columns).max(axis=1).min(axis=0, initial=np.inf), out=lead)
    return lead


def best_compromise(points: Floats, weights: ArrayLike | None = None) -> int:
    """The row whose largest weighted shortfall is least (Chebyshev's distance to the ideal point).

    Unlike a weighted sum, this can choose a point in a hollow of the front, and it does not favour the extremes.
    """
    shares = np.ones(points.shape[1]) if weights is None else np.asarray(weights, dtype=float)
    lost = shortfalls(points)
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
