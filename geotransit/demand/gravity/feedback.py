"""Distribution and assignment in agreement: trips that answer to the congested times which they cause."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pydantic import Field

from geotransit.assignment.traffic import Assignment, AssignmentSettings, assign, skim
from geotransit.demand.gravity.model import GravitySettings, gravity
from geotransit.demand.trip_ends import Distribution
from geotransit.model.journal import keep_journal, progress, warn
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.matrices import labelled, with_intrazonal


class FeedbackSettings(GravitySettings):
    """When distribution and assignment count as agreeing."""

    feedback_gap: float = Field(1e-3, gt=0, lt=1)
    """With congested costs: stop once fewer than this share of trips would choose another destination."""
    feedback_iterations: int = Field(30, ge=1)
    """With congested costs: the most rounds of distribution and assignment."""


@dataclass(frozen=True, eq=False)
class Feedback:
    """The matrix, the congested minutes that it causes, and the gap after each round."""

    distribution: Distribution
    cost: pd.DataFrame
    gaps: list[float]


def zone_costs(costs: pd.DataFrame, intrazonal: bool) -> pd.DataFrame:
    """Skimmed costs, with a cost for staying in each zone that has none from its parts, or with that closed."""
    values = np.array(costs, dtype=float)
    own = values.diagonal()
    within = np.where(own > 0, own, with_intrazonal(costs).to_numpy().diagonal()) if intrazonal else np.inf
    np.fill_diagonal(values, within)
    return labelled(values, costs.index)


def gravity_with_feedback(
    network: RoadNetwork,
    productions: pd.Series,
    attractions: pd.Series,
    settings: FeedbackSettings,
    routes: AssignmentSettings | None = None,
    *,
    intrazonal: bool = True,
) -> Feedback:
    """A gravity matrix of vehicles per hour, at the equilibrium times of that same matrix.

    Parameters
    ----------
    network
        Roads with zones.
    productions, attractions
        The trips that leave and reach each zone, indexed by zone id.
    settings
        The deterrence, and when to stop.
    routes
        How trips choose their routes.
    intrazonal
        Whether trips may stay within a zone.

    Returns
    -------
    Feedback
        The matrix, its congested minutes, and the gap after each round.
    """
    return with_feedback(
        network, lambda cost: gravity(productions, attractions, cost, settings), settings, routes, intrazonal=intrazonal
    )


def with_feedback(
    network: RoadNetwork,
    model: Callable[[pd.DataFrame], Distribution],
    settings: FeedbackSettings,
    routes: AssignmentSettings | None = None,
    *,
    intrazonal: bool = True,
    on_roads: Callable[[pd.DataFrame], pd.DataFrame] = lambda trips: trips,
) -> Feedback:
    """The trips that `model` makes of the times which they cause. `on_roads` turns them into vehicles per hour."""
    routes = routes or AssignmentSettings()
    cost = zone_costs(skim(network, routes), intrazonal)
    first = model(cost)
    ids, trips = first.trips.index, first.trips.to_numpy()
    traffic: Assignment | None = None
    gaps: list[float] = []
    step, earlier = 0.5, None
    for count in range(1, settings.feedback_iterations + 1):
        # Routes need only be settled well enough not to blur the change in destinations.
        route_gap = max(routes.gap, min(1e-3, (gaps[-1] if gaps else 1) / 300))
        with keep_journal():  # Each round would repeat the warnings of the first.
            traffic = assign(
                network, on_roads(labelled(trips, ids)), routes.model_copy(update={"gap": route_gap}), start=traffic
            )
            cost = zone_costs(traffic.costs, intrazonal)
            change = model(cost).trips.to_numpy() - trips
        gaps.append(float(np.abs(change).sum() / (2 * trips.sum())))
        progress("Feeding back congested times", count, settings.feedback_iterations)
        if gaps[-1] <= settings.feedback_gap or count == settings.feedback_iterations:
            break
        if earlier is not None and (turn := change - earlier).any():
            # Aitken's secant step, which needs far fewer rounds than successive averages.
            step = float(np.clip(-step * np.vdot(earlier, turn) / np.vdot(turn, turn), 0.05, 1.0))
        trips, earlier = trips + step * change, change
    progress("Feeding back congested times", 1, 1)
    agreed = gaps[-1] <= settings.feedback_gap
    if not agreed:
        warn(
            f"After {len(gaps)} rounds of feedback, {gaps[-1]:.2%} of trips would still choose another destination. "
            "Raise `feedback_iterations` or `feedback_gap`."
        )
    return Feedback(replace(first, trips=labelled(trips, ids), converged=first.converged and agreed), cost, gaps)
