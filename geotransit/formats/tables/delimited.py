"""Splitting delimited text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import pandas as pd

from geotransit.formats.tables.layout import SNIFFED_ROWS
from geotransit.formats.tables.numbers import looks_numeric
from geotransit.model.arrays import Longs
from geotransit.model.errors import InputError
from geotransit.model.journal import warn
from geotransit.model.limits import MAX_COLUMNS, SMALLER_FILE, refuse_beyond, refuse_unless_fits

_NUMBER_CELL = re.compile(r"(?m)(^|,)-?[\d.]+(,|$)")
_CELL_BYTES = 24  # The parser's two pointers, and the table's one.


def delimited_cells(text: str, name: str) -> tuple[pd.DataFrame, str, Longs | None]:
    """The cells by row number from 1, the delimiter, and the number of cells in each row unless all are alike."""
    if "\0" in text[:2000]:
        raise InputError(f"{name} is not a text table. Save it as CSV or .xlsx.")
    if declared := re.match(r'"?sep=([^\w"\n])"?\n', text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    text = (_without_prose(text) if delimiter == "," else text).rstrip("\n")
    lines = text.count("\n") + 1
    width = max(map(len, _first_rows(text, delimiter)), default=1)
    widths = None if text.count(delimiter) == lines * (width - 1) else _widths(text, delimiter)
    try:
        try:
            cells = _split(text, delimiter, width if widths is None else int(widths.max(initial=1)), name)
        except pd.errors.ParserError:  # A long row and a short one can cancel out in the count.
            if widths is not None or (widths := _widths(text, delimiter)) is None:
                raise
            cells = _split(text, delimiter, int(widths.max(initial=1)), name)
    except ValueError as error:
        if isinstance(error, InputError) or "out of memory" in str(error):
            raise
        reason = str(error).split("error: ")[-1].strip()
        raise InputError(f"{name} is not a regular table ({reason}). Look for a stray quote or delimiter.") from None
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    if len(cells) < lines:
        _look_for_swallowed_rows(cells, delimiter, name)
    return cells, delimiter, widths if widths is not None and len(widths) == len(cells) else None


def _delimiter(text: str) -> str:
    """Spaces part cells only where nothing else does, and the rows are numbers: names have spaces too."""
    regularity = {mark: _regularity(text, mark) for mark in "\t;,|"}
    if not any(regularity.values()):
        rows = [[cell for cell in row if cell] for row in _first_rows(text, " ")[1:]]
        if rows and all(len(row) > 2 and all(map(looks_numeric, row)) for row in rows):
            return " "
    return max(regularity, key=regularity.__getitem__)


def _split(text: str, delimiter: str, width: int, name: str) -> pd.DataFrame:
    refuse_beyond(width, MAX_COLUMNS, f"columns in {name}", "Check its line ends.")
    refuse_unless_fits(_CELL_BYTES * width * text.count("\n"), name, SMALLER_FILE)
    return pd.read_csv(
        io.BytesIO(text.encode(errors="replace")),
        sep=delimiter,
        header=None,
        names=range(width),
        dtype=str,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    )


def _look_for_swallowed_rows(cells: pd.DataFrame, delimiter: str, name: str) -> None:
    """Two stray quotes, such as ditto marks, make one cell of everything between them."""
    for _, column in cells.items():
        spanning = column[column.str.contains("\n", regex=False, na=False)]
        for row, cell in spanning[spanning.str.count(re.escape(delimiter)) >= max(cells.shape[1] - 1, 1)].items():
            fault = f"{name}, row {row}: a quoted cell runs over several lines, and holds a row's worth of delimiters"
            if cell[0] in (delimiter, "\n"):
                raise InputError(
                    f'{fault}. Replace the stray quote or ditto mark (") with the text that it stands for.'
                )
            warn(f"{fault}. If its quote is a stray one, rows were lost.")
            return


def _without_prose(text: str) -> str:
    """Blank a title whose commas make it look like a header: they have spaces, unlike those of the header below."""
    start = re.match(r"([^,\n]+(?:, [^,\n]+)+)\n+([^\n]+)\n", text)
    if not start or ", " in start[2] or "," not in start[2]:
        return text
    numbers_below = _NUMBER_CELL.search(text[start.end() : start.end() + 2000]) and not _NUMBER_CELL.search(start[2])
    return text[start.end(1) :] if numbers_below or start[1].count(",") < start[2].rstrip(",").count(",") else text


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _first_rows(text: str, delimiter: str) -> list[list[str]]:
    found: list[list[str]] = []
    with suppress(csv.Error):  # A huge field: a detailed shape, the wrong delimiter, or a stray quote.
        found.extend(islice(filter(None, _rows(text, delimiter)), SNIFFED_ROWS))
    return found


def _widths(text: str, delimiter: str) -> Longs | None:
    try:
        return np.fromiter(map(len, _rows(text, delimiter)), np.int64)
    except csv.Error:
        return None


def _regularity(text: str, delimiter: str) -> int:
    widths = Counter(len(row) for row in _first_rows(text, delimiter) if len(row) > 1)
    return max(widths.values(), default=0)
