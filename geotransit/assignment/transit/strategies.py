"""Optimal strategies (Spiess and Florian, 1989): at a stop, take the first bus of an attractive set."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geotransit.assignment.transit.expected import StrategyGraph, expected_minutes
from geotransit.model.arrays import Flags, Floats, Indices, Ints, Longs
from geotransit.model.compiled import entry, inner, whole
from geotransit.model.compiling.lanes import LANES


class _Batch(NamedTuple):
    """Some destinations, and the strategy to one of them at a time. Only the nodes on its ways have values."""

    destinations: Longs
    expected: Floats  # Minutes, by node and destination.
    rate: Floats  # The combined rate of each node's attractive edges; 0 at a node without a wait.
    onward: Ints  # The edge taken from each node, or the last of its attractive ones.
    sibling: Ints  # Per edge that is taken: the one before it at the same node, or -1.
    order: Indices  # Each node on the ways but the destination, after all those that it leads to.
    reached: Flags
    path: Ints  # The edges that are being followed.


def _batches(graph: StrategyGraph, destinations: Longs) -> Iterator[tuple[slice, _Batch]]:
    """With each batch's place among the destinations."""
    nodes, edges = len(graph.waits), len(graph.tail)
    onward, sibling, path = (np.empty(size, np.int32) for size in (nodes, edges, nodes))
    blank = np.empty(nodes), onward, sibling, np.empty(nodes, np.uint32), np.empty(nodes, bool), path
    for first in range(0, len(destinations), LANES):
        own = slice(first, first + LANES)
        yield own, _Batch(destinations[own], expected_minutes(graph, destinations[own]), *blank)


@inner
def _choose(graph: StrategyGraph, batch: _Batch, lane: int, node: int) -> int:
    """Of equally good edges, riders take the one that ends nearest the destination. Returns the `onward` edge."""
    own, waits, chosen, combined, nearest = batch.expected[node, lane], graph.waits[node], whole(-1), 0.0, np.inf
    quickest = chosen
    for number in range(graph.first_out[node], graph.first_out[node + 1]):
        edge = graph.leaving[number]
        beyond = batch.expected[graph.head[edge], lane]
        if waits:
            if beyond < own:
                batch.sibling[edge], chosen, combined = chosen, whole(edge), combined + graph.rate[edge]
            elif beyond < nearest:
                quickest, nearest = whole(edge), beyond
        elif beyond + graph.minutes[edge] <= own and beyond < nearest:
            batch.sibling[edge], chosen, nearest = -1, whole(edge), beyond
    if chosen < 0:  # The wait is lost in rounding, beside a huge penalty.
        batch.sibling[quickest], chosen, combined = -1, quickest, graph.rate[quickest]
    batch.rate[node], batch.onward[node], batch.reached[node] = combined, chosen, True
    return chosen


@inner
def _follow(graph: StrategyGraph, batch: _Batch, lane: int, origins: Longs, trips: Floats) -> int:
    """Fill in one destination's strategy, depth first from the origins with `trips`. Returns the length of `order`."""
    destinations, expected, _, _, sibling, order, reached, path = batch
    for each in range(len(reached)):
        reached[each] = False
    reached[destinations[lane]], count = True, 0
    for row in range(len(origins)):
        node, depth = np.uint32(origins[row]), 0
        if not trips[lane, row] or expected[node, lane] == np.inf:
            continue
        while depth or not reached[node]:
            if not reached[node]:
                path[depth], depth = _choose(graph, batch, lane, whole(node)), depth + 1
                node = graph.head[path[depth - 1]]
            elif sibling[path[depth - 1]] >= 0:
                path[depth - 1] = sibling[path[depth - 1]]
                node = graph.head[path[depth - 1]]
            else:
                node, depth = graph.tail[path[depth - 1]], depth - 1
                order[count], count = node, count + 1
    return count


@entry
def _share(graph: StrategyGraph, batch: _Batch, origins: Longs, trips: Floats, marks: Flags, using: Floats) -> None:
    """By mark, destination and node, from 0: the share of riders who take a marked edge."""
    for lane in range(len(batch.destinations)):
        count = _follow(graph, batch, lane, origins, trips)
        for mark in range(len(marks)):
            for position in range(count):
                node, share = batch.order[position], 0.0
                edge = batch.onward[node]
                while edge >= 0:
                    taking = graph.rate[edge] / batch.rate[node] if graph.waits[node] else 1.0
                    share += taking * (1.0 if marks[mark, edge] else using[mark, lane, graph.head[edge]])
                    edge = batch.sibling[edge]
                using[mark, lane, node] = share


def shares_using(graph: StrategyGraph, origins: Longs, destinations: Longs, marks: Flags) -> tuple[Floats, Floats]:
    """Each pair's expected minutes, and for each row of `marks` the share of its riders who use a marked edge."""
    minutes = np.empty((len(origins), len(destinations)))
    shares, everyone = np.empty((len(marks), *minutes.shape)), np.ones((LANES, len(origins)))
    for own, batch in _batches(graph, destinations):
        minutes[:, own] = batch.expected[origins, : len(batch.destinations)]
        if len(marks):
            using = np.zeros((len(marks), len(batch.destinations), len(graph.waits)))
            _share(graph, batch, origins, everyone, marks, using)
            shares[:, :, own] = using[:, :, origins].swapaxes(1, 2)
    return minutes, shares


@entry
def _carry(graph: StrategyGraph, batch: _Batch, origins: Longs, trips: Floats, present: Floats, totals: Floats) -> None:
    """Move the riders to each destination, and add them to the `totals`. `present` has room for those at each node."""
    expected, rate, onward, sibling, order = batch[1:6]
    for lane in range(len(batch.destinations)):
        count = _follow(graph, batch, lane, origins, trips)
        for each in range(len(present)):
            present[each] = 0.0
        for row in range(len(origins)):
            present[origins[row]] += trips[lane, row]
        # Furthest first: by then everyone has reached the node who ever will.
        for position in range(count - 1, -1, -1):
            node = order[position]
            edge = onward[node]
            if not graph.waits[node]:
                totals[0, edge] += present[node]
                present[graph.head[edge]] += present[node]
                continue
            while edge >= 0:
                share, head = graph.rate[edge] / rate[node], graph.head[edge]
                boarding = present[node] * share
                gain = boarding * (expected[node, lane] - expected[head, lane])
                totals[0, edge] += boarding
                totals[1, edge] += gain
                totals[2, edge] += gain * share
                present[head] += boarding
                edge = sibling[edge]


def load_strategies(graph: StrategyGraph, origins: Longs, destinations: Longs, trips: Floats) -> tuple[Floats, Floats]:
    """Three rows of totals per edge, and the expected minutes of each pair. `trips` has a row per destination.

    The rows are the riders; for an edge with a wait, the minutes that they gain by it, which is minus the derivative
    of all minutes by the logarithm of its rate; and that gain weighted by the edge's share of its attractive set.
    """
    totals, minutes = np.zeros((3, len(graph.tail))), np.empty(trips.shape)
    for own, batch in _batches(graph, destinations):
        minutes[own] = batch.expected[origins, : len(batch.destinations)].T
        _carry(graph, batch, origins, trips[own], np.empty(len(graph.waits)), totals)
    return totals, minutes


@entry
def _cut_into_legs(
    graph: StrategyGraph, batch: _Batch, lane: int, origins: Longs, trips: Floats, marked: Flags, legs: Floats
) -> int:
    count = 0
    for position in range(_follow(graph, batch, lane, origins, trips)):
        start = batch.order[position]
        first = batch.onward[start] if graph.waits[start] or graph.first_in[start] == graph.first_in[start + 1] else -1
        while first >= 0:
            node, mark, minutes = graph.head[first], whole(-1), graph.minutes[first]
            while node != batch.destinations[lane] and not graph.waits[node]:
                edge = batch.onward[node]
                node, mark = graph.head[edge], whole(edge) if marked[edge] else mark
                minutes += graph.minutes[edge]
            legs[count, 0], legs[count, 1], legs[count, 2], legs[count, 3] = first, mark, node, minutes
            first, count = batch.sibling[first], count + 1
    return count


def legs_taken(
    graph: StrategyGraph, origins: Longs, destinations: Longs, trips: Floats, marked: Flags
) -> Iterator[tuple[Floats, Floats]]:
    """For each destination, its riders' ways cut wherever they wait, and each node's expected minutes.

    A leg is a row: its first edge, its last marked edge or -1, the node where it ends, and its minutes.
    `trips` has a row per destination. No edge may reach an origin.
    """
    legs = np.empty((len(graph.tail), 4))
    for own, batch in _batches(graph, destinations):
        for lane in range(len(batch.destinations)):
            count = _cut_into_legs(graph, batch, lane, origins, trips[own], marked, legs)
            yield legs[:count].copy(), batch.expected[:, lane]
