"""Numbers as people type them: decimal commas, thousands separators, spaces."""

import re

import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats

_SPACING = "(\\d)[ \u00a0\u202f\u2009'’](\\d{3})"
NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "null", "<null>", "none", "-")
# The typographic minus, and the full-width digits and signs of East Asian keyboards.
_PLAIN_SIGNS = {ord("−"): "-"} | {ord(sign) + 0xFEE0: sign for sign in "0123456789+-.,"}
_EXPONENT = r"(?:[eE][-+]?\d+)?"
# Such as 1.234 or 12,500: thousands in one country, a fraction in the next.
AMBIGUOUS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


def _pattern(decimal: str) -> str:
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}"
    return rf"[-+]?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+){_EXPONENT}"


def tidy(cells: pd.Series) -> pd.Series:
    """Remove the spaces and apostrophes that group digits, and straighten signs."""
    for _ in range(2):  # Neighbouring groups overlap, so one pass finds every other.
        cells = cells.str.replace(_SPACING, r"\1\2", regex=True)
    return cells.str.translate(_PLAIN_SIGNS)


def evident_decimals(cells: pd.Series) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    point, comma = (cells.str.fullmatch(_pattern(mark)) for mark in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def parse(cells: pd.Series, decimal: str) -> Floats:
    """Values of tidy cells; NaN where a cell is no number under this decimal mark."""
    plain = cells.str.replace("," if decimal == "." else ".", "").str.replace(",", ".")
    valid = cells.str.fullmatch(_pattern(decimal)) | cells.str.fullmatch(r"(?i)\+?inf(inity)?")
    return np.array(plain.where(valid, "nan").to_numpy(dtype=object), dtype=float)


def looks_numeric(cell: str) -> bool:
    """Whether one cell is a number under either decimal mark."""
    return any(re.fullmatch(_pattern(mark), cell) for mark in ".,")
