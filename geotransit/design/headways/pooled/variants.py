"""Plans for other limits than the user's: an unlimited fleet, and more or fewer bus-hours."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geotransit.design.headways.costs import riders_of_counts
from geotransit.design.headways.plans import Plan
from geotransit.design.headways.pooled.figures import WEIGHT, plan_of
from geotransit.design.headways.pooled.options import Limits
from geotransit.design.headways.pooled.policy import deep_cuts
from geotransit.design.headways.pooled.scoring import Score
from geotransit.design.headways.pooled.search import Search
from geotransit.model.arrays import Flags, Longs
from geotransit.model.transit.network import TransitNetwork

_STEPS = 4
_CURVE = ((90, 80), (110, 120))  # Percentages of the plan's bus-hours, each reached from the one before.


@dataclass(frozen=True, eq=False)
class Variants:
    """Of the `best` plan, which the `search` found."""

    search: Search
    best: Score

    def under(self, limits: Limits, start: Score, *, richer: bool = False) -> Score | None:
        """The best by a shorter search. If the plan does without deep cuts, so does a `richer` one.

        Any other avoids them as the plan does, where that costs a trifle.
        """
        if limits == self.search.limits:
            return self.best
        options, deep = self.search.scoring.options, deep_cuts(self.search.scoring)
        avoided = not deep[options.matching(self.best.headways)].any()
        free = self._searched(limits, start, ~deep if avoided and richer else True)
        if not avoided or not free.best or not deep[options.matching(free.best.headways)].any():
            return free.best
        gentle = self._searched(limits, free.best, ~deep)
        return gentle.best if gentle.best and gentle.is_nearly_as_good(free) else free.best

    def trade_off(self) -> pd.DataFrame:
        return self._curve.assign(passenger_weight=WEIGHT)

    def fleet_curve(self) -> pd.DataFrame:
        return self._curve.assign(fleet=self._curve["buses"], serve_all=self._curve["left_behind"] == 0)

    def with_riders(self, network: TransitNetwork, headways: Longs) -> Plan:
        scoring = replace(self.search.scoring, riders=riders_of_counts(network))
        return plan_of(scoring, scoring.score(headways))

    def other_budgets(self) -> dict[int, Plan]:
        return self._other_budgets

    def _searched(self, limits: Limits, start: Score, allowed: Flags | bool) -> Search:
        search = self.search.afresh("Trying other budgets", limits, allowed)
        search.descend(start, _STEPS)
        search.polish(0.25)
        return search

    @cached_property
    def _curve(self) -> pd.DataFrame:
        plans = [plan_of(self.search.scoring, self.best), *self._other_budgets.values()]
        return pd.DataFrame(plan.totals for plan in plans).sort_values("bus_hours", ignore_index=True)

    @cached_property
    def _other_budgets(self) -> dict[int, Plan]:
        """The least time for riders with fewer and more bus-hours, and a fleet in proportion."""
        scoring, best, other, start = self.search.scoring, self.best, self, self.best
        if scoring.settings.objective != "riders":
            for_riders = replace(scoring, settings=scoring.settings.model_copy(update={"objective": "riders"}))
            other, start = (
                replace(self, search=replace(self.search, scoring=for_riders)),
                for_riders.score(best.headways),
            )
        plans = {}
        for percentages in _CURVE:
            point = start
            for percent in percentages:
                buses = np.ceil(percent * best.use[0] / 100) if np.isfinite(self.search.limits.buses) else np.inf
                found = other.under(Limits(buses, percent * best.use[1] / 100, np.inf), point, richer=percent > 100)
                if found and (found.headways != point.headways).any():
                    point, plans[percent] = found, plan_of(scoring, found)
        return dict(sorted(plans.items()))
