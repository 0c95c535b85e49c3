"""[distribution] from scenario files."""

import json

import numpy as np
import pandas as pd
import pytest

import geotransit
from geotransit.assignment.traffic import AssignmentSettings, assign
from geotransit.demand.gravity.model import GravitySettings, gravity
from geotransit.formats.examples import example_path, example_scenarios
from geotransit.formats.matrices.reader import MatrixOptions, read_matrix
from geotransit.formats.roads.reader import read_network
from geotransit.model.errors import InputError
from geotransit.model.zones.matrices import with_intrazonal
from geotransit.studies.context import Context
from geotransit.studies.distribution.study import checks
from geotransit.studies.scenario import load_scenario
from tests.demand.cases import assert_totals, hong_kong

TWO_COMMODITIES = example_scenarios()["two-commodity-forecast"]
HONG_KONG = '[distribution]\nobserved = "example:hong-kong/observed.csv"\ncost = "example:hong-kong/cost.csv"\n'
SIOUX_FALLS = '[network]\nsource = "example:sioux-falls"\n[assignment]\n[distribution]\n'
SIOUX_TRIPS = 'observed = "example:sioux-falls/trips.csv"\n'
ZONES = '[zones]\nsource = "zones.geojson"\n'
RATES = "[distribution]\nproductions = { people = 0.5 }\nattractions = { jobs = 1 }\nbeta = 0.2\n"
OBSERVED = "origin,destination,trips\n" + "".join(
    f"{one},{other},{200 // (1 + abs(i - j)) + 7 * j}\n"
    for i, one in enumerate("abcd")
    for j, other in enumerate("abcd")
)


def said(result, words):
    return any(words in text for text in (*result.warnings, *(each.text for each in result.assumptions)))


def test_hong_kong_runs_unchanged_and_exports_every_matrix(shared, tmp_path):
    result = geotransit.run(shared / "scenarios/hong-kong.toml", tmp_path / "out")
    designs = pd.read_csv(tmp_path / "out/tables/designs.csv", dtype={"design": str})
    assert list(designs)[:4] == ["design", "entropy_term", "cost", "deviation"]
    np.testing.assert_allclose(designs.iloc[:, 1:4].min(), [488_803.91, 536_220, 0], atol=0.005)
    assert list(pd.read_csv(tmp_path / "out/tables/trips.csv")) == ["origin", "destination", "trips"]
    exported = read_matrix(tmp_path / "out/matrices.omx", MatrixOptions(value="trips"))
    pd.testing.assert_frame_equal(exported, read_matrix(tmp_path / "out/tables/trips.csv"))
    cheapest = read_matrix(tmp_path / "out/matrices.omx", MatrixOptions(value="design_1"))
    assert (cheapest * hong_kong()[1]).sum(axis=None) == pytest.approx(536_220)
    flows = result.layers["flows"]
    drawn = [cheapest.loc[pair] for pair in zip(flows.frame["origin"], flows.frame["destination"], strict=True)]
    np.testing.assert_allclose(flows.by_design["trips"]["1"], drawn)
    assert "schematic" in {each.kind for each in result.assumptions}


def test_leeds_runs_unchanged(shared, tmp_path):
    geotransit.run(shared / "scenarios/leeds-gravity.toml", tmp_path / "out")
    figures = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))["indicators"]
    # The national grid shortens distances around Leeds by 0.036%.
    assert figures["beta"] == pytest.approx(0.24177 * 0.99964, abs=1e-5)
    assert round(figures["common_part"], 4) == 0.8171


def test_leeds_from_polygons_accounts_for_the_zone_without_one(shared):
    scenario, polygons = shared / "scenarios/leeds-gravity.toml", {"zones.source": "../data/leeds/leeds_zones.geojson"}
    result = geotransit.run(scenario, overrides=polygons)
    counts = pd.read_csv(shared / "data/leeds/leeds_od.csv")
    lost = counts["all"][(counts[["geo_code1", "geo_code2"]] == "E02002401").any(axis=1)].sum()
    assert said(result, "E02002401")
    assert said(result, f"{lost:,} trips")
    assert result.indicators["trips_unplaced"] == lost
    assert result.indicators["trips"] == pytest.approx(counts["all"].sum() - lost)
    with pytest.raises(InputError, match=r"E02002401.*max_unplaced_share"):
        geotransit.run(scenario, overrides=polygons | {"distribution.max_unplaced_share": 0})


def test_a_mistyped_zone_is_refused(run):
    with pytest.raises(InputError, match=r"rows? 18.*unknown zones? x"):
        run(ZONES + '[distribution]\nobserved = "seen.csv"', seen=OBSERVED + "a,x,1\n")


def test_the_two_commodity_example(run):
    text = TWO_COMMODITIES.read_text(encoding="utf-8")
    unlimited = text.replace("future_capacity", "# ")
    paper, limited = run(unlimited), run(text, out="out")
    assert paper.indicators["lambda"] == 1 > limited.indicators["lambda"] > 0
    np.testing.assert_allclose(paper.matrices["trips_1"].loc["1", ["5", "6"]], [355.412, 244.588], atol=5e-4)
    np.testing.assert_allclose(paper.matrices["trips_2"].loc["4", ["5", "6"]], [112.359, 137.641], atol=5e-4)
    assert limited.matrices["trips"].loc["1", "5"] == pytest.approx(755)
    assert {"commodity_1", "commodity_2", "capacities"} <= set(limited.layers)
    of_times, *of_folds = limited.warnings
    assert "ignores a general change" in of_times
    assert [text[:21] for text in of_folds] == ["For '1', 1 of 5 folds", "For '2', 1 of 5 folds"]
    usual = run(unlimited + 'defuzzify = "possibilistic"\ncommodity_weights = { 2 = 3 }\nwhole_trips = true')
    assert usual.tables["goals"]["target"].iloc[0] == pytest.approx(400 + 10 / 6)
    assert usual.matrices["trips"].equals((usual.matrices["trips_1"] + 3 * usual.matrices["trips_2"]).round())


def test_commodities_from_columns_with_awkward_names(run):
    head, *rows = OBSERVED.splitlines()
    seen = "\n".join([head + ",Heavy goods/é", *(f"{row},{3 + place % 5}" for place, row in enumerate(rows))])
    text = '[distribution]\nmodel = "fuzzy"\nobserved = "seen.csv"\ncommodities = ["trips", "Heavy goods/é"]\n'
    result = run(
        ZONES + text + 'growth = 2\ncentre_pairs = "centres.csv"',
        out="out",
        seen=seen,
        centres="origin,destination,centre\na,a,1\nb,d,1\nc,b,1",
    )
    assert result.matrices["trips_heavy_goods_é"].sum(axis=None) == pytest.approx(2 * 78)
    assert result.tables["held_out"]["centres"].tolist() == [3, 3]


def test_the_adjustment_factor_steers_predictions(run):
    text = ZONES + '[distribution]\nmodel = "fuzzy"\nobserved = "seen.csv"\nfolds = 0\nadjustment = "now.csv"\n'
    files = {"seen": OBSERVED.replace("a,b,107", "a,b,900"), "now": "origin,destination,factor\na,b,3"}
    today = run(text + "growth = 1.0001", **files)
    later = run(text + 'future_adjustment = "later.csv"', later="origin,destination,factor\na,c,3", **files)
    assert later.matrices["trips"].loc["a", "b"] < 0.9 * today.matrices["trips"].loc["a", "b"]


@pytest.mark.parametrize(
    "model",
    ["", 'model = "growth"\ngrowth = 0.5', 'model = "three-objective"\npoints = 4', 'model = "fuzzy"\ngrowth = 1.1'],
)
def test_every_model_feeds_assignment(run, model):
    result = run(SIOUX_FALLS + SIOUX_TRIPS + model)
    assert result.study == "assignment"
    assert result.indicators["trips_assigned"] == pytest.approx(result.tables["trips"]["trips"].sum())
    assert list(result.matrices["trips"].index) == [str(zone) for zone in range(1, 25)]
    assert "desire_lines" not in result.layers


def test_feedback_ends_where_times_and_trips_agree(run):
    text = SIOUX_FALLS + SIOUX_TRIPS + 'beta = 0.1\ngrowth = 3\nintrazonal = true\ncost = "congested"\n'
    result = run(text)
    trips = result.matrices["trips"]
    network = read_network(example_path("example:sioux-falls"))
    minutes = with_intrazonal(assign(network, trips, AssignmentSettings(gap=1e-9)).costs)
    again = gravity(trips.sum(axis=1), trips.sum(), minutes, GravitySettings(beta=0.1)).trips
    assert result.converged
    assert (again - trips).abs().sum(axis=None) / 2 / trips.sum(axis=None) < 1.2e-3
    assert result.indicators["delay_hours"] < 0.9 * run(text.replace("congested", "network")).indicators["delay_hours"]
    assert not run(text + "feedback_iterations = 1").converged


def test_blank_and_text_zone_columns(run):
    result = run(ZONES + RATES, people=[" 10", None, "1,030.5", "n/a"])
    assert_totals(result.matrices["trips"], [5, 0, 515.25, 0], np.array([4, 3, 2, 1]) * 52.025)
    assert said(result, "2 zones have no people, and count as 0: b, d")


@pytest.mark.parametrize(
    ("people", "message"),
    [
        ([1, -999, 3, 4], "zones b have a negative"),
        (["1", "2", "many", "4"], "not a number.*'many'"),
        ([0] * 4, "0 in every zone"),
    ],
)
def test_bad_zone_columns_are_named(run, people, message):
    with pytest.raises(InputError, match=message):
        run(ZONES + RATES, people=people)


def test_merged_zones_sum_trips_and_totals_and_average_costs(run):
    cost = "zone,a,b,c,d\na,1,2,8,10\nb,2,3,6,8\nc,8,6,1,2\nd,10,8,2,1"
    ends = "zone,productions,attractions\nd,1,4\nc,2,3\nb,3,2\na,4,1"
    text = 'merge_to = 2\n[distribution]\nobserved = "seen.csv"\ncost = "cost.csv"\ntotals = "ends.csv"'
    result = run(ZONES + text, seen=OBSERVED, cost=cost, ends=ends)
    np.testing.assert_allclose(result.matrices["cost"], [[2, 8], [8, 1.5]])
    assert_totals(result.matrices["trips"], [7, 3], [3, 7])
    assert result.indicators["common_part"] == pytest.approx(1)  # Two zones leave one degree of freedom.


def test_cost_tables_with_gaps_and_no_zone_layer(run):
    cost = "from,to,minutes\na,b,4\nb,a,4\nb,c,6\nc,b,6\nc,a,999999"
    text = '[distribution]\ncost = { source = "cost.csv", no_path = 999999 }\ntotals = "ends.csv"\nbeta = 0.1\n'
    result = run(
        text + "whole_trips = true", out="out", cost=cost, ends="zone,productions,attractions\na,10,10\nb,20,20\nc,5,5"
    )
    trips = result.matrices["trips"]
    assert_totals(trips, [10, 20, 5], [10, 20, 5], rtol=0)
    assert trips.loc["a", "c"] == trips.loc["c", "a"] == 0
    assert np.diag(result.matrices["cost"]).tolist() == [2, 2, 3]
    assert said(result, "no cost within 3 zones")


def test_unlisted_zones_keep_todays_totals_and_future_costs_move_trips(run):
    observed, cost = hong_kong()
    cheaper = cost.copy()
    cheaper.loc["D12", "D1"] = 8
    ends = "Zone;Productions;Attractions\nD1;9725;11056"
    result = run(HONG_KONG + 'totals = "ends.csv"\nfuture_cost = "later.csv"', ends=ends, later=cheaper.to_csv())
    base, more = run(HONG_KONG), np.eye(12)[0] * 1000
    assert_totals(result.matrices["trips"], observed.sum(axis=1) + more, observed.sum() + more)
    assert said(result, "does not list 11 zones")
    assert all(result.indicators[name] == base.indicators[name] for name in ("beta", "common_part"))
    assert result.matrices["trips"].loc["D12", "D1"] > 3 * base.matrices["trips"].loc["D12", "D1"]


def test_choose_picks_the_matrix_that_is_passed_on(run):
    text = HONG_KONG + 'model = "three-objective"\npoints = 5\nbeta = 1\n'
    result = run(text + 'choose = "deviation"')
    np.testing.assert_allclose(result.matrices["trips"], hong_kong()[0])
    assert said(result, "makes no use of: beta")
    with pytest.raises(InputError, match="Did you mean 'compromise'"):
        run(text + 'choose = "compromize"')


def test_trips_within_zones_can_be_left_out(run):
    result = run(ZONES + '[distribution]\nobserved = "seen.csv"\nintrazonal = false', seen=OBSERVED)
    assert said(result, "842.0 observed trips stay within a zone")
    assert result.indicators["within_zone_percent"] == 0
    assert result.indicators["trips"] == pytest.approx(result.today["trips"])


def test_unequal_fuzzy_sums_point_to_scale_to(run):
    text = ZONES + '[distribution]\nmodel = "fuzzy"\nobserved = "seen.csv"\ntotals = "ends.csv"\nfolds = 0\n'
    files = {"seen": OBSERVED, "ends": "zone,productions,attractions\na,900,400"}
    with pytest.raises(InputError, match=r"These conflict.*`scale_to`"):
        run(text, **files)
    assert run(text + 'scale_to = "productions"', **files).indicators["lambda"] == 1


def test_growth_needs_neither_costs_nor_zones(run):
    result = run('[distribution]\nmodel = "growth"\nobserved = "seen.csv"\ngrowth = 1.5', out="out", seen=OBSERVED)
    assert result.matrices["trips"].loc["a", "a"] == pytest.approx(300)
    assert "mean_cost" not in result.indicators


def test_maps_stay_small_for_many_zones(run):
    places = np.random.default_rng(0).uniform(0, 0.3, (700, 2))
    many = pd.DataFrame({"id": range(700), "lon": places[:, 0], "lat": places[:, 1], "people": 9, "jobs": 1})
    result = run('[zones]\nsource = "many.csv"\ncrs = "EPSG:4326"\n' + RATES, many=many.to_csv(index=False))
    lines, flows = (result.layers[name].frame for name in ("desire_lines", "flows"))
    assert len(lines) == 150
    assert len(flows) <= 12_000
    assert flows["origin"].nunique() == 700
    own = flows[flows["origin"] == "5"].set_index("destination")["trips"]
    assert set(own.index) == set(result.matrices["trips"].loc["5"].drop("5").nlargest(len(own)).index)
    assert said(result, "gathered into 40 districts")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[distribution]\nbeta = 0.1", "give `observed` trips"),
        ('[distribution]\nmodel = "fuzzy"', "needs `observed`"),
        (ZONES + RATES.replace("beta = 0.2", ""), "give `beta`"),
        (ZONES + RATES.replace("0.2", "-0.2"), "minus sign"),
        (ZONES + RATES + 'deterrence = "gamma"', "both `alpha` and `beta`"),
        (ZONES + RATES.replace("people", "peple"), "Did you mean 'people'"),
        (ZONES + RATES + 'cost = "network"', r"\[network\]"),
        (RATES, r"\[zones\]"),
        ('[distribution]\nobserved = "example:hong-kong/observed.csv"', "needs a `cost` matrix"),
    ],
)
def test_scenarios_that_cannot_run_say_why(run, text, message):
    with pytest.raises(InputError, match=message):
        run(text)


def test_checks_find_faults_without_solving(tmp_path, journal):
    for name in ("hong-kong-distribution", "two-commodity-forecast"):
        context = Context(load_scenario(example_scenarios()[name]))
        for check in checks(context):
            check()
        assert context.solve_seconds == 0
    (tmp_path / "bad.csv").write_text("origin,destination,capacity\n1,5,-3", encoding="utf-8")
    context = Context(load_scenario(TWO_COMMODITIES, {"distribution.capacity": str(tmp_path / "bad.csv")}))
    with pytest.raises(InputError, match=r"bad\.csv.*negative"):
        [check() for check in checks(context)]
