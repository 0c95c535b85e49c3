"""A last search, which measures what each route's headways are worth where the first only estimates it.

The estimates know only the riders whom a route has. They miss those whom it would win from other stops and lines if it
came far more often, and the crowding that moves with them.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from geotransit.assignment.transit.loading import Loading
from geotransit.assignment.transit.narrowed import NarrowedRiders
from geotransit.design.headways.pooled.allocation import allocate, limit_prices
from geotransit.design.headways.pooled.samples import FREQUENT
from geotransit.design.headways.pooled.scoring import Score
from geotransit.design.headways.pooled.search import Search
from geotransit.model.arrays import Floats, Longs
from geotransit.model.journal import progress

_TASK = "Trying each route's headways"
_OF_OWN = np.array([1 / 2, 1 / 1.4, 1.4, 2, 100])  # Factors on a route's headway; the last asks for its longest.
_OF_FREQUENT = np.array([1, 1.6, 2.5])  # Likewise, on that of the more frequent routes.
_OF_RIVAL = np.array([1.4, 2.2, 100])
_BOLD = 0.55  # A headway that shrinks to this share, or less.
_STIFFNESS = 2.0  # Of the penalty for straying from the limits.
_CHANGES = (2, 4, 8, np.inf)
_CONFIRMATIONS = 3


def probed(search: Search, riders: NarrowedRiders | None, sweeps: int) -> Search:
    """The search with a plan at least as good, which a full assignment has confirmed."""
    if not riders or not search.best or not len(search.free_trips):
        return search
    scoring, headways = search.scoring, search.best.headways
    # A floor for places may have barred one of the plan's own options since it was found.
    search = replace(search, usable=search.usable | scoring.options.matching(headways), tried=set(search.tried))
    start = scoring.score(headways, riders.load([headways])[0])
    probe = _Probe(replace(search, best=start), riders, start)
    probe.reprice(search.floored(search.costs(start, 0)))
    for sweep in range(sweeps):
        progress(_TASK, sweep, sweeps)
        before, probe.found = probe.at, []
        probe.share_out(probe.sweep())
        for found in probe.found[::-1][:_CONFIRMATIONS]:
            search.tried.add(found.tobytes())
            if search.offer(scoring.score(found)):
                break
        if probe.at is before:
            break
    progress(_TASK, sweeps, sweeps)
    return search


@dataclass(eq=False)
class _Probe:
    """Goes from plan to plan with narrowed riders. It pays for buses and bus-hours, and so may pass the limits."""

    search: Search
    riders: NarrowedRiders
    at: Score
    prices: Floats = field(default_factory=lambda: np.zeros(3))  # Of the `Limits`.
    found: list[Longs] = field(default_factory=list)  # Plans within the limits, each better than the one before.

    def sweep(self) -> Floats:
        """Give each route in turn its best headway. Returns each option's added merit; infinite where unknown."""
        options, free = self.search.scoring.options, self.search.free_trips
        costs = np.where(options.matching(self.at.headways), 0, np.inf)
        buses = 1 / options.out_seconds + 1 / options.back_seconds
        frequent = np.quantile(self.at.headways[options.trips.out[free]], FREQUENT)
        for trip in free:
            at, (own, here) = self.at, self._options(self.at, trip)
            aims = np.append(_OF_OWN * options.out_seconds[here], _OF_FREQUENT * frequent)
            next_to = own[(np.searchsorted(own, here) + np.array([-1, 1])).clip(0, len(own) - 1)]
            picks = np.setdiff1d(np.append(self._nearest(own, aims), next_to), here)
            scores = self._tried(at, picks)
            merits = np.array([each.merit for each in (*scores, at)]) - self.at.merit
            known = np.append(picks, here)
            order = buses[known].argsort()
            costs[own] = np.interp(buses[own], buses[known[order]], merits[order], np.inf, np.inf)
            costs[known] = merits
            bold = np.flatnonzero(options.out_seconds[picks] <= _BOLD * options.out_seconds[here])
            if self.at is at and len(bold):
                self._cut_rival(min((scores[number] for number in bold), key=self._value), trip)
        return costs

    def share_out(self, costs: Floats) -> None:
        """Come back within the limits, by knapsacks over the measured costs that change few routes or many."""
        search, options = self.search, self.search.scoring.options
        present = options.matching(self.at.headways)
        # A route that was cut as a rival may have a headway that was not measured, and then keeps it.
        costs = np.where(present, 0, costs - np.nan_to_num(costs[present], posinf=-np.inf)[options.trip])
        anywhere = search.floored(costs)
        self.reprice(anywhere)
        choices = {
            tuple(choice): options.headways(choice)
            for floored in (anywhere, search.floored(costs, self.at))
            for changes in _CHANGES
            if (choice := allocate(options, floored, search.limits, present, changes)) is not None
        }
        plans = list(choices.values())
        self._move(plans, self.riders.load(plans))

    def reprice(self, costs: Floats) -> None:
        options, limits = self.search.scoring.options, np.array(self.search.limits)
        limited, usable = np.isfinite(limits), np.isfinite(costs)
        if (prices := limit_prices(options, costs, options.uses[limited], limits[limited], usable)) is not None:
            self.prices[limited] = prices

    def _cut_rival(self, boosted: Score, trip: int) -> None:
        """Two routes may do one job, so that more of one pays only with less of the other."""
        scoring, free = self.search.scoring, np.setdiff1d(self.search.free_trips, trip)
        if not len(free):
            return
        lost = scoring.network.per_direction(self.at.loading.gain - boosted.loading.gain)
        rival = free[np.bincount(scoring.options.trips.of_direction, lost)[free].argmax()]
        own, here = self._options(boosted, rival)
        longer = [each for each in own[own > here] if self.search.keeps_standard(self._changed(boosted, each))]
        if longer:
            aims = _OF_RIVAL * scoring.options.out_seconds[here]
            self._tried(boosted, self._nearest(np.array(longer), aims))

    def _tried(self, start: Score, picks: Longs) -> list[Score]:
        """The plans that differ from `start` by one of these options of one round trip."""
        plans = [self._changed(start, pick) for pick in picks]
        return self._move(plans, self.riders.load_near(start.headways, start.loading, plans))

    def _move(self, plans: list[Longs], loadings: list[Loading]) -> list[Score]:
        """Score these plans, and go to the best of them if it is better."""
        scores = list(map(self.search.scoring.score, plans, loadings))
        self.found += [score.headways for score in scores if self.search.offer(score)]
        allowed = (score for score in scores if not score.losers.any() and self.search.keeps_standard(score.headways))
        self.at = min([self.at, *allowed], key=self._value)
        return scores

    def _value(self, score: Score) -> float:
        strayed = np.max(score.use / self.search.limits) - 1
        return score.merit + float(self.prices @ score.use) * (1 + _STIFFNESS * strayed**2)

    def _options(self, score: Score, trip: int) -> tuple[Longs, int]:
        """A round trip's usable options, and the one that it has."""
        options = self.search.scoring.options
        own = np.flatnonzero(self.search.usable & (options.trip == trip))
        return own, own[options.matching(score.headways)[own]][0]

    def _nearest(self, among: Longs, seconds: Floats) -> Longs:
        distance = np.abs(np.log(self.search.scoring.options.out_seconds[among] / seconds[:, None]))
        return np.unique(among[distance.argmin(axis=1)])

    def _changed(self, score: Score, option: int) -> Longs:
        options, headways = self.search.scoring.options, score.headways.copy()
        trip = options.trip[option]
        headways[options.trips.back[trip]] = options.back_seconds[option]
        headways[options.trips.out[trip]] = options.out_seconds[option]
        return headways
