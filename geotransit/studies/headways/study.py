"""The headway study: how to share buses among routes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import pandas as pd
from pydantic import BeforeValidator, Field

from geotransit.assignment.transit.riders import TransitTrips, transit_trips
from geotransit.design.headways.costs import riders_at_calls
from geotransit.design.headways.optimise import check_rules, optimise_headways
from geotransit.formats.gtfs.export import retimed_feeds
from geotransit.formats.transit.options import TransitOptions, as_list
from geotransit.formats.transit.reader import read_transit
from geotransit.formats.transit.stop_table import read_stop_counts
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.result import Result
from geotransit.model.transit.counts import with_counts
from geotransit.model.transit.network import TransitNetwork
from geotransit.studies.context import Context
from geotransit.studies.headways.outcome import Outcome
from geotransit.studies.headways.result import headways_result
from geotransit.studies.headways.settings import HeadwaysTable as HeadwaysTable
from geotransit.studies.headways.streets import streets_of
from geotransit.studies.headways.wording import state_assumptions
from geotransit.studies.search_ending import account_for_ending


class TransitTable(TransitOptions):
    """The transit routes."""

    source: Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)]
    """A GTFS zip or folder, a list of several, a table with a row per stop, or an imported GeoPackage."""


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
    def matrix(self) -> pd.DataFrame | None:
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

    @cached_property
    def trips(self) -> TransitTrips | None:
        if self.matrix is None:
            return None
        context, walking = self.context, self.settings.walking
        streets = streets_of(context, walking)
        return transit_trips(
            self.network, self.matrix, context.zones, walking, threads=context.threads, streets=streets
        )

    def check_rules(self) -> None:
        if self.trips is None:
            riders_at_calls(self.network)  # For its warnings.
        check_rules(self.network, self.settings, riders_known=self.trips is None)


def checks(context: Context) -> list[Callable[[], object]]:
    inputs = _Inputs(context)
    return [lambda: inputs.counts, lambda: inputs.network, lambda: inputs.matrix, inputs.check_rules]


def run(context: Context) -> Result:
    inputs = _Inputs(context)
    outcome, result = _planned(inputs)
    result.files = _new_feeds(outcome, inputs.transit.encoding)
    return result


def _planned(inputs: _Inputs) -> tuple[Outcome, Result]:
    context, settings, network, trips, zones = (
        inputs.context,
        inputs.settings,
        inputs.network,
        inputs.trips,
        inputs.context.zones,
    )
    if trips and network.calls["boardings"].notna().any():
        warn("The counts in the transit network are not used, because the scenario has a trip matrix.")
    workers = context.workers() if settings.method != "exact" else None
    with context.solving():
        before = trips.assigned() if trips else None
        found = optimise_headways(
            before.network if before else network,
            settings,
            covered=before.coverage >= settings.min_coverage if before else None,
            workers=workers,
            seed=context.seed,
            trips=trips,
        )
        after = trips.assigned(found.optimised.headways.astype(float)) if trips and found.objective == "paper" else None
        outcome = Outcome(found, trips, before, after)
        result = headways_result(outcome, zones)
    context.used["headways"] = context.used["headways"].model_copy(update={"objective": found.objective})
    state_assumptions(outcome)
    result.converged = account_for_ending(found.ending, found.evaluations)
    return outcome, result


def _new_feeds(outcome: Outcome, encoding: str | None) -> dict[str, bytes]:
    network, directions = outcome.network, outcome.found.optimised.directions
    if moved := [feed.name for feed in network.feeds if not feed.exists()]:
        warn(f"No GTFS feed is written, because {listing(moved)} is no longer where it was imported from.")
    if moved or not network.feeds:
        return {}
    return retimed_feeds(
        network, directions[directions["headway_seconds"] != network.routes["headway_seconds"]], encoding
    )
