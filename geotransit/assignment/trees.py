"""Dijkstra's algorithm on arcs."""

from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Floats, Indices
from geotransit.model.compiled import inlined, inner, whole
from geotransit.model.roads.arcs import Arcs


class Tree(NamedTuple):
    """The cheapest paths from one vertex, and the heap that finds them."""

    least: Floats
    arc: Indices  # The last arc of the path to each vertex that has been reached.
    order: Indices  # Those vertices, each after the one that it is reached from.
    heap_cost: Floats
    heap_vertex: Indices


def new_tree(arcs: Arcs) -> Tree:
    vertices, entries = len(arcs.out_start) - 1, len(arcs.tail) + 1
    return Tree(
        np.empty(vertices),
        np.empty(vertices, np.uint32),
        np.empty(vertices, np.uint32),
        np.empty(entries),
        np.empty(entries, np.uint32),
    )


@inner
def end_vertex(arcs: Arcs, origin: int, destination: int) -> int:
    """Where a trip ends. Between places on one node, that is where it starts."""
    return arcs.origin[origin] if arcs.origin[origin] == arcs.home[destination] else arcs.destination[destination]


@inner
def push(tree: Tree, size: int, vertex: int) -> None:
    cost, slot = tree.least[vertex], np.uint32(size)
    while slot > 0:
        parent = np.uint32((slot - 1) >> 1)
        if tree.heap_cost[parent] <= cost:
            break
        tree.heap_cost[slot], tree.heap_vertex[slot] = tree.heap_cost[parent], tree.heap_vertex[parent]
        slot = parent
    tree.heap_cost[slot], tree.heap_vertex[slot] = cost, vertex


@inner
def _drop_top(tree: Tree, last: int) -> None:
    cost, slot = tree.heap_cost[last], np.uint32(0)
    while 2 * slot + 1 < last:
        left, right = np.uint32(2 * slot + 1), np.uint32(2 * slot + 2)
        child = np.uint32(left + (tree.heap_cost[right] < tree.heap_cost[left]))
        if tree.heap_cost[child] >= cost:
            break
        tree.heap_cost[slot], tree.heap_vertex[slot] = tree.heap_cost[child], tree.heap_vertex[child]
        slot = child
    tree.heap_cost[slot], tree.heap_vertex[slot] = cost, tree.heap_vertex[last]


@inner
def spread(arcs: Arcs, cost: Floats, tree: Tree, waiting: int, reached: int) -> int:
    """Go on from the `waiting` entries of the heap, adding to the `reached` in the order. Returns their new number."""
    while waiting:
        so_far, vertex = tree.heap_cost[0], tree.heap_vertex[0]
        waiting -= 1
        _drop_top(tree, waiting)
        if so_far > tree.least[vertex]:
            continue
        tree.order[reached] = vertex
        reached += 1
        for arc in range(arcs.out_start[vertex], arcs.out_start[vertex + 1]):
            head = arcs.head[arc]
            if so_far + cost[arc] < tree.least[head]:
                tree.least[head], tree.arc[head] = so_far + cost[arc], arc
                push(tree, waiting, head)
                waiting += 1
    return reached


@inlined
def grow_tree(arcs: Arcs, cost: Floats, origin: int, tree: Tree) -> int:
    """The cheapest paths from a zone. Returns how many vertices they reach."""
    for vertex in range(len(tree.least)):
        tree.least[vertex] = np.inf
    tree.least[arcs.origin[origin]] = tree.heap_cost[0] = 0.0
    tree.heap_vertex[0] = arcs.origin[origin]
    return spread(arcs, cost, tree, whole(1), whole(0))
