"""Headways for a network with riders, by any of the three objectives."""

from geotransit.assignment.transit.loading import MatrixRiders
from geotransit.assignment.transit.riders import TransitTrips
from geotransit.design.headways.costs import NOBODY
from geotransit.design.headways.paper import checked_rules, paper_plans
from geotransit.design.headways.plans import HeadwayPlans as HeadwayPlans
from geotransit.design.headways.plans import Plan as Plan
from geotransit.design.headways.pooled.options import make_options
from geotransit.design.headways.pooled.planner import pooled_plans
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.design.headways.twins import find_twins
from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError
from geotransit.model.journal import assume, warn
from geotransit.model.transit.network import TransitNetwork
from geotransit.search.workers import Workers, as_workers


def optimise_headways(
    network: TransitNetwork,
    settings: HeadwaySettings | None = None,
    *,
    covered: Flags | None = None,
    workers: Workers | int | None = None,
    seed: int = 0,
    trips: TransitTrips | None = None,
) -> HeadwayPlans:
    """Share buses among the routes of a network.

    Parameters
    ----------
    network
        Routes whose calls have boardings, unless `trips` is given.
    settings
        The objective, the limits and the rules. By default, the least time for riders from today's bus-hours and fleet.
    covered
        Per direction, whether the data on riders covers it. One that it does not cover, or that has no riders, keeps
        today's headway; except for "paper", it may gain the buses that it needs to carry its known riders.
    workers
        Where the genetic methods run: a number of threads, or `Workers`.
    seed
        For the genetic methods.
    trips
        A matrix from `transit_trips`, whose riders choose again under each plan. For "paper" they keep today's.

    Returns
    -------
    HeadwayPlans
        Today's plan, the best found within the limits, and the best for any fleet.

    Examples
    --------
    >>> import geopandas as gpd, pandas as pd
    >>> import geotransit as gt
    >>> stops = gpd.GeoDataFrame({"stop_id": ["a", "b", "c"]}, geometry=gpd.points_from_xy([0, 1, 2], [0, 0, 0]))
    >>> calls = pd.DataFrame({"route_id": ["busy", "busy", "quiet", "quiet"], "stop_id": ["a", "b", "a", "c"]})
    >>> calls = calls.assign(direction_id="0", run_seconds=[1800, 0, 1800, 0], boardings=[160, 0, 40, 0])
    >>> routes = pd.DataFrame({"route_id": ["busy", "quiet"], "direction_id": "0", "headway_seconds": 1200})
    >>> plans = gt.optimise_headways(gt.transit_network(stops, calls.assign(alightings=[0, 160, 0, 40]), routes))
    >>> (plans.optimised.headways / 60).tolist()
    [15.0, 30.0]
    """
    given = settings or HeadwaySettings()
    settings, workers = with_objective(given, network), as_workers(workers)
    riders: MatrixRiders | None = trips.riders if trips else None
    if trips and len(trips.riders.network.calls) != len(network.calls):
        raise InputError("`trips` was made for another network. Call `transit_trips` with this one.")
    if trips and network.calls["boardings"].isna().all():
        network = trips.assigned().network
    if settings.objective != "paper":
        return pooled_plans(network, settings, covered, riders)
    if twins := find_twins(network, settings):
        if not given.objective:
            assume(f"Routes with the same stops and times are planned as one, and share buses: {twins.names}.")
            return twins.apart(paper_plans(twins.joined, settings, twins.of_joined(covered), workers, seed))
        warn(f"The paper's model has riders wait for one route, though these have the same stops: {twins.names}.")
    return paper_plans(network, settings, covered, workers, seed)


def with_objective(settings: HeadwaySettings, network: TransitNetwork) -> HeadwaySettings:
    """The settings with their objective filled in."""
    objective = settings.chosen_objective
    unknown = settings.bus_hours is None and network.routes["headway_seconds"].isna().any()
    if not settings.objective and objective == "riders" and settings.fleet == "unlimited":
        # With no limit at all, only prices can say how much service is enough.
        objective = "cost" if unknown or settings.bus_hours == "unlimited" else objective
    return settings.model_copy(update={"objective": objective})


def check_rules(network: TransitNetwork, settings: HeadwaySettings, riders_known: bool) -> None:
    """Raise what `optimise_headways` would about the rules and limits. Unknown riders are taken to use every route."""
    settings = with_objective(settings, network)
    covered = (network.per_direction(network.calls["boardings"] * ~network.is_last) > NOBODY) | (not riders_known)
    (checked_rules if settings.objective == "paper" else make_options)(network, settings, covered)
