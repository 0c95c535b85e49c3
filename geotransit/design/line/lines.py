"""A line is the positions of its stations, in order. Kernels take many lines at once."""

from collections.abc import Iterable, Sequence
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Longs

Line = tuple[int, ...]
BREAK = -1  # Stands between the lines of a design that has several.
BREAK_ID = "+"


class Batch(NamedTuple):
    """Line i is `stops[start[i]:start[i + 1]]`."""

    stops: Longs
    start: Longs


def oriented(stops: Sequence[int]) -> Line:
    """Trains run both ways, so a line and its reverse are one design."""
    return tuple(stops) if stops[0] < stops[-1] else tuple(stops[::-1])


def lines_of(design: Line) -> list[Line]:
    return [tuple(stops) for is_break, stops in groupby(design, BREAK.__eq__) if not is_break]


def joined(lines: Iterable[Line]) -> Line:
    """The one design of these lines, whatever their order and direction."""
    return tuple(chain.from_iterable((BREAK, *line) for line in sorted(map(oriented, lines))))[1:]


def batch_of(lines: Sequence[Line]) -> Batch:
    start = np.zeros(len(lines) + 1, dtype=np.int64)
    np.cumsum(np.fromiter(map(len, lines), np.int64, len(lines)), out=start[1:])
    return Batch(np.fromiter(chain.from_iterable(lines), np.int64, start[-1]), start)


def batch_of_rows(rows: Longs) -> Batch:
    """Lines of equal length, one in each row."""
    return Batch(rows.flatten(), np.arange(len(rows) + 1) * rows.shape[1])
