import numpy as np
import pandas as pd
import pytest

from geotransit.assignment.transit.narrowed import narrowed_riders
from geotransit.assignment.transit.riders import transit_trips
from tests.design.headways.cases import network_of
from tests.design.headways.pooled.towns import city

pytestmark = pytest.mark.usefixtures("journal")


def timetables(riders, count, seed):
    return list(np.random.default_rng(seed).uniform(240, 2400, (count, len(riders.network.routes))))


def assert_same(ours, theirs):
    for one, other in zip(ours[:6], theirs[:6], strict=True):
        np.testing.assert_allclose(one, other, atol=1e-7)
    assert ours.parts["riding"] == pytest.approx(theirs.parts["riding"])
    assert sum(ours.parts.values()) == pytest.approx(sum(theirs.parts.values()))


@pytest.mark.parametrize("seed", range(4))
def test_under_the_first_sample_riders_choose_as_in_a_full_assignment(seed):
    riders = city(seed)[1].riders
    samples = timetables(riders, 4, seed)
    assert_same(narrowed_riders(riders, samples).load(samples)[0], riders.load(samples[0]))


@pytest.mark.parametrize("seed", range(4))
def test_trips_are_never_too_short_and_more_samples_come_closer(seed):
    riders = city(seed)[1].riders
    unseen, *samples = timetables(riders, 21, seed)
    full = riders.load(unseen).place_minutes
    few, many = (narrowed_riders(riders, samples[:count]).load([unseen])[0].place_minutes for count in (1, 20))
    assert (few >= many - 1e-7).all()
    assert (many >= full - 1e-7).all()
    assert many.sum() - full.sum() < (few.sum() - full.sum()) / 4


@pytest.mark.parametrize("seed", range(4))
def test_only_the_riders_who_may_use_a_changed_line_need_choose_again(seed):
    riders = city(seed)[1].riders
    samples = timetables(riders, 4, seed)
    narrowed, changing = narrowed_riders(riders, samples), np.arange(len(samples[0])) // 2 == seed
    assert len(narrowed.nodes_choosing(changing)) < len(narrowed.nodes_choosing(np.ones_like(changing)))
    changed = [np.where(changing, seconds, samples[1]) for seconds in range(120, 3600, 100)]
    near = narrowed.load_near(samples[1], narrowed.load(samples)[1], changed)
    for one, whole in zip(near, narrowed.load(changed), strict=True):
        assert_same(one, whole)


def test_a_timetable_loads_the_same_alone_and_among_others():
    riders = city(0)[1].riders
    narrowed, others = narrowed_riders(riders, timetables(riders, 4, 0)), timetables(riders, 20, 1)
    for timetable, among in zip(others, narrowed.load(others), strict=True):
        np.testing.assert_array_equal(narrowed.load([timetable])[0].boardings, among.boardings)


def test_trips_without_a_way_are_left_out():
    network = network_of([("A", "0", "a", 600, 0, 0), ("A", "0", "b", 0, 0, 0)])
    riders = transit_trips(network, pd.DataFrame([[0, 60.0], [30, 0]], ["a", "b"], ["a", "b"])).riders
    loading = narrowed_riders(riders, [np.array([600])]).load([np.array([1200])])[0]
    assert (list(loading.place_trips), list(loading.place_minutes)) == ([60, 0], pytest.approx([60 * 20, 0]))
