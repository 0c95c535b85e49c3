"""Pareto local search that spends each equilibrium on the line that promises most."""

from collections.abc import Callable, Sequence
from itertools import chain, pairwise

import numpy as np
from scipy import sparse

from geotransit.design.line.lines import Line, batch_of, oriented
from geotransit.design.line.screening import Screen
from geotransit.model.arrays import Floats
from geotransit.search.archive import Archive

_SMALLEST_ROUND = 8
_ROUND_SHARE = 0.1
_SPARE = 200


def refine(
    archive: Archive[Line],
    starts: Sequence[Line],
    neighbours: Callable[[Line], list[Line]],
    screen: Screen,
    evaluations: int,
) -> None:
    """Evaluate this many lines, chosen from `starts` and from the neighbours of the front as it moves."""
    expected = screen.estimate(starts)
    span = np.ptp(expected, axis=0)
    scale = np.where(span > 0, span, np.maximum(np.abs(expected[0]), 1.0))
    if not archive.front():
        archive.evaluate(starts[index] for index in _spread_out(expected / scale, evaluations))
        return
    queue = _Queue(archive, neighbours, screen, scale)
    for start, parent in zip(starts, _most_alike(starts, list(feasible_lines(archive))), strict=True):
        queue.consider([start], parent)
    queue.run(evaluations)


def feasible_lines(archive: Archive[Line]) -> dict[Line, tuple[float, ...]]:
    return {line: score.objectives for line, score in archive.scores.items() if not score.violation}


def _most_alike(lines: Sequence[Line], others: Sequence[Line]) -> list[Line]:
    """For each line, the other that differs in the fewest stations and sections."""
    parts: dict[Line, int] = {}

    def parts_of(line: Line) -> list[int]:
        return [parts.setdefault(part, len(parts)) for part in chain(zip(line), map(oriented, pairwise(line)))]

    held = batch_of([tuple(parts_of(line)) for line in (*lines, *others)])
    has = sparse.csr_array((np.ones(len(held.stops)), held.stops, held.start))
    shared = (has[: len(lines)] @ has[len(lines) :].T).toarray()
    return [others[index] for index in (np.diff(held.start)[len(lines) :] - 2 * shared).argmin(axis=1)]


class _Queue:
    """The lines that wait for an equilibrium, each with its expected objectives over `scale`."""

    def __init__(
        self, archive: Archive[Line], neighbours: Callable[[Line], list[Line]], screen: Screen, scale: Floats
    ) -> None:
        self._archive, self._neighbours, self._screen, self._scale = archive, neighbours, screen, scale
        self._waiting: dict[Line, Floats] = {}
        self._explored: set[Line] = set()

    def consider(self, lines: Sequence[Line], parent: Line) -> None:
        """Estimates are corrected by the error that they make for a similar line that has been evaluated."""
        if new := [line for line in lines if line not in self._archive]:
            guesses = self._screen.estimate([parent, *new])
            corrected = guesses[1:] - guesses[0] + self._archive.scores[parent].objectives
            self._waiting.update(zip(new, corrected / self._scale, strict=True))

    def run(self, evaluations: int) -> None:
        archive, round_size = self._archive, max(_SMALLEST_ROUND, int(_ROUND_SHARE * evaluations))
        while evaluations > 0:
            self._explore(archive.front())
            if len(self._waiting) < round_size:  # Better lines may lie beyond those that were beaten.
                self._explore(list(feasible_lines(archive)))
            if not self._waiting:
                return
            lines, points = list(self._waiting), np.array(list(self._waiting.values()))
            lead = _lead(points, archive.objectives(archive.front()) / self._scale)
            kept = np.argsort(-lead, kind="stable")[: evaluations + _SPARE]
            self._waiting = {lines[index]: points[index] for index in kept}
            chosen = [lines[kept[index]] for index in _best(points[kept], lead[kept], min(round_size, evaluations))]
            for line in chosen:
                del self._waiting[line]
            archive.evaluate(chosen)
            evaluations -= len(chosen)

    def _explore(self, parents: Sequence[Line]) -> None:
        for parent in parents:
            if parent not in self._explored:
                self._explored.add(parent)
                self.consider(self._neighbours(parent), parent)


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
