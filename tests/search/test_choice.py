"""Choosing from a front, and comparing the fronts of methods."""

import numpy as np
import pytest

from geotransit.search.choice import best_compromise, clearly_unbeaten, prune
from geotransit.search.comparison import compare_histories, relative_spacing

LINE = np.column_stack([np.arange(101.0), 1000 * np.arange(101.0)[::-1]])


def test_the_compromise_ignores_units_follows_weights_and_reaches_hollows():
    assert [best_compromise(LINE, weights) for weights in (None, (3, 1), (0, 1))] == [50, 25, 100]
    assert best_compromise(np.array([[0, 1], [0.7, 0.7], [1, 0]])) == 1
    assert best_compromise(np.array([[5.0, 2.0]])) == 0


def test_a_win_by_rounding_error_does_not_count():
    points = np.array([[1 - 1e-12, 9.0], [1, 5], [1, 5], [1.001, 4.999], [2, 6]])
    assert clearly_unbeaten(points, 1e-9).tolist() == [False, True, False, True, False]


def test_pruning_keeps_the_ends_and_spreads_the_rest():
    assert sorted(prune(LINE, 5)) == [0, 25, 50, 75, 100]
    assert prune(LINE, 3, keep=[40]) == [40, 0, 100]
    assert prune(LINE[[0, 0, 100]], 3) == [0, 2]


def test_spacing_follows_the_papers_equation():
    assert relative_spacing(LINE) == pytest.approx(0)
    assert relative_spacing(np.array([[0.0, 0], [3, 4], [15, 20]])) == pytest.approx(50**0.5 / 10)


def test_a_comparison_matches_areas_counted_on_squared_paper():
    whole = np.array([[3.0, 3], [np.inf, np.inf], [1, 3], [2, 2], [3, 1]])
    found = compare_histories({"whole": [whole], "part": [np.array([[1.0, 3], [3, 2]])]}, reference=(4, 4))
    assert found.runs["front_share"].tolist() == pytest.approx([1, 1 / 3])
    assert found.runs["hypervolume_share"].tolist() == pytest.approx([1, 4 / 6])
    assert found.coverage["coverage"].tolist() == pytest.approx([1, 1 / 3])
    curve = found.convergence.query("method == 'whole'")["hypervolume_share"]
    assert (6 * curve).tolist() == pytest.approx([1, 1, 3, 5, 6])
