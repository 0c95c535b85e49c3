"""Riders who choose only among the ways that they take under some sample timetables.

Most of an assignment goes on ways that nobody takes. Without those, and with the stops in a fixed order, it is so quick
that a search can try thousands of timetables. No trip is ever shorter than in a full assignment.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from geotransit.assignment.transit.expected import StrategyGraph
from geotransit.assignment.transit.legs import Legs, Totals, load_legs, nodes_touched, workspace
from geotransit.assignment.transit.loading import Loading, MatrixRiders, in_batches, mean_waits
from geotransit.assignment.transit.strategies import legs_taken
from geotransit.model.arrays import Flags, Floats, Indices, Longs
from geotransit.model.compiling.lanes import LANES
from geotransit.model.transit.network import TransitNetwork

Timetable = Floats | Longs  # Seconds between buses, per direction.


@dataclass(frozen=True, eq=False)
class NarrowedRiders:
    """Build them with `narrowed_riders`. In their loadings, all minutes outside a bus count as waiting."""

    network: TransitNetwork
    legs: Legs
    place_trips: Floats
    _touched: dict[bytes, np.ndarray] = field(default_factory=dict)

    def load(self, timetables: Sequence[Timetable]) -> list[Loading]:
        nodes = np.delete(np.arange(len(self.legs.place)), self.legs.first_node[:-1])
        loadings: list[Loading] = []
        for first in range(0, len(timetables), LANES):
            loadings += map(self._loading, *self._totals(nodes, timetables[first : first + LANES]))
        return loadings

    def load_near(self, known: Timetable, loading: Loading, timetables: Sequence[Timetable]) -> list[Loading]:
        """Quicker, for timetables that differ in a few directions from one whose `loading` is known."""
        nodes = self.nodes_choosing((np.array([known, *timetables]) != known).any(axis=0))
        before = (*loading[:4], loading.place_minutes)
        loadings: list[Loading] = []
        for first in range(0, len(timetables), LANES - 1):
            totals = self._totals(nodes, [known, *timetables[first : first + LANES - 1]])
            loadings += map(self._loading, *(own[1:] + (was - own[0]) for was, own in zip(before, totals, strict=True)))
        return loadings

    def nodes_choosing(self, changing: Flags) -> Longs:
        """Those that a change of these directions touches."""
        if (key := changing.tobytes()) not in self._touched:
            self._touched[key] = np.packbits(nodes_touched(self.legs, changing[self.network.call_direction]))
        return np.flatnonzero(np.unpackbits(self._touched[key]).view(bool))

    def _totals(self, nodes: Longs, timetables: Sequence[Timetable]) -> list[Floats]:
        """Those of a `Loading` that the riders at these nodes give, with a row per timetable."""
        network, count = self.network, len(timetables)
        seconds = np.array(timetables, float)[np.arange(LANES) % count]
        rate = np.ascontiguousarray((self._rates_each_second / seconds[:, network.call_direction[network.is_first]]).T)
        totals = Totals(*(np.zeros((size, LANES)) for size in (*[len(network.calls)] * 4, len(self.place_trips))))
        load_legs(self.legs, nodes, network.call_pattern, rate, workspace(self.legs), totals)
        return [each[:, :count].T.copy() for each in totals]

    def _loading(self, boardings: Floats, alightings: Floats, gain: Floats, own: Floats, minutes: Floats) -> Loading:
        riding = float(((boardings - alightings).cumsum() * self.network.call_minutes).sum())
        parts = {"waiting": float(minutes.sum()) - riding, "riding": riding}
        return Loading(boardings, alightings, gain, own, self.place_trips, minutes, parts)

    @cached_property
    def _rates_each_second(self) -> Floats:
        """Per pattern: one over the mean wait, were a bus of its direction to come every second."""
        return 1 / mean_waits(self.network, np.ones(len(self.network.routes)))[self.network.is_first]


def narrowed_riders(riders: MatrixRiders, samples: Sequence[Timetable]) -> NarrowedRiders:
    """Under the first sample, riders choose just as in a full assignment."""
    network, places = riders.network, len(riders.trips)
    graphs = [riders.graph.strategy_graph(mean_waits(network, headways)) for headways in samples]
    batches = in_batches(riders.wanted)
    with ThreadPoolExecutor(riders.threads) as pool:
        parts = [part for each in pool.map(lambda batch: _legs_to(riders, graphs, batch), batches) for part in each]
    node_counts, leg_counts, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    legs = Legs(np.append(0, node_counts.cumsum()), np.append(0, leg_counts.cumsum()), *columns)
    return NarrowedRiders(network, legs, np.bincount(legs.place + 1, legs.trips, places + 1)[1:].astype(float))


def _legs_to(riders: MatrixRiders, graphs: list[StrategyGraph], places: Longs) -> list[tuple[np.ndarray, ...]]:
    graph, trips, alights = riders.graph, riders.trips[:, places].T.copy(), np.zeros(len(graphs[0].tail), bool)
    alights[graph.of_kind["alight"]] = True
    first, *others = (legs_taken(each, graph.origins, graph.destinations[places], trips, alights) for each in graphs)
    # One sample after the other, since each holds its expected minutes until it ends.
    found = [[legs for legs, _ in sample] for sample in others]
    return [
        _part(riders, graphs[0].tail, place, np.concatenate([legs, *more]), expected)
        for place, (legs, expected), *more in zip(places, first, *found, strict=True)
    ]


def _part(riders: MatrixRiders, tail: Indices, place: int, legs: Floats, expected: Floats) -> tuple[np.ndarray, ...]:
    """One destination's part of `Legs`, with counts of nodes and of legs in place of their firsts."""
    graph, trips, destination = riders.graph, riders.trips[:, place], riders.graph.destinations[place]
    ways = legs[:, :3].astype(np.int64)
    order = np.lexsort(ways.T)
    distinct = order[np.diff(ways[order], axis=0, prepend=-2).any(axis=1)]
    (first, alight, end), minutes = ways[distinct].T, legs[distinct, 3]
    nodes = np.union1d(tail[first], destination)
    origin = np.where(np.isin(nodes, graph.origins), nodes - graph.origins[0], -1)
    order = np.lexsort((expected[nodes], nodes != destination, origin >= 0))
    rank, origin = order.argsort(), origin[order]
    start, end = rank[np.searchsorted(nodes, tail[first])], rank[np.searchsorted(nodes, end)]
    board = np.where(alight >= 0, graph.call[first], -1)
    kept = np.flatnonzero(end < start)
    kept = kept[np.lexsort((board[kept], start[kept]))]
    return (
        np.array([len(nodes)]),
        np.bincount(start[kept], minlength=len(nodes)),
        origin.astype(np.int32),
        np.where(origin >= 0, trips[origin], 0),
        *(column[kept].astype(np.int32) for column in (board, graph.call[alight], end)),
        minutes[kept],
    )
