"""Zone-to-zone matrices from tables, square or long, and from OMX and TNTP files."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from geotransit.formats.matrices.omx import read_omx
from geotransit.formats.roads.tntp import read_tntp_trips
from geotransit.formats.tables.reader import TOTAL, Table, TableOptions, read_table
from geotransit.model.arrays import Flags, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.faults import all_faults
from geotransit.model.journal import warn
from geotransit.model.labels import labels, positions
from geotransit.model.limits import MAX_ZONES, refuse_beyond
from geotransit.model.zones.matrices import align_matrix, checked_trips, labelled

Kind = Literal["trips", "cost"]
ORIGIN_NAMES = (
    "origin", "from", "orig", "o", "orig_taz", "o_zone_id", "from_zone", "origin_id", "from_id", "from_stop",
)  # fmt: skip
DESTINATION_NAMES = (
    "destination", "to", "dest", "d", "dest_taz", "d_zone_id", "to_zone", "destination_id", "to_id", "to_stop",
)  # fmt: skip
_VALUE_NAMES = {"trips": ("trips", "demand", "flow", "volume", "total", "value"), "cost": ("cost", "minutes", "value")}


class MatrixOptions(TableOptions):
    """How to find the matrix in its file."""

    origin: str | None = None
    """The origin column of a long table."""
    destination: str | None = None
    """The destination column of a long table."""
    value: str | None = None
    """The value column of a long table, or the matrix of an OMX file."""
    lookup: str | None = None
    """The zone numbers of an OMX file that has several sets."""
    no_path: float | None = None
    """A cost that stands for "no path", such as 999999."""


def read_matrix(
    path: str | Path, options: MatrixOptions | None = None, *, kind: Kind = "trips", zone_ids: pd.Index | None = None
) -> pd.DataFrame:
    """Read a labelled square matrix, over `zone_ids` if they are given.

    Pairs that the file leaves out have no trips, or an infinite cost. Repeated pairs of trips are summed.
    """
    path, options = Path(path), options or MatrixOptions()
    if path.suffix.lower() == ".omx":
        matrix = read_omx(path, options.value, options.lookup)
    elif path.suffix.lower() == ".tntp":
        matrix = read_tntp_trips(path)
    else:
        return matrix_from_table(read_table(path, options), options, kind, zone_ids)
    return _finished(matrix, path.name, options, kind, zone_ids)


def matrix_from_table(
    table: Table, options: MatrixOptions, kind: Kind = "trips", zone_ids: pd.Index | None = None
) -> pd.DataFrame:
    """As `read_matrix`, for a table that is already read."""
    return _finished(_from_table(table, options, kind, zone_ids), table.name, options, kind, zone_ids)


def _finished(
    matrix: pd.DataFrame, name: str, options: MatrixOptions, kind: Kind, zone_ids: pd.Index | None
) -> pd.DataFrame:
    with all_faults() as faults:
        with faults:
            if kind == "trips":
                checked_trips(matrix, matrix.index, name)
            else:
                matrix = _checked_costs(matrix, options.no_path, name)
        if zone_ids is not None:
            matrix = align_matrix(matrix, zone_ids, name, 0.0 if kind == "trips" else np.inf)
    return matrix


def _checked_costs(matrix: pd.DataFrame, no_path: float | None, name: str) -> pd.DataFrame:
    values = np.array(matrix)
    values[np.isnan(values) | (values == no_path)] = np.inf
    if (values < 0).any():
        raise InputError(f"{name}: costs from zones {listing(matrix.index[(values < 0).any(axis=1)])} are negative.")
    largest = values[np.isfinite(values)].max(initial=0)
    if largest in (99_999, 999_999, 9_999_999):
        warn(f"{name}: {(values == largest).sum():,} costs are {largest:.0f}. If that means no path, set `no_path`.")
    return labelled(values, matrix.index)


def _from_table(table: Table, options: MatrixOptions, kind: Kind, known: pd.Index | None) -> pd.DataFrame:
    if table.cells.empty or table.cells.shape[1] < 2:
        raise InputError(
            f"{table.name} holds no matrix. Give a square table, or origin, destination and value columns."
        )
    ends = _long_columns(table, options)
    if ends is None:
        return _from_square(table, kind, known)
    table = table.without_totals(*ends)
    with all_faults() as faults:
        with faults:
            values = _values(table, [_value_column(table, ends, options, kind)], kind).ravel()
        origins, destinations = (table.labels(end) for end in ends)
        ids = _zone_ids(origins, destinations, known, table.name)
        rows, columns = positions(origins, ids), positions(destinations, ids)
        unknown = origins[rows < 0].append(destinations[columns < 0]).unique()
        _refuse_unknown(table, (rows < 0) | (columns < 0), unknown, ids)
    return _assemble(table, rows * len(ids) + columns, values, ids, kind)


def _refuse_unknown(table: Table, bad: Flags, unknown: pd.Index, known: pd.Index) -> None:
    remedy = f"The known ones are {listing(known, 4)}. Add the zones, or correct the ids."
    table.refuse(bad, f"name the unknown zones {listing(unknown)}", remedy)


def _long_columns(table: Table, options: MatrixOptions) -> tuple[str, str] | None:
    columns = table.cells.columns
    origin = table.column(options.origin) if options.origin else table.find(*ORIGIN_NAMES)
    destination = table.column(options.destination) if options.destination else table.find(*DESTINATION_NAMES)
    shared = positions(labels(columns[1:]), labels(table.cells.iloc[:, 0]).unique()) >= 0
    numbered = not _is_number(columns[0]) and all(map(_is_number, columns[1:]))
    square = shared.all() or (numbered if len(columns) == 3 else shared.mean() >= 0.5)
    if square and not (options.origin or options.destination or options.value):
        return None
    if origin and destination:
        return origin, destination
    if len(columns) == 3 and _is_number(columns[2]):
        raise InputError(f"{table.name} seems to have no header. Add a first row: origin, destination, trips.")
    if len(columns) == 3:
        return columns[0], columns[1]
    if options.value or table.cells.iloc[:, 0].duplicated().mean() > 0.3:
        raise InputError(f"{table.name}: set `origin`, `destination` and `value` to three of {listing(columns, 12)}.")
    return None


def _is_number(title: str) -> bool:
    return title.replace(".", "").replace(",", "").isdigit()


def _value_column(table: Table, ends: tuple[str, str], options: MatrixOptions, kind: Kind) -> str:
    if options.value:
        return table.column(options.value)
    others = [column for column in table.cells if column not in ends]
    if not others:
        raise InputError(f"{table.name} has no column of {kind} beside '{ends[0]}' and '{ends[1]}'. Add one.")
    if found := others[0] if len(others) == 1 else table.find(*_VALUE_NAMES[kind]):
        return found
    raise InputError(f"{table.name}: set `value` to the column of {kind}, one of: {listing(others, 12)}.")


def _from_square(table: Table, kind: Kind, known: pd.Index | None) -> pd.DataFrame:
    first, titles = table.cells.columns[0], table.cells.columns[1:]
    table = table.without_totals(first)
    if (totals := titles.str.fullmatch(TOTAL)).any():
        warn(f"{table.name}: the column '{titles[totals][0]}' holds totals, and was left out.")
    titles = titles[~totals]
    if (unnamed := titles.str.fullmatch(r"column \d+")).any():
        raise InputError(
            f"{table.name}: {listing(titles[unnamed])} has values but no zone above it. Name or delete it."
        )
    with all_faults() as faults:
        with faults:
            values = _values(table, list(titles), kind).ravel()
        origins, destinations = table.labels(first), labels(titles)
        ids = _zone_ids(origins, destinations, known, table.name)
        rows, columns = positions(origins, ids), positions(destinations, ids)
        with faults:
            _refuse_unknown(table, rows < 0, origins[rows < 0], ids)
        if len(unknown := destinations[columns < 0].difference(origins[rows < 0], sort=False)):
            raise InputError(f"{table.name}: the header names the unknown zones {listing(unknown)}. Correct the ids.")
    if len(lacking := ids[np.setxor1d(rows, columns)]):
        warn(f"{table.name}: the zones {listing(lacking)} have a row or a column, but not both. Is the table whole?")
    return _assemble(table, (rows[:, None] * len(ids) + columns).ravel(), values, ids, kind)


def _zone_ids(origins: pd.Index, destinations: pd.Index, known: pd.Index | None, name: str) -> pd.Index:
    if known is not None:
        return known
    ids, others = origins.unique(), destinations.unique()
    ids = ids.append(others[positions(others, ids) < 0])
    refuse_beyond(len(ids), MAX_ZONES, f"zones in {name}", "Merge zones, or check the id columns.")
    return ids


def _values(table: Table, columns: list[str], kind: Kind) -> np.ndarray:
    return table.number_block(columns) if kind == "trips" else table.number_block(columns, blank=np.inf, infinite=True)


def _assemble(table: Table, cells: Longs, values: np.ndarray, ids: pd.Index, kind: Kind) -> pd.DataFrame:
    size = len(ids)
    repeated = np.count_nonzero(np.bincount(cells, minlength=1) > 1)
    if kind == "trips":
        if repeated:
            warn(f"{table.name}: {repeated:,} pairs of zones occur more than once; their trips were summed.")
        return labelled(np.bincount(cells, values, size * size).astype(float).reshape(size, size), ids)
    costs = np.full(size * size, np.inf)
    costs[cells] = values
    conflicts = (costs[cells] != values).reshape(len(table.cells), -1).any(axis=1)
    table.refuse(conflicts, "give a pair of zones another cost than a later row does", "Keep one.")
    return labelled(costs.reshape(size, size), ids)
