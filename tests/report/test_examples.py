"""Every interaction, in the report of every example study and of a comparison."""

import math
import re

import geopandas as gpd
import pytest

import geotransit
from geotransit.formats.examples import example_scenarios
from geotransit.model.showing.scales import classify
from geotransit.report.page import CAVEATS, render_report
from geotransit.report.payload import is_schematic


@pytest.fixture(params=[*example_scenarios(), "comparison"])
def example(request, run_example):
    return run_example(request.param)


def _on_show(result, layer, design=None):
    frame = result.layers[layer].frame
    if result.alternatives and "design" in frame:
        return frame[frame["design"].astype(str) == (design or str(result.alternatives.shown))]
    return frame


def _find(reader, result, layer_name):
    """Search for one of a layer's features by its id."""
    layer = result.layers[layer_name]
    label = f"{result.describe(layer.key).label} {_on_show(result, layer_name)[layer.key].iloc[0]}"
    reader.page.fill("#search", label)
    reader.page.locator("#matches li", has=reader.page.get_by_text(layer.title, exact=True)).first.click()
    assert label in reader.text("#selection")


def test_views_tooltips_and_search(example, read):
    result, path = example
    reader = read(path)
    assert reader.text("#finding") == result.finding
    assert len(reader.texts("#figures dt")) == len(result.headline)
    assert {CAVEATS[each.kind] for each in result.assumptions if each.kind != "method"} <= {*reader.texts("#caveats a")}
    assert reader.page.is_visible("#map .leaflet-control-scale") != is_schematic(result)
    assert reader.page.locator("#charts svg").count() == sum(not chart.clicked for chart in result.charts)
    assert not re.search(
        r"\b\d(\.\d+)?e[-+]\d|\d\.\d\d+ min", reader.page.text_content("#panel") + reader.page.text_content("#brief")
    )
    for view in result.views:
        reader.show(view.title)
        for style in view.styles:
            if style.colour and not style.clicked:
                assert result.describe(style.colour).unit in reader.text("#legend")
        coloured = [style for style in view.styles if style.colour]
        colours = {colour for style in coloured for colour in classify(result.layers[style.layer], style).colours}
        assert reader.colours() & colours or not coloured, view.title
    reader.show(result.views[0].title)
    name = next(style.layer for style in reversed(result.views[0].styles) if not style.clicked)
    _find(reader, result, name)
    reader.page.keyboard.press("Escape")
    reader.press("Show everything")
    box = reader.page.locator("#map").bounding_box()
    for step in sorted(range(-60, 60), key=abs):
        reader.page.mouse.move(box["x"] + 350 + 4 * step, box["y"] + 350 + 3 * step)
        if reader.page.is_visible("#tooltip"):
            break
    title = reader.text("#tooltip b")
    reader.page.mouse.down()
    reader.page.mouse.up()
    assert reader.text("#selection h2") == title


def test_clicked_features_tables_address_download_and_comments(example, read, tmp_path):
    result, path = example
    reader = read(path)
    for view in result.views:
        for target in {style.clicked.layer for style in view.styles if style.clicked}:
            reader.show(view.title)
            _find(reader, result, target)
            assert reader.text("#selection h2") in reader.texts("#legend .subject")
    for chart in result.charts:
        if chart.clicked:
            _find(reader, result, chart.clicked.layer)
            assert reader.page.locator("#selection figure", has_text=chart.title).locator(".series").count()
    for tab in reader.page.locator("#table-tabs button").all():
        tab.click()
        assert reader.page.locator(".sheet:visible tbody tr").count()
    reader.show(result.views[-1].title)
    reader.comment((700, 250), "Why here?")
    before = reader.fragment, reader.text("#legend"), reader.text("#dock")
    reader.reload()
    assert (reader.fragment, reader.text("#legend"), reader.text("#dock")) == before
    reader.download("Save comments", tmp_path / "comments.geojson")
    assert list(gpd.read_file(tmp_path / "comments.geojson")["comment"]) == ["Why here?"]
    assert "1 already here" in reader.load_comments(tmp_path / "comments.geojson")
    features = reader.download("GeoJSON", tmp_path / "shown.geojson")["features"]
    layers = [feature["properties"]["layer"] for feature in features]
    assert layers
    assert all(layers.count(name) == len(_on_show(result, name)) for name in set(layers))


def test_choosing_a_design(example, read, tmp_path):
    result, path = example
    reader = read(path)
    if not (choice := result.alternatives):
        assert reader.page.locator("#design, #front, #side-by-side").count() == 0
        return
    designs = result.tables[choice.table].astype({"design": str}).set_index("design")
    objective = designs[choice.objectives[0]]
    opening, legend = reader.picture(), reader.text("#legend")
    furthest = (objective - objective[str(choice.shown)]).abs().idxmax()
    reader.click_on(f"#front [data-design='{furthest}']")
    assert objective[reader.design] == pytest.approx(objective[furthest], abs=(objective.max() - objective.min()) / 100)
    assert reader.picture() != opening
    assert reader.text("#legend") == legend
    for name in set(result.headline) & set(designs):
        shown = reader.text(f"#figures [data-name='{name}'] strong").replace(",", "").replace("−", "-")
        assert float(shown.replace(" million", "e6")) == pytest.approx(
            designs.loc[reader.design, name], rel=0.01, abs=0.5
        )
    chosen = reader.design
    reader.page.press("#front .chart", "ArrowLeft")
    assert reader.design != chosen

    reader.press("Table and limits")
    reader.page.locator(".sheet:visible th").nth(1).click()
    reader.page.locator(".sheet:visible tbody tr").first.click()
    assert objective[reader.design] == pytest.approx(objective.min())
    limit = (objective.min() + objective.max()) / 2
    reader.page.locator(".limits input").first.fill(str(limit))
    within = objective >= limit if result.describe(choice.objectives[0]).better == "higher" else objective <= limit
    assert reader.text(".sheet:visible p").startswith(f"{within.sum()} of {len(designs)} designs")
    features = reader.download("GeoJSON", tmp_path / "design.geojson")["features"]
    assert {feature["properties"]["design"] for feature in features} == {reader.design}

    reader.press("Compare side by side")
    reader.page.select_option("#other", objective.idxmax())
    assert reader.picture() != reader.picture("second_map")
    chosen = reader.design
    reader.reload()
    assert (reader.design, reader.page.input_value("#other")) == (chosen, objective.idxmax())


def test_phone_and_print(example, read):
    result, path = example
    reader = read(path, phone=True)
    page = reader.page
    assert page.locator("#map").bounding_box()["y"] < 400
    assert page.locator("#map").bounding_box()["width"] == 375
    page.get_by_role("radio").last.tap()
    assert page.get_by_role("radio").last.is_checked()
    if result.alternatives:
        page.tap("#side-by-side")
        page.tap("#open-designs")
        assert page.locator("#second_map").bounding_box()["width"] == 375
    assert not reader.overflows()

    page.set_viewport_size({"width": 1280, "height": 800})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    canvas, pane = (page.locator(selector).first.bounding_box() for selector in ("#map canvas", "#map"))
    assert canvas == pytest.approx(pane, abs=1)
    assert page.is_hidden("#tools")
    assert all(page.is_visible(part) for part in ("#finding", "#figures", "#legend", "#credits", "#assumptions"))
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    # The first page holds the map, as a picture of three dots to a pixel.
    assert f"/Width {3 * math.ceil(pane['width'])}\n/Height 1500".encode() in page.pdf(page_ranges="1")


@pytest.mark.parametrize("name", example_scenarios())
def test_every_kind_of_result_equals_itself(run_example, name):
    result = geotransit.compare(run_example(name)[0], run_example(name)[0])
    assert result.finding == "The main figures and the map are the same in both results."
    assert set(result.layers) == set(run_example(name)[0].layers)
    assert result.finding in render_report(result)
