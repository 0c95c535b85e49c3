import numpy as np
import pandas as pd
import pytest

from geotransit.assignment.transit.counted import counted_riders
from geotransit.assignment.transit.graph import WalkingSettings
from geotransit.assignment.transit.riders import transit_trips
from geotransit.design.headways.costs import riders_at_calls
from tests.design.headways.cases import network_of, random_network
from tests.design.headways.pooled.towns import town

pytestmark = pytest.mark.usefixtures("journal")


def counted(network):
    calls = riders_at_calls(network)
    return counted_riders(network, calls.wanting, calls.leaving)


@pytest.mark.parametrize("make", [lambda: town(1)[1].riders, lambda: counted(random_network(2))])
def test_the_gain_is_the_derivative_by_frequency(make):
    riders = make()
    headways = np.random.default_rng(0).uniform(400, 1500, len(riders.network.routes))
    loading = riders.load(headways)
    assert sum(loading.parts.values()) == pytest.approx(loading.place_minutes.sum())
    for row, gain in enumerate(riders.network.per_direction(loading.gain)):
        nudged = np.where(np.arange(len(headways)) == row, headways * (1 + 1e-6), headways)
        change = riders.load(nudged).place_minutes.sum() - loading.place_minutes.sum()
        assert change / 1e-6 == pytest.approx(gain, rel=1e-3, abs=1e-3)


def test_trips_from_counts_are_those_of_proportional_fitting():
    ons, offs = np.array([50.0, 30, 20, 10, 0]), np.array([0.0, 10, 30, 25, 45])
    fitted = np.triu(np.ones((5, 5)), 1)
    for _ in range(300):
        fitted *= (ons / fitted.sum(axis=1).clip(1e-12))[:, None]
        fitted *= offs / fitted.sum(axis=0).clip(1e-12)
    network = network_of([("A", "0", f"s{at}", 60 * (at < 4), ons[at], offs[at]) for at in range(5)])
    np.testing.assert_allclose(counted(network).trips, fitted[np.triu_indices(5, 1)], rtol=1e-6)


def test_counted_riders_share_lines_as_optimal_strategies_do():
    lines = {"quick": 600, "slower": 780, "too slow": 2400}
    rows = [row for name, run in lines.items() for row in ((name, "0", "a", run, 40, 0), (name, "0", "b", 0, 0, 40))]
    network, headways = network_of(rows), np.array([900.0, 600, 300])
    matrix = transit_trips(network, pd.DataFrame({"b": [120.0]}, ["a"]), walking=WalkingSettings(transfer_metres=0))
    ours, theirs = counted(network).load(headways), matrix.riders.load(headways)
    assert list(ours.boardings) == pytest.approx([48, 0, 72, 0, 0, 0]) == list(theirs.boardings)
    assert ours.parts == pytest.approx(theirs.parts)
