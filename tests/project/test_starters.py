"""`demo` and `new` lose nothing of the user's."""

from pathlib import Path

import pytest

import geotransit
from geotransit.report.index import render_index
from geotransit.studies import starters


@pytest.mark.parametrize(
    "page", ["my own home page", render_index({}).replace("<main>", "<main>My notes")], ids=["own", "edited"]
)
def test_the_demo_refuses_to_replace_a_users_index(tmp_path, page):
    (tmp_path / "index.html").write_text(page, encoding="utf-8")
    with pytest.raises(geotransit.InputError, match=r"index\.html .* left alone"):
        geotransit.demo(tmp_path)
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == [page]


@pytest.mark.parametrize("sealed", [True, False])
def test_the_demo_replaces_its_own_index_and_that_of_the_first_release(tmp_path, monkeypatch, sealed):
    monkeypatch.setattr(starters, "example_scenarios", dict)
    page = render_index({})
    (tmp_path / "index.html").write_text(page if sealed else page.partition("\n<!--")[0], encoding="utf-8")
    geotransit.demo(tmp_path)
    assert (tmp_path / "index.html").read_text("utf-8") == page


def test_the_demo_refuses_a_users_folder_before_it_solves_anything(tmp_path):
    (tmp_path / "two-commodity-forecast").mkdir()
    (tmp_path / "two-commodity-forecast" / "mine.txt").write_text("mine")
    with pytest.raises(geotransit.InputError, match="left alone"):
        geotransit.demo(tmp_path)
    assert len(list(tmp_path.iterdir())) == 1


def test_new_fills_the_current_folder_in_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    geotransit.new_scenario("sioux-falls-traffic", ".")
    assert sorted(path.name for path in Path().iterdir()) == ["data", "scenario.toml"]
    assert Path("data/sioux-falls/trips.csv").is_file()
