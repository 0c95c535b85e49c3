"""The steps of a run, in their order. Each returns a value, and changes no other's."""

from dataclasses import replace

from geotransit.model.journal import assume
from geotransit.model.result import Result
from geotransit.model.zones.matrices import long_form
from geotransit.studies.context import Context, Demand
from geotransit.studies.registry import module_of
from geotransit.studies.tables import DemandTable


def run_steps(context: Context) -> Result:
    """Make the trips, run the study on them, and gather what all steps have to show."""
    study = module_of(context.scenario.study)
    if not takes_trips(context):
        return study.run(context)
    demand = demand_steps(context)
    result = study.run(context.with_demand(demand))
    for earlier in reversed(demand.results):
        result = _absorb(result, earlier)
    return result


def takes_trips(context: Context) -> bool:
    """Whether the scenario has trips for its study. A study may decline them, with a `takes_trips` of its own."""
    wanted = getattr(module_of(context.scenario.study), "takes_trips", lambda _: True)
    return (context.has("demand") or context.has("distribution")) and wanted(context)


def demand_steps(context: Context) -> Demand:
    """The steps before the study."""
    return change_trips(context, make_trips(context))


def make_trips(context: Context) -> Demand:
    """Read [demand], or solve [distribution]."""
    if context.has("demand") == context.has("distribution"):
        raise context.missing("either a [demand] or a [distribution] table")
    if context.has("distribution"):
        distribution = module_of("distribution").run(context)
        return Demand(distribution.matrices["trips"], (distribution,))
    table = context.settings("demand", DemandTable)
    if table.scale != 1:
        assume(f"The trips in the demand file are multiplied by {table.scale:g}.")
    return Demand(context.trip_matrix(table) * table.scale)


def change_trips(context: Context, demand: Demand) -> Demand:
    """Make the [[what_if.demand]] changes."""
    if not context.what_ifs("demand"):
        return demand
    trips = context.with_demand_what_ifs(demand.trips)
    if not demand.results:
        return replace(demand, trips=trips)
    # The result folder must hold the trips that were really used.
    used = Result(study="what_if", matrices={"trips": trips}, tables={"trips": long_form(trips)})
    return replace(demand, trips=trips, results=(*demand.results, used))


def _absorb(result: Result, earlier: Result) -> Result:
    """Add the data of an earlier step. Its designs step aside for the study's, and later trips replace its own."""
    tables = {
        f"{earlier.study}_{name}" if name in (*result.tables, "designs") else name: table
        for name, table in earlier.tables.items()
        if not (name == "trips" and name in result.tables)
    }
    return replace(
        result,
        indicators=earlier.indicators | result.indicators,
        tables=result.tables | tables,
        matrices=earlier.matrices | result.matrices,
        fields=earlier.fields | result.fields,
        converged=result.converged and earlier.converged,
    )
