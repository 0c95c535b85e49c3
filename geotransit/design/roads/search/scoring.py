"""Scoring a search's designs on workers, each from the traffic of a design like it.

Good designs resemble each other more than they resemble today's roads, and a close start halves the work. The start
is named in each item and follows from the search's own history, so the scores are the same on any workers.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from geotransit.assignment.equilibrium import Equilibrium
from geotransit.design.roads.evaluator import Evaluator, Loads
from geotransit.design.roads.search.space import Choices
from geotransit.search.archive import Score
from geotransit.search.workers import Mapper, Workers

Item = tuple[Choices, Choices]  # The design to start from, and the design to solve.
_DESIGNS_PER_START = 50
_KEPT_LINK_CELLS = 800_000  # About 100 MB.


def most_typical(designs: Sequence[Choices]) -> Choices:
    """The design that shares most options with the others."""
    options = np.array(designs)
    return designs[np.sum([np.bincount(column)[column] for column in options.T], axis=0).argmax()]


@dataclass
class Solving:
    """What workers run. It keeps what it solved, which only saves time: an item always has the same outcome."""

    evaluator: Evaluator
    latest: tuple[Choices, tuple[Equilibrium, ...]] | None = None  # Threads may race to set it.
    kept: dict[Item, Loads] = field(default_factory=dict)

    def __call__(self, item: Item) -> Score:
        loads = self.loads(item)
        if len(self.kept) * len(loads.variant) < _KEPT_LINK_CELLS:
            self.kept[item] = loads._replace(periods=())
        return self.evaluator.score(item[1], loads)

    def __reduce__(self) -> tuple[type, tuple[Evaluator]]:
        return Solving, (self.evaluator,)

    def loads(self, item: Item) -> Loads:
        if item in self.kept:
            return self.kept[item]
        (start, design), latest = item, self.latest
        if latest is None or latest[0] != start:
            latest = self.latest = start, self.evaluator.load(start).equilibria if any(start) else ()
        return self.evaluator.load(design, latest[1])


@dataclass
class Scorer:
    """Scores lists of designs. Runs that share one solve each design once, and agree on its score."""

    evaluate: Mapper[Item, Score]
    start: Choices
    known: dict[Choices, Score] = field(default_factory=dict)
    started_from: dict[Choices, Choices] = field(default_factory=dict)
    recent: list[Choices] = field(default_factory=list)

    def __call__(self, designs: Sequence[Choices]) -> Iterator[Score]:
        if len(self.recent) >= _DESIGNS_PER_START:
            self.start, self.recent = most_typical(self.recent), []
        new = [(self.start, design) for design in dict.fromkeys(designs) if design not in self.known]
        fresh = iter(self.evaluate(new) if new else ())
        for design in designs:
            if design not in self.known:
                self.known[design], self.started_from[design] = next(fresh), self.start
                self.recent += [] if self.known[design].violation else [design]
            yield self.known[design]


@contextmanager
def scoring(solving: Solving, workers: Workers) -> Iterator[Scorer]:
    with workers.running(solving) as evaluate:
        yield Scorer(evaluate, solving.evaluator.space.today)
