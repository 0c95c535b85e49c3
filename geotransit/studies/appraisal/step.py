"""The step that prices a study's shortlist."""

from collections.abc import Callable
from functools import partial

from geotransit.model.errors import InputError
from geotransit.model.journal import assume, warn
from geotransit.model.result import Result
from geotransit.studies.appraisal.result import with_values
from geotransit.studies.appraisal.settings import OCCUPANCY, AppraisalTable
from geotransit.studies.appraisal.shortlist import Shortlist
from geotransit.studies.appraisal.words import state_assumptions
from geotransit.studies.context import Context
from geotransit.studies.registry import DESIGN_STUDIES

__all__ = ["AppraisalTable", "checks", "filled_table", "occupancy_of", "with_appraisal"]
_BUILD = ("road_design", "transit_line")


def checks(context: Context) -> list[Callable[[], object]]:
    return [partial(_check, context)]


def _check(context: Context) -> None:
    table, study = context.settings("appraisal", AppraisalTable), context.scenario.study
    if study not in (*DESIGN_STUDIES, "assignment", "transit"):
        raise InputError(f"[appraisal] prices changes to roads or transit, and [{study}] makes none. Remove it.")
    if study in _BUILD:
        if table.construction_cost is not None:
            raise InputError(f"Each design of [{study}] has its own cost. Remove `construction_cost` from [appraisal].")
        table.unit_value(getattr(context.scenario.tables[study], "cost_unit", None) or "")
    elif table.cost_unit_value:
        warn(f"`cost_unit_value` has no effect with [{study}], since `construction_cost` is in {table.currency}.")
    if table.occupancy and study != "assignment":
        warn(f"`occupancy` under [appraisal] has no effect with [{study}], which counts people itself.")


def occupancy_of(context: Context) -> float:
    """People per vehicle in a traffic study."""
    chosen = getattr(context.scenario.tables.get("mode_choice"), "occupancy", None)
    return context.settings("appraisal", AppraisalTable).occupancy or chosen or OCCUPANCY


def filled_table(context: Context, shortlist: Shortlist) -> AppraisalTable:
    """The scenario's table, with the defaults that depend on its study."""
    table = context.settings("appraisal", AppraisalTable)
    if context.scenario.study == "assignment":
        table = table.model_copy(update={"occupancy": occupancy_of(context)})
    return table.filled(shortlist.hours, shortlist.days_per_year)


def with_appraisal(context: Context, result: Result, shortlist: Shortlist) -> Result:
    given, table = context.settings("appraisal", AppraisalTable), filled_table(context, shortlist)
    state_assumptions(given, table, shortlist.hours, own_days=shortlist.days_per_year is not None)
    if table.occupancy and not (given.occupancy or context.has("mode_choice")):
        assume(f"The appraisal counts {table.occupancy:g} people in each vehicle (`occupancy`).", "illustrative")
    if context.scenario.study in ("assignment", "transit") and table.construction_cost is None:
        warn("The change is appraised as if it cost nothing to build. Set `construction_cost` under [appraisal].")
    effects = table.in_money(shortlist.effects(), shortlist.cost_unit)
    return with_values(result, effects, shortlist.names, table, shortlist.hours)
