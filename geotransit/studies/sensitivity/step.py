"""The step that asks how sure a result is."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from geotransit.impacts.appraisal.effects import Effects
from geotransit.impacts.appraisal.value import present_values
from geotransit.model.errors import InputError
from geotransit.model.journal import assume, warn
from geotransit.model.presentation import Passage
from geotransit.model.result import TIMINGS, Result
from geotransit.studies.appraisal.result import WORTH
from geotransit.studies.appraisal.settings import AppraisalTable
from geotransit.studies.appraisal.shortlist import Shortlist
from geotransit.studies.context import Context
from geotransit.studies.sensitivity.cases import Case, make_cases, score_cases
from geotransit.studies.sensitivity.defaults import cheap_ones, model_ranges, price_ranges
from geotransit.studies.sensitivity.findings import Scored, Trial
from geotransit.studies.sensitivity.keys import tables_with
from geotransit.studies.sensitivity.result import with_doubt
from geotransit.studies.sensitivity.settings import SensitivityTable

__all__ = ["SensitivityTable", "checks", "with_sensitivity"]
_UNTRIED = "How far the figures depend on the inputs was not tested. A [sensitivity] table in the scenario does that."


def checks(context: Context) -> list[Callable[[], object]]:
    """Each value is checked before any search."""
    tables = dict(context.scenario.tables)
    if isinstance(prices := tables.get("appraisal"), AppraisalTable):
        tables["appraisal"] = prices.filled(hours=1.0)
    ranges = context.settings("sensitivity", SensitivityTable).ranges
    return [partial(tables_with, tables, key, value) for key, ends in ranges.items() for value in ends]


def with_sensitivity(context: Context, result: Result, shortlist: Shortlist, prices: AppraisalTable | None) -> Result:
    """`prices` are those of the appraisal, if one was made, with their defaults filled in."""
    table = context.given("sensitivity") or SensitivityTable()
    assert isinstance(table, SensitivityTable)
    cases, untried = _cases(context, table, shortlist, prices)
    if not cases:
        if context.has("sensitivity") and table.defaults is not False:
            warn("[sensitivity] has no range to try for this study. Give it `ranges`.")
        return replace(result, passages=(*result.passages, Passage("doubt", _UNTRIED)))
    central = shortlist.effects()
    solved, trials = iter(score_cases(context, shortlist, [case for case in cases if case.solves])), []
    for case in cases:
        effects = next(solved) if case.solves else central
        try:
            if isinstance(effects, str):
                raise InputError(effects)
            trials.append(Trial(case, _scored(shortlist, effects, case.tables["appraisal"] if prices else None)))
        except InputError as error:
            warn(f"{case.key} = {case.value} is left out of the ranges, because it could not be scored: {error}")
    if not trials:
        return result
    assume(
        "Ranges come from changing one input at a time, with the same designs and any fit to counts. They are no "
        "confidence intervals: several inputs may be off at once, and another search might find other designs."
    )
    if any(each.case.key not in table.ranges for each in trials):
        assume("The default low and high values are typical ones. Set `ranges` under [sensitivity] for your own.")
    scored = _scored(shortlist, central, prices)
    return with_doubt(result, shortlist, scored, trials, prices, asked=list(table.ranges), untried=untried)


def _cases(
    context: Context, table: SensitivityTable, shortlist: Shortlist, prices: AppraisalTable | None
) -> tuple[list[Case], list[str]]:
    """Those to try, and the keys whose default ranges would take too long."""
    tables = context.scenario.tables | ({"appraisal": prices} if prices else {})
    if table.defaults is False or (table.ranges and not table.defaults):
        return make_cases(tables, table.ranges), []
    wanted = model_ranges(context, shortlist)
    ranges = wanted if context.has("sensitivity") else cheap_ones(context, shortlist, wanted)
    if prices:
        ranges = ranges | price_ranges(context.settings("appraisal", AppraisalTable), prices, shortlist)
    return make_cases(tables, ranges | table.ranges), [key for key in wanted if key not in ranges]


def _scored(shortlist: Shortlist, effects: Mapping[str, Effects], prices: object) -> Scored:
    figures = pd.DataFrame([effects[design].figures for design in shortlist.names], list(shortlist.names))
    figures = figures.drop(columns=list(TIMINGS), errors="ignore").select_dtypes(["number", "bool"]).astype(float)
    preferred = shortlist.prefer(figures) if shortlist.prefer and len(figures) > 1 else None
    if isinstance(prices, AppraisalTable):
        per_year, priced = prices.per_year(shortlist.hours), prices.in_money(effects, shortlist.cost_unit)
        values = pd.DataFrame([present_values(priced[design], prices, per_year) for design in figures.index])
        figures = figures.assign(**values[list(WORTH)].set_axis(figures.index))
    return Scored(figures, pd.Series(effects[figures.index[0]].today, dtype=float), preferred)
