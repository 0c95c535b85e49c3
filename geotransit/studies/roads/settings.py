"""The [road_design] table of a scenario."""

from typing import Literal, Self

from pydantic import Field, model_validator

from geotransit.design.roads.new_roads import Junctions
from geotransit.design.roads.settings import RoadDesignSettings
from geotransit.model.settings import Settings
from geotransit.studies.tables import LayerSource, MatrixSource, TableSource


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
    """Links that change type together. A link must meet all the conditions given."""

    types: tuple[str | int, ...] = Field(min_length=1)
    """The link types that the set may take, besides staying as it is. "00" closes it."""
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
        if not (self.query or self.area or self.new_roads or self.column):
            raise ValueError("give a `column`, `query`, `area` or `new_roads` to select the links")
        if self.area and self.new_roads:
            raise ValueError("give either `area` or `new_roads`")
        if self.values and not self.column:
            raise ValueError("`values` needs a `column`")
        return self


class RoadDesignTable(RoadDesignSettings):
    """Which type each set of roads should have, for cleaner air, fewer deaths and less time on the road."""

    sets: dict[str, LinkSetTable] = Field(min_length=1)
    """The link sets, by name: [road_design.sets.NAME]."""
    periods: dict[str, PeriodTable] = Field(default_factory=dict)
    """The day, by period: [road_design.periods.NAME]. By default it is made from a morning peak hour of trips."""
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
