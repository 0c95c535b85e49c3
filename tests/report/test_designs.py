"""Choosing among alternatives, and sending the choice on."""

import geopandas as gpd
import pytest

from geotransit.model.showing.scales import PALETTES
from tests.report.sample import place, sample_result

MILL_LANE = place(1.5, 2)
LISTED = ".sheet:visible tbody td:first-child"


def test_a_click_on_the_chart_changes_map_figures_and_charts_but_no_scale(sample):
    sample.show("Change")
    legend, axes = sample.text("#legend"), sample.texts("#charts figure")
    line = sample.page.get_attribute("#charts .series", "d")
    assert sample.texts("#figures dd") == [
        "900 kg/h ▼ 10% better from 1,000 today",
        "400 per hour ▲ 100% better from 200 today",
        "44 km/h ▲ 10% better from 40 today",
    ]
    assert sample.colour_at(MILL_LANE, down=2) in PALETTES["change"][:3]
    sample.click_on("#front [data-design='4']")
    assert sample.texts("#figures dd")[0] == "1,100 kg/h ▲ 10% worse from 1,000 today"
    assert sample.colour_at(MILL_LANE, down=2) == PALETTES["change"][-1]
    assert sample.page.get_attribute("#charts .series", "d") != line
    assert (sample.text("#legend"), sample.texts("#charts figure")) == (legend, axes)
    assert "Design 2" in sample.text("#finding-note")
    sample.page.click("#finding-note button")
    assert sample.design == "2"


def test_the_chart_is_indexed_to_today_and_its_axes_can_be_swapped(sample):
    def heights():
        return [float(sample.page.get_attribute(f"#front [data-design='{each}']", "cy")) for each in "1234"]

    assert "Carbon dioxide (today = 100)" in sample.text("#front")
    assert sample.text("#front .ramp") == "Riders (today = 100) 50450"
    first, second, third, fourth = heights()
    assert (second - first) / (third - fourth) == pytest.approx((990 - 900) / (1100 - 850))
    sample.page.locator("#front select").last.select_option("Riders")
    first, second, third, fourth = heights()
    assert fourth < second < third < first
    assert "Carbon dioxide" in sample.text("#front .ramp")


def test_the_table_sorts_filters_and_chooses(sample):
    sample.press("Table and limits")
    for order in ("3214", "4123"):
        sample.page.click(".sheet:visible th:has-text('Carbon dioxide')")
        assert "".join(name.split()[1] for name in sample.texts(LISTED)) == order
    sample.page.get_by_label("Cost: at most").fill("50")
    sample.page.get_by_label("Riders: at least").fill("250")
    assert sample.texts(LISTED) == ["Design 2 best compromise", "Design 3"]
    assert sample.page.locator("#front .excluded").count() == 2
    sample.page.click("tr[data-design='3']")
    assert sample.design == "3"
    sample.page.press("#front .chart", "ArrowRight")
    assert sample.design == "2"  # The fourth and the first are beyond the limits.
    sample.press("Clear the limits")
    assert len(sample.texts(LISTED)) == 4


def test_shown_tables_follow_the_design_and_lead_to_the_map(sample):
    sample.page.click("#table-tabs :text('Trips by length')")
    assert sample.texts(".sheet:visible tbody tr") == ["1 2", "2 4", "3 6"]
    sample.page.click("#marked :text('most riders')")
    assert sample.texts(".sheet:visible tbody tr") == ["1 4", "2 8", "3 12"]
    sample.page.click("#table-tabs :text('Trips by mode')")
    sample.page.locator(".sheet:visible tbody tr").last.click()
    assert sample.text("#selection h2") == "East"


def test_two_designs_side_by_side_move_together(sample):
    sample.show("Change")
    sample.press("Compare side by side")
    assert sample.page.input_value("#other") == "4"
    assert sample.texts("[data-name=co2] strong") == ["900", "1,100"]
    assert sample.colour_at(MILL_LANE, down=2) in PALETTES["change"][:3]
    assert sample.colour_at(MILL_LANE, down=2, pane="second_map") == PALETTES["change"][-1]
    sample.page.mouse.click(*sample.position(MILL_LANE, down=2))
    assert "A −310 · B 930 vehicles/h" in sample.text("#selection")
    sample.page.press("#second_map", "ArrowUp")
    sample.page.wait_for_function("() => location.hash.includes('at=')")
    assert sample.position(MILL_LANE)[1] == pytest.approx(sample.position(MILL_LANE, pane="second_map")[1], abs=1.5)
    sample.press("Compare side by side")
    assert sample.page.is_hidden("#second_map")


def test_the_address_brings_back_the_whole_view(sample, read_result):
    sample.show("Trips from a zone")
    sample.page.select_option("#design", "3")
    sample.press("Compare side by side")
    sample.press("Table and limits")
    sample.page.get_by_label("Cost: at most").fill("50")
    sample.search("Centre")
    parts = "#figures, #selection, #legend, #dock"
    fragment, texts, position = sample.fragment, sample.texts(parts), sample.position(MILL_LANE)
    other = read_result(sample_result(), fragment)
    assert (other.fragment, other.texts(parts)) == (fragment, texts)
    assert other.position(MILL_LANE) == pytest.approx(position, abs=4)


def test_a_mangled_address_opens_the_report_as_usual(read_result):
    fragment = "#view=9&design=__proto__&beside=x&at=1_NaN_3&selected=constructor&limit.cost=abc&table=%&found=y"
    reader = read_result(sample_result(), fragment)
    assert (reader.design, reader.fragment) == ("2", "")
    reader.page.evaluate("location.hash = 'design=3'")
    reader.page.wait_for_selector("#finding-note")
    assert reader.design == "3"


def test_the_download_is_the_design_on_show_and_opens_in_a_gis(sample, tmp_path):
    sample.page.select_option("#design", "3")
    sample.download("GeoJSON", tmp_path / "design.geojson")
    saved = gpd.read_file(tmp_path / "design.geojson")
    assert set(saved["design"]) == {"3"}
    assert list(saved[saved["layer"] == "stations"]["stop_id"]) == ["s0", "s1", "s2"]
    links, given = saved[saved["layer"] == "links"].reset_index(), sample_result().layers["links"]
    assert list(links["change"]) == pytest.approx(list(given.by_design["change"]["3"]))
    assert links.geom_equals_exact(given.frame, 1e-5).all()
