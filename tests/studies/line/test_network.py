"""Whole runs with [transit] and [mode_choice]."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geotransit as gt
from geotransit.studies.context import Context
from geotransit.studies.line.study import run_with_shortlist
from geotransit.studies.scenario import load_scenario
from tests.demand.calibration import region
from tests.formats.gtfs.checks import notices
from tests.formats.gtfs.feeds import feed, read, zipped
from tests.studies.base_year.test_steps import GATEWAYS, ROADS, STORED, TRIPS

PLACES = {"a": (8, 50), "b": (8, 50.01), "c": (8, 50.02), "d": (8, 50.04), "e": (8.02, 50.01), "w": (7.98, 50.01)}
TOWN = """
[network]
source = "roads.gpkg"
[zones]
source = "places.gpkg"
id = "id"
[demand]
source = "people.csv"
[transit]
source = "feed.zip"
date = 2024-01-10
start = "07:00"
[mode_choice]
transit_share = 0.3
theta = 0.05
"""
LINE = """
[transit_line]
candidates = "places.gpkg"
cost_per_km = 20
speed_kmh = 40
objectives = ["construction_cost", "hours_saved"]
evaluations = 4
screenings = 80
population = 6
"""


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    roads = [shapely.LineString([PLACES[start], PLACES[end]]) for start, end in ("ab", "bc", "cd", "wb", "be")]
    gpd.GeoDataFrame({"capacity": [1500] * 5, "speed_kmh": 40}, geometry=roads, crs=4326).to_file(folder / "roads.gpkg")
    places = gpd.GeoDataFrame({"id": list(PLACES)}, geometry=shapely.points(list(PLACES.values())), crs=4326)
    places.to_file(folder / "places.gpkg")
    pd.DataFrame(200 * (1 - np.eye(6)), list(PLACES), list(PLACES)).to_csv(folder / "people.csv")
    zipped(folder / "feed.zip", feed())

    def write(text):
        (folder / "town.toml").write_text(text)
        return folder / "town.toml"

    return write


@pytest.fixture(scope="module")
def result(scenario, tmp_path_factory):
    return gt.run(scenario(TOWN + LINE), tmp_path_factory.mktemp("out") / "result", workers=1)


def test_the_share_is_todays_and_riders_add_up(result):
    designs = result.tables["designs"]
    assert result.indicators["transit_share_today_percent"] == pytest.approx(30, abs=1e-6)
    assert result.today["transit_share_percent"] == pytest.approx(30, abs=0.001)
    np.testing.assert_allclose(designs["riders"], designs["riders_from_car"] + designs["riders_from_transit"])
    assert (result.tables["route_loads"].groupby("design")["boardings_change"].min() < 0).all()
    columns = {column for layer in result.layers.values() for column in layer.frame} - {"geometry"}
    assert columns | set(result.indicators) <= set(result.fields)
    assert max(len(result.fields[column].short or column) for column in columns) <= 10


def test_the_verdict_follows_the_table_of_modes(result, scenario):
    assert result.finding.startswith("No line that was scored is worth building")
    modes = {
        "tram": {"min_load": 100, "capacity": 10, "gtfs_mode": "tram"},
        "metro": {"min_load": 9000, "capacity": 900},
    }
    other = gt.run(scenario(TOWN + LINE), overrides={"transit_line.modes": modes}, workers=1)
    assert "justifies tram, but not metro (from 9,000)" in other.finding
    assert any("They must come every" in warning for warning in other.warnings)


def test_the_exported_feed_has_todays_routes_and_the_line(result, tmp_path):
    (tmp_path / "new.zip").write_bytes(result.files["gtfs.zip"])
    network = read(tmp_path / "new.zip")
    assert set(notices(tmp_path / "new.zip", "2024-01-10")) <= set(
        notices(zipped(tmp_path / "old.zip", feed()), "2024-01-10")
    )
    trips = network.routes.groupby("route_id")["trips"].sum().to_dict()
    assert trips == {"A": 5, "B": 1, "new-line-1": 24}
    assert (network.calls["route_id"] == "new-line-1").sum() == 2 * result.indicators["station_count"]


def test_the_shortlist_is_scored_again_as_it_was_found(scenario):
    context = Context(load_scenario(scenario(TOWN + LINE)), threads=1)
    shortlist = run_with_shortlist(context)[1]
    found, again = shortlist.effects(), shortlist.posed(context)()
    assert {name: each.hours_saved for name, each in again.items()} == {
        name: each.hours_saved for name, each in found.items()
    }
    first = next(iter(shortlist.names))
    assert (shortlist.minutes(first)["transit"] <= shortlist.minutes(None)["transit"] + 1e-4).all(axis=None)


def test_transit_without_mode_choice_is_said_to_have_no_effect(scenario):
    path = scenario(TOWN.split("[mode_choice]")[0].replace("feed.zip", "none.zip") + LINE)
    result = gt.run(path, workers=1)
    for warnings in (result.warnings, gt.check(path).warnings):
        assert sum("[transit]" in warning for warning in warnings) == 1
    assert any(each.text.startswith("Existing transit is left out") for each in result.assumptions)


def test_a_check_reads_the_feed_and_solves_nothing(scenario, monkeypatch):
    monkeypatch.setattr("geotransit.studies.mode_choice.fit_mode_choice", None)
    assert not gt.check(scenario(TOWN + LINE)).errors
    assert "none.zip" in "".join(gt.check(scenario(TOWN.replace("feed.zip", "none.zip") + LINE)).errors)


def test_a_traffic_study_gets_the_cars_and_a_slower_road_is_not_fitted_away(scenario):
    today = gt.run(scenario(TOWN + "[assignment]\n")).indicators
    slower = gt.run(scenario(TOWN + "[assignment]\n[[what_if.roads]]\nlinks = [1, 2, 3]\nspeed_kmh = 10\n")).indicators
    assert today["trips_assigned"] == pytest.approx(6000 * 0.7 / 1.2)
    assert slower["transit_constant_minutes"] == today["transit_constant_minutes"]
    assert slower["transit_share_percent"] > slower["transit_share_today_percent"] + 0.5
    assert slower["hours_saved"] < 0


def test_a_day_is_split_as_its_busiest_hour(scenario):
    found = gt.run(scenario(TOWN + "[assignment]\n[day]\npeak_share = 0.1\n")).indicators
    assert found["trips_assigned"] == pytest.approx(6000 * 0.7 / 1.2)


def test_a_transit_what_if_wins_riders_from_cars(scenario):
    found = gt.run(scenario(TOWN + '[[what_if.transit]]\nroutes = "A"\nheadway_minutes = 5\n')).indicators
    assert found["transit_share_today_percent"] == pytest.approx(30)
    assert found["transit_share_percent"] > 31
    assert found["trips_assigned"] + found["trips_walking"] == pytest.approx(found["transit_trips"])


def test_a_fitted_base_year_keeps_its_cars_and_its_gateways_have_no_riders(tmp_path):
    region.links().to_file(tmp_path / "roads.gpkg")
    (zones := region.zones()).to_file(tmp_path / "zones.gpkg")
    pd.DataFrame({"vehicles": region.VEHICLES, "through": region.THROUGH}).to_csv(
        tmp_path / "gateways.csv", index_label="node_id"
    )
    stops = gpd.GeoDataFrame({"stop_id": zones.index.astype(str)}, geometry=zones.centroid)
    calls = pd.DataFrame({"route_id": "1", "direction_id": "0", "stop_id": stops["stop_id"], "run_seconds": 120})
    gt.write_transit(gt.transit_network(stops, calls), tmp_path / "buses.gpkg")
    city = f"{ROADS}{TRIPS}{GATEWAYS}[calibration]\nmodel = '{STORED}'\n"
    choice = '[transit]\nsource = "buses.gpkg"\n[mode_choice]\ntransit_share = 0.1\ntheta = 0.05\n'
    line = "[transit_line]\ncandidates = 6\ncost_per_km = 9\nspeed_kmh = 40\n"
    line += "evaluations = 2\nscreenings = 80\npopulation = 6\n"
    (tmp_path / "s.toml").write_text(city + choice + line)
    result, fitted = gt.run(tmp_path / "s.toml", workers=1), gt.read_base_year(STORED).trips
    np.testing.assert_allclose(result.matrices["car_trips"], fitted, rtol=1e-3, atol=1e-6)
    assert not result.matrices["transit_trips"].filter(like="gateway").any(axis=None)
    assert result.indicators["riders"] > 0
