"""Scenarios, from files to the result."""

import json
import runpy

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geotransit
from geotransit.formats.examples import example_path
from geotransit.model.errors import InputError
from geotransit.studies.context import Context
from geotransit.studies.roads import result as road_design_result
from geotransit.studies.roads.study import checks, read_problem
from geotransit.studies.scenario import load_scenario

OBJECTIVES = ["pm10_kg", "fatalities", "vehicle_hours"]
TOWN = """
[network]
source = "example:almelo-like"
[demand]
source = "example:almelo-like/cars_morning.csv"
"""


@pytest.fixture(scope="module")
def almelo(root, tmp_path_factory):
    out = tmp_path_factory.mktemp("almelo") / "result"
    return geotransit.run(root / "scenarios/almelo-roads.toml", out, overrides={"road_design.evaluations": 300}), out


@pytest.fixture
def context(tmp_path, journal):
    def of(text):
        (tmp_path / "scenario.toml").write_text(TOWN + text)
        return Context(load_scenario(tmp_path / "scenario.toml"))

    return of


@pytest.mark.parametrize(
    ("name", "links", "zones", "counts"),
    [("almelo-roads", 193, 18, (3, 3, 3, 3, 5, 5, 6, 5, 6, 2)), ("small-town-roads", 19, 4, (3, 4, 5, 6))],
)
def test_the_examples_have_the_sizes_in_the_paper(example, name, links, zones, counts):
    problem = example(name)
    assert (len(problem.network.links) / 2, len(problem.network.zone_ids), problem.space.counts) == (
        links,
        zones,
        counts,
    )


def test_the_generator_writes_the_example_data(tmp_path, journal):
    generator = runpy.run_path(example_path("example:almelo-like/generate.py"))
    for town in (generator["ALMELO"], generator["SMALL"]):
        generator["write_town"](town, tmp_path)
    written = list(tmp_path.glob("*/*"))
    assert len(written) == 17
    for path in written:
        assert path.read_text() == example_path(f"example:{path.parent.name}/{path.name}").read_text()


def test_the_objectives_conflict_and_the_town_is_labelled(almelo):
    result, out = almelo
    designs = pd.read_csv(out / "tables/designs.csv")
    assert list(designs.columns[:4]) == ["design", *OBJECTIVES]
    best = designs.loc[designs[OBJECTIVES].idxmin(), OBJECTIVES].to_numpy()
    assert (best.max(axis=0) > 1.02 * best.diagonal()).all()
    assert {"synthetic", "illustrative"} <= {each.kind for each in result.assumptions}
    assert json.loads((out / "summary.json").read_text())["warnings"] == []


def test_the_map_adds_up_to_the_table_for_every_design(almelo):
    result, _ = almelo
    designs, layer = result.tables["designs"].set_index("design"), result.layers["links"]
    for figure in ("pm10_kg", "fatalities"):
        assert layer.by_design[figure].sum().to_dict() == pytest.approx(designs[figure].to_dict(), rel=1e-4)
    change = layer.by_design["pm10_change"].mul(layer.frame["length_km"] / 1000, axis=0).sum()
    assert change.to_dict() == pytest.approx((designs["pm10_kg"] - result.today["pm10_kg"]).to_dict(), abs=0.01)
    ring = layer.by_design["link_type"][layer.frame["link_set"] == "Inner ring"]
    assert (ring.to_numpy() == designs["inner_ring"].to_numpy()).all()
    costs = result.tables["design_changes"].groupby("design")["construction_cost"].sum()
    assert costs.to_dict() == pytest.approx(designs["construction_cost"].to_dict())
    assert result.tables["type_shares"].groupby("link_set")["share"].sum().tolist() == pytest.approx([1] * 10)


def test_the_report_opens_on_the_best_compromise(almelo, open_page):
    result, out = almelo
    assert result.finding.startswith("The best compromise")
    assert result.finding in open_page(out / "report.html").inner_text("body")


def test_methods_are_compared_and_a_large_front_is_mapped_in_part(root, monkeypatch, tmp_path):
    monkeypatch.setattr(road_design_result, "MAX_MAPPED_CELLS", 38 * 10)
    overrides = {"road_design.compare_seeds": 2}
    result = geotransit.run(root / "scenarios/small-town-roads.toml", tmp_path / "out", overrides=overrides)
    tables = result.tables
    assert list(tables["methods"]["method"]) == ["Default", "NSGA-II", "Annealing"]
    assert tables["method_runs"].query("front_percent == 100")["front_size"].unique() == [len(tables["designs"])]
    assert tables["convergence"].groupby("method")["hypervolume_percent"].is_monotonic_increasing.all()
    mapped = list(tables[result.alternatives.table]["design"])
    assert len(mapped) == 10 < len(tables["designs"])
    assert set(tables["shortlist"]["design"]) <= set(mapped) == set(result.layers["links"].by_design["flow"])


@pytest.mark.parametrize("objectives", [["vehicle_hours"], ["construction_cost", "co2_kg", "nox_kg", "vehicle_km"]])
def test_other_objectives(root, tmp_path, objectives):
    keys = {"objectives": objectives, "method": "auto", "evaluations": 60, "compare_seeds": 1}
    overrides = {f"road_design.{key}": value for key, value in keys.items()}
    result = geotransit.run(root / "scenarios/small-town-roads.toml", tmp_path / "out", overrides=overrides)
    designs = result.tables["designs"]
    assert (designs[objectives].min() <= pd.Series(result.today)[objectives]).all()
    assert (len(designs) == 1) == (len(objectives) == 1)


def test_sets_from_a_column_and_from_polygons(context):
    problem = read_problem(
        context("""
        [road_design.sets.ring]
        column = "Link Set"
        values = ["III", "V"]
        types = [42]
        [road_design.sets.gate]
        query = "link_set = 'II'"
        column = "name"
        types = [71]
        [road_design.sets.calm]
        area = "example:almelo-like/zones.geojson"
        column = "name"
        values = ["Lakeside"]
        query = "speed_kmh = 30"
        types = [81, 0]
        """)
    )
    gates = [f"gate {side} Gate" for side in ("North", "East", "South", "West")]
    assert problem.option_types == {
        "ring": ["today", "42"],
        **{gate: ["51", "71"] for gate in gates},
        "calm": ["71", "81", "00"],
    }
    calmed = problem.network.links.query("link_set == 'calm'")
    lakeside = gpd.read_file(example_path("example:almelo-like/zones.geojson")).query("name == 'Lakeside'")
    assert calmed.intersects(lakeside.union_all()).all()


def test_check_finds_each_bad_set_on_its_own(context):
    faults = set()
    for check in checks(
        context("""
        [road_design.sets]
        one = { query = "name = 'Nowhere'", types = [71] }
        two = { column = "link_set", values = ["XI"], types = [71] }
        three = { new_roads = "missing.geojson", types = [71] }
        """)
    ):
        try:
            check()
        except InputError as error:
            faults.add(str(error).partition(":")[0])
    assert faults == {"Link set 'one'", "Link set 'two'", "Link set 'three'"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("sets.a = { types = [71] }", "give a `column`, `query`"),
        ("limits = { pm10_kg = 'low' }", 'such as "95%"'),
        ("weights = { co2_kg = 2 }", "not among the `objectives`"),
        ("periods.day = { hours = 24, lorries = 'x.csv', lorry_share = 0.1 }", "either `lorries` or"),
    ],
)
def test_bad_keys_are_explained(context, keys, message):
    with pytest.raises(InputError, match=message):
        context(f"[road_design]\nsets.b = {{ column = 'name', types = [71] }}\n{keys}")


def test_designing_on_porto_alegre_with_a_drawn_road(shared, tmp_path):
    # Diagonally across the streets north of Avenida Ipiranga, drawn loosely, as in a GIS.
    line = shapely.LineString([(-51.1985, -30.0470), (-51.1810, -30.0330), (-51.1620, -30.0125)])
    gpd.GeoDataFrame({"name": ["Nova avenida"]}, geometry=[line], crs=4326).to_crs(31982).to_file(tmp_path / "new.shp")
    gpd.GeoSeries([shapely.box(-51.24, -30.04, -51.215, -30.02)], crs=4326).to_file(tmp_path / "centre.geojson")
    (tmp_path / "scenario.toml").write_text(
        f"""
        network.source = '{shared}/data/porto-alegre/poa_osm.pbf'
        zones = {{ source = '{shared}/data/porto-alegre/poa_zones.geojson', id = "id", merge_to = 25, origins = 25 }}
        assignment.gap = 1e-4
        [distribution]
        productions = {{ population = 0.02 }}
        attractions = {{ jobs = 1.0 }}
        deterrence = "exponential"
        beta = 0.1
        [road_design]
        snap_metres = 120
        junctions = "crossings"
        objectives = ["pm10_kg", "fatalities", "vehicle_hours", "construction_cost"]
        [road_design.sets]
        centre = {{ area = "centre.geojson", query = "road_class = 'tertiary'", types = ["71"] }}
        ipiranga = {{ query = "name = 'Avenida Ipiranga'", types = ["32"] }}
        new = {{ new_roads = "new.shp", types = ["42"] }}
        """,
        encoding="utf-8",
    )
    result = geotransit.run(tmp_path / "scenario.toml")
    designs, layer = result.tables["designs"].set_index("design"), result.layers["links"]
    assert (result.indicators["evaluations"], result.converged) == (8, True)
    new = layer.frame["link_set"] == "new"
    assert layer.frame["length_km"][new].sum() / 2 == pytest.approx(5.2, abs=0.2)
    carried = layer.by_design["flow"][new].max()
    assert set(designs["new"]) == {"00", "42"}
    assert np.array_equal(carried > 1000, designs["new"] == "42")
    assert designs.query("new == '42'")["vehicle_hours"].min() < result.today["vehicle_hours"]
