"""What a planner should know about a plan before relying on it."""

import numpy as np
import pandas as pd

from geotransit.assignment.transit.loading import MatrixRiders
from geotransit.design.headways.plans import Plan, report_left_behind
from geotransit.design.headways.pooled.policy import DEEP_CUT, beyond_zones
from geotransit.design.headways.pooled.scoring import Score, Scoring
from geotransit.design.headways.rules import OPTIMISED
from geotransit.model.arrays import Flags, Longs
from geotransit.model.errors import listing
from geotransit.model.journal import assume, warn

_STEEP_RISE = 3  # Times today's buses.


def report_plan(scoring: Scoring, best: Score, plan: Plan) -> None:
    network, options, rules = scoring.network, scoring.options, scoring.rules
    ids, trips = network.routes["route_id"].to_numpy(), options.trips
    if len(odd := options.trip[options.matching(best.headways) & ~options.regular]):
        assume(
            f"{len(odd):,} routes keep today's odd or unequal headways, since no regular timetable within the limits "
            f"was found to be as good: {listing(ids[trips.out[odd]])}."
        )
    if scoring.today:
        _report_cuts(scoring, scoring.today, plan)
        _report_rises(scoring, scoring.today, best)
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


def _report_cuts(scoring: Scoring, today: Score, plan: Plan) -> None:
    network, headways, kept = scoring.network, plan.headways, plan.service_percent
    assert kept is not None

    cut, named = _busiest_first(scoring, today, headways, headways > DEEP_CUT * today.headways)
    if len(cut):
        advice = (
            "Check that the data has all their riders. `min_service_percent`, `max_headway_rise_percent` and "
            "`max_loss_minutes` under [headways] limit such cuts."
            if plan.totals["stops_losing_half"]
            else "Other routes go the same way, so that each of their stops keeps at least half its buses."
        )
        warn(
            f"The plan more than doubles the headway of {len(cut):,} routes: {named}. {advice}",
            network.routes.geometry[cut],
        )
    if (blind := beyond_zones(scoring) & (kept < 100)).any():
        serving = network.per_direction(blind[network.call_stop] * 1.0) > 0
        _, named = _busiest_first(scoring, today, headways, serving & (headways > today.headways))
        warn(
            f"{blind.sum():,} stops beyond the zones lose up to {100 - kept[blind].min():.0f}% of their buses, and "
            f"their riders are not in the figures. They are on the routes {named}. Extend the zones, or name "
            "those routes in `fixed` or raise `min_coverage` under [headways].",
            network.stops.geometry[blind],
        )


def _report_rises(scoring: Scoring, today: Score, best: Score) -> None:
    """Counts vouch for a route's riders. Those of a matrix are the assignment's guess."""
    # A rise that the user's own rules force needs no check.
    steep = (_STEEP_RISE * best.headways <= today.headways) & (best.headways < scoring.rules.longest)
    if not isinstance(scoring.riders, MatrixRiders) or not steep.any():
        return
    network, (rows, named) = scoring.network, _busiest_first(scoring, today, best.headways, steep)
    before, after = (network.per_direction(each.loading.boardings)[steep].sum() for each in (today, best))
    warn(
        f"The plan at least triples the buses of {len(rows):,} routes: {named}. That rests on modelled boardings: "
        f"{before:,.0f} today and {after:,.0f} with the plan. Check today's against counts, or limit a rise by "
        '`min_minutes` under [headways.routes."ID"].',
        network.routes.geometry[rows],
    )


def _busiest_first(scoring: Scoring, today: Score, headways: Longs, directions: Flags) -> tuple[Longs, str]:
    """One of these directions for each route, and their changes in words."""
    ids, rows = scoring.network.routes["route_id"].to_numpy(), np.flatnonzero(directions)
    rows = rows[np.argsort(-scoring.network.per_direction(today.loading.boardings)[rows], kind="stable")]
    rows = rows[~pd.Series(ids[rows]).duplicated()]
    return rows, listing(f"{ids[row]} ({today.headways[row] / 60:.3g} to {headways[row] / 60:.3g} min)" for row in rows)
