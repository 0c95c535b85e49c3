"""Matrices and zone totals that may be split by commodity, and whose values may be trapezoids."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geotransit.demand.fuzzy.trapezoids import Defuzzification, defuzzify
from geotransit.formats.matrices.reader import (
    DESTINATION_NAMES,
    ORIGIN_NAMES,
    Kind,
    MatrixOptions,
    is_model_file,
    matrix_from_table,
    read_matrix,
)
from geotransit.formats.tables.reader import Table, TableOptions, plain_name, read_table
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.labels import positions

EVERY = ""  # In place of a commodity's name, for a file that names none.
_ZONE_NAMES = ("zone_id", "zone", "id", "taz", "geoid", "code")
_END_NAMES = {
    "productions": ("productions", "production", "trips_from", "origins"),
    "attractions": ("attractions", "attraction", "trips_to", "destinations"),
}


def read_commodity_matrices(
    path: str | Path,
    options: MatrixOptions | None = None,
    *,
    kind: Kind = "trips",
    zone_ids: pd.Index | None = None,
    method: Defuzzification = "paper",
    commodities: Sequence[str] = (),
) -> dict[str, pd.DataFrame]:
    """Read a matrix for each commodity. Trapezoids, in columns that end in _a to _d, are defuzzified.

    Parameters
    ----------
    path
        A file that `read_matrix` reads, perhaps with a `commodity` column.
    options
        Which columns to read, where the file leaves a doubt.
    kind
        "trips" or "cost".
    zone_ids
        The zones to return the matrices over. By default, those of the file.
    method
        How a trapezoid becomes one number, as in `defuzzify`.
    commodities
        Chooses among the values of the `commodity` column. Without that column, it names value columns, or the
        matrices of an OMX or Emme file.

    Returns
    -------
    dict of str to pandas.DataFrame
        The matrices by commodity. A file that names none gives one, under "".
    """
    path, options = Path(path), options or MatrixOptions()
    each_value = {name: options.model_copy(update={"value": name}) for name in commodities} or {EVERY: options}
    if is_model_file(path):
        return {name: read_matrix(path, chosen, kind=kind, zone_ids=zone_ids) for name, chosen in each_value.items()}
    table = read_table(path, options)
    if not table.find("commodity"):
        return {name: _matrix(table, chosen, kind, zone_ids, method) for name, chosen in each_value.items()}
    parts = _by_commodity(table)
    for name in commodities:
        if name not in parts:
            raise InputError(f"{table.name} has no commodity '{name}'. {suggestion(name, parts)}")
    return {name: _matrix(parts[name], options, kind, zone_ids, method) for name in commodities or parts}


def read_zone_totals(
    path: str | Path, zone_ids: pd.Index, options: TableOptions | None = None, *, method: Defuzzification = "paper"
) -> dict[str, pd.DataFrame]:
    """Read the trips or tonnes that each zone produces and attracts.

    Parameters
    ----------
    path
        A table with a row per zone and commodity. Its values may be trapezoids, in columns that end in _a to _d.
    zone_ids
        The zones to return them over; others are refused.
    options
        The sheet, encoding or decimal mark, where the file leaves a doubt.
    method
        How a trapezoid becomes one number, as in `defuzzify`.

    Returns
    -------
    dict of str to pandas.DataFrame
        By commodity, the `productions`, `attractions` and `tolerance` of every zone, blank where it is not listed.
        A file that names no commodity gives one table, under "".
    """
    totals = {}
    for name, part in _by_commodity(read_table(path, options)).items():
        zone = part.column_or_first(*_ZONE_NAMES)
        table = part.without_totals(zone)
        given = table.labels(zone)
        places = positions(given, zone_ids)
        table.refuse(places < 0, f"name the unknown zones {listing(given[places < 0])}", "Correct the ids.")
        table.refuse(pd.Index(places).duplicated(keep=False), "list the same zone twice", "Keep one row per zone.")
        columns = {}
        for end, names in _END_NAMES.items():
            corners = _corners(table, names)
            columns[end] = _crisp(table, corners, method) if corners else table.numbers(*names)
        columns["tolerance"] = np.full(len(given), np.nan)
        if table.find("tolerance"):
            columns["tolerance"] = table.numbers("tolerance", blank=np.nan)
            table.refuse(columns["tolerance"] == 0, "have a tolerance of 0", "Raise it, or leave it blank.")
        totals[name] = pd.DataFrame(columns, zone_ids[places]).reindex(zone_ids)
    return totals


def _by_commodity(table: Table) -> dict[str, Table]:
    if table.cells.empty:
        raise InputError(f"{table.name} has a header but no rows.")
    if not (column := table.find("commodity")):
        return {EVERY: table}
    table = table.without_totals(column)
    names, rest = table.labels(column), replace(table, cells=table.cells.drop(columns=column))
    return {name: rest.rows(names == name) for name in names.unique()}


def _corners(table: Table, quantities: Sequence[str]) -> list[str] | None:
    """The columns QUANTITY_a to QUANTITY_d of the first quantity that has them."""
    for quantity in quantities:
        found = [column for corner in "abcd" if (column := table.find(f"{quantity}_{corner}"))]
        if len(found) == 4:
            return found
    return None


def _crisp(table: Table, corners: list[str], method: Defuzzification, blank: float | None = None) -> Floats:
    values = table.number_block(corners, blank=blank, infinite=blank is not None)
    endless = np.isinf(values)
    table.refuse(endless.any(axis=1) & ~endless.all(axis=1), "hold only part of a trapezoid", "Give all four values.")
    falling = (values[:, 1:] < values[:, :-1]).any(axis=1)
    table.refuse(falling, f"hold a trapezoid that falls somewhere from {corners[0]} to {corners[3]}", "Correct them.")
    return defuzzify(values, method)


def _matrix(
    table: Table, options: MatrixOptions, kind: Kind, zone_ids: pd.Index | None, method: Defuzzification
) -> pd.DataFrame:
    origin = table.find(*([options.origin] if options.origin else ORIGIN_NAMES))
    destination = table.find(*([options.destination] if options.destination else DESTINATION_NAMES))
    stems = [plain_name(column)[:-1] for column in table.cells if plain_name(column).endswith("a")]
    stems = [stem for stem in ([options.value] if options.value else stems) if _corners(table, [stem])]
    corners = _corners(table, stems)
    # A square table may well have zones called A to D.
    if not (origin and destination and corners) or destination in corners:
        return matrix_from_table(table, options, kind, zone_ids)
    if len(stems) > 1:
        raise InputError(f"{table.name} holds several trapezoids. Set `value` to one of: {listing(stems)}.")
    table = table.without_totals(origin, destination)
    values = _crisp(table, corners, method, None if kind == "trips" else np.inf)
    cells = {"origin": table.text(origin), "destination": table.text(destination), "value": map(repr, values.tolist())}
    plain = Table(pd.DataFrame({name: list(text) for name, text in cells.items()}, table.cells.index), table.name)
    return matrix_from_table(plain, MatrixOptions(value="value", no_path=options.no_path), kind, zone_ids)
