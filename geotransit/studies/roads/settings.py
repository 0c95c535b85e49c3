"""The [road_design] table of a scenario."""

from typing import Literal, Self

from pydantic import Field, model_validator

from geotransit.design.roads.link_sets import RoadOption
from geotransit.design.roads.new_roads import Junctions
from geotransit.design.roads.settings import RoadDesignSettings
from geotransit.model.settings import Settings
from geotransit.studies.tables import LayerSource, MatrixSource, TableSource, WhatIfRoads


class PeriodTable(Settings):
    """A part of the day with steady traffic."""

    hours: float = Field(gt=0, le=24)
    """How long it lasts."""
    cars: MatrixSource | None = None
    """Cars per hour; by default the trips of [demand] or [distribution]."""
    scale: float = Field(1.0, ge=0)
    """Multiply the cars."""
    reverse: float = Field(0.0, ge=0, le=1)
    """The share of the cars that goes the opposite way: 1 turns a morning into an evening."""
    lorries: MatrixSource | None = None
    """Lorries per hour."""
    lorry_scale: float = Field(1.0, ge=0)
    """Multiply the `lorries`."""
    lorry_share: float = Field(0.0, ge=0, le=1)
    """In place of `lorries`: the share of the cars that are really lorries."""

    @model_validator(mode="after")
    def _one_source_of_lorries(self) -> Self:
        if self.lorries and self.lorry_share:
            raise ValueError("give either `lorries` or `lorry_share`")
        if not self.lorries and self.lorry_scale != 1:
            raise ValueError("`lorry_scale` needs `lorries`")
        return self


class LinkSetTable(Settings):
    """Links that change together. A link must meet all the conditions given."""

    measures: tuple[RoadOption, ...] = ()
    """The measures that the set may take, one or none, such as [{ speed_limit_kmh = 30, cost_per_km = 0.02 }]."""
    types: tuple[str | int, ...] = ()
    """The link types that it may take, each of which sets speed, lanes and capacity at once. "00" closes it."""
    bus_riders: float | None = Field(None, ge=0)
    """People on buses, per direction in the busiest hour; by default the links' column `bus_riders`."""
    label: str = ""
    """Its name in the report."""
    query: str | None = Field(None, min_length=1)
    """An SQL condition on the links, or on `new_roads`, such as "road_class = 'primary' AND lanes >= 2"."""
    area: LayerSource | None = None
    """Polygons in which a link's middle must lie."""
    new_roads: LayerSource | None = None
    """Drawn lines, which are no road today."""
    column: str | None = None
    """A column of `area` or `new_roads`, or else of the links. Without `values`, each value is a set of its own."""
    values: tuple[str | int | float, ...] | None = Field(None, min_length=1)
    """The values of `column` that belong to the set."""

    @model_validator(mode="after")
    def _selects(self) -> Self:
        if not (self.types or self.measures):
            raise ValueError("give the set some `measures` or `types` to choose from")
        if not (self.query or self.area or self.new_roads or self.column):
            raise ValueError("give a `column`, `query`, `area` or `new_roads` to select the links")
        if self.area and self.new_roads:
            raise ValueError("give either `area` or `new_roads`")
        if self.values and not self.column:
            raise ValueError("`values` needs a `column`")
        return self


class ProjectTable(Settings):
    """New roads and measures that are built together or not at all."""

    name: str = Field(min_length=1)
    """Its name. If that is a value of the projects' `column`, those links are part of it."""
    cost: float | None = Field(None, ge=0)
    """What it costs, in place of what its links say."""
    roads: tuple[WhatIfRoads, ...] = ()
    """Its changes to roads, in the words of [[what_if.roads]]."""
    new_roads: LayerSource | None = None
    """Its drawn lines."""
    type: str | int | None = None
    """The link type of its new roads."""


class ProjectsTable(Settings):
    """Projects, each with its own cost."""

    column: str | None = None
    """A link column that names the project without which a link does not exist. It is blank on today's roads."""
    cost: str | None = None
    """The link column with their costs, which add up. The two directions of a road count once if they agree."""
    list: tuple[ProjectTable, ...] = ()
    """Projects described in the scenario, each under its own [[road_design.projects.list]]."""

    @model_validator(mode="after")
    def _some(self) -> Self:
        if not self.column and (self.cost or not self.list):
            raise ValueError("give the `column` that names each link's project, or a `list` alone")
        if len({each.name for each in self.list}) < len(self.list):
            raise ValueError("give each project of the `list` its own `name`")
        return self


class RoadDesignTable(RoadDesignSettings):
    """What to do with each set of roads, and which projects to build, for cleaner air, fewer deaths and less time."""

    sets: dict[str, LinkSetTable] = Field(default_factory=dict)
    """The link sets, by name: [road_design.sets.NAME]."""
    projects: ProjectsTable | None = None
    """Projects, from link columns or from a list."""
    cost_unit: str | None = None
    """What costs are counted in, for the report; by default "million" where link types give them."""
    periods: dict[str, PeriodTable] = Field(default_factory=dict)
    """The day, by period: [road_design.periods.NAME]. By default those of [day], or a day made from a peak hour."""
    link_types: TableSource | None = None
    """A table of road types, laid over the built-in one."""
    type_column: str | None = None
    """The link column with today's types; by default `link_type`. Where it is blank, the most similar is used."""
    values_from: Literal["network", "link_types"] = "network"
    """Where links with a declared type get today's speed, capacity and delay curve."""
    snap_metres: float = Field(30.0, gt=0)
    """How near to a road the end of a new road must be."""
    junctions: Junctions = "ends"
    """Where new roads meet others: at their "ends", or also at all "crossings" but those of motorways."""
    lorry_fleet: dict[str, float] | None = None
    """For CO2 and NOx: each vehicle's share of the lorries. The `fleet` of [emissions] is that of the cars."""

    @model_validator(mode="after")
    def _decides(self) -> Self:
        if not (self.sets or self.projects):
            raise ValueError("give some `sets` or `projects` to decide on")
        return self

    @property
    def uses_types(self) -> bool:
        listed = self.projects.list if self.projects else ()
        chosen = any(each.types for each in self.sets.values()) or any(each.type is not None for each in listed)
        return bool(chosen or self.link_types or self.type_column or self.model == "paper")
