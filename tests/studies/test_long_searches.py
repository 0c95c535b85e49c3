"""Whole studies on a cluster, killed, and resumed."""

import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import geotransit
from geotransit.formats.examples import example_scenarios
from tests.search.cluster import running_cluster, wait_until

SEARCHES = {
    "line": ("sioux-falls-line", {"transit_line.evaluations": 150, "transit_line.screenings": 2000}, "designs"),
    "roads": ("almelo-roads", {"road_design.evaluations": 300}, "designs"),
    "enumeration": ("small-town-roads", {"road_design.compare_seeds": 0}, "designs"),
    "islands": (
        "dalian-headways",
        {"headways.method": "pga", "headways.genetic.generations": 20, "headways.genetic.epoch": 10},
        "headways",
    ),
}


def chosen(name, **options):
    example, overrides, table = SEARCHES[name]
    return geotransit.run(example_scenarios()[example], overrides=overrides, **options).tables[table]


def tasks_done(address):
    import distributed

    with distributed.Client(address, set_as_default=False) as client:
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.mark.parametrize("name", SEARCHES)
def test_a_cluster_gives_the_local_result(cluster, name):
    local, before = chosen(name, workers=1), tasks_done(cluster.address)
    pd.testing.assert_frame_equal(chosen(name, scheduler=cluster.address), local, check_exact=True)
    assert tasks_done(cluster.address) > before


def test_a_worker_killed_during_a_study_changes_nothing(cluster):
    def kill_one(task, done, total):
        if 100 <= done < total:
            cluster.workers[0].kill()

    remote = chosen("roads", scheduler=cluster.address, progress=kill_one)
    assert cluster.workers[0].wait(10) != 0
    pd.testing.assert_frame_equal(remote, chosen("roads"), check_exact=True)


# The command line, saving its checkpoint at every step and stalling once it has some, so that a signal finds it there.
_STALLING = """
import time
from geotransit import cli
from geotransit.search import archive, checkpoint

checkpoint.SAVE_EVERY_SECONDS = 0
archive.progress = lambda task, done, total: 100 <= done < total and (open("stalled", "w").close() or time.sleep(600))
cli.main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize(("stop", "exit_code"), [("SIGKILL", -9), ("SIGINT", 3)])
def test_a_stopped_run_resumes_and_ends_as_an_unbroken_one(root, tmp_path, stop, exit_code):
    arguments = ["run", example_scenarios()["almelo-roads"], "--out", "result", "--set", "road_design.evaluations=300"]
    environment = os.environ | {"PYTHONPATH": str(root)}
    program = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler){_STALLING}"
    with subprocess.Popen([sys.executable, "-c", program, *arguments], cwd=tmp_path, env=environment) as process:
        try:
            wait_until(lambda: (tmp_path / "stalled").exists() or process.poll() is not None, seconds=300)
            process.send_signal(getattr(signal, stop))
            assert process.wait(120) == exit_code
        finally:
            process.kill()
    assert (tmp_path / "result" / "tables" / "designs.csv").exists() == (stop == "SIGINT")
    assert (tmp_path / "result.checkpoint").exists()

    pd.testing.assert_frame_equal(chosen("roads", out=tmp_path / "result"), chosen("roads"), check_exact=True)
    assert any("resumed" in each.text for each in geotransit.read_result(tmp_path / "result").assumptions)
    assert not (tmp_path / "result.checkpoint").exists()
