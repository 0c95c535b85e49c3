"""What the distribution study says of its forecasts and of its fit."""

import numpy as np
import pandas as pd
import pytest

import geotransit
from geotransit.formats.examples import example_path
from tests.studies.distribution.test_study import OBSERVED, SIOUX_TRIPS, TWO_COMMODITIES, ZONES, said

SEEN = ZONES + '[distribution]\nobserved = "seen.csv"\n'


def test_one_percent_of_growth_in_leeds_changes_one_percent_of_the_trips(shared):
    scenario = shared / "cases/models/leeds-no-pivot/scenario.toml"
    result = geotransit.run(scenario)
    rows = pd.read_csv(shared / "data/leeds/leeds_od.csv")
    observed = rows.pivot_table("all", "geo_code1", "geo_code2", fill_value=0).reindex_like(result.matrices["trips"])
    np.testing.assert_allclose(result.matrices["trips"], 1.01 * observed, rtol=1e-6)
    flat = np.outer(observed.sum(axis=1), observed.sum()) / rows["all"].sum()
    common = np.minimum(flat, observed).sum(axis=None) / rows["all"].sum()
    assert result.indicators["no_distance_common_part"] == pytest.approx(common)
    assert f"against {common:.0%} with no effect of distance" in result.finding


def test_the_models_own_trips_are_used_on_request_or_for_a_sample(run):
    model = run(SEEN, seen=OBSERVED).matrices["trips"]
    np.testing.assert_allclose(run(SEEN + "growth = 1.5\npivot = false\n").matrices["trips"], 1.5 * model)
    scaled_up = run(SEEN + "growth = 20\n")
    np.testing.assert_allclose(scaled_up.matrices["trips"], 20 * model)
    assert said(scaled_up, "The observed trips are 5% of the forecast's")


def test_observed_trips_answer_to_a_change_of_the_roads(run):
    today = f'[network]\nsource = "example:sioux-falls"\n[distribution]\n{SIOUX_TRIPS}pivot = true\n'
    before = run(today)
    observed = geotransit.read_matrix(example_path("example:sioux-falls/trips.csv"))
    np.testing.assert_allclose(before.matrices["trips"], observed, rtol=1e-6)
    links = geotransit.read_network(example_path("example:sioux-falls")).links
    closed = links.query("from_node == '1' and to_node == '2'")["link_id"].item()
    after = run(f'{today}[[what_if.roads]]\nlinks = ["{closed}"]\nclose = true\n')
    assert after.indicators["beta"] == pytest.approx(before.indicators["beta"])
    assert after.matrices["trips"].loc["1", "2"] < 0.7 * observed.loc["1", "2"]
    np.testing.assert_allclose(after.matrices["trips"].sum(), observed.sum(), rtol=1e-6)


def test_gravity_is_not_handicapped_by_folds_that_cannot_calibrate_it():
    result = geotransit.run(TWO_COMMODITIES)
    assert result.indicators["gravity_rmse"] < 0.05 < result.indicators["fuzzy_rmse"]
    assert said(result, "1 of 5 folds leave too few pairs")
    assert "Gravity predicts these trips better" in result.finding


def test_the_fuzzy_forecast_says_that_it_ignores_a_general_change_of_times(tmp_path):
    def forecast(factor):
        times = pd.read_csv(example_path("example:two-commodity/present_times.csv"))
        times[list("abcd")] *= factor
        times.to_csv(tmp_path / "times.csv", index=False)
        keys = {"future_cost": str(tmp_path / "times.csv"), "pair_factors": True, "folds": 0}
        return geotransit.run(TWO_COMMODITIES, overrides={f"distribution.{key}": value for key, value in keys.items()})

    assert said(forecast(10), "10 times for '1'")
    assert not said(forecast(1), "ignores a general change")
