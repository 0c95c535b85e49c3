"""The page as a file: safe, small, always the same, and at home in a notebook or an index."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

import geotransit
from benchmarks.report import generated_result
from geotransit.report.index import render_index
from geotransit.report.page import render_report
from tests.report.reader import Reader
from tests.report.sample import place, sample_result

MARKUP = "</script></title></textarea><img src=x onerror=alert(1)><!--\"'`&amp;{{7*7}}${7}\\"


def hostile(text):
    return f"{text}{MARKUP}"


def test_hostile_names_stay_text_everywhere(read_result, tmp_path):
    reader = read_result(sample_result(hostile))
    page = reader.page

    def is_text(*selectors):
        assert page.locator("img").count() == 0
        for selector in selectors:
            assert MARKUP in page.text_content(selector), selector

    assert page.title() == hostile("A new line")
    is_text("h1", "#finding", "#views", "#legend", "#figures", "#design", "#marked", "#charts", "#credits")
    is_text("#assumptions", "#warnings", "#indicators", "#front .ramp", "#table-tabs")
    page.mouse.move(*reader.position(place(1.5, 1), down=3))
    is_text("#tooltip")
    page.locator("#front .design").first.hover(force=True)
    is_text("#tooltip")
    reader.comment(reader.position(place(1, 0.5)), MARKUP, MARKUP)
    is_text("#comments")
    reader.download("Save comments", tmp_path / "comments.geojson")
    assert "1 already here" in reader.load_comments(tmp_path / "comments.geojson")
    page.fill("#search", "West")
    is_text("#matches")
    page.press("#search", "Enter")
    for button in ("Next design", "Compare side by side", "Table and limits"):
        reader.press(button)
    reader.reload()
    is_text("#selection h2", "#selection figure", ".pane-title", "#other", "#finding-note", ".sheet tbody", "#comments")
    assert reader.design == hostile("3")


def test_the_index_links_to_each_report(open_page, tmp_path):
    results = {"a b#c": sample_result(hostile)}
    (tmp_path / "a b#c").mkdir()
    (tmp_path / "a b#c" / "report.html").write_text(render_report(results["a b#c"]), encoding="utf-8")
    (tmp_path / "index.html").write_text(render_index(results), encoding="utf-8")
    page = open_page(tmp_path / "index.html", width=390)
    assert page.inner_text("article .tag") == "Synthetic data"
    assert page.locator("article path").count() == 3 + 18 + 18 + 2  # Zones, roads, their traffic, and stations.
    page.click("article a")
    assert Reader(page).text("h1") == hostile("A new line")


def test_a_notebook_shows_a_working_report(open_page, tmp_path):
    shown = sample_result(hostile)._repr_html_()
    (tmp_path / "notebook.html").write_text(f"<!doctype html><meta charset=utf-8>{shown}", encoding="utf-8")
    frame = open_page(tmp_path / "notebook.html").frame_locator("iframe")
    frame.locator("body[data-ready]").wait_for()
    frame.get_by_role("button", name="Next design").click()
    assert frame.locator("#figures strong").first.inner_text() == "850"


def test_the_same_result_gives_the_same_page(root, tmp_path):
    script = (
        "import sys; from geotransit.report.page import render_report; from tests.report.sample import sample_result;"
        "sys.stdout.buffer.write(render_report(sample_result()).encode())"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    elsewhere = subprocess.run(
        [sys.executable, "-c", script], cwd=root, env=environment, capture_output=True, check=True
    )
    result = sample_result()
    result.indicators |= {"solve_seconds": 1.5, "compile_seconds": 9.0}
    assert elsewhere.stdout.decode() == render_report(result)
    assert render_report(geotransit.read_result(result.save(tmp_path / "saved"))) == render_report(result)


def test_geometry_is_stored_once_for_all_designs_and_both_directions():
    result = generated_result(2000)
    layer = result.layers["links"]
    links = layer.frame.assign(geometry=shapely.segmentize(layer.frame.geometry.to_numpy(), 0.00002))
    links.geometry = links.geometry.transform(lambda xy: xy + np.random.default_rng(1).normal(0, 1e-4, xy.shape))

    def size(frame):
        layers = {"links": replace(layer, frame=frame[["link_id", "geometry"]], name="", tooltip=())}
        return len(render_report(replace(result, layers=layers, views=())))

    copies = pd.concat([links, links.set_geometry(links.reverse())] * 5)
    assert size(copies) - size(links) < 0.1 * (size(links) - size(links[:1]))


def test_a_value_in_a_design_takes_under_two_bytes():
    few, many = (len(render_report(generated_result(2000, designs))) for designs in (1, 41))
    assert (many - few) / (2000 * 40 * 2) < 2
