"""A scenario's transit network and its riders, for every study that needs them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import geopandas as gpd
import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, ValidationError

from geotransit.assignment.transit.graph import WalkingSettings
from geotransit.assignment.transit.riders import assign_transit
from geotransit.design.headways.costs import riders_of_counts
from geotransit.formats.layers.reader import choose_layer_column
from geotransit.formats.transit.options import TransitOptions, as_list
from geotransit.formats.transit.reader import read_transit
from geotransit.formats.transit.stop_table import read_stop_counts
from geotransit.model.errors import InputError
from geotransit.model.faults import all_faults
from geotransit.model.journal import assume
from geotransit.model.limits import refuse_unless_fits
from geotransit.model.transit.counts import with_counts
from geotransit.model.transit.edits import edit_transit
from geotransit.model.transit.network import TransitNetwork
from geotransit.model.transit.window import HOUR
from geotransit.model.zones.matrices import labelled
from geotransit.studies.context import Context
from geotransit.studies.tables import LayerSource, TableSource
from geotransit.studies.transit.streets import streets_of


class RidershipSource(TableSource):
    """Passenger counts: the path alone, or an inline table with `source` and options."""

    scale: float | None = Field(None, gt=0)
    """Multiply the counts, such as by 0.1 where a tenth of a day's riders travel in the window."""


class TransitTable(TransitOptions):
    """The transit routes. With riders and no design table, the study assigns the riders to them."""

    source: Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)]
    """A GTFS zip or folder, a list of several, a table with a row per stop, or an imported GeoPackage."""
    counts: RidershipSource | None = None
    """Boardings by route, by stop, by both, or by trip (GTFS-ride), in place of a trip matrix."""
    walking: WalkingSettings = Field(default_factory=WalkingSettings)
    """Walks and transfers."""
    layover_minutes: float = Field(0.0, ge=0, le=1440)
    """The rest in each round trip, for counting buses where there is no [headways]."""


@dataclass(frozen=True, eq=False)
class TransitInputs:
    """Each part is read when first asked for. `start`, `end` and `counts` stand in for those of [transit]."""

    context: Context
    counts: RidershipSource | None = None
    start: str | None = None
    end: str | None = None

    @cached_property
    def table(self) -> TransitTable:
        table = self.context.settings("transit", TransitTable)
        if not self.start:
            return table
        try:
            hours = TransitOptions(start=self.start, end=self.end)
        except ValidationError as error:
            raise InputError(f"The period from {self.start} to {self.end}: {error.errors()[0]['msg']}.") from None
        return table.model_copy(update={"start": hours.start, "end": hours.end})

    @property
    def count_source(self) -> RidershipSource | None:
        return self.counts or self.table.counts

    @cached_property
    def counted(self) -> pd.DataFrame | None:
        """The rows of the counts, if there are any."""
        source = self.count_source
        return read_stop_counts(self.context.path(source.source), source, source.scale) if source else None

    @cached_property
    def trips(self) -> pd.DataFrame | None:
        """The scenario's trips per hour, if it has a matrix."""
        if not (self.context.has("demand") or self.context.has("distribution")):
            return None
        if self.count_source:
            raise InputError("Riders come either from `counts` or from a trip matrix. Remove one.")
        return self.context.trips

    @cached_property
    def today(self) -> TransitNetwork:
        """The network as read, with its counts, before any what-if."""
        network = read_transit([self.context.path(source) for source in self.table.source], self.table)
        if self.count_source and self.counted is not None:
            return with_counts(network, self.counted, self.context.path(self.count_source.source).name)
        return network

    @cached_property
    def edited(self) -> TransitNetwork:
        """The network with the what-ifs made, and then without riders. With no what-ifs, it is `today`."""
        context, network = self.context, self.today
        if edits := context.what_ifs("transit"):
            network = replace(network, calls=network.calls.assign(boardings=np.nan, alightings=np.nan))
        with all_faults() as faults:
            for number, edit in enumerate(edits, start=1):
                with faults:
                    line = context.layer(edit.line, ("lines",)).geometry if edit.line else None
                    points = self._stop_points(edit.stop_points) if edit.stop_points else None
                    network = edit_transit(network, edit, line, points, f"[[what_if.transit]] {number}")
        return network

    @cached_property
    def network(self) -> TransitNetwork:
        """The network with the what-ifs made. Counted riders have found their way on it."""
        has_matrix = self.context.has("demand") or self.context.has("distribution")
        if self.edited is self.today or has_matrix or not self.today.calls["boardings"].sum():
            return self.edited
        walking = self.table.walking
        streets = streets_of(self.context, walking)
        return assign_transit(
            self.edited, self.counted_trips, None, walking, threads=self.context.threads, streets=streets
        ).network

    @cached_property
    def counted_trips(self) -> pd.DataFrame:
        """Trips per hour between stops, as estimated from today's counts."""
        network = self.today
        riders = riders_of_counts(network)
        destination = network.call_stop[riders.rides.alight[riders.rides.first[:-1]]]
        stops, place = np.unique([riders.origin, destination], return_inverse=True)
        refuse_unless_fits(32 * len(stops) ** 2, f"The trips between {len(stops):,} stops", "Study fewer routes.")
        trips = np.zeros((len(stops), len(stops)))
        trips[tuple(place.reshape(2, -1))] = riders.trips * HOUR / network.window.seconds
        assume(
            "Each counted boarding is one trip between two stops of its route. Riders then choose their way afresh, "
            "also from stops within `transfer_metres`, so routes do not keep exactly their counts."
        )
        return labelled(trips, pd.Index(network.stops["stop_id"].iloc[stops]))

    def _stop_points(self, source: LayerSource) -> gpd.GeoDataFrame:
        points = self.context.layer(source, ("points",), text=("stop_id",))
        spellings = {"stop_id": ("stop_id",), "stop_name": ("stop_name", "name")}
        found = {name: choose_layer_column(points, source.source, *each) for name, each in spellings.items()}
        columns = {name: points[column] for name, column in found.items() if column}
        return gpd.GeoDataFrame(columns, geometry=points.geometry.representative_point())
