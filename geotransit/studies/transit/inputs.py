"""A scenario's transit network and its riders, for every study that needs them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import pandas as pd
from pydantic import BeforeValidator, Field, ValidationError

from geotransit.assignment.transit.graph import WalkingSettings
from geotransit.formats.transit.options import TransitOptions, as_list
from geotransit.formats.transit.reader import read_transit
from geotransit.formats.transit.stop_table import read_stop_counts
from geotransit.model.errors import InputError
from geotransit.model.transit.counts import with_counts
from geotransit.model.transit.network import TransitNetwork
from geotransit.studies.context import Context
from geotransit.studies.tables import TableSource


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
    def network(self) -> TransitNetwork:
        """The network with the what-ifs made."""
        return self.today
