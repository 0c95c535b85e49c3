import zipfile
from pathlib import Path

import pytest

import geotransit as gt
from tests.studies.appraisal.two_zones import BENEFIT, COST, DESIGN, PRICES, WIDER, write


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    return [gt.run(write(folder, text), workers=1) for text in (PRICES, WIDER + PRICES + COST)]


def test_results_of_format_1_are_appraised_against_each_other(tmp_path):
    """The two zones before and after the wider road, as stored by the first release that appraises."""
    with zipfile.ZipFile(Path(__file__).with_name("appraised_v1.zip")) as stored:
        stored.extractall(tmp_path)
    result = gt.compare(tmp_path / "before", tmp_path / "after")
    assert result.indicators["net_present_value"] == pytest.approx(BENEFIT - 20)
    assert "a net gain of 35 million EUR" in result.finding


def test_the_way_back_is_worth_the_opposite(pair):
    before, after = pair
    result = gt.compare(after, before)
    assert result.indicators["net_present_value"] == pytest.approx(20 - BENEFIT)
    assert not any("[appraisal]" in each and "differ" in each for each in result.warnings)


def test_growth_is_not_taken_for_a_benefit_unannounced(run, pair):
    result = gt.compare(pair[0], run(WIDER + PRICES, overrides={"demand.scale": 1.2}))
    assert result.indicators["benefits"] == pytest.approx(BENEFIT * 1100 * 4 / 5000)
    assert any("other trips for reasons beside the change" in each for each in result.warnings)


def test_two_design_studies_differ_by_their_preferred_designs(run):
    wide, wider = run(DESIGN + PRICES), run(DESIGN.replace("= 2, cost = 20", "= 5, cost = 30") + PRICES)
    assert gt.compare(wide, wider).indicators["net_present_value"] == pytest.approx(BENEFIT * 3 / 5 - 10)


@pytest.mark.parametrize(
    ("before", "reason"),
    [
        ("", "was run without [appraisal]"),
        (PRICES.replace("EUR", "CHF"), "priced in CHF and EUR"),
        ("[day]\n" + PRICES, "the same number of hours"),
    ],
)
def test_results_that_do_not_match_are_compared_without_money(run, pair, before, reason):
    result = gt.compare(run(before), pair[1])
    assert "net_present_value" not in result.indicators
    assert any(reason in each for each in result.warnings)
