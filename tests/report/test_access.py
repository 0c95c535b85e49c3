"""The maps of access, and several scenarios on one page."""

from dataclasses import replace

import geopandas as gpd
import pytest
from shapely import Point

import geotransit as gt
from geotransit.model.showing.scales import PALETTES
from geotransit.report import travel_times
from geotransit.report.page import render_report
from tests.studies.access.conftest import run_town, town_scenario  # noqa: F401
from tests.studies.access.town import BASE, CLOSURE, CRS, MORE_BUSES

NEAR, FAR = PALETTES["relief"][0], PALETTES["relief"][-1]
ZONES = [(at.x, at.y) for at in gpd.GeoSeries([Point(1000 * at, -250) for at in range(5)], crs=CRS).to_crs(4326)]


@pytest.fixture
def town(request):
    return request.getfixturevalue("run_town")


def test_choices_pick_the_map_and_carry_over_between_tabs(read_result, town):
    reader = read_result(town(BASE))
    assert reader.texts("#views label") == ["Jobs within reach", "Time to the nearest", "Travel times from a zone"]
    assert reader.text("#legend h3") == "Jobs within 12 min by transit"
    reader.press("car")
    reader.press("5 min")
    reader.reload()
    assert reader.text("#legend h3") == "Jobs within 5 min by car"
    reader.search("westend")
    assert reader.text("#selection h2") == "Westend"
    assert "by car 110" in reader.text("#selection")
    reader.show("Time to the nearest")
    assert reader.text("#legend h3") == "Time to the nearest jobs by car min"


def test_a_click_on_a_zone_shows_the_times_from_it(read_result, town):
    reader = read_result(town(BASE), "#view=travel-times-from-a-zone-on-foot")
    assert reader.text("#legend .subject") == "From Eastgate"
    assert (reader.colour_at(ZONES[4]), reader.colour_at(ZONES[0])) == (NEAR, FAR)
    reader.page.mouse.click(*reader.position(ZONES[0]))
    assert reader.text("#legend .subject") == "From Westend"
    assert (reader.colour_at(ZONES[4]), reader.colour_at(ZONES[0])) == (FAR, NEAR)
    reader.page.mouse.move(*reader.position(ZONES[2]))
    assert reader.text("#tooltip").startswith("Centre Time on foot from the chosen zone 33 to 34 min")


def test_with_too_many_pairs_a_neighbours_times_stand_in(read_result, town, monkeypatch):
    monkeypatch.setattr(travel_times, "MOST_PAIRS", 5)
    reader = read_result(town(BASE), "#view=travel-times-from-a-zone-on-foot&in.access=3")
    used, asked = reader.text("#legend .subject").removeprefix("From ").split(", near ")
    assert asked == "Centre"
    assert reader.colour_at(ZONES[town(BASE).layers["access"].frame["zone_name"].tolist().index(used)]) == NEAR


def test_several_scenarios_share_a_page_on_a_phone_too(read, town, tmp_path):
    result = gt.compare(town(BASE), {"Closure": town(BASE + CLOSURE), "Buses": town(BASE + MORE_BUSES)})
    (path := tmp_path / "report.html").write_text(render_report(replace(result, title="Two")), encoding="utf-8")
    reader = read(path, "#view=what-was-changed")
    assert reader.texts("#legend li") == ["closed"]
    assert "▼ 79% worse from 11,110 in the base" in reader.text("[data-name=mean_jobs_car_12]")
    marked = reader.picture()
    reader.press("Buses")
    assert reader.text("[data-name=mean_jobs_car_12] .change") == "as in the base"
    assert reader.picture() != marked
    assert not read(path, phone=True).overflows()


def test_the_map_opens_on_the_zones_though_a_road_runs_far_beyond(read_result, town):
    result = town(BASE)
    roads = result.layers["main_roads"]
    far = replace(roads, frame=roads.frame.set_geometry(roads.frame.scale(20, 20, origin=(0, 0))))
    reader = read_result(replace(result, layers=result.layers | {"main_roads": far}))

    def across():
        return reader.position(ZONES[4])[0] - reader.position(ZONES[0])[0]

    assert across() > 400
    reader.press("Show everything")
    assert across() < 50
