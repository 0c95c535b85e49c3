"""The [accessibility] table."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from geotransit.formats.transit.options import as_list
from geotransit.impacts.access.reach import Decay
from geotransit.model.settings import Ids, Settings
from geotransit.studies.tables import LayerSource

Mode = Literal["car", "transit", "walk"]
_Once = AfterValidator(lambda given: tuple(dict.fromkeys(given)))
_Listed = BeforeValidator(as_list)


class PointSource(LayerSource):
    """Places, such as schools: the path alone, or an inline table with `source` and options."""

    column: str | None = None
    """The amount at each place, such as beds; by default each counts as one."""


class AccessibilityTable(Settings):
    """What residents can reach. Alone it is a study, and with another it shows who gains and loses access."""

    opportunities: Annotated[tuple[str, ...], _Listed, _Once] = ()
    """Columns of the zones to reach, such as jobs."""
    points: dict[Annotated[str, Field(pattern=r"^\w+$")], PointSource] = Field(default_factory=dict)
    """Further opportunities, each from a layer and counted in the zone that holds it: { schools = "schools.shp" }."""
    people: Annotated[tuple[str, ...], _Listed, _Once] = ()
    """A column of the zones for each group of residents, the headline's first; by default `population`."""
    modes: Annotated[tuple[Mode, ...], _Listed, _Once] = ()
    """Any of "car", "transit" and "walk"; by default all that the scenario has the inputs for."""
    minutes: Annotated[tuple[Annotated[float, Field(gt=0, le=1440)], ...], _Listed, _Once] = Field(
        (15.0, 30.0, 45.0), min_length=1, max_length=12
    )
    """The limits on travel time. The headline uses the middle one."""
    decay: Decay = "step"
    """ "step" counts all within a limit. With "linear" or "exponential", what lies at the limit counts half."""
    parking_minutes: float = Field(0.0, ge=0, le=120)
    """Added to each car trip between zones, for parking and the walks at its ends."""
    noticeable_percent: float = Field(1.0, ge=0, le=100)
    """People gain or lose only where their access changes by more than this."""
    isochrones_from: Ids = ()
    """The zones whose isochrones are exported; by default the one with the most of the first opportunity."""

    @model_validator(mode="after")
    def _something_to_reach(self) -> Self:
        if not (self.opportunities or self.points):
            raise ValueError('give `opportunities`, such as ["jobs"], or `points`')
        return self

    @property
    def limits(self) -> tuple[float, ...]:
        """Rising, and whole numbers where they can be."""
        return tuple(int(limit) if limit.is_integer() else limit for limit in sorted(self.minutes))

    @property
    def main_limit(self) -> float:
        return self.limits[(len(self.limits) - 1) // 2]
