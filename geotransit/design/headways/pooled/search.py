"""A search in which riders choose again under every plan tried.

Lines that share riders make the problem non-convex (Constantin and Florian, 1995), so nothing here is a proof.
"""

from dataclasses import dataclass, field

import numpy as np

from geotransit.design.headways.costs import NOBODY
from geotransit.design.headways.pooled.allocation import allocate, shortlist
from geotransit.design.headways.pooled.floors import floored
from geotransit.design.headways.pooled.options import Limits, within
from geotransit.design.headways.pooled.scoring import Score, Scoring
from geotransit.design.headways.pooled.standard import Standard
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.journal import progress

_CAUTION = 0.3
_REACH = 2.0  # One step multiplies or divides a headway by at most this, unless it has to.
_BOLD_REACH = 4.0
_TILT = 0.4  # The spread of the logarithm of the factors by which gains are misjudged.
_REPAIRS = 4
_BLAME = 0.03  # Of the harm of the most harmful cut.
_GAIN = 1e-5  # Of riders' time: less is no reason to change a timetable.
_TRIFLE = 0.0015  # Likewise: what a rounder or a gentler timetable may cost.
_PROMISE = 2e-4  # Likewise: a step that promises less is not worth an assignment.
# Effort is counted in steps of the assignment, never in seconds, so that every machine finds the same plan.
_POLISH_WORK, _OVERHEAD_WORK, _LEAST_PATIENCE = 3_000_000, 10_000, 10
_FEW_TRIPS = 12


@dataclass(eq=False)
class Search:
    """For the best plan within `limits` that takes only `usable` options, and keeps the `standard` if there is one."""

    scoring: Scoring
    limits: Limits
    usable: Flags
    task: str = "Sharing buses"
    best: Score | None = None
    tried: set[bytes] = field(default_factory=set)
    standard: Standard | None = None

    @property
    def free_trips(self) -> Longs:
        """The round trips whose headway there is to choose."""
        options = self.scoring.options
        return np.flatnonzero((np.bincount(options.trip, self.usable) > 1) & ~options.uncovered)

    @property
    def is_small(self) -> bool:
        return len(self.free_trips) <= _FEW_TRIPS and self.scoring.riders.work <= _OVERHEAD_WORK

    def afresh(self, task: str, limits: Limits | None = None, allowed: Flags | bool = True) -> "Search":
        """Another search under the same rules, or narrower ones, that has found nothing yet."""
        return Search(self.scoring, limits or self.limits, self.usable & allowed, task, standard=self.standard)

    def keeps_standard(self, headways: Longs) -> bool:
        return not self.standard or self.standard.kept_by(headways)

    def is_nearly_as_good(self, other: "Search") -> bool:
        """Of the best plans, which both must have."""
        assert self.best
        assert other.best
        if self.scoring.strands(self.best) and not self.scoring.strands(other.best):
            return False
        return self.best.merit <= other.best.merit + _TRIFLE * self.scoring.worth(other.best)

    def offer(self, score: Score) -> bool:
        """Keep a plan if it is allowed, and better than the best."""
        options = self.scoring.options
        allowed = np.count_nonzero(options.matching(score.headways) & self.usable) == len(options.first)
        if not allowed or score.losers.any() or not within(score.use, self.limits):
            return False
        if not self.keeps_standard(score.headways):
            return False
        if self.best and score.merit >= self.best.merit - _GAIN * self.scoring.worth(score):
            return False
        self.best = score
        return True

    def descend(self, start: Score, steps: int) -> None:
        """Share out all buses by the estimates at one plan, assign, and go on from there if that confirms them.

        After a step that fails, fewer routes may change. After one that overfills a route or harms a zone, the
        headways to blame are barred, and the next step mends it.
        """
        options = self.scoring.options
        self.offer(start)
        point, most_changes, repairs, barred = start, np.inf, 0, np.zeros(len(options.trip), bool)
        for step in range(steps):
            progress(self.task, step, steps)
            costs = np.where(barred, np.inf, self.costs(point, _CAUTION if most_changes > 4 else 0))
            choice = self._allocated(costs, point, most_changes)
            if choice is not None and point is self.best and not self._promises(costs[choice].sum(), point):
                break
            trial = None if choice is None else self._tried(choice)
            if trial and self.offer(trial):
                point, most_changes, repairs = trial, 2 * most_changes, 0
                continue
            if trial and trial.losers.any():
                self.usable = self.usable & ~self._too_harsh(trial)
                point = trial
                continue
            if trial and repairs < _REPAIRS and self._overfills(trial):
                barred |= self._too_full(trial)
                point, repairs = trial, repairs + 1
                continue
            changes = 0 if choice is None else int(np.count_nonzero(~options.matching(point.headways)[choice]))
            if not self.best or (changes <= 2 and point is self.best):
                break
            if point is self.best or most_changes < np.inf:
                most_changes = max(2, min(changes, most_changes) // 2)
            point, repairs = self.best, 0
        progress(self.task, steps, steps)

    def polish(self, share: float = 1.0) -> None:
        """Where assignments are cheap, try the many plans that the estimates rank next, until none is better."""
        patience = int(share * _POLISH_WORK / (self.scoring.riders.work + _OVERHEAD_WORK))
        for _ in range(patience if patience >= _LEAST_PATIENCE else 0):
            if not (before := self.best):
                return
            costs = self.floored(self.costs(before, 0), before)
            for choice in shortlist(self.scoring.options, costs, self.limits, patience):
                if trial := self._tried(choice):
                    self.offer(trial)
            if self.best is before:
                return

    def restart(self, steps: int) -> None:
        """In a small network, start again with each route far more and far less frequent, to leave a local optimum."""
        options, scoring = self.scoring.options, self.scoring
        if not self.best or not self.is_small:
            return
        for trip in self.free_trips:
            for factor in (1 / 4, 4):
                own = options.trips.of_direction == trip
                headways = np.where(own, self.best.headways * factor, self.best.headways).astype(np.int64)
                other = self.afresh(self.task)
                other.descend(scoring.score(headways.clip(1)), steps)
                other.polish(0.1)
                self.tried |= other.tried
                if other.best:
                    self.offer(other.best)

    def wander(self, start: Score, steps: int) -> None:
        """Take bold steps whether or not they gain. Where none is left, go back to the best and misjudge on purpose.

        A standard that routes keep together leaves many plans that no small step improves.
        """
        options, point, factors = self.scoring.options, start, np.random.default_rng(0)
        for step in range(steps):
            progress(self.task, step, steps)
            costs = self.costs(point, 0)
            choice = self._allocated(costs, point, reach=_BOLD_REACH)
            stuck = choice is None or (point is not start and not self._promises(costs[choice].sum(), point))
            trial = None if choice is None or stuck else self._tried(choice)
            if not trial and (best := self.best):
                tilt = factors.lognormal(0, _TILT, len(options.first))
                choice = self._allocated(self.costs(self.scoring.tilted(best, tilt), 0), best, reach=_BOLD_REACH)
                trial = None if choice is None else self._tried(choice)
            if trial:
                self.offer(trial)
                point = trial
            elif not self.best:
                break
        progress(self.task, steps, steps)

    def costs(self, at: Score, caution: float) -> Floats:
        """Per option, the estimate of its added merit; infinite where it is not to be taken."""
        options, excess = self.scoring.options, self.scoring.excess_of_options(at, caution)
        # A route whose riders are known only in part takes the longest headway that carries them.
        enough = excess == np.minimum.reduceat(excess, options.first)[options.trip]
        longest = np.maximum.reduceat(np.arange(len(enough)) * enough, options.first)[options.trip]
        spare = options.uncovered[options.trip] & (options.uses[1] > options.uses[1, longest])
        spare &= ~options.matching(at.headways)
        return np.where(self.usable & ~spare, self.scoring.estimate(at, caution)[1], np.inf)

    def floored(self, costs: Floats, near: Score | None = None) -> Floats:
        """With the options barred that could break the standard."""
        if not self.standard:
            return costs
        return floored(self.scoring.options, costs, self.limits, self.standard, near.headways if near else None)

    def _allocated(self, costs: Floats, at: Score, most_changes: float = np.inf, reach: float = _REACH) -> Longs | None:
        """The best choice by these costs: within `reach` of the headways `at`, or else anywhere."""
        options = self.scoring.options
        present = options.matching(at.headways)
        ratio = options.out_seconds / at.headways[options.trips.out[options.trip]]
        near = np.where((ratio <= reach) & (ratio >= 1 / reach), costs, np.inf)
        near = self.floored(near, at if most_changes < np.inf else None)
        choice = allocate(options, near, self.limits, present, most_changes)
        return allocate(options, self.floored(costs), self.limits, present, np.inf) if choice is None else choice

    def _promises(self, added_merit: float, at: Score) -> bool:
        least = _PROMISE * self.scoring.worth(at)
        return added_merit <= -(min(least, self.scoring.stranded_price) if self.scoring.strands(at) else least)

    def _tried(self, choice: Longs) -> Score | None:
        """None for a plan that was tried before."""
        headways = self.scoring.options.headways(choice)
        if headways.tobytes() in self.tried or (self.best and np.array_equal(headways, self.best.headways)):
            return None
        self.tried.add(headways.tobytes())
        return self.scoring.score(headways)

    def _overfills(self, trial: Score) -> bool:
        serve_all = self.scoring.settings.serve_all
        return serve_all and self.best is not None and bool(trial.excess.sum() > self.best.excess.sum())

    def _too_full(self, trial: Score) -> Flags:
        """On the routes that the trial overfills by a cut: the options at least as rare."""
        if not self.best:
            return np.zeros(len(self.usable), bool)
        blamed = (trial.excess > 0) & (self.best.excess == 0) & (trial.headways > self.best.headways)
        return self.scoring.options.longer_than(np.where(blamed, trial.headways - 1, np.inf))

    def _too_harsh(self, trial: Score) -> Flags:
        """On the routes whose cuts harm the places that lose too much: all but as much of it as they can bear."""
        scoring, today = self.scoring, self.scoring.today
        assert today
        loss = (trial.loading.place_minutes - today.loading.place_minutes) / today.loading.place_trips.clip(NOBODY)
        bearable = np.where(trial.losers, (scoring.settings.max_loss_minutes or 0) / loss.clip(NOBODY), 0)
        gain, part = (
            scoring.network.per_direction(scoring.riders.load(today.headways, weights).gain)
            for weights in (trial.losers.astype(float), bearable)
        )
        cut = trial.headways - today.headways
        harm = gain * cut / today.headways
        blamed = harm > _BLAME * max(harm.max(), 0)
        longest = np.minimum(today.headways + cut * part / gain.clip(NOBODY), trial.headways - 1)
        return scoring.options.longer_than(np.where(blamed, longest, np.inf))
