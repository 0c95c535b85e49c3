"""The scenario tables that describe inputs, which all studies share."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geotransit.formats.layers.zones import ZoneOptions, ZoneTableOptions
from geotransit.formats.matrices.reader import MatrixOptions
from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.tables.reader import TableOptions
from geotransit.formats.zones.sums import SumOptions
from geotransit.model.limits import MAX_ZONES
from geotransit.model.settings import Settings
from geotransit.model.transit.edits import TransitEdit
from geotransit.model.what_if import DemandEdit, RoadEdit
from geotransit.model.zones.connectors import ORIGINS

NETWORK_FILES = ("nodes", "road_classes", "boundary", "turns")  # The further keys of [network] that are paths.


def _one_or_more(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


class _PathOrTable(Settings):
    source: str
    """The file."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        return {"source": given} if isinstance(given, str) else given


class TableSource(TableOptions, _PathOrTable):
    """A table: its path alone, or an inline table with `source` and options."""


class MatrixSource(MatrixOptions, _PathOrTable):
    """A matrix in CSV, a spreadsheet, OMX or TNTP: its path alone, or an inline table with `source` and options."""


class LayerSource(TableOptions, _PathOrTable):
    """A GIS layer or a table of coordinates: its path alone, or an inline table with `source` and options."""

    layer: str | None = None
    """The layer of a file that has several."""
    crs: str | None = None
    """The coordinate system, if the file has none or a wrong one."""


class ZoneTableSource(ZoneTableOptions, _PathOrTable):
    """A table with a row for each zone: its path alone, or an inline table with `source` and options."""


class SumSource(SumOptions, _PathOrTable):
    """A raster, or a layer of polygons or points: its path alone, or an inline table with `source` and options."""


class NetworkTable(NetworkOptions):
    """The roads."""

    source: str | None = None
    """An OSM extract, GraphML, TNTP, GMNS, a line layer, a table of links, an imported network or "example:NAME"."""


class ZonesTable(ZoneOptions):
    """The places between which trips are counted. A TNTP, GMNS or example network brings its own."""

    source: str | None = None
    """Polygons, points, or a table of coordinates. A table without any describes the network's own zones."""
    name: str | None = None
    """The column of the names that reports show; by default one with a title such as `name`."""
    attributes: Annotated[tuple[ZoneTableSource, ...], BeforeValidator(_one_or_more)] = ()
    """A table, or a list of them, whose columns are joined to the zones by id."""
    sums: dict[Annotated[str, Field(pattern=r"^\w+$")], SumSource] = Field(default_factory=dict)
    """Columns to add up in each zone by area, each from a raster or another layer: { population = "people.tif" }."""
    estimate: bool | str = False
    """Estimate `population` and `jobs`, where the zones lack them, with illustrative densities: from this
    OpenStreetMap extract, or if true from that of [network]."""
    total_population: float | None = Field(None, gt=0)
    """The residents of all zones together, to which those estimates are scaled."""
    grid_metres: float | None = Field(None, ge=1, le=1_000_000)
    """In place of `source`: square zones of this size over the roads, with a `road_km` column."""
    at_nodes: Literal["junctions", "centroids"] | None = None
    """The zone ids, of `source` or else of [demand], are node ids. Traffic passes junctions, but not centroids."""
    merge_to: int | None = Field(None, ge=2)
    """Join neighbours into this many zones, summing their numeric columns."""
    merge_by: Literal["trips", "distance"] | tuple[str, ...] | None = None
    """What merged zones are even in: "trips", "distance" across, or a list of zone columns that count equally. By
    default trips, if there are roads to load them on."""
    loading: Literal["spread", "centroid"] | None = None
    """Spread each zone's trips over its streets in fixed shares, or load them all around its centroid. By default
    spread, except for the augmented Frank-Wolfe method, which keeps paths for every pair."""
    origins: int = Field(ORIGINS, ge=1, le=MAX_ZONES)
    """About how many places spread trips leave from; each zone has at least one. Solves take time in proportion."""
    connectors: int = Field(2, ge=1, le=10)
    """The most junctions to which a zone, or each part of one, is joined."""
    connector_kmh: float = Field(20.0, gt=0)
    """The speed from a zone's centre to those junctions."""
    far_metres: float = Field(2000.0, gt=0)
    """Zones further than this from a junction are reported."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        given = bool(self.source or self.at_nodes)
        if (given and self.grid_metres) or not (
            given or self.grid_metres or self.attributes or self.sums or self.estimate
        ):
            raise ValueError("give either `source` or `grid_metres`, or `at_nodes`")
        if self.total_population and not self.estimate:
            raise ValueError("`total_population` needs `estimate`")
        if {"zone_id", "geometry"} & set(self.sums):
            raise ValueError("a column of `sums` cannot be called zone_id or geometry")
        return self


class DemandTable(MatrixSource):
    """Trips per hour between zones, from a file."""

    scale: float = Field(1.0, gt=0)
    """Multiply every cell, such as to turn a day into its peak hour."""


class WhatIfRoads(RoadEdit):
    """A change to the links that meet every condition given."""

    within: LayerSource | None = None
    """The links whose middle lies in these polygons."""


class WhatIfDemand(DemandEdit):
    """A factor on the trips that meet every condition given; with none, on all trips."""

    within: LayerSource | None = None
    """The trips that start or end in a zone whose centre lies in these polygons."""


class WhatIfTransit(TransitEdit):
    """A change to the routes of [transit]. Without an `action`, it sets their headway or speed."""

    line: LayerSource | None = None
    """The drawn course of a route to add, of an extension from a terminus, or of a diversion from end to end."""
    stop_points: LayerSource | None = None
    """The stops of that course, as points; in order if there is no `line`."""


class WhatIfTable(Settings):
    """Changes to try out, made in their order before any study runs."""

    roads: tuple[WhatIfRoads, ...] = ()
    """Roads to close or alter, each under its own [[what_if.roads]]."""
    demand: tuple[WhatIfDemand, ...] = ()
    """Trips to scale, each under its own [[what_if.demand]]."""
    transit: tuple[WhatIfTransit, ...] = ()
    """Routes and stops to change, each under its own [[what_if.transit]]."""


class EmissionsTable(Settings):
    """The vehicles on the road."""

    fleet: dict[str, float] | None = None
    """Each vehicle's share of traffic. The default mix is illustrative."""
    factors: TableSource | None = None
    """Your own table of emission factors."""


class ReportTable(Settings):
    """The look of report.html."""

    basemap: str = "none"
    """ "none", "openstreetmap", or a tile address with {z}, {x} and {y}."""
    attribution: str = ""
    """The credit that your basemap asks for."""
    traffic_side: Literal["right", "left"] = "right"
    """The side of the road that traffic keeps to, and on which each direction is drawn."""

    @model_validator(mode="after")
    def _known_basemap(self) -> Self:
        if self.basemap not in ("none", "openstreetmap") and "{z}" not in self.basemap:
            raise ValueError('`basemap` is "none", "openstreetmap", or a tile address with {z}, {x} and {y}')
        return self
