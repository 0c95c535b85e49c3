"""The wait at signals, signs and roundabouts.

Mappers put a junction's signals on its centre, on each stop line, or on every crossing of its carriageways. So the
wait is not charged per node: signals and junctions that lie close together along the road form one area, and a car
waits once, as it enters. The reckoning is on the vertices of the lines, so it does not matter where links are cut.
"""

import heapq
from collections.abc import Collection, Iterator, Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from geotransit.formats.osm.tags import SIDES, Tags, first_of, has
from geotransit.formats.roads.options import Control
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.journal import assume

Marks = Mapping[tuple[float, float], Tags]  # The tags of nodes, with their `osmid`, by their place.
# Illustrative. Those of signals are Webster's (1958) uniform delay in light traffic, for a cycle of 90 s that is
# green for about 45% and 30% of the time.
SECONDS: dict[Control, float] = {
    "signal": 15.0, "signal_side_road": 22.0, "crossing": 5.0, "stop": 8.0, "give_way": 5.0, "roundabout": 5.0,
}  # fmt: skip
_ONE_JUNCTION_METRES = 40.0
_RANKS = {"motorway": 5, "trunk": 4, "primary": 3, "secondary": 2, "tertiary": 1}
_MOSTLY_GREEN = ("emergency", "blinker", "blink_mode", "continuous_green", "ramp_meter", "bridge", "level_crossing")


def control(node: Tags) -> Control | None:
    """What makes cars wait at a node."""
    if has(node, "highway", "traffic_signals"):
        if has(node, "traffic_signals", *_MOSTLY_GREEN):
            return None
        return "crossing" if has(node, "traffic_signals", "pedestrian_crossing", "crossing") else "signal"
    if has(node, "crossing", "traffic_signals") or has(node, "crossing:signals", "yes"):
        return "crossing"
    signs: dict[str, Control] = {"stop": "stop", "give_way": "give_way", "mini_roundabout": "roundabout"}
    return next((signs[kind] for kind in first_of(node, "highway") if kind in signs), None)


def vertices_at(places: Floats, wanted: Collection[tuple[float, float]]) -> Flags:
    return pd.Index(places @ [1, 1j]).isin([complex(*place) for place in wanted])


class _Streets:
    """The links as directed segments between vertices."""

    def __init__(self, links: gpd.GeoDataFrame) -> None:
        places, owner = shapely.get_coordinates(links.geometry.to_numpy(), return_index=True)
        vertex, distinct = pd.factorize(places @ [1, 1j])
        self.places = pd.Index(distinct)
        starts = np.flatnonzero((owner[:-1] == owner[1:]) & (vertex[:-1] != vertex[1:]))
        self.tail, self.head, self.link = vertex[starts], vertex[starts + 1], owner[starts]
        metric = shapely.get_coordinates(in_crs(links.geometry, metric_crs(links)).to_numpy())
        metres = np.hypot(*(metric[starts + 1] - metric[starts]).T)
        shape = (len(distinct), len(distinct))
        _, once = np.unique(self.tail * len(distinct) + self.head, return_index=True)
        one_way = sparse.csr_array((metres[once], (self.tail[once], self.head[once])), shape=shape)
        self._metres = one_way.maximum(one_way.T).tocsr()
        self._arriving = sparse.csr_array((np.ones(len(starts)), (self.head, np.arange(len(starts)))))
        self._arriving.resize((len(distinct), len(starts)))
        self.arms = np.diff(self._metres.indptr)
        self.is_junction = self.arms > 2
        self.side = links["osm_side"].to_numpy()[self.link]
        self.on_roundabout = links["osm_roundabout"].to_numpy(dtype=bool)[self.link]
        self.rank = links["road_class"].str.removesuffix("_link").map(_RANKS).fillna(0).to_numpy(dtype=float)[self.link]

    def arriving(self, vertex: int) -> Longs:
        return self._arriving.indices[slice(*self._arriving.indptr[vertex : vertex + 2])]

    def nearby(self, start: int) -> Iterator[list[int]]:
        """The shortest walks to the vertices that could be part of the same junction, nearest first."""
        queue, seen = [(0.0, [start])], set()
        while queue:
            distance, walk = heapq.heappop(queue)
            if walk[-1] not in seen:
                seen.add(walk[-1])
                yield walk
                row = slice(*self._metres.indptr[walk[-1] : walk[-1] + 2])
                for onward, metres in zip(self._metres.indices[row], self._metres.data[row], strict=True):
                    if distance + metres <= _ONE_JUNCTION_METRES:
                        heapq.heappush(queue, (distance + metres, [*walk, onward]))

    def to_junction(self, start: int) -> list[int]:
        """The walk to the nearest junction; empty if none is near."""
        return next((walk for walk in self.nearby(start) if self.is_junction[walk[-1]]), [])

    def facing(self, vertex: int, node: Tags) -> Longs:
        """The segments that arrive at a signal or sign from the side that it is tagged to face."""
        arriving = self.arriving(vertex)
        side = first_of(node, "traffic_signals:direction", "stop:direction", "direction")
        if len(side) != 1 or side[0] not in SIDES or self.is_junction[vertex]:
            return arriving
        return arriving[self.side[arriving] == side[0]]


def junction_waits(links: gpd.GeoDataFrame, marks: Marks, chosen: Mapping[Control, float]) -> Floats:
    """Minutes per link. `chosen` overrides the illustrative seconds."""
    controls = {place: tags for place, tags in marks.items() if control(tags)}
    if not controls and not links["osm_roundabout"].any():
        return np.zeros(len(links))
    streets, seconds = _Streets(links), SECONDS | dict(chosen)
    found = streets.places.get_indexer([complex(*place) for place in controls])
    nodes = {vertex: tags for vertex, tags in zip(found, controls.values(), strict=True) if vertex >= 0}
    waits = np.zeros(len(streets.link))
    signals = {vertex: tags for vertex, tags in nodes.items() if control(tags) in ("signal", "crossing")}
    signalled = _at_signals(streets, signals, seconds, waits)
    circles = np.zeros(len(signalled), dtype=bool)
    circles[streets.head[streets.on_roundabout]] = True
    circles[[vertex for vertex, tags in nodes.items() if control(tags) == "roundabout"]] = True
    waits[(circles & ~signalled)[streets.head] & ~streets.on_roundabout] = seconds["roundabout"]
    signs = {vertex: tags for vertex, tags in nodes.items() if control(tags) in ("stop", "give_way")}
    marked = _at_signs(streets, signs, signalled | circles, seconds, waits)
    if signals:  # Else every back street would be a way round the signals.
        waits[_without_priority(streets) & ~marked[streets.head] & (waits == 0)] = seconds["give_way"]
    minutes = np.bincount(streets.link, waits, len(links)) / 60
    if minutes.any():
        assume(
            f"On {np.count_nonzero(minutes):,} links cars wait at a junction: {seconds['signal']:g} s at signals "
            f"({seconds['signal_side_road']:g} s from a lesser road), {seconds['crossing']:g} s at a signalled "
            f"crossing, {seconds['stop']:g} s at a stop sign, "
            f"{seconds['give_way']:g} s to give way (also where no sign is mapped) and "
            f"{seconds['roundabout']:g} s at a roundabout. Set `junction_seconds` for local values.",
            "method" if chosen.keys() == SECONDS.keys() else "illustrative",
        )
    return minutes


def _at_signals(streets: _Streets, signals: dict[int, Tags], seconds: dict[Control, float], waits: Floats) -> Flags:
    """Charge the segments that enter an area of signals. Returns the vertices within such areas."""
    size = len(streets.places)
    full = [vertex for vertex, tags in signals.items() if control(tags) == "signal"]
    members = {*signals, *(walk[-1] for vertex in full if (walk := streets.to_junction(vertex)))}
    steps = [
        (walk[0], each) for start in members for walk in streets.nearby(start) if walk[-1] in members for each in walk
    ]
    first, second = np.array(steps, dtype=np.int64).reshape(-1, 2).T
    area = csgraph.connected_components(sparse.coo_array((np.ones(len(first)), (first, second)), (size, size)))[1]
    inside = np.isin(np.arange(size), second)
    entries = np.flatnonzero(inside[streets.head] & (area[streets.head] != area[streets.tail]))
    entered = area[streets.head[entries]]
    at_junction = np.isin(entered, np.intersect1d(area[full], area[streets.is_junction]))
    top_rank = pd.Series(streets.rank[entries]).groupby(entered).transform("max")
    at_signal = np.where(streets.rank[entries] < top_rank, seconds["signal_side_road"], seconds["signal"])
    # Away from a junction, a signal that is tagged as a crossing too is there for those on foot.
    for_traffic = [vertex for vertex in full if not has(signals[vertex], "crossing", "traffic_signals")]
    waits[entries] = np.where(at_junction | np.isin(entered, area[for_traffic]), at_signal, seconds["crossing"])
    alone = np.bincount(area)[area] == 1
    for vertex in (vertex for vertex in signals if alone[vertex]):
        waits[np.setdiff1d(streets.arriving(vertex), streets.facing(vertex, signals[vertex]))] = 0.0
    return inside


def _at_signs(
    streets: _Streets, signs: dict[int, Tags], settled: Flags, seconds: dict[Control, float], waits: Floats
) -> Flags:
    """Charge the segments that arrive at stop and give-way signs, once for each approach to a junction.

    Returns the `settled` vertices, and the junctions that have signs.
    """
    marked = settled.copy()
    charged: set[tuple[int, ...]] = set()
    for vertex, tags in sorted(
        signs.items(), key=lambda sign: (streets.is_junction[sign[0]], control(sign[1]) != "stop")
    ):
        walk = streets.to_junction(vertex)
        if settled[vertex] or (walk and settled[walk[-1]]):
            continue
        marked[walk[-1:]] = True
        arriving = streets.facing(vertex, tags)
        if len(walk) == 1:  # On the junction itself, a sign is for the lesser road.
            if not has(tags, "stop", "all"):
                arriving = arriving[streets.rank[arriving] == streets.rank[arriving].min(initial=np.inf)]
            arriving = arriving[[(streets.tail[each], vertex) not in charged for each in arriving]]
        elif walk and len(towards := arriving[streets.tail[arriving] != walk[1]]):
            arriving = towards[:0] if tuple(walk[-2:]) in charged else towards
            charged.add(tuple(walk[-2:]))
        waits[arriving] = seconds[control(tags) or "stop"]
    return marked


def _without_priority(streets: _Streets) -> Flags:
    """The segments on which a lesser road meets a greater, or local streets cross. Traffic merges onto a motorway."""
    top_rank = pd.Series(streets.rank).groupby(streets.head).transform("max").to_numpy()
    lesser = streets.is_junction[streets.head] & (streets.rank < top_rank) & (top_rank < _RANKS["motorway"])
    return lesser | ((top_rank == 0) & (streets.arms[streets.head] > 3))
