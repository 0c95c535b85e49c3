"""The traffic study, from scenario to result."""

import numpy as np
import pandas as pd
import pytest

import geotransit
from geotransit import InputError
from geotransit.model.journal import keep_journal

NETWORK = '[network]\nsource = "example:sioux-falls"\n'
DEMAND = '[demand]\nsource = "example:sioux-falls/trips.csv"\n'


@pytest.fixture
def scenario(tmp_path):
    def write(*tables):
        (tmp_path / "traffic.toml").write_text("\n".join(tables))
        return tmp_path / "traffic.toml"

    return write


def test_chicago_runs_unchanged_and_matches_the_published_flows(shared):
    result = geotransit.run(shared / "scenarios/chicago.toml")
    published = pd.read_csv(shared / "data/tntp/ChicagoSketch_flow.tntp", sep=r"\s+")
    links = result.tables["links"]
    assert result.indicators["relative_gap"] <= 1e-10
    assert result.indicators["objective"] == pytest.approx(17_313_018.738748, rel=1e-9)
    assert list(links)[:5] == ["link_id", "from_node", "to_node", "flow", "minutes"]
    np.testing.assert_allclose(links["flow"], published["Volume"], atol=0.5)


def test_porto_alegre_runs_unchanged(shared):
    result = geotransit.run(shared / "scenarios/porto-alegre-traffic.toml")
    figures, links = result.indicators, result.tables["links"]
    assert result.converged
    assert figures["relative_gap"] <= 1e-5
    assert figures["trips_assigned"] + figures["trips_unassigned"] == pytest.approx(0.08 * 812_935)
    leaving = links["flow"][links["from_node"].str.startswith("zone ")].sum()
    assert figures["trips_assigned"] - figures["trips_within_zones"] <= leaving <= figures["trips_assigned"] + 1e-6
    assert any("Through traffic is missing" in text for text in result.warnings)
    assert all(style.hide == "connector" for view in result.views for style in view.styles if style.layer == "links")


def test_classes_selection_and_skims_reach_the_result_folder(root, tmp_path):
    geotransit.run(root / "scenarios/sioux-falls-lorries.toml", tmp_path / "out")
    result = geotransit.read_result(tmp_path / "out")
    links, matrices = result.tables["links"].set_index("link_id"), result.matrices
    assert not links["flow_lorry"][["29", "48", "30", "51"]].any()
    assert matrices["selected_trips"].to_numpy().sum() == pytest.approx(links["flow"][["25", "26"]].sum())
    assert result.layers["zones"].frame["selected_from"].sum() == pytest.approx(result.indicators["selected_trips"])
    assert result.views[0].title == "Who uses the selected links"
    trips = 0.8 * geotransit.read_matrix(root / "networks/sioux-falls/trips.csv").to_numpy()
    for name, share in (("car", 0.92), ("lorry", 0.08)):
        hours = (share * trips * matrices[f"skim_minutes_{name}"].to_numpy()).sum() / 60
        assert hours == pytest.approx(result.indicators[f"vehicle_hours_{name}"], rel=1e-6)
    assert matrices["skim_km_lorry"].loc["10", "16"] > links["length_km"]["29"]


def test_a_class_with_its_own_trips_equals_one_with_a_share(scenario):
    lorry = "[assignment]\ngap = 1e-10\n[assignment.classes.car]\n[assignment.classes.lorry]\ncar_equivalents = 2\n"
    own = 'trips = { source = "example:sioux-falls/trips.csv", scale = 0.1 }'
    shared = geotransit.run(scenario(NETWORK, DEMAND, lorry, "share = 0.1"))
    separate = geotransit.run(scenario(NETWORK, DEMAND, "scale = 0.9", lorry, own))
    np.testing.assert_allclose(*(each.tables["links"]["car_equivalents"] for each in (shared, separate)), rtol=1e-6)
    only = f"[assignment.classes.lorry]\n{own}"
    assert geotransit.run(scenario(NETWORK, only)).indicators["trips_assigned"] == pytest.approx(
        shared.indicators["trips_assigned"] / 10
    )
    with pytest.raises(InputError, match="none takes those of"):
        geotransit.run(scenario(NETWORK, DEMAND, only))


def test_each_class_emits_by_its_own_fleet(scenario):
    classes = "[assignment.classes.a]\nshare = 0.25\nfleet = { 'petrol car Euro 6' = 1 }\n[assignment.classes.b]"
    apart = geotransit.run(scenario(NETWORK, DEMAND, "[emissions]\nfleet = { 'diesel car Euro 6' = 1 }", classes))
    links, factors = apart.tables["links"], geotransit.read_emission_factors()
    with keep_journal():
        fleets = {
            "a": geotransit.make_fleet(factors, {"petrol car Euro 6": 1}),
            "b": geotransit.make_fleet(factors, {"diesel car Euro 6": 1}),
        }
    grams = sum(
        fleet.grams_per_km("nox_kg", links["speed_kmh"].to_numpy()) * links[f"flow_{name}"]
        for name, fleet in fleets.items()
    )
    assert apart.indicators["nox_kg"] == pytest.approx(grams @ links["length_km"] / 1000)


def test_the_system_optimum_saves_time(scenario):
    user, system = (
        geotransit.run(scenario(NETWORK, DEMAND, f'[assignment]\noptimum = "{kind}"')) for kind in ("user", "system")
    )
    assert system.indicators["vehicle_hours"] < 0.98 * user.indicators["vehicle_hours"]
    assert system.indicators["objective"] == pytest.approx(60 * system.indicators["vehicle_hours"])


def test_a_toll_acts_only_with_a_value_and_says_so(scenario):
    toll = "[[what_if.roads]]\nlinks = [25]\ntoll = 5"
    idle = geotransit.run(scenario(NETWORK, DEMAND, toll, "[assignment]"))
    priced = geotransit.run(scenario(NETWORK, DEMAND, toll, "[assignment]\nminutes_per_toll = 2"))
    assert any("do not deter" in warning for warning in idle.warnings)
    assert not any("do not deter" in warning for warning in priced.warnings)
    assert priced.tables["links"]["flow"][24] < 0.9 * idle.tables["links"]["flow"][24]


def test_a_run_that_stops_early_says_so(scenario):
    result = geotransit.run(
        scenario(NETWORK, DEMAND, '[assignment]\nmethod = "augmented-frank-wolfe"\nmax_iterations = 3')
    )
    assert not result.converged
    assert any("Raise `max_iterations`" in warning for warning in result.warnings)
    assert result.tables["paths"]["flow"].sum() == pytest.approx(result.indicators["trips_assigned"])


def test_check_finds_every_faulty_option_at_once(scenario):
    options = (
        '[assignment]\npreload = "buses"\nselect_links = [99]\n[assignment.classes.van]\nshare = 0.3\ntoll = "fee"'
    )
    errors = "\n".join(geotransit.check(scenario(NETWORK, DEMAND, options)).errors)
    assert all(text in errors for text in ("'buses'", "links 99", "'fee'", "add up to 0.3"))


@pytest.mark.parametrize("example", ["sioux-falls-line", "small-town-roads"])
@pytest.mark.parametrize(("key", "value"), [("optimum", "system"), ("skims", ["km"]), ("classes", {"car": {}})])
def test_design_studies_refuse_what_they_would_ignore(root, example, key, value):
    with pytest.raises(InputError, match=f"cannot use `{key}`"):
        geotransit.run(root / f"scenarios/{example}.toml", overrides={f"assignment.{key}": value})
