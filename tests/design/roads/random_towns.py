"""Small random grids of streets, with zones at junctions."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.model.roads.network import road_network
from geotransit.model.zones.system import zones_at_nodes
from tests.design.roads.conftest import CRS, shifted


def random_town(seed, side=3):
    """The network and its trips. Each two-way road has a `name` of its own."""
    rng, rows = np.random.default_rng(seed), []
    places = 800 * (np.argwhere(np.ones((side, side))) + rng.uniform(-0.2, 0.2, (side**2, 2)))
    pairs = [(at, at + 1) for at in range(side**2) if (at + 1) % side] + [
        (at, at + side) for at in range(side**2 - side)
    ]
    for number, (one, other) in enumerate(pairs):
        km, lanes = np.linalg.norm(places[one] - places[other]) / 1000, rng.integers(1, 4)
        road = {
            "name": f"road {number}",
            "length_km": km,
            "free_flow_minutes": 60 * km / rng.choice([30, 50, 70, 100]),
            "lanes": float(lanes),
            "capacity": lanes * rng.uniform(300, 700),
            "alpha": rng.uniform(0.15, 1),
            "junction_minutes": rng.choice([0, 0.3]),
            "road_class": rng.choice(["primary", "residential"]),
            "setting": rng.choice(["built-up", "open country", "motorway"]),
        }
        for tail, head in ((one, other), (other, one)):
            line = shifted(shapely.LineString(places[[tail, head]]))
            rows.append(road | {"from_node": tail, "to_node": head, "geometry": line})
    zones = pd.Index(rng.choice(side**2, 5, replace=False).astype(str))
    network = zones_at_nodes(road_network(gpd.GeoDataFrame(rows, crs=CRS)), zones)
    return network, pd.DataFrame(rng.uniform(0, 500, (5, 5)), network.zone_ids, network.zone_ids)
