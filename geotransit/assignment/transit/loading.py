"""Riders on a network at given headways. What does not depend on the headways is prepared once, for searches."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geotransit.assignment.transit.graph import TransitGraph
from geotransit.assignment.transit.strategies import load_strategies
from geotransit.model.arrays import Floats, Longs
from geotransit.model.compiling.lanes import LANES
from geotransit.model.journal import progress
from geotransit.model.transit.network import TransitNetwork

_EDGES_WORTH_THREADS = 5000


class Loading(NamedTuple):
    """Where riders go, and how long they take. Minutes are summed over riders."""

    boardings: Floats  # Per call, as are the next three.
    alightings: Floats
    gain: Floats  # Minus the derivative of all minutes by the logarithm of the call's frequency.
    own_gain: Floats  # The gain, weighted by the call's share of the buses that its riders would take.
    place_trips: Floats  # Per zone or stop of origin: the trips that have a way.
    place_minutes: Floats
    parts: dict[str, float]  # Minutes of "walking", "waiting", "riding" and "changing".


def mean_waits(network: TransitNetwork, headway_seconds: Floats | Longs) -> Floats:
    """Per call, in minutes: half the time between the buses of its pattern."""
    return headway_seconds[network.call_direction] / network.calls["share"].to_numpy() / 120


def in_batches(destinations: Longs) -> list[Longs]:
    """One task each. Their size is fixed, so that sums do not depend on the number of threads."""
    return np.split(destinations, range(LANES, len(destinations), LANES))


@dataclass(frozen=True, eq=False)
class MatrixRiders:
    """Trips between the places of a graph, who take optimal strategies. `trips` are those of the network's window."""

    network: TransitNetwork
    graph: TransitGraph
    trips: Floats
    threads: int = 1

    @property
    def work(self) -> int:
        """About how many steps one loading takes."""
        return len(self.graph.edges) * len(self.wanted)

    def load(self, headway_seconds: Floats | Longs, weights: Floats | None = None) -> Loading:
        """With a headway per direction. `weights` multiply the trips from each place."""
        trips = self.trips if weights is None else self.trips * weights[:, None]
        return self.summed(*self.on_edges(headway_seconds, trips), trips)

    def on_edges(
        self, headway_seconds: Floats | Longs, trips: Floats, wanted: Longs | None = None, task: str = ""
    ) -> tuple[Floats, Floats]:
        """The totals of `load_strategies`, and each pair's minutes. Those are blank but for `wanted` destinations."""
        graph, wanted = self.graph, self.wanted if wanted is None else wanted
        arrays = graph.strategy_graph(mean_waits(self.network, headway_seconds))
        batches = in_batches(wanted)

        def load(batch: Longs) -> tuple[Floats, Floats]:
            return load_strategies(arrays, graph.origins, graph.destinations[batch], trips[:, batch].T.copy())

        totals, minutes = np.zeros((3, len(graph.edges))), np.full(trips.shape, np.nan)
        pool = (
            ThreadPoolExecutor(self.threads) if self.threads > 1 and len(arrays.tail) > _EDGES_WORTH_THREADS else None
        )
        try:
            outcomes = pool.map(load, batches) if pool else map(load, batches)
            for done, (batch, (added, times)) in enumerate(zip(batches, outcomes, strict=True), 1):
                totals += added
                minutes[:, batch] = times.T
                if task:
                    progress(task, done, len(batches))
        finally:
            if pool:
                pool.shutdown(cancel_futures=True)
        np.fill_diagonal(minutes, 0)
        return totals, minutes

    def summed(self, totals: Floats, minutes: Floats, trips: Floats) -> Loading:
        """From edges and pairs to calls and origins."""
        graph, riders, calls = self.graph, totals[0], len(self.network.calls)
        board, alight = graph.of_kind["board"], graph.of_kind["alight"]
        boardings, gain, own_gain = (np.bincount(graph.call[board], row[board], calls).astype(float) for row in totals)
        travelled = np.isfinite(minutes)
        place_minutes = (np.where(travelled, minutes, 0) * trips).sum(axis=1)
        # Not a dot product, for which the linear algebra library would wake its threads.
        spent = {kind: float((riders[own] * graph.minutes[own]).sum()) for kind, own in graph.of_kind.items()}
        changing = float(riders[graph.of_kind["transfer"]].sum() * graph.transfer_minutes)
        parts = {
            "walking": spent["access"] + spent["egress"] + spent["walk"] + spent["transfer"] - changing,
            "waiting": float(place_minutes.sum()) - sum(spent.values()),
            "riding": spent["ride"] + spent["alight"],
            "changing": changing,
        }
        alightings = np.bincount(graph.call[alight], riders[alight], calls).astype(float)
        return Loading(boardings, alightings, gain, own_gain, (trips * travelled).sum(axis=1), place_minutes, parts)

    @cached_property
    def wanted(self) -> Longs:
        """The destinations that have trips."""
        return np.flatnonzero(self.trips.any(axis=0))
