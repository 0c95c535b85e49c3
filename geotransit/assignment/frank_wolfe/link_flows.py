"""All-or-nothing and Frank-Wolfe assignment, the methods of the papers."""

import numpy as np

from geotransit.assignment.equilibrium import Equilibrium
from geotransit.assignment.link_costs import LinkCosts, generalised_cost
from geotransit.assignment.shortest_paths import link_totals, load_arcs
from geotransit.model.arrays import Floats
from geotransit.model.journal import progress
from geotransit.model.roads.graph import Graph


def measured(
    graph: Graph, cost: Floats, arc_flow: Floats, least: Floats, trips: Floats, iterations: int
) -> Equilibrium:
    """These flows with their gap: one less the ratio of what trips would pay on their best paths to what they do."""
    flow, joined = link_totals(graph, arc_flow), np.isfinite(least)
    turning = float(arc_flow @ graph.arcs.minutes)
    paid = cost[flow > 0] @ flow[flow > 0] + turning
    gap = max(0.0, float(1 - least[joined] @ trips[joined] / paid)) if paid else 0.0
    return Equilibrium(flow, least, gap, iterations, float(trips[~joined].sum()), turn_minutes=turning)


def best_step(graph: Graph, costs: LinkCosts, arc_flow: Floats, change: Floats) -> float:
    """The share of a `change` in arc flows that gives the least Beckmann objective."""
    from scipy.optimize import brentq

    direction, turning = link_totals(graph, change), change @ graph.arcs.minutes
    moving = direction != 0
    part = type(costs)(*(values[moving] for values in costs))
    start, direction = link_totals(graph, arc_flow)[moving], direction[moving]

    def slope(step: float) -> float:
        return float(generalised_cost(part, np.maximum(start + step * direction, 0)) @ direction + turning)

    if slope(0.0) >= 0:
        return 0.0
    return 1.0 if slope(1.0) <= 0 else brentq(slope, 0.0, 1.0, xtol=1e-14)


def frank_wolfe(graph: Graph, costs: LinkCosts, trips: Floats, *, gap: float, max_iterations: int) -> Equilibrium:
    """With `max_iterations` of 1, this is all-or-nothing on the costs of the empty network."""
    arc_flow, _ = load_arcs(graph, generalised_cost(costs, np.zeros(len(graph.tail))), trips)
    iterations = 1
    while True:
        cost = generalised_cost(costs, link_totals(graph, arc_flow))
        target, least = load_arcs(graph, cost, trips)
        solved = measured(graph, cost, arc_flow, least, trips, iterations)
        if solved.relative_gap <= gap or iterations >= max_iterations:
            return solved
        arc_flow += best_step(graph, costs, arc_flow, target - arc_flow) * (target - arc_flow)
        iterations += 1
        progress("Frank-Wolfe", iterations, max_iterations)
