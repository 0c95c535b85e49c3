"""The graph on which riders find their way: walks, waits, rides and transfers."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from pydantic import Field
from scipy.spatial import KDTree

from geotransit.assignment.transit.expected import StrategyGraph
from geotransit.assignment.transit.walking import DETOUR, WalkNetwork
from geotransit.model.arrays import Floats, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import coordinates, in_crs, metric_crs
from geotransit.model.journal import warn
from geotransit.model.limits import refuse_beyond
from geotransit.model.settings import Settings
from geotransit.model.transit.network import TransitNetwork, find_ids
from geotransit.model.zones.system import Zones

MAX_WALKS = 20_000_000
_KINDS = ("board", "ride", "alight", "transfer", "access", "egress", "walk")
_BACKWARDS = (("egress", "transfer"), ("alight", "ride"), ("board",))  # The stages of a journey, the last first.


class WalkingSettings(Settings):
    """How the riders of a trip matrix reach and change buses.

    Speed and distances are those of straight lines. Along streets, each is taken a quarter higher.
    """

    speed_kmh: float = Field(3.6, gt=0)
    """Progress along the straight line: 4.5 km/h on streets a quarter longer."""
    access_metres: float = Field(800.0, gt=0, le=20_000)
    """The longest walk between a zone's centre and a stop. Zones up to twice this apart may walk all the way."""
    transfer_metres: float = Field(300.0, ge=0, le=5000)
    """The longest walk between two stops."""
    transfer_minutes: float = Field(5.0, ge=0)
    """The nuisance of changing buses, on top of the walk and the wait."""
    streets: bool = True
    """Walk along the streets and paths of [network], if that is an OpenStreetMap extract."""


class Walks(NamedTuple):
    start: Longs
    end: Longs
    metres: Floats


class Footways(NamedTuple):
    """All walks. They depend on the stops alone, so a search that changes the routes finds them once."""

    places: int
    access: Walks  # From places to stops.
    direct: Walks | None  # Between places.
    transfers: Walks


@dataclass(frozen=True, eq=False)
class TransitGraph:
    """`edges` has `kind`, `tail`, `head`, `minutes`, and the `call` that a boarding, ride or alighting belongs to.

    A stop is two nodes, one to wait at and one to alight at, so that walks cannot be strung together.
    """

    edges: pd.DataFrame
    origins: Longs
    destinations: Longs
    access: Walks  # From places to stops.
    transfers: Walks
    transfer_minutes: float  # The part of each transfer's minutes that is a penalty.

    @cached_property
    def of_kind(self) -> dict[str, Longs]:
        """The edges of each kind."""
        return {kind: np.flatnonzero(self.edges["kind"] == kind) for kind in _KINDS}

    @cached_property
    def call(self) -> Longs:
        return self.edges["call"].to_numpy(dtype=np.int64)

    @cached_property
    def minutes(self) -> Floats:
        return self.edges["minutes"].to_numpy(dtype=float, copy=True)

    def strategy_graph(self, wait_minutes: Floats) -> StrategyGraph:
        """The arrays for given mean waits, one per call."""
        rate, board = np.full(len(self.call), np.inf), self.of_kind["board"]
        rate[board] = 1 / wait_minutes[self.call[board]]
        return self._unscheduled._replace(rate=rate)

    @cached_property
    def _unscheduled(self) -> StrategyGraph:
        tail, head = (self.edges[name].to_numpy(dtype=np.int64) for name in ("tail", "head"))
        bounds, leaving = np.arange(self.destinations[-1] + 2), tail.argsort(kind="stable")
        stage = np.zeros(len(bounds) - 1, np.int64)
        for number, kinds in enumerate(_BACKWARDS, 1):
            stage[tail[np.concatenate([self.of_kind[kind] for kind in kinds])]] = number
        nodes = np.unique(head)[::-1]  # A line's last call comes first.
        sweep = nodes[stage[nodes].argsort(kind="stable")]
        indices = np.searchsorted(head, bounds), np.searchsorted(tail[leaving], bounds), leaving, sweep, tail, head
        first_in, first_out, leaving, sweep, tail, head = (each.astype(np.uint32) for each in indices)
        waits = stage == len(_BACKWARDS)
        return StrategyGraph(first_in, first_out, leaving, sweep, waits, tail, head, self.minutes, np.empty(0))


def transit_graph(
    network: TransitNetwork, places: Zones | pd.Index, walking: WalkingSettings, streets: WalkNetwork | None = None
) -> TransitGraph:
    """The graph between zones, or between the stops with these ids."""
    return graph_on(network, footways(network, places, walking, streets), walking)


def footways(
    network: TransitNetwork, places: Zones | pd.Index, walking: WalkingSettings, streets: WalkNetwork | None = None
) -> Footways:
    crs = metric_crs(network.stops)
    points = in_crs(network.stops.geometry, crs)
    streets = streets if walking.streets and crs else None
    if streets and (outside := ~streets.covers(points)).any():
        warn(
            f"{outside.sum():,} of {len(points):,} stops lie beyond the streets; walks there are straight lines.",
            network.stops.geometry[outside],
        )
    nearby = walks_between_stops(network, walking.transfer_metres, streets)
    if isinstance(places, Zones):
        count, (access, direct) = len(places.ids), _zone_walks(points, places, walking, streets)
    else:
        count, access, direct = len(places), _stop_walks(network, places, nearby), None
    return Footways(count, access, direct, _with_feed_transfers(network, points, nearby, 0.06 / walking.speed_kmh))


def walks_between_stops(network: TransitNetwork, metres: float, streets: WalkNetwork | None = None) -> Walks:
    crs = metric_crs(network.stops)
    points = in_crs(network.stops.geometry, crs)
    return _walks(points, points, 0 if crs is None else metres, streets)


def graph_on(network: TransitNetwork, walks: Footways, walking: WalkingSettings) -> TransitGraph:
    """The graph of any routes between the stops for which the walks were found."""
    count, access, direct, transfers = walks
    stops, calls = len(network.stops), len(network.calls)
    # The first node of each kind. A call is the moment of leaving its stop, aboard.
    waiting, alighted, aboard, origin, destination = np.cumsum([0, stops, stops, calls, count])
    call, stop, run = np.arange(calls), network.call_stop, network.calls["run_seconds"].to_numpy() / 60
    board = call[~network.is_last & network.calls["can_board"].to_numpy()]
    alight = call[~network.is_first & network.calls["can_alight"].to_numpy()]
    stay = call[~network.is_first & ~network.is_last]
    pace = 0.06 / walking.speed_kmh
    change = transfers.metres * pace + walking.transfer_minutes
    kinds = {
        "board": (waiting + stop[board], aboard + board, 0.0, board),
        "ride": (aboard + stay - 1, aboard + stay, run[stay - 1], stay),
        "alight": (aboard + alight - 1, alighted + stop[alight], run[alight - 1], alight),
        "transfer": (alighted + transfers.start, waiting + transfers.end, change, 0),
        "access": (origin + access.start, waiting + access.end, access.metres * pace, 0),
        "egress": (alighted + access.end, destination + access.start, access.metres * pace, 0),
    }
    if direct:
        kinds["walk"] = (origin + direct.start, destination + direct.end, direct.metres * pace, 0)
    edges = pd.concat(
        pd.DataFrame(dict(zip(("tail", "head", "minutes", "call"), columns, strict=True))).assign(kind=kind)
        for kind, columns in kinds.items()
    )
    edges = edges.astype({"kind": "category"}).sort_values("head", kind="stable", ignore_index=True)
    places = np.arange(count)
    return TransitGraph(edges, origin + places, destination + places, access, transfers, walking.transfer_minutes)


def _walks(
    starts: gpd.GeoSeries, ends: gpd.GeoSeries, metres: float, streets: WalkNetwork | None, also: Longs | None = None
) -> Walks:
    """Between points within this distance, and between the pairs `also`. Metres are as of a straight line."""
    near, far = (KDTree(coordinates(points, None)) for points in (starts, ends))
    radius = metres * (DETOUR if streets else 1)
    remedy = "Lower `access_metres` or `transfer_metres` under [headways.walking]."
    refuse_beyond(int(near.count_neighbors(far, radius)), MAX_WALKS, "walks", remedy)
    found = near.sparse_distance_matrix(far, radius, output_type="ndarray")
    granted = np.empty(0, np.int64) if also is None else also[0] * len(ends) + also[1]
    keys = np.union1d(found["i"].astype(np.int64) * len(ends) + found["j"], granted)
    start, end = pairs = np.stack(np.divmod(keys, len(ends)))
    length = np.hypot(*(near.data[start] - far.data[end]).T)
    if not streets:
        return Walks(start, end, length)
    mapped = streets.covers(starts)[start] & streets.covers(ends)[end] & (length > 0)
    is_granted = np.isin(keys, granted)
    limit = max(radius, 2 * length[is_granted & mapped].max(initial=0))
    length[mapped] = streets.metres_of_pairs(starts, ends, pairs[:, mapped], limit) / DETOUR
    kept = (length <= metres) | (is_granted & np.isfinite(length))
    return Walks(start[kept], end[kept], length[kept])


def _zone_walks(
    stops: gpd.GeoSeries, zones: Zones, walking: WalkingSettings, streets: WalkNetwork | None
) -> tuple[Walks, Walks]:
    """Walks from zones to stops, and between zones. A zone may also use any stop inside it, however large it is."""
    if stops.crs is None or zones.frame.crs is None:
        raise InputError("Trips between zones need zones and stops with coordinates. Add them, or give counts.")
    centres = in_crs(zones.centroids, stops.crs)
    inside = stops.sindex.query(in_crs(zones.frame.geometry, stops.crs), predicate="intersects")
    access = _walks(centres, stops, walking.access_metres, streets, inside)
    return access, _walks(centres, centres, 2 * walking.access_metres, streets)


def _with_feed_transfers(network: TransitNetwork, points: gpd.GeoSeries, nearby: Walks, pace: float) -> Walks:
    """The feed's transfers hold at any distance. Its times stand in for the walk, and it may forbid a transfer."""
    given = network.transfers
    if not len(given):
        return nearby
    if (negative := given["seconds"].to_numpy(dtype=float) < 0).any():  # Riders would gain by changing for ever.
        raise InputError(
            f"The transfers from the stops {listing(given['from_stop_id'][negative].unique())} take less than no time. "
            "Correct or clear their `seconds` in the network's table of transfers."
        )
    ids, places = pd.Index(network.stops["stop_id"]), coordinates(points, None)
    start, end = (ids.get_indexer(given[name]) for name in ("from_stop_id", "to_stop_id"))
    stated = pd.DataFrame({"start": start, "end": end, "possible": given["possible"].to_numpy(dtype=bool)})
    stated["stated"] = given["seconds"].to_numpy(dtype=float) / 60 / pace
    stated["straight"] = np.hypot(*(places[start] - places[end]).T) if points.crs else 0.0
    stated = stated[(start >= 0) & (end >= 0)].drop_duplicates(["start", "end"])
    both = pd.DataFrame(nearby._asdict()).merge(stated, how="outer")
    both = both.assign(metres=both["stated"].fillna(both["metres"]).fillna(both["straight"]))
    return Walks(*(both[name][both["possible"].ne(False)].to_numpy() for name in Walks._fields))


def _stop_walks(network: TransitNetwork, ids: pd.Index, transfers: Walks) -> Walks:
    """A trip from a stop may begin at one nearby, as matrices seldom tell the two sides of a road apart."""
    stop = find_ids(ids.astype(str), pd.Index(network.stops["stop_id"]))
    if (stop < 0).all():
        raise InputError(
            f"The trip matrix names {listing(ids, 4)}, which are not stops of the transit network, such as "
            f"{listing(network.stops['stop_id'][:3])}. Use its stop ids, or add [zones] if these are zones."
        )
    pairs = pd.DataFrame({"place": np.arange(len(ids)), "start": stop}).merge(pd.DataFrame(transfers._asdict()))
    return Walks(*(pairs[name].to_numpy() for name in ("place", "end", "metres")))
