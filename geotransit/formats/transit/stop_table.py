"""Transit routes as one table with a row per stop, and tables of passenger counts."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.formats.files import existing
from geotransit.formats.gtfs.feed import is_feed, open_feeds
from geotransit.formats.layers.reader import declare_crs
from geotransit.formats.tables.reader import Table, TableOptions, is_table, read_table
from geotransit.formats.transit.options import TransitOptions
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import WGS84
from geotransit.model.journal import assume, keep_journal, warn
from geotransit.model.labels import labels
from geotransit.model.transit.network import DIRECTION, VEHICLE_COLUMNS, TransitNetwork, transit_network
from geotransit.model.transit.window import Window

# Each group holds spellings of one thing. A table may well have several of the things, and the first is taken.
_ROUTE = (("route_id", "route", "line_id", "line"), ("route_short_name", "route_number", "route_name"))
_STOP_CODE = ("stop_code", "stop_number", "station_code")
_STOP = (("stop_id", "stop"), _STOP_CODE, ("station_id", "parent_station", "station"), ("stop_name", "station_name"))
_DIRECTION = ("direction_id", "direction", "dir")
_SEQUENCE = ("stop_sequence", "sequence", "seq", "stop_order", "order")
_COUNTS = {
    "boardings": ("boardings", "ons", "on", "boarding", "total_boardings", "riders", "ridership", "passengers"),
    "alightings": ("alightings", "offs", "off", "alighting", "total_alightings"),
}
_LONGER_PERIODS = ("daily", "weekday", "average_daily", "average_weekday", "avg_weekday", "weekly", "monthly", "annual")
_DEGREES = (("stop_lon", "lon", "longitude", "lng", "long"), ("stop_lat", "lat", "latitude"))
_PROJECTED = (("x", "stop_x", "easting"), ("y", "stop_y", "northing"))


def is_stop_table(path: Path) -> bool:
    """Whether this is a table of routes and stops, and not one of road links."""
    if not path.is_file() or not is_table(path):
        return False
    with keep_journal(), suppress(InputError):  # Its faults are reported when it is read in earnest.
        table = read_table(path)
        return bool(_key(table, _ROUTE) and _key(table, _STOP))
    return False


def read_stop_table(path: Path, options: TransitOptions) -> TransitNetwork:
    table = _rows(read_table(path, options))
    if (repeated := table.cells.duplicated()).any() and table.find(*_SEQUENCE):
        warn(f"{table.name}: rows {listing(table.cells.index[repeated])} repeat an earlier row, and are left out.")
        table = table.rows(~repeated)
    for groups in (_ROUTE, _STOP):
        if not _key(table, groups):
            table.labels(*groups[0])  # This says what is missing.
    calls = _keys_and_counts(table, _COUNTS)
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


def read_stop_counts(path: str | Path, options: TableOptions | None = None, scale: float | None = None) -> pd.DataFrame:
    """Read passenger counts by route, by stop, by both, or by trip and stop.

    Parameters
    ----------
    path
        A table, or a GTFS-ride feed with board_alight.txt.
    options
        The sheet, code page and decimal mark, where the file needs them.
    scale
        Multiplies the counts, such as 0.1 where a tenth of a day's riders travel in the window. Required where the
        column's name, such as `daily_boardings`, shows a longer period.

    Returns
    -------
    pandas.DataFrame
        `boardings` and the other columns that `with_counts` takes, indexed by row in the file.
    """
    path = existing(path)
    table = _ride_table(path, options) if is_feed(path) else read_table(path, options)
    if table.find("record_use"):  # GTFS-ride marks with 1 the rows that hold no counts.
        table = table.rows(table.text("record_use") != "1")
    table = _rows(table)
    longer = {
        name: [f"{period}_{each}" for period in _LONGER_PERIODS for each in spellings]
        for name, spellings in _COUNTS.items()
    }
    spellings = _COUNTS if table.find(*_COUNTS["boardings"]) or not table.find(*longer["boardings"]) else longer
    column = table.column(*spellings["boardings"])
    if scale is None and (spellings is longer or table.find("ridership_start_date")):
        raise InputError(
            f"{table.name}: '{column}' counts a longer period than the window. "
            "Set `scale` beside its `source` to the share that travels in the window, such as 0.1."
        )
    counts = _keys_and_counts(table, spellings)
    if "stop_id" in counts and table.find(*_STOP_CODE):
        counts["stop_code"] = labels(table.text(*_STOP_CODE))
    if table.find("trip_id") and (table.text("trip_id") != "").all():
        counts["trip_id"] = table.text("trip_id")
    if table.find("service_date", "date"):
        counts["service_date"] = table.text("service_date", "date")
    if scale not in (None, 1):
        assume(f"The counts in {table.name} are multiplied by {scale:g} to give the riders of the window.")
        counts = counts.assign(**{name: counts[name] * scale for name in _COUNTS if name in counts})
    return counts


def _ride_table(path: Path, options: TableOptions | None) -> Table:
    with open_feeds([path], options.encoding if options else None) as feeds:
        if table := feeds[0].table("board_alight.txt") or feeds[0].table("ridership.txt"):
            return table
    raise InputError(f"{path.name} is a feed without board_alight.txt or ridership.txt. Give a table of counts.")


def _key(table: Table, groups: Sequence[Sequence[str]]) -> str | None:
    """The column that names the route or the stop. One that is blank throughout names nothing."""
    return next((name for group in groups if (name := table.choose(*group)) and table.text(name).ne("").any()), None)


def _rows(table: Table) -> Table:
    if table.cells.empty:
        raise InputError(f"{table.name} has a header but no rows.")
    return table.without_totals(table.cells.columns[0], *filter(None, (_key(table, _ROUTE), _key(table, _STOP))))


def _keys_and_counts(table: Table, counted: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    keys = {"route_id": _key(table, _ROUTE), "stop_id": _key(table, _STOP)}
    frame = pd.DataFrame({name: table.labels(column) for name, column in keys.items() if column}, table.cells.index)
    if table.find(*_DIRECTION):
        frame["direction_id"] = labels(table.text(*_DIRECTION))
    if table.find(*_SEQUENCE):
        sequence = table.numbers(*_SEQUENCE)
        frame["stop_sequence"] = sequence if (sequence % 1).any() else sequence.astype(np.int64)
    for name, spellings in counted.items():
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
