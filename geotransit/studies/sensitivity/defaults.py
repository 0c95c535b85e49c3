"""The ranges that are tried unasked, and whether they are cheap. Sizes decide that, and never a clock."""

from geotransit.impacts.appraisal.prices import PRESETS
from geotransit.studies.appraisal.settings import AppraisalTable
from geotransit.studies.appraisal.shortlist import Shortlist
from geotransit.studies.context import Context
from geotransit.studies.registry import DESIGN_STUDIES
from geotransit.studies.sensitivity.keys import value_of
from geotransit.studies.sensitivity.settings import Value

Ranges = dict[str, tuple[Value, Value]]
_TRIPS, _DETERRENCE = ("80%", "120%"), ("67%", "150%")
_EVERY_DAY = 365
_SHARE_OF_SEARCH = 0.1
_SETTING_UP = 10  # Reading a case's inputs takes about as long as scoring so many designs.
_SMALL = 100_000  # Links times zones. Such a study is solved in a fraction of the time that its report takes.


def model_ranges(context: Context, shortlist: Shortlist) -> Ranges:
    """For the model's illustrative values, and then for the number of trips. The most telling come first."""
    tables, ranges = context.scenario.tables, Ranges(shortlist.ranges)
    if context.has("mode_choice") and "theta" not in tables["mode_choice"].model_fields_set:
        ranges.setdefault("mode_choice.theta", ("50%", "200%"))
    if _guesses_trips(context):
        purposes = getattr(tables["distribution"], "purposes", {})
        ranges["distribution.growth"] = _TRIPS
        if value_of(tables, "distribution.beta"):
            ranges["distribution.beta"] = _DETERRENCE
        if purposes and all(each.beta for each in purposes.values()):
            ranges["distribution.purposes.*.beta"] = _DETERRENCE
    elif getattr(tables.get("road_design"), "periods", None):
        ranges["road_design.periods.*.scale"] = _TRIPS
    elif context.has("demand"):
        ranges["demand.scale"] = _TRIPS
    elif context.has("distribution"):
        ranges["distribution.growth"] = _TRIPS
    elif counted := [name for name in ("headways", "transit") if getattr(tables.get(name), "counts", None)]:
        key = f"{counted[0]}.counts.scale"
        ranges[key] = _TRIPS if value_of(tables, key) else (0.8, 1.2)
    return ranges


def _guesses_trips(context: Context) -> bool:
    table = context.scenario.tables.get("distribution")
    return table is not None and not getattr(table, "observed", None) and not context.has("calibration")


def cheap_ones(context: Context, shortlist: Shortlist, ranges: Ranges) -> Ranges:
    """As many as add a tenth to a search. A study without designs is run whole for each value, so it must be small."""
    if context.scenario.study not in DESIGN_STUDIES:
        if context.scenario.study != "assignment" or not _guesses_trips(context):
            return {}
        return ranges if len(context.roads.links) * len(context.roads.zone_ids) <= _SMALL else {}
    per_range = 2 * (len(shortlist.names) + 1 + _SETTING_UP)
    return dict(list(ranges.items())[: int(_SHARE_OF_SEARCH * shortlist.evaluations / per_range)])


def price_ranges(given: AppraisalTable, table: AppraisalTable, shortlist: Shortlist) -> Ranges:
    """For what the appraisal borrows or assumes. Nothing is solved for these. `table` has its defaults filled in."""
    published = PRESETS[table.preset].ranges if table.preset else {}
    ranges = Ranges({key: published[key] for key in table.from_preset if key in published})
    assumed = Ranges(overrun_percent=(0, 50), discount_percent=(2, 7), years=(20, 60))
    if shortlist.hours and shortlist.hours < 6:
        assumed["hours_per_day"] = (6, 14)
    if shortlist.days_per_year is None or shortlist.days_per_year == _EVERY_DAY:
        assumed["days_per_year"] = (250, _EVERY_DAY)
    ranges |= {key: ends for key, ends in assumed.items() if key not in given.model_fields_set}
    return {f"appraisal.{key}": ends for key, ends in ranges.items()}
