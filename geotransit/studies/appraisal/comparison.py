"""The worth of the difference between two results."""

from dataclasses import replace

from geotransit.model.errors import InputError
from geotransit.model.journal import warn
from geotransit.model.result import Result
from geotransit.studies.appraisal.between import Change, change_between
from geotransit.studies.appraisal.result import WORTH, with_values
from geotransit.studies.appraisal.settings import OCCUPANCY, AppraisalTable
from geotransit.studies.registry import DESIGN_STUDIES

_MAKE_TRIPS = ("demand", "distribution", "day")


def with_worth(result: Result, before: Result, after: Result) -> Result:
    """Add to a comparison the appraisal of `after` against `before`, if either has prices. Call it in a journal."""
    old, new = (each.settings.get("appraisal") for each in (before, after))
    if not (old or new):
        return result
    # Each result's own worth is against its today, and would be taken for that of the difference.
    result = replace(
        result,
        indicators={name: value for name, value in result.indicators.items() if not name.startswith(WORTH)},
        today={name: value for name, value in result.today.items() if not name.startswith(WORTH)},
        matrices={name: each for name, each in result.matrices.items() if not name.startswith("appraisal_")},
    )
    table = AppraisalTable.model_validate(new or old)
    try:
        effects, hours = _change(before, after, table)
    except InputError as error:
        warn(f"The difference is not appraised. {error}")
        return result
    if old and new and (differing := [key for key in new if new[key] != old.get(key) and "cost" not in key]):
        warn(f"The results differ in `{differing[0]}` under [appraisal]. The comparison has the prices of the second.")
    if after.study not in DESIGN_STUDIES:
        costs = [(each or {}).get("construction_cost") or 0.0 for each in (old, new)]
        effects = replace(effects, construction_cost=costs[1] - costs[0])
        if any(_trip_settings(before, name) != _trip_settings(after, name) for name in (*_MAKE_TRIPS, "what_if")):
            warn(
                "The results have other trips for reasons beside the change, such as growth. The appraisal takes all "
                "the difference for its effect: compare with and without the change in the same year."
            )
    return with_values(result, {"change": effects}, {"change": "the change"}, table.filled(hours), hours)


def _change(before: Result, after: Result, table: AppraisalTable) -> Change:
    currencies = {each.settings["appraisal"]["currency"] for each in (before, after) if "appraisal" in each.settings}
    if len(currencies) > 1:
        raise InputError(f"The results are priced in {' and '.join(sorted(currencies))}. Give both one `currency`.")
    return change_between(before, after, table.occupancy or OCCUPANCY)


def _trip_settings(result: Result, table: str) -> object:
    given = result.settings.get(table) or {}
    return given.get("demand") or None if table == "what_if" else given
