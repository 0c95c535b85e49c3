import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from geotransit.demand.fit import fit_measures
from geotransit.demand.gravity.model import GravitySettings, calibrate_gravity, gravity
from geotransit.formats.matrices.reader import MatrixOptions, read_matrix
from geotransit.model.errors import InputError
from geotransit.model.zones.matrices import labelled, with_intrazonal
from tests.demand.cases import assert_totals, matrix, region, sum_matrix, totals

INF = np.inf
GIVEN = GravitySettings(beta=0.1)


@pytest.mark.parametrize(("curve", "beta", "common"), [("exponential", 0.24177, 0.8171), ("power", 1.21440, 0.8424)])
def test_leeds_on_the_national_grid(shared, curve, beta, common):
    zones = pd.read_csv(shared / "data/leeds/leeds_centroids.csv", index_col=0)
    places = gpd.GeoSeries.from_xy(zones["X"], zones["Y"], crs=4326).to_crs(27700).get_coordinates() / 1000
    km = with_intrazonal(labelled(cdist(places, places), zones.index))
    options = MatrixOptions(origin="geo_code1", destination="geo_code2", value="all")
    observed = read_matrix(shared / "data/leeds/leeds_od.csv", options, zone_ids=zones.index)
    fitted = calibrate_gravity(observed, km, GravitySettings(deterrence=curve))
    trips = gravity(observed.sum(axis=1), observed.sum(), km, fitted).trips
    assert round(fitted.beta, 5) == beta
    assert round(fit_measures(trips, observed, km)["common_part"], 4) == common


@pytest.mark.parametrize("curve", ["exponential", "power", "gamma"])
@pytest.mark.parametrize("seed", range(3))
def test_calibration_is_a_poisson_regression(curve, seed):
    observed, km = region(7, seed)
    counts, costs = observed.to_numpy().ravel(), km.to_numpy().ravel()
    terms = {"exponential": [costs], "power": [np.log(costs)], "gamma": [costs, np.log(costs)]}[curve]
    design = np.vstack([-np.array(terms), sum_matrix(7, 7)[:-1]]).T
    best = minimize(
        lambda x: np.exp(design @ x).sum() - counts @ design @ x,
        np.zeros(design.shape[1]),
        jac=lambda x: (np.exp(design @ x) - counts) @ design,
        hess=lambda x: design.T * np.exp(design @ x) @ design,
        method="trust-exact",
    ).x
    fitted = calibrate_gravity(observed, km, GravitySettings(deterrence=curve))
    np.testing.assert_allclose([fitted.beta, fitted.alpha][: len(terms)], best[: len(terms)], atol=1e-5)
    trips = gravity(observed.sum(axis=1), observed.sum(), km, fitted).trips
    np.testing.assert_allclose(trips.to_numpy().ravel(), np.exp(design @ best), rtol=1e-4)


@pytest.mark.parametrize(("zones", "unit", "beta"), [(20, 1000, 0.3), (20, 1e-3, 0.3), (20, 1, 4.0), (250, 1, 1.5)])
def test_calibration_recovers_beta_in_any_unit(zones, unit, beta):
    observed, km = region(zones, 5)
    trips = gravity(observed.sum(axis=1), observed.sum(), km, GravitySettings(beta=beta)).trips
    assert calibrate_gravity(trips, km * unit).beta * unit == pytest.approx(beta, rel=1e-6)


def test_calibration_refuses_data_that_do_not_determine_it():
    observed, km = region(5, 0)
    for trips, cost in ((observed, km * 0 + 3), (matrix(np.eye(5) * 9), km)):
        with pytest.raises(InputError, match="do not determine"):
            calibrate_gravity(trips, cost)


def test_calibration_owns_up_to_pathless_trips_and_a_rising_curve(journal):
    observed, km = region(6, 0)
    cost = 40 - km
    cost.iloc[0, 0] = INF
    assert calibrate_gravity(observed, cost).beta < 0
    assert f"{observed.iloc[0, 0]:,.1f} observed trips are on 1 pairs" in next(iter(journal.warnings))
    assert "rise with cost" in list(journal.warnings)[1]


def test_stranded_zones_are_counted(journal):
    cost = matrix([[1, 2, INF, INF], [2, 1, INF, INF], [INF, INF, 0, INF], [INF, INF, INF, 0]])
    found = gravity(totals([10, 30, 7, 0]), totals([21, 21, 0, 5]), cost, GIVEN)
    assert_totals(found.trips, [10, 30, 0, 0], [20, 20, 0, 0])
    assert found.trips_left_out == 7
    leaving, arriving = journal.warnings
    assert "7.0 trips are left out: 3" in leaving
    assert "5.0 attractions go to other zones: 4" in arriving


def test_an_island_keeps_its_own_trips(journal):
    cost = matrix([[1, 2, INF], [2, 1, INF], [INF, INF, 1]])
    assert_totals(gravity(totals([10, 30, 8]), totals([23, 23, 2]), cost, GIVEN).trips, [10, 30, 8], [20, 20, 8])
    assert "3 (8.0 for 2.0)" in next(iter(journal.warnings))


def test_a_power_curve_survives_free_pairs(journal):
    ends, curve = (totals([10, 20]), totals([12, 18])), GravitySettings(deterrence="power", beta=2)
    trips = gravity(*ends, matrix([[0, 4], [6, 0]]), curve).trips
    pd.testing.assert_frame_equal(trips, gravity(*ends, matrix([[2, 4], [6, 3]]), curve).trips)
    assert "2 pairs cost 0" in next(iter(journal.warnings))


def test_zones_are_matched_by_label():
    observed, km = region(5, 0)
    plain = gravity(observed.sum(axis=1), observed.sum(), km, GIVEN).trips
    shuffled = gravity(observed.sum(axis=1), observed.sum()[::-1].rename(int), km.iloc[::-1], GIVEN).trips
    pd.testing.assert_frame_equal(plain, shuffled)


@pytest.mark.parametrize(
    ("productions", "cost", "message"),
    [
        ([1, -1], [[1, 2], [2, 1]], "productions of zones 2"),
        ([np.nan, 1], [[1, 2], [2, 1]], "productions of zones 1"),
        ([0, 0], [[1, 2], [2, 1]], "0 in every zone"),
        ([1, 1], [[1, -2], [2, 1]], "zones 1 are negative"),
        ([1, 1], [[INF, INF], [INF, INF]], "No zone with productions can reach"),
    ],
)
def test_bad_input_is_named(productions, cost, message):
    with pytest.raises(InputError, match=message):
        gravity(totals(productions), totals([1, 1]), matrix(cost), GIVEN)


def test_fit_measures_on_a_small_case():
    measures = fit_measures(matrix([[6, 4], [4, 6]]), matrix([[8, 2], [2, 8]]), matrix([[1, 5], [5, 1]]))
    assert [measures[name] for name in ("common_part", "rmse", "trip_length_overlap")] == pytest.approx([0.8, 2, 0.8])
