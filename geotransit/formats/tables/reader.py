"""The one reader of tables: delimited text and spreadsheets, as people and programs really save them."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from geotransit.formats.files import decode, existing, open_zip, read_bytes
from geotransit.formats.tables import numbers
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.faults import all_faults
from geotransit.model.journal import warn
from geotransit.model.labels import labels
from geotransit.model.settings import Settings

SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods")
TABLES = (".csv", ".tsv", ".txt", *SPREADSHEETS)
TOTAL = r"(?i)(?:(?:grand|row|column)[ _])?(?:totals?|sum|summe|gesamt|totaal|totale|σ|合计|总计):?"  # noqa: RUF001
_SNIFFED_ROWS = 60
_NUMBER_CELL = re.compile(r"(?m)(^|,)-?[\d.]+(,|$)")


class TableOptions(Settings):
    """For the few tables that cannot speak for themselves."""

    sheet: str | None = None
    """The sheet of a workbook that has several."""
    encoding: str | None = None
    """The code page of text that is not Unicode, such as "cp1250"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where a number such as 1.234 could be read two ways."""


def plain_name(name: object) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def find_column(columns: Iterable[str], *names: str) -> str | None:
    """The column that has the first of these names, however it is spelt."""
    present = list(columns)
    plain = {plain_name(column): column for column in reversed(present)}
    for name in names:
        if found := name if name in present else plain.get(plain_name(name)):
            return found
    return None


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as trimmed text, indexed by their row numbers in the file. Columns are found by any spelling."""

    cells: pd.DataFrame
    name: str
    delimiter: str = ","
    decimal: str | None = None

    def find(self, *names: str) -> str | None:
        return find_column(self.cells.columns, *names)

    def column(self, *names: str) -> str:
        """As `find`, but the column must exist."""
        if found := self.find(*names):
            return found
        raise InputError(f"{self.name} has no column '{names[0]}'. {suggestion(names[0], self.cells.columns)}")

    def rows(self, keep: Flags | pd.Series) -> Table:
        return replace(self, cells=self.cells[keep])

    def text(self, *names: str) -> pd.Series:
        return self.cells[self.column(*names)]

    def labels(self, *names: str) -> pd.Index:
        """A column of ids, none of which may be blank."""
        ids = labels(self.text(*names))
        self.refuse(ids == "", f"have no {self.column(*names)}", "Fill it in, or delete the rows.")
        return ids

    def numbers(
        self, *names: str, blank: float | None = None, negative: bool = False, infinite: bool = False
    ) -> Floats:
        """A column of numbers. Blanks are refused unless `blank` says what they stand for."""
        return self.number_block([self.column(*names)], blank=blank, negative=negative, infinite=infinite)[:, 0]

    def number_block(
        self, columns: Sequence[str], *, blank: float | None = None, negative: bool = False, infinite: bool = False
    ) -> Floats:
        """As `numbers`, for several columns at once."""
        cells = self.cells[list(columns)].to_numpy(dtype=object)
        values, empty = self._parse(cells.ravel())
        values, empty = values.reshape(cells.shape), empty.reshape(cells.shape)
        found = {
            "not a number": np.isnan(values) & ~empty,
            "missing": empty & (blank is None),
            "negative": (values < 0) & (not negative),
            "infinite": np.isinf(values) & (not infinite),
        }
        with all_faults() as faults:
            for fault, bad in found.items():
                if bad.any():
                    row, column = np.argwhere(bad)[0]
                    example = f"'{cells[row, column]}' under '{columns[column]}'"
                    with faults:
                        self.refuse(
                            bad.any(axis=1), f"hold a value that is {fault}, such as {example}", "Correct them."
                        )
        return np.where(empty, np.nan if blank is None else blank, values)

    def typed(self, text: Iterable[str] = ()) -> pd.DataFrame:
        """All columns: as numbers where every filled cell is one, and else, or if named in `text`, as they stand."""
        frame = self.cells.reset_index(drop=True)
        for column in frame.columns.difference(list(text)):
            values, empty = self._parse(frame[column].to_numpy(dtype=object))
            if not (np.isnan(values) & ~empty).any() and not frame[column].str.match(r"0\d").any():
                frame[column] = values
        return frame

    def without_totals(self, *id_columns: str) -> Table:
        """Drop the rows that a spreadsheet's author added up."""
        totals = np.any([self.cells[column].str.fullmatch(TOTAL) for column in id_columns], axis=0)
        if totals.any():
            warn(f"{self.name}: rows {listing(self.cells.index[totals])} hold totals, and were left out.")
        return self.rows(~totals)

    def refuse(self, bad: Flags | pd.Series, fault: str, remedy: str) -> None:
        """Raise an error that names the bad rows, if there are any."""
        if np.any(bad):
            raise InputError(f"{self.name}: rows {listing(self.cells.index[np.asarray(bad)])} {fault}. {remedy}")

    def _parse(self, cells: np.ndarray) -> tuple[Floats, Flags]:
        codes, distinct = pd.factorize(cells)
        if self.delimiter == "," and self.decimal != ",":
            try:  # Clean files are the large ones.
                values = np.array(distinct, dtype=float)
                if "_" not in "".join(distinct):
                    return values[codes], np.isnan(values)[codes]
            except ValueError:
                pass
        text = numbers.tidy(pd.Series(distinct, dtype=str))
        return numbers.parse(text, self._decimal_of(text))[codes], text.str.lower().isin(numbers.NO_VALUE).to_numpy()[
            codes
        ]

    def _decimal_of(self, text: pd.Series) -> str:
        if self.decimal:
            return self.decimal
        unclear = text[text.str.fullmatch(numbers.AMBIGUOUS)]
        marks = numbers.evident_decimals(text) or (self._evident_decimals if len(unclear) else {"."})
        if len(marks) == 1:
            return next(iter(marks))
        points_only = self.delimiter != ";" and not unclear.str.contains(",").any()
        if unclear.empty or self.delimiter == "," or points_only:
            return "."
        row = self.cells.index[self.cells.isin([unclear.iloc[0]]).any(axis=1).argmax()]
        raise InputError(
            f"{self.name}, row {row}: '{unclear.iloc[0]}' could be a fraction or thousands. "
            'Set decimal = "." or decimal = "," beside its `source`, or save it without thousands separators.'
        )

    @cached_property
    def _evident_decimals(self) -> set[str]:
        sample = self.cells.head(5000).to_numpy(dtype=object).ravel()[:200_000]
        return numbers.evident_decimals(numbers.tidy(pd.Series(sample, dtype=str)))


def read_table(path: str | Path, options: TableOptions | None = None) -> Table:
    """Read delimited text or a spreadsheet, passing over titles and empty rows."""
    path, options = Path(path), options or TableOptions()
    if path.suffix.lower() in SPREADSHEETS:
        return _table(_sheet_cells(existing(path), options.sheet), path.name, "\t", options.decimal)
    return parse_table(read_bytes(path), path.name, options)


def parse_table(data: bytes, name: str, options: TableOptions | None = None) -> Table:
    """Delimited text that is already in memory, such as a member of an archive."""
    options = options or TableOptions()
    text = decode(data, name, options.encoding)
    if "\0" in text[:2000]:
        raise InputError(f"{name} is not a text table. Save it as CSV or .xlsx.")
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = max("\t;,|", key=lambda mark: _regularity(text, mark))
    text = _without_prose(text) if delimiter == "," else text
    width = max(map(len, _first_rows(text, delimiter)), default=1)
    try:
        cells = pd.read_csv(
            io.StringIO(text),
            sep=delimiter,
            header=None,
            names=range(width),
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        reason = str(error).split("error: ")[-1].strip()
        raise InputError(f"{name} is not a regular table ({reason}). Look for a stray quote or delimiter.") from None
    return _table(cells, name, delimiter, options.decimal)


def _without_prose(text: str) -> str:
    """Blank a title whose commas make it look like a header: they have spaces, unlike those of the header below."""
    start = re.match(r"([^,\n]+(?:, [^,\n]+)+)\n+([^\n]+)\n", text)
    if not start or ", " in start[2] or "," not in start[2]:
        return text
    numbers_below = _NUMBER_CELL.search(text[start.end() : start.end() + 2000]) and not _NUMBER_CELL.search(start[2])
    return text[start.end(1) :] if numbers_below or start[1].count(",") < start[2].rstrip(",").count(",") else text


def _first_rows(text: str, delimiter: str) -> list[list[str]]:
    rows = csv.reader((line[0] for line in re.finditer(r".+\n?", text)), delimiter=delimiter, skipinitialspace=True)
    try:
        return list(islice(rows, _SNIFFED_ROWS))
    except csv.Error:  # A huge field: the wrong delimiter, or a stray quote.
        return []


def _regularity(text: str, delimiter: str) -> int:
    widths = Counter(len(row) for row in _first_rows(text, delimiter) if len(row) > 1)
    return max(widths.values(), default=0)


def _sheet_cells(path: Path, sheet: str | None) -> pd.DataFrame:
    import python_calamine

    if path.suffix.lower() != ".xls":
        open_zip(path).close()
    try:
        with python_calamine.CalamineWorkbook.from_path(path) as book:
            if sheet and sheet not in book.sheet_names:
                raise InputError(f"{path.name} has no sheet '{sheet}'. {suggestion(sheet, book.sheet_names)}")
            filled = [sheet] if sheet else [name for name in book.sheet_names if book.get_sheet_by_name(name).height]
            if len(filled) > 1:
                warn(f"{path.name} has {len(filled)} sheets, and '{filled[0]}' was read. Set `sheet` for another.")
            rows = book.get_sheet_by_name(filled[0]).to_python(skip_empty_area=False) if filled else []
    except python_calamine.CalamineError as error:
        raise InputError(f"{path.name} cannot be read as a spreadsheet ({error}). Save it again as .xlsx.") from None
    return pd.DataFrame([[_cell_text(value) for value in row] for row in rows], dtype=str)


def _cell_text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    text = repr(value).removesuffix(".0")
    # A fourth decimal shows that this cell is a true number, not text with a thousands separator.
    return text + "0" if re.fullmatch(numbers.AMBIGUOUS, text) else text


def _table(cells: pd.DataFrame, name: str, delimiter: str, decimal: str | None) -> Table:
    cells = cells.fillna("").apply(lambda column: column.str.strip()) if cells.size else cells
    cells.index += 1
    filled = (cells != "").to_numpy(dtype=bool)
    cells = cells.loc[filled.any(axis=1), filled.any(axis=0)]
    if cells.empty:
        raise InputError(f"{name} is empty.")
    top = _header_position(cells)
    header, body = list(cells.iloc[top]), cells.iloc[top + 1 :]
    named = [title or f"column {position + 1}" for position, title in enumerate(header)]
    if repeated := [title for title, count in Counter(named).items() if count > 1]:
        raise InputError(f"{name}, row {cells.index[top]}: the header repeats {listing(repeated)}. Rename the columns.")
    body = body.set_axis(named, axis=1)
    body = body.loc[:, [bool(title) or (body[column] != "").any() for title, column in zip(header, named, strict=True)]]
    # Files joined end to end repeat their header.
    again = np.flatnonzero(body.iloc[:, 0] == header[0])
    again = again[[list(body.iloc[row]) == header for row in again]] if len(again) < 1000 else again[:0]
    return Table(body.drop(body.index[again]), name, delimiter, decimal)


def _header_position(cells: pd.DataFrame) -> int:
    """The first row about as full as those below it. A matrix may leave its corner blank."""
    filled = (cells.head(_SNIFFED_ROWS) != "").to_numpy(dtype=bool)
    counts = filled.sum(axis=1)
    usual = max(int(np.median(counts[len(counts) // 2 :])), min(2, counts.max()))
    first_column = filled[counts.argmax()].argmax()
    remark = cells.iloc[:_SNIFFED_ROWS, 0].str.startswith("# ").to_numpy(dtype=bool)
    enough = usual if usual < 4 else 0.75 * usual  # A header with a gap is still the header, and not a title.
    return int(np.argmax(((counts + ~filled[:, first_column]) >= enough) & ~remark))
