"""Riders who choose only among the ways that they take under some sample timetables.

Most of an assignment goes on ways that nobody takes. Without those, and with the stops in a fixed order, it is so quick
that a search can try thousands of timetables. No trip is ever shorter than in a full assignment.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geotransit.assignment.transit.legs import Legs, load_legs, nodes_touched
from geotransit.assignment.transit.loading import Loading, MatrixRiders, mean_waits
from geotransit.assignment.transit.strategies import StrategyGraph, legs_taken
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.transit.network import TransitNetwork


@dataclass(frozen=True, eq=False)
class NarrowedRiders:
    """Build them with `narrowed_riders`. Only those at the `nodes` choose again; the others add `fixed` totals."""

    network: TransitNetwork
    legs: Legs
    place_trips: Floats
    nodes: Longs
    fixed: tuple[Floats, Floats]
    threads: int

    def load(self, headway_seconds: Floats | Longs) -> Loading:
        """With a headway per direction. All minutes outside a bus count as waiting."""
        totals, minutes = map(np.add, self.fixed, self._choosing(headway_seconds))
        boardings, alightings, gain, own_gain = totals.T
        riding = float(((boardings - alightings).cumsum() * self.network.call_minutes).sum())
        parts = {"waiting": float(minutes.sum()) - riding, "riding": riding}
        return Loading(boardings, alightings, gain, own_gain, self.place_trips, minutes, parts)

    def around(self, headway_seconds: Floats | Longs, loading: Loading, changing: Flags) -> Self:
        """Quicker still, for timetables that differ only in the `changing` directions from one with this `loading`."""
        part = replace(self, nodes=np.flatnonzero(nodes_touched(self.legs, changing[self.network.call_direction])))
        totals, minutes = part._choosing(headway_seconds)
        return replace(part, fixed=(np.column_stack(loading[:4]) - totals, loading.place_minutes - minutes))

    def _choosing(self, headway_seconds: Floats | Longs) -> tuple[Floats, Floats]:
        rates = 1 / mean_waits(self.network, headway_seconds)
        return load_legs(self.legs, self.nodes, rates, len(self.place_trips))


def narrowed_riders(riders: MatrixRiders, samples: Sequence[Floats | Longs]) -> NarrowedRiders:
    """Each sample has a headway per direction. Under the first, riders choose just as in a full assignment."""
    network, places = riders.network, len(riders.trips)
    graphs = [riders.graph.strategy_graph(mean_waits(network, headways)) for headways in samples]
    alights = np.zeros(len(riders.graph.edges), bool)
    alights[riders.graph.of_kind["alight"]] = True
    with ThreadPoolExecutor(riders.threads) as pool:
        parts = list(pool.map(lambda place: _legs_to(riders, graphs, alights, place), riders.wanted))
    node_counts, leg_counts, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    legs = Legs(np.append(0, node_counts.cumsum()), np.append(0, leg_counts.cumsum()), *columns)
    return NarrowedRiders(
        network,
        legs,
        np.bincount(legs.place + 1, legs.trips, places + 1)[1:].astype(float),
        np.flatnonzero(leg_counts),
        (np.zeros((len(network.calls), 4)), np.zeros(places)),
        riders.threads,
    )


def _legs_to(riders: MatrixRiders, graphs: list[StrategyGraph], alights: Flags, place: int) -> tuple[np.ndarray, ...]:
    """One destination's part of `Legs`, with counts of nodes and of legs in place of their firsts."""
    graph, tail, trips = riders.graph, graphs[0].tail, riders.trips[:, place]
    destination = graph.destinations[place]
    found = [legs_taken(each, graph.origins[trips > 0], destination, alights) for each in graphs]
    legs, minutes = (np.concatenate([each[column] for each in found]) for column in (0, 1))
    order = np.lexsort(legs.T)
    distinct = order[np.diff(legs[order], axis=0, prepend=-2).any(axis=1)]
    (first, alight, end), minutes = legs[distinct].T, minutes[distinct]
    nodes = np.union1d(tail[first], destination)
    origin = np.where(np.isin(nodes, graph.origins), nodes - graph.origins[0], -1)
    order = np.lexsort((found[0][2][nodes], nodes != destination, origin >= 0))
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
