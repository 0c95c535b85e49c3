"""Zone-to-zone matrices from tables, square or long, and from the files of modelling programs."""

from pathlib import Path

import numpy as np
import pandas as pd

from geotransit.formats.files import content_suffix
from geotransit.formats.matrices.long_tables import DESTINATION_NAMES as DESTINATION_NAMES
from geotransit.formats.matrices.long_tables import ORIGIN_NAMES as ORIGIN_NAMES
from geotransit.formats.matrices.long_tables import long_columns, value_column
from geotransit.formats.matrices.model_text import is_model_text, read_model_text
from geotransit.formats.matrices.omx import read_omx
from geotransit.formats.matrices.options import Kind as Kind
from geotransit.formats.matrices.options import MatrixOptions as MatrixOptions
from geotransit.formats.matrices.square_tables import bare_square, square_values
from geotransit.formats.roads.tntp import read_tntp_trips
from geotransit.formats.tables.parquet import PARQUET
from geotransit.formats.tables.reader import Table, read_table
from geotransit.formats.tables.workbooks import SPREADSHEETS
from geotransit.model.arrays import Flags, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.faults import all_faults
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels, positions
from geotransit.model.limits import MAX_ZONES, refuse_beyond, refuse_unless_fits, within_memory
from geotransit.model.zones.matrices import align_matrix, checked_trips, labelled

_FEWER_ZONES = "Merge zones, or use a machine with more memory."
_FLOAT32_ROUNDING = 1.2e-7  # Most programs store matrices in single precision, where 1e20 is 1.00000002e20.
_USUAL_NO_PATH = (9_999, 99_999, 999_999, 9_999_999, 99_999_999, 999_999_999)
_NO_REAL_COST = 1e15


def read_matrix(
    path: str | Path, options: MatrixOptions | None = None, *, kind: Kind = "trips", zone_ids: pd.Index | None = None
) -> pd.DataFrame:
    """Read an origin-destination (OD) matrix.

    Pairs that the file leaves out have no trips, or an infinite cost. Repeated pairs of trips are summed.

    Parameters
    ----------
    path
        A table, square or long; an OMX or TNTP file; or a text matrix of Visum or Emme.
    options
        Which columns or matrix to read, where the file leaves a doubt.
    kind
        "trips", which must be finite, or "cost", which is infinite where there is no path.
    zone_ids
        The zones to return it over, in their order; others are refused. By default, those of the file.

    Returns
    -------
    pandas.DataFrame
        Origins down and destinations across, labelled by their ids as text.

    Examples
    --------
    >>> import geotransit as gt
    >>> trips = gt.read_matrix(gt.example_path("sioux-falls/trips.csv"))
    >>> trips.shape, float(trips.loc["1", "2"])
    ((24, 24), 100.0)
    """
    path, options = Path(path), options or MatrixOptions()
    with within_memory(f"The matrix of {path.name}", _FEWER_ZONES):
        if not is_model_file(path):
            return matrix_from_table(read_table(path, options), options, kind, zone_ids)
        if path.suffix.lower() == ".omx":
            matrix = read_omx(path, options.value, options.lookup, costs=kind == "cost")
        elif content_suffix(path) == ".tntp":
            matrix = read_tntp_trips(path, zone_ids)
        else:
            return _from_model_text(path, options, kind, zone_ids)
        return _finished(matrix, path.name, options, kind, zone_ids)


def is_model_file(path: Path) -> bool:
    """Whether this is a modelling program's own format, and not a table."""
    ending = content_suffix(path)
    return ending in (".omx", ".tntp") or (ending not in (*SPREADSHEETS, *PARQUET) and is_model_text(path))


def _from_model_text(path: Path, options: MatrixOptions, kind: Kind, zone_ids: pd.Index | None) -> pd.DataFrame:
    table, factor, default = read_model_text(path, options, kind)
    matrix = _from_table(table, MatrixOptions(value="value"), kind, zone_ids)
    if default:
        listed = tuple(positions(table.labels(end), matrix.index) for end in ("origin", "destination"))
        values = np.full(matrix.shape, default)
        values[listed] = matrix.to_numpy()[listed]
        matrix = labelled(values, matrix.index)
        assume(f"The pairs that {path.name} does not list have its default of {default:g}.")
    return _finished(matrix, path.name, options, kind, zone_ids) * factor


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
    values[np.isnan(values)] = np.inf
    if no_path is not None:
        values[np.abs(values - no_path) <= _FLOAT32_ROUNDING * abs(no_path)] = np.inf
    if (values < 0).any():
        raise InputError(f"{name}: costs from zones {listing(matrix.index[(values < 0).any(axis=1)])} are negative.")
    largest = values[np.isfinite(values)].max(initial=0)
    if largest in _USUAL_NO_PATH or largest >= _NO_REAL_COST:
        warn(f"{name}: {(values == largest).sum():,} costs are {largest:.7g}. If that means no path, set `no_path`.")
    return labelled(values, matrix.index)


def _from_table(table: Table, options: MatrixOptions, kind: Kind, known: pd.Index | None) -> pd.DataFrame:
    if table.cells.empty or table.cells.shape[1] < 2:
        raise InputError(
            f"{table.name} holds no matrix. Give a square table, or origin, destination and value columns."
        )
    ends = long_columns(table, options, known)
    if ends is None:
        return _from_square(table, kind, known)
    table = table.without_totals(*ends)
    if table.cells.empty:
        raise InputError(f"{table.name} holds only totals. Give a row for each pair of zones.")
    with all_faults() as faults:
        with faults:
            column = value_column(table, ends, options, kind)
            values = table.numbers(column) if kind == "trips" else table.numbers(column, blank=np.inf, infinite=True)
        origins, destinations = (table.labels(end) for end in ends)
        ids = _zone_ids(origins, destinations, known, table.name)
        rows, columns = positions(origins, ids), positions(destinations, ids)
        unknown = origins[rows < 0].append(destinations[columns < 0]).unique()
        _refuse_unknown(table, (rows < 0) | (columns < 0), unknown, ids)
    return _assemble(table, rows * len(ids) + columns, values, ids, kind)


def _refuse_unknown(table: Table, bad: Flags, unknown: pd.Index, known: pd.Index) -> None:
    remedy = f"The known ones are {listing(known, 4)}. Add the zones, or correct the ids."
    table.refuse(bad, f"name the unknown zones {listing(unknown)}", remedy)


def _from_square(table: Table, kind: Kind, known: pd.Index | None) -> pd.DataFrame:
    table = bare_square(table, known)
    first, titles = table.cells.columns[0], table.cells.columns[1:]
    with all_faults() as faults:
        with faults:
            values = square_values(table, kind).ravel()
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


def _assemble(table: Table, cells: Longs, values: np.ndarray, ids: pd.Index, kind: Kind) -> pd.DataFrame:
    size = len(ids)
    # The matrix, and the copy that is checked.
    refuse_unless_fits(16 * size * size, f"The matrix of {size:,} zones in {table.name}", _FEWER_ZONES)
    if kind == "trips":
        if repeated := np.count_nonzero(np.bincount(cells, minlength=1) > 1):
            warn(f"{table.name}: {repeated:,} pairs of zones occur more than once; their trips were summed.")
        return labelled(np.bincount(cells, values, size * size).astype(float, copy=False).reshape(size, size), ids)
    costs = np.full(size * size, np.inf)
    costs[cells] = values
    conflicts = (costs[cells] != values).reshape(len(table.cells), -1).any(axis=1)
    table.refuse(conflicts, "give a pair of zones another cost than a later row does", "Keep one.")
    return labelled(costs.reshape(size, size), ids)
