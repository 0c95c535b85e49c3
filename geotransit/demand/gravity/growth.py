"""Growth factors: the observed matrix, scaled to new totals (Furness's method)."""

import numpy as np
import pandas as pd

from geotransit.demand.balancing import safe_log
from geotransit.demand.trip_ends import (
    Distribution,
    PatternSettings,
    agreed_totals,
    distribute,
    observed_pattern,
    refuse_unmeetable,
)
from geotransit.model.labels import labels
from geotransit.model.zones.matrices import checked_trips


def grow_matrix(
    observed: pd.DataFrame,
    productions: pd.Series,
    attractions: pd.Series,
    settings: PatternSettings | None = None,
    *,
    possible: pd.DataFrame | None = None,
) -> Distribution:
    """The matrix nearest to the observed pattern that has these totals.

    Parameters
    ----------
    observed
        Today's trips.
    productions, attractions
        The trips that are to leave and reach each zone, indexed by zone id.
    settings
        How unequal sums and empty pairs are treated.
    possible
        In the order of the productions: false for pairs that must stay empty, whatever `observed_zeros` is.

    Returns
    -------
    Distribution
        The observed trips, scaled by rows and columns (iterative proportional fitting, IPF).
    """
    settings, ids = settings or PatternSettings(), labels(productions.index)
    rows, columns = agreed_totals(productions, attractions, ids, settings)
    seen = checked_trips(observed, ids, "observed")
    allowed = np.ones(seen.shape, dtype=bool) if possible is None else possible.to_numpy(dtype=bool) | (seen > 0)
    pattern = observed_pattern(seen, rows, columns, allowed, settings.observed_zeros)
    refuse_unmeetable(pattern > 0, rows, columns, ids)
    return distribute(safe_log(pattern), rows, columns, ids)
