"""Finding the table among a file's cells: below its title, above its footnotes, and no wider than its header."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from geotransit.formats.tables.numbers import looks_numeric
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn

SNIFFED_ROWS = 60
NO_HEADER = "seems to have no header. Add a first row that names the columns, such as: origin, destination, trips."
_NOTE_LABEL = re.compile(
    r"(?i)\W*(?:(?:data )?source|(?:foot)?note|nb|quelle|anmerkung|hinweis|bron|fuente|fonte|nota|注|来源)s?"
    r"(?: \d)?\s*(:|\uff1a|$)"
)
_NOTE_MARK = re.compile(r"[*#©†‡¹²³]|[(\[]\w[)\]] ")
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|-|%|°|k?m|mi|miles?|ft|feet|met(?:re|er)s?|mph|kph|kmh|s|sec|seconds|mins?|minutes|h|hours"
    r"|deg|degrees|persons|people|trips|veh|pcu|[^\W\d]+/(?:h|hr|hour|s|d|day)(?:/\w+)?"
)
_WORD = re.compile(r"[^\W\d_]{2,}")


def table_body(cells: pd.DataFrame, name: str, *, typed_in: bool = True) -> pd.DataFrame:
    """The rows of data under their titles, trimmed, and indexed as they were given.

    In text that was `typed_in`, unlike in a workbook, a stray delimiter shifts the rest of its row.
    """
    cells = cells.fillna("").apply(lambda column: column.str.strip()) if cells.size else cells
    filled = (cells != "").to_numpy(dtype=bool)
    cells = cells.loc[filled.any(axis=1), filled.any(axis=0)]
    if cells.empty:
        raise InputError(f"{name} is empty.")
    cells = _without_footnotes(cells, name)
    top = _header_position(cells)
    header, body = list(cells.iloc[top]), cells.iloc[top + 1 :]
    width = max(position for position, title in enumerate(header) if title) + 1
    _account_for_overhang(body.iloc[:, width:], name, cells.index[top], typed_in)
    header, body = header[:width], body.iloc[:, :width]
    named = [title or f"column {position + 1}" for position, title in enumerate(header)]
    if repeated := [title for title, count in Counter(named).items() if count > 1]:
        if looks_numeric(header[-1]) and (width == 3 or looks_numeric(header[0])):
            raise InputError(f"{name} {NO_HEADER}")
        raise InputError(f"{name}, row {cells.index[top]}: the header repeats {listing(repeated)}. Rename the columns.")
    body = _without_units(body.set_axis(named, axis=1), name)
    # Files joined end to end repeat their header.
    again = np.flatnonzero(body.iloc[:, 0] == header[0])
    again = again[[list(body.iloc[row]) == header for row in again]] if len(again) < 1000 else again[:0]
    body = body.drop(body.index[again])
    return body.loc[:, [bool(title) or (body[column] != "").any() for title, column in zip(header, named, strict=True)]]


def _header_position(cells: pd.DataFrame) -> int:
    """The first row about as full as those below it. A matrix may leave its corner blank."""
    filled = (cells.head(SNIFFED_ROWS) != "").to_numpy(dtype=bool)
    counts = filled.sum(axis=1)
    usual = max(int(np.median(counts[len(counts) // 2 :])), min(2, counts.max()))
    first_column = filled[counts.argmax()].argmax()
    remark = cells.iloc[:SNIFFED_ROWS, 0].str.startswith("# ").to_numpy(dtype=bool)
    # A pivot table has two captions above its header, and its rows may be no fuller than that.
    caption = (counts <= 2) & (np.append(counts[1:], 0) >= max(4, counts.max()))
    caption &= np.arange(len(counts)) < counts.argmax()
    enough = usual if usual < 4 else 0.75 * usual  # A header with a gap is still the header, and not a title.
    top = int(np.argmax(((counts + ~filled[:, first_column]) >= enough) & ~remark & ~caption))
    # Rows that are all too long make their header look like a title, but no header starts with a number.
    if top and counts[top - 1] > 1 and not remark[top - 1] and looks_numeric(cells.iloc[top, first_column]):
        return top - 1
    return top


def _without_units(body: pd.DataFrame, name: str) -> pd.DataFrame:
    """A row under the header that holds nothing but units, at least one of them above a number."""
    if len(body) < 2 or not all(_UNIT.fullmatch(cell) for cell in body.iloc[0] if cell):
        return body
    units = body.iloc[0][~body.iloc[0].isin(["", "-"])]
    if not any(map(looks_numeric, body.iloc[1][units.index.difference(body.columns[:1])])):
        return body
    warn(
        f"{name}: row {body.index[0]} holds units ({listing(units.unique())}), and was left out. "
        "They are not applied, so check that the numbers are read in them."
    )
    return body.iloc[1:]


def _account_for_overhang(beyond: pd.DataFrame, name: str, header_row: int, typed_in: bool) -> None:
    filled = (beyond != "").to_numpy(dtype=bool)
    if not filled.any():
        return
    rows, extra = listing(beyond.index[filled.any(axis=1)]), beyond.to_numpy(dtype=object)[filled]
    if typed_in or any(map(looks_numeric, extra)):
        raise InputError(
            f"{name}: rows {rows} have more cells than the header in row {header_row}, such as '{extra[0][:40]}'. "
            "Put quotes around numbers and names that hold the delimiter, or give the column a title."
        )
    warn(f"{name}: the remarks to the right of the table, in rows {rows}, were left out.")


def _without_footnotes(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """Notes run to the end of the file, and the first of them is plainly no row of data."""
    tail = cells.iloc[1:].tail(SNIFFED_ROWS)
    if cells.shape[1] < 2 or tail.empty:
        return cells
    numbers, rows, start = cells.index[-len(tail) - 1 :], tail.to_numpy(dtype=object), len(tail)
    for position in reversed(range(len(tail))):
        first, *rest = (cell for cell in rows[position] if cell)
        words = len(_WORD.findall(first))
        label = _NOTE_LABEL.match(first)
        labelled = bool(label and (label[1] or not rest))
        marked = bool(_NOTE_MARK.match(first)) and words > 1
        # A sentence that was split at its commas is told from a row by the ids above it, which are single words.
        sentence = words > 3 and " " in first and not any(map(looks_numeric, rest)) and _ids_above(rows[:position])
        if not (labelled or sentence or (marked and " " in first) or (words and not rest)):
            break
        apart = numbers[position + 1] - numbers[position] > 1
        if labelled or marked or sentence or (" " in first and words > 1 and (apart or words > 3)):
            start = position
    if start == len(tail) or (cells.iloc[: start - len(tail)].head(SNIFFED_ROWS) != "").sum(axis=1).max() < 2:
        return cells
    example = next(cell for cell in rows[start] if cell)[:40]
    warn(f"{name}: rows {listing(tail.index[start:])} are notes below the table ('{example}'), and were left out.")
    return cells.iloc[: start - len(tail)]


def _ids_above(rows: np.ndarray) -> bool:
    return sum(" " not in cell for cell in rows[:, 0] if cell) > max(1, len(rows) / 2)
