"""Evaluating every design."""

import math
import time
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from geotransit.design.roads.evaluator import Evaluator
from geotransit.design.roads.search.space import Choices
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.journal import progress
from geotransit.search.archive import Ending
from geotransit.search.metrics import non_dominated
from geotransit.search.workers import Workers

_LARGEST_CHUNK = 500
_LEAST_CHUNKS = 64
_CHUNKS_AT_ONCE = 256  # A cluster answers in a few large parts, so this bounds what a stopped run loses.


class Enumeration(NamedTuple):
    """The objectives of each design in the order of `designs_in_turn`.

    They are infinite if it cuts trips off, and NaN if it is over the budget or was not reached.
    """

    counts: tuple[int, ...]
    objectives: Floats
    relative_gap: float  # The worst.
    ending: Ending
    within_limits: Flags

    @property
    def evaluations(self) -> int:
        return int((~np.isnan(self.objectives[:, 0])).sum())

    def front(self, tolerance: float = 0.0) -> list[Choices]:
        """The designs that no other beats, among all or among those within the limits.

        Those that would not be beaten if they were better by the share `tolerance` count too.
        """
        whole = np.isfinite(self.objectives[:, 0])
        ranks = self._unbeaten(np.flatnonzero(whole), tolerance)
        if self.within_limits.any() and (whole & ~self.within_limits).any():
            ranks = np.union1d(ranks, self._unbeaten(np.flatnonzero(self.within_limits), tolerance))
        return list(map(tuple, designs_in_turn(self.counts, ranks).tolist()))

    def _unbeaten(self, ranks: Longs, tolerance: float) -> Longs:
        best = ranks[non_dominated(self.objectives[ranks])]
        for point in self.objectives[best]:
            ranks = ranks[((1 - tolerance) * self.objectives[ranks] < point).any(axis=1)]
        return np.union1d(best, ranks)


def designs_in_turn(counts: tuple[int, ...], ranks: Longs) -> Longs:
    """The designs at these places of a reflected Gray code: today first, and each one link set from the last."""
    designs = np.empty((len(ranks), len(counts)), dtype=np.int64)
    for position in reversed(range(len(counts))):
        ranks, digit = np.divmod(ranks, counts[position])
        designs[:, position] = np.where(ranks % 2, counts[position] - 1 - digit, digit)
    return designs


@dataclass(frozen=True)
class _Chunk:
    """Evaluates a run of designs, starting each from the traffic of the last, which is close to its own."""

    evaluator: Evaluator

    def __call__(self, span: tuple[int, int]) -> tuple[Floats, float, Flags]:
        evaluator, start, gap = self.evaluator, None, 0.0
        designs = designs_in_turn(evaluator.space.counts, np.arange(*span)).tolist()
        objectives = np.full((len(designs), len(evaluator.objectives)), np.nan)
        within = np.zeros(len(designs), dtype=bool)
        for row, design in enumerate(map(tuple, designs)):
            if evaluator.space.affordable(design):
                loads = evaluator.load(design, start)
                if loads.trips_cut_off:
                    objectives[row] = np.inf
                else:
                    score = evaluator.score(design, loads)
                    objectives[row], within[row] = score.objectives, not score.violation
                    start, gap = loads.equilibria, max(gap, loads.relative_gap)
        return objectives, gap, within


def enumerate_designs(evaluator: Evaluator, workers: Workers, max_seconds: float | None = None) -> Enumeration:
    """Chunks depend on the problem alone, so the outcome is the same on any workers, and a checkpoint can resume it."""
    size, deadline = evaluator.space.size, time.monotonic() + (max_seconds or math.inf)
    step = min(max(size // _LEAST_CHUNKS, 1), _LARGEST_CHUNK)
    spans = [(first, min(first + step, size)) for first in range(0, size, step)]
    objectives, worst_gap = np.full((size, len(evaluator.objectives)), np.nan), 0.0
    within_limits = np.zeros(size, dtype=bool)
    ending: Ending = "finished"
    try:
        with workers.running(_Chunk(evaluator)) as evaluate:
            waves = (evaluate(spans[at : at + _CHUNKS_AT_ONCE]) for at in range(0, len(spans), _CHUNKS_AT_ONCE))
            for (first, end), (values, gap, within) in zip(spans, chain.from_iterable(waves), strict=True):
                objectives[first:end], within_limits[first:end], worst_gap = values, within, max(worst_gap, gap)
                progress("Evaluating every design", end, size)
                if end < size and time.monotonic() > deadline:
                    ending = "time"
                    break
    except KeyboardInterrupt:
        ending = "interrupted"
    return Enumeration(evaluator.space.counts, objectives, worst_gap, ending, within_limits)
