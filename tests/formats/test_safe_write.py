"""Whatever goes wrong while writing, the earlier result stays whole."""

import errno
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geotransit.formats import safe_write
from geotransit.formats.results.folder import check_destination, read_result, write_result_folder
from geotransit.model.errors import InputError
from tests.formats.results.sample_result import sample_result

KILLED = """
import os, signal, sys
from pathlib import Path
from geotransit.formats import safe_write

def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)

moment, rename = sys.argv[2], Path.rename
if moment == "between renames":
    safe_write._exchange = lambda *_: False
    Path.rename = lambda old, new: die() if old.name == "new" else rename(old, new)
with safe_write.replacing_folder(Path(sys.argv[1])) as draft:
    (draft / "half").write_text("half")
    if moment == "writing":
        die()
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")


def write(folder, title="New", **changes):
    write_result_folder(replace(sample_result(), title=title, **changes), folder, lambda _: title)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def earlier(tmp_path):
    write(tmp_path / "result", "Earlier")
    return tmp_path / "result"


@pytest.mark.parametrize("in_one_step", [True, False])
def test_a_result_replaces_an_earlier_one_but_keeps_the_users_files(earlier, monkeypatch, in_one_step):
    if not in_one_step:
        monkeypatch.setattr(safe_write, "_exchange", lambda *_: False)
    for name in ("project.qgz", "results.gpkg-wal", "shapefile/links.qix"):
        (earlier / name).write_text("mine")
    write(earlier, files={})
    assert read_result(earlier).title == "New"
    assert [str(name) for name, content in contents(earlier).items() if content in (b"mine", b"kept")] == [
        "project.qgz"
    ]
    assert list(earlier.parent.iterdir()) == [earlier]


def test_nothing_else_is_replaced(tmp_path):
    (tmp_path / "thesis.txt").write_text("years of work")
    for target in (tmp_path, tmp_path / "thesis.txt", tmp_path / "thesis.txt/result"):
        with pytest.raises(InputError, match="Choose another --out"):
            write(target)
    assert contents(tmp_path) == {Path("thesis.txt"): b"years of work"}


@posix
@pytest.mark.parametrize("room", [0, 30_000, 100_000, 400_000, 900_000])
def test_a_full_disk(earlier, room):
    import resource

    before, limits = contents(earlier), resource.getrlimit(resource.RLIMIT_FSIZE)
    # The GeoPackage, this table and this matrix each outgrow the next limit.
    noise = np.random.default_rng(0).random((400, 400))
    large = {"tables": {"noise": pd.DataFrame(noise[:70])}, "matrices": {"noise": pd.DataFrame(noise)}}
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(InputError, match=r"could not be written .* and is as it was"):
            write(earlier, **large)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(earlier) == before
    assert list(earlier.parent.iterdir()) == [earlier]


@pytest.mark.parametrize("refused", ["result", "new"])
def test_a_file_held_open_as_windows_holds_it(earlier, monkeypatch, refused):
    before, rename = contents(earlier), Path.rename

    def unless_open(old, new):
        if old.name == refused:
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return rename(old, new)

    monkeypatch.setattr(safe_write, "_exchange", lambda *_: False)
    monkeypatch.setattr(Path, "rename", unless_open)
    with pytest.raises(InputError, match=r"used by another process.*close programs"):
        write(earlier)
    assert contents(earlier) == before


@posix
def test_a_geopackage_open_in_a_gis_does_not_spoil_the_new_one(earlier):
    with closing(sqlite3.connect(earlier / "results.gpkg")) as gis:
        gis.executescript("PRAGMA journal_mode = WAL; DELETE FROM layer_styles;")
        write(earlier)
    assert read_result(earlier).title == "New"
    with closing(sqlite3.connect(earlier / "results.gpkg")) as again:
        assert again.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert again.execute("SELECT count(*) FROM layer_styles").fetchone()[0] > 0


@posix
@pytest.mark.parametrize("moment", ["writing", "between renames"])
def test_a_killed_run(earlier, root, moment):
    before = contents(earlier)
    killed = subprocess.run([sys.executable, "-c", KILLED, earlier, moment], cwd=root, check=False)
    assert killed.returncode == -signal.SIGKILL
    assert len(list(earlier.parent.glob(".*.partial"))) == 1
    assert earlier.exists() == (moment == "writing")
    check_destination(earlier)
    assert contents(earlier) == before
    assert list(earlier.parent.iterdir()) == [earlier]


def test_the_draft_of_a_run_still_going_is_left_alone(earlier):
    with safe_write.replacing_folder(earlier) as draft:
        (draft / "slow").write_text("slow")
        write(earlier)
    assert contents(earlier) == {Path("slow"): b"slow"}
