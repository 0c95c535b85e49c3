"""Augmented Frank-Wolfe (Cho and Chen, 2009, as used by Gündoğdu): Frank-Wolfe that keeps its paths."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geotransit.assignment.equilibrium import Equilibrium
from geotransit.assignment.frank_wolfe import best_step, relative_gap
from geotransit.assignment.link_costs import LinkCosts, generalised_cost
from geotransit.assignment.shortest_paths import grow_tree, least_costs, new_tree
from geotransit.model.arrays import Floats, Ints, Longs
from geotransit.model.compiled import kernel
from geotransit.model.graph import Graph
from geotransit.model.limits import refuse_beyond

MAX_PAIRS = 500_000


@dataclass(frozen=True, eq=False)
class Paths:
    """The paths that carry flow. Zones and links are positions in the graph."""

    origin: Longs
    destination: Longs
    links: list[Ints]
    flow: Floats
    cost: Floats


@kernel
def _shortest_paths(graph: Graph, cost: Floats, origins: Longs, destinations: Longs) -> tuple[Ints, Longs]:
    """Each pair's links from last to first, in one array, and where each pair's begin. Pairs are sorted by origin."""
    tree, starts = new_tree(graph), np.zeros(len(origins) + 1, np.int64)
    links = [np.int32(0) for _ in range(0)]
    for pair in range(len(origins)):
        if pair == 0 or origins[pair] != origins[pair - 1]:
            grow_tree(graph, cost, graph.zone_node[origins[pair]], tree)
        link = tree.link[graph.zone_node[destinations[pair]]]
        while link >= 0:
            links.append(link)
            link = tree.link[graph.tail[link]]
        starts[pair + 1] = len(links)
    return np.array(links, np.int32), starts


class _PathSet:
    def __init__(self, graph: Graph, origins: Longs, destinations: Longs) -> None:
        self.graph, self.origins, self.destinations = graph, origins, destinations
        self.known: dict[tuple[int, bytes], int] = {}
        self.links: list[Ints] = []
        self.pair: list[int] = []

    def add_shortest(self, cost: Floats) -> Longs:
        """The number of each pair's shortest path, adding those that are new."""
        links, starts = _shortest_paths(self.graph, cost, self.origins, self.destinations)
        numbers = np.empty(len(self.origins), dtype=np.int64)
        for pair in range(len(numbers)):
            path = links[starts[pair] : starts[pair + 1]]
            numbers[pair] = self.known.setdefault((pair, path.tobytes()), len(self.links))
            if numbers[pair] == len(self.links):
                self.links.append(path[::-1].copy())
                self.pair.append(pair)
        return numbers

    def incidence(self) -> sparse.csr_array:
        starts = np.cumsum([0, *map(len, self.links)])
        links = np.concatenate([np.empty(0, np.int32), *self.links])
        return sparse.csr_array((np.ones(len(links)), links, starts), shape=(len(self.links), len(self.graph.tail)))


def augmented_frank_wolfe(
    graph: Graph, costs: LinkCosts, trips: Floats, *, gap: float, max_iterations: int
) -> tuple[Equilibrium, Paths]:
    """Each iteration makes a Frank-Wolfe step, then moves flow from paths that are too dear to the cheapest."""
    cost = generalised_cost(costs, np.zeros(len(graph.tail)))
    joined = np.isfinite(least_costs(graph, cost))
    origins, destinations = map(
        np.ascontiguousarray, np.nonzero(joined & (trips > 0) & ~np.eye(len(trips), dtype=bool))
    )
    refuse_beyond(len(origins), MAX_PAIRS, "zone pairs with paths to keep", 'Merge zones, or use method = "bush".')
    paths = _PathSet(graph, origins, destinations)
    paths.add_shortest(cost)
    demand = trips[origins, destinations]
    on_path, uses, iterations = demand.copy(), paths.incidence(), 1
    while True:
        flow = on_path @ uses
        cost = generalised_cost(costs, flow)
        least = least_costs(graph, cost)
        reached = relative_gap(cost, flow, least, trips)
        if reached <= gap or iterations >= max_iterations:
            break
        shortest = paths.add_shortest(cost)
        uses = paths.incidence()
        on_path = np.pad(on_path, (0, len(paths.links) - len(on_path)))
        target = np.bincount(shortest, demand, len(on_path))
        on_path += best_step(costs, flow, target @ uses) * (target - on_path)
        on_path = _switch_to_cheapest(costs, uses, np.array(paths.pair), on_path)
        iterations += 1
    used = np.flatnonzero(on_path > 0)
    pair = np.array(paths.pair, dtype=np.int64)[used]
    kept = Paths(
        origins[pair], destinations[pair], [paths.links[path] for path in used], on_path[used], (uses @ cost)[used]
    )
    return Equilibrium(flow, least, reached, iterations, float(trips[~joined].sum())), kept


def _switch_to_cheapest(costs: LinkCosts, uses: sparse.csr_array, pair: Longs, on_path: Floats) -> Floats:
    """Offer each path's flow to its pair's cheapest, by a Newton step; a line search keeps the objective falling."""
    flow = on_path @ uses
    cost = generalised_cost(costs, flow)
    path_cost = uses @ cost
    by_cost = np.lexsort((path_cost, pair))
    cheapest = by_cost[np.searchsorted(pair[by_cost], pair)]
    timed = costs._replace(fixed=np.zeros(len(flow)))
    slope = generalised_cost(timed, flow + 1) - generalised_cost(timed, flow)
    curvature = abs(uses - uses[cheapest]) @ slope + 1e-12
    moved = np.minimum(on_path, (path_cost - path_cost[cheapest]) / curvature)
    target = on_path - moved + np.bincount(cheapest, moved, len(on_path))
    return on_path + best_step(costs, flow, target @ uses) * (target - on_path)
