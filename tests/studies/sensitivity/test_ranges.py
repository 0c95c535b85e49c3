import pandas as pd
import pytest

import geotransit as gt
from geotransit.model.errors import InputError
from geotransit.studies.scenario import load_scenario
from geotransit.studies.sensitivity.keys import tables_with, value_of
from geotransit.studies.sensitivity.settings import SensitivityTable
from tests.studies.appraisal.two_zones import BENEFIT, DESIGN, PRICES, WIDER, write

RANGES = "[sensitivity.ranges]\ndemand.scale = [0.5, 1.5]\nappraisal.person_hour = [8, 12]\n"


def doubt(result):
    return next(each.text for each in result.passages if each.topic == "doubt")


def test_the_range_of_a_design_worked_by_hand(run):
    result = run(DESIGN + PRICES + RANGES)
    swings = result.tables["sensitivity"]
    # Both the vehicles and the minutes that each saves are in proportion to the trips.
    assert swings["varied_key"].tolist() == ["demand.scale", "appraisal.person_hour"]
    assert swings["at_low"].tolist() == pytest.approx([BENEFIT / 4 - 20, 0.8 * BENEFIT - 20])
    assert swings["at_high"].tolist() == pytest.approx([BENEFIT * 2.25 - 20, 1.2 * BENEFIT - 20])
    assert result.indicators["vehicle_hours_change_least"] == pytest.approx(-2.25 * 5000 / 60)
    assert "the net present value runs from −6.2 to 100 million EUR" in result.finding
    assert "What matters most is the number of trips." in doubt(result)
    assert "It turns into a net loss with the number of trips at ×0.5." in doubt(result)
    assert "to doing nothing" in doubt(result)
    assert "stays ahead in every case" in doubt(result)


def test_the_lead_passes_to_another_design(run):
    limited = DESIGN + "limits = { construction_cost = 25 }\n"
    result = run(limited + '[sensitivity]\n"road_design.sets.road.measures.1.cost" = [15, 30]\n')
    assert "the lead passes to doing nothing with the cost at 30" in doubt(result)


def test_a_case_has_the_figures_of_a_run_with_its_value(run):
    ranges = {
        "road_design.elasticity": -0.5,
        "road_design.periods.peak.scale": 0.8,
        "assignment.minutes_per_length": 0.5,
    }
    text = DESIGN + PRICES + "vehicle_km = 0.1\n"
    tried = run(text, overrides={"sensitivity.ranges": {key: [low, max(low, 0)] for key, low in ranges.items()}})
    cases = tried.tables["sensitivity_cases"].query("end == 'low' and construction_cost > 0").set_index("varied_key")
    for key, low in ranges.items():
        whole = run(text, overrides={key: low}).tables["appraisal"]["benefits"].max()
        assert cases["benefits"][key] == pytest.approx(whole, rel=1e-3)


def test_a_study_without_designs_is_run_again(run):
    result = run(WIDER + '[sensitivity]\nwhat_if.roads.1.capacity_factor = ["50%", "200%"]\n')
    assert [result.indicators[f"mean_speed_kmh_{end}"] for end in ("least", "most")] == pytest.approx([30, 48])
    assert result.indicators["mean_speed_kmh"] == pytest.approx(40)


def test_workers_and_a_cluster_give_the_same_ranges(run):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, host="127.0.0.1", protocol="tcp"
    ) as cluster:
        on_cluster = {"scheduler": cluster.scheduler_address}
        for text, options in ((DESIGN, on_cluster), (WIDER, on_cluster | {"workers": 2}), (WIDER, {"workers": 2})):
            result = run(text + "[sensitivity]\ndemand.scale = [0.5, 1.5]\n", **options)
            figures = (
                result.tables["sensitivity_cases"].query("design != 'today'").groupby("end")["vehicle_hours"].min()
            )
            # Half the trips take 12.5 minutes, and half as many again 17.5.
            assert figures[["low", "high"]].tolist() == pytest.approx([500 * 12.5 / 60, 1500 * 17.5 / 60], rel=1e-12)
            assert not any("scheduler" in each for each in result.warnings)


def test_prices_get_ranges_unasked_and_a_key_turns_that_off(run):
    text = DESIGN + PRICES + "years = 30\n"
    unasked, without = run(text), run(text + "[sensitivity]\ndefaults = false\n")
    assert set(unasked.tables["sensitivity"]["varied_key"]) == {
        f"appraisal.{key}" for key in ("overrun_percent", "discount_percent", "hours_per_day")
    }
    assert "Not tried" in doubt(unasked)
    assert "sensitivity" not in without.tables
    for name, table in without.tables.items():
        pd.testing.assert_frame_equal(unasked.tables[name], table)


def test_an_empty_table_tries_the_default_ranges_whatever_they_cost(run):
    assert "sensitivity" not in run(DESIGN).tables
    keys = run(DESIGN + "[sensitivity]\n").tables["sensitivity"]["varied_key"]
    assert set(keys) == {"road_design.elasticity", "road_design.periods.*.scale"}


def test_a_key_that_moves_nothing_or_cannot_be_scored_is_named(run):
    ranges = '[sensitivity]\nroad_design.evaluations = [10, 20]\ndemand.source = ["trips.csv", "lost.csv"]\n'
    warnings = " ".join(run(DESIGN + ranges).warnings)
    assert "no headline figure depends on road_design.evaluations" in warnings
    assert "demand.source = lost.csv is left out of the ranges" in warnings


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("demand.scael = [1, 2]", "is not a known key. Did you mean 'scale'"),
        ("demand.scale = [-1, 2]", "cannot be -1"),
        ("demand.scale = [2, 1]", "low value first"),
        ("demand.scale = [1, 2, 3]", "a low and a high value"),
        ("transit_line.theta = [0.03, 0.2]", r"no \[transit_line\] table"),
        ("calibration.folds = [2, 3]", "not made again"),
        ("what_if.roads.capacity_factor = [1, 2]", "from 1 to 1"),
        ('what_if.roads.1.toll = ["50%", "200%"]', "no number there"),
    ],
)
def test_a_faulty_range_is_refused_before_any_solving(tmp_path, line, message):
    path = write(tmp_path, f"{WIDER}[sensitivity]\n{line}\n")
    with pytest.raises(InputError, match=message):
        gt.run(path, progress=lambda *_: pytest.fail("It began to solve."))


def test_check_names_a_faulty_range(tmp_path):
    found = gt.check(write(tmp_path, "[sensitivity]\ndemand.scael = [1, 2]\n"), tmp_path / "problems.gpkg")
    assert any("demand.scael" in str(each) for each in found.problems)


def test_ranges_may_be_written_in_several_ways():
    forms = [{"a.b": [1, 2]}, {"a": {"b": [1, 2]}}, {"ranges": {"a": {"b": {"low": 1, "high": 2}}}}]
    assert [SensitivityTable.model_validate(each).ranges for each in forms] == [{"a.b": (1, 2)}] * 3


def test_every_number_of_the_examples_can_be_set_to_itself(root):
    def numbers(value, key):
        if isinstance(value, dict):
            for name, each in value.items():
                yield from numbers(each, f"{key}.{name}")
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield key

    tried = 0
    for path in (root / "scenarios").glob("*.toml"):
        tables = load_scenario(path).tables
        for name, table in tables.items():
            for key in numbers(table.model_dump(exclude_unset=True), name):
                assert tables_with(tables, key, value_of(tables, key)) == tables
                tried += 1
    assert tried > 30
