"""A run's context under other settings. What they cannot have changed is not read or made again."""

from collections.abc import Mapping

from geotransit.model.settings import Settings
from geotransit.studies.context import Context
from geotransit.studies.effort import Effort

# The zones stay when the trips change, even if they were merged by those: designs are scored on the same map.
_ZONES = ("_zone_layer", "unmerged_zones", "zones", "trip_ends")
_ROADS = ("bare_roads", "roads", "roads_today", "_with_gateways")
_DEPENDS_ON = {
    "saved_base": (),
    "source_roads": ("network",),
    "gateways": ("network", "gateways"),
    **dict.fromkeys(_ZONES, ("zones", "gateways")),
    **dict.fromkeys(_ROADS, ("network", "zones", "gateways", "what_if", "assignment")),
}
_AFTER_TRIPS = {"transit_line", "road_design", "headways", "emissions", "impacts", "appraisal", "accessibility"}


def changed_tables(context: Context, tables: Mapping[str, Settings]) -> set[str]:
    own = context.scenario.tables
    return {name for name in (*tables, *own) if tables.get(name) is not own.get(name)}


def context_with(context: Context, tables: Mapping[str, Settings], threads: int | None = None) -> Context:
    """It keeps any fit to counts, and has a clock and a record of its own."""
    changed = changed_tables(context, tables)
    same = [name for name, on in _DEPENDS_ON.items() if changed.isdisjoint(on)]
    same += ["demand"] * (changed <= _AFTER_TRIPS)
    other = context.variant(dict(tables), *(name for name in same if name in vars(context)))
    other.used, other.what_ifs_made, other.effort = {}, set(), Effort(threads or context.threads)
    if context.has("gateways") and "_inside" in vars(context):
        kept = {name: each for name, each in vars(context.inside).items() if name in same and name != "demand"}
        vars(other.inside).update(kept)
    return other


def with_trips(context: Context) -> Context:
    """After the steps before the study."""
    from geotransit.studies.chain import takes_trips

    return context.with_demand(context.demand) if takes_trips(context) else context


def ready(context: Context) -> Context:
    """With its trips made and its roads read, so that a worker has only to solve."""
    context = with_trips(context)
    if context.scenario.study == "assignment":
        _ = context.roads
    return context
