from functools import partial

import numpy as np
import pytest

from geotransit.search.archive import Archive, Score
from geotransit.search.local_search import pareto_local_search
from geotransit.search.nsga2 import crowding_distance, survivors
from geotransit.search.workers import Workers
from tests.search.knapsack import Knapsack, evolve


@pytest.mark.parametrize("seed", range(3))
def test_nsga2_finds_the_enumerated_front_in_a_part_of_the_space(seed):
    problem = Knapsack(seed)
    archive = evolve(partial(map, problem), problem, seed, generations=40)
    assert set(archive.front()) == problem.true_front()
    assert len(archive) < 2**11 / 2


@pytest.mark.parametrize("seed", range(3))
def test_local_search_ends_with_every_neighbour_of_the_front_tried(seed):
    problem = Knapsack(seed)
    archive = Archive(partial(map, problem))
    archive.evaluate([(1,) * 11])
    pareto_local_search(archive, problem.neighbours, np.random.default_rng(seed))
    assert all(neighbour in archive for design in archive.front() for neighbour in problem.neighbours(design))
    assert len(set(archive.front()) & problem.true_front()) >= 0.95 * len(problem.true_front())


def test_no_design_is_evaluated_twice_and_the_budget_is_exact():
    problem, asked = Knapsack(), []
    archive = evolve(lambda designs: map(problem, asked.extend(designs) or designs), problem, max_evaluations=133)
    assert len(asked) == len(set(asked)) == len(archive) == 133
    assert archive.ending == "evaluations"


def test_a_space_smaller_than_the_population_is_exhausted():
    problem = Knapsack(size=3)
    archive = evolve(partial(map, problem), problem, generations=10**9)
    assert (len(archive), archive.ending) == (8, "finished")


def test_a_spent_time_budget_still_leaves_a_design():
    problem = Knapsack()
    archive = evolve(partial(map, problem), problem, max_seconds=1e-9)
    assert (len(archive.front()), archive.ending) == (1, "time")


@pytest.mark.parametrize("threads", [1, 3])
def test_ctrl_c_keeps_what_was_found(threads):
    problem = Knapsack()
    whole = list(evolve(partial(map, problem), problem).scores)

    def interrupted(design):
        if design == whole[50]:
            raise KeyboardInterrupt
        return problem(design)

    with Workers(threads).running(interrupted) as score:
        archive = evolve(score, problem)
    assert (list(archive.scores), archive.ending) == (whole[:50], "interrupted")


def test_the_number_of_threads_changes_nothing():
    problem, runs = Knapsack(), []
    for threads in (1, 2, 5):
        with Workers(threads).running(problem) as score:
            runs.append(list(evolve(score, problem).scores.items()))
    assert runs[0] == runs[1] == runs[2]


def test_survivors_rank_feasibility_then_dominance_then_room():
    scores = {
        "very infeasible": Score((0, 0), 2),
        "infeasible": Score((0, 0), 1),
        "dominated": Score((9, 9)),
        "crowded": Score((1, 7)),
        "roomy": Score((2, 6)),
        "left end": Score((0, 8)),
        "right end": Score((8, 0)),
    }
    order = survivors(Archive(partial(map, scores.get)), list(scores), 7)
    assert order == ["left end", "right end", "roomy", "crowded", "dominated", "infeasible", "very infeasible"]


def test_crowding_distance_follows_its_definition():
    rng = np.random.default_rng(1)
    points, rank = rng.random((40, 3)), rng.integers(4, size=40)
    expected = np.zeros(40)
    for level in range(4):
        for values in points.T:
            order = sorted(np.flatnonzero(rank == level), key=values.__getitem__)
            expected[[order[0], order[-1]]] = np.inf
            for before, point, after in zip(order, order[1:], order[2:], strict=False):
                expected[point] += (values[after] - values[before]) / (values[order[-1]] - values[order[0]])
    np.testing.assert_allclose(crowding_distance(points, rank), expected)
