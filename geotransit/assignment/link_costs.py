"""What it costs to use each link, as a function of its flow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geotransit.model.arrays import Floats
from geotransit.model.road_network import RoadNetwork


class LinkCosts(NamedTuple):
    """Minutes are `free_flow * (1 + alpha * ((flow + preload) / capacity) ** beta)`; cost adds `fixed`.

    An infinite `fixed` closes the link. Use `_replace` to vary links between solves.
    """

    free_flow: Floats
    capacity: Floats
    alpha: Floats
    beta: Floats
    fixed: Floats
    preload: Floats


def link_costs(
    network: RoadNetwork, *, minutes_per_km: float = 0.0, minutes_per_toll: float = 0.0, preload: ArrayLike = 0.0
) -> LinkCosts:
    links = network.links
    free_flow, capacity, alpha, beta, km, toll = (
        np.array(links[column], dtype=float)
        for column in ("free_flow_minutes", "capacity", "alpha", "beta", "length_km", "toll")
    )
    fixed = np.where(network.closed, np.inf, minutes_per_km * km + minutes_per_toll * toll)
    usable_capacity = np.where(capacity > 0, capacity, 1.0)  # The rest are closed or never congest.
    return LinkCosts(free_flow, usable_capacity, alpha, beta, fixed, np.zeros(len(links)) + np.asarray(preload))


def link_minutes(costs: LinkCosts, flow: Floats) -> Floats:
    return costs.free_flow * (1 + costs.alpha * ((flow + costs.preload) / costs.capacity) ** costs.beta)


def generalised_cost(costs: LinkCosts, flow: Floats) -> Floats:
    return link_minutes(costs, flow) + costs.fixed


def beckmann(costs: LinkCosts, flow: Floats) -> float:
    """The sum over links of the integral of cost from no flow to `flow`, which equilibrium minimises."""
    power = costs.beta + 1
    rise = ((flow + costs.preload) / costs.capacity) ** power - (costs.preload / costs.capacity) ** power
    delay = costs.free_flow * costs.alpha * costs.capacity * rise / power
    return float((delay + (costs.free_flow + np.where(flow > 0, costs.fixed, 0.0)) * flow).sum())
