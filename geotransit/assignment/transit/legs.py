"""Optimal strategies among a few given legs, whose stops have a fixed order, so that one pass is enough."""

from typing import NamedTuple

import numpy as np

from geotransit.assignment.transit.expected import common_lines
from geotransit.model.arrays import Flags, Floats, Ints, Longs
from geotransit.model.compiled import entry, inlined, inner, kernel
from geotransit.model.compiling.lanes import LANES, Lanes, in_all, in_any, row_of, set_row, where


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


class Totals(NamedTuple):
    """As in a `Loading`, with a column per timetable."""

    boardings: Floats
    alightings: Floats
    gain: Floats
    own_gain: Floats
    place_minutes: Floats


class Workspace(NamedTuple):
    """For one destination at a time. A line is the best of the legs that board at one call, or of an origin's walks."""

    expected: Floats  # Per node, as is the next.
    present: Floats
    offers: Floats  # Per line, as are the next two.
    rates: Floats
    line_leg: Longs  # Its first leg.
    first_line: Longs  # Per node that takes part.


def workspace(legs: Legs) -> Workspace:
    nodes, lines = (int(np.diff(firsts).max()) + 1 for firsts in (legs.first_node, legs.first_leg[legs.first_node]))
    expected, present, offers, rates = (np.empty((rows, LANES)) for rows in (nodes, nodes, lines, lines))
    return Workspace(expected, present, offers, rates, np.empty(lines, np.int64), np.zeros(nodes, np.int64))


@inner
def _expect(legs: Legs, nodes: Longs, base: int, pattern: Longs, rate: Floats, work: Workspace) -> None:
    """Each node's lines and minutes, the nearest first."""
    expected, present, offers, rates, line_leg, first_line = work
    lines = 0
    set_row(expected, 0, in_all(0.0))
    for number in range(len(nodes)):
        node, call = nodes[number], -2
        for leg in range(legs.first_leg[node], legs.first_leg[node + 1]):
            offer = legs.minutes[leg] + row_of(expected, legs.end[leg])
            if legs.board[leg] == call:
                best = row_of(offers, lines - 1)
                set_row(offers, lines - 1, where(offer < best, offer, best))
            else:
                call, line_leg[lines] = legs.board[leg], leg
                set_row(offers, lines, offer)
                set_row(rates, lines, row_of(rate, pattern[call]))
                lines += 1
        first_line[number + 1] = lines
        set_row(present, node - base, in_all(legs.trips[node]))
        if legs.place[node] >= 0:
            set_row(expected, node - base, row_of(offers, lines - 1))
        else:
            set_row(expected, node - base, common_lines(offers, rates, first_line[number], lines, in_all(np.inf)))


@inlined
def _add(table: Floats, row: int, amount: Lanes) -> None:
    set_row(table, row, row_of(table, row) + amount)


@inlined
def _take(legs: Legs, node: int, line: int, riders: Lanes, work: Workspace, alightings: Floats) -> None:
    """Riders of a line take the first of its best legs."""
    best, first = row_of(work.offers, line), work.line_leg[line]
    for leg in range(first, legs.first_leg[node + 1]):
        if legs.board[leg] != legs.board[first]:
            break
        taking = where(best < legs.minutes[leg] + row_of(work.expected, legs.end[leg]), 0.0, riders)
        riders = riders - taking
        _add(work.present, legs.end[leg], taking)
        if legs.board[leg] >= 0:
            _add(alightings, legs.alight[leg], taking)


@inner
def _carry(legs: Legs, nodes: Longs, base: int, work: Workspace, totals: Totals) -> None:
    """Move the riders on, the furthest first."""
    for number in range(len(nodes) - 1, -1, -1):
        node, begin, end = nodes[number], work.first_line[number], work.first_line[number + 1]
        present, own = row_of(work.present, node - base), row_of(work.expected, node - base)
        if legs.place[node] >= 0:
            _add(totals.place_minutes, legs.place[node], present * own)
            _take(legs, node, begin, present, work, totals.alightings)
            continue
        if not in_any(in_all(0.0) < present):
            continue
        combined = in_all(0.0)
        for line in range(begin, end):
            combined = combined + where(row_of(work.offers, line) < own, row_of(work.rates, line), 0.0)
        per_rate = 1.0 / combined
        for line in range(begin, end):
            offer, call = row_of(work.offers, line), legs.board[work.line_leg[line]]
            if not in_any(offer < own):
                continue
            share = where(offer < own, row_of(work.rates, line) * per_rate, 0.0)
            boarding = present * share
            gain = boarding * (own - offer)
            _add(totals.boardings, call, boarding)
            _add(totals.gain, call, gain)
            _add(totals.own_gain, call, gain * share)
            _take(legs, node, line, boarding, work, totals.alightings)


@entry
def load_legs(legs: Legs, nodes: Longs, pattern: Longs, rate: Floats, work: Workspace, totals: Totals) -> None:
    """Add the riders at these nodes to the `totals`, under several timetables at once.

    The nodes are in order, and include all that their legs lead to. `pattern` is that of each call, and `rate` is one
    over each pattern's mean wait, with a column per timetable.
    """
    end = 0
    for row in range(len(legs.first_node) - 1):
        begin = end
        while end < len(nodes) and nodes[end] < legs.first_node[row + 1]:
            end += 1
        _expect(legs, nodes[begin:end], legs.first_node[row], pattern, rate, work)
        _carry(legs, nodes[begin:end], legs.first_node[row], work, totals)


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
