"""The [headways] table."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from geotransit.assignment.transit.graph import WalkingSettings
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.formats.transit.options import TransitOptions
from geotransit.model.settings import Settings
from geotransit.studies.transit.inputs import RidershipSource


class PeriodTable(Settings):
    """One period of the day, in place of the window of [transit]: [[headways.periods]]."""

    name: str = ""
    """What the report calls it; by default its hours."""
    start: str
    """When it begins, such as "07:00"."""
    end: str
    """When it ends."""
    counts: RidershipSource | None = None
    """Its own riders, in place of `counts` under [headways]."""
    scale: float = Field(1.0, gt=0)
    """Multiplies its counts, or the trips per hour of the matrix."""
    fleet: Annotated[int, Field(ge=1, strict=True)] | Literal["current", "unlimited"] | None = None
    """In place of `fleet` under [headways]."""
    bus_hours: Annotated[float, Field(gt=0)] | Literal["current", "unlimited"] | None = None
    """In place of `bus_hours` under [headways]."""

    @model_validator(mode="before")
    @classmethod
    def _clock_times(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not {"start", "end"} <= given.keys():
            return given
        return given | {key: TransitOptions(start=given[key]).start for key in ("start", "end")}

    @property
    def title(self) -> str:
        return self.name or f"{self.start} to {self.end}"

    @property
    def hours(self) -> tuple[int, int]:
        return TransitOptions(start=self.start, end=self.end).hours or (0, 0)


class HeadwaysTable(HeadwaySettings):
    """Sharing buses among the routes of [transit]. Riders come from counts, [demand] or [distribution]."""

    counts: RidershipSource | None = None
    """Passenger counts, in place of those under [transit]."""
    min_coverage: float = Field(0.75, ge=0, le=1)
    """With trips between zones: a direction keeps today's headway unless this share of its stops is within reach."""
    walking: WalkingSettings = Field(default_factory=WalkingSettings)
    """Walks and transfers, in place of those under [transit]."""
    periods: tuple[PeriodTable, ...] = ()
    """Several periods of one day, each planned by itself, with one exported feed."""

    @model_validator(mode="after")
    def _periods_apart(self) -> Self:
        ordered = sorted(self.periods, key=lambda period: period.hours)
        for earlier, later in pairwise(ordered):
            if earlier.hours[1] > later.hours[0]:
                raise ValueError(f"the periods '{earlier.title}' and '{later.title}' overlap")
        if len({period.title for period in ordered}) < len(ordered):
            raise ValueError("two periods have the same name")
        return self

    def in_period(self, period: PeriodTable) -> Self:
        own = {key: value for key in ("counts", "fleet", "bus_hours") if (value := getattr(period, key))}
        return self.model_copy(update=own)
