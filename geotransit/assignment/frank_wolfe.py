"""All-or-nothing and Frank-Wolfe assignment, the methods of the papers."""

import numpy as np

from geotransit.assignment.equilibrium import Equilibrium
from geotransit.assignment.link_costs import LinkCosts, generalised_cost
from geotransit.assignment.shortest_paths import all_or_nothing
from geotransit.model.arrays import Floats
from geotransit.model.graph import Graph


def relative_gap(cost: Floats, flow: Floats, least_cost: Floats, trips: Floats) -> float:
    """One less the ratio of what trips would pay on their best paths to what they do pay."""
    joined, used = np.isfinite(least_cost), flow > 0
    paid = (cost[used] * flow[used]).sum()
    return max(0.0, float(1 - (least_cost[joined] * trips[joined]).sum() / paid)) if paid else 0.0


def best_step(costs: LinkCosts, flow: Floats, target: Floats) -> float:
    """How far to move from `flow` towards `target` for the least Beckmann objective."""
    from scipy.optimize import brentq

    moving = target != flow
    part = LinkCosts(*(values[moving] for values in costs))
    start, direction = flow[moving], (target - flow)[moving]

    def slope(step: float) -> float:
        return float((generalised_cost(part, np.maximum(start + step * direction, 0)) * direction).sum())

    if slope(0.0) >= 0:
        return 0.0
    return 1.0 if slope(1.0) <= 0 else brentq(slope, 0.0, 1.0, xtol=1e-14)


def frank_wolfe(graph: Graph, costs: LinkCosts, trips: Floats, *, gap: float, max_iterations: int) -> Equilibrium:
    """With `max_iterations` of 1, this is all-or-nothing on the costs of the empty network."""
    flow, _ = all_or_nothing(graph, generalised_cost(costs, np.zeros(len(graph.tail))), trips)
    iterations = 1
    while True:
        cost = generalised_cost(costs, flow)
        target, least = all_or_nothing(graph, cost, trips)
        reached = relative_gap(cost, flow, least, trips)
        if reached <= gap or iterations >= max_iterations:
            return Equilibrium(flow, least, reached, iterations, float(trips[np.isinf(least)].sum()))
        flow = flow + best_step(costs, flow, target) * (target - flow)
        iterations += 1
