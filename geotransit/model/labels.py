"""Ids are labels: text that is matched by value."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from geotransit.model.arrays import Longs

_WHOLE_NUMBER = re.compile(r"(-?\d+)[.,]0{1,2}")
# No-break spaces, and the full-width digits of East Asian keyboards.
_PLAIN = {0xA0: " "} | {ord(digit) + 0xFEE0: digit for digit in "0123456789"}


def label(value: object) -> str:
    """The text of one id: 1, 1.0 and " 1 " are all "1"; "007" keeps its zeros; a blank is ""."""
    if isinstance(value, int) or (isinstance(value, str) and value.isascii() and value.isalnum()):
        return str(value)  # By far the commonest.
    if pd.isna(value):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = str(value).strip()
    if not text.isascii():  # macOS stores accents apart from their letters.
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def labels(values: Iterable[object]) -> pd.Index:
    """`label` for many ids."""
    column = values if isinstance(values, pd.Series | pd.Index) else pd.Series(list(values), dtype=object)
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return pd.Index([label(value) for value in distinct.tolist()], dtype=str).take(codes)


def flags(values: pd.Series, blank: bool) -> pd.Series:
    """Yes or no, however a GIS or a spreadsheet stored it."""
    if values.dtype == bool:
        return values
    text = labels(values).str.lower()
    return pd.Series(np.where(text == "", blank, ~text.isin(["0", "false", "f", "no", "n"])), values.index)


def positions(wanted: pd.Index, known: pd.Index) -> Longs:
    """Where each wanted label stands among the known ones, or -1.

    Spreadsheets strip leading zeros, so "7" finds "007" where no other known label has that value.
    """
    found = known.get_indexer(wanted).astype(np.int64)
    missing = found < 0
    if missing.any():
        by_value = pd.Series(np.arange(len(known)), index=_without_zeros(known))
        by_value = by_value[~by_value.index.duplicated(keep=False)]
        found[missing] = by_value.reindex(_without_zeros(wanted[missing]), fill_value=-1).to_numpy()
    return found


def as_known(wanted: pd.Index, known: pd.Index) -> pd.Index:
    """The labels as the known ones spell them. Unknown labels stay as they are."""
    found = positions(wanted, known)
    return wanted.where(found < 0, known.take(found)) if len(known) else wanted


def _without_zeros(ids: pd.Index) -> pd.Index:
    return ids.str.replace(r"^0+(\d+)$", r"\1", regex=True)
