"""The choices that define a line study."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geotransit.model.settings import Ids, Settings
from geotransit.model.transit.modes import Mode

Objective = Literal[
    "construction_cost",
    "co_kg",
    "nox_kg",
    "pm_kg",
    "co2_kg",
    "riders",
    "vehicle_hours",
    "hours_saved",
    "cost_per_rider",
]
MAXIMISED = ("riders", "hours_saved")
DEFAULT_WALK_METRES = 800.0
_SMALL_LINK_ZONES = 100_000


class LineMode(Settings):
    """A kind of line, and the demand from which it is worth building."""

    min_load: float = Field(ge=0)
    """The least riders per hour on the busiest section, one way."""
    capacity: float = Field(gt=0)
    """The riders that one of its vehicles or trains holds."""
    gtfs_mode: Mode = "metro"
    """What it is in the exported feed."""


USUAL_MODES = {
    "busway": LineMode(min_load=1500, capacity=150, gtfs_mode="bus"),
    "light rail": LineMode(min_load=4000, capacity=400, gtfs_mode="tram"),
    "metro": LineMode(min_load=10_000, capacity=1000),
}


class LineSettings(Settings):
    """What a line costs, how it runs, what it must obey, and how to search for it."""

    objectives: tuple[Objective, ...] = ("construction_cost", "co2_kg")
    """Two or more things to trade off. Riders and hours saved are maximised, and the others minimised."""
    convention: Literal["default", "thesis"] = "default"
    """With "thesis", emissions ignore link length and transit times are read straight from their table."""

    cost_per_km: float | None = Field(None, gt=0)
    """The cost of a km of line, in place of a table of construction costs."""
    cost_per_station: float = Field(0.0, ge=0)
    """The cost of each station that has no `cost` of its own."""
    cost_unit: str = ""
    """The unit of all costs, such as "million euros", for the report."""

    speed_kmh: float | None = Field(None, gt=0)
    """The running speed between stations, in place of a table of transit minutes."""
    dwell_seconds: float | None = Field(None, ge=0)
    """Time at each station on the way: 30 by default, and 0 with a table of transit minutes."""
    headway_minutes: float | None = Field(None, ge=0)
    """Time between trains, of which riders wait half: 5 by default, and 0 with a table of transit minutes."""
    walk_metres: float | None = Field(None, gt=0)
    """The straight distance that people walk to a station: 800 by default. If the candidates are the zones, each
    by default serves all of its own zone and no other."""
    walk_kmh: float = Field(4.0, gt=0)
    """Walking speed along that straight distance, so a little below the speed along streets."""
    theta: float = Field(0.1, gt=0)
    """How strongly the choice of mode follows the difference in time, per minute. [mode_choice] has its own."""
    bias_minutes: float = 0.0
    """Added to every transit journey, for the fare and for people's preference for the car. [mode_choice] fits it."""

    modes: dict[str, LineMode] = Field(default_factory=lambda: dict(USUAL_MODES), min_length=1)
    """The kinds of line that a peak load can justify, by name. The default table is illustrative."""
    train_capacity: float | None = Field(None, gt=0)
    """The riders that a train holds; by default as in the mode that the line's load justifies, or in the least."""
    layover_minutes: float = Field(5.0, ge=0, le=1440)
    """The rest in each round trip, for counting trains."""

    lines: int = Field(1, ge=1, le=4)
    """The most lines to build together, under one `budget`. More than one needs [mode_choice]."""
    stages: tuple[Annotated[float, Field(gt=0)], ...] = ()
    """The money for each stage of building, in place of `budget`. What a stage leaves goes to the next."""
    extends: Ids = ()
    """Ids or names of routes of [transit]. Each line then continues one of them from a terminus, with its trains."""
    park_and_ride: Ids = ()
    """Ids of the candidates at which riders may leave a car. It needs [mode_choice]."""
    parking_minutes: float = Field(10.0, ge=0)
    """The time and nuisance of parking there and changing. The default is illustrative."""
    follow_streets: bool = False
    """Run along the roads between stations, as a tram or busway does, and not in straight lines."""

    required: Ids = ()
    """Ids of the stations that every line must serve."""
    excluded: Ids = ()
    """Ids of the candidates that no line may serve."""
    budget: float | None = Field(None, gt=0)
    """The most that a design may cost, with all its lines."""
    min_stations: int | None = Field(None, ge=2)
    """The fewest stations on a line: 3 by default, and 2 with a table of costs or with `extends`."""
    max_stations: int | None = Field(None, ge=2)
    """The most stations on a line."""
    min_spacing_metres: float | None = Field(None, gt=0)
    """The least distance from one station to the next."""
    max_spacing_metres: float | None = Field(None, gt=0)
    """The greatest distance from one station to the next."""
    max_turn_degrees: float | None = Field(None, gt=0, le=180)
    """The sharpest change of direction at a station: 60 by default, and no limit with a table of costs."""
    max_detour: float | None = Field(None, ge=1)
    """A line's greatest length over the distance between its ends: 1.5 by default, no limit with a table of costs."""

    listed_lines: dict[str, Ids] = Field(default_factory=dict)
    """Your own lines to score: for each name, the ids of its stations in order. A "+" begins a further line."""

    method: Literal["local-search", "thesis", "enumeration", "none"] = "local-search"
    """How to search. "enumeration" tries every set of stations, and "none" only scores your own lines."""
    order: Literal["free", "cheapest"] | None = None
    """Whether local search may reorder stations, as it does by default, or keeps to the cheapest path through them."""
    evaluations: int | None = Field(None, ge=1)
    """The most lines to evaluate at full equilibrium. By default it falls with the size of the network."""
    screenings: int = Field(64_000, ge=0)
    """Lines that local search first tries on a quick estimate. With 0, it uses no estimates at all."""
    population: int = Field(50, ge=4, le=100_000)
    """The size of NSGA-II's population."""
    generations: int = Field(150, ge=0)
    """The most generations of NSGA-II."""
    max_seconds: float | None = Field(None, gt=0)
    """End the search after this time. The result then depends on the machine."""
    gap: float | None = Field(None, gt=0, lt=1)
    """The relative gap to which roads and mode choice are solved for each line: 1e-8 by default, and 1e-6 where
    links times zones exceed 100,000."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.objectives) < 2 or len(set(self.objectives)) < len(self.objectives):
            raise ValueError("`objectives` needs two or more different names")
        if both := sorted(set(self.required) & set(self.excluded)):
            raise ValueError(f"station {both[0]} is both required and excluded")
        if self.max_stations and max(len(set(self.required)), self.min_stations or 2) > self.max_stations:
            raise ValueError("`required` or `min_stations` asks for more stations than `max_stations` allows")
        if self.max_spacing_metres and (self.min_spacing_metres or 0) > self.max_spacing_metres:
            raise ValueError("`min_spacing_metres` is above `max_spacing_metres`")
        if self.order == "free" and self.method in ("thesis", "enumeration"):
            raise ValueError(f'the method "{self.method}" always takes the cheapest order, so leave out `order`')
        if self.lines > 1 and self.method == "thesis":
            raise ValueError('the method "thesis" finds one line, so leave out `lines`')
        if self.stages and (self.budget or len(self.stages) < 2):
            raise ValueError("`stages` needs two or more sums, and takes the place of `budget`")
        return self

    def with_defaults(self, *, cost_table: bool, minutes_table: bool, at_zones: bool, link_zones: int) -> Self:
        """Fill in the defaults that depend on the inputs. A table already says what can be built, or how fast."""
        keeps_cheapest = self.method in ("thesis", "enumeration") or self.convention == "thesis"
        defaults = {
            "dwell_seconds": 0.0 if minutes_table else 30.0,
            "headway_minutes": 0.0 if minutes_table else 5.0,
            "walk_metres": None if at_zones else DEFAULT_WALK_METRES,
            "min_stations": 2 if cost_table or self.extends else min(3, self.max_stations or 3),
            "gap": 1e-8 if link_zones <= _SMALL_LINK_ZONES else 1e-6,
            "max_turn_degrees": None if cost_table else 60.0,
            "max_detour": None if cost_table else 1.5,
            "order": "cheapest" if keeps_cheapest else "free",
        }
        return self.model_copy(update={key: value for key, value in defaults.items() if getattr(self, key) is None})
