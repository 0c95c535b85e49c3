"""Optimal strategies (Spiess and Florian, 1989): at a stop, take the first bus of an attractive set."""

import heapq
from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Flags, Floats, Ints, Longs
from geotransit.model.compiled import kernel


class StrategyGraph(NamedTuple):
    """Edges sorted by the node that they reach.

    An edge with a wait costs nothing else, and a node has either such edges or others going out. Edges are then due
    in the order in which their heads are settled, so a heap of nodes does the work of the paper's heap of edges.
    """

    first_in: Longs  # Node n is reached by the edges first_in[n] to first_in[n + 1].
    tail: Longs
    head: Longs
    minutes: Floats
    rate: Floats  # One over the mean wait in minutes; infinite where there is no wait.


class _Strategy(NamedTuple):
    minutes: Floats  # Expected time from each node to the destination.
    rate: Floats  # The combined rate of each node's attractive edges.
    attractive: Flags  # Per edge with a wait.
    onward: Ints  # The one edge taken from a node without a wait.
    order: Ints  # Settled nodes, nearest first.


@kernel
def _find_strategy(graph: StrategyGraph, destination: int, strategy: _Strategy) -> int:
    """Returns how many nodes reach the destination."""
    expected, rate, attractive, onward, order = strategy
    for node in range(len(expected)):
        expected[node], rate[node], onward[node] = np.inf, 0.0, -1
    expected[destination] = 0.0
    heap, settled = [(0.0, destination)], 0
    while heap:
        minutes, node = heapq.heappop(heap)
        if minutes > expected[node]:
            continue
        order[settled] = node
        settled += 1
        for edge in range(graph.first_in[node], graph.first_in[node + 1]):
            tail, offer, added = graph.tail[edge], minutes + graph.minutes[edge], graph.rate[edge]
            attractive[edge] = False
            if offer >= expected[tail]:
                continue
            if added == np.inf:
                onward[tail] = edge
            else:
                so_far = rate[tail] * expected[tail] if rate[tail] else 1.0
                offer = max(offer, (so_far + added * offer) / (rate[tail] + added))
                if offer >= expected[tail]:  # A gain lost in rounding would settle the node twice.
                    continue
                rate[tail] += added
                attractive[edge] = True
            expected[tail] = offer
            heapq.heappush(heap, (offer, tail))
    return settled


@kernel
def load_strategies(graph: StrategyGraph, origins: Longs, destinations: Longs, trips: Floats) -> tuple[Floats, Floats]:
    """The riders on each edge, and the expected minutes of each pair. `trips` has a row per destination."""
    nodes, edges = len(graph.first_in) - 1, len(graph.tail)
    strategy = _Strategy(
        np.empty(nodes),
        np.empty(nodes),
        np.empty(edges, np.bool_),
        np.empty(nodes, np.int32),
        np.empty(nodes, np.int32),
    )
    riders, minutes, present = np.zeros(edges), np.empty(trips.shape), np.empty(nodes)
    for row in range(len(destinations)):
        settled = _find_strategy(graph, destinations[row], strategy)
        present.fill(0.0)
        for column in range(len(origins)):
            minutes[row, column] = strategy.minutes[origins[column]]
            present[origins[column]] += trips[row, column]
        # Furthest first: by then everyone has reached the stops at which this node's bus is boarded.
        for position in range(settled - 1, 0, -1):
            node = strategy.order[position]
            for edge in range(graph.first_in[node], graph.first_in[node + 1]):
                if strategy.attractive[edge]:
                    boarding = present[graph.tail[edge]] * graph.rate[edge] / strategy.rate[graph.tail[edge]]
                    riders[edge] += boarding
                    present[node] += boarding
            onward = strategy.onward[node]
            if onward >= 0:
                riders[onward] += present[node]
                present[graph.head[onward]] += present[node]
    return riders, minutes
