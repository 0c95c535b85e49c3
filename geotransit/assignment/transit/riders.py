"""From a trip matrix to the riders who board and alight at each stop."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geotransit.assignment.transit.graph import TransitGraph, WalkingSettings, transit_graph
from geotransit.assignment.transit.strategies import load_strategies
from geotransit.model.arrays import Flags, Floats
from geotransit.model.display import Drawing, Mappable
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, progress, warn
from geotransit.model.transit.network import TransitNetwork
from geotransit.model.transit.window import HOUR
from geotransit.model.zones.cut_off import cut_off_zones
from geotransit.model.zones.matrices import checked_trips, labelled
from geotransit.model.zones.system import Zones

ASSUMED_HEADWAY_SECONDS = 600
_DESTINATIONS_PER_TASK = 16  # Fixed, so that sums do not depend on the number of threads.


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
    """

    network: TransitNetwork
    minutes: pd.DataFrame
    coverage: Floats
    trips_assigned: float
    trips_walking: float
    trips_unassigned: float
    transfers: float
    mean_minutes: float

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
) -> TransitAssignment:
    """Assign trips per hour by optimal strategies. Riders wait half the combined headway, and ignore crowding.

    Without `zones`, the matrix is between stops. `headway_seconds`, one per direction, stands in for today's.
    """
    ids = trips.index.union(trips.columns, sort=False).astype(str) if zones is None else zones.ids
    demand = checked_trips(trips, ids) * network.window.seconds / HOUR
    within = demand.trace()
    np.fill_diagonal(demand, 0)
    graph = transit_graph(network, zones or ids, walking or WalkingSettings())
    headways = _today(network) if headway_seconds is None else np.asarray(headway_seconds, dtype=float)
    waits = headways[network.call_direction] / network.calls["share"].to_numpy() / 2 / 60
    riders, minutes = _load(graph, waits, demand, threads)
    by_kind = pd.Series(riders).groupby(graph.edges["kind"]).sum()
    lost = np.where(np.isinf(minutes), demand, 0)
    if not by_kind.get("board"):
        raise InputError(
            "No trip of the matrix uses a bus. Check that the zones and the stops cover the same place, "
            "or raise `access_metres` under [headways.walking]."
        )
    _report_lost(lost, np.isinf(minutes), ids, zones, graph)
    counts = {
        name: np.bincount(graph.edges["call"], riders * (graph.edges["kind"] == kind), len(network.calls))
        for name, kind in (("boardings", "board"), ("alightings", "alight"))
    }
    reached = np.isin(network.call_stop, graph.access.end) | (zones is None)
    travelled = np.isfinite(minutes)
    return TransitAssignment(
        replace(network, calls=network.calls.assign(**counts)),
        labelled(minutes, ids),
        network.per_direction(reached * 1.0) / network.per_direction(np.ones(len(reached))),
        trips_assigned=by_kind["access"],
        trips_walking=by_kind.get("walk", 0.0) + within,
        trips_unassigned=lost.sum(),
        transfers=by_kind["transfer"],
        mean_minutes=np.average(minutes[travelled], weights=demand[travelled]),
    )


def _today(network: TransitNetwork) -> Floats:
    headways = network.routes["headway_seconds"]
    if unknown := headways.isna().sum():
        assume(
            f"{unknown:,} directions have no present headway; riders choose as if they ran every "
            f"{ASSUMED_HEADWAY_SECONDS // 60} minutes."
        )
    return headways.fillna(ASSUMED_HEADWAY_SECONDS).to_numpy()


def _load(graph: TransitGraph, waits: Floats, demand: Floats, threads: int) -> tuple[Floats, Floats]:
    arrays, wanted = graph.strategy_graph(waits), np.flatnonzero(demand.any(axis=0))
    tasks = [wanted[first : first + _DESTINATIONS_PER_TASK] for first in range(0, len(wanted), _DESTINATIONS_PER_TASK)]

    def load(task: np.ndarray) -> tuple[Floats, Floats]:
        return load_strategies(arrays, graph.origins, graph.destinations[task], np.ascontiguousarray(demand[:, task].T))

    riders, minutes = np.zeros(len(graph.edges)), np.full(demand.shape, np.nan)
    pool = ThreadPoolExecutor(threads)
    try:
        for done, (task, (added, times)) in enumerate(zip(tasks, pool.map(load, tasks), strict=True), 1):
            riders += added
            minutes[:, task] = times.T
            progress("Assigning riders", done, len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
    np.fill_diagonal(minutes, 0)
    return riders, minutes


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
