"""Whole runs, from a scenario file to the result folder."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geotransit
from geotransit.design.line.evaluation import Evaluator
from geotransit.studies.context import Context
from geotransit.studies.line import result as transit_line_result
from geotransit.studies.line.study import read_problem
from geotransit.studies.scenario import load_scenario
from tests.design.line.places import QUICK, TOWN_CRS

SHORT = {f"transit_line.{key}": value for key, value in QUICK.items()}
TOWN = """
[network]
source = "roads.gpkg"
[zones]
source = "zones.gpkg"
id = "zone_id"
[distribution]
productions = { people = 0.2 }
attractions = { people = 1 }
beta = 0.1
[transit_line]
cost_per_km = 50
speed_kmh = 40
evaluations = 30
screenings = 2000
"""


@pytest.fixture(scope="module")
def example(root):
    return root / "scenarios" / "sioux-falls-line.toml"


@pytest.fixture(scope="module")
def written(example, tmp_path_factory):
    folder = tmp_path_factory.mktemp("line") / "result"
    return geotransit.run(example, folder, overrides=SHORT), folder


@pytest.fixture
def town_scenario(town, tmp_path):
    town.network.links.to_file(tmp_path / "roads.gpkg")
    town.inputs["areas"].assign(people=town.trips.sum().to_numpy()).to_file(tmp_path / "zones.gpkg")
    (tmp_path / "town.toml").write_text(TOWN)
    return tmp_path / "town.toml"


def test_every_design_is_a_row_and_a_line_in_each_format(written):
    _, folder = written
    designs = pd.read_csv(folder / "tables" / "designs.csv")
    assert {"design", "stations", "construction_cost", "co_kg", "riders"} <= set(designs)
    stations = gpd.read_file(folder / "results.gpkg", layer="stations")
    assert list(stations.groupby("design", sort=False)["station_id"].agg("-".join)) == list(designs["stations"])
    for path in ("geojson/lines.geojson", "shapefile/lines.shp"):
        lines = gpd.read_file(folder / path)
        assert list(shapely.get_num_points(lines.geometry)) == list(designs["station_count"])


def test_the_roads_add_up_to_the_design_on_show(written):
    result, _ = written
    links, changes = result.tables["links"], result.layers["road_changes"]
    assert links["co_kg"].sum() == pytest.approx(result.indicators["co_kg"])
    km = links.set_index("link_id")["length_km"][changes.frame["link_id"]].to_numpy()
    saved = km @ changes.by_design["co_change"] / 1000
    expected = result.tables["designs"]["co_kg"] - result.today["co_kg"]
    np.testing.assert_allclose(saved, expected, atol=0.05)


def test_every_column_and_indicator_is_described(written):
    result, _ = written
    columns = {column for layer in result.layers.values() for column in layer.frame} - {"geometry"}
    assert columns | set(result.indicators) <= set(result.fields)
    assert max(len(result.fields[column].short or column) for column in columns) <= 10


def test_the_summary_has_the_defaults_that_were_used(written):
    settings = json.loads((written[1] / "summary.json").read_text())["settings"]["transit_line"]
    assert (settings["dwell_seconds"], settings["order"], settings["gap"]) == (0, "free", 1e-8)


def test_ctrl_c_writes_the_front_so_far_and_a_second_run_resumes(example, written, tmp_path, monkeypatch):
    solve, solved = Evaluator.__call__, []

    def interrupted(evaluator, line):
        solved.append(line)
        if len(solved) == 30:
            raise KeyboardInterrupt
        return solve(evaluator, line)

    monkeypatch.setattr(Evaluator, "__call__", interrupted)
    cut_short = geotransit.run(example, tmp_path / "out", overrides=SHORT, workers=1)
    assert not cut_short.converged
    assert "interrupted after 28 designs" in "".join(cut_short.warnings)
    assert len(pd.read_csv(tmp_path / "out" / "tables" / "designs.csv")) > 5
    resumed = geotransit.run(example, tmp_path / "out", overrides=SHORT, workers=1)
    pd.testing.assert_frame_equal(resumed.tables["designs"], written[0].tables["designs"])
    assert len(solved) == 1 + QUICK["evaluations"] + 1  # The listed line, the search, and the one that was cut off.


def test_a_city_study_reads_a_spreadsheets_stations_and_a_drawn_line(town_scenario):
    folder = town_scenario.parent
    rows = [f"0{x};Praça {x};{1000 * x};2000;{x},5" for x in range(5)]
    (folder / "stations.csv").write_text("\n".join(["ID;Station Name;X;Y;Cost", *rows]), encoding="utf-8-sig")
    plan = gpd.GeoDataFrame({"NAME": ["Plan"]}, geometry=[shapely.LineString([(0, 0), (4000, 0)])], crs=TOWN_CRS)
    plan.to_crs(4326).to_file(folder / "plan.shp")
    overrides = {
        "transit_line.candidates": {"source": "stations.csv", "crs": TOWN_CRS},
        "transit_line.drawn_lines": "plan.shp",
        "transit_line.required": [2],
    }
    assert not geotransit.check(town_scenario, overrides=overrides).errors
    result = geotransit.run(town_scenario, overrides=overrides)
    whole = result.tables["designs"].set_index("stations").loc["00-01-02-03-04"]
    assert (whole["name"].split(": ")[1], whole["construction_cost"]) == (
        "Praça 0 – Praça 4",
        pytest.approx(212.5, rel=1e-5),
    )
    assert result.finding.endswith("beats your 'Plan'.")


def test_merged_zones_keep_the_places_of_their_trip_ends(town_scenario):
    def served(**overrides):
        problem = read_problem(Context(load_scenario(town_scenario, {"transit_line.candidates": 2, **overrides})))
        ends, reached = (problem.trips.sum() + problem.trips.sum(axis=1)).to_numpy(), problem.catchments
        return ends[reached.spot_zone] @ reached.spot_share / ends.sum()

    assert served(**{"zones.merge_to": 4}) == pytest.approx(served(), rel=0.1)


def test_a_large_map_of_changes_is_cut_to_the_links_that_change_most(town_scenario, monkeypatch):
    monkeypatch.setattr(transit_line_result, "_MOST_CHANGES", 1)
    monkeypatch.setattr(transit_line_result, "_FEWEST_CHANGED_LINKS", 8)
    result = geotransit.run(town_scenario)
    assert len(result.layers["road_changes"].frame) == 8
    assert any("8 links that change most" in each.text for each in result.assumptions)


def test_check_lists_independent_faults_together(example, tmp_path):
    overrides = {
        "transit_line.vehicle": "tram",
        "transit_line.drawn_lines": "none.gpkg",
        "transit_line.candidates": "x.csv",
    }
    errors = " ".join(geotransit.check(example, tmp_path / "problems.gpkg", overrides=overrides).errors)
    assert all(word in errors for word in ("tram", "none.gpkg", "x.csv"))
