import pytest

from geotransit.studies.base_year import steps
from tests.studies.appraisal.two_zones import PRICES
from tests.studies.base_year.test_steps import FITTED, ROADS, TRIPS, folder, run

__all__ = ["folder"]
CLOSURE = '[[what_if.roads]]\nlinks = ["n22-n32"]\nclose = true\n'


def test_the_fit_to_counts_is_made_once_for_the_appraisal_and_all_cases(folder, monkeypatch):
    fits, calibrate = [], steps.calibrate
    monkeypatch.setattr(steps, "calibrate", lambda *given, **more: fits.append(1) or calibrate(*given, **more))
    result = run(folder, FITTED + CLOSURE + PRICES + "[sensitivity]\ndistribution.growth = [0.999999, 1.2]\n")
    swing = result.tables["sensitivity"].iloc[0]
    assert len(fits) == 1
    assert swing["at_high"] < swing["at_central"] < 0
    assert swing["at_low"] == pytest.approx(swing["at_central"], rel=0.02)


def test_a_small_study_on_guessed_trips_gets_ranges_unasked(folder):
    unasked, without = (
        run(folder, ROADS + TRIPS + "[assignment]\n"),
        run(folder, ROADS + TRIPS + "[assignment]\n[sensitivity]\ndefaults = false\n"),
    )
    assert set(unasked.tables["sensitivity"]["varied_key"]) == {"distribution.growth", "distribution.purposes.*.beta"}
    assert unasked.indicators["trips_assigned_most"] == pytest.approx(1.2 * without.indicators["trips_assigned"])
    assert unasked.tables["links"].equals(without.tables["links"])
    assert unasked.warnings == without.warnings
