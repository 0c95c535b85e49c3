"""What it costs to use each link, as a function of its flow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geotransit.model.arrays import Floats
from geotransit.model.roads.network import RoadNetwork, empty_road_minutes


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


class ConicalCosts(LinkCosts):
    """Spiess's (1990) conical function, which doubles the time at capacity. `beta`, above 1, is its steepness.

    A link whose `alpha` is 0 never congests; otherwise `alpha` plays no part.
    """


class AkcelikCosts(LinkCosts):
    """Akcelik's (1991) function: `free_flow + alpha * (x - 1 + sqrt((x - 1) ** 2 + beta * x / capacity))`.

    `x` is volume over capacity. For T hours and a delay parameter J, `alpha` is 15 T km and `beta` 8 J / T.
    """


class Hyperbola(NamedTuple):
    """The form that both share: `base + scale * (x - 1 + sqrt((x - 1) ** 2 + tilt * x + rounding))`."""

    base: Floats
    scale: Floats
    tilt: Floats
    rounding: Floats


def hyperbola(costs: LinkCosts) -> Hyperbola | None:
    """The coefficients of a conical or Akcelik function; nothing for the usual power function."""
    if isinstance(costs, AkcelikCosts):
        congests = costs.alpha > 0
        return Hyperbola(
            costs.free_flow,
            costs.alpha,
            np.where(congests, costs.beta / costs.capacity, 0),
            np.where(congests, 0.0, 1.0),
        )
    if isinstance(costs, ConicalCosts):
        congests = costs.alpha > 0
        steepness = np.where(congests, costs.beta, 2.0)
        offset = (2 * steepness - 1) / (2 * steepness - 2)
        base, scale = costs.free_flow * np.where(congests, 2 - offset, 1), costs.free_flow * steepness * congests
        return Hyperbola(base, scale, np.zeros_like(base), (offset / steepness) ** 2)
    return None


def link_costs(
    network: RoadNetwork, *, minutes_per_km: float = 0.0, minutes_per_toll: float = 0.0, preload: ArrayLike = 0.0
) -> LinkCosts:
    links = network.links
    free_flow = empty_road_minutes(links)
    capacity, alpha, beta, km, toll = (
        np.array(links[column], dtype=float) for column in ("capacity", "alpha", "beta", "length_km", "toll")
    )
    fixed = np.where(network.closed, np.inf, minutes_per_km * km + minutes_per_toll * toll)
    # The rest are closed or never congest.
    usable_capacity = np.where((capacity > 0) & (capacity < np.inf), capacity, 1.0)
    return LinkCosts(free_flow, usable_capacity, alpha, beta, fixed, np.zeros(len(links)) + np.asarray(preload))


def link_minutes(costs: LinkCosts, flow: Floats) -> Floats:
    ratio = (flow + costs.preload) / costs.capacity
    if curve := hyperbola(costs):
        return curve.base + curve.scale * (ratio - 1 + _root(curve, ratio))
    return costs.free_flow * (1 + costs.alpha * ratio**costs.beta)


def generalised_cost(costs: LinkCosts, flow: Floats) -> Floats:
    return link_minutes(costs, flow) + costs.fixed


def external_minutes(costs: LinkCosts, flow: Floats) -> Floats:
    """The delay that one more car causes to all the others on each link, the preload included."""
    ratio = (flow + costs.preload) / costs.capacity
    if curve := hyperbola(costs):
        return curve.scale * ratio * (1 + (ratio - 1 + curve.tilt / 2) / _root(curve, ratio))
    return costs.free_flow * costs.alpha * costs.beta * ratio**costs.beta


def beckmann(costs: LinkCosts, flow: Floats) -> float:
    """The sum over links of the integral of cost from no flow to `flow`, which equilibrium minimises."""
    rise = _integral(costs, (flow + costs.preload) / costs.capacity) - _integral(costs, costs.preload / costs.capacity)
    return float((costs.capacity * rise + np.where(flow > 0, costs.fixed, 0.0) * flow).sum())


def _root(curve: Hyperbola, ratio: Floats) -> Floats:
    return np.sqrt((ratio - 1) ** 2 + curve.tilt * ratio + curve.rounding)


def _integral(costs: LinkCosts, ratio: Floats) -> Floats:
    """An antiderivative of minutes with respect to volume over capacity."""
    if curve := hyperbola(costs):
        centred, root = ratio - 1 + curve.tilt / 2, _root(curve, ratio)
        square = curve.rounding + curve.tilt - curve.tilt**2 / 4  # root ** 2 = centred ** 2 + square
        under_root = (centred * root + square * np.log(centred + root)) / 2
        return curve.base * ratio + curve.scale * ((ratio - 1) ** 2 / 2 + under_root)
    return costs.free_flow * ratio * (1 + costs.alpha * ratio**costs.beta / (costs.beta + 1))
