from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from geotransit.demand.balancing import balance
from geotransit.demand.fuzzy.forecast import fuzzy_forecast
from geotransit.demand.fuzzy.inputs import Conditions, FuzzySettings
from geotransit.demand.fuzzy.radial_basis import fit_radial_basis
from geotransit.demand.fuzzy.trapezoids import defuzzify
from geotransit.demand.gravity.model import GravitySettings, gravity
from geotransit.model.errors import InputError
from tests.demand.cases import matrix, region, totals

INF = np.inf
pytestmark = pytest.mark.usefixtures("journal")


def on_pairs(values, elsewhere=0.0):
    """Values for the pairs 15, 16, 25, 26, 35, 36, 45 and 46."""
    whole = np.full((6, 6), elsewhere)
    whole[:4, 4:] = np.reshape(values, (4, 2))
    return matrix(whole)


def of_pairs(trips):
    return trips.to_numpy()[:4, 4:].ravel()


def conditions(productions, attractions, near, far):
    times = on_pairs([near, far, far, near, far, near, near, far], INF)
    return Conditions(totals([*productions, 0, 0]), totals([0, 0, 0, 0, *attractions]), times)


OBSERVED = {"1": on_pairs([240, 160, 200, 300, 200, 300, 60, 40]), "2": on_pairs([420, 280, 160, 240, 40, 60, 120, 80])}
NOW = {"1": conditions([400, 500, 500, 100], [700, 800], 3, 5), "2": conditions([700, 400, 100, 200], [500, 900], 3, 5)}
LATER = {
    "1": conditions([600, 600, 500, 150], [900, 950], 2.5, 4),
    "2": conditions([900, 500, 150, 250], [700, 1100], 2.5, 4),
}


def example(*limits, later=LATER, **settings):
    capacity = on_pairs([*limits, *[INF] * (8 - len(limits))], INF)
    return fuzzy_forecast(OBSERVED, NOW, later, FuzzySettings(folds=0, **settings), future_capacity=capacity)


def test_both_defuzzifications():
    trapezoids = [[2, 3, 3.5, 4], [230, 240, 245, 250]]
    assert defuzzify(trapezoids) == pytest.approx([3, 240])
    assert defuzzify(trapezoids, "possibilistic") == pytest.approx([19 / 6, 1450 / 6])
    with pytest.raises(InputError, match="trapezoids 1 do not rise"):
        defuzzify([[190, 200, 20, 210]])


def test_the_example_comes_back():
    future = example().future
    expected = {
        "predicted": (
            [298.792, 209.427, 208.763, 300.000, 172.528, 254.967, 77.318, 50.034],
            [422.670, 288.942, 163.758, 233.074, 48.688, 68.955, 117.669, 80.423],
        ),
        "trips": (
            [355.412, 244.588, 248.866, 351.134, 204.000, 296.000, 91.722, 58.278],
            [404.445, 495.555, 140.805, 359.195, 42.392, 107.608, 112.359, 137.641],
        ),
    }
    for step, values in expected.items():
        np.testing.assert_allclose([of_pairs(each) for each in getattr(future, step).values()], values, atol=5e-4)
    assert future.satisfaction == future.bound == 1


def test_balancing_the_papers_own_predictions_gives_its_table_3():
    printed = [318.709, 263.204, 281.775, 300.404, 235.419, 256.766, 69.095, 53.881]
    table_3 = np.reshape([310.5853, 284.4147, 277.2482, 327.7518, 224.0430, 270.9570, 83.12359, 71.87641], (4, 2))
    found = balance(np.log(printed).reshape(4, 2), table_3.sum(axis=1), table_3.sum(axis=0)).trips
    np.testing.assert_allclose(found, table_3, atol=1e-3)


@pytest.mark.parametrize(("limit", "pair_factors"), [(755, False), (700, True)])
def test_a_shared_capacity_binds_and_changes_both_commodities(limit, pair_factors):
    free, bound = example().future, example(limit, pair_factors=pair_factors).future
    before, after = (np.array([of_pairs(each)[0] for each in year.trips.values()]) for year in (free, bound))
    assert before.max() < limit < before.sum()  # Neither commodity would fill the pair alone.
    assert after.sum() == pytest.approx(limit, abs=1e-4)
    assert (after < before - 1).all()
    assert bound.capacities["full"].tolist() == [True]
    assert (bound.satisfaction == 1) == pair_factors
    assert bound.bound == 1


def best_factors(year, capacity, bands=None):
    """Lambda by a general solver, straight from the paper's statement of the model."""
    seeds = np.array(list(year.predicted.values()))
    count, zones = seeds.shape[:2]
    goals, limited = year.goals, np.isfinite(capacity)

    def trips(x):
        rows, columns = np.exp(x[1:]).reshape(2, count, zones)
        return seeds * rows[:, :, None] * columns[:, None, :]

    def slack(x):
        sums = []
        for each in trips(x):
            sums += [
                each.sum(axis=1),
                each.sum(axis=0),
                [] if bands is None else np.bincount(bands.ravel(), each.ravel()),
            ]
        sums = np.concatenate(sums)
        miss = (sums[sums > 0] - goals["target"].to_numpy()) / goals["tolerance"].to_numpy()
        return np.concatenate([1 - x[0] - miss, 1 - x[0] + miss, (capacity - trips(x).sum(axis=0))[limited] / 10])

    size = 1 + 2 * count * zones
    found = minimize(
        lambda x: -x[0],
        np.zeros(size),
        bounds=[(-50, 1)] + [(-4, 4)] * (size - 1),
        constraints={"type": "ineq", "fun": slack},
        options={"maxiter": 300, "ftol": 1e-9},
    )
    assert slack(found.x).min() > -1e-5
    return found.x[0]


@pytest.mark.parametrize("seed", range(8))
def test_lambda_is_as_high_as_a_general_solver_finds(seed):
    rng = np.random.default_rng(seed)
    km = region(4, seed)[1]
    if seed % 2:
        km.iloc[0, 1] = km.iloc[2, 3] = km.iloc[3, 0] = INF
    observed = {name: matrix(rng.uniform(20, 100, (4, 4))) * np.isfinite(km) for name in "ab"}
    present = {
        name: Conditions(*(trips.sum(axis=axis) * rng.uniform(0.97, 1.03, 4) for axis in (1, 0)), km)
        for name, trips in observed.items()
    }
    capacity = np.full((4, 4), INF)
    capacity[1, 1:3] = 0.9 * sum(observed.values()).to_numpy()[1, 1:3]
    start = float(np.median(km[km < INF].stack().dropna()))
    settings = FuzzySettings(tolerance=40, time_bands=[start], folds=0)
    year = fuzzy_forecast(observed, present, None, settings, capacity=matrix(capacity)).present
    assert year.converged
    assert year.satisfaction == pytest.approx(
        best_factors(year, capacity, (km.to_numpy() >= start).astype(int)), abs=1e-4
    )
    assert year.satisfaction <= year.bound < 1
    assert (sum(year.trips.values()).to_numpy() <= capacity * (1 + 1e-12)).all()
    freed = settings.model_copy(update={"pair_factors": True})
    relaxed = fuzzy_forecast(observed, present, None, freed, capacity=matrix(capacity)).present
    assert relaxed.satisfaction == pytest.approx(year.bound, abs=1e-4)


def test_unequal_sums_are_shared_among_the_tolerances():
    later = LATER | {"1": conditions([600, 600, 500, 150], [900, 962], 2.5, 4)}
    future = example(later=later).future
    assert future.satisfaction == future.bound == pytest.approx(1 - 12 / (6 * 5))
    assert (future.goals.query("commodity == '2'")["satisfaction"] == 1).all()


def test_closed_pairs_that_limit_the_totals_are_found():
    # Zone 1 can only send its 1,500 trips to zone 5, which takes 1,494 once the others send it none.
    later = {name: conditions([750, 300, 300, 150], [747, 753], 2.5, 4) for name in OBSERVED}
    future = example(INF, 0, later=later).future
    assert future.satisfaction == pytest.approx(0.7, abs=1e-4)
    assert future.bound == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("limits", "later", "message"),
    [
        ((700, 700), LATER, r"1 to 5 \(700\.0\), 1 to 6 \(700\.0\); the productions of zones 1 .* 10\.0\d times"),
        (
            (),
            LATER | {"2": conditions([900, 500, 150, 250], [700, 1400], 2.5, 4)},
            r"'2' \(1,800\.0 in all\).*'2' \(2,100\.0",
        ),
        ((700,), LATER, r"Scaling the predictions cannot .*1 to 5.*pair_factors"),
        ((0, 0), LATER, r"productions of zones 1 for '2'"),
    ],
)
def test_what_conflicts_is_named(limits, later, message):
    with pytest.raises(InputError, match=message):
        example(*limits, later=later)


def test_the_examples_present_is_inconsistent_and_says_so(journal):
    assert example().present.satisfaction == 0
    assert "time bands 0 to 5, 5 and more for '2'" in " ".join(journal.warnings)
    with pytest.raises(InputError, match="present cannot be matched"):
        example(later=None)


def test_a_zones_own_tolerance_counts():
    loose = replace(conditions([600, 600, 500, 150], [900, 1000], 2.5, 4), tolerance=totals([np.nan] * 5 + [75]))
    assert example(later=LATER | {"1": loose}).future.satisfaction == pytest.approx(0.5)


def test_centres_agree_with_the_pseudo_inverse():
    rng = np.random.default_rng(0)
    features, trips, new = rng.random((30, 3)), rng.uniform(0, 100, 30), rng.random((9, 3))
    for centres in (features, features[:7]):
        model = fit_radial_basis(features, trips, centres, most=500, width=0.5, smoothing=0)
        known, unknown = (np.exp(-2 * cdist(each, centres, "sqeuclidean")) for each in (features, new))
        np.testing.assert_allclose(model.predict(new), unknown @ np.linalg.pinv(known) @ trips, rtol=1e-6)
    assert len(fit_radial_basis(features, trips, features, most=4, width=0.5, smoothing=0).centres) == 4


def test_predictions_are_never_negative(journal):
    observed, km = region(15, 0, mean=2)
    now = {"all": Conditions(observed.sum(axis=1), observed.sum(), km)}
    forecast = fuzzy_forecast({"all": observed}, now, now, FuzzySettings(folds=0))
    assert forecast.future.predicted["all"].min(axis=None) > 0
    assert "are negative or nearly 0" in next(iter(journal.warnings))


def test_left_out_pairs_expose_a_fit_that_only_memorises():
    counts, km = region(6, 1)
    observed = gravity(counts.sum(axis=1), counts.sum(), km, GravitySettings(beta=0.2)).trips
    now = {"all": Conditions(observed.sum(axis=1), observed.sum(), km)}
    forecast = fuzzy_forecast({"all": observed}, now, settings=FuzzySettings(width=0.2))
    np.testing.assert_allclose(forecast.present.predicted["all"], observed, atol=0.05)
    errors = forecast.held_out.iloc[0]
    assert errors["gravity_rmse"] < 1e-4
    assert errors["fuzzy_rmse"] > 1
