import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from scipy.special import xlogy

from geotransit.demand.three_objective.ansa import AnsaOperators
from geotransit.demand.three_objective.front import FrontSettings, trip_front
from geotransit.demand.three_objective.problem import OBJECTIVES, Problem, Query
from geotransit.formats.matrices.reader import read_matrix
from geotransit.model.errors import InputError
from geotransit.search.metrics import non_dominated
from tests.demand.cases import assert_totals, hong_kong, matrix, region, sum_matrix

OBSERVED, COST = hong_kong()
ROWS, COLUMNS = OBSERVED.sum(axis=1), OBSERVED.sum()


def objectives(trips, observed=OBSERVED, cost=COST):
    trips, observed, cost = (np.ravel(each) for each in (trips, observed, cost))
    return np.array([xlogy(trips, trips).sum(), trips @ cost, (xlogy(trips, trips) - xlogy(trips, observed)).sum()])


def values(front, name=None):
    table = front.designs.set_index("design")[list(OBJECTIVES)]
    return table.to_numpy() if name is None else table.loc[front.design(name)].to_numpy()


def test_the_front_has_the_true_minima_and_real_matrices():
    front = trip_front(OBSERVED, COST)
    assert len(front.designs) == 50
    np.testing.assert_allclose(values(front).min(axis=0), [488_803.91, 536_220, 0], atol=0.005)
    np.testing.assert_allclose(values(front, "deviation"), [503_097.8, 663_060, 0], atol=0.05)
    assert non_dominated(values(front)).all()
    for design in front.designs["design"]:
        assert_totals(front.matrix(design), ROWS, COLUMNS)
        np.testing.assert_allclose(objectives(front.matrix(design)), values(front, design), atol=1e-3)


@pytest.mark.parametrize(
    ("name", "expected"), [("B", [488_909.5, 782_971, 17_014.6]), ("C", [593_268.9, 538_626, 72_955.2])]
)
def test_the_printed_matrices_have_their_printed_objectives(shared, name, expected):
    problem = Problem(OBSERVED.to_numpy(), COST.to_numpy(), ROWS.to_numpy(), COLUMNS.to_numpy())
    printed = read_matrix(shared / f"tables/hong_kong_solution_{name}.csv").to_numpy()
    np.testing.assert_allclose(problem.objectives(printed), expected, atol=0.06)


@pytest.mark.parametrize(
    ("paper", "least", "digits"),
    [
        ((503_821, 660_779, 117), 7.8, 1),
        ((488_909, 782_971, 17_014), 14_668, 0),
        ((593_268, 538_626, 72_955), 68_215, 0),
    ],
)
def test_queries_dominate_the_papers_points(paper, least, digits):
    query = Query(name="answer", max_entropy_term=paper[0], max_cost=paper[1])
    found = objectives(trip_front(OBSERVED, COST, FrontSettings(points=3, queries=[query])).matrix("answer"))
    assert (found <= paper).all()
    assert round(found[2], digits) == least


@pytest.mark.parametrize("minimised", range(3))
@pytest.mark.parametrize("seed", range(6))
def test_queries_agree_with_a_general_solver(minimised, seed):
    observed, cost = region(4, seed)
    observed, rng = observed + 1, np.random.default_rng(seed)
    # Limits a little above an efficient point's values can be met, and often both bind.
    whole = values(trip_front(observed, cost, FrontSettings(points=20)))
    limits = whole[rng.integers(4, 16)] + rng.uniform(0.002, 0.03, 3) * np.ptp(whole, axis=0)
    limited = [index for index in range(3) if index != minimised][: 1 if seed == 0 else 2]
    query = Query(name="q", minimise=OBJECTIVES[minimised], **{f"max_{OBJECTIVES[i]}": limits[i] for i in limited})
    found = values(trip_front(observed, cost, FrontSettings(points=3, queries=[query])), "q")
    sums, start = sum_matrix(4, 4)[:-1], observed.to_numpy().ravel()
    observed, cost = start, cost.to_numpy().ravel()

    def slopes(x):
        return np.array([np.log(x) + 1, cost, np.log(x / start) + 1]) / 100

    best = minimize(
        lambda x: objectives(x, observed, cost)[minimised] / 100,
        start,
        jac=lambda x: slopes(x)[minimised],
        bounds=[(1e-6, None)] * 16,
        constraints=[
            {"type": "eq", "fun": lambda x: sums @ (x - start), "jac": lambda _: sums},
            {
                "type": "ineq",
                "fun": lambda x: (limits - objectives(x, observed, cost))[limited] / 100,
                "jac": lambda x: -slopes(x)[limited],
            },
        ],
        options={"ftol": 1e-11, "maxiter": 500},
    )
    assert (found[limited] <= limits[limited]).all()
    assert found[minimised] == pytest.approx(100 * best.fun, abs=0.02)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (Query(max_cost=500_000), r"least cost is 536,220\.00"),
        (Query(max_entropy_term=480_000), r"least entropy_term is 488,803\.91"),
        (Query(minimise="cost", max_entropy_term=490_000, max_deviation=100), "Raise `max_deviation`"),
        (Query(minimise="entropy_term", max_cost=600_000, max_deviation=100), "Raise `max_deviation`"),
    ],
)
def test_an_impossible_query_says_what_is_possible(query, message):
    with pytest.raises(InputError, match=message):
        trip_front(OBSERVED, COST, FrontSettings(queries=[query]))


def test_limits_at_and_near_the_minima_are_answered():
    queries = [Query(name="a", max_cost=536_220), Query(name="b", max_cost=536_221)]
    queries.append(Query(name="c", minimise="cost", max_deviation=0))
    front = trip_front(OBSERVED, COST, FrontSettings(points=3, queries=queries))
    assert [values(front, name)[1] for name in "abc"] == pytest.approx([536_220, 536_221, 663_060], abs=0.01)
    assert values(front, "b")[2] < values(front, "a")[2] <= values(front, "cost")[2]


@pytest.mark.parametrize("seed", range(4))
def test_the_least_cost_on_sparse_observations_is_that_of_the_whole_programme(seed, journal):
    observed, km = region(45, seed, mean=2)
    cost, used = km.round() if seed % 2 else km, observed.to_numpy().ravel() > 0
    front = trip_front(observed, cost, FrontSettings(points=6))
    ends = np.append(observed.sum(axis=1), observed.sum())
    least = linprog(cost.to_numpy().ravel()[used], A_eq=sum_matrix(45, 45)[:, used], b_eq=ends).fun
    assert front.converged
    assert values(front, "cost")[1] == pytest.approx(least, rel=1e-9)
    assert not front.matrix("compromise").to_numpy().ravel()[~used].any()
    assert f"{(~used).sum():,} pairs of zones have no observed trips, and stay empty" in next(iter(journal.warnings))


def test_future_totals_and_whole_trips():
    rows, columns = ROWS + 100, COLUMNS + 100
    columns.iloc[0] += columns.iloc[-1]
    columns.iloc[-1] = 0
    settings = FrontSettings(points=8, whole_trips=True)
    front = trip_front(OBSERVED, COST, settings, productions=rows, attractions=columns)
    for design in front.designs["design"]:
        trips = front.matrix(design)
        assert_totals(trips, rows, columns, rtol=0)
        assert trips.equals(trips.round())
        np.testing.assert_allclose(objectives(trips), values(front, design))


def test_objectives_that_agree_leave_one_matrix():
    even = matrix(np.full((3, 3), 5))
    assert len(trip_front(even, even).designs) == 1


@pytest.mark.parametrize("exchange_share", [0, 1])
@pytest.mark.parametrize("seed", range(15))
def test_each_ansa_operator_keeps_totals_and_every_cell_at_least_one(exchange_share, seed):
    rng = np.random.default_rng(seed)
    pattern = rng.integers(1, rng.choice([3, 50, 10**6]), rng.integers(1, 9, 2)).astype(float)
    problem = Problem(pattern, rng.random(pattern.shape), pattern.sum(axis=1), pattern.sum(axis=0))
    operators = AnsaOperators(problem, exchange_share, 0.3)
    designs = operators.sample(20, rng)
    for _ in range(30):
        trips = operators.matrices(designs)
        assert trips.min() >= 1
        assert (trips.sum(axis=2) == problem.rows).all()
        assert (trips.sum(axis=1) == problem.columns).all()
        designs = operators.breed(designs, designs, rng)


def test_the_exchange_changes_four_cells_and_the_block_operator_more():
    problem = Problem(OBSERVED.to_numpy(), COST.to_numpy(), ROWS.to_numpy(), COLUMNS.to_numpy())
    parents, rng = [OBSERVED.to_numpy().astype(np.int32).tobytes()] * 200, np.random.default_rng(0)
    changed = []
    for operators in (AnsaOperators(problem, 1, 0), AnsaOperators(problem, 0, 0)):
        changed.append((operators.matrices(operators.breed(parents, parents, rng)) != problem.pattern).sum(axis=(1, 2)))
    assert set(changed[0]) <= {0, 4}
    assert np.median(changed[0]) == 4 < np.median(changed[1])


def test_ansa_nears_the_exact_minima_with_valid_matrices():
    query = Query(name="cheaper", max_cost=620_000)
    front = trip_front(OBSERVED, COST, FrontSettings(method="ansa", queries=[query]))
    best = values(front).min(axis=0)
    assert (best >= [488_803.9, 537_080, 0]).all()
    assert (best <= [489_100, 548_000, 400]).all()
    assert values(front, "cheaper")[1] <= 620_000
    for design in front.designs["design"]:
        assert_totals(front.matrix(design), ROWS, COLUMNS, rtol=0)
        assert front.matrix(design).min(axis=None) >= 1


def test_ansa_follows_its_seed_and_rounds_fractional_totals(journal):
    settings = FrontSettings(method="ansa", population=10, iterations=5)
    one, same, other = (trip_front(OBSERVED * 1.01, COST, settings, seed=seed) for seed in (1, 1, 2))
    assert one.designs.equals(same.designs)
    assert not one.designs.equals(other.designs)
    assert (one.matrix("cost").sum(axis=1) - ROWS * 1.01).abs().max() < 1
    assert "rounded" in next(iter(journal.warnings))


@pytest.mark.parametrize(
    ("observed", "more", "message"),
    [
        ([[5, 0], [3, 4]], {}, "such as 1 to 2"),
        ([[1, 0], [3, 4]], {"observed_zeros": 0.5}, "zones 1 have too few trips"),
        ([[5, 5], [3, 4]], {"iterations": 10**7}, "more than the limit"),
    ],
)
def test_ansa_says_why_it_cannot_run(observed, more, message, journal):
    with pytest.raises(InputError, match=message):
        trip_front(matrix(observed), matrix([[1, 2], [2, 1]]), FrontSettings(method="ansa", **more))
