"""Augmented Frank-Wolfe (Cho and Chen, 2009, as used by Gündoğdu): Frank-Wolfe that keeps its paths."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geotransit.assignment.equilibrium import Equilibrium
from geotransit.assignment.frank_wolfe.link_flows import best_step, measured
from geotransit.assignment.link_costs import LinkCosts, generalised_cost, link_minutes
from geotransit.assignment.shortest_paths import arc_costs, least_costs, link_totals
from geotransit.assignment.trees import Tree, end_vertex, grow_tree, new_tree
from geotransit.model.arrays import Floats, Indices, Longs
from geotransit.model.compiled import entry
from geotransit.model.journal import progress
from geotransit.model.limits import refuse_beyond
from geotransit.model.roads.arcs import Arcs
from geotransit.model.roads.graph import Graph

MAX_PAIRS = 500_000


@dataclass(frozen=True, eq=False)
class Paths:
    """The paths that carry flow. Zones and links are positions in the graph."""

    origin: Longs
    destination: Longs
    links: list[Indices]
    flow: Floats
    cost: Floats


@entry
def _shortest_paths(
    arcs: Arcs, cost: Floats, origins: Longs, destinations: Longs, tree: Tree, found: Indices, starts: Longs
) -> None:
    """Write each pair's arcs from last to first, as far as `found` has room. Pairs are sorted by origin."""
    length = 0
    for pair in range(len(origins)):
        if pair == 0 or origins[pair] != origins[pair - 1]:
            grow_tree(arcs, cost, origins[pair], tree)
        vertex = end_vertex(arcs, origins[pair], destinations[pair])
        while vertex != arcs.origin[origins[pair]]:
            if length < len(found):
                found[length] = tree.arc[vertex]
            vertex, length = arcs.tail[tree.arc[vertex]], length + 1
        starts[pair + 1] = length


class _PathSet:
    def __init__(self, graph: Graph, origins: Longs, destinations: Longs) -> None:
        self.graph, self.origins, self.destinations = graph, origins, destinations
        self.known: dict[tuple[int, bytes], int] = {}
        self.arcs: list[Indices] = []
        self.pair: list[int] = []
        self.found = np.empty(0, np.uint32)

    def add_shortest(self, cost: Floats) -> Longs:
        """The number of each pair's shortest path, adding those that are new."""
        starts = np.zeros(len(self.origins) + 1, np.int64)
        while True:
            pairs = self.origins, self.destinations
            _shortest_paths(
                self.graph.arcs, arc_costs(self.graph, cost), *pairs, new_tree(self.graph.arcs), self.found, starts
            )
            if starts[-1] <= len(self.found):
                break
            self.found = np.empty(2 * starts[-1], np.uint32)
        numbers = np.empty(len(self.origins), dtype=np.int64)
        for pair in range(len(numbers)):
            path = self.found[starts[pair] : starts[pair + 1]]
            numbers[pair] = self.known.setdefault((pair, path.tobytes()), len(self.arcs))
            if numbers[pair] == len(self.arcs):
                self.arcs.append(path[::-1].copy())
                self.pair.append(pair)
        return numbers

    def incidence(self) -> sparse.csr_array:
        starts = np.cumsum([0, *map(len, self.arcs)])
        arcs = np.concatenate([np.empty(0, np.int64), *self.arcs])
        return sparse.csr_array((np.ones(len(arcs)), arcs, starts), shape=(len(self.arcs), len(self.graph.arcs.link)))


def augmented_frank_wolfe(
    graph: Graph, costs: LinkCosts, trips: Floats, *, gap: float, max_iterations: int
) -> tuple[Equilibrium, Paths]:
    """Each iteration makes a Frank-Wolfe step, then moves flow from paths that are too dear to the cheapest."""
    cost = generalised_cost(costs, np.zeros(len(graph.tail)))
    joined = np.isfinite(least_costs(graph, cost))
    origins, destinations = map(
        np.ascontiguousarray, np.nonzero(joined & (trips > 0) & (graph.arcs.origin[:, None] != graph.arcs.home))
    )
    refuse_beyond(len(origins), MAX_PAIRS, "zone pairs with paths to keep", 'Merge zones, or use method = "bush".')
    paths = _PathSet(graph, origins, destinations)
    paths.add_shortest(cost)
    demand = trips[origins, destinations].astype(float)
    on_path, uses, iterations = demand.copy(), paths.incidence(), 1
    while True:
        arc_flow = on_path @ uses
        cost = generalised_cost(costs, link_totals(graph, arc_flow))
        solved = measured(graph, cost, arc_flow, least_costs(graph, cost), trips, iterations)
        if solved.relative_gap <= gap or iterations >= max_iterations:
            break
        shortest = paths.add_shortest(cost)
        uses = paths.incidence()
        on_path = np.pad(on_path, (0, len(paths.arcs) - len(on_path)))
        change = np.bincount(shortest, demand, len(on_path)) - on_path
        on_path += best_step(graph, costs, arc_flow, change @ uses) * change
        on_path = _switch_to_cheapest(graph, costs, uses, np.array(paths.pair), on_path)
        iterations += 1
        progress("Augmented Frank-Wolfe", iterations, max_iterations)
    used = np.flatnonzero(on_path > 0)
    pair = np.array(paths.pair, dtype=np.int64)[used]
    links = [graph.arcs.link[paths.arcs[path]] for path in used]
    return solved, Paths(origins[pair], destinations[pair], links, on_path[used], (uses @ arc_costs(graph, cost))[used])


def _switch_to_cheapest(graph: Graph, costs: LinkCosts, uses: sparse.csr_array, pair: Longs, on_path: Floats) -> Floats:
    """Offer each path's flow to its pair's cheapest, by a Newton step; a line search keeps the objective falling."""
    arc_flow = on_path @ uses
    flow = link_totals(graph, arc_flow)
    path_cost = uses @ arc_costs(graph, generalised_cost(costs, flow))
    by_cost = np.lexsort((path_cost, pair))
    cheapest = by_cost[np.searchsorted(pair[by_cost], pair)]
    slope = link_minutes(costs, flow + 1) - link_minutes(costs, flow)
    curvature = abs(uses - uses[cheapest]) @ slope[graph.arcs.link] + 1e-12
    moved = np.minimum(on_path, (path_cost - path_cost[cheapest]) / curvature)
    change = np.bincount(cheapest, moved, len(on_path)) - moved
    return on_path + best_step(graph, costs, arc_flow, change @ uses) * change
