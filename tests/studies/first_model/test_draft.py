"""Scenarios drafted from an analyst's files."""

import shutil
import tomllib

import numpy as np
import pytest

import geotransit
from geotransit.formats.examples import example_path
from geotransit.model.errors import InputError
from geotransit.studies.first_model.draft import draft_scenario
from tests.formats import town
from tests.formats.town import box, layer, line, point
from tests.formats.zones.test_sums import extract, raster

DISTRICTS = layer([box(-10, -10, 900, 1010), box(900, -10, 2010, 1010)], Name=["Süd", 'Nord "2"'], key=["01", "02"])


def drafted(folder):
    """The scenario's tables and text, and its result."""
    draft = draft_scenario(folder, folder / "scenario.toml")
    assert not draft.errors
    text = draft.path.read_text(encoding="utf-8")
    return tomllib.loads(text), text, geotransit.run(draft.path)


def streets(folder):
    lines = [line(*((x, y) for x in range(0, 1201, 400))) for y in range(0, 1201, 400)]
    lines += [line(*((x, y) for y in range(0, 1201, 400))) for x in range(0, 1201, 400)]
    return extract(folder / "town.osm", [(each, {"highway": "residential"}) for each in lines])


def test_an_extract_alone_makes_a_model_that_is_labelled_illustrative(tmp_path):
    streets(tmp_path)
    tables, _, result = drafted(tmp_path)
    assert tables["zones"] == {"grid_metres": 500, "estimate": "town.osm"}
    assert result.indicators["trips_assigned"] == pytest.approx(0.08 * 9.6 * 250, rel=0.05)
    assert any(each.kind == "illustrative" and "OpenStreetMap" in each.text for each in result.assumptions)
    assert any("rests on streets" in each for each in result.warnings)


def test_a_population_raster_is_used_and_one_of_heights_is_not(tmp_path):
    streets(tmp_path)
    raster(tmp_path / "heights.tif", np.full((4, 4), 300))
    raster(tmp_path / "ghs_pop_2020.tif", [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 500, 500, 0]])
    tables, text, result = drafted(tmp_path)
    assert tables["zones"]["sums"] == {"population": {"source": "ghs_pop_2020.tif"}}
    assert "heights.tif: not used" in text
    assert 0 < result.indicators["trips_assigned"] <= 80


def test_shapes_a_spreadsheet_and_workplaces_come_together(tmp_path):
    (tmp_path / "my data").mkdir()
    town.saved(town.streets(), tmp_path / "my data/streets.gpkg")
    town.saved(DISTRICTS, tmp_path / "my data/districts.shp")
    town.saved(layer([point(0, 0), point(1500, 0)], EMP=[10, 30]), tmp_path / "firms.gpkg")
    (tmp_path / "census.csv").write_text("area;POP2011;POP2021\n2;900;1000\n1;2900;3000\n", encoding="utf-8")
    (tmp_path / "broken.zip").write_bytes(b"PK")
    tables, text, result = drafted(tmp_path)
    assert (tables["zones"]["id"], tables["zones"]["attributes"]["id"]) == ("key", "area")
    assert "broken.zip: not used" in text
    ends = result.tables["zones"]
    assert (*ends["trips_from"], *ends["trips_to"]) == pytest.approx((240, 80, 80, 240))


def test_trips_choose_the_id_column_and_a_skim_is_not_taken_for_them(tmp_path):
    town.saved(town.streets(), tmp_path / "streets.gpkg")
    town.saved(DISTRICTS, tmp_path / "districts.gpkg")
    (tmp_path / "car_skim.csv").write_text("origin,destination,value\n1,2,7\n", encoding="utf-8")
    (tmp_path / "od.csv").write_text("origin,destination,trips\n1,2,50\n", encoding="utf-8")
    tables, _, result = drafted(tmp_path)
    assert (tables["zones"]["id"], result.indicators["trips_assigned"]) == ("key", 50)


def test_daily_counts_make_a_calibrated_day(tmp_path):
    town.saved(town.streets(), tmp_path / "streets.gpkg")
    town.saved(DISTRICTS.assign(population=[3000, 1000]), tmp_path / "districts.gpkg")
    places = [point(500, 0), point(1500, 0), point(500, 1000), point(1500, 1000), point(0, 500), point(1000, 500)]
    town.saved(layer(places, AADT=[900, 500, 800, 400, 300, 200]), tmp_path / "counts.gpkg")
    tables, _, result = drafted(tmp_path)
    assert ("day" in tables, tables["counts"]["value"]) == (True, "AADT")
    assert "held_out_rmse_percent" in result.indicators


def test_what_only_the_user_knows_heads_the_file(tmp_path):
    shutil.copy(example_path("example:sioux-falls/trips.csv"), tmp_path)
    (tmp_path / "links.csv").write_text("from_node,to_node,length\n1,2,3\n", encoding="utf-8")
    draft = draft_scenario([tmp_path], tmp_path / "first.toml")
    assert "links.csv" in draft.errors[0]
    assert draft.path.read_text(encoding="utf-8").startswith("# To do: ")


def test_keys_for_the_roads_can_be_given_and_degrees_are_recognised(tmp_path):
    town.saved(town.streets(), tmp_path / "streets.gpkg")
    places = layer([point(0, 0), point(2000, 0)]).to_crs(4326).get_coordinates()
    places.assign(zone=["a", "b"], residents=100).to_csv(tmp_path / "centres.csv", index=False)
    draft = draft_scenario(tmp_path, tmp_path / "first.toml", network={"capacity_per_lane": False, "snap_metres": 2})
    tables = tomllib.loads(draft.path.read_text(encoding="utf-8"))
    assert (draft.errors, tables["network"]["snap_metres"], tables["zones"]["crs"]) == ((), 2, "EPSG:4326")
    with pytest.raises(InputError, match="snap_metres"):
        draft_scenario(tmp_path, tmp_path / "second.toml", network={"snap_meters": 2})


def test_nothing_is_overwritten_and_nothing_written_in_vain(tmp_path):
    with pytest.raises(InputError, match="None of the files holds zones"):
        draft_scenario(tmp_path, tmp_path / "scenario.toml")
    assert not list(tmp_path.iterdir())
    (tmp_path / "scenario.toml").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="left alone"):
        draft_scenario(streets(tmp_path), tmp_path / "scenario.toml")
    assert (tmp_path / "scenario.toml").read_text(encoding="utf-8") == "mine"
