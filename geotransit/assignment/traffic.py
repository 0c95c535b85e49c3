"""Road assignment on GeoDataFrames and labelled matrices."""

from dataclasses import dataclass
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from geotransit.assignment.equilibrium import Equilibrium, solve_equilibrium
from geotransit.assignment.frank_wolfe import frank_wolfe
from geotransit.assignment.link_costs import LinkCosts, beckmann, generalised_cost, link_costs, link_minutes
from geotransit.assignment.path_flows import Paths, augmented_frank_wolfe
from geotransit.assignment.shortest_paths import least_costs, sum_along_paths
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import warn
from geotransit.model.matrices import checked_trips, labelled
from geotransit.model.road_network import RoadNetwork
from geotransit.model.settings import Settings
from geotransit.model.units import KM_PER


class AssignmentSettings(Settings):
    """How trips choose their routes on the roads."""

    method: Literal["bush", "frank-wolfe", "augmented-frank-wolfe", "all-or-nothing"] = "bush"
    """The solver. The augmented form also returns path flows."""
    gap: float = Field(1e-6, gt=0, lt=1)
    """The relative gap at which to stop."""
    max_iterations: int = Field(1000, ge=1)
    """Stop here even if the gap is not reached."""
    minutes_per_length: float = Field(0.0, ge=0)
    """Cost of distance, per `length_unit` of the network."""
    minutes_per_toll: float = Field(0.0, ge=0)
    """Cost of one unit of a link's `toll`."""
    preload: str | None = None
    """A link column of fixed flow, such as buses or lorries, in car equivalents per hour."""


@dataclass(frozen=True, eq=False)
class Assignment:
    """Traffic on a network.

    Attributes
    ----------
    links
        The network's links with `flow`, `minutes`, `speed_kmh` and `volume_capacity`.
    costs
        Zone-to-zone least generalised cost at these flows, in minutes.
    paths
        One row per used path, from the augmented Frank-Wolfe method only.
    trips_assigned
        All trips but the unassigned. Those within a zone count, though they use no link.
    """

    links: gpd.GeoDataFrame
    costs: pd.DataFrame
    relative_gap: float
    objective: float
    converged: bool
    trips_assigned: float
    trips_unassigned: float
    equilibrium: Equilibrium
    paths: pd.DataFrame | None = None


def network_costs(network: RoadNetwork, settings: AssignmentSettings) -> LinkCosts:
    """The link cost functions under these settings."""
    preload: ArrayLike = 0.0
    if settings.preload:
        if settings.preload not in network.links:
            raise InputError(
                f"No link column is called '{settings.preload}'. {suggestion(settings.preload, network.links)}"
            )
        given = network.links[settings.preload]
        preload = pd.to_numeric(given.fillna(0), errors="coerce").to_numpy(dtype=float)
        if (bad := ~np.isfinite(preload) | (np.asarray(preload) < 0)).any():
            raise InputError(
                f"Links {listing(network.links['link_id'][bad])}: '{given.name}' must be a number, 0 or more."
            )
    per_km = settings.minutes_per_length / KM_PER[network.length_unit]
    return link_costs(network, minutes_per_km=per_km, minutes_per_toll=settings.minutes_per_toll, preload=preload)


def assign(
    network: RoadNetwork,
    trips: pd.DataFrame,
    settings: AssignmentSettings | None = None,
    *,
    start: Assignment | None = None,
) -> Assignment:
    """Load a matrix of vehicles per hour on a network that has zones.

    `start`, an earlier assignment on the same nodes and links, speeds up the bush method.
    """
    settings = settings or AssignmentSettings()
    if network.zone_ids.empty:
        raise InputError("The network has no zones. Add a [zones] table, or call connect_zones.")
    demand, costs, graph = checked_trips(trips, network.zone_ids), network_costs(network, settings), network.graph
    gap, most, paths = settings.gap, settings.max_iterations, None
    if settings.method == "bush":
        earlier = start.equilibrium if start else None
        solved = solve_equilibrium(graph, costs, demand, gap=gap, max_iterations=most, start=earlier)
    elif settings.method == "augmented-frank-wolfe":
        solved, kept = augmented_frank_wolfe(graph, costs, demand, gap=gap, max_iterations=most)
        paths = _path_table(network, kept)
    else:
        solved = frank_wolfe(
            graph, costs, demand, gap=gap, max_iterations=most if settings.method == "frank-wolfe" else 1
        )
    account_for_trips(network, demand, solved)
    converged = solved.relative_gap <= gap or settings.method == "all-or-nothing"
    if not converged:
        warn(f"Traffic reached a gap of {solved.relative_gap:.1e}, not {gap:.1e}. Raise `max_iterations` or `gap`.")
    return Assignment(
        loaded_links(network, costs, solved.flow),
        labelled(solved.least_cost, network.zone_ids),
        solved.relative_gap,
        beckmann(costs, solved.flow),
        converged,
        float(demand.sum()) - solved.trips_unassigned,
        solved.trips_unassigned,
        solved,
        paths,
    )


def skim(
    network: RoadNetwork,
    settings: AssignmentSettings | None = None,
    *,
    flow: ArrayLike = 0.0,
    measure: Literal["cost", "minutes", "km"] = "cost",
) -> pd.DataFrame:
    """Zone-to-zone cost, time or distance along least-cost paths, by default on empty roads. No path is infinite."""
    costs = network_costs(network, settings or AssignmentSettings())
    flows = np.zeros(len(network.links)) + np.asarray(flow, dtype=float)
    cost = generalised_cost(costs, flows)
    if measure == "cost":
        return labelled(least_costs(network.graph, cost), network.zone_ids)
    values = link_minutes(costs, flows) if measure == "minutes" else np.array(network.links["length_km"])
    return labelled(sum_along_paths(network.graph, cost, values), network.zone_ids)


def loaded_links(network: RoadNetwork, costs: LinkCosts, flow: Floats) -> gpd.GeoDataFrame:
    """The links with their flow, and the time, speed and crowding that follow from it."""
    links, minutes = network.links, link_minutes(costs, flow)
    return links.assign(
        flow=flow,
        minutes=minutes,
        speed_kmh=60 * links["length_km"] / np.where(minutes > 0, minutes, np.nan),
        volume_capacity=(flow + costs.preload) / links["capacity"].where(links["capacity"] > 0),
    )


def account_for_trips(network: RoadNetwork, trips: Floats, solved: Equilibrium) -> None:
    """List the zones whose trips found no path, and refuse a run that loaded nothing."""
    lost = np.where(np.isinf(solved.least_cost), trips, 0.0)
    if lost.any():
        per_zone = lost.sum(axis=0) + lost.sum(axis=1)
        worst = np.argsort(-per_zone, kind="stable")[: np.count_nonzero(per_zone)]
        zones = listing(f"{network.zone_ids[zone]} ({per_zone[zone]:,.1f} trips)" for zone in worst)
        message = f"{lost.sum():,.1f} trips have no path. They start or end in the zones {zones}."
        where = network.nodes.geometry.iloc[network.graph.zone_node[worst]]
        if not solved.flow.any():
            raise InputError(
                f"Nothing was loaded: {message} Check that the roads connect, and their directions.", where
            )
        warn(message, where)
    elif not solved.flow.any():
        raise InputError("Nothing was loaded: the matrix has no trips between different zones.")


def _path_table(network: RoadNetwork, paths: Paths) -> pd.DataFrame:
    link_ids = network.links["link_id"].to_numpy()
    order = np.lexsort((paths.cost, paths.destination, paths.origin))
    columns = {
        "origin": network.zone_ids[paths.origin],
        "destination": network.zone_ids[paths.destination],
        "flow": paths.flow,
        "cost": paths.cost,
        "links": [";".join(link_ids[links]) for links in paths.links],
    }
    return pd.DataFrame(columns).iloc[order].reset_index(drop=True)
