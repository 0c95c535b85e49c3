import pytest

import geotransit as gt
from geotransit.model.errors import InputError
from geotransit.studies.appraisal.settings import AppraisalTable
from geotransit.studies.appraisal.words import money
from tests.formats.gtfs.feeds import feed, zipped
from tests.studies.appraisal.two_zones import ANNUITY, BENEFIT, COST, DESIGN, PRICES, WIDER, write

TRANSIT = '[transit]\nsource = "feed.zip"\ndate = 2024-01-10\nstart = "07:00"\n[demand]\nsource = "trips.csv"\n'


@pytest.fixture
def transit(tmp_path):
    zipped(tmp_path / "feed.zip", feed())
    (tmp_path / "trips.csv").write_text("origin,destination,trips\na,d,60\nw,e,6\n")

    def run(text):
        (tmp_path / "transit.toml").write_text(TRANSIT + text)
        return gt.run(tmp_path / "transit.toml", workers=1)

    return run


@pytest.mark.parametrize("text", [DESIGN + PRICES, WIDER + PRICES + COST], ids=["design", "what-if"])
def test_two_zones_worked_by_hand(run, text):
    result = run(text)
    assert result.indicators["net_present_value"] == pytest.approx(BENEFIT - 20)
    assert result.indicators["benefit_cost_ratio"] == pytest.approx(2.7588, abs=1e-4)
    assert "benefits of 55 million EUR and costs 20 million EUR: a net gain of 35 million EUR" in result.finding
    assert result.describe("net_present_value").unit == "million EUR"
    assert [each.topic for each in result.passages if each.topic in ("worth", "doubt")] == ["worth", "doubt"]


def test_new_trips_gain_half_the_saving(run):
    # With an elasticity of -1, trips times minutes stay at 20,000, so vehicle-hours would show no benefit at all.
    trips = 100 * (500**0.5 - 10)
    hours = 1.2 * (1000 + trips) * (20 - 20_000 / trips) / 2 / 60
    overrides = {"road_design.elasticity": -1, "road_design.objectives": ["person_hours"], "assignment.gap": 1e-9}
    result = run(DESIGN + PRICES + "vehicle_km = 0.1", overrides=overrides | {"road_design.weights": {}})
    row = result.tables["appraisal"].iloc[0]
    assert row["time_benefit"] == pytest.approx(BENEFIT * hours / 100, rel=1e-5)
    assert row["driving_benefit"] == pytest.approx(-(trips - 1000) * 10 * 0.1 * 3000 * ANNUITY / 1e6, rel=1e-5)


def test_a_toll_only_changes_hands(run):
    tolled = '[assignment]\nminutes_per_toll = 4\n[[what_if.roads]]\nlinks = "out"\ntoll = 3\n'
    effects = run(tolled + PRICES).tables["appraisal_effects"].iloc[0]
    assert effects[["hours_saved", "charge_hours"]].tolist() == pytest.approx([-240, 240])


def test_a_day_counts_each_period_once(run):
    day = "[day]\nperiods.am = { hours = 2, share = 0.5 }\nperiods.rest = { hours = 10, share = 0.5 }\n"
    result = run(day + WIDER + PRICES, overrides={"demand.scale": 4})
    # 2,000 vehicles save 5 minutes, and the 2,000 that come at 200 an hour save 1.
    assert result.indicators["benefits"] == pytest.approx(1.2 * 200 * 300 * 10 * ANNUITY / 1e6)


def test_casualties_and_carbon_are_those_of_the_study(run):
    prices = PRICES + "fatality = 1e6\ntonne_co2 = 100\ndays_per_year = 365\nhours_per_day = 11.4\n"
    before, after = run(prices), run('[[what_if.roads]]\nlinks = "out"\nspeed_limit_kmh = 30\n' + prices)
    fall = {name: before.indicators[name] - after.indicators[name] for name in ("fatalities", "co2_kg")}
    row = after.tables["appraisal"].iloc[0]
    assert fall["fatalities"] > 0
    assert row["casualty_benefit"] == pytest.approx(fall["fatalities"] * ANNUITY)
    assert row["carbon_benefit"] == pytest.approx(fall["co2_kg"] * 11.4 * 365 * 0.1 * ANNUITY / 1e6)
    assert "does harm of" in after.finding


def test_trips_that_lose_their_way_are_no_saving(run, tmp_path):
    (tmp_path / "both.csv").write_text("origin,destination,trips\nA,B,1000\nB,A,500\n")
    result = run('[[what_if.roads]]\nlinks = "out"\nclose = true\n' + PRICES, overrides={"demand.source": "both.csv"})
    assert "That ignores the loss to 1,000 trips that it leaves without a way." in result.finding
    assert result.tables["appraisal"]["time_benefit"].item() == pytest.approx(0, abs=1e-9)
    assert any("1,000 trips lose their only way" in each for each in result.warnings)


def test_a_saving_within_the_noise_of_the_solver_says_so(root):
    wider = {"what_if.roads": [{"links": 1, "capacity_factor": 1.01}], "appraisal.preset": "uk-tag-2023"}
    result = gt.run(root / "scenarios/sioux-falls-traffic.toml", overrides=wider | {"assignment.gap": 1e-3}, workers=1)
    assert "too small to tell from the solver's noise" in result.finding


def test_more_buses_against_their_running_cost(transit):
    often = '[[what_if.transit]]\nroutes = "A"\nheadway_minutes = 10\n' + PRICES
    row = transit(often + "service_hour = 50").tables["appraisal"].iloc[0]
    # 60 riders wait 5 minutes less, for 1.4 more bus-hours.
    assert row[["benefits", "costs"]].tolist() == pytest.approx([50 * 3000 * ANNUITY / 1e6, 70 * 3000 * ANNUITY / 1e6])
    assert "before the cost of running it, which has no price" in transit(often).finding


@pytest.mark.parametrize("objective", ["riders", "paper"])
def test_headway_plans_are_scored_again_as_they_were_found(transit, objective):
    ranges = "[sensitivity]\ndemand.scale = [0.5, 1.000001]\n"
    result = transit(
        f'[headways]\nobjective = "{objective}"\nfleet = 6\ncrowding = 0\n{PRICES}service_hour = 5\n{ranges}'
    )
    effects, cases = result.tables["appraisal_effects"].iloc[0], result.tables["sensitivity_cases"]
    assert effects["hours_saved"] == pytest.approx(66 * result.indicators["minutes_saved"] / 60)
    central, half, same = cases[cases["design"] == "optimised"]["benefits"]
    assert abs(central) > 0.1
    assert (half, same) == pytest.approx((central / 2, central), rel=1e-5)


@pytest.mark.parametrize(
    ("unit", "currency", "value"),
    [
        ("million EUR", "EUR", 1e6),
        ("M€", "EUR", 1e6),
        ("£bn", "GBP", 1e9),
        ("thousands of BRL", "R$", 1e3),
        ("usd", "USD", 1),
    ],
)
def test_a_cost_unit_in_the_currency_needs_no_rate(unit, currency, value):
    assert AppraisalTable(currency=currency, person_hour=1).unit_value(unit) == value


@pytest.mark.parametrize("unit", ["", "million", "million GBP", "million $", "100 EUR", "crore EUR"])
def test_any_other_unit_is_refused_before_the_search(tmp_path, unit):
    path = write(tmp_path, DESIGN.replace("million EUR", unit) + PRICES)
    with pytest.raises(InputError, match="`cost_unit_value`"):
        gt.run(path, progress=lambda *_: pytest.fail("It began to solve."))


def test_a_rate_converts_the_costs_and_must_not_contradict_their_unit(run):
    text = DESIGN + PRICES + "cost_unit_value = 1.2e6"
    assert run(text.replace("million EUR", "million GBP")).indicators["costs"] == pytest.approx(24)
    with pytest.raises(InputError, match="makes each 1,200,000 EUR"):
        run(text)


def test_money_shows_its_unit_and_two_digits():
    assert [money(each, "EUR") for each in (1234.5, -5.55001, 0.01234, 0.9999, -1e-9)] == [
        "1.2 billion EUR",
        "−5.6 million EUR",
        "12,000 EUR",
        "1 million EUR",
        "0 EUR",
    ]
