"""CSV files that are safe to open in a spreadsheet."""

from pathlib import Path

import pandas as pd

# A spreadsheet would run these as formulas. Plain negative numbers, such as ids, are harmless.
_FORMULA = r"^('*(?:[=+@\t\r]|-(?:$|[\d.]*[^\d.])))"


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV. Text that would start a formula gets a leading apostrophe."""
    safe = table.copy(deep=False)
    for name, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            safe[name] = column.cat.rename_categories(_as_text(column.cat.categories.astype(str)))
        elif column.dtype.kind == "O":
            safe[name] = _as_text(column.astype(str))
    safe.to_csv(path, index=False, header=list(_as_text(table.columns.astype(str))), lineterminator="\n")


def read_written_table(path: Path, text_columns: list[str]) -> pd.DataFrame:
    """The table that `write_table` was given."""
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(text_columns, str),
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
    )
    table.columns = _as_written(table.columns)
    for name in text_columns:
        table[name] = _as_written(table[name].astype(str).fillna(""))
    return table


def _as_text(text: pd.Series | pd.Index) -> pd.Series | pd.Index:
    return text.str.replace(_FORMULA, r"'\1", regex=True)


def _as_written(text: pd.Series | pd.Index) -> pd.Series | pd.Index:
    return text.str.replace("^'" + _FORMULA[1:], r"\1", regex=True)
