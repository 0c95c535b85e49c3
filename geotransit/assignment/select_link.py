"""Select-link analysis: who uses some links, and where else they drive."""

from typing import NamedTuple

import numpy as np

from geotransit.assignment.bush.bushes import VERTICES, Bush
from geotransit.assignment.equilibrium import Routes
from geotransit.assignment.trees import end_vertex
from geotransit.model.arrays import Flags, Floats, Indices
from geotransit.model.compiled import entry, inner
from geotransit.model.roads.arcs import Arcs
from geotransit.model.roads.chains import Chains


class _Vertices(NamedTuple):
    earlier: Floats  # The share of its flow that has used a chosen arc.
    through: Floats  # Its flow,
    later: Floats  # and how much of that is yet to use one.


@inner
def _list_arcs(bushes: Bush, chains: Chains, row: int, listed: Indices, shares: Floats) -> int:
    """List a bush's arcs in the full graph, each with its share of the flow into its head. Returns their number.

    They come in order, and those that merge lie together.
    """
    count = first = 0
    for rank in range(1, bushes.sizes[row, VERTICES]):
        stored, total = bushes.order[row, rank], 1e-300
        ways = 1 if stored >= 0 else -stored
        for slot in range(first, first + ways):
            arc = np.uint32(stored) if stored >= 0 else bushes.merge_arc[row, slot]
            total += 1.0 if stored >= 0 else bushes.merge_flow[row, slot]
            for member in range(chains.start[arc], chains.start[arc + 1] - 1):
                listed[count], shares[count] = chains.member[member], 1.0
                count += 1
        for slot in range(first, first + ways):
            arc = np.uint32(stored) if stored >= 0 else bushes.merge_arc[row, slot]
            listed[count] = chains.member[chains.start[arc + 1] - 1]
            shares[count] = 1.0 if stored >= 0 else bushes.merge_flow[row, slot] / total
            count += 1
        first += 0 if stored >= 0 else ways
    return count


@entry
def _trace(
    arcs: Arcs,
    bushes: Bush,
    chains: Chains,
    row: int,
    chosen: Flags,
    trips: Floats,
    flow: Floats,
    listed: Indices,
    shares: Floats,
    vertices: _Vertices,
) -> None:
    """Reduce one origin's `trips` to those that use a chosen arc, and add their routes to `flow`."""
    earlier, through, later = vertices
    count = _list_arcs(bushes, chains, row, listed, shares)
    for at in range(count):
        arc = listed[at]
        earlier[arcs.head[arc]] += shares[at] * (1.0 if chosen[arc] else earlier[arcs.tail[arc]])
    for destination in range(len(trips)):
        end = end_vertex(arcs, row % len(arcs.origin), destination)
        through[end] += trips[destination]
        trips[destination] *= earlier[end]
    for at in range(count - 1, -1, -1):
        arc = listed[at]
        carried = shares[at] * through[arcs.head[arc]]
        to_use = carried if chosen[arc] else shares[at] * later[arcs.head[arc]]
        flow[arc] += to_use + (carried - to_use) * earlier[arcs.tail[arc]]
        through[arcs.tail[arc]] += carried
        later[arcs.tail[arc]] += to_use


def select_link(routes: Routes, chosen: Flags) -> tuple[Floats, Floats]:
    """Per class, the link flows and the matrix of the trips that use at least one chosen link.

    Where an origin's routes merge and part again, its trips are taken to mix evenly.
    """
    arcs, origins = routes.arcs, len(routes.arcs.origin)
    trips, flow = routes.cars.copy(), np.zeros((len(routes.flow), len(arcs.link)))
    chosen_arcs, room = chosen[arcs.link], (np.empty(len(arcs.link), np.uint32), np.empty(len(arcs.link)))
    for row in range(len(trips)):
        vertices = _Vertices(*(np.zeros(len(arcs.out_start)) for _ in _Vertices._fields))
        _trace(arcs, routes.bushes, routes.chains, row, chosen_arcs, trips[row], flow[row // origins], *room, vertices)
    on_links = np.array([np.bincount(arcs.link, each, len(chosen)) for each in flow], float)
    return on_links, routes.loading.total(trips.reshape(len(flow), origins, -1))
