"""Zones from polygons, points or a table of coordinates, and their data from tables that name them."""

from pathlib import Path

import numpy as np
import pandas as pd

from geotransit.formats.layers.coordinate_tables import has_places
from geotransit.formats.layers.reader import find_layer_column, layer_column, layer_numbers, read_layer
from geotransit.formats.tables.reader import TableOptions, find_column, is_table, read_table
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import positions
from geotransit.model.zones.system import Zones, make_zones

ID_NAMES = ("zone_id", "zone", "id", "taz", "geoid", "code")


class ZoneTableOptions(TableOptions):
    """How to read a table with a row for each zone."""

    id: str | None = None
    """The column that names each zone; by default `zone_id`, `zone`, `id`, `taz`, `geoid` or `code`."""


class ZoneOptions(ZoneTableOptions):
    """How to read a file of zones."""

    layer: str | None = None
    """The layer of a file that has several."""
    crs: str | None = None
    """The coordinate system, if the file has none or a wrong one."""


def read_zones(path: str | Path, options: ZoneOptions | None = None) -> Zones:
    """Read zones with all their columns.

    Parameters
    ----------
    path
        A GIS layer of polygons or points, or a table with coordinates.
    options
        The id column, layer and coordinate system, where the file leaves them open.

    Returns
    -------
    Zones
        In the order of the file.
    """
    options, name = options or ZoneOptions(), Path(path).name
    id_names = (options.id,) if options.id else ID_NAMES
    frame = read_layer(
        path, ("polygons", "points"), layer=options.layer, crs=options.crs, options=options, text=id_names
    )
    if options.id or find_layer_column(frame, *id_names):
        return make_zones(frame, layer_column(frame, name, *id_names, key="id"), name)
    warn(f"{name} has no obvious id column, so its zones are numbered from 1. Set `id` to use a column.")
    return make_zones(frame.assign(zone_id=np.asarray(frame.index) + 1), source=name)


def lacks_places(path: Path, options: TableOptions | None = None) -> bool:
    """Whether a file is a table without coordinates, which can describe zones but not place them."""
    return is_table(path) and not has_places(read_table(path, options))


def read_zone_table(path: str | Path, options: ZoneTableOptions | None = None) -> pd.DataFrame:
    """The columns of a table, indexed by its zone ids."""
    options = options or ZoneTableOptions()
    table = read_table(path, options)
    column = table.column(*((options.id,) if options.id else ID_NAMES), key="id")
    table = table.without_totals(column)
    ids = table.labels(column)
    table.refuse(ids.duplicated(keep=False), f"share their {column} with another", "Keep one row for each zone.")
    return table.typed(text=[column]).drop(columns=column).set_axis(ids.rename(column))


def join_zone_table(zones: Zones, path: str | Path, options: ZoneTableOptions | None = None) -> Zones:
    """Add the columns of a table, such as a census spreadsheet, to the zones that its rows name.

    Parameters
    ----------
    zones
        The zones, of a layer or of a network.
    path
        Delimited text or a spreadsheet, with a row for each zone.
    options
        The table's id column, and how to read it.

    Returns
    -------
    Zones
        The same zones with more columns, blank where the table has no row. Rows for other zones are counted in a
        warning and left out.
    """
    data, name = read_zone_table(path, options), Path(path).name
    found = positions(data.index, zones.ids)
    if (found < 0).all():
        raise InputError(
            f"{name}: no '{data.index.name}' is the id of a zone. It has {listing(data.index, 3)}, and the zones are "
            f"{listing(zones.ids, 3)}. Set `id` to the column that holds the zones' ids."
        )
    if (twice := pd.Index(found).duplicated(keep=False) & (found >= 0)).any():
        raise InputError(f"{name}: {listing(data.index[twice])} name the same zones. Spell each id one way.")
    if (unknown := found < 0).any():
        warn(f"{name}: {unknown.sum():,} rows name no zone, and are left out: {listing(data.index[unknown])}.")
    if (absent := ~np.isin(np.arange(len(zones.ids)), found)).any():
        warn(
            f"{name} has no row for {absent.sum():,} zones, whose columns stay blank: {listing(zones.ids[absent])}.",
            zones.frame.geometry[absent],
        )
    own = zones.frame.columns.drop(["zone_id", zones.frame.geometry.name])
    data = data.drop(columns=["zone_id", zones.frame.geometry.name], errors="ignore")
    if shared := [column for column in own if find_column(data.columns, column)]:
        warn(f"Both the zones and {name} have the columns {listing(shared)}. Those of {name} are used.")
    return zones.with_frame(zones.frame.drop(columns=shared).join(data[~unknown].set_axis(found[~unknown])))


def zone_column(zones: Zones, name: str, decimal: str | None = None) -> pd.Series:
    """A count for each zone, such as its residents. Blanks are 0, with a warning."""
    layer = "The zone layer" if zones.members is None else "The merged zone layer, which keeps only numbers,"
    values = layer_numbers(zones.frame, layer_column(zones.frame, layer, name), layer, decimal).to_numpy()
    if (bad := (values < 0) | np.isinf(values)).any():
        raise InputError(
            f"The zones {listing(zones.ids[bad])} have a negative or infinite {name}, such as {values[bad][0]:g}. "
            "Correct it, or leave it blank if it stands for no data.",
            zones.frame.geometry[bad],
        )
    if (blank := np.isnan(values)).any():
        warn(
            f"{blank.sum():,} zones have no {name}, and count as 0: {listing(zones.ids[blank], 5)}.",
            zones.frame.geometry[blank],
        )
    return pd.Series(np.nan_to_num(values), zones.ids)
