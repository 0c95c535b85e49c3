"""Nothing of the user's is lost when a result is replaced."""

import hashlib
import os
import shutil
import sqlite3
import stat
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

from geotransit.formats.layers.problems import Problem, write_problems
from geotransit.formats.results.folder import read_result, write_result_folder
from geotransit.formats.results.keeping import changed_files
from geotransit.model.errors import InputError
from tests.formats.results.sample_result import sample_result

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs modes")


def write(folder, **changes):
    return write_result_folder(replace(sample_result(), **changes), folder, lambda _: "page")


def kept_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.kept"))


@pytest.fixture(scope="module")
def written_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("once") / "result"
    write(folder, title="Earlier")
    return folder


@pytest.fixture
def earlier(written_once, tmp_path):
    return shutil.copytree(written_once, tmp_path / "result", copy_function=shutil.copyfile)


def test_each_edit_is_kept_and_named(earlier):
    for edit in ("first", "second"):
        (earlier / "tables/links.csv").write_text(edit)
        [note] = write(earlier)
        assert "tables/links.csv was changed" in note
        assert note in read_result(earlier).warnings
    assert write(earlier) == []
    assert [(earlier / name).read_text() for name in kept_in(earlier)] == ["second", "first"]


def test_an_edited_shapefile_is_kept_whole(earlier):
    (earlier / "shapefile/links.dbf").write_text("edited")
    assert len(write(earlier)) == 1
    assert [Path(name).suffixes[0] for name in kept_in(earlier)] == [".cpg", ".dbf", ".prj", ".shp", ".shx"]


@posix
@pytest.mark.parametrize("still_open", [False, True])
def test_a_table_added_in_a_gis_is_kept(earlier, still_open):
    with closing(sqlite3.connect(earlier / "results.gpkg")) as gis:
        gis.executescript("PRAGMA journal_mode = WAL; CREATE TABLE mine (x); INSERT INTO mine VALUES (7);")
        if not still_open:
            gis.close()
        write(earlier)
    assert [path.name for path in earlier.glob("*.kept*")] == ["results.gpkg.kept"]
    with closing(sqlite3.connect(earlier / "results.gpkg.kept")) as kept:
        assert kept.execute("SELECT x FROM mine").fetchall() == [(7,)]


def test_looking_at_a_result_in_a_gis_is_no_edit(earlier):
    with closing(sqlite3.connect(earlier / "results.gpkg")) as gis:
        gis.executescript("PRAGMA journal_mode = WAL; PRAGMA journal_mode = DELETE;")
    assert write(earlier) == []


def test_a_file_that_the_new_result_was_made_from_is_kept(earlier):
    digest = hashlib.sha256((earlier / "tables/links.csv").read_bytes()).hexdigest()
    write(earlier, input_hashes={"result/tables/links.csv": digest})
    assert kept_in(earlier) == ["tables/links.csv.kept"]


def test_a_shapefile_that_shares_only_its_encoding_with_an_input_is_replaced(earlier):
    digest = hashlib.sha256((earlier / "shapefile/links.cpg").read_bytes()).hexdigest()
    write(earlier, input_hashes={"data/links.shp": "other", "data/links.cpg": digest})
    assert kept_in(earlier) == []


def test_a_folder_without_checksums_is_replaced_and_its_later_edits_kept(root, tmp_path):
    folder = shutil.copytree(root / "tests/stored/v1/result", tmp_path / "result")
    for path in folder.rglob("*"):
        os.utime(path, (1e9, 1e9))
    (folder / "tables/designs.csv").write_text("edited")
    write(folder, title="New")
    assert (read_result(folder).title, kept_in(folder)) == ("New", ["tables/designs.csv.kept"])


def test_stored_checksums_are_understood(tmp_path):
    shutil.copy(Path(__file__).with_name("checksums-v1.json"), tmp_path / ".checksums.json")
    for name in ("same.csv", "edited.csv"):
        (tmp_path / name).write_text(name)
    assert changed_files(tmp_path, ["same.csv", "edited.csv"]) == ["edited.csv"]


@posix
def test_a_folder_keeps_its_mode_and_what_a_file_manager_left(tmp_path):
    folder = tmp_path / "private"
    folder.mkdir(0o700)
    (folder / ".DS_Store").write_text("icons")
    write(folder)
    assert (stat.S_IMODE(folder.stat().st_mode), (folder / ".DS_Store").read_text()) == (0o700, "icons")


def test_the_working_folder_is_filled_in_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path(), title="First")
    Path("notes.md").write_text("mine")
    write(Path(), title="Second")
    assert (read_result(".").title, Path("notes.md").read_text()) == ("Second", "mine")
    assert Path().samefile(tmp_path)
    assert not list(tmp_path.glob("*.partial"))


@pytest.mark.parametrize(("stopped_at", "title"), [("earlier", "Earlier"), ("result", "New")])
def test_an_interrupted_exchange_in_place_is_undone_or_finished(earlier, monkeypatch, stopped_at, title):
    rename, moved = Path.rename, []

    def interrupted(old, new):
        moved.extend([old] * (new.parent.name == stopped_at))
        if len(moved) == 3 and moved[-1] == old:
            raise KeyboardInterrupt
        return rename(old, new)

    monkeypatch.chdir(earlier)
    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(earlier, title="New")
    assert read_result(earlier).title == title
    assert not list(earlier.glob("*.partial"))


def test_a_layer_of_problems_with_the_users_notes_is_left_alone(tmp_path):
    problems = [Problem("error", "Here", gpd.GeoSeries([shapely.Point(9, 51)], crs=4326))]
    for _ in range(2):
        assert write_problems(problems, tmp_path / "p.gpkg")
    with closing(sqlite3.connect(tmp_path / "p.gpkg")) as gis:
        gis.executescript("ALTER TABLE problem_points ADD COLUMN remarks TEXT")
    with pytest.raises(InputError, match="holds your own remarks"):
        write_problems([], tmp_path / "p.gpkg")
