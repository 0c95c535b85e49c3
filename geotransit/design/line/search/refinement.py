"""Pareto local search that spends each equilibrium on the line that promises most."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain, pairwise

import moocore
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from geotransit.design.line.lines import Line, batch_of, oriented
from geotransit.design.line.search.screening import Estimator
from geotransit.model.arrays import Floats
from geotransit.search.archive import Archive
from geotransit.search.choice import spans
from geotransit.search.guidance import by_promise, greatest_leads, spread_out

_SMALLEST_ROUND = 8
_ROUND_SHARE = 0.15
_SPARE = 200
_RANKS_OF_STARTS = 4
_RANKS_OF_PARENTS = 2
_TRUSTED_EVALUATIONS = 30


def refine(
    archive: Archive[Line],
    screened: Archive[Line],
    neighbours: Callable[[Line], list[Line]],
    screen: Estimator,
    evaluations: int,
) -> None:
    """Evaluate this many lines, chosen from the best that were screened and from the neighbours of the front."""
    untried = [line for line in screened.front() if line not in archive]
    points = screened.objectives(screened.front())
    scale = spans(points, np.maximum(np.abs(points[0]), 1.0))
    # Where evaluations are plenty, some go to the screened front unasked: they show where the screen is wrong.
    unasked = min(len(untried), (evaluations - _TRUSTED_EVALUATIONS) // 2 if archive.front() else evaluations)
    if unasked > 0:
        archive.evaluate(untried[index] for index in spread_out(screened.objectives(untried) / scale, unasked))
    queue, starts = _Queue(archive, neighbours, screen, scale), _near_front(screened, _RANKS_OF_STARTS)
    by_parent: dict[Line, list[Line]] = {}
    for start, parent in zip(starts, _most_alike(starts, archive.feasible()), strict=True):
        by_parent.setdefault(parent, []).append(start)
    for parent, lines in by_parent.items():
        queue.consider(lines, parent)
    queue.run(evaluations - max(unasked, 0))


def _near_front(archive: Archive[Line], ranks: int) -> list[Line]:
    """The front and the next few behind it, since a better line often lies beyond one that is just beaten."""
    lines = archive.feasible()
    rank = moocore.pareto_rank(archive.objectives(lines))
    return [line for line, behind in zip(lines, rank - rank.min(), strict=True) if behind < ranks]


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
        self, archive: Archive[Line], neighbours: Callable[[Line], list[Line]], screen: Estimator, scale: Floats
    ) -> None:
        self._archive, self._neighbours, self._screen, self._scale = archive, neighbours, screen, scale
        self._waiting: dict[Line, Floats] = {}
        self._explored: set[Line] = set()
        self._turns: Counter[Line] = Counter()

    def consider(self, lines: Sequence[Line], parent: Line) -> None:
        """Estimates are corrected by the error that they make for a similar line that has been evaluated."""
        if new := [line for line in lines if line not in self._archive]:
            guesses = self._screen.estimate([parent, *new])
            corrected = guesses[1:] - guesses[0] + self._archive.scores[parent].objectives
            self._waiting.update(zip(new, corrected / self._scale, strict=True))

    def run(self, evaluations: int) -> None:
        archive, round_size = self._archive, max(_SMALLEST_ROUND, int(_ROUND_SHARE * evaluations))
        while evaluations > 0:
            self._explore(_near_front(archive, _RANKS_OF_PARENTS))
            if len(self._waiting) < round_size:
                self._explore(archive.feasible())
            if not self._waiting:
                return
            chosen = self._choose(min(round_size, evaluations), keep=evaluations + _SPARE)
            for line in chosen:
                del self._waiting[line]
            archive.evaluate(chosen)
            evaluations -= len(chosen)

    def _choose(self, count: int, keep: int) -> list[Line]:
        """Half go to the greatest leads. The rest go round the front, or long lines, which have many near equals,
        would take them all."""
        front, lines, points = self._archive.front(), list(self._waiting), np.array(list(self._waiting.values()))
        rivals = self._archive.objectives(front) / self._scale
        by_lead, lead = by_promise(points, rivals)
        nearest = KDTree(rivals).query(points)[1]
        turn = np.array([self._turns[line] for line in front])[nearest]
        turn[by_lead] += pd.Series(by_lead).groupby(nearest[by_lead]).cumcount().to_numpy()
        by_turn = np.lexsort((-lead, turn))
        leaders = by_lead[:keep]
        greatest = leaders[greatest_leads(points[leaders], lead[leaders], (count + 1) // 2)]
        chosen = list(dict.fromkeys([*greatest, *by_turn[:count]]))[:count]
        self._turns.update(front[nearest[index]] for index in chosen)
        self._waiting = {lines[index]: points[index] for index in (*leaders, *by_turn[:keep])}
        return [lines[index] for index in chosen]

    def _explore(self, parents: Sequence[Line]) -> None:
        for parent in parents:
            if parent not in self._explored:
                self._explored.add(parent)
                self.consider(self._neighbours(parent), parent)
