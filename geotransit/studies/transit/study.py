"""The transit study: riders on the routes as they are, or with some changed."""

from collections.abc import Callable

import pandas as pd

from geotransit.assignment.transit.graph import transit_graph
from geotransit.assignment.transit.riders import assign_transit
from geotransit.model.errors import listing
from geotransit.model.journal import assume, keep_journal, warn
from geotransit.model.result import Result
from geotransit.model.transit.modes import BUS_MODES
from geotransit.model.transit.network import TransitNetwork
from geotransit.model.zones.system import Zones
from geotransit.studies.appraisal.travel import with_riders
from geotransit.studies.context import Context
from geotransit.studies.transit.feeds import new_feeds
from geotransit.studies.transit.inputs import TransitInputs
from geotransit.studies.transit.inputs import TransitTable as TransitTable
from geotransit.studies.transit.result import transit_result
from geotransit.studies.transit.service import Service
from geotransit.studies.transit.streets import streets_of

_FULL_BUS = 120


def checks(context: Context) -> list[Callable[[], object]]:
    inputs = TransitInputs(context)

    def riders() -> None:
        trips, zones = _riders(inputs)
        transit_graph(inputs.edited, zones or trips.index, inputs.table.walking)

    return [lambda: inputs.counted, lambda: inputs.edited, lambda: inputs.trips, riders]


def run(context: Context) -> Result:
    inputs = TransitInputs(context)
    table, network, (trips, zones) = inputs.table, inputs.edited, _riders(inputs)
    streets = streets_of(context, table.walking)

    def service(routes: TransitNetwork) -> Service:
        riders = assign_transit(routes, trips, zones, table.walking, threads=context.threads, streets=streets)
        return Service(riders, table.layover_minutes)

    with context.solving():
        after, before = service(network), None
        if network is not inputs.today:
            with keep_journal():  # The warnings are about the network on show.
                before = service(inputs.today)
    assume(f"Riders and buses are those of {network.window}. Riders come to their stop at random, and ignore crowding.")
    if context.has("mode_choice"):
        assume("Today's routes are compared on the riders who choose the changed ones.")
    else:
        assume("Everyone travels whatever the service, so a change wins or loses no riders to other modes.")
    _warn_of_crowding(after)
    result = transit_result(after, before, trips, zones)
    if network.changed:
        result.files = new_feeds([(network, None)], table.encoding)
    return with_riders(context, result, network.window)


def _warn_of_crowding(service: Service) -> None:
    """The times hold only if everyone gets on."""
    given, routes = service.riders.network.routes, service.routes
    room = (
        given["max_load"]
        .fillna(1.5 * given["capacity"])
        .mask(lambda n: n.isna() & given["mode"].isin(BUS_MODES), _FULL_BUS)
    )
    if len(full := routes[routes["peak_load"] > room].sort_values("peak_load", ascending=False)):
        worst = full.drop_duplicates("route_id")
        loads = listing(
            f"{name} ({load:,.0f})" for name, load in zip(worst["route_name"], worst["peak_load"], strict=True)
        )
        warn(
            f"More riders choose {len(worst):,} routes than fit (`max_load`, or else {_FULL_BUS} to a bus), so their "
            f"times are too good. Riders in the fullest vehicle: {loads}.",
            full.geometry,
        )


def _riders(inputs: TransitInputs) -> tuple[pd.DataFrame, Zones | None]:
    """Trips per hour, and the zones that they join; none if they join stops."""
    has_counts = inputs.today.calls["boardings"].sum() > 0
    if inputs.trips is not None:
        if has_counts:
            warn("The counts in the transit network are not used, because the scenario has a trip matrix.")
        return inputs.trips, inputs.context.zones
    if not has_counts:
        raise inputs.context.missing("riders: `counts` under [transit], or a [demand] or [distribution] table")
    return inputs.counted_trips, None
