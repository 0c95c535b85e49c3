import importlib
import os
import socket
import sys
from functools import partial

import distributed
import pytest

from geotransit import InputError
from geotransit.search.workers import Workers
from tests.search.cluster import running_cluster
from tests.search.knapsack import Knapsack, evolve


class Traced(Knapsack):
    """Writes down each process in which a copy arrives."""

    def __setstate__(self, state):
        vars(self).update(state)
        with self.log.open("a") as file:
            print(os.getpid(), file=file)


def test_the_problem_travels_once_and_a_killed_worker_changes_nothing(tmp_path):
    problem = Traced(pause=0.005)
    problem.log = tmp_path / "arrivals"
    with running_cluster(tmp_path) as cluster, Workers(scheduler=cluster.address).running(problem) as score:
        batches = []

        def killing(designs):
            batches.append(designs)
            for number, outcome in enumerate(score(designs)):
                if len(batches) == 4 and number == 0:
                    cluster.workers[0].kill()
                yield outcome

        remote = evolve(killing, problem)
        assert cluster.workers[0].wait(10) != 0
    assert list(remote.scores.items()) == list(evolve(partial(map, Knapsack()), problem).scores.items())
    assert sorted(map(int, problem.log.read_text().split())) == sorted(worker.pid for worker in cluster.workers)


def test_a_worker_without_this_version_is_refused(tmp_path):
    def uninstall():
        sys.modules["geotransit"] = None

    def downgrade():
        del sys.modules["geotransit"]
        importlib.import_module("geotransit.version").__version__ = "0.0.1"

    with (
        running_cluster(tmp_path, workers=1) as cluster,
        distributed.Client(cluster.address, set_as_default=False) as client,
    ):
        for change, message in ((uninstall, "lacks geotransit"), (downgrade, r"has geotransit 0\.0\.1")):
            client.run(change)
            with pytest.raises(InputError, match=f"The worker at .* {message}.*Install"):
                Workers(scheduler=cluster.address).running(abs).__enter__()


def test_a_scheduler_without_workers_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr("geotransit.search.cluster._WAIT_SECONDS", 3)
    with running_cluster(tmp_path, workers=0) as cluster, pytest.raises(InputError, match="has no workers"):
        Workers(scheduler=cluster.address).running(abs).__enter__()


def test_a_missing_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr("geotransit.search.cluster._WAIT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No dask scheduler answers"):
            Workers(scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}").running(abs).__enter__()
