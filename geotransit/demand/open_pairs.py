"""Which totals a matrix can meet when some pairs of zones are closed to trips."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geotransit.model.arrays import Flags, Floats, Longs

_UNITS = 2**30  # SciPy's maximum flow counts in 32-bit integers.


class Group(NamedTuple):
    """Origins, and the destinations among which their trips are shared."""

    origins: Longs
    destinations: Longs


def _alike(allowed: Flags) -> tuple[Flags, Longs, Longs]:
    """The pattern without repeated rows and columns, and the place of each row and column in it."""

    def classes(pattern: Flags) -> tuple[Longs, Longs]:
        packed = np.ascontiguousarray(np.packbits(pattern, axis=1))
        return np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)[1:]

    first_rows, row_class = classes(allowed)
    first_columns, column_class = classes(allowed[first_rows].T)
    return allowed[np.ix_(first_rows, first_columns)], row_class, column_class


def islands(allowed: Flags) -> list[Group]:
    """The groups that share no open pair. Every row and column must have one."""
    pattern, row_class, column_class = _alike(allowed)
    edges = sparse.csr_array(pattern)
    graph = sparse.block_array([[None, edges], [edges.T, None]], format="csr")
    count, island = csgraph.connected_components(graph, directed=False)
    of_row, of_column = island[row_class], island[len(pattern) + column_class]
    return [Group(np.flatnonzero(of_row == each), np.flatnonzero(of_column == each)) for each in range(count)]


def overloaded(allowed: Flags, rows: Floats, columns: Floats) -> Group | None:
    """Origins that send more than all the destinations open to them can take, if there are any (Hall's condition)."""
    if allowed.all():
        return None
    pattern, row_class, column_class = _alike(allowed)
    unit = max(rows.sum(), columns.sum()) / _UNITS
    # Rounded so that totals which can be met never seem to fail.
    supply = np.floor(np.bincount(row_class, rows) / unit)
    demand = np.ceil(np.bincount(column_class, columns) / unit)
    height, width = pattern.shape
    source, sink = height + width, height + width + 1
    origins, destinations = np.nonzero(pattern)
    tails = np.concatenate([origins, np.full(height, source), height + np.arange(width)])
    heads = np.concatenate([height + destinations, np.arange(height), np.full(width, sink)])
    capacity = np.concatenate([np.full(len(origins), _UNITS + 1), supply, demand]).astype(np.int32)
    graph = sparse.csr_array((capacity, (tails.astype(np.int32), heads.astype(np.int32))), shape=(sink + 1, sink + 1))
    flow = csgraph.maximum_flow(graph, source, sink)
    if flow.flow_value >= supply.sum():
        return None
    reached = csgraph.breadth_first_order((graph - flow.flow) > 0, source, return_predecessors=False)
    full = allowed[np.isin(row_class, reached)].any(axis=0)
    return Group(np.flatnonzero(~allowed[:, ~full].any(axis=1)), np.flatnonzero(full))


def balancing_groups(allowed: Flags, rows: Floats, columns: Floats) -> list[Group]:
    """Split the zones until each group can be balanced, once its column totals are scaled to its row totals.

    This is the state that Furness's method tends to without ever arriving. The largest group comes first.
    Zones with a total of 0, or with no open pair to a zone that has trips, are in none.
    """
    usable = allowed & (rows > 0)[:, None] & (columns > 0)
    waiting, groups = [Group(np.flatnonzero(usable.any(axis=1)), np.flatnonzero(usable.any(axis=0)))], []
    while waiting and usable.any():
        origins, destinations = group = waiting.pop()
        block = usable[origins][:, destinations]
        parts = [] if block.all() else islands(block)
        if len(parts) < 2:
            sent, taken = rows[origins], columns[destinations]
            crowd = overloaded(block, sent, taken * sent.sum() / taken.sum())
            if crowd is None:
                groups.append(group)
                continue
            others = (np.delete(np.arange(size), inside) for size, inside in zip(block.shape, crowd, strict=True))
            parts = [crowd, Group(*others)]
        waiting += [Group(origins[part.origins], destinations[part.destinations]) for part in parts]
    return sorted(groups, key=lambda group: -rows[group.origins].sum())
