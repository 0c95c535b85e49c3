"""How well a modelled matrix matches an observed one."""

import numpy as np
import pandas as pd

from geotransit.demand.trip_ends import checked_costs, distribute
from geotransit.model.arrays import Flags, Floats
from geotransit.model.journal import keep_journal
from geotransit.model.labels import labels
from geotransit.model.zones.matrices import checked_trips

_BANDS = 16


def common_part(modelled: Floats, observed: Floats) -> float:
    """The share of trips that the two put on the same pairs (Sørensen's index): 1 is a perfect match."""
    both = modelled.sum() + observed.sum()
    return float(2 * np.minimum(modelled, observed).sum() / both) if both else np.nan


def rmse(modelled: Floats, observed: Floats) -> float:
    return float(np.sqrt(np.mean((modelled - observed) ** 2)))


def mean_cost(trips: Floats, costs: Floats, axis: int | None = None) -> Floats:
    """The cost of the average trip among those that have one; blank where there is none."""
    priced = np.isfinite(costs)
    if not priced.all():
        trips, costs = trips * priced, np.where(priced, costs, 0.0)
    with np.errstate(invalid="ignore"):
        return (trips * costs).sum(axis=axis) / trips.sum(axis=axis)


def cost_bands(trips: Floats, costs: Floats) -> Floats:
    """The lower limits of round, even bands that hold 99.5% of these trips. The last band is open-ended."""
    priced = np.isfinite(costs) & (trips > 0)
    counts, edges = np.histogram(costs[priced], 4000, weights=trips[priced])
    top = max(edges[1 + np.searchsorted(counts.cumsum(), 0.995 * counts.sum())], 1e-9)
    widths = 10 ** np.floor(np.log10(top / _BANDS)) * np.array([1, 2, 5, 10])
    width = widths[np.argmax(widths * _BANDS * 1.5 >= top)]
    return np.round(width * np.arange(top // width + 1), 12)


def trip_length_shares(trips: Floats, costs: Floats, bands: Floats) -> Floats:
    """The percentage of trips in each band, among those that have a cost."""
    band = np.searchsorted(np.append(bands, np.inf), costs.ravel(), side="right") - 1
    counts = np.bincount(band, trips.ravel(), len(bands) + 1)[:-1]
    return 100 * counts / (counts.sum() or 1.0)


def fit_measures(modelled: pd.DataFrame, observed: pd.DataFrame, cost: pd.DataFrame) -> dict[str, float]:
    """How well a matrix matches the observed one, beside a model in which distance has no effect.

    Parameters
    ----------
    modelled, observed
        Trips between the same zones.
    cost
        Zone to zone, for trip lengths. Pairs with an infinite cost and no observed trips are not counted.

    Returns
    -------
    dict
        `common_part`, `rmse` per pair and `trip_length_overlap`; and each again, with `no_distance_` in front, for
        trips that only meet the observed zone totals.
    """
    ids = labels(modelled.index)
    model, seen, costs = checked_trips(modelled, ids), checked_trips(observed, ids), checked_costs(cost, ids)
    counted = np.isfinite(costs) | (seen > 0)
    bands = cost_bands(seen, costs)
    lengths = trip_length_shares(seen, costs, bands)

    def measures(trips: Floats, prefix: str) -> dict[str, float]:
        return {
            f"{prefix}common_part": common_part(trips, seen),
            f"{prefix}rmse": rmse(trips[counted], seen[counted]),
            f"{prefix}trip_length_overlap": common_part(trip_length_shares(trips, costs, bands), lengths),
        }

    return measures(model, "") | measures(without_distance(seen, counted), "no_distance_")


def without_distance(observed: Floats, possible: Flags) -> Floats:
    """The observed zone totals, shared out among the possible pairs with no regard to cost."""
    rows, columns = observed.sum(axis=1), observed.sum(axis=0)
    if possible.all() or not observed.any():
        return np.outer(rows, columns) / (rows.sum() or 1.0)
    with keep_journal():  # This yardstick's troubles are not the user's.
        return distribute(np.where(possible, 0.0, -np.inf), rows, columns, labels(range(len(rows)))).trips.to_numpy()
