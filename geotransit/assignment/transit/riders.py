"""From a trip matrix to the riders who board and alight at each stop."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geotransit.assignment.transit.graph import TransitGraph, WalkingSettings, transit_graph
from geotransit.assignment.transit.loading import MatrixRiders
from geotransit.assignment.transit.walking import WalkNetwork
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.showing.display import Brief, Drawing, Mappable
from geotransit.model.transit.network import TransitNetwork
from geotransit.model.transit.window import HOUR
from geotransit.model.zones.cut_off import cut_off_zones
from geotransit.model.zones.matrices import checked_trips, labelled
from geotransit.model.zones.system import Zones

ASSUMED_HEADWAY_SECONDS = 600


@dataclass(frozen=True, eq=False, repr=False)
class TransitAssignment(Mappable):
    """Trips are those of the network's window.

    Attributes
    ----------
    network
        The network, with `boardings` and `alightings` in its calls.
    minutes
        Each pair's expected time, with walks, waits and transfer penalties. Infinite where there is no way, and blank
        for a destination that has no trips.
    coverage
        Per direction, the share of its stops within reach of a zone; 1 for a matrix between stops.
    parts
        `mean_minutes`, split into "walking", "waiting", "riding" and "changing".
    """

    network: TransitNetwork
    minutes: pd.DataFrame
    coverage: Floats
    trips_assigned: float
    trips_walking: float
    trips_unassigned: float
    transfers: float
    mean_minutes: float
    parts: dict[str, float] = field(default_factory=dict)

    def _drawing(self) -> Drawing:
        network = self.network
        routes = network.routes.assign(boardings=network.per_direction(network.calls["boardings"]))
        return Drawing(routes.sort_values("boardings"), "boardings", ("route_id", "route_name", "towards"))


def assign_transit(
    network: TransitNetwork,
    trips: pd.DataFrame,
    zones: Zones | None = None,
    walking: WalkingSettings | None = None,
    *,
    headway_seconds: Floats | None = None,
    threads: int = 1,
    streets: WalkNetwork | None = None,
) -> TransitAssignment:
    """Assign trips per hour by optimal strategies. Riders wait half the combined headway, and ignore crowding.

    Parameters
    ----------
    network
        The routes.
    trips
        The OD matrix of transit trips, labelled by zone or by stop.
    zones
        Without them, the matrix is between stops.
    walking
        The speed and reach of walks, and the penalty for changing.
    headway_seconds
        One per direction, in place of today's.
    threads
        The result does not depend on their number.
    streets
        The ways to walk along. Without them, walks are straight lines.

    Returns
    -------
    TransitAssignment
        Boardings and alightings at each call, and each pair's minutes.

    Examples
    --------
    >>> import geopandas as gpd, pandas as pd
    >>> import geotransit as gt
    >>> stops = gpd.GeoDataFrame({"stop_id": ["a", "b"]}, geometry=gpd.points_from_xy([0, 0.1], [0, 0]), crs=4326)
    >>> calls = pd.DataFrame({"route_id": "1", "direction_id": "0", "stop_id": ["a", "b"], "run_seconds": [900, 0]})
    >>> trips = pd.DataFrame({"b": [60.0]}, index=["a"])
    >>> float(gt.assign_transit(gt.transit_network(stops, calls), trips, headway_seconds=[600]).mean_minutes)
    20.0
    """
    matrix = transit_trips(network, trips, zones, walking, threads=threads, streets=streets)
    return matrix.assigned(headway_seconds)


def transit_minutes(
    network: TransitNetwork,
    zones: Zones,
    walking: WalkingSettings | None = None,
    *,
    headway_seconds: Floats | None = None,
    threads: int = 1,
    streets: WalkNetwork | None = None,
) -> pd.DataFrame:
    """The expected minutes between all zones, by transit or on foot: a skim.

    Parameters
    ----------
    network, zones, walking, headway_seconds, threads, streets
        As for `assign_transit`.

    Returns
    -------
    pandas.DataFrame
        A row per origin. Infinite where there is no way, and 0 within a zone.
    """
    graph, count = transit_graph(network, zones, walking or WalkingSettings(), streets), len(zones.ids)
    riders = MatrixRiders(network, graph, np.zeros((count, count)), threads)
    headways = checked_headways(network, headway_seconds)
    return labelled(riders.on_edges(headways, riders.trips, np.arange(count), "Timing transit trips")[1], zones.ids)


@dataclass(frozen=True, eq=False, repr=False)
class TransitTrips(Brief):
    """A checked trip matrix on its graph, to assign at any headways. Build it with `transit_trips`."""

    riders: MatrixRiders
    ids: pd.Index
    zones: Zones | None
    within: float  # Trips that end where they begin.

    def assigned(self, headway_seconds: Floats | None = None) -> TransitAssignment:
        """The riders at these headways, one per direction; by default at today's."""
        network, graph, demand = self.riders.network, self.riders.graph, self.riders.trips
        totals, minutes = self.riders.on_edges(
            checked_headways(network, headway_seconds), demand, task="Assigning riders"
        )
        by_kind = {kind: totals[0, edges].sum() for kind, edges in graph.of_kind.items()}
        if not by_kind["board"]:
            raise InputError(
                "No trip of the matrix uses a bus. Check that the zones and the stops cover the same place, "
                "or raise `access_metres` under [headways.walking]."
            )
        lost = np.where(np.isinf(minutes), demand, 0)
        _report_lost(lost, np.isinf(minutes), self.ids, self.zones, graph)
        loading = self.riders.summed(totals, minutes, demand)
        reached = np.isin(network.call_stop, graph.access.end) | (self.zones is None)
        travelled = loading.place_trips.sum()
        return TransitAssignment(
            replace(network, calls=network.calls.assign(boardings=loading.boardings, alightings=loading.alightings)),
            labelled(minutes, self.ids),
            network.per_direction(reached * 1.0) / network.per_direction(np.ones(len(reached))),
            trips_assigned=by_kind["access"],
            trips_walking=by_kind["walk"] + self.within,
            trips_unassigned=lost.sum(),
            transfers=by_kind["transfer"],
            mean_minutes=loading.place_minutes.sum() / travelled,
            parts={name: total / travelled for name, total in loading.parts.items()},
        )


def transit_trips(
    network: TransitNetwork,
    trips: pd.DataFrame,
    zones: Zones | None = None,
    walking: WalkingSettings | None = None,
    *,
    threads: int = 1,
    streets: WalkNetwork | None = None,
) -> TransitTrips:
    """Check trips per hour and build their graph, once, for `optimise_headways` or for many assignments.

    Parameters
    ----------
    network, trips, zones, walking, threads, streets
        As for `assign_transit`.

    Returns
    -------
    TransitTrips
    """
    ids = trips.index.union(trips.columns, sort=False).astype(str) if zones is None else zones.ids
    demand = checked_trips(trips, ids) * network.window.seconds / HOUR
    within = demand.trace()
    np.fill_diagonal(demand, 0)
    graph = transit_graph(network, zones or ids, walking or WalkingSettings(), streets)
    return TransitTrips(MatrixRiders(network, graph, demand, threads), ids, zones, within)


def checked_headways(network: TransitNetwork, given: Floats | None = None) -> Floats:
    if given is not None:
        given = np.asarray(given, dtype=float)
        if given.shape != (len(network.routes),) or not (given > 0).all():
            raise InputError(
                f"`headway_seconds` needs a number above 0 for each of {len(network.routes):,} directions."
            )
        return given
    headways = network.routes["headway_seconds"]
    if unknown := headways.isna().sum():
        assume(
            f"{unknown:,} directions have no present headway; riders choose as if they ran every "
            f"{ASSUMED_HEADWAY_SECONDS // 60} minutes."
        )
    return headways.fillna(ASSUMED_HEADWAY_SECONDS).to_numpy()


def _report_lost(lost: Floats, no_way: Flags, ids: pd.Index, zones: Zones | None, graph: TransitGraph) -> None:
    if not lost.any():
        return
    worst = cut_off_zones(lost, no_way)
    remote = worst.index.difference(graph.access.start)
    cause = "zones have no stop within `access_metres`" if zones else "stops of the matrix have no bus in the window"
    named = listing((f"{ids[place]} ({trips:,.0f})" for place, trips in worst.head(4).items()))
    warn(
        f"{lost.sum():,.0f} trips have no way by bus or on foot, and are left out; most begin or end at {named}."
        + (f" {len(remote):,} {cause}." if len(remote) else ""),
        zones.frame.geometry.iloc[remote] if zones and len(remote) else None,
    )
