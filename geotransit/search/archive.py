"""Every design that a search has evaluated. None is evaluated twice, and the budget is kept here."""

import math
import time
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from geotransit.model.arrays import Floats
from geotransit.model.journal import progress
from geotransit.search.metrics import non_dominated
from geotransit.search.workers import Mapper

Design = TypeVar("Design", bound=Hashable)
Ending = Literal["finished", "evaluations", "time", "interrupted"]


class Score(NamedTuple):
    objectives: tuple[float, ...]  # All are minimised.
    violation: float = 0.0  # How far the design breaks its constraints; 0 if it is feasible.
    details: Mapping[str, float] | None = None


class _BudgetSpentError(Exception):
    pass


class Archive(Generic[Design]):
    """Search methods call `evaluate` inside `searching()`, which ends them when a budget runs out or on Ctrl-C.

    `score` maps a list of designs to their scores: `Workers.running` gives such a callable.
    """

    def __init__(
        self,
        score: Mapper[Design, Score],
        *,
        max_evaluations: int | None = None,
        max_seconds: float | None = None,
        task: str = "Evaluating designs",
    ) -> None:
        self.scores: dict[Design, Score] = {}  # In the order of evaluation.
        self.ending: Ending = "finished"
        self.max_evaluations = max_evaluations
        self._score, self._task = score, task
        self._deadline = time.monotonic() + (max_seconds or math.inf)
        self._front: list[Design] = []
        self._unranked: list[Design] = []

    def __len__(self) -> int:
        return len(self.scores)

    def __contains__(self, design: Design) -> bool:
        return design in self.scores

    @contextmanager
    def searching(self) -> Iterator[None]:
        try:
            yield
        except _BudgetSpentError:
            pass
        except KeyboardInterrupt:
            self.ending = "interrupted"
        progress(self._task, 1, 1)

    def evaluate(self, designs: Iterable[Design]) -> list[Score]:
        """The scores of these designs, evaluating in parallel those that are new."""
        wanted = list(designs)
        new = [design for design in dict.fromkeys(wanted) if design not in self.scores]
        allowed = new if self.max_evaluations is None else new[: max(0, self.max_evaluations - len(self))]
        for design, score in zip(allowed, self._score(allowed) if allowed else (), strict=True):
            self.scores[design] = score
            if not score.violation:
                self._unranked.append(design)
            if time.monotonic() > self._deadline:
                self._end("time")
        progress(self._task, len(self), self.max_evaluations or len(self) + 1)
        if len(allowed) < len(new):
            self._end("evaluations")
        return [self.scores[design] for design in wanted]

    def objectives(self, designs: Iterable[Design]) -> Floats:
        """One row per design."""
        return np.array([self.scores[design].objectives for design in designs], dtype=float)

    def feasible(self) -> list[Design]:
        return [design for design, score in self.scores.items() if not score.violation]

    def front(self) -> list[Design]:
        """The feasible designs that no other beats, sorted by their objectives. Of equals, the first found stays."""
        if self._unranked:
            designs = self._front + self._unranked
            kept = [designs[index] for index in np.flatnonzero(non_dominated(self.objectives(designs)))]
            self._front, self._unranked = sorted(kept, key=lambda design: self.scores[design].objectives), []
        return list(self._front)

    def _end(self, ending: Ending) -> None:
        self.ending = ending
        raise _BudgetSpentError
