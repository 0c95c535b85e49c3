import numpy as np
import pytest

from geotransit.search.annealing import anneal, attainment_samples, cooling_schedule, energy_rise
from geotransit.search.archive import Archive, Score


def test_the_schedule_reaches_its_goal_after_the_given_share_of_stages():
    temperatures = cooling_schedule(stages=30, steps=2, start=0.2, goal=1e-3, goal_share=2 / 3).reshape(30, 2)
    assert temperatures[[0, 19]] == pytest.approx(np.array([[0.2, 0.2], [1e-3, 1e-3]]))
    assert np.ptp(temperatures[1:] / temperatures[:-1]) < 1e-12


def test_energy_is_the_share_that_dominates_a_state():
    front, worse = np.array([[0.0, 3], [1, 1], [3, 0]]), np.array([2.0, 4])
    assert energy_rise(front, front[2], worse) == 2 / 4
    assert energy_rise(front, worse, front[2]) == -2 / 4
    assert energy_rise(front, front[2], np.array([2.0, 0.5])) == 0


def test_samples_lie_on_the_attainment_surface():
    front = np.array([[0.0, 3, 2], [1, 1, 3], [3, 0, 1], [2, 2, 0]])
    samples = attainment_samples(front, 50, np.random.default_rng(0))
    assert len(samples) == 50
    assert (front <= samples[:, None]).all(axis=2).any(axis=1).all()
    assert not (front < samples[:, None]).all(axis=2).any()


@pytest.mark.parametrize(("temperature", "end"), [(1e-9, 0), (1e9, 40)])
def test_a_cold_walk_refuses_worse_states_and_a_hot_one_takes_all_but_the_infeasible(temperature, end):
    archive = Archive(lambda designs: [Score((each, each), float(each > 40)) for each in designs])
    temperatures = np.full(60, temperature)
    assert anneal(archive, 0, lambda state, _: state + 1, np.random.default_rng(0), temperatures=temperatures) == end
