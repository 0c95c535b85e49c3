"""The headway study: how to share a fleet among bus routes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import pandas as pd
from pydantic import BeforeValidator, Field

from geotransit.assignment.transit.graph import WalkingSettings, transit_graph
from geotransit.assignment.transit.riders import TransitAssignment, assign_transit
from geotransit.design.headways.costs import riders_at_calls
from geotransit.design.headways.optimise import HeadwayPlans, checked_rules, optimise_headways
from geotransit.design.headways.rules import OPTIMISED
from geotransit.design.headways.settings import CostSettings, HeadwaySettings
from geotransit.formats.gtfs.export import retimed_feeds
from geotransit.formats.transit.options import TransitOptions, as_list
from geotransit.formats.transit.reader import read_transit
from geotransit.formats.transit.stop_table import read_stop_counts
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.result import Result
from geotransit.model.transit.counts import with_counts
from geotransit.model.transit.network import TransitNetwork
from geotransit.studies.context import Context
from geotransit.studies.headways.result import Reassignment, headways_result
from geotransit.studies.search_ending import account_for_ending
from geotransit.studies.tables import TableSource

_UNIT_COSTS = {"waiting_hour", "riding_hour", "departure", "bus_minute"}


class TransitTable(TransitOptions):
    """The transit routes."""

    source: Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)]
    """A GTFS zip or folder, a list of several, a table with a row per stop, or an imported GeoPackage."""


class HeadwaysTable(HeadwaySettings):
    """Sharing a fleet among the routes of [transit]. Riders come from counts, [demand] or [distribution]."""

    counts: TableSource | None = None
    """Boardings and alightings in the window, by route, direction and stop."""
    min_coverage: float = Field(0.75, ge=0, le=1)
    """With trips between zones: a direction keeps today's headway unless this share of its stops is within reach."""
    walking: WalkingSettings = Field(default_factory=WalkingSettings)
    """Walks and transfers, for a trip matrix."""


@dataclass
class _Inputs:
    context: Context

    @cached_property
    def settings(self) -> HeadwaysTable:
        return self.context.settings("headways", HeadwaysTable)

    @cached_property
    def transit(self) -> TransitTable:
        return self.context.settings("transit", TransitTable)

    @cached_property
    def counts(self) -> pd.DataFrame | None:
        source = self.settings.counts
        return read_stop_counts(self.context.path(source.source), source) if source else None

    @cached_property
    def trips(self) -> pd.DataFrame | None:
        if not (self.context.has("demand") or self.context.has("distribution")):
            return None
        if self.settings.counts:
            raise InputError("Riders come either from `counts` under [headways] or from a trip matrix. Remove one.")
        return self.context.trips

    @cached_property
    def network(self) -> TransitNetwork:
        network = read_transit([self.context.path(source) for source in self.transit.source], self.transit)
        if self.settings.counts and self.counts is not None:
            return with_counts(network, self.counts, self.context.path(self.settings.counts.source).name)
        return network

    def assigned(self, trips: pd.DataFrame, plans: HeadwayPlans | None = None) -> TransitAssignment:
        headways = plans.optimised.headways.astype(float) if plans else None
        zones, walking, threads = self.context.zones, self.settings.walking, self.context.threads
        return assign_transit(self.network, trips, zones, walking, headway_seconds=headways, threads=threads)

    def check_rules(self) -> None:
        network = self.network
        if self.trips is None:
            checked_rules(network, self.settings, network.per_direction(riders_at_calls(network).wanting) > 0)
        else:  # Which routes have riders is known only after assigning, so this takes all.
            transit_graph(network, self.context.zones or self.trips.index, self.settings.walking)
            checked_rules(network, self.settings, network.routes["route_id"].notna().to_numpy())


def checks(context: Context) -> list[Callable[[], object]]:
    inputs = _Inputs(context)
    return [lambda: inputs.counts, lambda: inputs.network, lambda: inputs.trips, inputs.check_rules]


def run(context: Context) -> Result:
    inputs = _Inputs(context)
    settings, network, trips, zones = inputs.settings, inputs.network, inputs.trips, context.zones
    if trips is not None and network.calls["boardings"].notna().any():
        warn("The counts in the transit network are not used, because the scenario has a trip matrix.")
    workers = context.workers()
    with context.solving():
        before = None if trips is None else inputs.assigned(trips)
        plans = optimise_headways(
            before.network if before else network,
            settings,
            covered=before.coverage >= settings.min_coverage if before else None,
            workers=workers,
            seed=context.seed,
        )
        moves = None
        if trips is not None and before:
            after = inputs.assigned(trips, plans)
            moves = Reassignment(before, after, plans.with_riders(after.network))
    _state_assumptions(network, settings, plans, moves)
    result = headways_result(plans, moves, zones)
    result.files = _new_feeds(network, plans, inputs.transit.encoding)
    result.converged = account_for_ending(plans.ending, plans.evaluations)
    return result


def _new_feeds(network: TransitNetwork, plans: HeadwayPlans, encoding: str | None) -> dict[str, bytes]:
    if moved := [feed.name for feed in network.feeds if not feed.exists()]:
        warn(f"No GTFS feed is written, because {listing(moved)} is no longer where it was imported from.")
    if moved or not network.feeds:
        return {}
    directions = plans.optimised.directions
    return retimed_feeds(
        network, directions[directions["headway_seconds"] != network.routes["headway_seconds"]], encoding
    )


def _state_assumptions(
    network: TransitNetwork, settings: HeadwaysTable, plans: HeadwayPlans, moves: Reassignment | None
) -> None:
    weight = plans.passenger_weight
    assume(f"Riders and costs are those of {network.window}. Riders come to their stop at random.")
    source = ", as identified from the routes' costs" * (settings.passenger_weight == "identify")
    assume(f"Riders' costs weigh {weight:.2f} and the operator's {1 - weight:.2f}{source}.")
    if settings.costs.model_dump(include=_UNIT_COSTS) == CostSettings().model_dump(include=_UNIT_COSTS):
        assume("Unit costs are those of Yu et al. (2011) for Dalian. Set your own in [headways.costs].", "illustrative")
    assume("A route needs its round trip over its shorter headway in buses, and shares none with another route.")
    if not settings.equal_directions and (plans.problem.rules.status == OPTIMISED).any():
        assume("Where the two directions differ, the spare buses run back empty, and that is not costed.")
    if not moves:
        assume("Riders stay with their route, whatever its headway.")
        return
    assume("Headways are optimised for the routes that riders choose today; they then choose again, once.")
    if extra := max(0.0, moves.plan.totals["left_behind"] - plans.optimised.totals["left_behind"]):
        routes = moves.plan.directions.query("left_behind > 0").sort_values("left_behind", ascending=False)["route_id"]
        warn(
            f"Once riders choose again, {extra:,.0f} more would not fit into the bus they prefer, on the routes "
            f"{listing(routes.unique())}. A lower `max_load` leaves room for them."
        )
