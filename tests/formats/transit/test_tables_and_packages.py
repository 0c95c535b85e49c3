import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geotransit.formats.transit.options import TransitOptions
from geotransit.formats.transit.reader import read_transit
from geotransit.formats.transit.stop_table import read_stop_counts
from geotransit.model.errors import InputError
from geotransit.model.transit.counts import with_counts
from geotransit.studies.importing import import_network
from tests.formats.gtfs.feeds import feed, headways, zipped

TABLE = """\
route_id,direction_id,stop_sequence,stop_id,stop_lon,stop_lat,run_seconds,boardings,alightings,headway_minutes
07,out,1,a,8.0,50.0,90,10.5,0,7.5
07,out,2,b,8.0,50.01,120,4,5,
07,out,3,c,8.0,50.02,,0,9.5,
"""


def table(tmp_path, text, **options):
    (tmp_path / "stops.csv").write_text(text, encoding="utf-8")
    return read_transit(tmp_path / "stops.csv", TransitOptions(**options))


def test_a_table_of_stops_however_it_is_saved(tmp_path):
    clean = table(tmp_path, TABLE)
    assert (headways(clean), list(clean.run_seconds)) == ({("07", "out"): 450}, [210])
    header, *rows = TABLE.replace(",", ";").replace(".", ",").splitlines()
    untidy = "\n".join(["Counts, spring", "", header.upper().replace("_", " "), *reversed(rows)])
    pd.testing.assert_frame_equal(table(tmp_path, untidy).calls, clean.calls)


def test_projected_coordinates_need_a_crs_and_none_make_a_schematic(tmp_path, journal):
    text = "line,stop,x,y,run_minutes\n1,a,500000,5540000,2\n1,b,500000,5541000,\n"
    with pytest.raises(InputError, match="Set `crs`"):
        table(tmp_path, text)
    assert table(tmp_path, text, crs="EPSG:25832").routes.length[0] == 1000
    assert table(tmp_path, "line,stop,run_minutes\n1,a,2\n1,b,\n").stops.crs is None
    assert journal.assumptions[0].kind == "schematic"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",120,", ",,", "rows 3 need a running time"),
        ("run_seconds", "run_time", "'run_time' has no unit"),
        ("10.5", "-1", "rows 2 hold a value that is negative"),
        ("out,2", "out,1", "rows 2, 3 repeat a stop_sequence"),
        ("out,3", "back,3", "rows 4 are the only stop"),
        ("4,5,", "4,5,10", "several values of headway_seconds"),
        ("8.0,50.01", ",", "rows 3 name a stop that has no coordinates"),
    ],
)
def test_bad_tables_are_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, TABLE.replace(old, new))


def test_counts_are_shared_among_branches_and_placed_on_loops(load, tmp_path, journal):
    trips = [("A", "0", stops, "07:00") for stops in ("abc", "abc", "abc", "abe")] + [("B", "0", "wbdw", "07:00")]
    (tmp_path / "counts.csv").write_text("Route,Stop,Ons,Offs\n1,a,40,0\n1,e,0,9\nB,w,7,5\nB,w,1,1\n9,a,3,0\n")
    calls = with_counts(load(feed(trips)), read_stop_counts(tmp_path / "counts.csv")).calls.fillna(0)
    assert list(calls["boardings"]) == [30, 0, 0, 10, 0, 0, 8, 0, 0, 0]
    assert list(calls["alightings"]) == [0, 0, 0, 0, 0, 9, 0, 0, 0, 6]
    assert [text.split(" fit")[0] for text in journal.warnings] == [
        "counts: 1 rows with 3 boardings",
        "counts: 1 rows repeat a stop of their route; their riders were summed.",
    ]


def test_counts_for_another_network_are_refused(load):
    with pytest.raises(InputError, match="no row names a route"):
        with_counts(load(feed()), pd.DataFrame({"route_id": ["X"], "stop_id": ["a"], "boardings": [1.0]}))


@pytest.mark.parametrize(
    "name",
    [
        "gtfs/cairns_gtfs.zip",
        "gtfs/caltrain-2017-07-24.zip",
        "gtfs/google_sample-feed-1.zip",
        "gtfs/region-nord-v2",
        "gtfs/saopaulo.zip",
        "porto-alegre/poa_eptc.zip",
        "porto-alegre/poa_trensurb.zip",
    ],
)
def test_every_public_feed_imports_on_a_weekday_that_it_names(shared, tmp_path, journal, name):
    lines = import_network(shared / "data" / name, tmp_path / "transit.gpkg")
    network = read_transit(tmp_path / "transit.gpkg")
    assert network.window.date.weekday() < 5
    assert f"{network.routes['trips'].sum():,.0f} trips set off on {network.window}" in lines[1]
    assert (network.run_seconds > 0).all()
    assert network.feeds == ((shared / "data" / name).resolve(),)


@pytest.fixture
def package(tmp_path):
    import_network(zipped(tmp_path / "feed.zip", feed()), tmp_path / "transit.gpkg", {"date": "2024-01-10"})
    return tmp_path / "transit.gpkg"


def test_a_package_holds_the_whole_network(package, load, journal):
    stored, network = read_transit(package), load(feed())
    assert stored.window == network.window
    for part in ("stops", "routes", "calls"):
        pd.testing.assert_frame_equal(getattr(stored, part), getattr(network, part))
    with pytest.raises(InputError, match="holds Wednesday 2024-01-10, 07:00 to 08:00"):
        read_transit(package, TransitOptions(start="16:00"))


def test_features_deleted_in_a_gis_take_their_calls_with_them(package, journal):
    with closing(sqlite3.connect(package)) as database, database:
        database.execute("DELETE FROM stops WHERE stop_id IN ('b', 'd')")
        database.execute("DELETE FROM routes WHERE route_id = 'B'")
    calls = read_transit(package).calls
    assert list(calls["stop_id"]) == list("acca")
    np.testing.assert_array_equal(calls["run_seconds"], [480, np.nan, 480, np.nan])
    assert len(journal.warnings) == 2


def test_a_package_of_format_1_still_reads(journal):
    network = read_transit(Path(__file__).with_name("transit-v1.gpkg"))
    assert headways(network) == {("A", "0"): 1200, ("A", "1"): 1800, ("B", "0"): 3600}
    assert (str(network.window), list(network.run_seconds)) == ("Wednesday 2024-01-10, 07:00 to 08:00", [720, 720, 480])
    assert journal.credits == ["Timetable: Town buses"]


def test_a_package_of_format_2_still_reads():
    network = read_transit(Path(__file__).with_name("transit-v2.gpkg"))
    assert network.transfers.to_numpy().tolist() == [["b", "c", 180, True]]
    assert (len(network.trips), network.changed, headways(network)["B", "0"]) == (6, {("B", "0"): "headway"}, 1200)


def test_the_command_takes_a_date(cli, tmp_path):
    source = zipped(tmp_path / "feed.zip", feed())
    done = cli("import", source, "--out", tmp_path / "a.gpkg", "--set", "date=2024-02-01", "--set", "start=06:00")
    assert "1 trips set off on Thursday 2024-02-01, 06:00 to 07:00" in done.stdout, done.stderr
