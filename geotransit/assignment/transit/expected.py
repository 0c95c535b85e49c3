"""The expected minutes to several destinations at once, under optimal strategies (Spiess and Florian, 1989).

The paper settles edges in order of time, which differs for each destination. Here all destinations share one order,
that of a journey taken backwards, and it is swept until no time falls. That takes about one sweep for each change of
bus, and gives the same times.
"""

from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Flags, Floats, Indices, Longs
from geotransit.model.compiled import inlined, inner, kernel, whole
from geotransit.model.compiling.lanes import LANES, Lanes, in_all, in_any, row_of, set_row, where


class StrategyGraph(NamedTuple):
    """Edges sorted by the node that they reach.

    An edge with a wait costs nothing else, a node has either such edges or others going out, and every cycle has one.
    """

    first_in: Indices  # Node n is reached by the edges first_in[n] to first_in[n + 1].
    first_out: Indices  # Likewise, into `leaving`.
    leaving: Indices  # The edges, sorted by the node that they leave.
    sweep: Indices  # All nodes that an edge reaches. Any order gives the same times, but some need more sweeps.
    waits: Flags  # Per node.
    tail: Indices
    head: Indices
    minutes: Floats
    rate: Floats  # One over the mean wait in minutes; infinite where there is no wait.


@inlined
def common_lines(offers: Floats, rates: Floats, begin: int, end: int, known: Lanes) -> Lanes:
    """The expected minutes at a stop with these rows of lines, where at most the `known` minutes are needed.

    Leaving out the lines that are slower than the mean lowers the mean, until only the attractive ones stay.
    """
    while True:
        weighted, combined = in_all(1.0), in_all(0.0)
        for line in range(begin, end):
            offer, rate = row_of(offers, line), row_of(rates, line)
            weighted = weighted + where(offer < known, offer * rate, 0.0)
            combined = combined + where(offer < known, rate, 0.0)
        mean = weighted / combined
        if not in_any(mean < known):
            return known
        known = where(mean < known, mean, known)


@inner
def _sweep(graph: StrategyGraph, expected: Floats, due: Flags, offers: Floats, rates: Floats) -> bool:
    """Pass on the times of the nodes that are `due`. Returns whether there were any."""
    any_due = False
    for position in range(len(graph.sweep)):
        node = graph.sweep[position]
        if not due[node]:
            continue
        due[node], any_due = False, True
        own = row_of(expected, node)
        if graph.waits[node]:
            begin, end = whole(graph.first_out[node]), whole(graph.first_out[node + 1])
            for line in range(end - begin):
                boarding = graph.leaving[begin + line]
                set_row(offers, line, row_of(expected, graph.head[boarding]))
                set_row(rates, line, in_all(graph.rate[boarding]))
            own = common_lines(offers, rates, 0, end - begin, own)
            set_row(expected, node, own)
        for edge in range(graph.first_in[node], graph.first_in[node + 1]):
            tail = graph.tail[edge]
            offer, known = own + graph.minutes[edge], row_of(expected, tail)
            due[tail] |= in_any(offer < known)
            if not graph.waits[tail]:
                set_row(expected, tail, where(offer < known, offer, known))
    return any_due


@kernel
def expected_minutes(graph: StrategyGraph, destinations: Longs) -> Floats:
    """A row per node and `LANES` columns, of which the first are the destinations'. Infinite where there is no way."""
    nodes, most_lines = len(graph.waits), 0
    expected, due = np.empty((nodes, LANES)), np.empty(nodes, np.bool_)
    for node in range(nodes):
        set_row(expected, node, in_all(np.inf))
        due[node], most_lines = False, max(most_lines, whole(graph.first_out[node + 1] - graph.first_out[node]))
    offers, rates = np.empty((most_lines, LANES)), np.empty((most_lines, LANES))
    for lane in range(len(destinations)):
        expected[destinations[lane], lane], due[destinations[lane]] = 0.0, True
    while _sweep(graph, expected, due, offers, rates):
        pass
    return expected
