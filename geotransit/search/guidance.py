"""What guided searches share: spending costly evaluations on the designs whose estimates promise most."""

import numpy as np
from numpy.typing import NDArray

from geotransit.model.arrays import Floats, Longs


def lead_over(points: NDArray[np.floating], front: NDArray[np.floating]) -> Floats:
    """How much worse each point could get in every objective before the front beats it; negative if it does now."""
    lead, columns = np.full(len(points), np.inf), np.ascontiguousarray(points.T)
    for members in np.array_split(front, 1 + len(front) // 16):
        np.minimum(lead, (members[:, :, None] - columns).max(axis=1).min(axis=0, initial=np.inf), out=lead)
    return lead


def by_promise(points: NDArray[np.floating], front: NDArray[np.floating]) -> tuple[Longs, Floats]:
    """The rows from the greatest lead over the front to the least, and each row's lead."""
    lead = lead_over(points, front)
    return np.argsort(-lead, kind="stable"), lead


def greatest_leads(points: Floats, lead: Floats, count: int) -> list[int]:
    """The points with most lead. Each choice joins the front, so that one gap does not draw them all."""
    chosen: list[int] = []
    for _ in range(min(count, len(points))):
        chosen.append(int(lead.argmax()))
        lead = np.minimum(lead, lead_over(points, points[chosen[-1:]]))
        lead[chosen[-1]] = -np.inf
    return chosen


def spread_out(points: Floats, count: int) -> list[int]:
    """Some points of a front, in an order whose every beginning covers it well: first its ends."""
    ends = list(dict.fromkeys(points.argmin(axis=0).tolist()))
    lead = lead_over(points, points[ends])
    lead[ends] = -np.inf
    return (ends + greatest_leads(points, lead, min(count, len(points)) - len(ends)))[:count]
