"""Scenarios with [gateways], [day] and [calibration]."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geotransit as gt
from geotransit.model.journal import keep_journal
from geotransit.studies.base_year import steps
from geotransit.studies.context import Context
from geotransit.studies.scenario import load_scenario
from tests.demand.calibration import region
from tests.formats import town
from tests.formats.town import flows, saved, written

STORED = Path(__file__).with_name("base_year_v1.zip")
ROADS = '[network]\nsource = "roads.gpkg"\n[zones]\nsource = "zones.gpkg"\nat_nodes = "junctions"\n'
TRIPS = "[distribution.purposes.work]\nproductions = { people = 0.15 }\nattractions = { jobs = 1.0 }\nbeta = 0.1\n"
GATEWAYS = '[gateways]\nsource = "gateways.csv"\n'
COUNTS = '[counts]\nsource = "counts.csv"\n'
FITTED = f"{ROADS}{TRIPS}{GATEWAYS}{COUNTS}[calibration]\nfolds = 2\n"
CLOSURE = '[[what_if.roads]]\nlinks = ["n22-n32"]\nclose = true\n[[what_if.demand]]\nscale = 1.1\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("region")
    saved(region.links(), folder / "roads.gpkg")
    saved(region.zones(), folder / "zones.gpkg")
    pd.DataFrame({"vehicles": region.VEHICLES, "through": region.THROUGH}).to_csv(
        folder / "gateways.csv", index_label="node_id"
    )
    counts = region.counts(noise=0.1).rename(columns={"count_id": "link_id"})
    counts["screenline"] = np.where(counts["link_id"].str.fullmatch(r"n2\d-n3\d"), "river", "")
    counts[["link_id", "counted", "screenline"]].to_csv(folder / "counts.csv", index=False)
    return folder


def run(folder, text, **options):
    return gt.run(written(folder / "s.toml", text), workers=1, **options)


@pytest.fixture(scope="module")
def today(folder):
    result = run(folder, FITTED)
    (folder / "today").mkdir()
    (folder / "today/base_year.zip").write_bytes(result.files["base_year.zip"])
    return result


@pytest.fixture
def no_fit(today, monkeypatch):
    monkeypatch.setattr(steps, "calibrate", lambda *_, **__: pytest.fail("It was fitted again."))


def kinds(result):
    return {each.kind for each in result.assumptions}


def test_the_error_on_unseen_stations_leads_the_report(today):
    assert today.headline[:2] == ("held_out_rmse_percent", "count_rmse_percent")
    assert f"not seen by {today.indicators['held_out_rmse_percent']:.1f}%" in today.finding.split(". ")[0]
    assert "unvalidated" not in kinds(today)
    counts = today.tables["counts"]
    np.testing.assert_allclose(counts["modelled"], flows(today)[counts["link_ids"]], rtol=0.005)
    assert today.tables["screenlines"]["counted"].item() == pytest.approx(
        counts["counted"][counts["screenline"] == "river"].sum()
    )
    assert today.tables["fit_by_volume"]["counts"].sum() == today.tables["fit_by_class"]["counts"].sum() == len(counts)
    assert today.matrices["trips"].to_numpy().sum() == pytest.approx(today.indicators["trips_assigned"])
    assert "Misfit on unseen stations" in [view.title for view in today.views]


@pytest.mark.parametrize("trips", [TRIPS, ""])
def test_a_saved_model_gives_the_same_traffic_without_a_fit(folder, today, no_fit, trips):
    again = run(folder, f'{ROADS}{trips}{GATEWAYS}[calibration]\nmodel = "today"\n')
    np.testing.assert_allclose(flows(again), flows(today), atol=1e-6)
    assert again.finding == today.finding


def test_the_fit_is_made_without_what_ifs_and_growth(folder, today):
    future = {"distribution.growth": 1.2, "gateways.growth": 1.5}
    changed = run(folder, FITTED + CLOSURE, overrides=future)
    assert changed.files["base_year.zip"] == today.files["base_year.zip"]
    assert flows(changed)[["n22-n32", "west-n02"]].tolist() == pytest.approx([0, 450 * 1.5 * 1.1], rel=0.02)
    assert changed.settings["distribution"]["growth"] == 1.2
    from_saved = run(folder, FITTED + CLOSURE, overrides=future | {"calibration.model": "today"})
    np.testing.assert_allclose(flows(from_saved), flows(changed), atol=1e-6)


def test_a_design_study_stands_on_the_fit_and_says_so(folder, today, no_fit):
    study = '[road_design.sets.middle]\nquery = "link_id = \'n22-n32\'"\ntypes = ["52"]\n'
    result = run(folder, f'{ROADS}{TRIPS}{GATEWAYS}[calibration]\nmodel = "today"\n{study}')
    assert result.indicators["held_out_rmse_percent"] == today.indicators["held_out_rmse_percent"]
    assert "has not seen" in result.finding


def test_counts_far_from_the_starting_values_are_questioned(folder, today):
    once = {"calibration.folds": 0, "calibration.fit": ["parameters"], "distribution.cost": "network"}
    doubled = run(folder, FITTED, overrides=once | {"counts.scale": 2})
    assert [any("of one direction or both" in text for text in each.warnings) for each in (today, doubled)] == [0, 1]
    assert gt.read_base_year(folder / "today").congested
    assert not any("minutes on the loaded roads" in each.text for each in doubled.assumptions)


def test_check_does_not_fit(folder, no_fit):
    assert (
        gt.check(written(folder / "s.toml", FITTED + "[transit_line]\ncost_per_km = 1\nspeed_kmh = 40\n")).errors == []
    )
    findings = gt.check(written(folder / "s.toml", f'{ROADS}{TRIPS}[calibration]\nmodel = "today"\n'))
    assert "has the zones gateway" in findings.errors[0]
    assert any("Through traffic is missing: 3 main roads" in text for text in findings.warnings)


def test_a_report_without_a_test_says_so(folder):
    plain = run(folder, f"{ROADS}{TRIPS}[assignment]\n")
    assert "unvalidated" in kinds(plain)
    assert any("Through traffic is missing" in text for text in plain.warnings)


def test_a_distribution_alone_says_that_it_has_no_use_for_gateways(folder):
    result = run(folder, ROADS + TRIPS + GATEWAYS)
    assert result.matrices["trips"].shape == (36, 36)
    assert any("[gateways] was not used" in text for text in result.warnings)


def test_found_gateways_carry_illustrative_traffic_and_their_table_can_be_given_back(folder):
    found = run(folder, f"{ROADS}{TRIPS}[gateways]\n[assignment]\n")
    found.tables["gateways"].to_csv(folder / "found.csv", index=False)
    assert flows(found)["west-n02"] == pytest.approx(400)
    assert not any("Through traffic" in text for text in found.warnings)
    given = run(folder, f'{ROADS}{TRIPS}[gateways]\nsource = "found.csv"\n[assignment]\n')
    np.testing.assert_allclose(flows(given), flows(found), rtol=0.02)


def test_a_forecast_keeps_the_merged_zones_of_its_base(folder):
    merged = FITTED.replace('at_nodes = "junctions"', "merge_to = 8").replace(
        "folds = 2", 'folds = 0\nfit = ["matrix"]'
    )
    result = run(folder, merged)
    assert "unvalidated" in kinds(result)
    (folder / "merged").write_bytes(result.files["base_year.zip"])
    saved(region.zones().assign(people=region.COLUMNS["people"].to_numpy()[::-1] ** 2 / 2000), folder / "later.gpkg")
    path, later = folder / "s.toml", {"zones.source": "later.gpkg"}
    base, forecast, afresh = (
        Context(load_scenario(path, keys)) for keys in ({}, later | {"calibration.model": "merged"}, later)
    )
    with keep_journal():
        assert forecast.zones.members.equals(base.zones.members)
        assert not afresh.zones.members.equals(base.zones.members)


def test_the_stored_first_version_opens_whole(folder):
    base = gt.read_base_year(STORED)
    assert base.trips.shape == base.modelled.shape == (39, 39)
    assert (len(base.counts), base.counts.crs.to_epsg(), len(base.trip_ends)) == (126, 32632, 36)
    assert base.trips.to_numpy().sum() == pytest.approx(base.matrix_changes["trips"].iloc[-1])
    result = run(folder, f"{ROADS}{TRIPS}{GATEWAYS}[calibration]\nmodel = '{STORED}'\n")
    np.testing.assert_allclose(flows(result)[base.counts["link_ids"]], base.counts["modelled"], rtol=0.01)
    assert result.indicators["held_out_rmse_percent"] == base.indicators["held_out_rmse_percent"]


def test_the_stored_second_version_brings_its_route_choice_to_each_study(folder):
    stored = STORED.with_name("base_year_v2.zip")
    base, scenario = gt.read_base_year(stored), f"{ROADS}{TRIPS}{GATEWAYS}[calibration]\nmodel = '{stored}'\n"
    assert base.congested
    assert base.route_spread > 0.3
    assert base.perceived_time == {"tertiary": 1.1}
    assert base.link_factors["perceived_factor"].max() > 1.1
    result = run(folder, scenario)
    np.testing.assert_allclose(flows(result)[base.counts["link_ids"]], base.counts["modelled"], atol=5)
    assert not any("in another way" in text or "not in these roads" in text for text in result.warnings)
    assert "Roads favoured or shunned" in [view.title for view in result.views]
    assert any("by 50% of its time" in each.text for each in result.assumptions if each.kind == "illustrative")
    other = run(folder, f"{scenario}[assignment]\nroute_spread = 1\n")
    assert any("in another way" in text for text in other.warnings)

    design = run(folder, f'{scenario}[road_design.sets.middle]\nquery = "link_id = \'n22-n32\'"\ntypes = ["52"]\n')
    unspread = base.indicators["held_out_unspread_rmse_percent"]
    assert unspread > base.indicators["held_out_rmse_percent"]
    assert f"has not seen by {unspread:.1f}%" in design.finding
    assert design.settings["assignment"]["perceived_time"] == base.perceived_time


def test_a_model_is_written_and_read_and_a_bad_one_refused(folder, today, tmp_path):
    path = gt.write_base_year(gt.read_base_year(folder / "today"), tmp_path / "again.zip")
    assert path.read_bytes() == today.files["base_year.zip"]
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(gt.InputError, match="not a whole fitted model"):
        gt.read_base_year(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("base_year.json", '{"format_version": 99}')
    with pytest.raises(gt.InputError, match="newer geotransit"):
        gt.read_base_year(path)
    with pytest.raises(gt.InputError, match=r"holds no base_year\.zip"):
        gt.read_base_year(tmp_path)


def test_a_day_by_its_peak_share(tmp_path):
    hour = gt.run(town.scenario(tmp_path, trips="1,3,2400\n"))
    written(tmp_path / "c.csv", "link_id,count,period\n1,20000,\n2,2000,hour\n")
    path = town.scenario(tmp_path, '[day]\npeak_share = 0.1\n[counts]\nsource = "c.csv"', trips="1,3,24000\n")
    day = gt.run(path)
    links, hourly = day.tables["links"], hour.tables["links"]
    np.testing.assert_allclose(links[["flow", "peak_flow"]], np.outer(hourly["flow"], [10, 1]))
    np.testing.assert_allclose(links[["peak_minutes", "volume_capacity"]], hourly[["minutes", "volume_capacity"]])
    assert day.indicators["vehicle_km"] == pytest.approx(10 * hour.indicators["vehicle_km"])
    assert 6 < day.indicators["delay_hours"] / hour.indicators["delay_hours"] < 6.1
    assert (day.fields["flow"].unit, day.fields["mean_speed_kmh"].unit) == ("vehicles/day", "km/h")
    assert list(day.tables["counts"]["modelled"]) == pytest.approx([24000, 2400])
    assert list(day.tables["counts"]["geh"]) == pytest.approx([400 / 2200**0.5] * 2)
    assert Context(load_scenario(path)).trips.loc["1", "3"] == pytest.approx(2400)


def test_a_day_by_periods(tmp_path):
    periods = "[day.periods]\nam = { hours = 2, share = 0.6 }\npm = { hours = 4, share = 0.4, reverse = 0.75 }\n"
    result = gt.run(town.scenario(tmp_path, periods, trips="1,3,1000\n"))
    links = result.tables["links"].set_index("link_id")[["flow", "flow_in_am", "flow_in_pm", "peak_flow"]]
    np.testing.assert_allclose(links.loc[["1", "1r"]], [[700, 600, 100, 300], [300, 0, 300, 0]])
    with pytest.raises(gt.InputError, match=r"shares add up to 0\.9"):
        gt.run(town.scenario(tmp_path, periods.replace("0.6", "0.5")))


def test_modelled_trips_return_within_the_day(folder):
    result = run(folder, f"{ROADS}{TRIPS}{GATEWAYS}[day]\n[assignment]\n")
    trips = result.matrices["trips"].to_numpy()
    np.testing.assert_allclose(trips, trips.T)
    assert trips[:36, :36].sum() == pytest.approx(0.15 * region.COLUMNS["people"].sum())


def test_roanoke_fits_its_counts(shared):
    """The benchmark measures the error on unseen stations."""
    result = gt.run(shared / "scenarios/roanoke-calibrated.toml", overrides={"calibration.folds": 0})
    assert (result.indicators["count_stations"], result.indicators["delay_factor"]) == (262, 1)
    assert result.indicators["count_rmse_percent"] < 20 < 40 < result.indicators["starting_rmse_percent"]
