import numpy as np
import pytest

from geotransit.design.headways.genetic_operators import rank_fitness
from geotransit.design.headways.optimise import optimise_headways
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.search.checkpoint import Checkpoint
from geotransit.search.islands import Island, evolve_islands, migrate
from geotransit.search.workers import Workers
from tests.design.headways.cases import random_network
from tests.search.cluster import running_cluster

pytestmark = pytest.mark.usefixtures("journal")


def search(workers=None, seed=0, generations=100, **changes):
    genetic = {"islands": 4, "population": 20, "generations": generations, "epoch": 20}
    settings = HeadwaySettings(**{"fleet": 30, "passenger_weight": 0.9, "method": "pga", "genetic": genetic} | changes)
    return optimise_headways(random_network(1, routes=6, headway_seconds=700), settings, workers=workers, seed=seed)


def test_the_papers_example_of_rank_fitness():
    assert list(rank_fitness(np.array([[1.0, 3.0], [2.0, 1.0], [3.0, 2.0]]))) == [13.5, 14.5, 1]


@pytest.mark.parametrize(
    ("method", "gap"), [("pga", 0.02), ("cga", 0.03), ("sga-l", 0.02), ("sga", 0.03), ("moga", 0.3)]
)
def test_each_method_comes_near_the_optimum_within_the_fleet(method, gap):
    plans = search(method=method)
    assert plans.unlimited.totals["buses"] > 30 >= plans.optimised.totals["buses"]
    assert plans.optimised.totals["left_behind"] == 0
    assert plans.optimum * (1 - 1e-12) <= plans.optimised.totals["weighted_cost"] <= plans.optimum * (1 + gap)


def test_the_search_keeps_the_agencys_rules():
    headways = search(clock_face=True, equal_directions=True, fixed=["r1"], max_minutes=20).optimised.headways
    assert list(headways[2:4]) == [700, 700]
    assert list(headways[:-1:2]) == list(headways[1::2])
    assert all(3600 % each == 0 and each <= 1200 for each in np.delete(headways, [2, 3]))


def test_the_result_depends_on_the_seed_and_not_on_the_workers(tmp_path):
    alone = list(search().optimised.headways)
    assert list(search(seed=1).optimised.headways) != alone
    assert list(search(Workers(threads=3)).optimised.headways) == alone
    with running_cluster(tmp_path) as cluster:
        assert list(search(Workers(scheduler=cluster.address)).optimised.headways) == alone


def test_a_resumed_search_ends_as_an_unbroken_one(tmp_path, monkeypatch):
    monkeypatch.setattr("geotransit.search.checkpoint.SAVE_EVERY_SECONDS", 0)

    def logged(name, generations):
        workers = Workers(checkpoint=Checkpoint(tmp_path / name, "inputs"))
        return list(search(workers, generations=generations).optimised.headways), (tmp_path / name).stat().st_size

    logged("broken", 40)
    assert logged("broken", 100) == logged("unbroken", 100)  # The same size: no epoch was done twice.


def island(*values):
    return Island(np.array(values), np.array(values, dtype=float), np.array(max(values)), -max(values), len(values))


def test_the_best_replace_the_worst_on_the_next_island():
    populations = migrate([island(1, 9), island(5, 2), island(3, 4)])
    assert [list(each) for each in populations] == [[4, 9], [5, 9], [5, 4]]


def test_an_interrupted_search_gives_its_best_so_far():
    def evolve(epoch):
        if epoch.first_generation == 20:
            raise KeyboardInterrupt
        return island(*(epoch.genes + 1))

    found = evolve_islands(evolve, [np.array([0, 5])], Workers(), generations=99, epoch=10, seed=0)
    assert (found.best, found.evaluations, found.ending) == (7, 4, "interrupted")
