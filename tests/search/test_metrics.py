import itertools

import numpy as np
import pytest

from geotransit.search.metrics import coverage, hypervolume, hypervolume_curve, non_dominated, spacing


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
def test_non_dominated_equals_brute_force_with_ties(objectives):
    points = np.random.default_rng(objectives).integers(6, size=(80, objectives)).astype(float)
    expected = [
        not any(
            (other <= point).all() and ((other < point).any() or earlier < index)
            for earlier, other in enumerate(points)
        )
        for index, point in enumerate(points)
    ]
    assert non_dominated(points).tolist() == expected


def test_hypervolume_counts_the_dominated_cells():
    points = np.random.default_rng(0).integers(9, size=(15, 3)).astype(float)
    cells = [
        sum((points[:count] <= cell).all(axis=1).any() for cell in itertools.product(range(7), repeat=3))
        for count in (0, 5, 15)
    ]
    assert hypervolume(points, [7, 7, 7]) == cells[-1]
    assert hypervolume_curve(points, [7, 7, 7], [0, 5, 15]).tolist() == cells


def test_coverage_is_not_symmetric():
    first, second = np.array([[1.0, 3], [3, 1]]), np.array([[1.0, 3], [4, 2], [0, 9], [5, 5]])
    assert (coverage(first, second), coverage(second, first)) == (0.75, 0.5)


def test_spacing_is_zero_only_for_an_even_front():
    assert spacing(np.array([[0.0, 2], [1, 1], [2, 0]])) == 0
    assert spacing(np.array([[0.0, 4], [1, 3], [4, 0]])) == pytest.approx(np.std([2, 2, 6], ddof=1))


def test_the_hypervolume_of_one_objective_is_a_length():
    assert hypervolume(np.array([[3.0], [1.0], [9.0]]), [5.0]) == 4
    assert hypervolume(np.array([[9.0]]), [5.0]) == 0
