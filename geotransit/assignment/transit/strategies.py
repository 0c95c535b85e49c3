"""Optimal strategies (Spiess and Florian, 1989): at a stop, take the first bus of an attractive set."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geotransit.model.arrays import Flags, Floats, Ints, Longs
from geotransit.model.compiled import inlined, inner, kernel, whole

_BUCKETS_PER_NODE, _BUCKETED_MINUTES = 2, 256.0
# An unsigned index spares compiled code the test for a negative one.
_at: Callable[[Any], int] = np.uint32  # type: ignore[assignment]


class StrategyGraph(NamedTuple):
    """Edges sorted by the node that they reach.

    An edge with a wait costs nothing else, and a node has either such edges or others going out. Edges are then due
    in the order in which their heads are settled, so a queue of nodes does the work of the paper's heap of edges.
    """

    first_in: Ints  # Node n is reached by the edges first_in[n] to first_in[n + 1].
    tail: Ints
    head: Ints
    minutes: Floats
    rate: Floats  # One over the mean wait in minutes; infinite where there is no wait.


class _Strategy(NamedTuple):
    minutes: Floats  # Expected time from each node to the destination.
    rate: Floats  # The combined rate of each node's attractive edges; 0 at a node without a wait.
    onward: Ints  # The edge taken from each node, or the last of its attractive ones.
    sibling: Ints  # Per attractive edge: the one found before it at the same node, or -1.
    order: Ints  # Settled nodes, nearest first.


class _Queue(NamedTuple):
    """Labels wait in buckets of time, and only the bucket that is due goes into the heap, which so stays tiny.

    A bucket lists the edges that gave a label in it. The last bucket takes all that lie beyond the others.
    """

    latest: Ints  # Per bucket: its last edge, or -1. All are empty between two searches.
    earlier: Ints  # Per edge: the one before it in its bucket.
    minutes: Floats  # The heap, by minutes and then by node.
    node: Ints


@inner
def _push(minutes: Floats, nodes: Ints, size: int, label: float, node: int) -> None:
    """Put a label into the gap at `size`, or further up the heap."""
    while size:
        parent = _at((size - 1) >> 1)
        if minutes[parent] < label or (minutes[parent] == label and nodes[parent] < node):
            break
        minutes[_at(size)], nodes[_at(size)], size = minutes[parent], nodes[parent], whole(parent)
    minutes[_at(size)], nodes[_at(size)] = label, node


@inner
def _pop(minutes: Floats, nodes: Ints, size: int) -> None:
    """Remove the least label, and leave `size` of them."""
    gap, child = 0, 1
    while child < size:
        left, right = _at(child), _at(child + 1)
        child += (minutes[right] < minutes[left]) | ((minutes[right] == minutes[left]) & (nodes[right] < nodes[left]))
        if child == size:
            break
        minutes[_at(gap)], nodes[_at(gap)] = minutes[_at(child)], nodes[_at(child)]
        gap, child = child, 2 * child + 1
    _push(minutes, nodes, gap, minutes[_at(size)], whole(nodes[_at(size)]))


@inner
def _find_strategy(graph: StrategyGraph, destination: int, strategy: _Strategy, queue: _Queue) -> int:
    """Returns how many nodes reach the destination."""
    expected, rate, onward, sibling, order = strategy
    first_in, tails, _, edge_minutes, edge_rate = graph
    latest, earlier, heap_minutes, heap_node = queue
    for each in range(len(expected)):
        expected[each], rate[each], onward[each] = np.inf, 0.0, -1
    expected[destination], heap_minutes[0], heap_node[0] = 0.0, 0.0, destination
    size, listed, settled, per_minute = 1, 0, 0, len(latest) / _BUCKETED_MINUTES
    for bucket in range(len(latest)):
        if not size + listed:
            break
        while latest[bucket] >= 0:
            edge = _at(latest[bucket])
            tail, latest[bucket], listed = _at(tails[edge]), earlier[edge], listed - 1
            if onward[tail] == edge:
                _push(heap_minutes, heap_node, size, expected[tail], whole(tail))
                size += 1
        while size:
            minutes, node, size = heap_minutes[0], _at(heap_node[0]), size - 1
            _pop(heap_minutes, heap_node, size)
            if minutes > expected[node]:
                continue
            order[_at(settled)] = node
            settled += 1
            for number in range(first_in[node], first_in[node + 1]):
                edge = _at(number)
                tail, offer = _at(tails[edge]), minutes + edge_minutes[edge]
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
                due = _at(min(offer * per_minute, len(latest) - 1))
                if due <= bucket:
                    _push(heap_minutes, heap_node, size, offer, whole(tail))
                    size += 1
                else:
                    earlier[edge], latest[due], listed = latest[due], edge, listed + 1
    return settled


@inlined
def _workspace(graph: StrategyGraph) -> tuple[_Strategy, _Queue]:
    nodes, edges = len(graph.first_in) - 1, len(graph.tail)
    strategy = _Strategy(
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes, np.int32),
        np.empty(edges, np.int32),
        np.empty(nodes, np.int32),
    )
    latest = np.full(_BUCKETS_PER_NODE * nodes, -1, np.int32)
    return strategy, _Queue(latest, np.empty(edges, np.int32), np.empty(edges + 1), np.empty(edges + 1, np.int32))


@inner
def _share_using(graph: StrategyGraph, strategy: _Strategy, settled: int, marked: Flags, using: Floats) -> None:
    """Fill `using` with the share of each node's riders who take a marked edge."""
    _, rate, onward, sibling, order = strategy
    heads, edge_rate = graph.head, graph.rate
    for each in range(len(using)):
        using[each] = 0.0
    for position in range(1, settled):
        node = _at(order[position])
        edge = onward[node]
        while edge >= 0:
            taking = edge_rate[edge] / rate[node] if rate[node] else 1.0
            using[node] += taking * (1.0 if marked[edge] else using[_at(heads[edge])])
            edge = sibling[edge] if rate[node] else -1


@kernel
def shares_using(graph: StrategyGraph, origins: Longs, destinations: Longs, marks: Flags) -> tuple[Floats, Floats]:
    """Each pair's expected minutes, and for each row of `marks` the share of its riders who use a marked edge."""
    strategy, queue = _workspace(graph)
    expected = strategy.minutes
    minutes, using = np.empty((len(origins), len(destinations))), np.empty(len(expected))
    shares = np.empty((len(marks), len(origins), len(destinations)))
    for column in range(len(destinations)):
        settled = _find_strategy(graph, destinations[column], strategy, queue)
        for row in range(len(origins)):
            minutes[row, column] = expected[origins[row]]
        for mark in range(len(marks)):
            _share_using(graph, strategy, settled, marks[mark], using)
            for row in range(len(origins)):
                shares[mark, row, column] = using[origins[row]]
    return minutes, shares


@inner
def _carry(graph: StrategyGraph, strategy: _Strategy, settled: int, present: Floats, totals: Floats) -> None:
    """Move the riders who are `present` at each node to the destination, and add them to the `totals`."""
    expected, rate, onward, sibling, order = strategy
    heads, edge_rate = graph.head, graph.rate
    # Furthest first: by then everyone has reached the node who ever will.
    for position in range(settled - 1, 0, -1):
        node = _at(order[_at(position)])
        if not present[node]:
            continue
        edge = onward[node]
        if not rate[node]:
            totals[0, edge] += present[node]
            present[_at(heads[edge])] += present[node]
            continue
        while edge >= 0:
            share, head = edge_rate[edge] / rate[node], _at(heads[edge])
            boarding = present[node] * share
            gain = boarding * (expected[node] - expected[head])
            totals[0, edge] += boarding
            totals[1, edge] += gain
            totals[2, edge] += gain * share
            present[head] += boarding
            edge = sibling[edge]


@kernel
def load_strategies(graph: StrategyGraph, origins: Longs, destinations: Longs, trips: Floats) -> tuple[Floats, Floats]:
    """Three rows of totals per edge, and the expected minutes of each pair. `trips` has a row per destination.

    The rows are the riders; for an edge with a wait, the minutes that they gain by it, which is minus the derivative
    of all minutes by the logarithm of its rate; and that gain weighted by the edge's share of its attractive set.
    """
    strategy, queue = _workspace(graph)
    expected = strategy.minutes
    totals, minutes, present = np.zeros((3, len(graph.tail))), np.empty(trips.shape), np.empty(len(expected))
    for row in range(len(destinations)):
        settled = _find_strategy(graph, destinations[row], strategy, queue)
        present.fill(0.0)
        for column in range(len(origins)):
            minutes[row, column] = expected[origins[column]]
            present[origins[column]] += trips[row, column]
        _carry(graph, strategy, settled, present, totals)
    return totals, minutes


@kernel
def legs_taken(graph: StrategyGraph, origins: Longs, destination: int, marked: Flags) -> tuple[Longs, Floats, Floats]:
    """The ways of riders from these origins, cut wherever they wait.

    Returns a row per leg with its first edge, its last marked edge or -1, and the node where it ends; each leg's
    minutes; and each node's expected minutes.
    """
    strategy, queue = _workspace(graph)
    expected, rate, onward, sibling, order = strategy
    settled = _find_strategy(graph, destination, strategy, queue)
    reached, count = np.zeros(len(expected), np.bool_), 0
    legs, minutes = np.empty((len(graph.tail), 3), np.int64), np.empty(len(graph.tail))
    for origin in origins:
        reached[origin] = True
    for position in range(settled - 1, 0, -1):
        start = order[position]
        first = onward[start] if reached[start] else -1
        while first >= 0:
            node, mark, minutes[count] = graph.head[first], -1, graph.minutes[first]
            while node != destination and not rate[node]:
                edge = onward[node]
                node, mark = graph.head[edge], edge if marked[edge] else mark
                minutes[count] += graph.minutes[edge]
            legs[count, 0], legs[count, 1], legs[count, 2] = first, mark, node
            reached[node], count = True, count + 1
            first = sibling[first] if rate[start] else -1
    return legs[:count].copy(), minutes[:count].copy(), expected
