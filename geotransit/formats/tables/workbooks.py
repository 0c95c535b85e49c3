"""The cells of a spreadsheet."""

import re
import zipfile
import zlib
from functools import reduce
from pathlib import Path
from typing import Any

import pandas as pd

from geotransit.formats.files import open_zip
from geotransit.formats.tables import numbers
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import warn
from geotransit.model.limits import MAX_SHEET_CELLS, refuse_beyond, refuse_unless_fits

SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_CELL_BYTES = 32
_BLOCK_BYTES = 2**22


def sheet_cells(path: Path, sheet: str | None) -> tuple[pd.DataFrame, str]:
    """The cells by row number, of the named sheet or the first with a table, and what messages should call them."""
    import python_calamine

    try:
        if path.suffix.lower() != ".xls":
            with open_zip(path) as archive:
                _refuse_vast_sheets(archive, path.name)
        with python_calamine.CalamineWorkbook.from_path(path) as book:
            if sheet and sheet not in book.sheet_names:
                raise InputError(f"{path.name} has no sheet '{sheet}'. {suggestion(sheet, book.sheet_names)}")
            shown = [
                each.name for each in book.sheets_metadata if each.visible == python_calamine.SheetVisibleEnum.Visible
            ]
            names = [sheet] if sheet else sorted(book.sheet_names, key=lambda name: name not in shown)
            filled = [found for name in names if (found := book.get_sheet_by_name(name)).height]
            if not filled:
                return pd.DataFrame(), path.name
            taken = next((each for each in filled if min(each.height, each.width) > 1), filled[0])
            cells = _cells(taken)
    except (python_calamine.CalamineError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path.name} cannot be read as a spreadsheet ({error}). Save it again as .xlsx.") from None
    if len(filled) == 1:
        return cells, path.name
    others = listing(f"'{each.name}'" for each in filled if each is not taken)
    warn(f"{path.name} has {len(filled)} sheets, and '{taken.name}' was read. Set `sheet` for another: {others}.")
    return cells, f"{path.name} (sheet '{taken.name}'; `sheet` picks another)"


def _cells(sheet: Any) -> pd.DataFrame:
    rows = {
        number: [_cell_text(value) for value in row]
        for number, row in enumerate(sheet.iter_rows(), start=1)
        if row.count("") < len(row)
    }
    return pd.DataFrame(list(rows.values()), list(rows), dtype=str)


def _cell_text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    text = repr(value).removesuffix(".0")
    # A fourth decimal shows that this cell is a true number, not text with a thousands separator.
    return text + "0" if re.fullmatch(numbers.AMBIGUOUS, text) else text


def _refuse_vast_sheets(archive: zipfile.ZipFile, name: str) -> None:
    """A sheet is loaded as one block out to its furthest cell, and the process dies if that does not fit."""
    for member in (each for each in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", each)):
        rows, letters = 0, b"A"
        with archive.open(member) as stream:
            rest = b""
            while block := stream.read(_BLOCK_BYTES):
                if found := _FILLED_CELL.findall(rest + block):
                    rows = max(rows, int(found[-1][1][:12]))
                    letters = max({letters, *(column for column, _ in found)}, key=lambda each: (len(each), each))
                rest = block[-200:]
        cells = rows * reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)
        what = f"{name}, out to {letters.decode()}{rows},"
        remedy = "Delete stray cells far from the table, or save it as CSV."
        refuse_beyond(cells, MAX_SHEET_CELLS, f"cells in {what}", remedy)
        refuse_unless_fits(cells * _CELL_BYTES, what, remedy)
