"""Optimal strategies (Spiess and Florian, 1989): at a stop, take the first bus of an attractive set."""

import heapq
from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Flags, Floats, Ints, Longs
from geotransit.model.compiled import kernel

# Labels wait in buckets of time, and only the bucket that is due goes into the heap, which so stays tiny.
# The last bucket takes all that lie beyond the others.
_BUCKETS, _BUCKETS_PER_MINUTE = 8192, 32.0


class StrategyGraph(NamedTuple):
    """Edges sorted by the node that they reach.

    An edge with a wait costs nothing else, and a node has either such edges or others going out. Edges are then due
    in the order in which their heads are settled, so a queue of nodes does the work of the paper's heap of edges.
    """

    first_in: Longs  # Node n is reached by the edges first_in[n] to first_in[n + 1].
    tail: Longs
    head: Longs
    minutes: Floats
    rate: Floats  # One over the mean wait in minutes; infinite where there is no wait.


class _Strategy(NamedTuple):
    minutes: Floats  # Expected time from each node to the destination.
    rate: Floats  # The combined rate of each node's attractive edges; 0 at a node without a wait.
    onward: Ints  # The edge taken from each node, or the last of its attractive ones.
    sibling: Ints  # Per attractive edge: the one found before it at the same node, or -1.
    order: Ints  # Settled nodes, nearest first.


@kernel
def _find_strategy(graph: StrategyGraph, destination: int, strategy: _Strategy, latest: Ints, earlier: Ints) -> int:
    """Returns how many nodes reach the destination.

    A bucket lists the edges that gave a label in it: `latest` has its last one, and `earlier` leads on from each.
    All buckets are empty before and after.
    """
    expected, rate, onward, sibling, order = strategy
    first_in, tails, edge_minutes, edge_rate = graph.first_in, graph.tail, graph.minutes, graph.rate
    for each in range(len(expected)):
        expected[each], rate[each], onward[each] = np.inf, 0.0, -1
    expected[destination] = 0.0
    heap, settled = [(0.0, destination)], 0
    for bucket in range(_BUCKETS):
        while latest[bucket] >= 0:
            listed = latest[bucket]
            latest[bucket] = earlier[listed]
            if onward[tails[listed]] == listed:
                heapq.heappush(heap, (expected[tails[listed]], tails[listed]))
        while heap:
            minutes, node = heapq.heappop(heap)
            if minutes > expected[node]:
                continue
            order[settled] = node
            settled += 1
            for edge in range(first_in[node], first_in[node + 1]):
                tail, offer = tails[edge], minutes + edge_minutes[edge]
                if offer >= expected[tail]:
                    continue
                added = edge_rate[edge]
                if added != np.inf:
                    so_far = rate[tail] * expected[tail] if rate[tail] else 1.0
                    offer = max(offer, (so_far + added * offer) / (rate[tail] + added))
                    if offer >= expected[tail]:  # A gain lost in rounding would settle the node twice.
                        continue
                    rate[tail] += added
                    sibling[edge] = onward[tail]
                expected[tail], onward[tail] = offer, edge
                due = int(min(offer * _BUCKETS_PER_MINUTE, _BUCKETS - 1))
                if due <= bucket:
                    heapq.heappush(heap, (offer, tail))
                else:
                    earlier[edge], latest[due] = latest[due], edge
    return settled


@kernel
def _workspace(graph: StrategyGraph) -> tuple[_Strategy, Ints, Ints]:
    nodes, edges = len(graph.first_in) - 1, len(graph.tail)
    strategy = _Strategy(
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes, np.int32),
        np.empty(edges, np.int32),
        np.empty(nodes, np.int32),
    )
    return strategy, np.full(_BUCKETS, -1, np.int32), np.empty(edges, np.int32)


@kernel
def shares_using(graph: StrategyGraph, origins: Longs, destinations: Longs, marks: Flags) -> tuple[Floats, Floats]:
    """Each pair's expected minutes, and for each row of `marks` the share of its riders who use a marked edge."""
    strategy, latest, earlier = _workspace(graph)
    expected, rate, onward, sibling, order = strategy
    minutes, using = np.empty((len(origins), len(destinations))), np.empty(len(expected))
    shares = np.empty((len(marks), len(origins), len(destinations)))
    for column in range(len(destinations)):
        settled = _find_strategy(graph, destinations[column], strategy, latest, earlier)
        for row in range(len(origins)):
            minutes[row, column] = expected[origins[row]]
        for mark in range(len(marks)):
            using.fill(0.0)
            for position in range(1, settled):
                node = order[position]
                edge = onward[node]
                while edge >= 0:
                    taking = graph.rate[edge] / rate[node] if rate[node] else 1.0
                    using[node] += taking * (1.0 if marks[mark, edge] else using[graph.head[edge]])
                    edge = sibling[edge] if rate[node] else -1
            for row in range(len(origins)):
                shares[mark, row, column] = using[origins[row]]
    return minutes, shares


@kernel
def load_strategies(graph: StrategyGraph, origins: Longs, destinations: Longs, trips: Floats) -> tuple[Floats, Floats]:
    """Three rows of totals per edge, and the expected minutes of each pair. `trips` has a row per destination.

    The rows are the riders; for an edge with a wait, the minutes that they gain by it, which is minus the derivative
    of all minutes by the logarithm of its rate; and that gain weighted by the edge's share of its attractive set.
    """
    nodes, edges = len(graph.first_in) - 1, len(graph.tail)
    strategy, latest, earlier = _workspace(graph)
    expected, rate, onward, sibling, order = strategy
    totals, minutes, present = np.zeros((3, edges)), np.empty(trips.shape), np.empty(nodes)
    for row in range(len(destinations)):
        settled = _find_strategy(graph, destinations[row], strategy, latest, earlier)
        present.fill(0.0)
        for column in range(len(origins)):
            minutes[row, column] = expected[origins[column]]
            present[origins[column]] += trips[row, column]
        # Furthest first: by then everyone has reached the node who ever will.
        for position in range(settled - 1, 0, -1):
            node = order[position]
            if not present[node]:
                continue
            edge = onward[node]
            if not rate[node]:
                totals[0, edge] += present[node]
                present[graph.head[edge]] += present[node]
                continue
            while edge >= 0:
                share, head = graph.rate[edge] / rate[node], graph.head[edge]
                boarding = present[node] * share
                gain = boarding * (expected[node] - expected[head])
                totals[0, edge] += boarding
                totals[1, edge] += gain
                totals[2, edge] += gain * share
                present[head] += boarding
                edge = sibling[edge]
    return totals, minutes
