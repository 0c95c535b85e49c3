"""Who gains and loses access from one result to another."""

from dataclasses import replace

from geotransit.impacts.access.groups import access_change
from geotransit.model.journal import warn
from geotransit.model.result import Result
from geotransit.studies.access.gains import with_gains
from geotransit.studies.access.settings import AccessibilityTable


def with_access_change(result: Result, before: Result, after: Result) -> Result:
    """Both results' zones are weighted by the people of the second, so that only access changes."""
    old, new = (each.tables.get("accessibility") for each in (before, after))
    if old is None or new is None:
        if old is not None or new is not None:
            warn("Only one of the results has [accessibility], so the change in access is left out.")
        return result
    first, table = (AccessibilityTable.model_validate(each.settings["accessibility"]) for each in (before, after))
    change = access_change(*(each.astype({"minutes": float}) for each in (old, new)))
    if change.empty or set(old["zone_id"]) != set(new["zone_id"]) or first.decay != table.decay:
        warn("The results measure access for other zones, limits, modes or `decay`, so its change is left out.")
        return result
    if len(change) < max(len(old), len(new)):
        warn("The results have some other limits, modes or opportunities. Access is compared for those in both.")
    people = after.tables["access_people"].set_index("zone_id")
    result = with_gains(result, {"": change}, people, table)
    return replace(result, finding=f"{result.finding} {result.passages[-1].text}")
