import warnings
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geotransit.assignment.transit.graph import WalkingSettings, transit_graph
from geotransit.assignment.transit.riders import assign_transit
from geotransit.assignment.transit.strategies import load_strategies
from geotransit.model.errors import InputError
from geotransit.model.transit.network import transit_network
from geotransit.model.zones.system import make_zones
from tests.formats.gtfs.feeds import edited, feed

# Spiess and Florian (1989): each line's stops, minutes between them, and headway.
FOUR_LINES = {"1": ("AB", [25], 12), "2": ("AXY", [7, 6], 12), "3": ("XYB", [4, 4], 30), "4": ("YB", [10], 6)}


def points(ids, lon, lat, column):
    return gpd.GeoDataFrame({column: list(ids)}, geometry=gpd.points_from_xy(lon, lat), crs="EPSG:4326")


def one_trip(origin, destination, trips=1.0):
    return pd.DataFrame([[trips]], [origin], [destination])


@pytest.fixture
def four_lines():
    rows = [
        (line, "0", stop, 60 * minutes)
        for line, (stops, runs, _) in FOUR_LINES.items()
        for stop, minutes in zip(stops, [*runs, np.nan], strict=True)
    ]
    calls = pd.DataFrame(rows, columns=["route_id", "direction_id", "stop_id", "run_seconds"])
    routes = [
        {"route_id": line, "direction_id": "0", "headway_seconds": 60 * own[2]} for line, own in FOUR_LINES.items()
    ]
    return transit_network(points("AXYB", [0, 0.1, 0.2, 0.3], [0] * 4, "stop_id"), calls, pd.DataFrame(routes))


def test_the_four_line_example(four_lines):
    found = assign_transit(four_lines, one_trip("A", "B"), walking=WalkingSettings(transfer_minutes=0))
    assert found.minutes.loc["A", "B"] == pytest.approx(27.75)
    calls = found.network.calls
    assert list(calls["boardings"]) == pytest.approx([1 / 2, 0, 1 / 2, 0, 0, 0, 1 / 12, 0, 5 / 12, 0])
    assert list(calls["alightings"]) == pytest.approx([0, 1 / 2, 0, 0, 1 / 2, 0, 0, 1 / 12, 0, 5 / 12])
    assert found.transfers == pytest.approx(0.5)


def test_a_transfer_penalty_keeps_riders_on_the_direct_line(four_lines):
    found = assign_transit(four_lines, one_trip("A", "B"), walking=WalkingSettings(transfer_minutes=10))
    assert (found.mean_minutes, found.transfers) == (pytest.approx(31), 0)


def test_zones_walk_to_stops_and_those_out_of_reach_are_reported(four_lines, journal):
    zones = make_zones(points(["near A", "by A", "at B", "remote"], [0, 0, 0.3, 1], [0.002, 0.004, 0, 0], "zone_id"))
    trips = pd.DataFrame([[2, 3, 10, 7]], ["near A"], zones.ids)
    found = assign_transit(four_lines, trips, zones, WalkingSettings(transfer_minutes=0))
    assert (found.trips_assigned, found.trips_walking, found.trips_unassigned) == (10, 5, 7)
    assert found.minutes.loc["near A", "at B"] == pytest.approx(27.75 + 221.1 / 60, abs=0.01)
    assert list(found.coverage) == pytest.approx([1, 1 / 3, 1 / 3, 1 / 2])
    assert "1 zones have no stop within" in next(iter(journal.warnings))


def test_a_run_that_loads_nothing_fails(four_lines):
    with pytest.raises(InputError, match="No trip of the matrix uses a bus"):
        assign_transit(four_lines, one_trip("B", "A"))
    with pytest.raises(InputError, match="not stops of the transit network"):
        assign_transit(four_lines, one_trip("zone 1", "zone 2"))


def test_a_transfer_of_negative_time_is_refused(four_lines):
    typed = pd.DataFrame({"from_stop_id": ["B"], "to_stop_id": ["A"], "seconds": [-9000.0], "possible": [True]})
    with pytest.raises(InputError, match="transfers from the stops B take less than no time"):
        assign_transit(replace(four_lines, transfers=typed), one_trip("A", "B"))


def test_trips_are_per_hour_and_stops_may_forbid_boarding(load, journal):
    files = edited(feed(), "stop_times", ("stop_sequence", "stop_sequence,pickup_type"), (",b,2\n", ",b,2,1\n"))
    trips = pd.DataFrame({"d": [6.0, 4.0]}, ["a", "b"])
    found = assign_transit(load(files, end="07:30"), trips)
    assert found.trips_assigned == 5
    # From the market, riders must go south to the harbour first.
    assert found.transfers == pytest.approx(2)


def random_trips(network, count):
    rng = np.random.default_rng(1)
    ids = pd.Index(rng.choice(network.stops["stop_id"], count, replace=False))
    return pd.DataFrame(rng.random((count, count)) * (1 - np.eye(count)), ids, ids)


def test_riders_are_conserved_whatever_the_threads(cairns, journal):
    trips = random_trips(cairns, 40)
    one, three = (assign_transit(cairns, trips, threads=threads) for threads in (1, 3))
    pd.testing.assert_frame_equal(one.network.calls, three.network.calls, check_exact=True)
    calls = one.network.calls
    assert one.trips_assigned + one.trips_unassigned == pytest.approx(trips.sum(axis=None))
    assert calls["boardings"].sum() == pytest.approx(one.trips_assigned + one.transfers)
    load = (calls["boardings"] - calls["alightings"]).cumsum()
    assert load.min() > -1e-9
    assert abs(load[cairns.is_last]).max() < 1e-9


def test_agreement_with_aequilibrae_on_cairns(cairns):
    trips = random_trips(cairns, 40)
    graph = transit_graph(cairns, trips.index, WalkingSettings())
    headways = cairns.routes["headway_seconds"].to_numpy()[cairns.call_direction] / cairns.calls["share"].to_numpy()
    arrays = graph.strategy_graph(headways / 120)
    # Timetables in whole minutes make many strategies equally good; under a second of noise leaves one best.
    noise = np.random.default_rng(2).random(len(arrays.minutes)) * 0.01 * np.isinf(arrays.rate)
    arrays = arrays._replace(minutes=arrays.minutes + noise)
    (riders, _, _), minutes = load_strategies(arrays, graph.origins, graph.destinations, trips.T.to_numpy(copy=True))
    edges = pd.DataFrame({"tail": arrays.tail, "head": arrays.head, "trav_time": arrays.minutes, "freq": arrays.rate})
    destination, origin = np.nonzero(np.isfinite(minutes) & (trips.T.to_numpy() > 0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from aequilibrae.paths.public_transport import HyperpathGenerating

        peer = HyperpathGenerating(
            edges,
            skim_cols=["trav_time"],
            o_vert_ids=graph.origins,
            d_vert_ids=graph.destinations,
            nodes_to_indices=np.arange(len(arrays.first_in) - 1),
        )
        demand = trips.to_numpy()[origin, destination]
        peer.assign(graph.origins[origin], graph.destinations[destination], demand, threads=1)
    assert len(origin) > 1000
    np.testing.assert_allclose(riders, peer._edges["volume"], atol=1e-6)
    theirs = peer.skim_matrix.matrices[origin, destination, 0]
    np.testing.assert_allclose(minutes[destination, origin], theirs, rtol=1e-6)
