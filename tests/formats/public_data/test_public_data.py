"""Downloads, against a server on this machine that stands in for the public one."""

import hashlib
import json
import tomllib

import pandas as pd
import pytest

import geotransit
from benchmarks.public_data import DOWNLOADED, NO_PUBLIC_ORIGIN, lay_out
from geotransit.formats.public_data import download
from tests.loopback import serving
from tests.project.suite import DownloadedPath


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The files that the stand-in serves by path, to be filled, and the paths asked for."""
    files = {}
    with serving(lambda path: (200, {}, files[path]) if path in files else (404, {}, b"")) as (address, asked):
        monkeypatch.setenv("GEOTRANSIT_MIRROR", address)
        monkeypatch.setenv("GEOTRANSIT_DOWNLOADS", str(tmp_path / "downloads"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield files, asked


@pytest.fixture
def one_file(served, tmp_path, monkeypatch):
    row = f"town/a.csv,owner/data,abc,x/a.csv,{hashlib.sha256(b'right').hexdigest()}"
    (tmp_path / "origins.csv").write_text(f"file,github_repository,commit,path,sha256\n{row}\n")
    monkeypatch.setattr(download, "ORIGINS", tmp_path / "origins.csv")
    return "/owner/data/abc/x/a.csv"


@pytest.fixture
def public(served, shared):
    for name, origin in download.origins().items():
        served[0]["/{github_repository}/{commit}/{path}".format(**origin)] = (shared / "data" / name).read_bytes()


def test_a_file_is_downloaded_once_and_again_if_damaged(served, one_file):
    files, asked = served
    files[one_file] = b"right"
    assert download.fetch("town/a.csv") == download.fetch("town/a.csv")
    assert asked == [one_file]
    download.fetch("town/a.csv").write_bytes(b"damaged")
    assert download.fetch("town/a.csv").read_bytes() == b"right"


def test_a_wrong_file_is_refused_and_not_kept(served, one_file, tmp_path):
    served[0][one_file] = b"<html>Please log in"
    with pytest.raises(geotransit.InputError, match="wrong checksum"):
        download.fetch("town/a.csv")
    assert not list((tmp_path / "downloads" / "town").iterdir())


def test_a_failed_download_says_what_to_do_and_leaves_the_folder_free_for_another_try(served, tmp_path):
    for _ in range(2):
        with pytest.raises(geotransit.InputError, match=r"link.csv could not be downloaded \(status 404\).*save that"):
            geotransit.new_scenario("roanoke", tmp_path / "study")


def test_one_command_gives_every_file_that_is_not_named_as_missing(public, shared, tmp_path):
    folder = tmp_path / "shared"
    lay_out(folder)
    for part in ("data", "scenarios"):
        names = [path.relative_to(shared).as_posix() for path in (shared / part).rglob("*") if path.is_file()]
        missing = [name for name in names if not (folder / name).exists() and not name.startswith(NO_PUBLIC_ORIGIN)]
        assert missing in ([], ["data/README.md"])
    for path in (folder / "scenarios").iterdir():
        assert tomllib.loads(path.read_text("utf-8")) == tomllib.loads(
            (shared / "scenarios" / path.name).read_text("utf-8")
        )
    for path in (folder / "tables").iterdir():
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(shared / "tables" / path.name))
    ours, theirs = (json.loads((each / "data/porto-alegre/poa_zones.geojson").read_text()) for each in (folder, shared))
    assert ours["features"] == theirs["features"]


def test_a_test_skips_only_for_data_without_a_public_origin():
    data = DownloadedPath(DOWNLOADED) / "data"
    assert data / "roanoke/link.csv" == DOWNLOADED / "data/roanoke/link.csv"
    with pytest.raises(pytest.skip.Exception, match="data/leeds, which has no public origin"):
        data / "leeds/leeds_od.csv"


@pytest.mark.parametrize(("city", "credit"), [("porto-alegre", "ODbL"), ("roanoke", "CC0")])
def test_a_real_city_comes_with_sound_inputs_and_its_terms(public, tmp_path, city, credit):
    scenario = geotransit.new_scenario(city, tmp_path / "study")
    assert credit in scenario.read_text("utf-8")
    assert credit in (scenario.parent / "data" / city / "about.toml").read_text("utf-8")
    assert not geotransit.check(scenario).errors


def test_derived_counts_never_part_the_links_of_a_true_station(public, shared, tmp_path):
    true = pd.read_csv(shared / "data/roanoke/counts.csv", index_col="link_id").sort_index()
    scenario = geotransit.new_scenario("roanoke", tmp_path / "study")
    derived = pd.read_csv(scenario.parent / "data/roanoke/counts.csv", index_col="link_id").sort_index()
    pd.testing.assert_frame_equal(derived[["AAWDT", "official_model"]], true[["AAWDT", "official_model"]])
    assert derived["station"].groupby(true["station"]).nunique().max() == 1
    gateways = (pd.read_csv(each / "data/roanoke/gateways.csv")["node_id"] for each in (scenario.parent, shared))
    pd.testing.assert_series_equal(*gateways)
