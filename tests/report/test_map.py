"""What the map draws, and the ways of finding things on it."""

import base64
from dataclasses import replace

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from geotransit.model.result import Layer, Result
from geotransit.model.showing.scales import PALETTES
from tests.report.sample import place, sample_result

LIGHTEST, DARKEST = PALETTES["amount"][0], PALETTES["amount"][-1]
MILL_LANE = place(1.5, 2)  # 3,100 vehicles eastbound, and 310 westbound.
DOT = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="


def test_opens_with_the_finding_and_owns_up_to_its_inputs(read_result):
    reader = read_result(replace(sample_result(), converged=False))
    assert reader.text("#finding") == "The line cuts carbon dioxide by a tenth."
    assert reader.texts("#caveats a") == ["Synthetic data", "1 warning"]
    assert reader.texts("#assumptions li") == ["Synthetic The town is made up.", "Drivers take the cheapest route."]
    assert reader.texts("#warnings li") == ["Two links were left out."]
    assert reader.page.is_visible("#not-converged")
    assert "Roads © the town" in reader.text("#credits")


def test_the_scale_bar_is_true(sample):
    number, unit = sample.text("#map .leaflet-control-scale-line").split()
    pixels = sample.page.locator("#map .leaflet-control-scale-line").bounding_box()["width"]
    block_pixels = sample.position(place(1, 1))[0] - sample.position(place(0, 1))[0]
    block_metres = 682  # 0.01° of longitude at 52.31° N.
    assert float(number) * {"m": 1, "km": 1000}[unit] / pixels == pytest.approx(block_metres / block_pixels, rel=0.03)


@pytest.mark.parametrize(("side", "south"), [("right", 1), ("left", -1)])
def test_each_direction_is_drawn_on_its_own_side(read_result, side, south):
    reader = read_result(replace(sample_result(), settings={"report": {"traffic_side": side}}))
    assert reader.colour_at(MILL_LANE, down=7 * south) == DARKEST
    assert reader.colour_at(MILL_LANE, down=-7 * south) != DARKEST
    reader.page.mouse.move(*reader.position(MILL_LANE, down=7 * south))
    assert reader.text("#tooltip") == "Mill Lane Traffic 3,100 vehicles/h Change in traffic −310 vehicles/h"
    reader.page.mouse.move(*reader.position(MILL_LANE, down=-3 * south))
    assert "Traffic 310 vehicles/h" in reader.text("#tooltip")


def test_the_legend_gives_colours_and_widths_with_units_and_ignores_hidden_features(sample):
    assert "Traffic vehicles/h" in sample.texts("#legend h3")
    assert sample.texts("#legend .colours li") == [
        "2,000 and over",
        "1,000 to 2,000",
        "500 to 1,000",
        "200 to 500",
        "under 200",
    ]
    assert sample.texts("#legend .sizes")[-1] == "200 1,000 2,000"
    assert sample.colour_at(place(0.5, 0.5)) == sample.colour_at(place(0.3, 0.5))
    sample.show("Kinds")
    assert sample.texts("#legend li") == ["Centre", "East", "West"]
    assert sample.colour_at(place(0.2, 0.2)) == PALETTES["category"][1]
    assert sample.colour_at(place(2.5, 1.5)) is None  # A hole in the zone.


def test_a_click_brings_up_a_zones_own_trips_and_chart(sample):
    sample.show("Trips from a zone")
    assert sample.text("#legend .subject") == "East"  # The busiest, until one is clicked.
    from_west = place(1, 0.9)
    assert sample.colour_at(from_west) != LIGHTEST
    sample.page.mouse.click(*sample.position(place(0.2, 0.2)))
    assert sample.colour_at(from_west) == LIGHTEST
    assert sample.text("#selection h2") == sample.text("#legend .subject") == "West"
    sample.page.hover("#selection text:text-is('Bus')")
    assert sample.text("#tooltip") == "Mode Bus Trips 11"
    sample.page.keyboard.press("Escape")
    assert sample.page.is_hidden("#selection")


def test_search_ignores_case_and_accents_and_gathers_a_streets_links(sample):
    sample.page.fill("#search", "sao JOAO")
    assert sample.texts("#matches li") == ["Rua São João Roads"]
    sample.page.click("#matches li")
    assert sample.text("#selection h2") == "Rua São João"
    assert sample.page.evaluate("map.getCenter().lat") == pytest.approx(place(0, 0)[1], abs=0.002)
    sample.search("w21")
    assert "Mill Lane Link w21" in sample.text("#selection")
    sample.page.fill("#search", "Station 3")  # Only the fourth design has it.
    assert sample.texts("#matches li") == ["Nothing has that name."]


def test_the_keyboard_alone_reaches_views_map_search_and_comments(sample):
    keys = sample.page.keyboard
    keys.press("Tab")
    keys.press("Enter")  # "Skip to the map"
    keys.press("Enter")
    assert sample.page.is_visible("#selection")
    keys.press("ArrowLeft")
    sample.page.wait_for_function("() => location.hash.includes('at=')")
    keys.press("/")
    keys.type("station")
    keys.press("ArrowDown")
    keys.press("Enter")
    assert sample.text("#selection h2") == "Station 1"
    keys.press("Tab")
    keys.press("Enter")  # "Add comment"
    keys.press("Enter")
    keys.type("Too far from the school")
    for key in ("Tab", "Tab", "Enter"):
        keys.press(key)
    assert sample.texts("#comments button") == ["Too far from the school"]
    sample.page.get_by_role("radio", name="Traffic").focus()
    keys.press("ArrowRight")
    assert sample.texts("#legend h3") == ["Change in traffic vehicles/h"]


def test_the_drawing_keeps_to_the_map_through_zooming_and_dragging(sample):
    sample.page.mouse.move(*sample.position(MILL_LANE))
    sample.page.mouse.wheel(0, -200)
    sample.page.wait_for_function("() => location.hash.includes('at=')")
    zoomed = sample.fragment
    sample.page.mouse.down()
    sample.page.mouse.move(700, 400, steps=3)
    sample.page.wait_for_timeout(100)  # Letting go while moving would fling the map.
    sample.page.mouse.up()
    sample.page.wait_for_function("(before) => location.hash !== before", arg=zoomed)
    assert sample.colour_at(MILL_LANE, down=7) == DARKEST
    sample.press("Show everything")
    assert sample.fragment == ""


def test_the_background_map_is_asked_for_only_when_switched_on(read_result, tmp_path):
    (tmp_path / "tile.png").write_bytes(base64.b64decode(DOT))
    settings = {"report": {"basemap": "tile.png?{z}/{x}/{y}", "attribution": "Tiles © <b>the council</b>"}}
    reader = read_result(replace(sample_result(), settings=settings), "#background=off")
    assert reader.page.locator("img").count() == 0
    reader.press("Background map")
    reader.page.wait_for_selector(".leaflet-tile-loaded")
    assert "Tiles © <b>the council</b>" in reader.text("#credits")
    assert reader.fragment == ""  # With a basemap in the settings, on is how the report opens.


def test_a_schematic_says_so_and_has_no_scale_or_background(read_result):
    result = sample_result()
    for layer in result.layers.values():
        layer.frame = layer.frame.set_crs(None, allow_override=True)
    reader = read_result(result, "#background=on")
    assert reader.page.is_visible("#schematic")
    assert "Schematic map" in reader.texts("#caveats a")
    assert reader.page.locator(".leaflet-control-scale, #basemap, img").count() == 0
    assert DARKEST in reader.colours()


def test_every_kind_of_geometry_and_value_comes_back_from_the_page(read_result, tmp_path):
    shapes = [
        "POINT (179.9 -17)",
        "MULTIPOINT (179.91 -17, -179.91 -17.01)",
        "LINESTRING Z (179.95 -17 3, 179.9 -17.05 4)",
        "MULTILINESTRING ((179.9 -17.1, 179.92 -17.1), (-179.9 -17.1, -179.92 -17.12))",
        "MULTIPOLYGON (((179.8 -17, 179.8 -17.1, 179.7 -17.1, 179.8 -17), "
        "(179.79 -17.05, 179.79 -17.09, 179.76 -17.09, 179.79 -17.05)), "
        "((179.6 -17, 179.6 -17.1, 179.5 -17, 179.6 -17)))",
        "LINESTRING EMPTY",
        None,
    ]
    columns = {
        "id": [2**60 + each for each in range(7)],
        "count": pd.array([1, None, 3, 4, 5, 6, 7], dtype="Int64"),
        "share": [0.123456, float("inf"), None, -1e-9, 123456.7, 0, 1],
        "open": [True, False] * 3 + [True],
        "__proto__": ["a", None, "", "d", "e", "f", "g"],
    }
    frame = gpd.GeoDataFrame(columns, geometry=shapely.from_wkt(shapes), crs=4326)
    reader = read_result(Result("Odd", layers={"things": Layer(frame, "Things", "id", tooltip=tuple(columns))}))
    assert reader.page.evaluate("map.getBounds().getEast() - map.getBounds().getWest()") < 2  # Across the date line.
    features = reader.download("GeoJSON", tmp_path / "odd.geojson")["features"]
    for feature, shape in zip(features[:5], frame.geometry, strict=False):
        assert shapely.geometry.shape(feature["geometry"]).equals(shape)
    assert features[2]["geometry"]["coordinates"][0] == [179.95, -17]
    assert [feature["geometry"] for feature in features[5:]] == [None, None]
    values = {name: [feature["properties"][name] for feature in features] for name in columns}
    assert values["id"] == [str(each) for each in columns["id"]]
    assert values["count"] == [1, None, 3, 4, 5, 6, 7]
    assert values["share"] == [0.123, None, None, -1e-9, 123000, 0, 1]  # Three digits, as the report shows them.
    assert (values["open"], values["__proto__"]) == (columns["open"], columns["__proto__"])


def test_results_with_nothing_to_draw_still_open(read_result):
    reader = read_result(Result("Bare", finding="Nothing.", indicators={"trips": 1234.0}, headline=("trips",)))
    assert reader.text("#figures") == "Trips 1,234"
    assert reader.page.is_hidden("#map")
    reader = read_result(replace(sample_result(), layers={}, views=()))
    reader.press("Table and limits")
    reader.page.click("tr[data-design='3']")
    assert reader.design == "3"
    empty = sample_result()
    empty.layers = {name: replace(each, frame=each.frame[:0], by_design={}) for name, each in empty.layers.items()}
    reader = read_result(empty)
    reader.show("Trips from a zone")
    assert reader.colours() == set()
