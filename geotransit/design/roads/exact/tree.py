"""The search of the tree. Estimates decide its order, and which bounds are worth solving for, but rule nothing out."""

import math
from time import monotonic
from typing import NamedTuple

from geotransit.design.roads.evaluator import Evaluator
from geotransit.design.roads.exact.bounds import Bound, Relaxation
from geotransit.design.roads.exact.subspaces import Subspaces, bits_of
from geotransit.design.roads.search.space import Choices
from geotransit.model.journal import progress
from geotransit.search.archive import Ending

# Options stand in for each other, so going without one costs more where others are lacking too.
_SCARCITY = 1.2
_MOST_GUESSED = 2  # Options left out since the last bound.
_LEAST_CHOICES = 2  # A part with fewer choices left than this is quicker to evaluate than to bound.
_ROUNDING = 1e-9
_NODES_PER_REPORT = 2000


class Proof(NamedTuple):
    """The best design found, and how much better any other could be.

    Attributes
    ----------
    design
        The option of each set.
    vehicle_hours
        Its time on the road; infinite if no design was found within the limits.
    bound
        No affordable design takes less time. It equals `vehicle_hours` once the search has finished.
    evaluations, infeasible, bounds
        The designs solved, those of them that cut trips off, and the system optima solved.
    relative_gap
        How far the best design's traffic is from equilibrium.
    ending
        Why the search ended.
    """

    design: Choices
    vehicle_hours: float
    bound: float
    evaluations: int
    infeasible: int
    bounds: int
    relative_gap: float
    ending: Ending

    @property
    def gap(self) -> float:
        """The share of the best design's time that another might still save."""
        return 0.0 if self.bound >= self.vehicle_hours else 1 - self.bound / self.vehicle_hours


class _Node(NamedTuple):
    allowed: int
    share: float  # Of the whole tree.
    relaxed: int  # What `bound` was solved for, which includes all that is allowed.
    bound: Bound


class _OutOfTimeError(Exception):
    pass


class _Search:
    def __init__(self, evaluator: Evaluator, max_seconds: float | None) -> None:
        self.evaluator, self.deadline = evaluator, monotonic() + (max_seconds or math.inf)
        self.relaxation = Relaxation(evaluator)
        self.parts = parts = Subspaces(evaluator.space, self.relaxation.improving())
        self.best, self.hours, self.relative_gap = evaluator.space.today, math.inf, 0.0
        self.tried: set[int] = set()  # Out of their turn in the tree.
        self.evaluations = self.infeasible = self.bounds = 0
        self.stack = [_Node(parts.everything, 1.0, parts.everything, self._bound(parts.everything, math.nan))]
        self.worth: dict[int, float] = {}

    def run(self) -> None:
        self.tried.add(self.parts.today)
        self._improves(self.parts.today)
        self._rank_options()
        done, visited = 0.0, 0
        while self.stack:
            self._check_time()
            node = self.stack[-1]
            children = self._children(node)
            self.stack[-1:] = children  # Until here the node counts as open, should the search be stopped.
            done, visited = done + (0.0 if children else node.share), visited + 1
            if visited % _NODES_PER_REPORT == 0:
                progress("Branch and bound", done, 1.0)
        progress("Branch and bound", 1.0, 1.0)

    def _check_time(self) -> None:
        if monotonic() > self.deadline:
            raise _OutOfTimeError

    def _rank_options(self) -> None:
        """An option's worth is what the first bound rises by without it. The tree branches on the greatest first."""
        parts, worth = self.parts, {}
        for bit in bits_of(parts.everything & ~parts.today):
            self._check_time()
            worth[bit] = max(self._bound(parts.everything & ~bit, math.nan).hours - self.stack[0].bound.hours, 0.0)
        self.worth = dict(sorted(worth.items(), key=lambda item: -item[1]))

    def _children(self, node: _Node) -> list[_Node]:
        """Nothing if the node is settled; else without and with its next option, the latter searched first."""
        parts, (_, share, relaxed, bound) = self.parts, node
        if bound.least >= self.hours or not (allowed := parts.narrowed(node.allowed, relaxed)):
            return []
        if relaxed != allowed | parts.idle and allowed.bit_count() - len(parts.firsts) >= _LEAST_CHOICES:
            lacking = [self.worth.get(bit, math.inf) for bit in bits_of(relaxed & ~(allowed | parts.idle))]
            if len(lacking) > _MOST_GUESSED or bound.hours + _SCARCITY * sum(lacking) > self.hours:
                relaxed = allowed | parts.idle
                solved = self._bound(relaxed, self.hours)
                bound = Bound(solved.hours, max(solved.least, bound.least))
                if bound.least >= self.hours:
                    parts.rule_out(relaxed)
                    return []
        for bit in self.worth:
            if allowed & bit and (taken := parts.taking(allowed, bit)) != allowed:
                return [_Node(allowed & ~bit, share / 2, relaxed, bound), _Node(taken, share / 2, relaxed, bound)]
        if allowed not in self.tried and self._improves(allowed):
            self._climb()
        return []

    def _bound(self, allowed: int, rival: float) -> Bound:
        self.bounds += 1
        return self.relaxation.solve(self.parts.as_flags(allowed), rival)

    def _improves(self, design: int) -> bool:
        """Most designs are far worse than the best, which a rough equilibrium is enough to show."""
        flags, evaluator = self.parts.as_flags(design), self.evaluator
        self.evaluations += 1
        if (
            self.relaxation.is_whole
            and (least := self.relaxation.solve(flags, self.hours, system=False).least) >= self.hours
        ):
            self.infeasible += least == math.inf
            return False
        choices = tuple(flags.argmax(axis=1).tolist())
        loads = evaluator.load(choices)
        self.infeasible += loads.trips_cut_off > 0
        (hours,), violation, _ = evaluator.score(choices, loads)
        if violation or hours >= self.hours * (1 - _ROUNDING):
            return False
        self.best, self.hours, self.relative_gap = choices, hours, loads.relative_gap
        return True

    def _climb(self) -> None:
        """Improve on a new best design by one change more, or one for another, since every bound is held against it."""
        space, start = self.evaluator.space, None
        while start != self.best:
            start = self.best
            self.tried.add(self.parts.as_bits(start))
            fewer = [(*start[:at], 0, *start[at + 1 :]) for at, option in enumerate(start) if option]
            for design in (self.parts.as_bits(each) for near in (start, *fewer) for each in space.neighbours(near)):
                if design not in self.tried:
                    self._check_time()
                    self.tried.add(design)
                    self._improves(design)


def branch_and_bound(evaluator: Evaluator, max_seconds: float | None = None) -> Proof:
    """Search depth first. Stopped by the clock or by Ctrl-C, it returns the best design so far and a valid bound."""
    search = _Search(evaluator, max_seconds)
    ending: Ending = "finished"
    try:
        search.run()
    except _OutOfTimeError:
        ending = "time"
    except KeyboardInterrupt:
        ending = "interrupted"
    bound = float(min([search.hours, *(node.bound.least for node in search.stack)]))
    counts = search.evaluations, int(search.infeasible), search.bounds
    return Proof(search.best, search.hours, bound, *counts, search.relative_gap, ending)
