from dataclasses import replace

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from geotransit.assignment.transit.graph import WalkingSettings
from geotransit.assignment.transit.riders import assign_transit, transit_minutes
from geotransit.assignment.transit.walking import walk_network
from geotransit.model.transit.network import transit_network
from geotransit.model.zones.system import make_zones

pytestmark = pytest.mark.usefixtures("journal")
METRES = "+proj=tmerc +lon_0=0 +lat_0=0 +datum=WGS84"


def points(places):
    return gpd.GeoSeries(shapely.points(places), crs=METRES)


def streets_of(pairs):
    ends = {name: [str(pair[side]) for pair in pairs] for side, name in enumerate(("from_node", "to_node"))}
    return walk_network(gpd.GeoDataFrame(ends, geometry=shapely.linestrings(pairs), crs=METRES))


def network_of(stops, lines):
    frame = gpd.GeoDataFrame({"stop_id": list(stops)}, geometry=points(list(stops.values())))
    rows = [(name, "0", stop, run) for name, (a, b, seconds) in lines.items() for stop, run in ((a, seconds), (b, 0))]
    routes = pd.DataFrame({"route_id": list(lines), "direction_id": "0", "headway_seconds": 600})
    return transit_network(
        frame, pd.DataFrame(rows, columns=["route_id", "direction_id", "stop_id", "run_seconds"]), routes
    )


def test_distances_are_those_of_networkx():
    grid = nx.relabel_nodes(nx.grid_2d_graph(6, 6), lambda node: (100 * node[0], 100 * node[1]))
    grid.remove_edges_from(((200, y), (300, y)) for y in range(0, 500, 100))
    nodes = points(list(grid))
    expected = 100 * nx.floyd_warshall_numpy(grid)
    streets = streets_of(list(grid.edges))
    np.testing.assert_allclose(streets.metres(nodes, nodes), expected, atol=0.01)
    assert (np.isinf(streets.metres(nodes, nodes, 350)) == (expected > 350)).all()
    assert streets.metres(points([(20, -5)]), points([(70, -10), (130, 0)]))[0] == pytest.approx([65, 115], abs=0.01)


def test_nobody_crosses_the_river():
    # The banks are at y = 0 and y = 200, and the only bridge is at x = 5000.
    streets = streets_of([((0, 0), (5000, 0)), ((5000, 0), (5000, 200)), ((5000, 200), (0, 200))])
    stops = {"south": (500, 0), "north": (0, 200), "end": (4000, 0), "north end": (4000, 200), "far": (0, 9000)}
    network = network_of(
        stops, {"slow": ("south", "end", 1200), "quick": ("north", "north end", 300), "x": ("far", "north", 60)}
    )
    zones = make_zones(gpd.GeoDataFrame({"zone_id": ["home", "work"]}, geometry=points([(0, 0), (4000, 0)])))
    trips = pd.DataFrame({"work": [10.0]}, ["home"])
    swum, walked = (assign_transit(network, trips, zones, streets=each) for each in (None, streets))
    assert list(swum.network.calls["boardings"][:4:2]) == [0, 10]
    assert list(walked.network.calls["boardings"][:4:2]) == [10, 0]
    assert walked.parts == pytest.approx({"walking": 500 / 75, "waiting": 5, "riding": 20, "changing": 0}, abs=0.01)
    skim = transit_minutes(network, zones, streets=streets)
    assert skim.to_numpy().ravel() == pytest.approx([0, walked.mean_minutes, np.inf, 0])


@pytest.mark.parametrize(
    ("rule", "minutes"),
    [
        (None, 30 + 200 / 60),
        (("b", "c", 480, True), 38),
        (("b", "c", np.nan, False), 40 + 5),
        (("b", "e", 60, True), 31),
    ],
)
def test_the_feeds_transfers_hold(rule, minutes):
    stops = {"a": (0, 0), "b": (5000, 0), "c": (5200, 0), "d": (9000, 0), "e": (5900, 0)}
    lines = {"1": ("a", "b", 600), "2": ("c", "d", 600), "3": ("e", "d", 600), "slow": ("a", "d", 2400)}
    network = network_of(stops, lines)
    if rule:
        network = replace(
            network, transfers=pd.DataFrame([rule], columns=["from_stop_id", "to_stop_id", "seconds", "possible"])
        )
    found = assign_transit(network, pd.DataFrame({"d": [1.0]}, ["a"]), walking=WalkingSettings(transfer_minutes=0))
    assert found.mean_minutes == pytest.approx(minutes, abs=0.01)
