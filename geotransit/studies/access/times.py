"""Times by car, where no design study supplies them."""

import pandas as pd

from geotransit.assignment.settings import AssignmentSettings
from geotransit.assignment.traffic import assign, skim
from geotransit.model.journal import assume
from geotransit.model.result import Result
from geotransit.model.zones.matrices import labelled
from geotransit.studies.context import Context

_IN_TRAFFIC = "Access by car is in the traffic of the scenario's trips, in their busiest hour."


def by_car(context: Context, *, loaded: bool) -> tuple[pd.DataFrame, bool]:
    """The minutes in the traffic of the scenario's trips or on empty roads, and whether that traffic converged."""
    if context.has("mode_choice") and (modes := context.demand.modes):
        assume(_IN_TRAFFIC)
        return labelled(modes.travel.car_minutes.astype(float), modes.people.index), modes.converged
    if not loaded:
        assume("Access by car is on empty roads, as the scenario has no car trips. In traffic it is lower.")
        return skim(context.roads, measure="minutes", threads=context.threads), True
    assume(_IN_TRAFFIC)
    traffic = assign(context.roads, context.trips, threads=context.threads)
    flow = traffic.equilibrium.flow
    return skim(context.roads, flow=flow, measure="minutes", threads=context.threads), traffic.converged


def on_own_roads(context: Context, traffic: Result) -> pd.DataFrame:
    """The minutes at the flows that the traffic study found."""
    assume(_IN_TRAFFIC)
    links, settings = traffic.layers["links"].frame, context.used["assignment"]
    assert isinstance(settings, AssignmentSettings)
    flow = links["car_equivalents" if settings.classes else "flow"]
    if context.day:
        flow = (flow * links["peak_flow"] / links["flow"]).fillna(0.0)
    return skim(context.roads, settings, flow=flow, measure="minutes", threads=context.threads)
