"""Pivot-point forecasts: a trusted matrix, changed as much as a model changes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geotransit.demand.balancing import safe_log
from geotransit.demand.trip_ends import Distribution, distribute
from geotransit.model.labels import labels
from geotransit.model.zones.matrices import checked_trips, labelled

_MOST_GROWTH = 5.0
PIVOT_RULE = (
    f"Pairs without trips stay empty, except that growth beyond {_MOST_GROWTH:g} times, as in a new district, is "
    "added as the model gives it."
)


def pivot(base: pd.DataFrame, base_model: pd.DataFrame, future_model: pd.DataFrame) -> pd.DataFrame:
    """Forecast `base * future_model / base_model`, so that what the model gets wrong today is not taken for change.

    A factor is no guide where the model has few trips today. So a cell is multiplied by at most 5, or by 5 times the
    growth of the whole matrix, and the model's trips beyond that are added to it. Cells that are empty in `base` get
    only those, and cells that are empty in `base_model` get all the future model's trips on top of their own.

    Parameters
    ----------
    base
        Today's trips, as observed or as fitted to counts.
    base_model, future_model
        What one model makes of today and of the forecast year.

    Returns
    -------
    pandas.DataFrame
        Over the zones of `future_model`. Its totals may differ a little from that model's.

    Examples
    --------
    >>> import geotransit as gt
    >>> import pandas as pd
    >>> today, model, future = (pd.DataFrame(trips, ["a"], ["a"]) for trips in (80.0, 100.0, 150.0))
    >>> float(gt.pivot(today, model, future).loc["a", "a"])
    120.0
    """
    ids = labels(future_model.index).union(labels(future_model.columns), sort=False)
    given = {"base": base, "base_model": base_model, "future_model": future_model}
    trips, before, after = (checked_trips(matrix, ids, name) for name, matrix in given.items())
    ordinary = np.minimum(after, _MOST_GROWTH * max(1.0, after.sum() / (before.sum() or 1.0)) * before)
    factor = np.divide(ordinary, before, out=np.ones(before.shape), where=before > 0)
    return labelled(trips * factor + (after - ordinary), ids)


def pivot_to_totals(base: pd.DataFrame, base_model: pd.DataFrame, future: Distribution) -> Distribution:
    """As `pivot`, then balanced to the future model's zone totals."""
    trips, wanted = pivot(base, base_model, future.trips), future.trips.to_numpy()
    # The trace of the model takes the trips that the pairs of the base cannot carry.
    logs = safe_log(trips.to_numpy() + 1e-9 * wanted)
    met = distribute(logs, wanted.sum(axis=1), wanted.sum(axis=0), trips.index)
    cells = met.trips.mask((trips == 0) & (met.trips < 1e-7 * future.trips), 0.0)
    return replace(future, trips=cells, converged=future.converged and met.converged)
