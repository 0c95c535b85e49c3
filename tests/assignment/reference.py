"""Random problems, and slow but plain answers to compare the solvers with."""

import numpy as np
from scipy.sparse import csgraph

from geotransit.assignment.link_costs import LinkCosts, generalised_cost
from geotransit.model.roads.graph import adjacency, build_graph


def random_problem(seed):
    """A small network with parallel links, loops, zero times, odd powers, preloads, closures and shared nodes."""
    random = np.random.default_rng(seed)
    nodes = random.integers(3, 30)
    tail, head = random.integers(0, nodes, (2, random.integers(nodes, 4 * nodes)))
    two_way = random.random(len(tail)) < 0.6
    tail, head = np.r_[tail, head[two_way]], np.r_[head, tail[two_way]]
    links, zones = len(tail), random.integers(2, 10)
    through = random.random(nodes) >= random.choice([0, 0.2])
    costs = LinkCosts(
        random.choice([0, 1, 1, 2, 3.7, 5.3], links),
        random.uniform(20, 200, links),
        random.choice([0, 0.15, 0.15, 1], links),
        random.choice([0, 0.5, 1, 2.5, 4, 4, 7.3], links),
        random.choice([0, 0.6, np.inf], links, p=[0.7, 0.24, 0.06]),
        random.choice([0, 0, 30.0], links),
    )
    trips = random.uniform(0, 50, (zones, zones)) * (random.random((zones, zones)) < 0.7)
    return build_graph(tail, head, through, random.integers(0, nodes, zones)), costs, trips


def scipy_zone_costs(graph, cost):
    """For larger networks without turns: each centroid is left from a copy that nothing leads to."""
    nodes = len(graph.through)
    start = np.arange(nodes) + nodes * ~graph.through
    split = build_graph(start[graph.tail], graph.head, np.ones(2 * nodes), [])
    least = csgraph.dijkstra(adjacency(split, cost), indices=start[graph.zone_node])[:, graph.zone_node]
    np.fill_diagonal(least, 0)
    return least


def scipy_least_costs(graph, cost, turn_minutes=None):
    """Dijkstra on the graph whose vertices are the links. `turn_minutes` is a link-by-link matrix."""
    links, zones = len(cost), len(graph.zone_node)
    meets = (graph.head[:, None] == graph.tail) & graph.through[graph.tail]
    weights = np.full((links + zones, links + zones), np.inf)
    weights[:links, :links] = np.where(meets, cost + (0 if turn_minutes is None else turn_minutes), np.inf)
    weights[links:, :links] = np.where(graph.zone_node[:, None] == graph.tail, cost, np.inf)
    matrix = csgraph.csgraph_from_dense(weights, null_value=np.inf)
    to_link = csgraph.dijkstra(matrix, indices=links + np.arange(zones))[:, :links]
    least = np.stack([to_link[:, graph.head == node].min(axis=1, initial=np.inf) for node in graph.zone_node], axis=1)
    return np.where(graph.zone_node[:, None] == graph.zone_node, 0.0, least)


def assert_conserved(graph, flow, trips):
    """What enters each node leaves it, but for the trips that start or end there; none pass a centroid."""
    nodes = len(graph.through)
    trips = np.where(graph.zone_node[:, None] == graph.zone_node, 0.0, trips)
    starting, ending = (np.bincount(graph.zone_node, trips.sum(axis=axis), nodes) for axis in (1, 0))
    leaving, entering = np.bincount(graph.tail, flow, nodes), np.bincount(graph.head, flow, nodes)
    tolerance = 1e-11 * (trips.sum() + 1)
    assert flow.min() >= 0
    np.testing.assert_allclose(leaving - starting, entering - ending, rtol=0, atol=tolerance)
    np.testing.assert_allclose(leaving[~graph.through], starting[~graph.through], rtol=0, atol=tolerance)


def assert_equilibrium(graph, costs, trips, solved, gap, turn_minutes=None):
    cost = generalised_cost(costs, solved.flow)
    least = scipy_least_costs(graph, cost, turn_minutes)
    joined, used = np.isfinite(least), solved.flow > 0
    np.testing.assert_allclose(solved.least_cost, least, rtol=1e-8, atol=1e-6)
    np.testing.assert_allclose(solved.trips_unassigned, trips[~joined].sum(), atol=1e-9)
    assert_conserved(graph, solved.flow, np.where(joined, trips, 0.0))
    paid, best = cost[used] @ solved.flow[used] + solved.turn_minutes, least[joined] @ trips[joined]
    assert solved.relative_gap <= gap
    assert abs(paid - best) <= (gap + 1e-11) * paid
