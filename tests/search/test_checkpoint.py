import pickle
from pathlib import Path

import numpy as np
import pytest

from geotransit.search.checkpoint import Checkpoint
from geotransit.search.workers import Workers
from tests.search.knapsack import Knapsack, evolve


@pytest.fixture(autouse=True)
def save_every_step(monkeypatch):
    monkeypatch.setattr("geotransit.search.checkpoint.SAVE_EVERY_SECONDS", 0)


def search(path, fingerprint="inputs", **budget):
    """The archive, and how many designs really had to be evaluated."""
    problem, asked = Knapsack(), []
    workers = Workers(checkpoint=Checkpoint(path, fingerprint))
    with workers.running(lambda design: asked.append(design) or problem(design)) as score:
        return list(evolve(score, problem, **budget).scores.items()), len(asked)


def test_a_resumed_search_does_only_the_rest_and_ends_the_same(tmp_path):
    unbroken, work = search(tmp_path / "unbroken")
    search(tmp_path / "log", max_evaluations=100)
    assert search(tmp_path / "log") == (unbroken, work - 100)


def test_a_half_written_entry_is_dropped_and_the_log_goes_on(tmp_path):
    unbroken, work = search(tmp_path / "unbroken")
    log = tmp_path / "log"
    search(log, max_evaluations=100)
    log.write_bytes(log.read_bytes()[:-9])
    assert search(log) == (unbroken, work - 99)
    assert search(log) == (unbroken, 0)


def test_a_checkpoint_of_other_inputs_is_not_used(tmp_path):
    _, work = search(tmp_path / "log")
    assert search(tmp_path / "log", "changed inputs")[1] == work


def test_arrays_are_remembered(tmp_path):
    for function in (np.sqrt, None):
        with Workers(checkpoint=Checkpoint(tmp_path / "log", "inputs")).running(function) as apply:
            assert [values.tolist() for values in apply([np.array([4.0, 9.0])])] == [[2, 3]]


def test_a_checkpoint_holds_only_data(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "touched",)

    (tmp_path / "log").write_bytes(pickle.dumps(("inputs", [Touch()])))
    assert search(tmp_path / "log")[1] > 0
    assert not (tmp_path / "touched").exists()


def test_an_unwritable_checkpoint_does_not_stop_the_search(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(UserWarning, match="No checkpoint could be written"):
        assert search(tmp_path / "file" / "log") == search(tmp_path / "log")
