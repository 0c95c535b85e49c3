import pytest

import geotransit as gt
from geotransit.model.errors import InputError
from geotransit.studies.context import Context
from geotransit.studies.scenario import load_scenario
from geotransit.studies.transit.inputs import TransitInputs
from tests.formats.gtfs.feeds import feed, zipped

TRANSIT = '[transit]\nsource = "feed.zip"\ndate = 2024-01-10\nstart = "07:00"\n'
MATRIX = '[demand]\nsource = "trips.csv"\n'
OFTEN = '[[what_if.transit]]\nroutes = "A"\nheadway_minutes = 10\n'


@pytest.fixture
def scenario(tmp_path):
    zipped(tmp_path / "feed.zip", feed())
    (tmp_path / "trips.csv").write_text("origin,destination,trips\na,d,60\nw,e,6\n")
    (tmp_path / "counts.csv").write_text("route,direction,stop,ons,offs\nA,0,a,600,0\nA,0,d,0,600\n")
    (tmp_path / "line.csv").write_text('id,wkt\n1,"LINESTRING (8 50, 8 50.04)"\n')

    def written(text):
        (tmp_path / "scenario.toml").write_text(TRANSIT + text)
        return tmp_path / "scenario.toml"

    return written


def test_compare_shows_what_a_headway_does_to_riders_and_buses(scenario):
    today, often = gt.run(scenario(MATRIX)), gt.run(scenario(MATRIX + OFTEN))
    # 60 riders wait 10 minutes and ride 12; 6 wait 30 and ride 8.
    assert today.indicators["mean_trip_minutes"] == pytest.approx((60 * 22 + 6 * 38) / 66)
    assert often.finding.startswith(
        "The changes save riders 5.0 hours in the hour, with 1 more bus and 1.4 more bus-hours"
    )
    assert (list(today.files), list(often.files)) == ([], ["gtfs.zip"])
    changes = gt.compare(today, often).tables["indicators"].set_index("indicator")["change"]
    assert changes[["mean_trip_minutes", "buses", "bus_hours"]].tolist() == pytest.approx([-300 / 66, 1, 1.4])


def test_trips_that_lose_their_way_are_no_saving(scenario):
    result = gt.run(scenario(MATRIX + '[[what_if.transit]]\naction = "remove"\nroutes = "B"\n'))
    assert (result.indicators["hours_saved"], result.indicators["trips_cut_off"]) == (0, 6)
    assert "6 trips lose their only way" in result.finding


def test_counted_riders_move_to_a_drawn_route(scenario, tmp_path, journal):
    drawn = 'action = "add"\nroutes = "X"\nheadway_minutes = 5\nspeed_kmh = 60\n'
    drawn += 'line = {source = "line.csv", crs = "EPSG:4326"}\n'
    path = scenario('counts = {source = "counts.csv", scale = 0.1}\n[[what_if.transit]]\n' + drawn)
    result = gt.run(path, out=tmp_path / "out")
    assert result.tables["routes"].groupby("route_id")["boardings"].sum().to_dict() == {"A": 0, "B": 0, "X": 60}
    assert result.indicators["hours_saved"] == pytest.approx(22 - 2.5 - 4.45, abs=0.01)
    assert (tmp_path / "out/gtfs.zip").exists()
    calls = TransitInputs(Context(load_scenario(path))).network.calls
    assert calls["boardings"][calls["route_id"] == "X"].sum() == 60


def test_a_study_without_riders_says_where_to_give_them(scenario):
    with pytest.raises(InputError, match=r"`counts` under \[transit\]"):
        gt.run(scenario(""))


def test_buses_that_could_not_hold_their_riders_are_named(scenario):
    result = gt.run(scenario('counts = "counts.csv"\n'))
    assert any("Riders in the fullest vehicle: 1 (200)" in text for text in result.warnings)
