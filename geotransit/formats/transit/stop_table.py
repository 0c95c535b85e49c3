"""Transit routes as one table with a row per stop, and tables of passenger counts."""

from contextlib import suppress
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.formats.layers.reader import declare_crs
from geotransit.formats.tables.reader import TABLES, Table, TableOptions, read_table
from geotransit.formats.transit.options import TransitOptions
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import WGS84
from geotransit.model.journal import assume, keep_journal, warn
from geotransit.model.labels import labels
from geotransit.model.transit.network import DIRECTION, VEHICLE_COLUMNS, TransitNetwork, transit_network
from geotransit.model.transit.window import Window

_ROUTE = ("route_id", "route", "line_id", "line", "route_short_name")
_DIRECTION = ("direction_id", "direction", "dir")
_STOP = ("stop_id", "stop", "stop_code", "stop_name")
_SEQUENCE = ("stop_sequence", "sequence", "seq", "stop_order", "order")
_COUNTS = {
    "boardings": ("boardings", "ons", "on", "boarding"),
    "alightings": ("alightings", "offs", "off", "alighting"),
}
_DEGREES = (("stop_lon", "lon", "longitude", "lng", "long"), ("stop_lat", "lat", "latitude"))
_PROJECTED = (("x", "stop_x", "easting"), ("y", "stop_y", "northing"))


def is_stop_table(path: Path) -> bool:
    """Whether this is a table of routes and stops, and not one of road links."""
    if path.suffix.lower() not in TABLES or not path.is_file():
        return False
    with keep_journal(), suppress(InputError):  # Its faults are reported when it is read in earnest.
        table = read_table(path)
        return bool(table.find(*_ROUTE) and table.find(*_STOP))
    return False


def read_stop_table(path: Path, options: TransitOptions) -> TransitNetwork:
    table = _rows(read_table(path, options))
    if (repeated := table.cells.duplicated()).any() and table.find(*_SEQUENCE):
        warn(f"{table.name}: rows {listing(table.cells.index[repeated])} repeat an earlier row, and are left out.")
        table = table.rows(~repeated)
    calls = _keys_and_counts(table)
    if "direction_id" not in calls:
        calls["direction_id"] = "0"
    table.refuse(calls["direction_id"] == "", "have no direction", "Fill it in.")
    run_seconds = _seconds(table, "run")
    if run_seconds is None:
        raise InputError(f"{table.name} needs a column run_seconds or run_minutes: the time to the next stop.")
    calls["run_seconds"] = run_seconds
    if table.find("pattern"):
        calls["pattern"] = table.labels("pattern")
    if table.find("share"):
        calls["share"] = table.numbers("share", blank=np.nan)
    window = Window(*options.hours, options.date) if options.hours else Window()
    return transit_network(_stops(table, calls, options.crs), calls, _routes(table, calls), window, table.name)


def read_stop_counts(path: str | Path, options: TableOptions | None = None) -> pd.DataFrame:
    """Boardings, and alightings if counted, by route and stop, ready for `with_counts`. Indexed by row in the file."""
    table = _rows(read_table(path, options))
    table.column(*_COUNTS["boardings"])
    return _keys_and_counts(table)


def _rows(table: Table) -> Table:
    if table.cells.empty:
        raise InputError(f"{table.name} has a header but no rows.")
    return table.without_totals(table.cells.columns[0], table.column(*_ROUTE), table.column(*_STOP))


def _keys_and_counts(table: Table) -> pd.DataFrame:
    frame = pd.DataFrame({"route_id": table.labels(*_ROUTE), "stop_id": table.labels(*_STOP)}, table.cells.index)
    if table.find(*_DIRECTION):
        frame["direction_id"] = labels(table.text(*_DIRECTION))
    if table.find(*_SEQUENCE):
        sequence = table.numbers(*_SEQUENCE)
        frame["stop_sequence"] = sequence if (sequence % 1).any() else sequence.astype(np.int64)
    for name, spellings in _COUNTS.items():
        if table.find(*spellings):
            frame[name] = table.numbers(*spellings, blank=np.nan)
    return frame


def _seconds(table: Table, what: str) -> Floats | None:
    """A duration whose column names its unit."""
    for units, factor in ((("seconds", "secs", "s"), 1), (("minutes", "mins", "min"), 60)):
        if column := table.find(*(f"{what}{infix}_{unit}" for unit in units for infix in ("", "_time"))):
            return table.numbers(column, blank=np.nan) * factor
    if column := table.find(what, f"{what}_time"):
        raise InputError(f"{table.name}: '{column}' has no unit. Rename it {what}_seconds or {what}_minutes.")
    return None


def _routes(table: Table, calls: pd.DataFrame) -> pd.DataFrame:
    """What holds for a whole direction may stand on any of its rows."""
    columns = {name: table.numbers(name, blank=np.nan) for name in VEHICLE_COLUMNS if table.find(name)}
    columns |= {name: table.text(name).replace("", None) for name in ("route_name", "mode") if table.find(name)}
    if (headways := _seconds(table, "headway")) is not None:
        columns["headway_seconds"] = headways
    directions = calls[DIRECTION].assign(**columns).groupby(DIRECTION, sort=False)
    for name in columns:
        differs = directions[name].transform("nunique") > 1
        table.refuse(differs, f"give one direction several values of {name}", "Keep one.")
    return directions.first().reset_index()


def _stops(table: Table, calls: pd.DataFrame, crs: str | None) -> gpd.GeoDataFrame:
    stops = calls[["stop_id"]].assign(stop_name=table.text("stop_name") if table.find("stop_name") else "")
    axes = next((axes for axes in (_DEGREES, _PROJECTED) if table.find(*axes[0]) or table.find(*axes[1])), None)
    if axes is None:
        assume(f"{table.name} has no coordinates, so the routes are drawn as a schematic.", "schematic")
        by_route = calls.groupby(DIRECTION, sort=False)
        stops = stops.assign(x=by_route.cumcount(), y=-by_route.ngroup()).drop_duplicates("stop_id")
        return gpd.GeoDataFrame(stops, geometry=gpd.points_from_xy(stops["x"], stops["y"]))
    stops[["x", "y"]] = table.number_block([table.column(*names) for names in axes], blank=np.nan, negative=True)
    by_stop = stops.groupby("stop_id", sort=False)[["x", "y"]]
    places = by_stop.transform("first")
    table.refuse(places.isna().any(axis=1), "name a stop that has no coordinates", "Fill them in.")
    if (moved := (by_stop.nunique() > 1).any(axis=1)).any():
        names = listing(moved.index[moved], 4)
        warn(f"{table.name}: {moved.sum():,} stops have more than one position, and keep the first: {names}.")
    points = gpd.points_from_xy(places["x"], places["y"], crs=WGS84 if axes is _DEGREES and not crs else None)
    return declare_crs(gpd.GeoDataFrame(stops, geometry=points).drop_duplicates("stop_id"), crs, table.name)
