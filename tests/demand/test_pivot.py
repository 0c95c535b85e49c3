"""The pivot-point rule."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from geotransit.demand.pivot import pivot, pivot_to_totals
from geotransit.demand.trip_ends import Distribution
from geotransit.model.labels import labels
from geotransit.model.zones.matrices import labelled

IDS = labels("abc")
MATRICES = arrays(float, (3, 3), elements=st.integers(0, 50)).map(lambda values: labelled(values, IDS))


@pytest.mark.parametrize(
    ("base", "before", "after", "expected"),
    [(8, 10, 15, 12), (8, 10, 0, 0), (0, 10, 15, 0), (0, 10, 70, 20), (8, 10, 70, 60), (8, 0, 0, 8), (8, 0, 30, 38)],
)
def test_each_kind_of_cell(base, before, after, expected):
    matrices = (pd.DataFrame([[1e12, cell], [0, 0]], IDS[:2], IDS[:2]) for cell in (base, before, after))
    assert pivot(*matrices).loc["a", "b"] == pytest.approx(expected, abs=1e-6)


@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(MATRICES, MATRICES)
def test_no_change_gives_the_base_and_a_perfect_model_gives_its_own_forecast(one, other):
    np.testing.assert_allclose(pivot(one, other, other), one)
    np.testing.assert_allclose(pivot(one, one, other), other, atol=1e-9)


def test_totals_are_met_where_the_pairs_of_the_base_cannot_carry_them():
    base, model = labelled(30 * np.eye(3), IDS), labelled(np.full((3, 3), 10.0), IDS)
    future = model.mul([2, 1, 1], axis=0)
    forecast = pivot_to_totals(base, model, Distribution(future))
    assert forecast.converged
    np.testing.assert_allclose(forecast.trips, [[40, 10, 10], [0, 30, 0], [0, 0, 30]], atol=1e-5)
