import numpy as np
import pandas as pd
import pytest

from geotransit import InputError, link_emissions, make_fleet, read_emission_factors
from geotransit.impacts.emissions import make_curve


def own_factors(tmp_path, *rows):
    path = tmp_path / "factors.csv"
    path.write_text("\n".join(["vehicle,pollutant,grams_per_km,a", *rows]))
    return read_emission_factors(path)


def test_every_curve_gives_its_check_value(root):
    checks = pd.read_csv(root / "geotransit/formats/tables/emission_curves.csv")["at_50_kmh"]
    grams = [make_curve(row)(np.array([50.0]))[0] for row in read_emission_factors().to_dict("records")]
    np.testing.assert_allclose(grams, checks, rtol=5e-5)


def test_speed_is_clamped_short_of_the_pole(journal):
    fleet = make_fleet(read_emission_factors(), {"petrol car Euro 3": 1})
    slow, lowest, highest, pole = fleet.grams_per_km("co_kg", np.array([0.0, 10, 130, 142.77]))
    assert (slow, pole) == (lowest, highest)
    assert highest == pytest.approx((71.7 + 11.4 * 130) / (1 + 35.4 * 130 - 0.248 * 130**2))


def test_links_emit_by_flow_length_and_share():
    links = pd.DataFrame({"flow": 1000.0, "length_km": 5.0, "minutes": 6.0, "connector": [False, True]})
    fleet = make_fleet(read_emission_factors(), {"petrol car Euro 6": 3, "rigid lorry 14-20 t Euro VI": 1})
    emitted = link_emissions(links, fleet)
    assert emitted["nox_kg"][0] == pytest.approx(5 * (0.75 * 0.027853 + 0.25 * 0.37586), rel=1e-4)
    assert emitted["co2_kg"][0] == pytest.approx(5 * 3.17 * (0.75 * 56.218 + 0.25 * 174.54), rel=1e-4)
    assert not emitted.iloc[1].any()


def test_a_link_without_time_or_length_emits_a_finite_amount(journal):
    links = pd.DataFrame({"flow": 10.0, "length_km": [1.0, 0.0], "minutes": 0.0, "connector": False})
    assert np.isfinite(link_emissions(links, make_fleet(read_emission_factors()))).all(axis=None)


def test_own_factors_may_be_numbers_or_formulas(tmp_path):
    fleet = make_fleet(own_factors(tmp_path, "van,CO2,200,", "van,NOx,a/v + exp(0),50"))
    assert fleet.grams_per_km("co2_kg", np.array([25.0])) == 200
    assert fleet.grams_per_km("nox_kg", np.array([25.0])) == 3


def test_a_pollutant_that_one_vehicle_lacks_is_left_out_with_a_warning(journal):
    fleet = make_fleet(read_emission_factors(), {"petrol car Euro 3": 1, "diesel car Euro 6": 1})
    assert set(fleet.curves) == {"co_kg", "co2_kg"}
    assert any("NOx is left out" in warning and "Euro 3" in warning for warning in journal.warnings)


@pytest.mark.parametrize(
    ("formula", "message"),
    [("open(v)", "may use only"), ("v.real", "may use only"), ("2 +", "may use only"), ("50 - v", "negative")],
)
def test_bad_formulas_are_refused(tmp_path, formula, message):
    with pytest.raises(InputError, match=message):
        make_fleet(own_factors(tmp_path, f"van,CO,{formula},1"))


def test_an_unknown_vehicle_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'diesel car Euro 6'"):
        make_fleet(read_emission_factors(), {"diesel Euro 6": 1})
