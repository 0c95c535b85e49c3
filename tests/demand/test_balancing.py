import numpy as np
import pytest
from scipy.optimize import linprog

from geotransit.demand.balancing import balance
from geotransit.demand.gravity.growth import grow_matrix
from geotransit.demand.open_pairs import overloaded
from geotransit.demand.rounding import round_trips, rounded
from geotransit.demand.trip_ends import PatternSettings, distribute
from geotransit.model.errors import InputError
from tests.demand.cases import assert_totals, matrix, region, sum_matrix, totals


def furness(seed, rows, columns, sweeps=2000):
    trips = np.array(seed, dtype=float)
    for _ in range(sweeps):
        trips *= columns / trips.sum(axis=0)
        trips *= (rows / trips.sum(axis=1))[:, None]
    return trips


@pytest.mark.parametrize("shape", [(1, 4), (4, 1), (7, 5), (30, 260)])
def test_balancing_agrees_with_plain_furness(shape):
    rng = np.random.default_rng(1)
    logs, wanted = rng.normal(0, 2, shape), rng.lognormal(0, 3, shape)
    rows, columns = wanted.sum(axis=1), wanted.sum(axis=0)
    found = balance(logs, rows, columns)
    np.testing.assert_allclose(found.trips, furness(np.exp(logs), rows, columns), rtol=1e-7)
    np.testing.assert_allclose(np.log(found.trips), logs + found.row_logs[:, None] + found.column_logs, atol=1e-9)


@pytest.mark.parametrize(("zones", "beta"), [(12, 50), (12, 1e4), (40, 300), (230, 40)])
def test_deterrence_that_underflows_tends_to_the_cheapest_matrix(zones, beta):
    observed, km = (each.to_numpy() for each in region(zones, zones))
    rows, columns = observed.sum(axis=1), observed.sum(axis=0)
    trips = balance(-beta * km, rows, columns).trips
    assert_totals(trips, rows, columns)
    if zones < 100:
        least = linprog(km.ravel(), A_eq=sum_matrix(zones, zones), b_eq=np.append(rows, columns)).fun
        assert (trips * km).sum() == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("seed", range(40))
def test_closed_pairs_give_the_limit_of_furness_and_an_account_of_it(seed, journal):
    rng = np.random.default_rng(seed)
    allowed = (rng.random((6, 6)) < 0.25) | np.eye(6, dtype=bool)
    rows, columns = rng.uniform(1, 9, (2, 6))
    columns *= rows.sum() / columns.sum()
    feasible = linprog(
        np.zeros(allowed.sum()), A_eq=sum_matrix(6, 6)[:, allowed.ravel()], b_eq=np.append(rows, columns)
    ).success
    assert (overloaded(allowed, rows, columns) is None) == feasible
    found = distribute(np.where(allowed, 0.0, -np.inf), rows, columns, totals(rows).index)
    assert found.converged
    assert bool(journal.warnings) != feasible
    np.testing.assert_allclose(found.trips, furness(allowed, rows, columns), atol=0.02)


def test_totals_that_force_open_pairs_to_zero_are_met():
    with np.errstate(divide="ignore"):
        found = balance(np.log(np.triu(np.ones((5, 5)))), np.ones(5), np.ones(5))
    np.testing.assert_allclose(found.trips, np.eye(5), atol=1e-8)


@pytest.mark.parametrize(("rule", "total"), [("productions", 30), ("attractions", 60), ("mean", 45)])
def test_growth_keeps_cross_ratios_and_states_its_rule(rule, total, journal):
    trips = grow_matrix(matrix([[4, 1], [2, 3]]), totals([10, 20]), totals([45, 15]), PatternSettings(scale_to=rule))
    (a, b), (c, d) = trips.trips.to_numpy()
    assert a * d / (b * c) == pytest.approx(6)
    assert_totals(trips.trips, np.array([1, 2]) * total / 3, np.array([3, 1]) * total / 4)
    assert rule in journal.assumptions[0].text


def test_growth_names_what_empty_pairs_make_impossible(journal):
    observed, rows, columns = matrix([[5, 0], [2, 3]]), totals([10, 5]), totals([6, 9])
    with pytest.raises(InputError, match=r"zones 1 must send 10\.0 trips.* 1, receive 6\.0.*observed_zeros"):
        grow_matrix(observed, rows, columns)
    with pytest.raises(InputError, match=r"zones 2 must send 5\.0 trips, but have no pair"):
        grow_matrix(matrix([[5, 1], [0, 0]]), rows, columns)
    assert_totals(grow_matrix(observed, rows, columns, PatternSettings(observed_zeros=0.5)).trips, rows, columns)
    assert any("1 pairs of zones have no observed trips, and count as 0.5" in text for text in journal.warnings)


@pytest.mark.parametrize("seed", range(30))
def test_rounding_moves_every_cell_and_total_by_less_than_one(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 25, 2)
    trips = rng.lognormal(0, 2, shape) * (rng.random(shape) < 0.7)
    whole = rounded(trips, seed)
    assert (whole == np.rint(whole)).all()
    for axis in ((), 0, 1, (0, 1)):
        assert np.abs((whole - trips).sum(axis)).max() < 1


def test_rounding_keeps_whole_totals_and_the_long_trips():
    observed, km = region(150, 0, mean=0.3)
    rows, columns = observed.to_numpy().sum(axis=1), observed.to_numpy().sum(axis=0)
    smooth = matrix(balance(-0.2 * km.to_numpy(), rows, columns).trips)
    whole = round_trips(smooth)
    assert_totals(whole, rows, columns, rtol=0)
    assert (whole * km).sum(axis=None) == pytest.approx((smooth * km).sum(axis=None), rel=0.02)
    assert whole.equals(round_trips(smooth))


def test_rounding_is_unbiased():
    trips = np.array([[0.1, 0.7, 2.2], [0.9, 0.05, 0.4]])
    np.testing.assert_allclose(np.mean([rounded(trips, seed) for seed in range(2000)], axis=0), trips, atol=0.035)
