"""Pareto local search that spends each equilibrium on the line that promises most."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from geotransit.design.line.lines import Line
from geotransit.model.arrays import Floats
from geotransit.search.archive import Archive

_ROUNDS = 40
_SMALLEST_ROUND = 8
_SPARE = 200


def refine(
    archive: Archive[Line],
    starts: Sequence[Line],
    neighbours: Callable[[Line], list[Line]],
    estimate: Callable[[Sequence[Line]], Floats],
) -> None:
    """Evaluate the best of `starts` and of the front's neighbours, until the archive's budget or the lines run out.

    A neighbour's estimate is corrected by the error that the estimate made for the line it came from.
    """
    assert archive.max_evaluations is not None
    round_size = max(_SMALLEST_ROUND, (archive.max_evaluations - len(archive)) // _ROUNDS)
    expected = estimate(starts)
    span = np.ptp(expected, axis=0)
    scale = np.where(span > 0, span, np.maximum(np.abs(expected[0]), 1.0))
    first = _spread_out(expected / scale, max(2, (archive.max_evaluations - len(archive)) // 3))
    errors = np.array([score.objectives for score in archive.evaluate(starts[at] for at in first)]) - expected[first]
    nearest = KDTree(expected[first] / scale).query(expected / scale)[1]
    waiting = {
        line: guess for line, guess in zip(starts, expected + errors[nearest], strict=True) if line not in archive
    }
    explored: set[Line] = set()
    while (left := archive.max_evaluations - len(archive)) > 0:
        front = archive.front()
        parents = [line for line in front if line not in explored]
        if not parents and len(waiting) < round_size:  # Better lines may lie beyond those that were beaten.
            parents = [line for line, score in archive.scores.items() if line not in explored and not score.violation]
        if not parents and not waiting:
            return
        explored.update(parents)
        for parent in parents:
            around = [line for line in neighbours(parent) if line not in archive]
            guesses = estimate([parent, *around])
            waiting.update(zip(around, guesses[1:] - guesses[0] + archive.scores[parent].objectives, strict=True))
        if not waiting:
            continue
        lines, points = list(waiting), np.array(list(waiting.values())) / scale
        lead = _lead(points, archive.objectives(front) / scale)
        kept = np.argsort(-lead, kind="stable")[: left + _SPARE]
        waiting = {lines[index]: waiting[lines[index]] for index in kept}
        chosen = [lines[kept[index]] for index in _best(points[kept], lead[kept], min(round_size, left))]
        for line in chosen:
            del waiting[line]
        archive.evaluate(chosen)


def _lead(points: Floats, front: Floats) -> Floats:
    """How much worse each point could get in every objective before the front beats it; negative if it does now."""
    lead, columns = np.full(len(points), np.inf), np.ascontiguousarray(points.T)
    for rival in front:
        np.minimum(lead, (rival[:, None] - columns).max(axis=0), out=lead)
    return lead


def _best(points: Floats, lead: Floats, count: int) -> list[int]:
    """The points with most lead. Each choice joins the front, so that one gap does not draw them all."""
    chosen: list[int] = []
    for _ in range(min(count, len(points))):
        chosen.append(int(lead.argmax()))
        lead = np.minimum(lead, _lead(points, points[chosen[-1:]]))
        lead[chosen[-1]] = -np.inf
    return chosen


def _spread_out(points: Floats, count: int) -> list[int]:
    """Some points of a front, in an order whose every beginning covers it well: first its ends."""
    ends = list(dict.fromkeys(points.argmin(axis=0).tolist()))
    lead = _lead(points, points[ends])
    lead[ends] = -np.inf
    return ends + _best(points, lead, min(count, len(points)) - len(ends))
