"""The costs, the agency's rules and the method of a headway study."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geotransit.model.settings import Ids, Settings
from geotransit.model.transit.modes import Mode

Method = Literal["exact", "pga", "cga", "sga-l", "sga", "moga"]
CLOCK_FACE_MINUTES = (1, 2, 3, 4, 5, 6, 7.5, 10, 12, 15, 20, 30, 60, 120)
_Minutes = Annotated[float, Field(ge=0.5, le=240)]


class CostSettings(Settings):
    """Unit costs and stopping times. The defaults are those of Yu et al. (2011) for Dalian."""

    currency: str = "RMB"
    """The name of the money in which the costs are given."""
    waiting_hour: float = Field(2.7, ge=0)
    """One rider's hour at a stop."""
    riding_hour: float = Field(2.0, ge=0)
    """One rider's hour in a bus that carries its `capacity`. It scales with the load."""
    boarding_hour: float = Field(1.0, ge=0)
    """One rider's hour of getting on or off."""
    departure: float = Field(8.75, ge=0)
    """The operator's cost of each departure."""
    bus_minute: float = Field(3.0, ge=0)
    """The operator's cost of each minute that a bus runs."""
    left_behind_factor: float = Field(2.0, ge=0)
    """How many extra headways of waiting are charged for a rider who cannot get on."""
    boarding_seconds: float = Field(3.0, ge=0)
    """The time that one rider takes to get on."""
    alighting_seconds: float = Field(3.0, ge=0)
    """The time that one rider takes to get off."""
    stop_seconds: float = Field(3.0, ge=0)
    """The time lost at each stop to braking and doors."""


class RouteSettings(Settings):
    """What differs on one route."""

    headway_minutes: _Minutes | None = None
    """Fix its headway, both ways."""
    min_minutes: _Minutes | None = None
    """Its shortest headway."""
    max_minutes: _Minutes | None = None
    """Its longest headway."""
    capacity: float | None = Field(None, ge=1)
    """The rated load of its vehicles. `max_load` scales with it, unless that is given too."""
    max_load: float | None = Field(None, ge=1)
    """The most riders that fit in one."""
    layover_minutes: float | None = Field(None, ge=0, le=1440)
    """Its rest per round trip."""
    departure: float | None = Field(None, ge=0)
    """The cost of one of its departures."""
    bus_minute: float | None = Field(None, ge=0)
    """The cost of a minute of its vehicles."""


class GeneticSettings(Settings):
    """For every `method` but "exact". The defaults are those of Yu et al. (2011)."""

    islands: int = Field(8, ge=1, le=256)
    """Populations that evolve side by side. "sga" and "sga-l" pool them into one."""
    population: int = Field(40, ge=4, le=2000)
    """Plans on each island."""
    generations: int = Field(2000, ge=1)
    """When to stop."""
    epoch: int = Field(50, ge=1)
    """Generations between migrations, and between tabu searches."""
    crossover: float = Field(0.6, ge=0, le=1)
    """The chance that two parents are blended."""
    mutation: float = Field(0.1, ge=0, le=1)
    """The chance that a child has one route's headways changed."""
    tabu_length: int = Field(20, ge=1, le=1000)
    """For how many moves the tabu search leaves a pair of routes alone."""
    tabu_moves: int = Field(100, ge=1)
    """The most moves of one tabu search. It also ends after a quarter as many without a gain."""


class HeadwaySettings(Settings):
    """What to optimise, and within which rules."""

    fleet: Annotated[int, Field(ge=1, strict=True)] | Literal["current", "unlimited"] = "current"
    """The buses to share: a number, "current" for as many as today's headways need, or "unlimited"."""
    passenger_weight: Annotated[float, Field(ge=0, le=1)] | Literal["identify"] = 0.5
    """The weight of riders' costs; the operator's get the rest. "identify" derives it from today's costs."""
    method: Method = "exact"
    """ "exact" proves its optimum. "pga" is the paper's genetic algorithm, with islands and tabu search; "cga" has only
    the islands, "sga-l" only the tabu search, "sga" neither, and "moga" ranks plans on both costs."""
    serve_all: bool = True
    """Rule out headways that leave riders at the stop, wherever that can be done."""
    min_minutes: _Minutes = 1.0
    """The shortest headway."""
    max_minutes: _Minutes = 60.0
    """The longest headway."""
    clock_face: Annotated[bool, Field(strict=True)] | Annotated[tuple[_Minutes, ...], Field(min_length=1)] = False
    """true allows only headways that repeat every hour, such as 7.5, 10 or 12 minutes. Or list the minutes to allow."""
    equal_directions: bool = False
    """Give each route the same headway both ways."""
    fixed: Ids = ()
    """Routes, by id or name, that keep today's headways. Their buses count towards the fleet."""
    layover_minutes: float = Field(0.0, ge=0, le=1440)
    """The rest of a bus per round trip, both ends together."""
    capacity: float = Field(80.0, ge=1)
    """The rated load of a bus, seated and standing."""
    max_load: float | None = Field(None, ge=1)
    """The most riders that fit in a bus; by default one and a half times `capacity`."""
    modes: Annotated[tuple[Mode, ...], Field(min_length=1)] | None = None
    """The modes that share the fleet: by default the buses, or everything if there are none. Other routes carry
    riders at today's headways, and have no part in the costs."""
    routes: dict[str, RouteSettings] = Field(default_factory=dict)
    """Rules and vehicles of single routes, by id or name: [headways.routes."12"]."""
    costs: CostSettings = Field(default_factory=CostSettings)
    """Unit costs and the currency."""
    genetic: GeneticSettings = Field(default_factory=GeneticSettings)
    """The genetic algorithm."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_minutes > self.max_minutes:
            raise ValueError("`min_minutes` is above `max_minutes`")
        if self.max_load and self.max_load < self.capacity:
            raise ValueError("`max_load` is below `capacity`; lower that too")
        return self
