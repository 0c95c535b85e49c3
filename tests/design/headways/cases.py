"""Small random networks, and the cost model written out plainly from its equations."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.model.transit.network import transit_network


def network_of(rows, **routes):
    """Rows are route, direction, stop, seconds to the next, boardings and alightings; optionally pattern and share."""
    names = ["route_id", "direction_id", "stop_id", "run_seconds", "boardings", "alightings", "pattern", "share"]
    calls = pd.DataFrame(rows, columns=names[: len(rows[0])])
    ids = calls["stop_id"].unique()
    stops = gpd.GeoDataFrame(
        {"stop_id": ids}, geometry=gpd.points_from_xy(np.arange(len(ids)) / 100, np.zeros(len(ids)))
    )
    return transit_network(stops.set_crs(4326), calls, calls[names[:2]].drop_duplicates().assign(**routes))


def random_network(seed, routes=3, riders=300, **columns):
    """The last route runs one way. Counts do not balance."""
    rng = np.random.default_rng(seed)
    rows = [
        (f"r{route}", direction, f"s{stop}", rng.integers(100, 700) * (stop < 3), *(rng.random(2) * scale))
        for route in range(routes)
        for direction in ("01" if route < routes - 1 else "0")
        for scale in [riders * rng.random()]
        for stop in range(4)
    ]
    return network_of(rows, **columns)


def plain_costs(calls, headway, capacity=80, most=120):
    """Riders' cost, operator's cost and riders left behind of one direction, at the paper's unit costs."""
    ons, offs = [*calls["boardings"][:-1], 0], list(calls["alightings"])
    runs, buses = [*calls["run_seconds"][:-1], 0], 3600 / headway
    counted = load = cost = left = 0
    for stop, (wanting, run) in enumerate(zip(ons, runs, strict=True)):
        share = min(1, offs[stop] * sum(ons) / sum(offs) / counted) if counted else 0
        share = 1 if stop == len(ons) - 1 else share
        counted += wanting - counted * share
        off = load * share
        on = min(wanting, buses * most - (load - off))
        load += on - off
        crowding = load / (buses * capacity)
        slow = max(1, crowding) ** 2
        dwell = 3 + slow * max(3 * on, 3 * off) / buses
        cost += 2.7 * (wanting * headway / 2 + 2 * (wanting - on) * headway)
        cost += 2.0 * (crowding * run * load + (load - on) * dwell) + slow * (3 * on + 3 * off)
        left += wanting - on
    return cost / 3600, 8.75 * math.ceil(buses) + 3 * buses * sum(runs) / 60, left
