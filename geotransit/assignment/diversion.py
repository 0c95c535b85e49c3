"""How traffic on some links answers to the time on every other, when drivers misjudge times.

Under logit choice, the slope of one link's flow by another's time is minus the covariance of their use, times the
logit's scale. Here each pair's routes are a sample of misjudged cheapest paths, and the scale is that of the probit
choice among them. Congestion, which would damp the answer, is left out.
"""

import numpy as np
from numpy.typing import NDArray

from geotransit.assignment.shortest_paths import arc_costs
from geotransit.assignment.trees import Tree, end_vertex, grow_tree, new_tree
from geotransit.model.arrays import Floats, Indices, Ints, Longs
from geotransit.model.compiled import entry, kernel
from geotransit.model.roads.arcs import Arcs
from geotransit.model.roads.graph import Graph

Slopes = NDArray[np.float32]  # They are many, and rough.
_ROUTES = 6  # For each origin. They take turns among the rows of costs, so that errors of sampling cancel.
_DESTINATIONS = 100  # For each origin, drawn in proportion to their trips.
_PROBIT_SCALE = 1.6  # A logit with this scale has the slope of a standard probit where two routes tie.


@entry
def _grow(arcs: Arcs, cost: Floats, origin: int, tree: Tree) -> None:
    grow_tree(arcs, cost, origin, tree)


@kernel
def _add_origin(
    arcs: Arcs,
    origin: int,
    last_arcs: Indices,
    ends: Longs,
    trips: Floats,
    variances: Floats,
    column: Ints,
    slopes: Slopes,
) -> None:
    """`last_arcs` has a tree in each row. Links that all of a pair's routes share play no part."""
    routes, links = len(last_arcs), len(variances)
    paths, lengths = np.empty(last_arcs.shape, np.uint32), np.empty(routes, np.int64)
    uses, used, passed = np.zeros(links), np.empty(links, np.uint32), np.empty(links, np.uint32)
    for number in range(len(ends)):
        count = 0
        for route in range(routes):
            vertex, length = np.uint32(end_vertex(arcs, origin, ends[number])), 0
            while vertex != arcs.origin[origin]:
                arc = last_arcs[route, vertex]
                link, vertex = arcs.link[arc], arcs.tail[arc]
                if uses[link] == 0:
                    used[count] = link
                    count += 1
                paths[route, length] = link
                uses[link] += 1
                length += 1
            lengths[route] = length
        between = 1e-3  # The variance of the difference between two unlike routes.
        for link in used[:count]:
            between += 4 * variances[link] * uses[link] * (routes - uses[link]) / routes**2
        weight = trips[number] * _PROBIT_SCALE / np.sqrt(abs(between)) / (routes - 1)
        for route in range(routes + 1):  # Each route against itself, and last their mean.
            own = paths[route, : lengths[route]] if route < routes else used[:count]
            watched = 0
            for link in own:
                if column[link] >= 0 and uses[link] != routes:
                    passed[watched] = link
                    watched += 1
            for link in own:
                for other in passed[: watched * (uses[link] != routes)]:
                    together = -1.0 if route < routes else uses[link] * uses[other] / routes
                    slopes[link, column[other]] += weight * together
        for link in used[:count]:
            uses[link] = 0


def diversion_slopes(graph: Graph, costs: Floats, variances: Floats, trips: Floats, watched: Longs) -> Slopes:
    """A row for each link: the change in flow on each of the `watched` links, per minute more on it.

    `costs` has a row of link costs for each of many drivers, who misjudge them with these `variances`.
    """
    arcs, tree = graph.arcs, new_tree(graph.arcs)
    seen = [arc_costs(graph, row) for row in costs]
    column, slopes = np.full(len(variances), -1, np.int32), np.zeros((len(variances), len(watched)), np.float32)
    column[watched] = np.arange(len(watched))
    last_arcs = np.empty((_ROUTES, len(tree.arc)), np.uint32)
    for origin, leaving in enumerate(graph.loading.spread(trips)):
        if not leaving.any():
            continue
        for route in range(_ROUTES):
            _grow(arcs, seen[(origin * (_ROUTES + 1) + route) % len(seen)], origin, tree)
            last_arcs[route] = tree.arc
        reached = np.where(np.isfinite(tree.least[arcs.destination]), leaving, 0.0)
        _add_origin(arcs, origin, last_arcs, *_sample(reached), variances, column, slopes)
    return slopes


def _sample(trips: Floats) -> tuple[Longs, Floats]:
    """Destinations, and the trips that each stands for."""
    ends = np.flatnonzero(trips)
    if len(ends) <= _DESTINATIONS:
        return ends, trips[ends]
    each = trips.sum() / _DESTINATIONS
    ends, draws = np.unique(np.searchsorted(trips.cumsum(), each * np.arange(0.5, _DESTINATIONS)), return_counts=True)
    return ends, each * draws
