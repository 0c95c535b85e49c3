"""User equilibrium on arrays: the call that design searches repeat with changed links or transit times."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotransit.assignment.algorithm_b import equilibrate
from geotransit.assignment.bushes import Bushes
from geotransit.assignment.link_costs import LinkCosts
from geotransit.assignment.shifts import Choice
from geotransit.model.arrays import Flags, Floats
from geotransit.model.compiled import kernel
from geotransit.model.graph import Graph

# Closed links stay in the graph at a cost that no trip will pay, so that a warm start fits whatever is open.
_CLOSED_MINUTES = 1e9


class ModeChoice(NamedTuple):
    """Logit choice between car and transit: `1 / (1 + exp(theta * (minutes - car minutes)))` ride."""

    minutes: Floats  # Zone to zone by transit, bias included; infinite where there is no service.
    theta: float
    reach: Floats | None = None  # The share of each pair's trips that can use the service; all by default.


@dataclass(frozen=True, eq=False)
class Equilibrium:
    flow: Floats  # Per link, without the preload.
    least_cost: Floats  # Zone to zone at these flows; infinite where there is no path.
    relative_gap: float
    iterations: int
    trips_unassigned: float  # Between zones that no open path joins.
    riders: Floats | None = None  # Zone to zone by transit, with mode choice.
    bushes: Bushes | None = None  # What a later solve starts from. Its layout is private to the solver.


def solve_equilibrium(
    graph: Graph,
    costs: LinkCosts,
    trips: Floats,
    *,
    gap: float = 1e-6,
    max_iterations: int = 500,
    start: Equilibrium | None = None,
    mode_choice: ModeChoice | None = None,
) -> Equilibrium:
    """Solve by Algorithm B (Dial, 2006), without holding the interpreter lock.

    `start` is any earlier solution on the same graph, even with other costs, closures, trips or mode choice.
    It is not changed, so threads can share it, and a result does not depend on what was solved in between.
    """
    is_open = np.isfinite(costs.fixed)
    joined = _joined(graph, is_open)
    routed = np.where(joined, trips, 0.0)
    np.fill_diagonal(routed, 0.0)
    choice = _choice(mode_choice, routed)
    bushes = _fresh_bushes(graph, start)
    finite = costs._replace(fixed=np.where(is_open, costs.fixed, _CLOSED_MINUTES))
    arrays = LinkCosts(*(np.array(values, dtype=float) for values in finite))
    flow, least, reached, sweeps = equilibrate(graph, arrays, bushes, routed, choice, float(gap), max_iterations)
    least[~joined] = np.inf
    flow[~is_open] = 0.0
    riders = choice.riders if mode_choice else None
    return Equilibrium(flow, least, reached, sweeps, float(trips[~joined].sum()), riders, bushes)


def _choice(mode_choice: ModeChoice | None, trips: Floats) -> Choice:
    if mode_choice is None:
        return Choice(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0)), 1.0)
    reach = 1.0 if mode_choice.reach is None else mode_choice.reach
    minutes = np.array(mode_choice.minutes, dtype=float, order="C")
    choosing = np.where(np.isfinite(minutes), trips * reach, 0.0)
    return Choice(choosing, minutes, np.zeros_like(trips), float(mode_choice.theta))


def _fresh_bushes(graph: Graph, start: Equilibrium | None) -> Bushes:
    zones, links, nodes = len(graph.zone_node), len(graph.tail), len(graph.through)
    if start is None or start.bushes is None:
        return Bushes(
            np.zeros((zones, links)),
            np.zeros((zones, links), dtype=bool),
            np.zeros((zones, nodes), dtype=np.int32),
            np.zeros(zones, dtype=np.int32),
        )
    if start.bushes.flow.shape != (zones, links) or start.bushes.order.shape != (zones, nodes):
        raise ValueError("A warm start must come from a network with the same nodes, links and zones.")
    return Bushes(*(array.copy() for array in start.bushes))  # type: ignore[arg-type]


@kernel
def _joined(graph: Graph, is_open: Flags) -> Flags:
    """Which zones can reach which, by a breadth-first search from each."""
    zones = len(graph.zone_node)
    joined = np.empty((zones, zones), np.bool_)
    seen_from, queue = np.full(len(graph.through), -1, np.int32), np.empty(len(graph.through), np.int32)
    for origin in range(zones):
        queue[0], done, queued = graph.zone_node[origin], 0, 1
        seen_from[queue[0]] = origin
        while done < queued:
            node = queue[done]
            if done == 0 or graph.through[node]:
                for slot in range(graph.out_start[node], graph.out_start[node + 1]):
                    link = graph.out_link[slot]
                    if is_open[link] and seen_from[graph.head[link]] != origin:
                        seen_from[graph.head[link]], queue[queued] = origin, graph.head[link]
                        queued += 1
            done += 1
        for destination in range(zones):
            joined[origin, destination] = seen_from[graph.zone_node[destination]] == origin
    return joined
