"""The settings that tell how to read a road network."""

from typing import Annotated, Literal

from pydantic import Field

from geotransit.formats.tables.reader import TableOptions
from geotransit.model.settings import Ids
from geotransit.model.units import LengthUnit, SpeedUnit, TimeUnit

LinkColumn = Literal[
    "link_id", "from_node", "to_node", "length", "time", "speed", "capacity", "lanes",
    "alpha", "beta", "toll", "direction", "name", "road_class", "allowed_uses", "level", "from_level", "to_level",
]  # fmt: skip
Control = Literal["signal", "signal_side_road", "crossing", "stop", "give_way", "roundabout"]
Direction = Literal["along", "against", "both", "closed"]


class NetworkOptions(TableOptions):
    """How to read a road network."""

    nodes: str | None = None
    """Node coordinates for a TNTP network or a table of links."""
    layer: str | None = None
    """The layer of a file that has several."""
    crs: str | None = None
    """The coordinate system, if the file has none or a wrong one."""
    length_unit: LengthUnit | None = None
    """The unit of the length column. Without it, a line layer is measured on its geometry."""
    speed_unit: SpeedUnit | None = None
    """The unit of the speed column, unless its name tells it."""
    time_unit: TimeUnit | None = None
    """The unit of the time column, unless its name tells it. TNTP times are minutes by default."""
    columns: dict[LinkColumn, str | tuple[str, str]] = Field(default_factory=dict)
    """Your column for each quantity, or a pair: along the line, and against it."""
    two_way: bool | None = None
    """Whether lines without a direction column carry traffic both ways."""
    car_uses: Ids | None = None
    """The values of the column `allowed_uses` that admit cars. Links with other values are left out."""
    direction_codes: dict[str, Direction] = Field(default_factory=dict)
    """What codes of the direction column mean, such as { N = "closed" }. They override the usual ones."""
    class_codes: dict[str, str] = Field(default_factory=dict)
    """The road class that each code of the class column stands for, such as { 1 = "motorway" }."""
    capacity_per_lane: bool = False
    """Whether the capacity column is per lane."""
    snap_metres: float = Field(1.0, ge=0)
    """Line ends this close are one node, where lines have no node ids."""
    split_lines: bool = True
    """Whether lines without node ids also join where they share a vertex, or where one ends on another."""
    junction_delay: bool = True
    """Whether cars wait at OpenStreetMap's signals, signs and roundabouts."""
    junction_seconds: dict[Control, Annotated[float, Field(ge=0, le=600)]] = Field(default_factory=dict)
    """Local values for those waits, in place of the illustrative ones."""
    road_classes: str | None = None
    """A table of `road_class`, `speed_kmh`, `lanes` and `lane_capacity` that overrides the built-in values."""
    turns: str | None = None
    """A table of banned or delayed turns: `from_link` and `to_link`, or `from_node`, `via_node` and `to_node`."""
    place: str | None = None
    """In place of `source`: a name, such as "Almelo, Netherlands", to download from OpenStreetMap."""
    boundary: str | None = None
    """Polygons to which OpenStreetMap roads are cut; without `source`, the area to download."""
    overpass_url: str | None = None
    """Another Overpass server for downloads."""
    nominatim_url: str | None = None
    """Another server for looking up `place`."""
