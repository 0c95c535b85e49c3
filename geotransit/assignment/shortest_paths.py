"""Shortest paths that respect centroids: trees, skims and all-or-nothing loading."""

from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Floats, Ints
from geotransit.model.compiled import inner, kernel
from geotransit.model.graph import Graph


class Tree(NamedTuple):
    """The shortest paths from one node, and the heap that finds them."""

    cost: Floats
    link: Ints  # The last link of the path to each node, or -1.
    order: Ints  # Reached nodes, nearest first.
    heap_cost: Floats
    heap_node: Ints


@kernel
def new_tree(graph: Graph) -> Tree:
    nodes, entries = len(graph.through), len(graph.tail) + 1
    return Tree(
        np.empty(nodes),
        np.empty(nodes, np.int32),
        np.empty(nodes, np.int32),
        np.empty(entries),
        np.empty(entries, np.int32),
    )


@inner
def _push(tree: Tree, size: int, cost: float, node: int) -> None:
    slot = size
    while slot > 0 and tree.heap_cost[(slot - 1) >> 1] > cost:
        parent = (slot - 1) >> 1
        tree.heap_cost[slot], tree.heap_node[slot] = tree.heap_cost[parent], tree.heap_node[parent]
        slot = parent
    tree.heap_cost[slot], tree.heap_node[slot] = cost, node


@inner
def _drop_top(tree: Tree, last: int) -> None:
    cost, slot = tree.heap_cost[last], 0
    while 2 * slot + 1 < last:
        child = 2 * slot + 1
        child += tree.heap_cost[child + 1] < tree.heap_cost[child]
        if tree.heap_cost[child] >= cost:
            break
        tree.heap_cost[slot], tree.heap_node[slot] = tree.heap_cost[child], tree.heap_node[child]
        slot = child
    tree.heap_cost[slot], tree.heap_node[slot] = cost, tree.heap_node[last]


@inner
def grow_tree(graph: Graph, cost: Floats, root: int, tree: Tree) -> int:
    """Dijkstra's algorithm. Returns how many nodes it reached."""
    for node in range(len(tree.cost)):
        tree.cost[node], tree.link[node] = np.inf, -1
    tree.cost[root] = tree.heap_cost[0] = 0.0
    tree.heap_node[0] = root
    size, reached = 1, 0
    while size:
        so_far, node = tree.heap_cost[0], tree.heap_node[0]
        size -= 1
        _drop_top(tree, size)
        if so_far > tree.cost[node]:
            continue
        tree.order[reached] = node
        reached += 1
        if node != root and not graph.through[node]:
            continue
        for slot in range(graph.out_start[node], graph.out_start[node + 1]):
            link = graph.out_link[slot]
            head = graph.head[link]
            if so_far + cost[link] < tree.cost[head]:
                tree.cost[head], tree.link[head] = so_far + cost[link], link
                _push(tree, size, tree.cost[head], head)
                size += 1
    return reached


@kernel
def least_costs(graph: Graph, cost: Floats) -> Floats:
    """Zone-to-zone least cost; infinite where there is no path."""
    zones = len(graph.zone_node)
    least, tree = np.empty((zones, zones)), new_tree(graph)
    for origin in range(zones):
        grow_tree(graph, cost, graph.zone_node[origin], tree)
        for destination in range(zones):
            least[origin, destination] = tree.cost[graph.zone_node[destination]]
    return least


@kernel
def sum_along_paths(graph: Graph, cost: Floats, values: Floats) -> Floats:
    """Zone-to-zone sums of a link value, such as length, along the least-cost paths."""
    zones = len(graph.zone_node)
    sums, tree, so_far = np.empty((zones, zones)), new_tree(graph), np.empty(len(graph.through))
    for origin in range(zones):
        reached = grow_tree(graph, cost, graph.zone_node[origin], tree)
        so_far[:] = np.inf
        so_far[graph.zone_node[origin]] = 0.0
        for node in tree.order[1:reached]:
            so_far[node] = so_far[graph.tail[tree.link[node]]] + values[tree.link[node]]
        for destination in range(zones):
            sums[origin, destination] = so_far[graph.zone_node[destination]]
    return sums


@kernel
def all_or_nothing(graph: Graph, cost: Floats, trips: Floats) -> tuple[Floats, Floats]:
    """Link flows with every trip on its least-cost path, and the zone-to-zone least costs."""
    zones = len(graph.zone_node)
    flow, least = np.zeros(len(cost)), np.empty((zones, zones))
    tree, arriving = new_tree(graph), np.empty(len(graph.through))
    for origin in range(zones):
        reached = grow_tree(graph, cost, graph.zone_node[origin], tree)
        arriving[:] = 0.0
        for destination in range(zones):
            arriving[graph.zone_node[destination]] += trips[origin, destination]
            least[origin, destination] = tree.cost[graph.zone_node[destination]]
        for rank in range(reached - 1, 0, -1):
            node = tree.order[rank]
            flow[tree.link[node]] += arriving[node]
            arriving[graph.tail[tree.link[node]]] += arriving[node]
    return flow, least
