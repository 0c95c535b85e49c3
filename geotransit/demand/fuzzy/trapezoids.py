"""Imprecise quantities: surely between a and d, most plausibly between b and c."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing

Defuzzification = Literal["paper", "possibilistic"]
_SIXTHS = {"paper": (2, 1, 2, 1), "possibilistic": (1, 2, 2, 1)}


def defuzzify(trapezoids: ArrayLike, method: Defuzzification = "paper") -> Floats:
    """One number for each row of a, b, c and d.

    Parameters
    ----------
    trapezoids
        An array whose last axis has the four values, in rising order.
    method
        "paper" is Aryanezhad and Zandi's `(a + c + (b + d) / 2) / 3`, and "possibilistic" is `(a + 2b + 2c + d) / 6`.

    Returns
    -------
    numpy.ndarray
        Without that axis.
    """
    corners = np.asarray(trapezoids, dtype=float)
    if corners.shape[-1:] != (4,):
        raise InputError("A trapezoid has four values: a, b, c and d.")
    if (disordered := (corners[..., 1:] < corners[..., :-1]).any(axis=-1)).any():
        raise InputError(f"The trapezoids {listing(np.flatnonzero(disordered) + 1)} do not rise from a to d.")
    return corners @ np.array(_SIXTHS[method], dtype=float) / 6
