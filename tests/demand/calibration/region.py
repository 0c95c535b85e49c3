"""A made-up region: 6 by 6 junctions about 2 km apart, each a zone.

A primary road leaves it to the west and another to the north, and a dual motorway to the east.
"""

from functools import cache

import numpy as np
import pandas as pd

import geotransit as gt
from geotransit.model.journal import keep_journal
from tests.formats.town import layer, line, point

SIDE = 6
TRUE = gt.Purpose(productions={"people": 0.25}, attractions={"jobs": 1.0}, beta=0.2)
START = gt.Purpose(productions={"people": 0.15}, attractions={"jobs": 1.0}, beta=0.1)
VEHICLES, THROUGH = (
    {"west": 900.0, "north": 500.0, "east_in": 1600.0},
    {"west": 400.0, "north": 100.0, "east_in": 450.0},
)
_RANDOM = np.random.default_rng(1)
PLACES = {f"n{x}{y}": 2000 * np.array([x, y]) + _RANDOM.uniform(-300, 300, 2) for x in range(SIDE) for y in range(SIDE)}
COLUMNS = pd.DataFrame(
    {"people": _RANDOM.uniform(500, 3000, SIDE**2).round(), "jobs": _RANDOM.lognormal(6, 0.8, SIDE**2).round()}, PLACES
)
EDGE = {"west": (-2000, 4000), "north": (6000, 12000), "east_in": (12000, 4040), "east_out": (12100, 4000)}


def links():
    streets = [(f"n{x}{y}", f"n{x + 1}{y}") for x in range(SIDE - 1) for y in range(SIDE)]
    streets += [(f"n{x}{y}", f"n{x}{y + 1}") for x in range(SIDE) for y in range(SIDE - 1)]
    rows = [(*ends, "tertiary", 40.0, 800.0) for pair in streets for ends in (pair, pair[::-1])]
    rows += [
        (*ends, "primary", 60.0, 1000.0) for pair in (("west", "n02"), ("north", "n35")) for ends in (pair, pair[::-1])
    ]
    rows += [("east_in", "n52", "motorway", 100.0, 2000.0), ("n52", "east_out", "motorway", 100.0, 2000.0)]
    frame, places = (
        pd.DataFrame(rows, columns=["from_node", "to_node", "road_class", "speed_kmh", "capacity"]),
        PLACES | EDGE,
    )
    lines = [line(places[tail], places[head]) for tail, head in frame[["from_node", "to_node"]].to_numpy()]
    return layer(lines, link_id=frame["from_node"] + "-" + frame["to_node"], direction=1, **frame)


def zones():
    return layer([point(*place) for place in PLACES.values()], zone_id=list(PLACES), **COLUMNS.reset_index(drop=True))


@cache
def network():
    frame = links()
    frame = frame.assign(length_km=frame.length / 1000, free_flow_minutes=0.06 * frame.length / frame["speed_kmh"])
    return gt.zones_at_nodes(gt.road_network(frame), COLUMNS.index)


def gateways(known=True):
    found = gt.find_gateways(network())
    entry = found["entry_node"]
    return found.assign(vehicles=entry.map(VEHICLES), through=entry.map(THROUGH)) if known else found


def model(purpose=START, **options):
    with keep_journal():
        return gt.trip_model(network(), {"work": purpose}, COLUMNS, **{"gateways": gateways()} | options)


@cache
def true_links():
    truth = model(TRUE)
    with keep_journal():
        loaded = gt.assign(truth.network, truth.matrix()).links
    return loaded[~loaded["connector"]]


def counts(loaded=None, noise=0.0):
    """On every road."""
    loaded = true_links() if loaded is None else loaded[~loaded["connector"]]
    counted = loaded["flow"] * np.random.default_rng(2).lognormal(0, noise, len(loaded))
    ids = loaded["link_id"]
    return layer(loaded.centroid.to_numpy(), count_id=list(ids), counted=list(counted), links=[[each] for each in ids])
