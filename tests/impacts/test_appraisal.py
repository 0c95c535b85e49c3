import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from geotransit.impacts.appraisal.effects import Effects, rule_of_a_half
from geotransit.impacts.appraisal.prices import PRESETS, AppraisalSettings
from geotransit.impacts.appraisal.value import appraise
from geotransit.model.errors import InputError

PRICES = {"currency": "EUR", "person_hour": 10, "fatality": 2e6, "serious_injury": 2e5, "tonne_co2": 100}


def test_every_item_by_hand():
    prices = AppraisalSettings(
        **PRICES, vehicle_km=0.1, service_hour=50, service_km=2, upkeep_percent=1, years=2, discount_percent=25
    )
    effects = Effects(900, 1e6, 2000, 500, -0.001, -0.01, service_hours=10, service_km=100, charge_hours=100)
    row = appraise({"a": effects}, prices, per_year=100).iloc[0]
    years = 0.8 + 0.64
    assert row.drop("design").to_dict() == pytest.approx(
        {
            "time_benefit": 1.0 * years,
            "casualty_benefit": (0.2 + 0.2) * years,
            "carbon_benefit": -0.005 * years,
            "driving_benefit": -0.02 * years,
            "building_cost": 1.0,
            "upkeep_cost": 0.01 * years,
            "running_cost": (0.05 + 0.02) * years,
            "benefits": 1.98,
            "costs": 1.1152,
            "net_present_value": 0.8648,
            "benefit_cost_ratio": 1.98 / 1.1152,
        }
    )


def test_building_takes_years_and_benefits_grow():
    prices = AppraisalSettings(
        **PRICES, build_years=2, years=2, discount_percent=25, growth_percent=10, overrun_percent=50
    )
    row = appraise({"a": Effects(1000, 2e6)}, prices, per_year=100).iloc[0]
    assert row["building_cost"] == pytest.approx(1.5 + 1.5 * 0.8)
    assert row["time_benefit"] == pytest.approx(0.8**3 + 1.1 * 0.8**4)


def test_what_has_no_price_is_blank_and_named(journal):
    effects = {"a": Effects(1, vehicle_km=5, service_hours=2, service_km=9, co2_kg=0)}
    row = appraise(effects, AppraisalSettings(currency="EUR", person_hour=10), 300).iloc[0]
    assert row[["driving_benefit", "running_cost", "benefit_cost_ratio"]].isna().all()
    (warning,) = journal.warnings
    assert "(`vehicle_km`); the cost of running the service (`service_hour`)." in warning
    assert "carbon" not in warning


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give your own `currency` and `person_hour`"),
        ({"person_hour": 9}, "give your own `currency`"),
        ({"preset": "uk-tag-2023", "currency": "BRL"}, "would be mixed with BRL"),
    ],
)
def test_no_price_is_silent_and_no_currency_is_mixed(keys, message):
    with pytest.raises(ValidationError, match=message):
        AppraisalSettings(**keys)


def test_own_prices_go_before_those_of_a_preset():
    prices = AppraisalSettings(preset="uk-tag-2023", person_hour=9)
    assert (prices.currency, prices.person_hour, prices.tonne_co2) == (
        "GBP",
        9,
        PRESETS["uk-tag-2023"].prices["tonne_co2"],
    )
    assert "person_hour" not in prices.from_preset


def test_pairs_without_a_way_are_left_out_of_the_rule_of_a_half():
    assert rule_of_a_half([60, 60], [60, 60], [30, 30], [20, math.inf]) == 10
    with pytest.raises(InputError, match="same shape"):
        rule_of_a_half([60], [60, 60], [30], [20])


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.integers(0, 10_000), st.floats(0.02, 0.2))
def test_the_logsum_and_the_rule_of_a_half_agree_on_small_changes(seed, theta):
    random = np.random.default_rng(seed)
    people, before = random.uniform(1, 100, (4, 4)), random.uniform(10, 40, (2, 4, 4))
    saving = random.uniform(0, 1, before.shape)

    def error(minutes):
        costs = before, before - minutes * saving
        weights = [np.exp(-theta * each) for each in costs]
        logsum = (people * np.log(weights[1].sum(axis=0) / weights[0].sum(axis=0))).sum() / theta / 60
        return abs(rule_of_a_half(*(people * each / each.sum(axis=0) for each in weights), *costs) / logsum - 1)

    assert error(1) < 1e-3
    assert error(0.1) < 1e-5
