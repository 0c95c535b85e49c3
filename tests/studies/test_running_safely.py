"""A run spares its inputs and the user's files, and ends in a result or an InputError."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import geotransit
from geotransit import InputError
from geotransit.formats.files import existing
from geotransit.model.journal import Journal
from geotransit.search.checkpoint import Checkpoint
from geotransit.studies import runner
from geotransit.studies.scenario import load_scenario
from tests.formats.town import said, written


def test_a_run_never_replaces_its_own_input(tmp_path):
    out = tmp_path / "result"
    (out / "tables").mkdir(parents=True)
    trips = written(out / "tables/trips.csv", "origin,destination,trips\n1,2,5\n")
    written(out / "summary.json", json.dumps({"generator": "geotransit", "written": ["tables/trips.csv"]}))
    text = '[network]\nsource = "example:sioux-falls"\n[demand]\nsource = "result/tables/trips.csv"'
    with pytest.raises(InputError, match=r"holds tables/trips\.csv, an input of this run"):
        geotransit.run(written(tmp_path / "s.toml", text), out)
    assert trips.is_file()


def test_edits_that_a_gis_has_not_merged_yet_change_the_hashes(tmp_path):
    journal = Journal(inputs=[tmp_path / "net.gpkg"])
    with closing(sqlite3.connect(tmp_path / "net.gpkg")) as gis:
        gis.executescript("CREATE TABLE links (lanes); PRAGMA journal_mode = WAL;")
        before = runner.input_hashes(journal, tmp_path)
        gis.executescript("INSERT INTO links VALUES (2);")
        after = runner.input_hashes(journal, tmp_path)
    assert after["net.gpkg"] == before["net.gpkg"]
    assert after != before


def test_a_users_file_is_not_taken_for_a_checkpoint(tmp_path, journal):
    path = written(tmp_path / "result.checkpoint", "my notes")
    checkpoint = Checkpoint(path, "inputs")
    assert list(checkpoint.remembering(lambda items: items)([1])) == [1]
    checkpoint.save()
    checkpoint.discard()
    assert path.read_text() == "my notes"
    assert "is no checkpoint" in said(journal)


def test_running_out_of_memory_says_what_did_not_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "run_steps", lambda _: np.zeros((10**8, 10**8)))
    with pytest.raises(InputError, match=r"s\.toml would not fit in memory: .* 100,000,000 by 100,000,000 values"):
        geotransit.run(written(tmp_path / "s.toml", "[assignment]"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = " + "9" * 5000, "thousands of digits"),
        ("[assignment]\ngap = 0x" + "f" * 5000, "'assignment.gap' is too large"),
        ("a = " + "[" * 5000 + "]" * 5000, "too deeply"),
        (".".join("a" * 2000) + " = 1", "too deeply"),
        ('[demand]\nsource = "a\\u0000"', "null character"),
    ],
    ids=["long number", "long hexadecimal", "deep list", "deep key", "null"],
)
def test_extreme_scenarios_are_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"s\.toml.*{message}"):
        load_scenario(written(tmp_path / "s.toml", text))


def test_a_windows_path_between_double_quotes_gets_a_hint(tmp_path):
    source = load_scenario(written(tmp_path / "s.toml", '[demand]\nsource = "data\\trips.csv"')).tables["demand"].source
    with pytest.raises(InputError, match=r"data\\trips\.csv does not exist.*'single quotes'"):
        existing(tmp_path / source)
