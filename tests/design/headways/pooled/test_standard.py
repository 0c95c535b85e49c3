"""The service standard, on made-up networks."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from geotransit.assignment.transit.riders import transit_trips
from geotransit.design.headways.pooled.standard import onward_service
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.model.errors import InputError
from geotransit.model.transit.network import transit_network
from geotransit.model.zones.system import make_zones
from tests.design.headways.cases import network_of
from tests.design.headways.pooled.test_search import solve
from tests.design.headways.pooled.towns import planned, shuttle, town

pytestmark = pytest.mark.usefixtures("journal")
PLACES = {"a": (0, 0), "b": (2000, 0), "A": (0, 200), "B": (2000, 200), "n": (0, 2000), "m": (0, 4000)}


def in_metres(lines, seconds=600, **calls):
    """Each line is its id, its direction and its stops."""
    rows = [(route, way, stop, 600) for route, way, stops in lines for stop in stops]
    frame = pd.DataFrame(rows, columns=["route_id", "direction_id", "stop_id", "run_seconds"]).assign(**calls)
    x, y = np.transpose(list(PLACES.values()))
    stops = gpd.GeoDataFrame({"stop_id": list(PLACES)}, geometry=gpd.points_from_xy(x + 5e5, y + 5e6), crs=32632)
    routes = frame[["route_id", "direction_id"]].drop_duplicates().assign(headway_seconds=seconds)
    return transit_network(stops, frame, routes)


@pytest.mark.parametrize(
    ("other", "can_board", "percent"),
    [
        ("ab", True, 60),
        ("AB", True, 60),
        ("ba", True, 20),
        ("an", True, 20),
        ("Aab", [True, True, False, False, True], 20),
    ],
)
def test_only_buses_that_can_be_boarded_nearby_and_go_the_same_way_count(other, can_board, percent):
    network = in_metres([("cut", "0", "ab"), ("other", "0", other)], can_board=can_board)
    kept = onward_service(network).percent_kept(np.array([3000, 600]), np.array([600, 600]), len(network.stops))
    assert kept[list(network.stops["stop_id"]).index("a")] == pytest.approx(percent)


def city(quiet_ids=1):
    """Twelve busy routes and a quiet one, all every ten minutes."""
    rows = [row for n in range(12) for row in shuttle(f"busy{n}", 300, 300, (f"a{n}", f"b{n}"))]
    rows += [row for n in range(quiet_ids) for row in shuttle(f"quiet{n}", 2 / quiet_ids, 2 / quiet_ids)]
    return network_of(rows, headway_seconds=[600] * 24 + [600 * quiet_ids] * 2 * quiet_ids)


def test_a_city_keeps_half_of_each_stops_buses_under_one_id_or_two(journal):
    one, two, off = (
        solve(city(), step_seconds=30),
        solve(city(2), step_seconds=30),
        solve(city(), step_seconds=30, min_service_percent=0),
    )
    assert 3600 / one.optimised.headways[24] == 3 == pytest.approx((3600 / two.optimised.headways[24::2]).sum())
    assert one.optimised.totals["mean_trip_minutes"] == pytest.approx(two.optimised.totals["mean_trip_minutes"])
    assert (one.optimised.totals["stops_losing_half"], off.optimised.totals["stops_losing_half"]) == (0, 2)
    assert list(one.unrestricted.headways) == list(off.optimised.headways)
    assert one.unlimited.service_percent.min() >= 50
    assert any("every stop keeps at least 50%" in each.text for each in journal.assumptions)


def test_the_default_gives_way_to_limits_and_rules_but_a_given_standard_does_not(journal):
    assert solve(city(), fleet=13, clock_face=[10, 60]).optimised.totals["buses"] == 13
    assert "service standard is set aside" in " ".join(journal.warnings)
    with pytest.raises(InputError, match="Lower `min_service_percent`"):
        solve(city(), fleet=13, clock_face=[10, 60], min_service_percent=50)
    ruled = solve(city(), routes={"quiet0": {"headway_minutes": 60}}, min_service_percent=50, clock_face=[10])
    assert ruled.optimised.headways[24] == 3600
    with pytest.raises(InputError, match="needs today's headway"):
        solve(network_of(shuttle("A", 10, 10)), fleet=3, min_service_percent=50)
    with pytest.raises(ValidationError, match="needs the objective"):
        HeadwaySettings(objective="paper", min_service_percent=50)


def test_the_default_gives_way_to_carrying_everyone(journal):
    rows = [row for n in range(12) for row in shuttle(f"quiet{n}", 2, 2, (f"a{n}", f"b{n}"))] + shuttle("full", 5000, 0)
    assert solve(network_of(rows, headway_seconds=600), step_seconds=40).optimised.totals["left_behind"] == 0
    assert "keeps it and carries everyone" in " ".join(journal.warnings)


def test_among_few_routes_it_holds_only_where_zones_hide_riders(journal):
    def quiet_headway(stops):
        network = in_metres(
            [("busy", "0", "ab"), ("busy", "1", "ba"), ("quiet", "0", stops), ("quiet", "1", stops[::-1])], 300
        )
        centres = network.stops.query("stop_id in ['a', 'b', 'n']")
        zones = make_zones(centres.assign(geometry=centres.buffer(50)), "stop_id")
        trips = pd.DataFrame({"a": [0, 300, 1], "b": [300, 0, 0], "n": [1, 0, 0]}, list("abn"))
        return planned(network, transit_trips(network, trips, zones)).optimised.headways[2]

    assert quiet_headway("an") > 600 >= quiet_headway("anm")
    assert "1 stops beyond the zones lose up to 38%" in " ".join(journal.warnings)


@pytest.mark.parametrize("seed", [2, 4])
def test_it_matches_brute_force_under_the_standard(seed):
    network, trips, cycles = town(seed, lines=3)
    minutes = [5, 6, 7.5, 10, 12, 15, 20, 30, 60]
    found = planned(network, trips, min_service_percent=80, clock_face=minutes)
    today, service = found.today, onward_service(network)
    means = [
        loading.place_minutes.sum() / loading.place_trips.sum()
        for plan in 60 * np.array(list(itertools.product(minutes, repeat=3)))
        if np.ceil(cycles / plan).sum() <= today.totals["buses"]
        and (cycles / plan).sum() <= today.totals["bus_hours"] + 1e-9
        and (service.buses(plan.repeat(2)) >= 0.8 * service.buses(today.headways) - 1e-9).all()
        for loading in [trips.riders.load(plan.repeat(2))]
    ]
    assert np.nanmin(found.optimised.service_percent) >= 80
    assert min(means) - 1e-9 <= found.optimised.totals["mean_trip_minutes"] <= 1.005 * min(means)
