"""A study without designs, as a shortlist of one: its own result, or with [appraisal] its what-ifs against today."""

from dataclasses import replace
from functools import cache, partial
from math import nan

from geotransit.impacts.appraisal.effects import Effects
from geotransit.model.journal import keep_journal, warn
from geotransit.model.result import Result
from geotransit.studies.appraisal import travel
from geotransit.studies.appraisal.between import change_between, modelled_hours
from geotransit.studies.appraisal.shortlist import Scoring, Shortlist
from geotransit.studies.appraisal.step import occupancy_of
from geotransit.studies.context import Context
from geotransit.studies.sensitivity.contexts import context_with, ready

_DESIGN = "change"


def has_changes(context: Context) -> bool:
    """Whether the what-ifs change the network on which a traffic or transit study has its people travel."""
    kinds = {"assignment": ["roads"], "transit": ["transit"]}.get(context.scenario.study, [])
    kinds = ["roads", "transit"] if kinds and context.has("mode_choice") else kinds
    return any(getattr(context.scenario.tables.get("what_if"), kind, ()) for kind in kinds)


def plain_shortlist(context: Context, result: Result) -> Shortlist:
    stored = result.tables.get(travel.TABLE)
    hours = None if stored is None else modelled_hours(stored.iloc[0])
    if stored is None or not has_changes(context):
        return Shortlist({_DESIGN: ""}, partial(_unpriced, result), lambda other: partial(_rerun, ready(other)), hours)

    def posed(other: Context) -> Scoring:
        return partial(_against_today, _today(other), ready(other))

    found = cache(lambda: _against_today(_today(context), context, result))
    return Shortlist({_DESIGN: "the change"}, found, posed, hours, cost_unit=None)


def _today(context: Context) -> Context:
    """With the scenario's trips, but none of its changes to the networks."""
    tables = dict(context.scenario.tables)
    what_if = tables.pop("what_if")
    if getattr(what_if, "demand", ()):
        tables["what_if"] = what_if.model_copy(update={"roads": (), "transit": ()})
    with keep_journal():
        return ready(context_with(context, tables))


def _result(context: Context) -> Result:
    from geotransit.studies.chain import run_study

    return run_study(context)[0]


def _rerun(context: Context) -> dict[str, Effects]:
    return _unpriced(_result(context))


def _unpriced(result: Result) -> dict[str, Effects]:
    return {_DESIGN: Effects(nan, figures=result.indicators, today=result.today)}


def _against_today(today: Context, context: Context, after: Result | None = None) -> dict[str, Effects]:
    with keep_journal():  # The warnings are about the network on show.
        before = _result(today)
    after = after or _result(context)
    if not before.converged:
        warn("Today's traffic did not reach equilibrium, so the appraisal is rough. Raise `max_iterations`.")
    effects = change_between(before, after, occupancy_of(context)).effects
    return {_DESIGN: replace(effects, figures=after.indicators, today=before.indicators)}
