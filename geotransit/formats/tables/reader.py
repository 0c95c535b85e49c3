"""The one reader of tables: delimited text and spreadsheets, as people and programs really save them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from geotransit.formats.files import content_suffix, decode, existing, main_members, open_zip, read_bytes
from geotransit.formats.tables import numbers
from geotransit.formats.tables.columns import LATITUDE_NAMES, LONGITUDE_NAMES, choose_column, fitting_columns
from geotransit.formats.tables.columns import find_column as find_column
from geotransit.formats.tables.columns import plain_name as plain_name
from geotransit.formats.tables.delimited import delimited_cells
from geotransit.formats.tables.layout import table_body
from geotransit.formats.tables.parquet import PARQUET, is_geoparquet, parquet_cells
from geotransit.formats.tables.workbooks import SPREADSHEETS, sheet_cells
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.faults import all_faults
from geotransit.model.journal import warn
from geotransit.model.labels import labels
from geotransit.model.limits import SMALLER_FILE, refuse_beyond, within_memory
from geotransit.model.settings import Settings

_ROUNDED_ID = r"\d(?:[.,]\d+)?E\+\d\d"
_TEXT = (".csv", ".tsv", ".txt")
TABLES = (*_TEXT, *SPREADSHEETS)
TOTAL = (
    r"(?i)(?:(?:(?:grand|row|column)[ _]|sub[ _-]?)?(?:totals?|sum|summe|gesamt|totaal|totale|σ|合计|总计)"  # noqa: RUF001
    r"|gesamtergebnis|eindtotaal|total (?:result|général|general|geral)|totale complessivo):?"
)


class TableOptions(Settings):
    """For the few tables that cannot speak for themselves."""

    sheet: str | None = None
    """The sheet of a workbook that has several."""
    encoding: str | None = None
    """The code page of text that is not Unicode, such as "cp1250"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where a number such as 1.234 could be read two ways."""


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as trimmed text, indexed by their row numbers in the file. Columns are found by any spelling."""

    cells: pd.DataFrame
    name: str
    delimiter: str = ","
    decimal: str | None = None
    short_rows: tuple[int, ...] = ()  # They end before the header does, so their last cells are not just blank.

    def find(self, *names: str) -> str | None:
        """Whether there is such a column, and which. To read the one of several names, use `choose` or `column`."""
        return find_column(self.cells.columns, *names)

    def choose(self, *names: str, key: str | None = None) -> str | None:
        """The column to read, if any, by the rule of `choose_column`."""
        return choose_column(self.cells, self.name, *names, key=key)

    def column(self, *names: str, key: str | None = None) -> str:
        """As `choose`, but the column must exist."""
        if found := self.choose(*names, key=key):
            return found
        raise InputError(f"{self.name} has no column '{names[0]}'. {suggestion(names[0], self.cells.columns)}")

    def column_or_first(self, *names: str, key: str | None = None) -> str:
        """As `choose`, but if no name is known the first column is taken, with a warning."""
        if found := self.choose(*names, key=key):
            return found
        first, remedy = self.cells.columns[0], f"Set `{key}`" if key else f"Call it '{names[0]}'"
        warn(f"{self.name} has no column '{names[0]}', so the first, '{first}', was taken. {remedy} to confirm it.")
        return first

    def rows(self, keep: Flags | pd.Series) -> Table:
        return replace(self, cells=self.cells[keep])

    def text(self, *names: str) -> pd.Series:
        return self.cells[self.column(*names)]

    def labels(self, *names: str) -> pd.Index:
        """A column of ids, none of which may be blank."""
        ids = labels(self.text(*names))
        self.refuse(ids == "", f"have no {self.column(*names)}", "Fill it in, or delete the rows.")
        suspect = ids[ids.str.contains("E+", regex=False)]
        if len(rounded := suspect[suspect.str.fullmatch(_ROUNDED_ID)]):
            warn(
                f"{self.name}: {len(rounded):,} ids, such as '{rounded[0]}', were rounded by a spreadsheet, and may no "
                "longer tell rows apart. Go back to the original file, and import its ids as text."
            )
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
        values, empty = self._parse(cells.ravel(), columns)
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
            values, empty = self._parse(frame[column].to_numpy(dtype=object), [column])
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

    def _parse(self, cells: np.ndarray, columns: Sequence[str]) -> tuple[Floats, Flags]:
        codes, distinct = pd.factorize(cells)
        if self.delimiter == "," and self.decimal != ",":
            try:  # Clean files are the large ones.
                values = np.array(distinct, dtype=float)
                if "_" not in "".join(distinct):
                    return values[codes], np.isnan(values)[codes]
            except ValueError:
                pass
        text = numbers.tidy(pd.Series(distinct, dtype=str))
        empty = text.str.lower().isin(numbers.NO_VALUE).to_numpy()
        return numbers.parse(text, self._decimal_of(text, columns))[codes], empty[codes]

    def _decimal_of(self, text: pd.Series, columns: Sequence[str]) -> str:
        if self.decimal:
            return self.decimal
        unclear = text[text.str.fullmatch(numbers.AMBIGUOUS)]
        marks = numbers.evident_decimals(text)
        if not marks and len(unclear):
            marks = self._decimals_of_degrees(columns) or self._evident_decimals
        if len(marks) == 1:
            return next(iter(marks))
        if unclear.empty:
            return "."
        commas = unclear[unclear.str.contains(",")]
        if self.delimiter == "," and commas.empty:
            return "."
        example = (unclear if commas.empty else commas).iloc[0]
        row = self.cells.index[self.cells.isin([example]).any(axis=1).argmax()]
        doubt = f"{self.name}, row {row}: '{example}' could be a fraction or thousands"
        remedy = 'Set decimal = "." or decimal = "," beside its `source`, or save it without thousands separators.'
        if self.delimiter == ";" or (self.delimiter != "," and len(commas)):
            raise InputError(f"{doubt}. {remedy}")
        warn(f"{doubt}. Such numbers were read as {'thousands' if len(commas) else 'fractions'}. {remedy}")
        return "."

    @cached_property
    def _evident_decimals(self) -> set[str]:
        sample = self.cells.head(5000).to_numpy(dtype=object).ravel()[:200_000]
        marks = numbers.evident_decimals(numbers.tidy(pd.Series(sample, dtype=str)))
        return marks or self._decimals_of_degrees(self.cells.columns)

    def _decimals_of_degrees(self, columns: Iterable[str]) -> set[str]:
        """Degrees never reach a thousand, so a mark in them is a decimal one."""
        degrees = fitting_columns(columns, *LONGITUDE_NAMES, *LATITUDE_NAMES)
        cells = pd.Series(self.cells[degrees].head(5000).to_numpy(dtype=object).ravel(), dtype=str)
        return {mark for mark in ".," if cells.str.fullmatch(rf"[-+]?\d{{1,3}}[{mark}]\d+").any()}


def is_table(path: Path) -> bool:
    """Whether this file is meant as a table, packed or not, rather than as a GIS layer."""
    if path.suffix.lower() == ".zip" and path.is_file():
        with open_zip(path) as archive:
            names = main_members(archive)
        return len(names) == 1 and names[0].lower().endswith(_TEXT)
    if path.suffix.lower() in PARQUET:
        return not is_geoparquet(existing(path))
    return content_suffix(path) in TABLES


def read_table(path: str | Path, options: TableOptions | None = None, *, most_rows: int | None = None) -> Table:
    """Read delimited text, a spreadsheet or Parquet, passing over titles, empty rows and footnotes.

    Text with more than `most_rows` rows is refused before it is parsed.
    """
    path, options = Path(path), options or TableOptions()
    with within_memory(path.name, SMALLER_FILE):
        if path.suffix.lower() in SPREADSHEETS:
            cells, name = sheet_cells(existing(path), options.sheet)
            return Table(table_body(cells, name, typed_in=False), name, "\t", options.decimal)
        if path.suffix.lower() in PARQUET:
            return Table(parquet_cells(existing(path)), path.name, decimal=".")
        data = read_bytes(path)
        if most_rows is not None:
            rows = data.count(b"\n") - data.endswith(b"\n")
            refuse_beyond(rows, most_rows, f"rows in {path.name}", "Cut it to the study area.")
        return parse_table(data, path.name, options)


def parse_table(data: bytes, name: str, options: TableOptions | None = None) -> Table:
    """Delimited text that is already in memory, such as a member of an archive."""
    options = options or TableOptions()
    cells, delimiter, widths = delimited_cells(decode(data, name, options.encoding), name)
    body = table_body(cells, name)
    short = () if widths is None else tuple(body.index[widths[body.index - 1] < body.shape[1]])
    return Table(body, name, delimiter, options.decimal, short)
