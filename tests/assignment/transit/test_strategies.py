"""Against the linear programme of Spiess and Florian (1989), on random lines whose whole minutes make many ties."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

from geotransit.assignment.transit.graph import WalkingSettings, transit_graph
from geotransit.assignment.transit.strategies import load_strategies, shares_using
from tests.design.headways.cases import network_of

pytestmark = pytest.mark.usefixtures("journal")


def random_case(seed):
    """Rides may take no time, lines may call twice at a stop, and some pairs have no way."""
    rng = np.random.default_rng(seed)
    rows = [
        (f"L{line}", "0", f"s{stop}", 60 * rng.integers(4), 0, 0)
        for line in range(12)
        for stop in rng.integers(1, 6, rng.integers(2, 9)).cumsum() % 13 + 12 * (line % 2)
    ]
    network = network_of(rows)
    walking = WalkingSettings(transfer_minutes=2 * (seed % 2), transfer_metres=0)
    graph = transit_graph(network, pd.Index(network.stops["stop_id"]), walking)
    arrays = graph.strategy_graph(rng.choice([1.0, 2, 4, 30], 12)[network.call_direction])
    return graph, arrays, rng.integers(3, size=(len(graph.origins),) * 2).astype(float)


def least_minutes(arrays, origins, destination, trips):
    """The unknowns are the riders on each edge, and the minutes waited at each node."""
    edges, nodes = len(arrays.tail), len(arrays.waits)
    leaves, reaches = (sparse.eye_array(nodes, format="csr")[ends] for ends in (arrays.tail, arrays.head))
    supply, waits = np.bincount(origins, trips, nodes), np.isfinite(arrays.rate)
    supply[destination] -= trips.sum()
    return optimize.linprog(
        np.append(arrays.minutes, np.ones(nodes)),
        sparse.hstack([sparse.eye_array(edges, format="csr")[waits], -leaves[waits] * arrays.rate[waits, None]]),
        np.zeros(waits.sum()),
        sparse.hstack([(leaves - reaches).T, sparse.csr_array((nodes, nodes))]),
        supply,
    ).fun


@pytest.mark.parametrize("seed", range(6))
def test_times_and_flows_solve_the_linear_programme(seed):
    graph, arrays, trips = random_case(seed)
    totals, minutes = load_strategies(arrays, graph.origins, graph.destinations, trips)
    travelling = trips * np.isfinite(minutes)
    spent = (travelling * np.nan_to_num(minutes, posinf=0)).sum(axis=1)
    for destination, own, ours in zip(graph.destinations, travelling, spent, strict=True):
        assert ours == pytest.approx(least_minutes(arrays, graph.origins, destination, own))
    nodes = len(arrays.waits)
    gained = np.bincount(arrays.head, totals[0], nodes) - np.bincount(arrays.tail, totals[0], nodes)
    gained[graph.origins] += travelling.sum(axis=0)
    gained[graph.destinations] -= travelling.sum(axis=1)
    np.testing.assert_allclose(gained, 0, atol=1e-9)
    # A node's gains add up to its riders' wait.
    assert totals[0] @ arrays.minutes + totals[1].sum() == pytest.approx(spent.sum())


@pytest.mark.parametrize("seed", range(6))
def test_times_depend_neither_on_the_sweep_nor_on_the_other_destinations(seed):
    graph, arrays, trips = random_case(seed)
    minutes = load_strategies(arrays, graph.origins, graph.destinations, trips)[1]
    shuffled = arrays._replace(sweep=np.random.default_rng(seed).permutation(arrays.sweep))
    np.testing.assert_allclose(load_strategies(shuffled, graph.origins, graph.destinations, trips)[1], minutes)
    for row in range(len(trips)):
        alone = load_strategies(arrays, graph.origins, graph.destinations[[row]], trips[[row]])[1]
        np.testing.assert_array_equal(alone[0], minutes[row])


@pytest.mark.parametrize("seed", range(6))
def test_the_shares_that_use_an_edge_add_up_to_its_riders(seed):
    graph, arrays, trips = random_case(seed)
    totals, minutes = load_strategies(arrays, graph.origins, graph.destinations, trips)
    skim, shares = shares_using(arrays, graph.origins, graph.destinations, np.eye(len(arrays.tail), dtype=bool))
    np.testing.assert_array_equal(skim, minutes.T)
    np.testing.assert_allclose((shares * trips.T).sum(axis=(1, 2)), totals[0], atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_riders_arrive_when_a_huge_penalty_rounds_their_waits_away(seed):
    graph, arrays, trips = random_case(seed)
    arrays = arrays._replace(minutes=arrays.minutes + 1e20 * (graph.edges["kind"] == "transfer").to_numpy())
    totals, minutes = load_strategies(arrays, graph.origins, graph.destinations, trips)
    assert (minutes[np.isfinite(minutes)] > 1e19).any()
    arriving = np.bincount(arrays.head, totals[0], len(arrays.waits))[graph.destinations]
    np.testing.assert_allclose(arriving, (trips * np.isfinite(minutes)).sum(axis=1))
