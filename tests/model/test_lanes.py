import numba
import numpy as np
import pytest

from geotransit.model.compiling.lanes import LANES, in_all, in_any, row_of, set_row, where


@numba.njit(error_model="numpy")
def mixed(table, number):
    left, right = row_of(table, 0), row_of(table, 1)
    set_row(table, 2, where(left < right, (left + number) * right, 1 / (number - left)))
    set_row(table, 3, in_all(number))
    return in_any(left < right)


@pytest.mark.parametrize("seed", range(3))
def test_each_lane_is_rounded_as_numpy_rounds_it(seed):
    table = np.random.default_rng(seed).normal(size=(4, LANES))
    table[seed % 2, :3] = np.inf, np.nan, 0
    left, right = table[:2]
    mixed(table, 3)
    np.testing.assert_array_equal(table[2], np.where(left < right, (left + 3) * right, 1 / (3 - left)))
    assert (table[3] == 3).all()


@pytest.mark.parametrize("lane", [0, 7, LANES - 1])
def test_one_lane_is_enough_for_any(lane):
    table = np.zeros((4, LANES))
    assert not mixed(table, 1.0)
    table[1, lane] = 1
    assert mixed(table, 1.0)


def test_rows_that_are_not_contiguous_floats_are_refused():
    for table in (np.zeros((4, LANES), np.float32), np.zeros((LANES, 4)).T):
        with pytest.raises(numba.TypingError):
            mixed(table, 1.0)
