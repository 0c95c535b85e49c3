"""CSV files that are safe to open in a spreadsheet."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic_core import to_json

# A spreadsheet would run these as formulas. Plain negative numbers, such as ids, are harmless.
_FORMULA = re.compile(r"'*(?:[=+@\t\r]|-(?:$|[\d.]*[^\d.]))")
_NEEDS_QUOTES = re.compile(r'[",\n\r]')
_ROWS_AT_ONCE = 200_000
# Pandas reads numbers exactly from 3.1 on, and deprecates asking for it.
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith("3.0.") else {}


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV with exact numbers. Text that would start a formula gets a leading apostrophe."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_as_text(str(name)) for name in table.columns) + "\n")
        for start in range(0, len(table), _ROWS_AT_ONCE):
            columns = [_cells(column) for _, column in table.iloc[start : start + _ROWS_AT_ONCE].items()]
            if len(columns) == 1:  # A blank cell must not become an empty line.
                columns = [[cell or '""' for cell in columns[0]]]
            file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        # A trip table has millions of numbers, and this prints them ten times as fast as pandas does.
        listed = to_json(column.to_numpy(dtype=float, na_value=np.nan).tolist()).decode()
        return listed[1:-1].replace("NaN", "").replace("Infinity", "inf").split(",")
    codes, distinct = pd.factorize(column.astype(str) if column.dtype == object else column)
    text = [_as_text(str(value)) for value in distinct.tolist()]
    return np.array([*text, ""], dtype=object)[codes].tolist()


def _as_text(text: str) -> str:
    text = f"'{text}" if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def read_written_table(path: Path, text_columns: list[str]) -> pd.DataFrame:
    """The table that `write_table` was given."""
    as_text = {spelling: str for name in text_columns for spelling in (name, f"'{name}")}
    try:
        table = pd.read_csv(path, dtype=as_text, keep_default_na=False, na_values=[""], **_EXACT)
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    table.columns = [_as_written(name) for name in table.columns]
    for name in text_columns:
        codes, distinct = pd.factorize(table[name].astype(str).fillna(""))
        table[name] = pd.Index([_as_written(text) for text in distinct], dtype=str).take(codes)
    return table


def _as_written(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
