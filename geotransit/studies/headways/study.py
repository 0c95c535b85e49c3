"""The headway study: how to share buses among routes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

from geotransit.assignment.transit.graph import WalkingSettings
from geotransit.assignment.transit.riders import TransitTrips, transit_trips
from geotransit.assignment.transit.walking import WalkNetwork
from geotransit.design.headways.costs import riders_at_calls
from geotransit.design.headways.optimise import check_rules, optimise_headways
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.result import Result
from geotransit.model.transit.network import TransitNetwork
from geotransit.studies.appraisal.headways import headway_shortlist
from geotransit.studies.appraisal.shortlist import Shortlist
from geotransit.studies.context import Context
from geotransit.studies.headways.outcome import Outcome
from geotransit.studies.headways.periods import joined_result
from geotransit.studies.headways.result import headways_result
from geotransit.studies.headways.settings import HeadwaysTable as HeadwaysTable
from geotransit.studies.headways.wording import state_assumptions
from geotransit.studies.search_ending import account_for_ending
from geotransit.studies.transit.feeds import new_feeds
from geotransit.studies.transit.inputs import TransitInputs
from geotransit.studies.transit.inputs import TransitTable as TransitTable
from geotransit.studies.transit.streets import streets_of


@dataclass(frozen=True, eq=False)
class _Period:
    """The inputs of one window."""

    title: str
    settings: HeadwaysTable
    transit: TransitInputs
    streets: Callable[[], WalkNetwork | None]
    scale: float = 1.0

    @cached_property
    def network(self) -> TransitNetwork:
        network = self.transit.network
        return replace(network, calls=network.calls.assign(**network.calls[["boardings", "alightings"]] * self.scale))

    @cached_property
    def trips(self) -> TransitTrips | None:
        if (matrix := self.transit.trips) is None:
            return None
        context, walking = self.transit.context, _walking(self.transit.context)
        return transit_trips(
            self.network, matrix * self.scale, context.zones, walking, threads=context.threads, streets=self.streets()
        )

    def check_rules(self) -> None:
        if self.trips is None:
            riders_at_calls(self.network)  # For its warnings.
        check_rules(self.network, self.settings, riders_known=self.trips is None)


def _walking(context: Context) -> WalkingSettings:
    settings = context.settings("headways", HeadwaysTable)
    return settings.walking if "walking" in settings.model_fields_set else TransitInputs(context).table.walking


def _periods(context: Context) -> list[_Period]:
    settings = context.settings("headways", HeadwaysTable)
    if "layover_minutes" not in settings.model_fields_set and context.has("transit"):
        settings = settings.model_copy(update={"layover_minutes": TransitInputs(context).table.layover_minutes})
    streets = cache(lambda: streets_of(context, _walking(context)))
    if not settings.periods:
        return [_Period("", settings, TransitInputs(context, settings.counts), streets)]
    alike = [each.title for each in settings.periods if not each.counts and "scale" not in each.model_fields_set]
    if len(alike) > 1:
        warn(f"The periods {listing(alike)} have the same riders. Give each its own `counts`, or a `scale`.")
    periods = []
    for each in settings.periods:
        if each.scale != 1:
            assume(f"The riders of the period '{each.title}' are multiplied by {each.scale:g}.")
        own = settings.in_period(each)
        periods.append(
            _Period(each.title, own, TransitInputs(context, own.counts, each.start, each.end), streets, each.scale)
        )
    return periods


def checks(context: Context) -> list[Callable[[], object]]:
    def of(period: _Period) -> list[Callable[[], object]]:
        return [
            lambda: period.transit.counted,
            lambda: period.network,
            lambda: period.transit.trips,
            period.check_rules,
        ]

    return [check for period in _periods(context) for check in of(period)]


def run(context: Context) -> Result:
    return run_with_shortlist(context)[0]


def run_with_shortlist(context: Context) -> tuple[Result, Shortlist | None]:
    periods = _periods(context)
    outcomes, results = zip(*(_planned(period, context) for period in periods), strict=True)
    result = results[0]
    if len(periods) > 1:
        by_title = {period.title: each for period, each in zip(periods, results, strict=True)}
        result = joined_result(by_title, outcomes[0].trip_name)
    result.files = new_feeds([(each.network, each.changes) for each in outcomes], periods[0].transit.table.encoding)
    objective = {"objective": outcomes[0].found.objective}
    context.used["headways"] = context.settings("headways", HeadwaysTable).model_copy(update=objective)
    return result, headway_shortlist(outcomes, periods, _periods)


def _planned(period: _Period, context: Context) -> tuple[Outcome, Result]:
    settings, network, trips, zones = period.settings, period.network, period.trips, context.zones
    if trips and network.calls["boardings"].notna().any():
        warn("The counts in the transit network are not used, because the scenario has a trip matrix.")
    workers = context.workers() if settings.method != "exact" else None
    with context.solving():
        before = trips.assigned() if trips else None
        try:
            found = optimise_headways(
                before.network if before else network,
                settings,
                covered=before.coverage >= settings.min_coverage if before else None,
                workers=workers,
                seed=context.seed,
                trips=trips,
            )
        except InputError as error:
            raise InputError(f"In the period '{period.title}': {error}") if period.title else error from None
        after = trips.assigned(found.optimised.headways.astype(float)) if trips and found.objective == "paper" else None
        outcome = Outcome(found, trips, before, after)
        result = headways_result(outcome, zones)
    state_assumptions(outcome)
    result.converged = account_for_ending(found.ending, found.evaluations)
    return outcome, result
