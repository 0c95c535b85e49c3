"""Time and memory of road equilibrium on a generated region, at one tenth of its size and in full."""

import json
import resource
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import distance

from benchmarks.measure import ROOT, pass_seconds, table, timed
from geotransit.assignment.traffic import AssignmentSettings, assign
from geotransit.model.matrices import labelled
from geotransit.model.road_network import RoadNetwork, road_network

BLOCK_KM = 0.5
# Every so many blocks, a road of this speed (km/h) and capacity. Later rows replace earlier ones.
ROADS = ((1, 35, 600), (5, 55, 1800), (20, 95, 4500))
TRIPS_PER_ZONE = 900
DETERRENCE_PER_KM = 0.18


def generate(links: int, zones: int, seed: int = 0) -> tuple[RoadNetwork, pd.DataFrame]:
    """A synthetic, uneven street grid with arterials and motorways, and gravity trips between all of its zones."""
    random = np.random.default_rng(seed)
    side = int(np.ceil(0.5 + np.sqrt((links - 4 * zones + 1) / 4)))
    node = np.arange(side * side).reshape(side, side)
    place = BLOCK_KM * (np.column_stack(np.divmod(node.ravel(), side)) + random.uniform(-0.3, 0.3, (side * side, 2)))
    one, other = np.r_[node[:, :-1].ravel(), node.T[:, :-1].ravel()], np.r_[node[:, 1:].ravel(), node.T[:, 1:].ravel()]
    line = np.tile(np.repeat(np.arange(side), side - 1), 2)
    speed, capacity = np.zeros((2, len(one)))
    for every, kmh, vehicles in ROADS:
        speed[line % every == every // 2], capacity[line % every == every // 2] = kmh, vehicles
    km = np.linalg.norm(place[one] - place[other], axis=1)
    roads = pd.DataFrame({"from_node": one, "to_node": other, "length_km": km, "capacity": capacity, "alpha": 0.15})
    roads["free_flow_minutes"] = 60 * km / (speed * random.uniform(0.85, 1.15, len(km)))

    home = random.choice(node[:-1, :-1].ravel(), zones, replace=False)
    centroid = side * side + np.arange(zones)
    connectors = pd.DataFrame({"from_node": np.tile(centroid, 2), "to_node": np.r_[home, home + side + 1]})
    connectors = connectors.assign(length_km=0.3, free_flow_minutes=1.0, capacity=0.0, alpha=0.0)
    one_way = pd.concat([roads, connectors])
    both_ways = pd.concat([one_way, one_way.rename(columns={"from_node": "to_node", "to_node": "from_node"})])
    nodes = pd.DataFrame({"node_id": np.arange(side * side + zones), "zone_id": [""] * side**2 + list(map(str, centroid))})
    nodes["through"] = nodes["zone_id"] == ""
    points = gpd.points_from_xy(*np.vstack([place, place[home] + BLOCK_KM / 2]).T)
    network = road_network(both_ways, gpd.GeoDataFrame(nodes, geometry=points))

    people, jobs = random.lognormal(0, 0.5, zones), random.lognormal(0, 0.8, zones)
    trips = jobs * np.exp(-DETERRENCE_PER_KM * distance.cdist(place[home], place[home]))
    np.fill_diagonal(trips, 0.0)
    trips *= (TRIPS_PER_ZONE * people / people.mean() / trips.sum(axis=1))[:, None]
    return network, labelled(trips, network.zone_ids)
