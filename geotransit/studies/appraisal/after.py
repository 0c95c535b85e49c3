"""The steps after a study, in their order: access, worth and doubt."""

from geotransit.model.journal import assume, warn
from geotransit.model.result import Result
from geotransit.studies.appraisal import step as appraisal
from geotransit.studies.appraisal.shortlist import Shortlist
from geotransit.studies.appraisal.what_if import has_changes, plain_shortlist
from geotransit.studies.context import Context
from geotransit.studies.registry import DESIGN_STUDIES, module_of
from geotransit.studies.sensitivity.step import with_sensitivity

LATER_STEPS = ("appraisal", "sensitivity")


def check_later_steps(context: Context) -> None:
    """Refuse their faults before a study that may be long."""
    for table in filter(context.has, LATER_STEPS):
        for check in module_of(table).checks(context):
            check()


def after_study(context: Context, result: Result, shortlist: Shortlist | None) -> Result:
    study, priced = context.scenario.study, context.has("appraisal")
    if context.has("accessibility") and study != "accessibility":
        result = module_of("accessibility").with_access(context, result, shortlist)
    if study in DESIGN_STUDIES and not shortlist:
        for name in filter(context.given, LATER_STEPS):
            warn(f"[{name}] has no effect: the study has no designs that can be set against today.")
        return result
    if not shortlist:
        shortlist = plain_shortlist(context, result)
        if priced and not has_changes(context):
            assume("No what-if changes the network, so nothing is appraised. The result holds what `compare` needs.")
            priced = False
    if priced:
        result = appraisal.with_appraisal(context, result, shortlist)
    table = appraisal.filled_table(context, shortlist) if context.has("appraisal") else None
    result = with_sensitivity(context, result, shortlist, table if priced else None)
    if table:
        context.used["appraisal"] = table
    return result
