"""The share of each pair's trips that passes each of some links, read from the bushes."""

import numpy as np
from scipy import sparse

from geotransit.assignment.bush.bushes import Bush
from geotransit.assignment.equilibrium import Routes
from geotransit.assignment.select_link import _list_arcs
from geotransit.model.arrays import Floats, Ints, Longs
from geotransit.model.compiled import kernel
from geotransit.model.limits import refuse_beyond
from geotransit.model.roads.arcs import Arcs

MAX_SHARES = 60_000_000


@kernel
def _histories(arcs: Arcs, bushes: Bush, row: int, watched: Ints, width: int) -> tuple[Ints, Ints, Ints, Floats]:
    """For one origin: each vertex's history, and those as compressed rows of the watched links passed, with shares.

    A vertex has the history of the one before it, unless routes merge there or the arc between them is watched.
    """
    listed, shares = np.empty(len(arcs.link), np.uint32), np.empty(len(arcs.link))
    count = _list_arcs(bushes, row, listed, shares)
    history, start = np.zeros(len(arcs.out_start), np.int32), np.zeros(len(arcs.out_start) + 2, np.int32)
    links, passing, sums = np.empty(4 * width, np.int32), np.empty(4 * width), np.zeros(width)
    histories, used = 1, 0
    for at in range(count):
        arc = listed[at]
        before, head, own = history[arcs.tail[arc]], arcs.head[arc], watched[arcs.link[arc]]
        last = at + 1 == count or arcs.head[listed[at + 1]] != head
        if last and shares[at] == 1.0 and own < 0 and used == start[histories]:
            history[head] = before
            continue
        if used + width > len(links):
            links, passing = np.concatenate((links, links)), np.concatenate((passing, passing))
        for entry in range(start[before], start[before + 1] + (own >= 0)):
            inherited = entry < start[before + 1]
            link, share = links[entry] if inherited else own, shares[at] * (passing[entry] if inherited else 1.0)
            if share > 0 and sums[link] == 0:
                links[used] = link
                used += 1
            sums[link] += share
        if last:
            for entry in range(start[histories], used):
                passing[entry], sums[links[entry]] = sums[links[entry]], 0.0
            history[head], start[histories + 1] = histories, used
            histories += 1
    return history, start[: histories + 1], links[:used], passing[:used]


def link_shares(routes: Routes, links: Longs, vehicle_class: int = 0) -> sparse.csr_array:
    """A row for each pair of zones, origin by origin, and a column for each of these distinct links.

    As in select-link analysis, an origin's trips mix evenly where their routes merge.
    """
    arcs, loading, origins = routes.arcs, routes.loading, len(routes.arcs.origin)
    parts = np.arange(len(arcs.destination))
    arriving = sparse.csr_array((loading.destination_share, (loading.destination_zone, parts)))
    watched = np.full(routes.flow.shape[1], -1, np.int32)
    watched[links] = np.arange(len(links))
    blocks: list[sparse.csr_array] = []
    size = 0
    for origin, zone in enumerate(loading.origin_zone):
        history, start, passed, shares = _histories(
            arcs, routes.bushes, vehicle_class * origins + origin, watched, len(links)
        )
        ends = np.where(arcs.home == arcs.origin[origin], arcs.origin[origin], arcs.destination)
        block = sparse.csr_array((shares, passed, start), shape=(len(start) - 1, len(links)))[history[ends]]
        if loading.in_parts:
            block = loading.origin_share[origin] * (arriving @ block)
        if zone < len(blocks):
            size -= blocks[-1].nnz
            block += blocks.pop()
        blocks.append(block)
        size += block.nnz
        refuse_beyond(size, MAX_SHARES, "passings of a count by a pair of zones", "Merge zones, or use fewer counts.")
    return sparse.vstack(blocks, format="csr")
