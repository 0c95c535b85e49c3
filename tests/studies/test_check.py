"""`geotransit check`."""

import geopandas as gpd
import pandas as pd
import pytest

import geotransit
from geotransit.formats.examples import example_scenarios
from geotransit.model.errors import InputError
from tests.formats import town
from tests.formats.town import box, layer, line, point, saved, written


def assert_each_once(messages, *expected):
    assert [sum(words in message for message in messages) for words in expected] == [1] * len(expected)
    assert len(messages) == len(expected)


def with_island(folder, trips):
    island = layer(
        [line((9000, 0), (9500, 0))], id=[8], from_node=7, to_node=8, direction=0, speed_kmh=9.0, capacity=9.0
    )
    saved(pd.concat([town.streets(), island]), folder / "streets.gpkg")
    return town.scenario(folder, trips=trips)


def test_all_problems_of_all_inputs_at_once_and_where(tmp_path, cli):
    saved(town.streets(capacity=[-1, *[900] * 6], direction=[0, 5, *[0] * 5]), tmp_path / "streets.gpkg")
    saved(layer([box(0, 0, 9, 9), box(9, 0, 19, 9)], id=["a", "a"]), tmp_path / "zones.gpkg")
    written(tmp_path / "trips.csv", "origin,destination,trips\na,b,-1\nb,a,lots\n")
    tables = '[network]\nsource = "streets.gpkg"\nturns = "gone.csv"\n[zones]\nsource = "zones.gpkg"\n'
    scenario = written(tmp_path / "town.toml", tables + '[demand]\nsource = "trips.csv"\n[assignment]\ngapp = 1\n')
    done = cli("check", scenario)
    assert (done.returncode, done.stderr) == (2, "")
    assert_each_once(
        done.stdout.splitlines(),
        "'assignment.gapp' is not a known key",
        "features 1 have a negative",
        "features 2 have a 'direction' of 5",
        "ids a occur more than once",
        "rows 2 hold a value that is negative",
        "rows 3 hold a value that is not a number",
        "gone.csv does not exist",
        "Found 7 errors and no warnings",
        "town-problems.gpkg",
    )
    lines = gpd.read_file(tmp_path / "town-problems.gpkg", layer="problem_lines").to_crs(town.CRS)
    negative = lines[lines["message"].str.contains("negative")].iloc[0]
    assert negative.geometry.hausdorff_distance(line((0, 0), (1000, 0))) < 0.01
    assert f"{negative['number']}. Error: {negative['message']}" in done.stdout
    assert len(gpd.read_file(tmp_path / "town-problems.gpkg", layer="problem_areas")) == 2


def test_zones_that_are_cut_off_are_listed_with_their_trips_and_mapped(tmp_path):
    findings = geotransit.check(with_island(tmp_path, "1,3,600\n1,7,30\n7,3,12\n4,6,5\n"), tmp_path / "where.gpkg")
    assert not findings.errors
    assert "42 trips have no path. Zones that are cut off, with their trips: 7 (42)." in findings.warnings
    points = gpd.read_file(findings.layer, layer="problem_points").to_crs(town.CRS)
    assert list(points.distance(point(9000, 0)) < 0.01) == [True]


def test_a_run_that_would_load_nothing_is_an_error(tmp_path):
    assert_each_once(geotransit.check(with_island(tmp_path, "1,7,30\n")).errors, "Nothing would be loaded")


def test_faulty_what_ifs_and_counts_are_found(tmp_path):
    edits = "[[what_if.roads]]\nlinks = 77\nclose = true\n[[what_if.roads]]\nname = 'X'\nclose = true\n"
    findings = geotransit.check(town.scenario(tmp_path, edits + "[counts]\nsource = 'gone.shp'"))
    assert_each_once(findings.errors, "links 77", "name 'X'", "gone.shp does not exist")


def test_a_mended_scenario_loses_its_old_layer_but_no_other_file_is_touched(tmp_path):
    stale = geotransit.check(with_island(tmp_path, "1,3,5\n")).layer
    assert stale.exists()
    (tmp_path / "streets.gpkg").unlink()
    scenario = town.scenario(tmp_path)
    assert str(geotransit.check(scenario)) == "Found no errors and no warnings. The scenario can run."
    assert not stale.exists()
    with pytest.raises(InputError, match="not an earlier layer of problems"):
        geotransit.check(scenario, tmp_path / "streets.gpkg")


def test_a_scenario_that_cannot_be_read_is_one_error(tmp_path):
    assert_each_once(geotransit.check(written(tmp_path / "s.toml", "[network")).errors, "not valid TOML")
    assert_each_once(geotransit.check(written(tmp_path / "s.toml", "[network]\nsauce = 1")).errors, "Did you mean")


@pytest.mark.parametrize("name", example_scenarios())
def test_the_examples_have_no_errors(tmp_path, name):
    assert geotransit.check(example_scenarios()[name], tmp_path / "problems.gpkg").errors == []
