"""Small made-up networks whose lines share stops, and their best plans by brute force."""

import itertools
import math

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.assignment.transit.riders import transit_trips
from geotransit.design.headways.optimise import optimise_headways
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.model.transit.network import transit_network

STOPS = list("abcdef")


def shuttle(route, out, back, ends="ab", seconds=1200):
    """The calls of a route between two stops, with its counted riders each way."""
    a, b = ends
    rows = [("0", a, seconds, out, 0), ("0", b, 0, 0, out), ("1", b, seconds, back, 0), ("1", a, 0, 0, back)]
    return [(route, *row) for row in rows]


def town(seed, lines=4):
    """Two-way lines over six stops, the trips between those, and each line's round trip in seconds."""
    rng = np.random.default_rng(seed)
    rows, cycles = [], []
    for line in range(lines):
        stops = np.sort(rng.choice(6, rng.integers(3, 6), replace=False))
        runs = np.diff(stops) * rng.integers(200, 400, len(stops) - 1)
        cycles.append(2 * runs.sum())
        for direction, step in (("0", 1), ("1", -1)):
            rows += [
                (f"L{line}", direction, STOPS[at], run)
                for at, run in zip(stops[::step], [*runs[::step], 0], strict=True)
            ]
    calls = pd.DataFrame(rows, columns=["route_id", "direction_id", "stop_id", "run_seconds"])
    routes = calls[["route_id", "direction_id"]].drop_duplicates()
    routes["headway_seconds"] = rng.choice([600, 720, 900, 1200, 1800], lines).repeat(2)
    places = gpd.GeoDataFrame({"stop_id": STOPS}, geometry=gpd.points_from_xy(np.arange(6) / 50, np.zeros(6)), crs=4326)
    network = transit_network(places, calls, routes)
    trips = pd.DataFrame(10 * rng.lognormal(0, 1, (6, 6)), STOPS, STOPS)
    return network, transit_trips(network, trips), np.array(cycles)


def city(seed, lines=16, side=5):
    """Two-way lines that wind across a grid of stops, and the trips between those. Some stops may have no line."""
    rng = np.random.default_rng(seed)
    names, rows = [f"s{number}" for number in range(side * side)], []
    for line in range(lines):
        across = (rng.integers(side) + rng.integers(-1, 2, side).cumsum()).clip(0, side - 1)
        stops = np.arange(side) * side + across if line % 2 else across * side + np.arange(side)
        runs = rng.integers(180, 420, side - 1)
        for direction, step in (("0", 1), ("1", -1)):
            calls = zip(stops[::step], [*runs[::step], 0], strict=True)
            rows += [(f"L{line}", direction, names[at], run) for at, run in calls]
    calls = pd.DataFrame(rows, columns=["route_id", "direction_id", "stop_id", "run_seconds"])
    routes = calls[["route_id", "direction_id"]].drop_duplicates()
    routes["headway_seconds"] = rng.choice([600, 720, 900, 1200, 1800], lines).repeat(2)
    points = gpd.points_from_xy(*np.array(np.divmod(np.arange(side * side), side)) / 100)
    network = transit_network(gpd.GeoDataFrame({"stop_id": names}, geometry=points, crs=4326), calls, routes)
    return network, transit_trips(network, pd.DataFrame(4 * rng.lognormal(0, 1, (side * side,) * 2), names, names))


def planned(network, trips, **settings):
    return optimise_headways(network, HeadwaySettings(**{"capacity": 5000} | settings), trips=trips)


def brute_force(trips, cycles, fleet, hours=np.inf, step=60):
    """The least mean trip over all ways to share whole buses, each run as often as the step allows."""
    choices = [
        {max(60, math.ceil(cycle / buses / step) * step) for buses in range(1, fleet + 1)} | {3600} for cycle in cycles
    ]
    plans = np.array(list(itertools.product(*choices)))
    fits = (np.ceil(cycles / plans).sum(axis=1) <= fleet) & ((cycles / plans).sum(axis=1) <= hours + 1e-9)
    loadings = (trips.riders.load(plan.repeat(2)) for plan in plans[fits & (plans <= 3600).all(axis=1)])
    return min(each.place_minutes.sum() / each.place_trips.sum() for each in loadings)
