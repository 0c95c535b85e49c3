"""Which junctions a zone is joined to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.errors import InputError
from geotransit.model.geometry import coordinates
from geotransit.model.roads.graph import adjacency
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.roads.setting import MOTORWAY_CLASSES, of_class
from geotransit.model.zones.parts import Parts
from geotransit.model.zones.system import Zones

_ELSEWHERE_METRES = 50_000
_MOST_BRIDGED_METRES = 500  # A wider gap between two networks is water or a border, and no flaw in the data.


class Joins(NamedTuple):
    """The connectors at one end of all trips, and the zones that there is something to say about."""

    parts: Parts
    part: Longs
    node: Longs
    far: Longs
    bridged: Longs
    shrunk: Longs


@dataclass(frozen=True)
class Junctions:
    """The nodes at which trips may enter and leave the roads."""

    network: RoadNetwork
    crs: pyproj.CRS

    @cached_property
    def places(self) -> Floats:
        return coordinates(self.network.nodes.geometry, self.crs)

    @cached_property
    def _open(self) -> Flags:
        return ~self.network.closed & ~self.network.links["connector"].to_numpy()

    @cached_property
    def eligible(self) -> Flags:
        graph, links = self.network.graph, self.network.links
        streets, motorway = self._open & ~of_class(links, "^ferry$"), of_class(links, MOTORWAY_CLASSES)
        eligible = np.zeros(len(graph.through), dtype=bool)
        eligible[graph.tail[streets]] = eligible[graph.head[streets]] = True
        eligible[graph.tail[motorway]] = eligible[graph.head[motorway]] = False
        if not (eligible & graph.through).any():
            raise InputError(
                "No zone can be connected: every node lies on a motorway or a closed road. Add local roads."
            )
        return eligible & graph.through

    @cached_property
    def main(self) -> Flags:
        """Those that can be reached from the main network, and left for it, without breaking a turn rule."""
        main = self.eligible & self.network.main_component()
        if not main.any():
            return self.eligible
        if len(self.network.turns):
            lawful = self._lawful(main)
            return lawful if lawful.any() else main
        return main

    def _lawful(self, candidates: Flags) -> Flags:
        nodes = self.network.nodes
        as_zones = self.network.with_links(self.network.links, nodes.assign(zone_id=nodes["node_id"].where(candidates)))
        arcs = as_zones.graph.arcs
        usable, size = self._open[arcs.link], len(arcs.out_start) - 1
        moves = sparse.csr_array((np.ones(usable.sum()), (arcs.tail[usable], arcs.head[usable])), (size, size))
        component = csgraph.connected_components(moves, connection="strong")[1]
        hub = int(np.argmax(component == np.bincount(component).argmax()))
        reached, reaching = (csgraph.breadth_first_order(each, hub, True, False) for each in (moves, moves.T))
        lawful = candidates.copy()
        lawful[candidates] = np.isin(arcs.destination, reached) & np.isin(arcs.origin, reaching)
        return lawful

    def _nearest(self, centres: Floats, allowed: Flags, count: int) -> tuple[Floats, Longs]:
        from scipy.spatial import KDTree  # Slow to import, and many runs need none.

        candidates = np.flatnonzero(allowed)
        metres, found = KDTree(self.places[candidates]).query(centres, k=range(1, min(count, len(candidates)) + 1))
        return metres, candidates[found]

    def _very_nearest(self, centres: Floats, allowed: Flags) -> tuple[Floats, Longs]:
        metres, nodes = self._nearest(centres, allowed, 1)
        return metres[:, 0], nodes[:, 0]

    def refuse_elsewhere(self, zones: Zones, centres: Floats) -> None:
        if (metres := self._very_nearest(centres, self.eligible)[0].min()) > _ELSEWHERE_METRES:
            raise InputError(
                f"The nearest zone is {metres / 1000:,.0f} km from the roads. "
                "Check that both cover the same place, and `crs` under [network] and [zones].",
                zones.frame.geometry,
            )

    def join(self, zones: Zones, sides: Sequence[Parts], count: int, far_metres: float) -> list[Joins]:
        """Connect the parts at each end. Fragments cut off from the main network serve only zones wholly on them."""
        shapes = zones.frame.geometry.to_crs(self.crs).to_numpy()
        cut_off = [self._cut_off(parts.place, shapes[parts.zone], far_metres) for parts in sides]
        on_main = [np.bincount(parts.zone, ~cut) > 0 for parts, cut in zip(sides, cut_off, strict=True)]
        # A zone on fragments keeps to one of them, so that its parts can reach each other.
        anchor = sides[0].place[pd.Series(sides[0].share).groupby(sides[0].zone).idxmax()]
        joins = []
        for parts, cut, has_others in zip(sides, cut_off, on_main, strict=True):
            dropped, stranded = cut & has_others[parts.zone], ~np.any(on_main, axis=0)[parts.zone]
            places = np.where(stranded[:, None], anchor[parts.zone], parts.place)
            any_metres, any_node = self._very_nearest(places, self.eligible)
            metres, nodes = self._nearest(places, self.main, count)
            far = any_metres > far_metres
            bridged = (any_metres < metres[:, 0]) & ~stranded & ~far & (parts.share == 1)
            nodes[stranded, 0] = any_node[stranded]
            # A further connector much longer than the first would let trips skip the roads between them.
            used = metres <= 2 * metres[:, :1] + 50
            used[stranded, 1:] = False
            nodes, used = nodes[~dropped], used[~dropped]
            noted = (parts.zone[concerned] for concerned in (far, bridged, dropped))
            joins.append(Joins(parts.only(~dropped), np.nonzero(used)[0], nodes[used], *noted))
        return joins

    def _cut_off(self, places: Floats, shapes: np.ndarray, far_metres: float) -> Flags:
        """The places that have a road near, but no way from it to the main network."""
        (any_metres, any_node), (metres, node) = (
            self._very_nearest(places, allowed) for allowed in (self.eligible, self.main)
        )
        roads = adjacency(self.network.graph, np.where(self._open, 1.0, np.inf))
        island = csgraph.connected_components(roads, connection="weak")[1]
        across_a_gap = (
            (island[any_node] != island[node])
            & (metres > any_metres + _MOST_BRIDGED_METRES)
            & ~shapely.intersects_xy(shapes, self.places[node])
        )
        return ((metres > far_metres) | across_a_gap) & (any_metres <= far_metres)
