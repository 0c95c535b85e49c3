"""Catchments, journey times and loads, against geometry and arithmetic."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geotransit.assignment.traffic import AssignmentSettings, assign, skim
from geotransit.design.line.candidates import propose_stations
from geotransit.design.line.service import service_of
from tests.design.line.places import TOWN_CRS, points

ROW = ["z02", "z12", "z22", "z42"]


def scored(place, stations, inputs=None, **settings):
    return place.design(inputs, method="none", listed_lines={"mine": stations}, **settings)


def test_the_share_served_is_the_share_of_area_within_a_walk(town):
    candidates = points(a=(300, 1800), b=(1200, 2300), c=(3500, 2500))
    served = scored(town, ["a", "b", "c"], {"candidates": candidates}).served["mine"]
    expected = town.inputs["areas"].intersection(candidates.buffer(800).union_all()).area / 1e6
    np.testing.assert_allclose(served, expected, atol=0.04)


def test_weighted_parts_move_a_zones_trip_ends(town):
    areas = town.inputs["areas"].assign(weight=1.0)
    areas.loc[areas["zone_id"] == "z02", "geometry"] = shapely.box(-100, 1900, 100, 2100)
    areas.loc[len(areas)] = ["z02", shapely.box(-5000, 1900, -4800, 2100), 3.0]
    assert scored(town, ROW, {"areas": areas.set_crs(TOWN_CRS)}).served.loc["z02", "mine"] == pytest.approx(0.25)


def test_a_journey_is_walk_wait_ride_dwell_and_bias(town):
    inputs = {"candidates": points(a=(0, 300), b=(2000, 300), c=(4000, 300)), "areas": None}
    problem = town.problem(inputs, headway_minutes=6, dwell_seconds=45, bias_minutes=2, walk_metres=400)
    service = service_of(problem.catchments, problem.timetable, np.arange(3))
    assert list(town.network.zone_ids[service.zones]) == ["z00", "z20", "z40"]
    assert service.minutes[0, 2] == pytest.approx(4.5 + 3 + 6 + 0.75 + 4.5 + 2, rel=1e-5)
    assert service.minutes[2, 1] == pytest.approx(4.5 + 3 + 3 + 4.5 + 2, rel=1e-5)
    np.testing.assert_array_equal(service.reach, 1 - np.eye(3))


def test_riders_and_roads_are_in_equilibrium_with_each_other(town):
    designs = scored(town, ROW, {"areas": None}, walk_metres=100, headway_minutes=4, dwell_seconds=0, theta=0.3)
    flow = designs.flows["mine"].to_numpy()
    car = skim(town.network, flow=flow).loc[ROW, ROW].to_numpy()
    km = np.array([0, 1, 2, 4])
    riders = town.trips.loc[ROW, ROW].to_numpy() / (1 + np.exp(0.3 * (2 + 1.5 * abs(km[:, None] - km) - car)))
    np.testing.assert_allclose(designs.stations["boardings"], riders.sum(axis=1), rtol=1e-4)
    crossing = [riders[:cut, cut:].sum() for cut in (1, 2, 3)]
    np.testing.assert_allclose(designs.sections["load_forward"], crossing, rtol=1e-4)
    by_car = town.trips.copy()
    by_car.loc[ROW, ROW] -= riders
    np.testing.assert_allclose(assign(town.network, by_car, AssignmentSettings(gap=1e-12)).links["flow"], flow, atol=1)


def test_a_line_and_its_reverse_do_the_same(town):
    lines = town.design(method="none", listed_lines={"out": ROW, "back": ROW[::-1]}).lines
    figures = lines[["construction_cost", "co2_kg", "riders", "peak_load", "served_percent"]]
    np.testing.assert_allclose(figures.iloc[0], figures.iloc[1], rtol=1e-7)


def test_loads_follow_from_boardings_and_alightings(town):
    designs = scored(town, ROW)
    net = (designs.stations["boardings"] - designs.stations["alightings"]).cumsum()[:-1]
    np.testing.assert_allclose(designs.sections["load_forward"] - designs.sections["load_back"], net, atol=1e-8)
    assert designs.stations["boardings"].sum() == pytest.approx(designs.lines["riders"][0])


def test_minutes_may_differ_by_direction_and_take_a_wait_only_if_set(sioux_falls):
    minutes = sioux_falls.inputs["transit_minutes"].copy()
    minutes.loc["2", "1"] = 30.0
    for settings, wait in (({}, 0), ({"headway_minutes": 4}, 2)):
        problem = sioux_falls.problem({"transit_minutes": minutes}, **settings)
        service = service_of(problem.catchments, problem.timetable, np.array([0, 1, 5]))
        assert service.minutes[0, 2] == pytest.approx(10.56 + 8.8 + wait)
        assert service.minutes[2, 0] == pytest.approx(30 + 8.8 + wait)


def test_a_station_may_have_its_own_cost(town):
    candidates = points(a=(0, 0), b=(3000, 4000)).assign(cost=[100, None])
    cost = scored(town, ["a", "b"], {"candidates": candidates}).lines["construction_cost"][0]
    assert cost == pytest.approx(250 + 100 + 10, rel=1e-5)


def test_proposed_stations_start_in_the_busy_row_and_keep_a_walk_apart(town):
    proposed = propose_stations(town.network, town.trips, 6, areas=town.inputs["areas"], walk_metres=1200)
    assert isinstance(proposed, gpd.GeoDataFrame)
    assert list(proposed.geometry.y[:2]) == [2000, 2000]
    assert min(a.distance(b) for a in proposed.geometry for b in proposed.geometry if a != b) >= 1200
    assert proposed["name"].is_unique


def test_asking_for_more_stations_than_fit_is_reported(town, journal):
    assert len(propose_stations(town.network, town.trips, 40)) == 25
    assert "Only 25 of 40" in "".join(journal.warnings)
