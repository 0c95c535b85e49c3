"""Bushes: for each origin, an acyclic set of links that carries its trips (Dial, 2006)."""

from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Flags, Floats, Ints
from geotransit.model.compiled import inner, kernel
from geotransit.model.graph import Graph


class Bushes(NamedTuple):
    """One row per origin."""

    flow: Floats  # Per link.
    member: Flags  # Per link.
    order: Ints  # Nodes in topological order.
    size: Ints  # How many nodes are in `order`; 0 until the bush is planted.


class Labels(NamedTuple):
    """The cheapest and the dearest path to each node of one bush."""

    least: Floats
    most: Floats
    least_link: Ints
    most_link: Ints
    rank: Ints
    waiting: Ints


@kernel
def new_labels(nodes: int) -> Labels:
    whole = np.empty((4, nodes), np.int32)
    return Labels(np.empty(nodes), np.empty(nodes), whole[0], whole[1], whole[2], whole[3])


@inner
def label_used(graph: Graph, cost: Floats, bushes: Bushes, origin: int, labels: Labels) -> None:
    """Label the cheapest path in the bush, and the dearest that carries flow."""
    flow, member, order = bushes.flow[origin], bushes.member[origin], bushes.order[origin]
    labels.least[order[0]] = labels.most[order[0]] = 0.0
    labels.rank[order[0]] = 0
    for rank in range(1, bushes.size[origin]):
        node = order[rank]
        least, most, least_link, most_link = np.inf, -np.inf, -1, -1
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            link = graph.in_link[slot]
            if member[link]:
                tail = graph.tail[link]
                if labels.least[tail] + cost[link] < least:
                    least, least_link = labels.least[tail] + cost[link], link
                if flow[link] > 0 and labels.most[tail] + cost[link] > most:
                    most, most_link = labels.most[tail] + cost[link], link
        labels.least[node], labels.most[node], labels.rank[node] = least, most, rank
        labels.least_link[node], labels.most_link[node] = least_link, most_link


@inner
def _trim(graph: Graph, cost: Floats, bushes: Bushes, origin: int, labels: Labels) -> None:
    """Drop unused links, keeping one way to every node, and label the paths that remain."""
    flow, member, order = bushes.flow[origin], bushes.member[origin], bushes.order[origin]
    for node in range(len(labels.least)):
        labels.least[node] = labels.most[node] = np.inf
    labels.least[order[0]] = labels.most[order[0]] = 0.0
    labels.rank[order[0]] = 0
    labels.waiting[order[0]] = 1
    for rank in range(1, bushes.size[origin]):
        node = order[rank]
        least, most, least_link, fed = np.inf, -np.inf, -1, 0
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            link = graph.in_link[slot]
            if member[link]:
                tail = graph.tail[link]
                if labels.least[tail] + cost[link] < least:
                    least, least_link = labels.least[tail] + cost[link], link
                if flow[link] > 0 and labels.waiting[tail]:
                    most, fed = max(most, labels.most[tail] + cost[link]), 1
                else:  # Any flow here is rounding residue that nothing feeds.
                    flow[link], member[link] = 0.0, False
        member[least_link] = True
        labels.least[node], labels.rank[node], labels.waiting[node] = least, rank, fed
        labels.most[node] = max(most, labels.most[graph.tail[least_link]] + cost[least_link])


@inner
def _sort(graph: Graph, bushes: Bushes, origin: int, waiting: Ints) -> None:
    member, order = bushes.member[origin], bushes.order[origin]
    for node in range(len(waiting)):
        waiting[node] = 0
    for link in range(len(member)):
        waiting[graph.head[link]] += member[link]
    placed = 1
    for rank in range(bushes.size[origin]):
        node = order[rank]
        for slot in range(graph.out_start[node], graph.out_start[node + 1]):
            link = graph.out_link[slot]
            if member[link]:
                waiting[graph.head[link]] -= 1
                if waiting[graph.head[link]] == 0:
                    order[placed] = graph.head[link]
                    placed += 1


@inner
def improve(graph: Graph, cost: Floats, bushes: Bushes, origin: int, labels: Labels) -> None:
    """Trim the bush and add short cuts. Each leads to a node with a dearer longest path, so no cycle can form."""
    _trim(graph, cost, bushes, origin, labels)
    member, root, unsorted = bushes.member[origin], bushes.order[origin, 0], False
    for link in range(len(member)):
        tail, head = graph.tail[link], graph.head[link]
        if (
            labels.least[tail] + cost[link] < labels.least[head]
            and labels.most[tail] < labels.most[head]
            and (graph.through[tail] or tail == root)
        ):
            member[link] = True
            unsorted |= labels.rank[tail] > labels.rank[head]
    if unsorted:
        _sort(graph, bushes, origin, labels.waiting)


@inner
def reload(graph: Graph, bushes: Bushes, origin: int, trips: Floats, labels: Labels, arriving: Floats) -> None:
    """Load trips on a labelled bush, splitting them at each node as its present flow does."""
    flow, order = bushes.flow[origin], bushes.order[origin]
    for node in range(len(arriving)):
        arriving[node] = 0.0
    for destination in range(len(trips)):
        arriving[graph.zone_node[destination]] += trips[destination]
    for rank in range(bushes.size[origin] - 1, 0, -1):
        node = order[rank]
        before = 0.0
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            before += flow[graph.in_link[slot]]
        if before == 0:
            before = flow[labels.least_link[node]] = 1.0
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            link = graph.in_link[slot]
            flow[link] = flow[link] / before * arriving[node]
            arriving[graph.tail[link]] += flow[link]
