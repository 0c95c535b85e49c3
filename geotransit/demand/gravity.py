"""The doubly constrained gravity model."""

from typing import Literal

import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.matrices import align_matrix, labelled

Deterrence = Literal["exponential", "power"]


def gravity(
    productions: pd.Series,
    attractions: pd.Series,
    cost: pd.DataFrame,
    *,
    beta: float,
    deterrence: Deterrence = "exponential",
) -> pd.DataFrame:
    """Trips that fall with cost and add up to each zone's totals. Attractions are scaled to the productions' sum."""
    ids = productions.index
    costs = align_matrix(cost, ids, "cost", fill=np.inf).to_numpy()
    rows, columns = productions.to_numpy(dtype=float), attractions.reindex(ids).to_numpy(dtype=float)
    if not (rows.sum() > 0 and columns.sum() > 0):
        raise InputError("Productions and attractions must each add up to more than 0.")
    if not np.isclose(rows.sum(), columns.sum()):
        assume(f"Attractions ({columns.sum():,.0f}) are scaled to the productions' total ({rows.sum():,.0f}).")
    joined = np.isfinite(costs)
    scaled = np.where(joined, costs, 1.0)
    weights = np.exp(-beta * scaled) if deterrence == "exponential" else np.maximum(scaled, 1e-9) ** -beta
    weights[~joined] = 0.0
    stranded = ((rows > 0) & (weights @ columns == 0)) | ((columns > 0) & (rows @ weights == 0))
    if stranded.any():
        warn(f"Zones {listing(ids[stranded])} can reach no other zone; their trips are left out.")
    return labelled(_balance(weights, rows, columns * rows.sum() / columns.sum()), ids)


def _balance(weights: Floats, rows: Floats, columns: Floats) -> Floats:
    column_factors = np.ones(len(columns))
    for _ in range(1000):
        row_factors = rows / np.maximum(weights @ column_factors, 1e-300) * (weights @ column_factors > 0)
        arriving = row_factors @ weights
        if np.allclose(arriving * column_factors, columns, rtol=1e-10):
            break
        column_factors = np.divide(columns, arriving, out=np.zeros(len(columns)), where=arriving > 0)
    return weights * row_factors[:, None] * column_factors
