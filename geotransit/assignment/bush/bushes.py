"""Bushes: for each origin, an acyclic set of arcs that carries its trips (Dial, 2006).

A bush is nearly a tree. So it is stored as one arc per vertex, in topological order, and only the arcs that merge
with another carry a stored flow: all other flows follow from those and from the trips.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geotransit.assignment.bush.short_cuts import Paths, new_paths
from geotransit.model.arrays import Floats, Indices, Ints, Longs
from geotransit.model.compiled import inlined, inner, whole
from geotransit.model.roads.arcs import Arcs

Rows = NDArray[Any]  # An array with named fields.

_VERTEX = np.dtype(
    [
        ("dearest", "f8"),  # The cost of the dearest used path: Dial's max label.
        ("busiest_arc", "u4"),  # The arc that brings the most flow.
        ("rank", "i4"),  # The place in the order.
        ("first_slot", "i4"),  # Where its merging arcs are listed,
        ("slots", "i4"),  # and how many there are: 0 if one arc leads here.
    ]
)
_UNPLACED = -1
VERTICES, MERGING = 0, 1  # The columns of Bush.sizes.


class Bush(NamedTuple):
    """One origin's bush or, with a row for each, all of them."""

    order: Ints  # Per vertex after the root: the arc into it, or minus the number of arcs that merge there.
    merge_arc: Indices  # The merging arcs, in the same order. A place here is a slot.
    merge_flow: Floats
    sizes: Ints  # How many VERTICES and MERGING arcs it has.


class Labels(NamedTuple):
    """One bush, unpacked to be worked on."""

    tree: Paths  # The cheapest paths: Dial's min labels.
    vertex: Rows
    flow: Floats  # Through each vertex.
    merge_arc: Indices
    merge_flow: Floats
    stack: Indices
    kept_cost: Floats  # While grafting: the cost to each vertex that keeps its path.


def new_labels(arcs: Arcs) -> Labels:
    vertices = len(arcs.out_start) - 1
    merging = 2 * (len(arcs.tail) + vertices)
    return Labels(
        new_paths(arcs),
        np.empty(vertices, _VERTEX),
        np.empty(vertices),
        np.empty(merging, np.uint32),
        np.empty(merging),
        np.empty(vertices, np.uint32),
        np.empty(vertices),
    )


@inner
def load(arcs: Arcs, bush: Bush, through: Floats, totals: Longs, scale: float) -> None:
    """Carry the trips that end at each vertex back to the root, splitting them as the present flow does.

    `totals` gains the flows in whole units of 1 / `scale`: unlike floats, those add up the same in any order.
    """
    end = whole(bush.sizes[MERGING])
    for rank in range(bush.sizes[VERTICES] - 1, 0, -1):
        stored = bush.order[rank]
        if stored >= 0:
            flow = through[arcs.head[stored]]
            through[arcs.tail[stored]] += flow
            totals[stored] += whole(flow * scale)
            continue
        first, before = end + stored, 0.0
        for slot in range(first, end):
            before += bush.merge_flow[slot]
        if before == 0:  # No flow to go by: the first arc takes all.
            before = bush.merge_flow[first] = 1.0
        for slot in range(first, end):
            arc = bush.merge_arc[slot]
            flow = bush.merge_flow[slot] = bush.merge_flow[slot] / before * through[arcs.head[arc]]
            through[arcs.tail[arc]] += flow
            totals[arc] += whole(flow * scale)
        end = first


@inner
def unpack(arcs: Arcs, cost: Floats, bush: Bush, root: int, labels: Labels) -> int:
    """Label the cheapest, busiest and dearest path to each vertex, dropping merging arcs that are unused or closed.

    Returns the number of merging arcs kept.
    """
    least, vertices = labels.tree.least, labels.vertex
    for vertex in range(len(least)):
        least[vertex] = np.inf
    least[root] = vertices[root]["dearest"] = 0.0
    vertices[root]["rank"] = vertices[root]["slots"] = 0
    labels.tree.order[0] = root
    slot = kept = 0
    for rank in range(1, bush.sizes[VERTICES]):
        stored = bush.order[rank]
        if stored >= 0:
            cheap = busy = np.uint32(stored)
            tail, first = arcs.tail[cheap], kept
            low, high = least[tail] + cost[cheap], vertices[tail]["dearest"] + cost[cheap]
        else:
            cheap = busy = bush.merge_arc[slot]
            low, high, largest, first = np.inf, -np.inf, 0.0, kept
            for each in range(slot, slot - stored):
                arc = bush.merge_arc[each]
                tail = arcs.tail[arc]
                if bush.merge_flow[each] > 0 and least[tail] + cost[arc] < np.inf:
                    labels.merge_arc[kept], labels.merge_flow[kept] = arc, bush.merge_flow[each]
                    kept += 1
                    if least[tail] + cost[arc] < low:
                        low, cheap = least[tail] + cost[arc], arc
                    if bush.merge_flow[each] > largest:
                        largest, busy = bush.merge_flow[each], arc
                    high = max(high, vertices[tail]["dearest"] + cost[arc])
            slot -= stored
            if kept < first + 2:  # One arc is left, so nothing merges here any more.
                tail, kept = arcs.tail[cheap], first
                low, high = least[tail] + cost[cheap], vertices[tail]["dearest"] + cost[cheap]
        head = arcs.head[cheap]
        least[head], labels.tree.arc[head], labels.tree.order[rank] = low, cheap, head
        here = vertices[head]
        here["dearest"], here["busiest_arc"], here["rank"] = high, busy, rank
        here["first_slot"], here["slots"] = first, kept - first
    return kept


@inner
def hold_paths(size: int, labels: Labels) -> int:
    """Before a graft: keep only the vertices that closures have not cut off, and put their paths beyond improvement.

    Returns their number.
    """
    tree, alive = labels.tree, whole(0)
    for vertex in range(len(tree.least)):
        labels.kept_cost[vertex] = tree.least[vertex]
    for rank in range(size):
        vertex = tree.order[rank]
        if tree.least[vertex] < np.inf:
            tree.order[alive], tree.least[vertex] = vertex, -np.inf
            alive += 1
    return alive


@inner
def graft(alive: int, size: int, labels: Labels) -> None:
    """Let the vertices that were found after the `alive` ones join the bush, each by its cheapest path."""
    tree = labels.tree
    for rank in range(alive):
        tree.least[tree.order[rank]] = labels.kept_cost[tree.order[rank]]
    for rank in range(alive, size):
        labels.vertex[tree.order[rank]]["slots"] = 0


@inner
def admit_short_cuts(arcs: Arcs, cost: Floats, size: int, labels: Labels, listed: int, room: int, tie: float) -> int:
    """Add each short cut to a vertex with flow as a merging arc. Vertices without flow simply switch to theirs.

    A short cut must start where the dearest path is cheaper than at its end, so that no cycle can form.
    Among paths that `tie`, the busiest counts as the cheapest: a trickle would block shifts that go back along it.
    `listed` merging arcs are in the labels, and there is `room` for so many more.
    Returns the rank up to which the old order still holds.
    """
    tree, in_order = labels.tree, size
    for rank in range(1, size):
        vertex = tree.order[rank]
        here, arc = labels.vertex[vertex], tree.arc[vertex]
        if arc == here["busiest_arc"]:
            continue
        if labels.vertex[arcs.tail[arc]]["rank"] > rank:
            in_order = min(in_order, rank)
        known = labels.flow[vertex] == 0
        for slot in range(here["first_slot"], here["first_slot"] + here["slots"]):
            known |= labels.merge_arc[slot] == arc
        if known:
            busiest = here["busiest_arc"]
            if labels.flow[vertex] > 0 and tree.least[arcs.tail[busiest]] + cost[busiest] < tree.least[vertex] * (
                1 + tie
            ):
                tree.arc[vertex] = busiest
            continue
        start = arcs.tail[arc]
        while labels.flow[start] == 0:  # The dearest used path is known only where there is flow.
            start = arcs.tail[tree.arc[start]]
        if labels.vertex[start]["dearest"] >= here["dearest"] or room < 2:
            tree.arc[vertex] = here["busiest_arc"]
            continue
        # The vertex's merging arcs must lie together, so they move to the end of the list with the new one.
        count = max(here["slots"], 1)
        labels.merge_arc[listed], labels.merge_flow[listed] = here["busiest_arc"], labels.flow[vertex]
        for each in range(here["slots"]):
            labels.merge_arc[listed + each] = labels.merge_arc[here["first_slot"] + each]
            labels.merge_flow[listed + each] = labels.merge_flow[here["first_slot"] + each]
        labels.merge_arc[listed + count], labels.merge_flow[listed + count] = arc, 0.0
        here["first_slot"], here["slots"] = listed, count + 1
        listed, room = listed + count + 1, room - 2
    return in_order


@inlined
def _store(labels: Labels, vertex: int, rank: int, bush: Bush, merging: int) -> int:
    """Write a vertex at this rank, and its merging arcs from the slot `merging` on. Returns the next free slot."""
    here = labels.vertex[vertex]
    bush.order[rank] = labels.tree.arc[vertex]
    if here["slots"] == 0:
        return merging
    for each in range(here["slots"]):
        bush.merge_arc[merging + each] = labels.merge_arc[here["first_slot"] + each]
        bush.merge_flow[merging + each] = labels.merge_flow[here["first_slot"] + each]
    here["first_slot"], bush.order[rank] = merging, -here["slots"]
    return merging + here["slots"]


@inner
def pack(arcs: Arcs, in_order: int, size: int, labels: Labels, bush: Bush) -> None:
    """Store the bush, in its old order but for vertices that must now come earlier. The labels then refer to it."""
    tree, vertices = labels.tree, labels.vertex
    placed, merging = in_order, whole(0)
    for rank in range(1, in_order):
        merging = _store(labels, tree.order[rank], rank, bush, merging)
    for rank in range(in_order, size):
        vertices[tree.order[rank]]["rank"] = _UNPLACED
    for rank in range(in_order, size):
        vertex, depth = tree.order[rank], 0  # Depth first: place all that lead to a vertex, and then the vertex.
        while vertices[vertex]["rank"] == _UNPLACED:
            here = vertices[vertex]
            before = arcs.tail[tree.arc[vertex]]
            if here["slots"]:
                for slot in range(here["first_slot"], here["first_slot"] + here["slots"]):
                    if vertices[arcs.tail[labels.merge_arc[slot]]]["rank"] == _UNPLACED:
                        before = arcs.tail[labels.merge_arc[slot]]
            if vertices[before]["rank"] == _UNPLACED:
                labels.stack[depth], vertex = vertex, before
                depth += 1
                continue
            here["rank"], merging = placed, _store(labels, vertex, placed, bush, merging)
            placed += 1
            if depth == 0:
                break
            depth -= 1
            vertex = labels.stack[depth]
    bush.sizes[VERTICES], bush.sizes[MERGING] = size, merging
