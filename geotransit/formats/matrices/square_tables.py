"""Square tables as people lay them out: with names, totals and blank cells."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geotransit.formats.matrices.long_tables import DESTINATION_NAMES
from geotransit.formats.matrices.options import Kind
from geotransit.formats.tables.columns import find_column
from geotransit.formats.tables.numbers import NO_VALUE, looks_numeric
from geotransit.formats.tables.reader import TOTAL, Table
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import labels, positions

_DASHES = ("", "-", "–", "—")
_PIVOT_BLANK = "(blank)"
_MARGIN = ("All", "all", "ALL")  # As pandas, Stata and census tables call their totals.


def bare_square(table: Table, known: pd.Index | None) -> Table:
    """Only the ids of the origins, and a column for each destination."""
    table = _without_names(table, known)
    corner = table.cells.columns[0]
    table = _without_margins(table.without_totals(corner), known)
    titles = table.cells.columns[1:]
    if (totals := titles.str.fullmatch(TOTAL)).any():
        warn(f"{table.name}: the column '{titles[totals][0]}' holds totals, and was left out.")
    titles = titles[~totals]
    titles = titles[[title != _PIVOT_BLANK or (table.cells[title] != "").any() for title in titles]]
    if (unnamed := titles.str.fullmatch(r"column \d+")).any():
        raise InputError(
            f"{table.name}: {listing(titles[unnamed])} has values but no zone above it. Name or delete it."
        )
    table = _without_captions(replace(table, cells=table.cells[[corner, *titles]]), known)
    if table.cells.empty or titles.empty:
        raise InputError(
            f"{table.name} holds no matrix. Give a square table, or origin, destination and value columns."
        )
    if _starts_with_values(table, known):
        raise InputError(
            f"{table.name} seems to hold values without zone ids. Add the ids as a first row and a first column."
        )
    if find_column([corner], *DESTINATION_NAMES):
        warn(
            f"{table.name}: its corner says '{corner}', but the rows were read as origins and the columns as "
            "destinations. If it is the other way round, transpose the table."
        )
    return table


def square_values(table: Table, kind: Kind) -> Floats:
    """The cells of a bare square. A blank or a dash is no trips, or no path."""
    titles = list(table.cells.columns[1:])
    blank = table.cells[titles].isin(_DASHES).to_numpy()
    if not blank.any():
        return table.number_block(titles, blank=None if kind == "trips" else np.inf, infinite=kind != "trips")
    if one_sided := _is_triangle(blank):
        warn(f"{table.name}: only one half of the table is filled in. If it holds both ways, fill in the other.")
    if kind == "trips":
        # A cell that was dropped, rather than left blank, shifts the rest of its row.
        short = table.cells.index.isin(table.short_rows) & blank[:, -1] & (not one_sided)
        table.refuse(short, "end before the header does, so a value is missing", "Give each zone a cell.")
        warn(f"{table.name}: {blank.sum():,} cells are blank or hold a dash, and were read as 0 trips.")
    filled = np.where(blank, "0" if kind == "trips" else "inf", table.cells[titles].to_numpy(dtype=object))
    cells = pd.DataFrame(filled, table.cells.index, titles, dtype=object)
    return square_values(replace(table, cells=pd.concat([table.cells.iloc[:, :1], cells], axis=1)), kind)


def _starts_with_values(table: Table, known: pd.Index | None) -> bool:
    """Whether a square of numbers has a first row that names few zones."""
    cells = table.cells
    if len(cells) != cells.shape[1] - 1 or not all(map(looks_numeric, cells.columns)):
        return False
    return bool(_is_zone(cells.columns[1:], pd.Index(cells.iloc[:, 0]), known).mean() < 0.5)


def _is_triangle(blank: Flags) -> bool:
    if len(blank) < 3 or blank.shape[0] != blank.shape[1]:
        return False
    above, below = blank[np.triu_indices_from(blank, 1)], blank[np.tril_indices_from(blank, -1)]
    return bool((above.all() and not below.any()) or (below.all() and not above.any()))


def _is_zone(ids: pd.Index, others: pd.Index, known: pd.Index | None) -> Flags:
    found = positions(labels(ids), labels(others).unique()) >= 0
    return found if known is None else found | (positions(labels(ids), known) >= 0)


def _without_names(table: Table, known: pd.Index | None) -> Table:
    """Beside the ids, on either side of them or after the values, there may be columns of words."""
    cells = table.cells
    corner = max(cells.columns[:3], key=lambda title: _share_of_ids(cells, title))
    others = cells.columns.drop(corner)
    strangers = others[~_is_zone(others, pd.Index(cells[corner]), known)]
    names = [title for title in strangers if not looks_numeric(title) and _only_words(cells[title])]
    if not names:
        return table
    warn(f"{table.name}: the columns {listing(names)} hold words and name no zone, and were left out.")
    return replace(table, cells=cells[[corner, *others.drop(names)]])


def _share_of_ids(cells: pd.DataFrame, title: str) -> float:
    """How many titles the column repeats, if no column before it holds numbers."""
    before = cells.columns[: cells.columns.get_loc(title)]
    if not all(_only_words(cells[each]) for each in before):
        return -1.0
    return float(_is_zone(cells.columns.drop(title), pd.Index(cells[title]), None).mean())


def _only_words(cells: pd.Series) -> bool:
    filled = cells[~cells.str.lower().isin((*NO_VALUE, *_DASHES, "inf"))]
    return (
        len(filled) > 0
        and bool(filled.str.contains("[A-Za-z\u00c0-\uffff]").all())
        and not any(map(looks_numeric, filled))
    )


def _without_margins(table: Table, known: pd.Index | None) -> Table:
    title, last = table.cells.columns[-1], table.cells.iloc[-1:, 0]
    if title not in _MARGIN or list(last) != [title] or (known is not None and title in known):
        return table
    warn(f"{table.name}: the row and column '{title}' hold totals, and were left out.")
    return replace(table, cells=table.cells.iloc[:-1, :-1])


def _without_captions(table: Table, known: pd.Index | None) -> Table:
    """Rows that name no zone and hold no number: the zones' names, or a caption for the origins."""
    cells = table.cells
    strangers = cells[~_is_zone(pd.Index(cells.iloc[:, 0]), cells.columns[1:], known)]
    captions = [
        number
        for number, row in strangers.iterrows()
        if not looks_numeric(row.iloc[0]) and ((row.iloc[1:] == "").all() or _only_words(row.iloc[1:]))
    ]
    if captions:
        warn(f"{table.name}: rows {listing(captions)} name no zone and hold no numbers, and were left out.")
    return table.rows(~cells.index.isin(captions))
