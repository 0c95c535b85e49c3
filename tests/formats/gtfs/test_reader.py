import datetime
import zipfile

import pandas as pd
import pytest

from geotransit.formats.gtfs import feed as gtfs_feed
from geotransit.formats.transit.options import TransitOptions
from geotransit.formats.transit.reader import read_transit
from geotransit.model.errors import InputError
from tests.formats.gtfs.feeds import STOPS, TRIPS, WEEK, edited, feed, headways, read, zipped

CLEAN = {("A", "0"): 1200, ("A", "1"): 1800, ("B", "0"): 3600}
FREQUENCIES = "trip_id,start_time,end_time,headway_secs\n"


def said(journal, words):
    return any(words in warning for warning in journal.warnings)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read(zipped(tmp_path_factory.mktemp("clean") / "feed.zip", feed()))


def test_a_clean_feed(clean):
    assert headways(clean) == CLEAN
    assert list(clean.run_seconds) == [720, 720, 480]
    assert list(clean.routes["towards"]) == ["Hill", "Harbour", "East"]
    assert list(clean.routes.geometry[2].coords) == [(7.98, 50.01), (8.0, 50.01), (8.02, 50.01)]


def test_published_counts(shared, cairns, journal):
    porto_alegre = read(shared / "data/porto-alegre/poa_eptc.zip", date="2019-05-13", start="13:00")
    counts = [(n.routes["trips"].sum(), n.routes["route_id"].nunique(), len(n.routes)) for n in (cairns, porto_alegre)]
    assert counts == [(47, 16, 30), (626, 111, 192)]


def with_dates_only(files):
    return feed(calendar=None, calendar_dates="service_id,date,exception_type\nweek,20240110,1\n")


def with_short_hours(files):
    return edited(files, "stop_times", (",07:", ",7:"))


def with_byte_order_marks(files):
    return {name: "\ufeff" + text.replace("\n", "\r\n") for name, text in files.items()}


def in_utf16(files):
    return {name: text.encode("utf-16") for name, text in files.items()}


def with_rows_reversed(files):
    header, *rows = files["stop_times"].splitlines(keepends=True)
    return files | {"stop_times": header + "".join(reversed(rows))}


def with_empty_optional_files(files):
    return files | {"frequencies": FREQUENCIES, "shapes": "", "calendar_dates": "\n"}


def with_extended_route_types(files):
    return edited(files, "routes", (",3\n", ",704\n"))


def with_every_row_twice(files):
    return {name: text + text.partition("\n")[2] for name, text in files.items()}


def with_directions_1_and_2(files):
    return edited(files, "trips", (",1\n", ",2\n"))


def without_directions(files):
    return feed([(route, "", stops, start) for route, _, stops, start in TRIPS])


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (with_dates_only, None),
        (with_short_hours, None),
        (with_byte_order_marks, None),
        (in_utf16, None),
        (with_rows_reversed, None),
        (with_empty_optional_files, None),
        (with_extended_route_types, None),
        (with_every_row_twice, "31 rows repeat the trip_id and stop_sequence"),
        (with_directions_1_and_2, "2 trips have a direction_id other than 0 or 1"),
        (without_directions, "6 trips in the window have no direction_id"),
    ],
)
def test_ordinary_feeds_equal_the_clean_one(clean, load, journal, change, warning):
    found = load(change(feed()))
    for part in ("calls", "routes", "stops"):
        pd.testing.assert_frame_equal(getattr(found, part), getattr(clean, part))
    assert said(journal, warning) if warning else not journal.warnings


def test_a_folder_and_a_folder_inside_the_zip(tmp_path):
    path = zipped(tmp_path / "feed.zip", feed(), "export/gtfs/")
    zipped(path, {"._stops": "junk"}, "__MACOSX/export/gtfs/")
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path)
    for source in (path, tmp_path / "export", tmp_path / "export/gtfs"):
        assert headways(read(source)) == CLEAN


def test_large_files_are_read_in_blocks_with_the_right_row_numbers(clean, load, monkeypatch):
    monkeypatch.setattr(gtfs_feed, "_BLOCK_BYTES", 300)
    pd.testing.assert_frame_equal(load(feed()).calls, clean.calls)
    with pytest.raises(InputError, match=r"stop_times.txt: rows 29 have no valid arrival_time, such as '8 am'"):
        load(edited(feed(), "stop_times", ("t7,08:00:00", "t7,8 am")))


def test_a_removed_date_has_no_service(load):
    files = feed(calendar_dates="service_id,date,exception_type\nweek,20240110,2\n")
    with pytest.raises(InputError, match=r"no service on Wednesday 2024-01-10.*2024-01-01 to 2024-03-29.*2024-01-09"):
        load(files)


def test_a_window_without_service_names_the_hours_with_some(load):
    with pytest.raises(InputError, match="departures from 06:00 to 09:00"):
        load(feed(), start="15:00")


def test_the_typical_day_is_no_holiday_and_the_window_its_busiest_hour(load, journal):
    calendar = WEEK + "week,1,1,1,1,1,0,0,20240101,20240112\nrare,1,1,1,1,1,1,1,20240101,20991231\n"
    dates = "service_id,date,exception_type\nweek,20240109,2\nweek,20240104,2\n"
    files = feed([*TRIPS, ("B", "0", "wbe", "12:00", "rare")], calendar=calendar, calendar_dates=dates)
    window = load(files, date=None, start=None).window
    assert (window.date, window.start, window.end) == (datetime.date(2024, 1, 10), 7 * 3600, 8 * 3600)
    assert "Wednesday 2024-01-10" in journal.assumptions[0].text


def test_frequencies(load):
    rows = "t5,06:00:00,07:30:00,600\nt5,07:30:00,09:00:00,300\nt3,06:58:00,09:00:00,420\n"
    network = load(feed(TRIPS[:4] + TRIPS[7:] + TRIPS[5:6], frequencies=FREQUENCIES + rows))
    assert headways(network) == {("A", "0"): 1200, ("A", "1"): 420, ("B", "0"): 400}


def test_times_past_midnight_belong_to_the_day_before(load):
    files = feed([("A", "0", "abcd", start) for start in ("23:50", "24:20", "00:40")])
    assert headways(load(files, start="00:00")) == {("A", "0"): 1800}
    assert headways(load(files, start="00:00", date="2024-01-13")) == {("A", "0"): 3600}  # Friday's last bus.
    assert load(files, start="23:45", end="00:45").routes["trips"].sum() == 3


def test_blank_times_are_spread_by_distance(load, journal):
    files = edited(feed(TRIPS[:1]), "stop_times", ("07:04:00,07:04:00", ","), ("07:08:00,07:08:00", ","))
    assert list(load(files).calls["run_seconds"][:3]) == [180, 180, 360]
    assert said(journal, "2 blank times")


@pytest.mark.parametrize(
    ("start", "wrong", "runs"),
    [
        ("23:55", [("24:0", "00:0")], [240, 240, 240]),
        ("07:00", [("07:08:00", "06:08:00")], [240, 160, 320]),
        ("07:00", [("07:04:00", "09:04:00")], [240, 240, 240]),
        ("07:00", [("07:12:00", "06:12:00")], [240, 240, 240]),
    ],
)
def test_time_that_runs_backwards(load, journal, start, wrong, runs):
    network = load(edited(feed([("A", "0", "abcd", start)]), "stop_times", *wrong), start=start)
    assert list(network.calls["run_seconds"][:3]) == runs
    assert said(journal, "time runs backwards in 1 trips")


def test_directions_are_inferred_where_each_side_of_the_road_has_its_own_stops(load, journal):
    stops = STOPS + "p,P,50.0301,8.0002\nq,Q,50.0101,8.0002\nr,R,50.0001,8.0002\n"
    trips = [("A", "", "abcd", "07:00"), ("A", "", "pqr", "07:10"), ("A", "", "bc", "07:30")]
    assert headways(load(feed(trips, stops=stops))) == {("A", "0"): 1800, ("A", "1"): 3600}


def test_loops_either_way_round(load, journal):
    network = load(feed([("A", "", "aecwa", "07:00"), ("A", "", "awcea", "07:10")]))
    assert list(network.run_seconds) == [960, 960]
    assert list(network.calls["stop_id"]) == list("aecwaawcea")


def test_branches_and_short_turns_keep_their_shares(load):
    trips = [("A", "0", stops, f"07:{15 * turn:02d}") for turn, stops in enumerate(("abe", "abcd", "ab", "abcd"))]
    network = load(feed(trips))
    patterns = network.calls.groupby("pattern").agg({"stop_id": "sum", "share": "first"})
    assert patterns.to_numpy().tolist() == [["abcd", 0.5], ["abe", 0.25], ["ab", 0.25]]
    assert (headways(network), network.run_seconds[0]) == ({("A", "0"): 900}, 540)
    assert network.routes.geom_type[0] == "MultiLineString"


def test_shapes_are_used_where_there_are_some(load, journal):
    shapes = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\ns,50.04,8,10\ns,50,8,1\ns,50.02,8.1,2\n"
    trips = "route_id,service_id,trip_id,direction_id,shape_id\nA,week,t0,0,s\nA,week,t1,1,lost\n"
    lines = load(feed([TRIPS[0], TRIPS[3]], shapes=shapes) | {"trips": trips}).routes.geometry
    assert list(lines[0].coords) == [(8, 50), (8.1, 50.02), (8, 50.04)]
    assert len(lines[1].coords) == 4
    assert said(journal, "1 shapes are not in shapes.txt")


def test_modes(load):
    files = edited(feed(), "routes", ("B,2,3", "B,2,900"))
    assert headways(load(files, modes="tram")) == {("B", "0"): 3600}
    with pytest.raises(InputError, match="Set `modes` from: bus, tram"):
        load(files, modes=["ferry"])


@pytest.mark.parametrize("packing", ["apart", "folders", "zips"])
def test_several_feeds(tmp_path, journal, packing):
    parts = {"town": feed(), "county": edited(feed([("C", "0", "ae", "07:00")]), "routes", ("B,", "C,"))}
    source = [zipped(tmp_path / f"{name}.zip", files) for name, files in parts.items()]
    for name, files in parts.items() if packing != "apart" else ():
        source = tmp_path / "both.zip"
        if packing == "folders":
            zipped(source, files, f"{name}/")
        else:
            with zipfile.ZipFile(source, "a") as archive:
                archive.write(tmp_path / f"{name}.zip", f"{name}.zip")
    network = read(source)
    assert set(network.routes["route_id"]) == {"town:A", "B", "C"}
    assert {"town:a", "county:a"} <= set(network.stops["stop_id"])
    assert said(journal, "6 values of stop_id occur in several feeds")


@pytest.mark.parametrize(
    ("name", "old", "new", "warning", "trips"),
    [
        ("stops", "c,Žižkov,50.02,8.0\n", "", "7 rows name no stop", 6),
        ("stops", "50.02,8.0", "0,0", "7 rows name no stop", 6),
        ("routes", "B,2,3\n", "", "1 trips name no route", 5),
        ("trips", "B,week", "B,other", "1 trips name a service_id", 5),
        ("stop_times", "07:13:00,07:13:00", ",", "3 rows belong to trips that lack a time", 5),
    ],
)
def test_what_is_left_out_is_counted(load, journal, name, old, new, warning, trips):
    assert load(edited(feed(), name, (old, new))).routes["trips"].sum() == trips
    assert said(journal, warning)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stop_times": None}, "lacks stop_times.txt"),
        ({"calendar": None}, "neither calendar.txt nor calendar_dates.txt"),
        ({"trips": "route_id,service_id,trip_id\n"}, "trips.txt has no rows"),
        ({"stops": STOPS.replace("stop_lat", "north")}, "has no column 'stop_lat'"),
        ({"stops": STOPS.replace("50.04", "5540000")}, "rows 5 are not in degrees"),
        ({"calendar": WEEK + "week,1,1,1,1,1,0,0,01/02/2024,20240331\n"}, "rows 2 have no valid start_date"),
        ({"calendar": WEEK + "week,0,0,0,0,0,0,0,20240101,20240331\n"}, "no trip runs on any day"),
        ({"frequencies": FREQUENCIES + "t0,07:00:00,08:00:00,0\n"}, "rows 2 lack a time or a headway"),
    ],
)
def test_broken_feeds_are_refused(load, changes, message):
    with pytest.raises(InputError, match=message):
        load(feed(**changes))


def test_a_cut_off_download_is_refused(tmp_path):
    path = zipped(tmp_path / "feed.zip", feed())
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="not a whole zip"):
        read_transit(path)


def test_ways_to_write_the_window():
    options = TransitOptions(date=20240110, start=datetime.time(7), end="8:30:00")
    assert (options.date, options.hours) == (datetime.date(2024, 1, 10), (25200, 30600))
    for wrong in ({"start": "7"}, {"end": "08:00"}, {"start": "07:00", "end": "07:00"}):
        with pytest.raises(ValueError, match=r"start|07:30"):
            TransitOptions(**wrong)
