"""Optimal strategies among a few given legs, whose stops have a fixed order, so that no queue is needed."""

from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Flags, Floats, Ints, Longs
from geotransit.model.compiled import inner, kernel


class Legs(NamedTuple):
    """Each destination has its own nodes: itself, the stops where its riders wait, and their origins.

    A leg leads to an earlier node. It is a walk from an origin, or a ride and the walk after it.
    """

    first_node: Longs  # Destination d has the nodes first_node[d] to first_node[d + 1].
    first_leg: Longs  # Likewise, per node. Legs that board at one call are together.
    place: Ints  # Per node: the origin that it is, or -1.
    trips: Floats
    board: Ints  # Per leg: a call, or -1 for a walk.
    alight: Ints
    end: Ints  # Counted from the destination's first node.
    minutes: Floats


@inner
def _common_lines(offers: Floats, rates: Floats, begin: int, end: int) -> tuple[float, float]:
    """The expected minutes at a stop, and the combined rate of the lines that are quicker than that.

    Leaving out the lines that are slower than the mean lowers the mean, until only the attractive ones stay.
    """
    expected, combined = np.inf, 0.0
    for _ in range(begin, end):
        weighted, combined, slowest = 1.0, 0.0, 0.0
        for line in range(begin, end):
            if offers[line] < expected:
                combined += rates[line]
                weighted += rates[line] * offers[line]
                slowest = max(slowest, offers[line])
        expected = weighted / combined
        if slowest < expected:
            break
    return expected, combined


@kernel
def load_legs(legs: Legs, nodes: Longs, rate: Floats, places: int) -> tuple[Floats, Floats]:
    """The first four arrays of a `Loading` as columns, and each origin's minutes, for the riders at these nodes.

    The nodes are in order, and include all that their legs lead to. `rate` is one over each call's mean wait.
    """
    first_node, first_leg, place, trips, board, alight, end, minutes = legs
    totals, place_minutes = np.zeros((len(rate), 4)), np.zeros(places)
    most_nodes = most_legs = 0
    for row in range(len(first_node) - 1):
        most_nodes = max(most_nodes, first_node[row + 1] - first_node[row])
        most_legs = max(most_legs, first_leg[first_node[row + 1]] - first_leg[first_node[row]])
    expected, combined, present = np.empty(most_nodes), np.empty(most_nodes), np.empty(most_nodes)
    # A line is the best of the legs that board at one call. All the walks from an origin make one line.
    first_line, line_leg = np.zeros(most_nodes + 1, np.int64), np.empty(most_legs, np.int64)
    offers, rates, done = np.empty(most_legs), np.empty(most_legs), 0
    for row in range(len(first_node) - 1):
        base, count, lines = first_node[row], 0, 0
        for own in range(first_node[row + 1] - base):
            expected[own] = np.inf
        expected[0] = 0.0
        while done + count < len(nodes) and nodes[done + count] < first_node[row + 1]:
            node, begin, call = nodes[done + count], lines, -2
            for leg in range(first_leg[node], first_leg[node + 1]):
                offer = minutes[leg] + expected[end[leg]]
                if board[leg] != call:
                    call = board[leg]
                    offers[lines], rates[lines], line_leg[lines] = offer, rate[call], leg
                    lines += 1
                elif offer < offers[lines - 1]:
                    offers[lines - 1], line_leg[lines - 1] = offer, leg
            own, count = node - base, count + 1
            first_line[count], present[own] = lines, trips[node]
            if place[node] >= 0:
                expected[own] = offers[begin]
            else:
                expected[own], combined[own] = _common_lines(offers, rates, begin, lines)
        for number in range(count - 1, -1, -1):
            node = nodes[done + number]
            own = node - base
            if place[node] >= 0:
                place_minutes[place[node]] += present[own] * expected[own]
                present[end[line_leg[first_line[number]]]] += present[own]
            elif present[own]:
                for line in range(first_line[number], first_line[number + 1]):
                    if offers[line] < expected[own]:
                        leg, share = line_leg[line], rates[line] / combined[own]
                        boarding = present[own] * share
                        gain = boarding * (expected[own] - offers[line])
                        totals[board[leg], 0] += boarding
                        totals[alight[leg], 1] += boarding
                        totals[board[leg], 2] += gain
                        totals[board[leg], 3] += gain * share
                        present[end[leg]] += boarding
        done += count
    return totals, place_minutes


@kernel
def nodes_touched(legs: Legs, calls: Flags) -> Flags:
    """The origins whose riders may board at one of these calls, and all the stops where those riders may wait."""
    first_node, first_leg, place, _, board, _, end, _ = legs
    may_board, touched = np.zeros(len(place), np.bool_), np.zeros(len(place), np.bool_)
    for row in range(len(first_node) - 1):
        base = first_node[row]
        for node in range(base + 1, first_node[row + 1]):
            for leg in range(first_leg[node], first_leg[node + 1]):
                may_board[node] |= may_board[base + end[leg]] | (calls[board[leg]] & (board[leg] >= 0))
        for node in range(first_node[row + 1] - 1, base, -1):
            touched[node] |= may_board[node] & (place[node] >= 0)
            if touched[node]:
                for leg in range(first_leg[node], first_leg[node + 1]):
                    touched[base + end[leg]] = True
        touched[base] = False
    return touched
