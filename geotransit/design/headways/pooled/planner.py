"""Today's plan, and the best within the limits: with and without the service standard, and without deep cuts."""

from dataclasses import replace

import numpy as np

from geotransit.assignment.transit.loading import MatrixRiders
from geotransit.assignment.transit.narrowed import NarrowedRiders
from geotransit.design.headways.costs import NOBODY, riders_of_counts
from geotransit.design.headways.plans import HeadwayPlans
from geotransit.design.headways.pooled.figures import WEIGHT, plan_of
from geotransit.design.headways.pooled.notices import report_plan
from geotransit.design.headways.pooled.options import make_options, within
from geotransit.design.headways.pooled.policy import deep_cuts, service_standard, state_standard
from geotransit.design.headways.pooled.probing import probed
from geotransit.design.headways.pooled.samples import riders_near
from geotransit.design.headways.pooled.scoring import Score, Scoring
from geotransit.design.headways.pooled.search import Search
from geotransit.design.headways.pooled.standard import Standard
from geotransit.design.headways.pooled.variants import Variants
from geotransit.design.headways.rules import OPTIMISED
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError
from geotransit.model.journal import warn
from geotransit.model.transit.network import TransitNetwork

_STEPS, _STEPS_WITH_FLOOR, _RESTART_STEPS = 24, 40, 3
_WANDER_STEPS, _SWEEPS, _VARIANT_SWEEPS = 12, 3, 2
_KEEPING = "Keeping the service standard"
_LONG_SECONDS, _ROUND_SECONDS = 1200, 300  # Riders look up a long headway, and remember one of 25 or 40 minutes.


def pooled_plans(
    network: TransitNetwork, settings: HeadwaySettings, covered: Flags | None, matrix: MatrixRiders | None
) -> HeadwayPlans:
    """Without a `matrix`, riders come from the counts in the network's calls."""
    riders = matrix or riders_of_counts(network)
    ridden = network.per_direction(network.calls["boardings"] * ~network.is_last) > NOBODY
    options = make_options(network, settings, ridden if covered is None else ridden & covered)
    scoring = Scoring(options, riders, settings)
    if not (free := _best_plan(scoring)):
        raise InputError(
            "No plan was found that keeps all the rules within the fleet and the bus-hours. "
            "Raise `max_loss_minutes`, `fleet` or `bus_hours` under [headways]."
        )
    free = _rounded(free)
    held = _held_to_standard(free)
    binds = held.best is not free.best
    held = _rounded(held)
    assert free.best
    narrowed = riders_near(held, free.best.headways)
    search, gentle = _softened(probed(held, narrowed, _SWEEPS), narrowed)
    if binds:
        free = probed(free, narrowed, _VARIANT_SWEEPS)
    assert search.best
    assert free.best
    variants = Variants(search, search.best)
    optimised, limits = plan_of(scoring, search.best), options.limits
    hours = limits.hours if np.isfinite(limits.hours) or settings.objective == "cost" else search.best.use[1]
    unlimited = variants.under(limits._replace(buses=np.inf, hours=hours), search.best)
    if not unlimited or (unlimited.use[0] <= limits.buses and not scoring.strands(search.best)):
        unlimited = search.best  # More buses are of no use.
    report_plan(scoring, search.best, optimised)
    if search.standard:
        state_standard(scoring)
    given = {"fleet": limits.buses, "bus_hours_limit": limits.hours}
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
        limits={name: most for name, most in given.items() if most < np.inf},
        gentle=gentle and plan_of(scoring, gentle),
        unrestricted=plan_of(scoring, free.best) if binds and not search.is_nearly_as_good(free) else None,
        _variants=variants,
    )


def _best_plan(scoring: Scoring, standard: Standard | None = None, known: Score | None = None) -> Search | None:
    """Among regular timetables; if none is as good as today's, routes may also stay as they are."""
    options, today = scoring.options, scoring.today
    start = today or scoring.score(np.sqrt(scoring.rules.shortest * scoring.rules.longest).astype(np.int64))
    steps = _STEPS if scoring.settings.max_loss_minutes is None else _STEPS_WITH_FLOOR
    task = _KEEPING if standard else "Sharing buses"
    tried: set[bytes] = set()
    search = Search(scoring, options.limits, options.regular)
    for usable in (options.regular, np.ones_like(options.regular)):
        earlier, search = search.best or known, Search(scoring, options.limits, usable, task, standard=standard)
        if earlier:
            search.offer(earlier)
        if standard:
            search.offer(start)
            search.wander(_evenly_served(scoring), _WANDER_STEPS)
            search.descend(search.best or start, steps)
        else:
            search.descend(start, steps)
            search.polish()
            search.restart(_RESTART_STEPS)
        search.polish()
        tried |= search.tried
        falls_short = not search.best or (
            today and within(today.use, options.limits) and search.best.merit > today.merit
        )
        if not falls_short or options.regular.all():
            break
    return replace(search, tried=tried) if search.best else None


def _held_to_standard(free: Search) -> Search:
    """The best plan that keeps the service standard, given the best of all.

    A standard that the user did not ask for gives way to the limits, and to carrying everyone.
    """
    scoring, best = free.scoring, free.best
    assert best
    if not (standard := service_standard(scoring)):
        return free
    if standard.kept_by(best.headways):
        return replace(free, standard=standard)
    held = _narrowed(replace(free, standard=standard), free.usable, best, _KEEPING)
    if not held or not held.is_nearly_as_good(free):
        held = _best_plan(scoring, standard, held.best if held else None)
    if scoring.settings.min_service_percent is not None:
        if not held:
            raise InputError(
                "No plan was found that keeps the service standard within the fleet and the bus-hours. "
                "Lower `min_service_percent`, or raise `fleet` or `bus_hours` under [headways]."
            )
    elif not held or (held.best and scoring.strands(held.best) and not scoring.strands(best)):
        warn(
            "The service standard is set aside, since no plan within the fleet and the bus-hours was found that keeps "
            f"it{' and carries everyone' * bool(held)}. Set a lower `min_service_percent` under [headways]."
        )
        return free
    return replace(held, tried=held.tried | free.tried)


def _evenly_served(scoring: Scoring) -> Score:
    """Every route as frequent as today's better ones. It shows the worth of those that are too rare to be chosen."""
    assert scoring.today
    rules = scoring.rules
    seconds = np.quantile(scoring.today.headways[rules.in_fleet], 0.1)
    return scoring.score(np.clip(int(seconds), rules.shortest, rules.longest))


def _rounded(search: Search) -> Search:
    """Give up a trifle of time for round headways."""
    scoring, options = search.scoring, search.scoring.options
    if scoring.settings.clock_face or scoring.settings.step_seconds:
        return search
    is_round = (options.out_seconds <= _LONG_SECONDS) | (options.out_seconds % _ROUND_SECONDS == 0) | ~options.regular
    is_round |= (scoring.rules.status != OPTIMISED)[options.trips.out[options.trip]]
    rounded = _narrowed(search, is_round, search.best, "Rounding long headways")
    return rounded if rounded and rounded.is_nearly_as_good(search) else search


def _softened(search: Search, riders: NarrowedRiders | None) -> tuple[Search, Score | None]:
    """Give up a trifle of time to avoid deep cuts. Also returns the best plan without them, if it costs more."""
    if not (today := search.scoring.today):
        return search, None
    allowed = ~deep_cuts(search.scoring)
    gentle = _narrowed(search, allowed, search.best if search.standard else today, "Looking for a gentler plan")
    if gentle and gentle.best is not search.best:
        gentle = probed(gentle, riders, _SWEEPS)
    if gentle and gentle.is_nearly_as_good(search):
        return replace(search, best=gentle.best), None
    return search, gentle.best if gentle else None


def _narrowed(search: Search, allowed: Flags, start: Score | None, task: str) -> Search | None:
    """A search among fewer options. None if it finds no plan as good as today's."""
    today, other = search.scoring.today, search.afresh(task, allowed=allowed)
    assert search.best
    if not other.offer(search.best) and start:
        other.descend(start, _STEPS)
        other.polish(0.5)
    if not other.best or (today and other.best.merit > today.merit >= search.best.merit):
        return None
    return replace(other, tried=search.tried | other.tried)
