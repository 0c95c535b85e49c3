"""Newton shifts of flow between alternative segments of a bush, or between road and transit."""

from typing import NamedTuple

import numpy as np

from geotransit.assignment.bushes import Bushes, Labels
from geotransit.assignment.link_costs import LinkCosts
from geotransit.model.arrays import Floats, Ints
from geotransit.model.compiled import inner
from geotransit.model.graph import Graph

# A record is its origin, its destination (or BETWEEN_ROADS), the lengths of two segments, and then their links.
HEADER = 4
BETWEEN_ROADS = -1


class Traffic(NamedTuple):
    """Per link, over all origins."""

    flow: Floats
    cost: Floats
    slope: Floats


class Choice(NamedTuple):
    """Per zone pair: the trips that can choose transit, what it costs, and how many ride it."""

    trips: Floats
    minutes: Floats
    riders: Floats
    theta: float


@inner
def set_flow(costs: LinkCosts, traffic: Traffic, link: int, flow: float) -> None:
    ratio = max(flow + costs.preload[link], 1e-12) / costs.capacity[link]
    beta, steep = costs.beta[link], costs.free_flow[link] * costs.alpha[link]
    rise = steep * (ratio * ratio * ratio if beta == 4 else ratio ** (beta - 1)) if steep else 0.0
    traffic.flow[link] = flow
    traffic.cost[link] = costs.free_flow[link] + costs.fixed[link] + rise * ratio
    traffic.slope[link] = beta * rise / costs.capacity[link]


@inner
def transit_share(theta: float, transit_minutes: float, car_minutes: float) -> float:
    return 1 / (1 + np.exp(theta * (transit_minutes - car_minutes)))


@inner
def _measure(traffic: Traffic, flow: Floats, segment: Ints) -> tuple[float, float, float]:
    cost, slope, movable = 0.0, 0.0, np.inf
    for link in segment:
        cost += traffic.cost[link]
        slope += traffic.slope[link]
        movable = min(movable, flow[link])
    return cost, slope, movable


@inner
def _add(costs: LinkCosts, traffic: Traffic, flow: Floats, segment: Ints, amount: float) -> None:
    for link in segment:
        flow[link] += amount
        set_flow(costs, traffic, link, traffic.flow[link] + amount)


@inner
def shift(costs: LinkCosts, traffic: Traffic, bushes: Bushes, choice: Choice, record: Ints) -> float:
    """Make one record's Newton step. Returns the excess cost that it acted on."""
    origin, destination, flow = record[0], record[1], bushes.flow[record[0]]
    first = record[HEADER : HEADER + record[2]]
    cost, slope, movable = _measure(traffic, flow, first)
    if destination == BETWEEN_ROADS:
        second = record[HEADER + record[2] : HEADER + record[2] + record[3]]
        other_cost, other_slope, other_movable = _measure(traffic, flow, second)
        excess = cost - other_cost
        amount = max(-other_movable, min(movable, excess / (slope + other_slope + 1e-300)))
        if amount != 0:
            _add(costs, traffic, flow, first, -amount)
            _add(costs, traffic, flow, second, amount)
        return excess * (movable if excess > 0 else -other_movable)
    trips = choice.trips[origin, destination]
    share = transit_share(choice.theta, choice.minutes[origin, destination], cost)
    wanted = trips * share - choice.riders[origin, destination]
    amount = min(movable, wanted / (1 + slope * trips * choice.theta * share * (1 - share)))
    choice.riders[origin, destination] += amount
    _add(costs, traffic, flow, first, -amount)
    return abs(amount) / choice.theta


@inner
def _write_path(graph: Graph, last_link: Ints, start: int, end: int, record: Ints) -> int:
    length = 0
    while end != start:
        record[length] = last_link[end]
        end = graph.tail[last_link[end]]
        length += 1
    return length


@inner
def record_segments(graph: Graph, labels: Labels, origin: int, node: int, record: Ints) -> int:
    """Record the dearest and cheapest ways to a node, from where they part. Returns the record's length."""
    dear, cheap = graph.tail[labels.most_link[node]], graph.tail[labels.least_link[node]]
    while dear != cheap:
        if labels.rank[dear] > labels.rank[cheap]:
            dear = graph.tail[labels.most_link[dear]]
        else:
            cheap = graph.tail[labels.least_link[cheap]]
    record[0], record[1] = origin, BETWEEN_ROADS
    record[2] = _write_path(graph, labels.most_link, dear, node, record[HEADER:])
    record[3] = _write_path(graph, labels.least_link, dear, node, record[HEADER + record[2] :])
    return HEADER + record[2] + record[3]


@inner
def record_mode(graph: Graph, last_link: Ints, origin: int, destination: int, record: Ints) -> int:
    """Record a whole road path as the alternative to transit. Returns the record's length."""
    record[0], record[1], record[3] = origin, destination, 0
    record[2] = _write_path(graph, last_link, graph.zone_node[origin], graph.zone_node[destination], record[HEADER:])
    return HEADER + record[2]
