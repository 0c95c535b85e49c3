"""Zones from polygons, points or a table of coordinates."""

from pathlib import Path

import numpy as np

from geotransit.formats.layers.reader import find_layer_column, layer_column, read_layer
from geotransit.formats.tables.reader import TableOptions
from geotransit.model.journal import warn
from geotransit.model.zones.system import Zones, make_zones

_ID_NAMES = ("zone_id", "zone", "id", "taz", "geoid", "code")


class ZoneOptions(TableOptions):
    """How to read a file of zones."""

    id: str | None = None
    """The column that names each zone; by default `zone_id`, `zone`, `id`, `taz`, `geoid` or `code`."""
    layer: str | None = None
    """The layer of a file that has several."""
    crs: str | None = None
    """The coordinate system, if the file has none or a wrong one."""


def read_zones(path: str | Path, options: ZoneOptions | None = None) -> Zones:
    """Read zones with all their columns."""
    options, name = options or ZoneOptions(), Path(path).name
    id_names = (options.id,) if options.id else _ID_NAMES
    frame = read_layer(
        path, ("polygons", "points"), layer=options.layer, crs=options.crs, options=options, text=id_names
    )
    if options.id or find_layer_column(frame, *id_names):
        return make_zones(frame, layer_column(frame, name, *id_names), name)
    warn(f"{name} has no obvious id column, so its zones are numbered from 1. Set `id` to use a column.")
    return make_zones(frame.assign(zone_id=np.asarray(frame.index) + 1), source=name)
