"""Comparisons of the made-up town: what was changed, who gains, and several scenarios on one page."""

from pathlib import Path

import geopandas as gpd
import pytest

import geotransit as gt
from tests.studies.access.town import BASE, CLOSURE, MORE_BUSES, NETWORK, ZONES

TRAFFIC = NETWORK + ZONES + '[demand]\nsource = "trips.csv"\n'


def test_stored_results_give_the_gains_of_the_what_if(run_town, tmp_path):
    changed = run_town(BASE + CLOSURE + MORE_BUSES)
    result = gt.compare(run_town(BASE).save(tmp_path / "a"), changed.save(tmp_path / "b"))
    found = result.tables["access_gains"].query("mode != 'walk'")
    for column in ("before", "after", "gain_percent", "lose_percent"):
        assert found[column].tolist() == pytest.approx(changed.tables["access_gains"][column].tolist())
    assert "Changed: Bridge Street (closed)." in result.finding
    assert not [text for text in result.warnings if "left out" in text]


def test_access_that_is_measured_otherwise_is_not_compared(run_town):
    result = gt.compare(run_town(BASE), run_town(BASE + 'decay = "linear"\n'))
    assert "access_gains" not in result.tables
    assert "its change is left out" in result.warnings[0]


def test_the_closed_street_is_marked_on_every_map(run_town):
    result = gt.compare(run_town(TRAFFIC), run_town(TRAFFIC + CLOSURE))
    assert result.layers["edits"].frame[["name", "edit"]].to_numpy().tolist() == [["Bridge Street", "closed"]] * 2
    assert {view.styles[-1].layer for view in result.views} == {"edits"}
    undone = gt.compare(run_town(TRAFFIC + CLOSURE), run_town(TRAFFIC))
    assert set(undone.layers["edits"].frame["edit"]) == {"undone: closed"}


def test_a_network_that_was_edited_in_a_gis_is_marked(run_town, town_scenario):
    folder = town_scenario("").parent
    roads = gpd.read_file(folder / "roads.gpkg")
    roads.assign(capacity=[1000, 1000, 1000, 1800, 1000]).to_file(folder / "wider.gpkg")
    result = gt.compare(run_town(TRAFFIC), run_town(TRAFFIC.replace("roads.gpkg", "wider.gpkg")))
    assert result.finding.endswith("Changed: East Street (capacity 1,000 to 1,800).")


def test_each_of_several_scenarios_is_as_its_own_comparison(run_town, tmp_path):
    base, scenarios = run_town(BASE), {"Bridge closed": run_town(BASE + CLOSURE), "Buses": run_town(BASE + MORE_BUSES)}
    gt.compare(base, scenarios, tmp_path / "out")
    result = gt.read_result(tmp_path / "out")
    designs, zones = result.tables["designs"].set_index("design"), result.layers["access"].frame
    for name, scenario in scenarios.items():
        pair = gt.compare(base, scenario)
        assert designs.loc[name, "mean_jobs_transit_12"] == pytest.approx(pair.indicators["mean_jobs_transit_12"])
        for column in ("jobs_car_12_change", "jobs_transit_12_change"):
            assert zones[column][zones["design"] == name].tolist() == pair.layers["access"].frame[column].tolist()
    assert set(result.layers["edits"].frame["design"]) == {"Bridge closed"}
    assert result.today["mean_jobs_transit_12"] == pytest.approx(2172)
    assert [each.text.partition(":")[0] for each in result.passages if each.topic == "gains"] == list(scenarios)


def test_scenarios_of_one_name_are_numbered(run_town):
    base = run_town(TRAFFIC)
    assert gt.compare(base, [base, base]).tables["designs"]["design"].is_unique
    with pytest.raises(gt.InputError, match="nothing to compare"):
        gt.compare(base, [])


def test_a_stored_result_opens_and_is_compared(run_town):
    """Never write this sample again. It is the town with its closure, in format 1."""
    stored = gt.read_result(Path(__file__).with_name("result-v1"))
    (view,) = [each for each in stored.views if each.times and each.choices == (("Mode", "car"),)]
    assert stored.matrices[view.times.matrix].loc["3", "4"] == pytest.approx(14, abs=0.01)
    assert (stored.passages[0].topic, stored.passages[0].table) == ("gains", "who_gains")
    gains = gt.compare(run_town(BASE), stored).tables["access_gains"].query("mode == 'car' and minutes == 12")
    assert gains["lose_percent"].tolist() == [80, 100]
