"""Access measures, against plain loops."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, Point

import geotransit as gt

IDS = ["a", "b", "c"]
MINUTES = pd.DataFrame([[99, 10, 20], [10, 0, np.inf], [np.nan, 40, 0]], IDS, IDS)
JOBS = pd.DataFrame({"jobs": {"c": 400, "b": 20, "a": 1}})


@pytest.mark.parametrize(
    ("decay", "expected"),
    [("step", [21, 21, 400]), ("linear", [11, 20.5, 400]), ("exponential", [111, 20.5, 401.25])],
)
def test_decays_give_half_weight_at_the_limit_and_the_own_zone_in_full(decay, expected):
    assert gt.accessibility(MINUTES, JOBS, 10, decay)["reached"].tolist() == pytest.approx(expected)


def test_those_who_reach_none_stay_in_the_quantiles_but_not_in_the_mean():
    nearest = gt.time_to_nearest(MINUTES, JOBS.loc[["c"]])
    assert nearest["nearest_minutes"].tolist() == pytest.approx([20, np.nan, 20], nan_ok=True)
    (row,) = gt.access_by_group(nearest, pd.DataFrame({"all": [1, 6, 3]}, IDS)).itertuples()
    assert (row.mean, row.lower_quartile, row.none_percent) == (20, 20, 60)
    assert np.isnan(row.median)


@settings(derandomize=True, deadline=None, database=None, max_examples=15)
@given(st.integers(0, 10_000), st.integers(2, 9))
def test_groups_agree_with_a_list_of_every_person(seed, count):
    rng, ids = np.random.default_rng(seed), list(range(count))
    slow = pd.DataFrame(rng.uniform(0, 60, (count, count)), ids, ids)
    jobs, people = (pd.DataFrame({name: rng.integers(1, 30, count)}) for name in ("jobs", "all"))
    before, after = (gt.accessibility(each, jobs[::-1], 30) for each in (slow, 0.8 * slow))
    by_loop = [sum(jobs["jobs"][end] for end in ids if end == start or slow.loc[start, end] <= 30) for start in ids]
    assert before["reached"].tolist() == by_loop
    each_before, each_after = (np.repeat(each["reached"].to_numpy(), people["all"]) for each in (before, after))
    (row,) = gt.access_by_group(before, people).itertuples()
    assert row.mean == pytest.approx(each_before.mean())
    assert row.median == np.sort(each_before)[(len(each_before) - 1) // 2]
    (row,) = gt.gains_by_group(gt.access_change(before, after), people, 0).itertuples()
    assert (row.gain_percent, row.lose_percent) == pytest.approx((100 * (each_after > each_before).mean(), 0))


def test_walks_go_round_by_the_streets(journal):
    corners = [(0, 0), (0, 900), (300, 900), (300, 0)]
    ways = gpd.GeoDataFrame({"from_node": [1], "to_node": [2]}, geometry=[LineString(corners)], crs=32631)
    places = [Point(0, 0), Point(300, 0), Point(0, -1200)]
    zones = gt.make_zones(gpd.GeoDataFrame({"zone_id": IDS}, geometry=places, crs=32631).pipe(_at_meridian))
    minutes = gt.walk_minutes(zones, streets=gt.walk_network(_at_meridian(ways)))
    assert minutes.loc["a"].tolist() == pytest.approx([0, 2100 / 75, 1200 / 60], rel=1e-3)
    assert "1 zones lie beyond the streets" in next(iter(journal.warnings))


def _at_meridian(frame):
    return frame.set_geometry(frame.translate(500_000, 5_000_000))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((MINUTES, JOBS.rename({"a": "z"})), "unknown zones z"),
        ((MINUTES, JOBS.assign(name="x")), "not numbers: name"),
        ((MINUTES, JOBS.assign(jobs=[1, np.nan, 2])), "zones b are blank"),
        ((-MINUTES, JOBS), "are negative"),
        ((MINUTES, JOBS, 0), "above 0"),
        ((MINUTES, JOBS, 10, "gauss"), "no decay"),
    ],
)
def test_faults_are_named(arguments, message):
    with pytest.raises(gt.InputError, match=message):
        gt.accessibility(*arguments)
