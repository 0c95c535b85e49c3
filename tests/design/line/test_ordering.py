from itertools import permutations

import numpy as np
import pytest
from scipy.spatial import distance

from geotransit.design.line.ordering import CheapestOrder, exact_path, improved_path


def random_costs(count, seed):
    return distance.squareform(distance.pdist(np.random.default_rng(seed).random((count, 2))))


def length(cost, path):
    assert sorted(path) == list(range(len(cost)))
    return cost[path[:-1], path[1:]].sum()


@pytest.mark.parametrize("count", range(2, 8))
def test_exact_path_equals_brute_force(count):
    orders = np.array(list(permutations(range(count))))
    for seed in range(10):
        cost = random_costs(count, seed)
        assert length(cost, exact_path(cost)) == pytest.approx(cost[orders[:, :-1], orders[:, 1:]].sum(axis=1).min())


def test_improved_path_is_nearly_always_exact():
    costs = [random_costs(13, seed) for seed in range(60)]
    ratios = np.array([length(cost, improved_path(cost)) / length(cost, exact_path(cost)) for cost in costs])
    assert ratios.max() < 1.02
    assert (ratios < 1 + 1e-9).mean() >= 0.95


@pytest.mark.parametrize("count", [6, 20])
def test_sections_that_cannot_be_built_are_avoided(count):
    chain = np.random.default_rng(0).permutation(count)
    cost = np.full((count, count), np.inf)
    cost[chain[:-1], chain[1:]] = cost[chain[1:], chain[:-1]] = 5.0
    assert CheapestOrder(cost)(range(count)) in (tuple(chain), tuple(chain[::-1]))
