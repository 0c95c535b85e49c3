"""The main loop of the bush-based solver."""

import numpy as np

from geotransit.assignment.bushes import Bushes, Labels, improve, label_used, new_labels, reload
from geotransit.assignment.link_costs import LinkCosts
from geotransit.assignment.shifts import (
    HEADER,
    Choice,
    Traffic,
    record_mode,
    record_segments,
    set_flow,
    shift,
    transit_share,
)
from geotransit.assignment.shortest_paths import grow_tree, least_costs, new_tree
from geotransit.model.arrays import Floats, Ints
from geotransit.model.compiled import inner, kernel
from geotransit.model.graph import Graph

_MOST_REPEATS = 40


@inner
def _total_flows(costs: LinkCosts, traffic: Traffic, bushes: Bushes) -> float:
    """Add up the bushes afresh, so that rounding cannot build up. Returns the total cost."""
    for link in range(len(traffic.flow)):
        traffic.flow[link] = 0.0
    for origin in range(len(bushes.size)):
        if bushes.size[origin]:
            for link in range(len(traffic.flow)):
                traffic.flow[link] += bushes.flow[origin, link]
    total = 0.0
    for link in range(len(traffic.flow)):
        set_flow(costs, traffic, link, traffic.flow[link])
        total += traffic.flow[link] * traffic.cost[link]
    return total


@kernel
def _start(graph: Graph, costs: LinkCosts, traffic: Traffic, bushes: Bushes, trips: Floats, choice: Choice) -> None:
    """Plant missing bushes as shortest-path trees, and load every bush with its trips."""
    tree, labels = new_tree(graph), new_labels(len(graph.through))
    arriving, before = np.empty(len(graph.through)), np.empty(len(graph.tail))
    _total_flows(costs, traffic, bushes)
    for origin in range(len(trips)):
        if bushes.size[origin] == 0:
            if trips[origin].sum() == 0:
                continue
            bushes.size[origin] = grow_tree(graph, traffic.cost, graph.zone_node[origin], tree)
            for rank in range(bushes.size[origin]):
                bushes.order[origin, rank] = tree.order[rank]
                if rank:
                    bushes.member[origin, tree.link[tree.order[rank]]] = True
        label_used(graph, traffic.cost, bushes, origin, labels)
        by_car = trips[origin].copy()
        for destination in range(choice.trips.shape[1]):
            if choice.trips[origin, destination] > 0:
                car_minutes = labels.least[graph.zone_node[destination]]
                share = transit_share(choice.theta, choice.minutes[origin, destination], car_minutes)
                choice.riders[origin, destination] = share * choice.trips[origin, destination]
                by_car[destination] -= choice.riders[origin, destination]
        for link in range(len(before)):
            before[link] = bushes.flow[origin, link]
        reload(graph, bushes, origin, by_car, labels, arriving)
        for link in range(len(before)):
            if bushes.flow[origin, link] != before[link]:
                set_flow(costs, traffic, link, traffic.flow[link] + bushes.flow[origin, link] - before[link])


@kernel
def _with_room(records: Ints, used: int, nodes: int) -> Ints:
    if used + 2 * (HEADER + nodes) <= len(records):
        return records
    larger = np.empty(2 * len(records), np.int32)
    for slot in range(used):
        larger[slot] = records[slot]
    return larger


@kernel
def _sweep(
    graph: Graph, costs: LinkCosts, traffic: Traffic, bushes: Bushes, choice: Choice, labels: Labels, records: Ints
) -> tuple[Ints, int, float]:
    """Improve each bush, then record and shift wherever two of its ways differ in cost."""
    used, excess, nodes = 0, 0.0, len(graph.through)
    for origin in range(len(bushes.size)):
        if bushes.size[origin] == 0:
            continue
        improve(graph, traffic.cost, bushes, origin, labels)
        label_used(graph, traffic.cost, bushes, origin, labels)
        for rank in range(bushes.size[origin] - 1, 0, -1):
            node = bushes.order[origin, rank]
            if labels.most_link[node] >= 0 and labels.most_link[node] != labels.least_link[node]:
                records = _with_room(records, used, nodes)
                length = record_segments(graph, labels, origin, node, records[used:])
                excess += shift(costs, traffic, bushes, choice, records[used:])
                used += length
        for destination in range(choice.trips.shape[1]):
            if choice.trips[origin, destination] > 0:
                node = graph.zone_node[destination]
                records = _with_room(records, used, nodes)
                for last_link in (labels.least_link, labels.most_link):
                    length = record_mode(graph, last_link, origin, destination, records[used:])
                    excess += shift(costs, traffic, bushes, choice, records[used:])
                    used += length
                    if labels.most[node] <= labels.least[node]:
                        break
    return records, used, excess


@inner
def _repeat(costs: LinkCosts, traffic: Traffic, bushes: Bushes, choice: Choice, records: Ints, enough: float) -> None:
    """Origins disturb each other, so shift on all records again: far cheaper than scanning the bushes."""
    for _ in range(_MOST_REPEATS):
        at, excess = 0, 0.0
        while at < len(records):
            excess += shift(costs, traffic, bushes, choice, records[at:])
            at += HEADER + records[at + 2] + records[at + 3]
        if excess <= enough:
            return


@kernel
def _gap(least: Floats, trips: Floats, choice: Choice, total_cost: float) -> float:
    """The relative gap; with mode choice, the share of trips on the wrong mode if that is larger."""
    best, misplaced, choosing = 0.0, 0.0, 0.0
    for origin in range(len(trips)):
        for destination in range(len(trips)):
            by_car = trips[origin, destination]
            if len(choice.trips) and choice.trips[origin, destination] > 0:
                share = transit_share(choice.theta, choice.minutes[origin, destination], least[origin, destination])
                by_car -= choice.riders[origin, destination]
                misplaced += abs(share * choice.trips[origin, destination] - choice.riders[origin, destination])
                choosing += trips[origin, destination]
            if by_car > 0:
                best += by_car * least[origin, destination]
    return max(1 - best / total_cost if total_cost else 0.0, misplaced / choosing if choosing else 0.0)


@kernel
def equilibrate(
    graph: Graph, costs: LinkCosts, bushes: Bushes, trips: Floats, choice: Choice, target: float, most_sweeps: int
) -> tuple[Floats, Floats, float, int]:
    """Bring the bushes to equilibrium in place. Returns link flows, least costs, the gap and the sweeps made."""
    links, nodes = len(graph.tail), len(graph.through)
    traffic = Traffic(np.zeros(links), np.zeros(links), np.zeros(links))
    labels, records = new_labels(nodes), np.empty(4 * (HEADER + nodes), np.int32)
    _start(graph, costs, traffic, bushes, trips, choice)
    total_cost, sweeps = _total_flows(costs, traffic, bushes), 0
    while True:
        records, used, excess = _sweep(graph, costs, traffic, bushes, choice, labels, records)
        _repeat(costs, traffic, bushes, choice, records[:used], max(0.003 * excess, 0.1 * target * total_cost))
        total_cost = _total_flows(costs, traffic, bushes)
        sweeps += 1
        # The true gap costs a shortest-path pass, so wait until the bushes look nearly done.
        if excess <= 30 * target * total_cost or sweeps >= most_sweeps:
            least = least_costs(graph, traffic.cost)
            gap = _gap(least, trips, choice, total_cost)
            if gap <= target or sweeps >= most_sweeps:
                return traffic.flow, least, gap, sweeps
