"""Today's plan, the best within the limits, and those for more or fewer bus-hours."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geotransit.assignment.transit.counted import CountedRiders, counted_riders
from geotransit.assignment.transit.loading import MatrixRiders
from geotransit.design.headways.costs import NOBODY, riders_at_calls
from geotransit.design.headways.plans import HeadwayPlans, Plan, report_left_behind
from geotransit.design.headways.pooled.figures import WEIGHT, plan_of
from geotransit.design.headways.pooled.options import Limits, make_options, within
from geotransit.design.headways.pooled.scoring import Score, Scoring
from geotransit.design.headways.pooled.search import Search
from geotransit.design.headways.rules import OPTIMISED
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.model.arrays import Flags, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.transit.network import TransitNetwork

_STEPS, _STEPS_WITH_FLOOR, _RESTART_STEPS, _VARIANT_STEPS = 24, 40, 3, 4
DEEP_CUT = 2.0  # A headway that grows by more than this factor.
_TRIFLE = 0.0015  # Of riders' time.
_LONG_SECONDS, _ROUND_SECONDS = 1200, 300  # Riders look up a long headway, and remember one of 25 or 40 minutes.
_CURVE = ((90, 80), (110, 120))  # Percentages of the plan's bus-hours, each reached from the one before.


def pooled_plans(
    network: TransitNetwork, settings: HeadwaySettings, covered: Flags | None, matrix: MatrixRiders | None
) -> HeadwayPlans:
    """Without a `matrix`, riders come from the counts in the network's calls."""
    riders = matrix or _counted(network)
    ridden = network.per_direction(network.calls["boardings"] * ~network.is_last) > NOBODY
    options = make_options(network, settings, ridden if covered is None else ridden & covered)
    scoring = Scoring(options, riders, settings)
    search, gentle = _made_runnable(_best_plan(scoring))
    assert search.best
    variants = _Variants(search, search.best)
    optimised, limits = plan_of(scoring, search.best), options.limits
    hours = limits.hours if np.isfinite(limits.hours) or settings.objective == "cost" else search.best.use[1]
    unlimited = variants.under(limits._replace(buses=np.inf, hours=hours), search.best) or search.best
    _report(scoring, search.best, optimised)
    return HeadwayPlans(
        scoring.today and plan_of(scoring, scoring.today),
        optimised,
        plan_of(scoring, unlimited),
        WEIGHT,
        optimised.totals["weighted_cost"],
        settings.serve_all and not search.best.excess.any(),
        scoring,
        settings,
        len(search.tried),
        objective=settings.chosen_objective,
        limits={
            name: most for name, most in (("fleet", limits.buses), ("bus_hours_limit", limits.hours)) if most < np.inf
        },
        gentle=gentle and plan_of(scoring, gentle),
        _variants=variants,
    )


def _counted(network: TransitNetwork) -> CountedRiders:
    calls = riders_at_calls(network)
    return counted_riders(network, calls.wanting, calls.leaving)


def _best_plan(scoring: Scoring) -> Search:
    """Among regular timetables; if none is as good as today's, routes may also stay as they are."""
    options, today = scoring.options, scoring.today
    start = today or scoring.score(np.sqrt(scoring.rules.shortest * scoring.rules.longest).astype(np.int64))
    tried: set[bytes] = set()
    search = Search(scoring, options.limits, options.regular)
    for usable in (options.regular, np.ones_like(options.regular)):
        earlier, search = search.best, Search(scoring, options.limits, usable)
        if earlier:
            search.offer(earlier)
        search.descend(start, _STEPS if scoring.settings.max_loss_minutes is None else _STEPS_WITH_FLOOR)
        search.polish()
        search.restart(_RESTART_STEPS)
        search.polish()
        tried |= search.tried
        falls_short = not search.best or (
            today and within(today.use, options.limits) and search.best.merit > today.merit
        )
        if not falls_short or options.regular.all():
            break
    if not search.best:
        raise InputError(
            "No plan was found that keeps all the rules within the fleet and the bus-hours. "
            "Raise `max_loss_minutes`, `fleet` or `bus_hours` under [headways]."
        )
    return replace(search, tried=tried)


def _made_runnable(search: Search) -> tuple[Search, Score | None]:
    """Give up a trifle of time for round headways, and another to avoid deep cuts.

    Also returns the best plan without deep cuts, if that costs more than a trifle.
    """
    scoring, options, today = search.scoring, search.scoring.options, search.scoring.today
    seconds = options.out_seconds
    is_round = (seconds <= _LONG_SECONDS) | (seconds % _ROUND_SECONDS == 0) | ~options.regular
    is_round |= (scoring.rules.status != OPTIMISED)[options.trips.out[options.trip]]
    if not (scoring.settings.clock_face or scoring.settings.step_seconds):
        rounded = _narrowed(search, is_round, search.best, "Rounding long headways")
        search = rounded if rounded and _nearly_as_good(rounded, search) else search
    if not today:
        return search, None
    gentle = _narrowed(search, ~options.longer_than(DEEP_CUT * today.headways), today, "Looking for a gentler plan")
    if gentle and _nearly_as_good(gentle, search):
        return replace(search, best=gentle.best), None
    return search, gentle.best if gentle else None


def _narrowed(search: Search, allowed: Flags, start: Score | None, task: str) -> Search | None:
    """A search among fewer options. None if it finds no plan as good as today's."""
    scoring, today = search.scoring, search.scoring.today
    assert search.best
    other = Search(scoring, search.limits, search.usable & allowed, task)
    if not other.offer(search.best) and start:
        other.descend(start, _STEPS)
        other.polish(0.5)
    if not other.best or (today and other.best.merit > today.merit >= search.best.merit):
        return None
    return replace(other, tried=search.tried | other.tried)


def _nearly_as_good(other: Search, search: Search) -> bool:
    assert other.best
    assert search.best
    return other.best.merit <= search.best.merit + _TRIFLE * search.scoring.worth(search.best)


@dataclass(frozen=True, eq=False)
class _Variants:
    search: Search
    best: Score

    def under(self, limits: Limits, start: Score) -> Score | None:
        """A shorter search, for other limits."""
        if limits == self.search.limits:
            return self.best
        search = Search(self.search.scoring, limits, self.search.usable, "Trying other budgets")
        search.descend(start, _VARIANT_STEPS)
        search.polish(0.25)
        return search.best

    def trade_off(self) -> pd.DataFrame:
        return self._curve.assign(passenger_weight=WEIGHT)

    def fleet_curve(self) -> pd.DataFrame:
        return self._curve.assign(fleet=self._curve["buses"], serve_all=self._curve["left_behind"] == 0)

    def with_riders(self, network: TransitNetwork, headways: Longs) -> Plan:
        scoring = replace(self.search.scoring, riders=_counted(network))
        return plan_of(scoring, scoring.score(headways))

    def other_budgets(self) -> dict[int, Plan]:
        return self._other_budgets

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
                found = other.under(Limits(buses, percent * best.use[1] / 100, np.inf), point)
                if found and (found.headways != point.headways).any():
                    point, plans[percent] = found, plan_of(scoring, found)
        return dict(sorted(plans.items()))


def _report(scoring: Scoring, best: Score, plan: Plan) -> None:
    network, options, rules = scoring.network, scoring.options, scoring.rules
    ids, trips = network.routes["route_id"].to_numpy(), options.trips
    if len(odd := options.trip[options.matching(best.headways) & ~options.regular]):
        assume(
            f"{len(odd):,} routes keep today's odd or unequal headways, since no regular timetable within the limits "
            f"was found to be as good: {listing(ids[trips.out[odd]])}."
        )
    if (today := scoring.today) and (cut := np.flatnonzero(best.headways > DEEP_CUT * today.headways)).size:
        cut = cut[np.argsort(-network.per_direction(today.loading.boardings)[cut], kind="stable")]
        cut = cut[~pd.Series(ids[cut]).duplicated()]
        named = (f"{ids[row]} ({today.headways[row] / 60:.3g} to {best.headways[row] / 60:.3g} min)" for row in cut)
        warn(
            f"The plan more than doubles the headway of {len(cut):,} routes: {listing(named)}. Check that the data has "
            "all their riders. `max_headway_rise_percent` and `max_loss_minutes` under [headways] limit such cuts.",
            network.routes.geometry[cut],
        )
    counted = rules.in_fleet[trips.out]
    if (shared := counted & (ids[trips.out] != ids[trips.back])).any():
        pairs = listing(
            f"{out}+{back}" for out, back in zip(ids[trips.out[shared]], ids[trips.back[shared]], strict=True)
        )
        assume(f"{shared.sum():,} pairs of one-way routes meet at both ends, and share buses and a headway: {pairs}.")
    if (alone := counted & (trips.return_seconds > 0)).any():
        assume(
            f"{alone.sum():,} routes run one way in the window, and are charged for returning empty by the direct "
            f"road: {listing(ids[trips.out[alone]])}."
        )
    overfull = (best.excess > 0) & (best.headways <= rules.shortest)
    remedy = ""
    if (best.excess > 0)[~overfull & (plan.directions["status"] == OPTIMISED)].any():
        remedy = (
            f"It would take about {max(scoring.least_fleet(serve_all=True), best.use[0]):,.0f} buses, with the "
            "bus-hours to run them."
            if scoring.settings.serve_all
            else "The fleet may be able to carry more of them: set `serve_all = true`."
        )
    report_left_behind(network, plan, overfull, remedy)
