"""The graph on which riders find their way: walks, waits, rides and transfers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.spatial import KDTree

from geotransit.assignment.transit.strategies import StrategyGraph
from geotransit.model.arrays import Floats, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import coordinates, in_crs, metric_crs
from geotransit.model.limits import refuse_beyond
from geotransit.model.settings import Settings
from geotransit.model.transit.network import TransitNetwork, find_ids
from geotransit.model.zones.system import Zones

MAX_WALKS = 20_000_000


class WalkingSettings(Settings):
    """How the riders of a trip matrix reach and change buses. Distances are straight lines."""

    speed_kmh: float = Field(3.6, gt=0)
    """Progress along the straight line: 4.5 km/h on streets a quarter longer."""
    access_metres: float = Field(800.0, gt=0, le=20_000)
    """The longest walk between a zone's centre and a stop. Zones up to twice this apart may walk all the way."""
    transfer_metres: float = Field(300.0, ge=0, le=5000)
    """The longest walk between two stops."""
    transfer_minutes: float = Field(5.0, ge=0)
    """The nuisance of changing buses, on top of the walk and the wait."""


class Walks(NamedTuple):
    start: Longs
    end: Longs
    metres: Floats


@dataclass(frozen=True, eq=False)
class TransitGraph:
    """`edges` has `kind`, `tail`, `head`, `minutes`, and the `call` that a boarding, ride or alighting belongs to.

    A stop is two nodes, one to wait at and one to alight at, so that walks cannot be strung together.
    """

    edges: pd.DataFrame
    origins: Longs
    destinations: Longs
    access: Walks  # From places to stops.

    def strategy_graph(self, wait_minutes: Floats) -> StrategyGraph:
        """The arrays for given mean waits, one per call."""
        tail, head = (self.edges[name].to_numpy(dtype=np.int64, copy=True) for name in ("tail", "head"))
        rate = np.where(self.edges["kind"] == "board", 1 / wait_minutes[self.edges["call"]], np.inf)
        first_in = np.searchsorted(head, np.arange(self.destinations[-1] + 2)).astype(np.int64)
        return StrategyGraph(first_in, tail, head, self.edges["minutes"].to_numpy(copy=True), rate)


def transit_graph(network: TransitNetwork, places: Zones | pd.Index, walking: WalkingSettings) -> TransitGraph:
    """The graph between zones, or between the stops with these ids."""
    crs = metric_crs(network.stops)
    stop_places = coordinates(network.stops.geometry, crs)
    transfers = _walks(stop_places, stop_places, 0 if crs is None else walking.transfer_metres)
    if isinstance(places, Zones):
        count, (access, direct) = len(places.ids), _zone_walks(network, places, stop_places, walking)
    else:
        count, access, direct = len(places), _stop_walks(network, places, transfers), None
    stops, calls = len(stop_places), len(network.calls)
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
    return TransitGraph(edges, origin + np.arange(count), destination + np.arange(count), access)


def _walks(starts: Floats, ends: Floats, metres: float) -> Walks:
    near, far = KDTree(starts), KDTree(ends)
    remedy = "Lower `access_metres` or `transfer_metres` under [headways.walking]."
    refuse_beyond(int(near.count_neighbors(far, metres)), MAX_WALKS, "walks", remedy)
    pairs = np.sort(near.sparse_distance_matrix(far, metres, output_type="ndarray"), order=["i", "j"])
    return Walks(pairs["i"].astype(np.int64), pairs["j"].astype(np.int64), pairs["v"].copy())


def _zone_walks(
    network: TransitNetwork, zones: Zones, stop_places: Floats, walking: WalkingSettings
) -> tuple[Walks, Walks]:
    """Walks from zones to stops, and between zones. A zone may also use any stop inside it, however large it is."""
    crs = metric_crs(network.stops)
    if crs is None or zones.frame.crs is None:
        raise InputError("Trips between zones need zones and stops with coordinates. Add them, or give counts.")
    centres = coordinates(zones.centroids, crs)
    near = _walks(centres, stop_places, walking.access_metres)
    inside = in_crs(network.stops.geometry, crs).sindex.query(in_crs(zones.frame.geometry, crs), predicate="intersects")
    zone, stop = np.unique(np.hstack([np.stack(near[:2]), inside]), axis=1)
    access = Walks(zone, stop, np.hypot(*(centres[zone] - stop_places[stop]).T))
    return access, _walks(centres, centres, 2 * walking.access_metres)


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
