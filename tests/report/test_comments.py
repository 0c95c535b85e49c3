"""Comments, from one reviewer to a GIS and to the next reviewer."""

import json
from pathlib import Path

import geopandas as gpd
import pytest

from tests.report.sample import place, sample_result

VERSION_1 = Path(__file__).with_name("comments_v1.geojson")


def test_comments_survive_a_reload_a_gis_and_a_second_reviewer(sample, read_result, tmp_path):
    sample.page.select_option("#design", "3")
    sample.comment(sample.position(place(1, 0.5)), "A crossing is missing\nnear Praça XV", "Ana")
    sample.reload()
    assert sample.download("Save comments", tmp_path / "saved.geojson")["format_version"] == 1
    saved = gpd.read_file(tmp_path / "saved.geojson")
    assert saved.loc[0, ["author", "design", "view"]].tolist() == ["Ana", "3", "Traffic"]
    assert saved.geometry[0].coords[0] == pytest.approx(place(1, 0.5), abs=1e-4)
    saved.to_file(tmp_path / "from_gis.geojson")

    other = read_result(sample_result())
    assert other.load_comments(tmp_path / "from_gis.geojson") == "from_gis.geojson: 1 comment added."
    assert other.load_comments(tmp_path / "saved.geojson") == "saved.geojson: 0 comments added. 1 already here."
    other.page.click("#comments button")
    assert other.design == "3"
    assert other.page.get_by_role("textbox", name="Comment").input_value() == "A crossing is missing\nnear Praça XV"
    other.press("Delete")
    assert other.page.locator(".pin, #comments li").count() == 0


def test_a_version_1_file_loads_and_can_be_edited(sample):
    sample.load_comments(VERSION_1)
    sample.page.click(".pin")
    sample.page.get_by_role("textbox", name="Comment").fill("Better here")
    sample.press("Keep")
    assert sample.texts("#comments li") == ["Better here Ana · 2026-03-02 · Design 2"]


def test_bad_files_are_explained(sample, tmp_path):
    def point(coordinates, comment):
        return {"geometry": {"type": "Point", "coordinates": coordinates}, "properties": {"comment": comment}}

    mixed = [point([6.61, 52.31], "Fine"), point([240000, 480000], "In metres"), point([6.6, 52.3], None), None]
    cases = {
        "PK not json": "is not GeoJSON",
        "null": "1 feature skipped",
        json.dumps({"format_version": 2, "features": mixed}): "newer report",
        json.dumps({"report": "Buses", "features": mixed}): "1 comment added. 3 features skipped",
    }
    for number, (content, message) in enumerate(cases.items()):
        (path := tmp_path / f"{number}.geojson").write_text(content)
        assert message in sample.load_comments(path)
    assert "another report, “Buses”" in sample.text("#comment-status")
    assert sample.texts("#comments button") == ["Fine"]
