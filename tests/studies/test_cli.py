import hashlib
import json
import subprocess
import sys

import pandas as pd
import pytest

import geotransit


@pytest.fixture
def scenario(tmp_path):
    return geotransit.new_scenario("sioux-falls-traffic", tmp_path / "study")


def test_help_imports_no_heavy_library(root):
    program = "import sys, geotransit.cli; print({'numpy', 'pandas', 'pydantic', 'numba', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=root, text=True).strip() == "set()"


def test_help_lists_every_command(cli):
    listed = [
        line.split()[0] for line in cli("--help").stdout.partition("Commands:")[2].splitlines() if line[2:3].strip()
    ]
    assert set(listed) == {"demo", "new", "init", "check", "run", "import", "compare"}


def test_a_new_scenario_runs_on_its_own_copy_of_the_data(cli, tmp_path):
    assert cli("new", "sioux-falls-traffic", "mine", cwd=tmp_path).returncode == 0
    trips = tmp_path / "mine/data/sioux-falls/trips.csv"
    (pd.read_csv(trips, index_col=0) / 2).to_csv(trips)
    done = cli(
        "run", "mine/scenario.toml", "--out", "result", "--set", "assignment.gap=1e-8", "--seed", "7", cwd=tmp_path
    )
    assert (done.returncode, done.stderr) == (0, "")
    text = (tmp_path / "result/summary.json").read_text()
    summary = json.loads(text)
    assert summary["indicators"]["trips_assigned"] == 360_600 / 2
    assert (summary["format_version"], summary["seed"], summary["settings"]["assignment"]["gap"]) == (1, 7, 1e-8)
    assert summary["settings"]["assignment"]["method"] == "bush"
    assert summary["input_hashes"]["data/sioux-falls/trips.csv"] == hashlib.sha256(trips.read_bytes()).hexdigest()
    assert any(each["kind"] == "schematic" for each in summary["assumptions"])
    assert str(tmp_path) not in text


def test_bad_input_exits_with_2_and_no_traceback(cli, scenario, tmp_path):
    done = cli("run", scenario, "--out", tmp_path / "result", "--set", "demand.source=data/sioux-falls/trip.csv")
    assert done.returncode == 2
    assert "Did you mean 'trips.csv'?" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "result").exists()


def test_a_missed_tolerance_exits_with_3_and_still_writes(cli, scenario, tmp_path):
    done = cli("run", scenario, "--out", tmp_path / "result", "--set", "assignment.max_iterations=1")
    assert done.returncode == 3
    assert "max_iterations" in done.stderr
    assert geotransit.read_result(tmp_path / "result").converged is False


def test_new_leaves_a_used_folder_alone(scenario):
    with pytest.raises(geotransit.InputError, match="not empty"):
        geotransit.new_scenario("sioux-falls-traffic", scenario.parent)


def test_new_suggests_an_example(tmp_path):
    with pytest.raises(geotransit.InputError, match="sioux-falls-traffic"):
        geotransit.new_scenario("sioux-fals-traffic", tmp_path)


def test_an_unwritable_compile_cache_does_not_stop_a_kernel():
    from geotransit.model.compiled import kernel

    # A function with no source file has nowhere to be cached, just as one in a read-only installation.
    assert kernel(eval("lambda x: 2 * x"))(21) == 42


def test_a_scheduler_that_a_study_cannot_use_is_reported(scenario):
    warnings = geotransit.run(scenario, scheduler="not contacted").warnings
    assert warnings == ["Only design searches run on a cluster, so the scheduler was not used."]
