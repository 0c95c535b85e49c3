"""Records of where flow can move: between two segments of a bush, or between a road path and transit."""

from typing import NamedTuple

import numpy as np

from geotransit.assignment.bush.bushes import Bush, Labels, Rows
from geotransit.model.arrays import Floats, Indices
from geotransit.model.compiled import inner, whole
from geotransit.model.roads.arcs import Arcs
from geotransit.model.roads.chains import Chains

BETWEEN_ROADS = -1
RECORD = np.dtype(
    [
        ("start", "i8"),  # Its items: for each side in turn, the links, then the slots of merging arcs in the bush.
        ("links", "i4"),
        ("slots", "i4"),
        ("other_links", "i4"),
        ("other_slots", "i4"),
        ("row", "i4"),  # The bush.
        ("destination", "i4"),  # Or BETWEEN_ROADS.
        ("next", "i4"),  # The records with one key form a chain,
        ("leads", "i4"),  # and this is the first of one that is not yet gathered.
        ("key", "i8"),  # The same for the same two segments, from any origin of one class.
        ("fixed", "f8"),  # Tolls and the like on the first side, less those on the other.
        ("flow", "f8"),  # What the two sides carried when recorded.
    ]
)


SPAN = np.dtype([("first", "i4"), ("count", "i4")])  # Where one row's records lie in the pool.


class Pool(NamedTuple):
    """The records of all rows, and the links and slots that they list."""

    records: Rows
    items: Indices


@inner
def _scrambled(number: int) -> int:
    """Part of SplitMix64. Should two keys ever clash, a sweep is less useful, but all bushes stay valid."""
    mixed = (number + 1) * -7046029254386353131
    return (mixed ^ (mixed >> 30)) * -4658895280553007687


@inner
def parting(arcs: Arcs, labels: Labels, busy_arc: int, cheap_arc: int, class_offset: int) -> tuple[int, int]:
    """Trace the busiest and cheapest paths back from two arcs. Returns where they part, and their key.

    `class_offset` keeps the keys of different vehicle classes apart.
    """
    busy, cheap = arcs.tail[busy_arc], arcs.tail[cheap_arc]
    key = _scrambled(busy_arc + class_offset) - _scrambled(cheap_arc + class_offset)
    while busy != cheap:
        if labels.vertex[busy]["rank"] > labels.vertex[cheap]["rank"]:
            arc = labels.vertex[busy]["busiest_arc"]
            busy, key = arcs.tail[arc], key + _scrambled(arc + class_offset)
        else:
            arc = labels.tree.arc[cheap]
            cheap, key = arcs.tail[arc], key - _scrambled(arc + class_offset)
    return whole(busy), key


@inner
def write_side(
    chains: Chains,
    fixed: Floats,
    bush: Bush,
    labels: Labels,
    start: int,
    arc: int,
    busiest: bool,
    shared: bool,
    items: Indices,
) -> tuple[int, int, float, float]:
    """Write the path from vertex `start` that ends in `arc`, but not its last link if both sides have it: `shared`.

    Flow only grows upstream of a vertex with one way in, so the merging arcs alone limit what can leave the path.
    Returns the numbers of links and slots, the fixed cost, and that limit.
    """
    arcs = chains.arcs
    links, slots, cost, flow = -1 if shared else 0, 0, 0.0, np.inf
    here = labels.vertex[arcs.head[arc]]
    while True:
        member = chains.start[arc + 1]
        while True:
            member = np.uint32(member - 1)
            items[max(links, 0)], links = chains.link[member], links + 1
            if member == chains.start[arc]:
                break
        cost += fixed[arc]
        if here["slots"]:
            slot = whole(here["first_slot"])
            while bush.merge_arc[slot] != arc:
                slot += 1
            labels.stack[slots] = slot
            slots, flow = slots + 1, min(flow, bush.merge_flow[slot])
        vertex = arcs.tail[arc]
        if vertex == start:
            break
        here = labels.vertex[vertex]
        arc = here["busiest_arc"] if busiest else labels.tree.arc[vertex]
    for each in range(slots):
        items[links + each] = labels.stack[each]
    return links, slots, cost, flow
