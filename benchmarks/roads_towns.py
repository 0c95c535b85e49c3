"""Random synthetic towns with the size and the link sets of the small case of Possel et al. (2016)."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph
from scipy.spatial import Delaunay

import geotransit as gt
from geotransit.model.zones.system import zones_at_nodes

_JUNCTIONS, _ROADS, _ZONES = 10, 15, 4
# Table 7: today's type, the others on offer, and how many roads the set has.
_SETS = {
    "new": ("00", ("32", "31", "42", "41", "51"), 2),
    "motorway": ("12", ("13", "22", "21"), 2),
    "high street": ("51", ("42", "41", "61", "71"), 3),
    "local": ("61", ("51", "71"), 4),
}


def _roads(rng: np.random.Generator) -> pd.DataFrame:
    """Short roads that do not cross and that join all junctions. The first two can be done without."""
    places = rng.uniform(0, (6, 3), (_JUNCTIONS, 2))
    pairs = np.array(
        sorted({pair for corners in Delaunay(places).simplices for pair in combinations(sorted(corners), 2)})
    )
    km = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    tree = csgraph.minimum_spanning_tree(coo_array((km, tuple(pairs.T)), (_JUNCTIONS, _JUNCTIONS))).toarray()
    needed = tree[tuple(pairs.T)] > 0
    spare = rng.permutation(np.flatnonzero(~needed))[: _ROADS - needed.sum()]
    rows = np.r_[spare[:2], rng.permutation(np.r_[spare[2:], np.flatnonzero(needed)])]
    return pd.DataFrame({"from_node": pairs[rows, 0], "to_node": pairs[rows, 1], "length_km": km[rows]})


def random_town(seed: int, types: pd.DataFrame, settings: gt.RoadDesignSettings) -> gt.RoadProblem:
    rng = np.random.default_rng(seed)
    roads = _roads(rng)
    names = [name for name, (_, _, count) in _SETS.items() for _ in range(count)]
    roads["set"] = [*names, *[""] * (len(roads) - len(names))]
    roads["link_type"] = [_SETS[name][0] if name else "41" for name in roads["set"]]
    links = pd.concat([roads, roads.rename(columns={"from_node": "to_node", "to_node": "from_node"})])
    network = gt.road_network(links.assign(free_flow_minutes=1.0, capacity=1.0))
    zones = pd.Index(rng.choice(_JUNCTIONS, _ZONES, replace=False).astype(str))
    network = gt.with_link_types(zones_at_nodes(network, zones), types, apply=True)
    trips = np.outer(*rng.uniform(1, 4, (2, _ZONES))) * (1 - np.eye(_ZONES))
    morning = pd.DataFrame(trips * rng.uniform(3000, 7000) / trips.sum(), network.zone_ids, network.zone_ids)
    ids = network.links.groupby("set")["link_id"]
    sets = {name: gt.LinkSet(ids.get_group(name), options) for name, (_, options, _) in _SETS.items()}
    return gt.road_problem(network, gt.typical_day(morning), sets, types, settings)
