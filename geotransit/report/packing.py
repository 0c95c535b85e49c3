"""The page's data as one compressed block: JSON, followed by the arrays of whole numbers that it points to."""

import base64
import json
import zlib
from typing import Any

import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats
from geotransit.model.showing.precision import ROUNDED_FROM, are_counts

_LARGEST_EXACT = 2**53  # In JavaScript.


class Pack:
    """Collects arrays. assets/data.js is the reader."""

    def __init__(self) -> None:
        self._bytes = bytearray()

    def array(self, numbers: np.ndarray) -> list[int]:
        """Store whole numbers from 0 to 2**32. Returns their place, count and bytes each."""
        width = max(1, (int(numbers.max(initial=0)).bit_length() + 7) // 8)
        place = [len(self._bytes), len(numbers), width]
        # All first bytes, then all second bytes: those are mostly alike, and compress to little.
        self._bytes += numbers.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :width].T.tobytes()
        return place

    def column(self, values: pd.Series, digits: int | None = None) -> dict[str, Any]:
        """Store each distinct value once, and a code per row. Code 0 is a blank."""
        if values.dtype.kind == "f":
            numbers = values.to_numpy(dtype=float, na_value=np.nan)
            numbers = np.where(np.isfinite(numbers), numbers, np.nan)
            codes, distinct = pd.factorize(significant(numbers, digits) if digits else numbers, sort=True)
            plain = [float(f"{value:.15g}") for value in distinct.tolist()]
        else:
            codes, distinct = pd.factorize(values)
            plain = [_plain(value) for value in distinct.tolist()]
        return {"values": [None, *plain], "codes": self.array(codes + 1), "whole": values.dtype.kind in "iu"}

    def sealed(self, description: dict[str, Any]) -> str:
        """Everything as base64, in which no name can be mistaken for markup."""
        text = json.dumps(description, separators=(",", ":"), allow_nan=False, default=_plain).encode()
        return base64.b64encode(zlib.compress(len(text).to_bytes(4, "little") + text + self._bytes)).decode()


def significant(numbers: Floats, digits: int) -> Floats:
    """Round to some significant digits. Counts, and estimates that are not large, keep their units digit."""
    power = np.floor(np.log10(np.abs(numbers), out=np.zeros(len(numbers)), where=np.abs(numbers) > 0))
    coarse = (np.abs(numbers) >= ROUNDED_FROM) & (not are_counts(numbers))
    scale = 10.0 ** np.clip(digits - 1 - power, np.where(coarse, -20, 0), 20)
    return np.round(numbers * scale) / scale + 0.0  # Adding zero turns -0 into 0.


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if isinstance(value, int) and abs(value) < _LARGEST_EXACT else str(value)
