"""Rounding a matrix to whole trips without losing its totals.

Rounding to the nearest would wipe out the many small cells, which are the long trips. Here each cell goes up with a
probability equal to its fraction, by shifting fractions around cycles of cells (controlled rounding: Cox, 1987).
"""

import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats, Longs
from geotransit.model.compiled import inner, kernel

_WHOLE = 1e-9


def round_trips(trips: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Whole trips. Every cell, zone total and the grand total moves by less than 1, so whole ones stay as they are.

    Parameters
    ----------
    trips
        Any matrix of trips.
    seed
        A cell goes up with a probability equal to its fraction; this decides which do.

    Returns
    -------
    pandas.DataFrame
        With the same labels.
    """
    return pd.DataFrame(rounded(trips.to_numpy(dtype=float), seed), trips.index, trips.columns)


def rounded(trips: Floats, seed: int = 0) -> Floats:
    """`round_trips` for an array."""
    whole = np.floor(trips)
    # An extra column and row top every total up to a whole number.
    fractions = np.zeros((trips.shape[0] + 1, trips.shape[1] + 1))
    fractions[:-1, :-1] = trips - whole
    noise = min(1e-3, 0.1 / sum(trips.shape))
    fractions[:-1, -1] = _top_up(fractions[:-1].sum(axis=1), noise)
    fractions[-1] = _top_up(fractions.sum(axis=0), noise)
    _settle(fractions, np.random.default_rng(seed).random(fractions.size))
    return whole + np.rint(fractions[:-1, :-1])


def _top_up(totals: Floats, noise: float) -> Floats:
    return np.where(np.abs(totals - np.rint(totals)) < noise, 0.0, np.ceil(totals) - totals)


@inner
def _cell(one: int, other: int, height: int) -> tuple[int, int]:
    """Rows are the nodes below `height`, and columns those from it on."""
    return min(one, other), max(one, other) - height


@inner
def _next_node(fractions: Floats, node: int, previous: int, first_open: Longs) -> int:
    """A node joined to this one by a cell that is not yet whole, other than the previous node; or -1."""
    height, width = fractions.shape
    for other in range(first_open[node], height + width if node < height else height):
        if not _WHOLE < fractions[_cell(node, other, height)] < 1 - _WHOLE:
            if other == first_open[node]:
                first_open[node] += 1
        elif other != previous:
            return other
    return -1


@inner
def _shift(fractions: Floats, path: Longs, first: int, last: int, chance: float) -> None:
    """Raise and lower the cells of a cycle in turn until one is whole. The expected change of each is 0."""
    height = fractions.shape[0]
    up = down = 1.0
    for place in range(first, last):
        value = fractions[_cell(path[place], path[place + 1], height)]
        room = 1 - value if place % 2 else value
        up, down = min(up, room), min(down, 1 - room)
    amount = up if chance * (up + down) < down else -down
    for place in range(first, last):
        fractions[_cell(path[place], path[place + 1], height)] += amount if place % 2 else -amount


@kernel
def _settle(fractions: Floats, chances: Floats) -> None:
    height, width = fractions.shape
    first_open = np.zeros(height + width, dtype=np.int64)
    first_open[:height] = height
    path, depth_of = np.zeros(height + width + 1, dtype=np.int64), np.zeros(height + width, dtype=np.int64)
    cycles = 0
    for root in range(height):
        path[0], depth_of[root], depth = root, 0, 0
        while depth >= 0:
            node = path[depth]
            other = _next_node(fractions, node, path[depth - 1] if depth else -1, first_open)
            if other < 0:
                if depth:  # A lone fraction in a row or column is only the noise of arithmetic.
                    cell = _cell(node, path[depth - 1], height)
                    fractions[cell] = np.rint(fractions[cell])
                depth -= 1
                continue
            path[depth + 1] = other
            if depth_of[other] < depth and path[depth_of[other]] == other:
                _shift(fractions, path, depth_of[other], depth + 1, chances[cycles])
                cycles, depth = cycles + 1, depth_of[other]
            else:
                depth += 1
                depth_of[other] = depth
