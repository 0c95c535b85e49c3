"""Data for the tests of trip distribution."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from geotransit.formats.examples import example_path
from geotransit.formats.matrices.reader import read_matrix
from geotransit.model.labels import labels
from geotransit.model.zones.matrices import labelled, with_intrazonal


def matrix(values):
    return labelled(np.array(values, dtype=float), labels(range(1, len(values) + 1)))


def totals(values):
    return pd.Series(np.array(values, dtype=float), labels(range(1, len(values) + 1)))


def region(zones, seed, mean=30.0):
    """Observed trips, with some zeros, and km."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 20, (zones, 2))
    km = with_intrazonal(matrix(cdist(places, places)))
    expected = np.outer(*rng.lognormal(0, 0.5, (2, zones))) * np.exp(-0.2 * km.to_numpy())
    return matrix(rng.poisson(expected * mean / expected.mean()) + np.eye(zones)), km


def hong_kong():
    folder = example_path("example:hong-kong")
    return read_matrix(folder / "observed.csv"), read_matrix(folder / "cost.csv", kind="cost")


def sum_matrix(rows, columns):
    """Multiplies flattened cells into their row sums, then their column sums."""
    return np.vstack([np.kron(np.eye(rows), np.ones(columns)), np.kron(np.ones(rows), np.eye(columns))])


def assert_totals(trips, rows, columns, rtol=1e-8):
    np.testing.assert_allclose(np.asarray(trips).sum(axis=1), rows, rtol=rtol)
    np.testing.assert_allclose(np.asarray(trips).sum(axis=0), columns, rtol=rtol)
