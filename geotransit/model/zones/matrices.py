"""Labelled matrices: DataFrames with origins down and destinations across."""

import numpy as np
import pandas as pd
from scipy import sparse

from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import coordinates, metric_crs
from geotransit.model.labels import labels, positions
from geotransit.model.zones.system import Zones

ENDS = ["productions", "attractions"]


def labelled(values: Floats, ids: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(values, index=ids.rename("origin"), columns=ids.rename("destination"), copy=False)


def align_matrix(matrix: pd.DataFrame, ids: pd.Index, source: str = "matrix", fill: float = 0.0) -> pd.DataFrame:
    """The matrix over exactly these zones, in their order. Unknown zones are refused; absent ones get `fill`."""
    origins, destinations = labels(matrix.index), labels(matrix.columns)
    if origins.equals(ids) and destinations.equals(ids):
        return labelled(matrix.to_numpy(dtype=float), ids)
    rows, columns = positions(origins, ids), positions(destinations, ids)
    unknown = origins[rows < 0].append(destinations[columns < 0]).unique()
    if len(unknown):
        raise InputError(
            f"{source}: the zones {listing(unknown)} are unknown; the known ones are {listing(ids, 4)}. "
            "Add them to the zones, or correct the ids."
        )
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        raise InputError(f"{source}: two rows or columns name the same zone. Spell each id one way.")
    values = np.full((len(ids), len(ids)), fill)
    values[np.ix_(rows, columns)] = matrix.to_numpy(dtype=float)
    return labelled(values, ids)


def checked_trips(trips: pd.DataFrame, ids: pd.Index, source: str = "trips") -> Floats:
    """The trips as an array over these zones, refusing negative, missing and infinite cells."""
    values = np.array(align_matrix(trips, ids, source), order="C")
    bad = np.argwhere(~np.isfinite(values) | (values < 0))
    if len(bad):
        pairs = listing(f"{ids[origin]} to {ids[destination]}" for origin, destination in bad[:1000])
        raise InputError(f"{source}: the trips from {pairs} are negative, missing or infinite. Correct them.")
    return values


def sum_into_merged(trips: pd.DataFrame, zones: Zones) -> pd.DataFrame:
    """Trips between original zones, added up for the zones that they were merged into."""
    if zones.members is None:
        return align_matrix(trips, zones.ids)
    values = align_matrix(trips, zones.members.index).to_numpy()
    count = len(values)
    belongs = sparse.csr_array((np.ones(count), (zones.ids.get_indexer(zones.members), np.arange(count))))
    return labelled(belongs @ values @ belongs.T, zones.ids)


def margins(trips: pd.DataFrame) -> pd.DataFrame:
    values = trips.to_numpy()
    return pd.DataFrame({"productions": values.sum(axis=1), "attractions": values.sum(axis=0)}, trips.index)


def long_form(matrix: pd.DataFrame, value: str = "trips") -> pd.DataFrame:
    """One row per cell that is not zero."""
    values = matrix.to_numpy()
    rows, columns = np.nonzero(values)
    return pd.DataFrame(
        {
            "origin": pd.Categorical.from_codes(rows, matrix.index),
            "destination": pd.Categorical.from_codes(columns, matrix.columns),
            value: values[rows, columns],
        }
    )


def with_intrazonal(costs: pd.DataFrame) -> pd.DataFrame:
    """Set the cost within each zone to half the cost to its nearest neighbour."""
    values = np.array(costs, dtype=float)
    np.fill_diagonal(values, np.inf)
    nearest = values.min(axis=1)
    np.fill_diagonal(values, np.where(np.isfinite(nearest), nearest / 2, 0.0))
    return labelled(values, costs.index)


def straight_km(zones: Zones) -> pd.DataFrame:
    """Straight distances between centroids; within a zone, half the distance to the nearest other."""
    from scipy.spatial import distance

    crs = metric_crs(zones.frame)
    if crs is None:
        raise InputError("Distances need zones with coordinates. Set `crs` under [zones], or give a cost table.")
    places = coordinates(zones.centroids, crs) / 1000
    return with_intrazonal(labelled(distance.cdist(places, places), zones.ids))
