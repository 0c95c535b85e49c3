"""Scoring a search's designs on workers, each from the traffic of a design like it.

Good designs resemble each other more than they resemble today's roads, and a close start halves the work. The start
is named in each item and follows from the search's own history, so the scores are the same on any workers.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from geotransit.assignment.equilibrium import Equilibrium
from geotransit.design.roads.evaluator import Evaluator
from geotransit.design.roads.space import Choices
from geotransit.search.archive import Score
from geotransit.search.workers import Mapper, Workers

_DESIGNS_PER_START = 50


def most_typical(designs: Sequence[Choices]) -> Choices:
    """The design that shares most options with the others."""
    options = np.array(designs)
    return designs[np.sum([np.bincount(column)[column] for column in options.T], axis=0).argmax()]


@dataclass
class _FromStart:
    evaluator: Evaluator
    latest: tuple[Choices, tuple[Equilibrium, ...]] | None = None  # Threads may race to set it, to equal values.

    def __call__(self, item: tuple[Choices, Choices]) -> Score:
        (start, design), latest = item, self.latest
        if latest is None or latest[0] != start:
            latest = self.latest = start, self.evaluator.starting_from(start).start or ()
        return self.evaluator.score(design, self.evaluator.load(design, latest[1]))


@dataclass
class _Scorer:
    """It remembers scores, so that runs which are compared solve each design once and agree on it."""

    evaluate: Mapper[tuple[Choices, Choices], Score]
    start: Choices
    known: dict[Choices, Score] = field(default_factory=dict)
    recent: list[Choices] = field(default_factory=list)

    def __call__(self, designs: Sequence[Choices]) -> Iterator[Score]:
        if len(self.recent) >= _DESIGNS_PER_START:
            self.start, self.recent = most_typical(self.recent), []
        new = [(self.start, design) for design in dict.fromkeys(designs) if design not in self.known]
        fresh = iter(self.evaluate(new) if new else ())
        for design in designs:
            if design not in self.known:
                self.known[design] = next(fresh)
                self.recent += [] if self.known[design].violation else [design]
            yield self.known[design]


@contextmanager
def scoring(evaluator: Evaluator, workers: Workers) -> Iterator[Mapper[Choices, Score]]:
    """Yield a callable that scores a list of designs."""
    with workers.running(_FromStart(evaluator)) as evaluate:
        yield _Scorer(evaluate, evaluator.space.today)
