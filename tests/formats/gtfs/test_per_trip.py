"""Facts that hold for one trip, one feed or one day stay with it."""

import datetime
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geotransit as gt
from geotransit.formats.files import read_text
from geotransit.formats.gtfs.calendar import read_days
from geotransit.formats.gtfs.feed import seconds_of
from geotransit.formats.gtfs.new_rows import as_times
from geotransit.formats.tables.reader import Table
from geotransit.model.errors import InputError
from tests.formats.gtfs.checks import assert_other_days_are_the_same, files_of, notices
from tests.formats.gtfs.feeds import STOPS, TRIPS, WEEK, edited, feed, headways, read, zipped
from tests.formats.gtfs.test_export import export, northbound

DATE = datetime.date(2024, 1, 10)
SPANS = "trip_id,start_time,end_time,headway_secs,exact_times\n"
FLEX = (
    "trip_id,arrival_time,departure_time,stop_id,location_id,stop_sequence,"
    "start_pickup_drop_off_window,end_pickup_drop_off_window\n"
)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)


def test_a_trip_that_passes_a_stop_or_only_picks_up_is_a_pattern_of_its_own(load):
    files = edited(
        feed(TRIPS[:3]),
        "stop_times",
        ("stop_sequence", "stop_sequence,pickup_type,drop_off_type"),
        ("07:24:00,b,2", "07:24:00,b,2,1,1"),
        ("07:44:00,b,2", "07:44:00,b,2,0,1"),
    )
    network = load(files)
    patterns = network.calls.groupby("pattern").agg({"stop_id": "sum", "can_alight": "all", "run_seconds": "sum"})
    assert patterns.to_numpy().tolist() == [["abcd", True, 720], ["acd", True, 720], ["abcd", False, 720]]


@pytest.mark.parametrize(
    ("spans", "headway"),
    [
        ("06:00:00,20:00:00,2400,0", 2400),
        ("06:05:00,20:00:00,1500,", 1500),
        ("06:30:00,20:00:00,7200,0", 7200),
        ("07:00:00,07:59:00,600,0", 600),
        ("07:30:00,20:00:00,600,0", 1200),
        ("06:00:00,20:00:00,2400,1", 3600),
    ],
)
def test_without_exact_times_there_is_only_a_headway(load, spans, headway):
    assert headways(load(feed(TRIPS[:1], frequencies=f"{SPANS}t0,{spans}\n"))) == {("A", "0"): headway}


def test_a_span_with_exact_times_ends_before_the_departure_that_goes(load, tmp_path):
    network = load(feed(TRIPS[:1], frequencies=SPANS + "t0,06:00:00,08:55:00,600,1\n"))
    spans = files_of(export(network, tmp_path, {("A", "0"): 900}))["frequencies"]
    assert spans[["start_time", "end_time"]].to_numpy().tolist() == [["06:00:00", "06:55:00"], ["08:00:00", "08:55:00"]]


def test_feeds_in_other_time_zones_are_read_and_written_by_their_own_clock(tmp_path, journal):
    coach = feed([("A", "0", "abcd", start) for start in ("06:00", "06:15", "06:30", "06:45", "07:00")])
    coach = edited(coach, "agency", ("Europe/Berlin", "UTC"))
    network = read([zipped(tmp_path / "town.zip", feed()), zipped(tmp_path / "coach.zip", coach)])
    assert headways(network)["coach:A", "0"] == 900
    wanted = pd.DataFrame({"route_id": ["coach:A"], "direction_id": "0", "headway_seconds": 1800})
    (tmp_path / "new.zip").write_bytes(gt.retimed_feeds(network, wanted)["gtfs-coach.zip"])
    assert northbound(tmp_path / "new.zip", "20240110") == [360, 390, 420]


def test_copies_keep_their_flex_zones_and_move_their_windows(load, tmp_path, journal):
    rows = "t0,07:00:00,07:00:00,a,,1,,\nt0,,,,Z,2,07:00:00,07:10:00\nt0,,,b,,3,07:10:00,07:15:00\n"
    rows += "t0,07:20:00,07:20:00,c,,4,,\n"
    times = files_of(export(load(feed(TRIPS[:1], stop_times=FLEX + rows)), tmp_path, {("A", "0"): 1800}))["stop_times"]
    assert times.iloc[5:7, 3:].to_numpy().tolist() == [
        ["", "Z", "2", "07:30:00", "07:40:00"],
        ["b", "", "3", "07:40:00", "07:45:00"],
    ]


def test_a_feed_with_only_service_on_demand_is_left_out(tmp_path, journal):
    rows = "t0,,,,Z,1,06:00:00,20:00:00\nt0,,,,Z,2,06:00:00,20:00:00\n"
    dial = zipped(tmp_path / "dial.zip", feed(TRIPS[:1], stop_times=FLEX + rows))
    assert len(read([zipped(tmp_path / "town.zip", feed()), dial]).routes) == 3
    assert list(journal.warnings) == ["dial.zip has only service on demand (GTFS-Flex), and is left out."]
    with pytest.raises(InputError, match="only service on demand"):
        read(dial)


@pytest.mark.parametrize("back", ["dcba", "de"])
def test_trips_out_and_back_under_one_direction_id_are_no_branches(load, journal, back):
    trips = [("A", "0", stops, f"07:{minute}") for stops in ("abcd", back) for minute in (10, 30, 50)]
    assert headways(load(feed(trips))) == {("A", "0"): 1200, ("A", "1"): 1200}
    assert "out and back one direction_id" in next(iter(journal.warnings))


def test_a_calendar_of_ten_thousand_years(load, tmp_path, journal):
    network = load(feed(calendar=WEEK + "week,1,1,1,1,1,0,0,00010101,99991231\n"), date=None)
    assert network.window.date.year == 2000
    assert "calendar_dates" not in files_of(export(network, tmp_path, {("A", "0"): 600}))


def test_days_with_other_trips_keep_theirs_with_all_that_refers_to_them(load, tmp_path, journal):
    files = feed(
        [("A", "0", "abcd", "07:00"), ("A", "0", "abcd", "07:30", "all"), ("A", "0", "abcd", "07:15", "fri"), TRIPS[4]],
        calendar=WEEK + "week,1,1,1,1,1,0,0,20240101,20240331\nall,1,1,1,1,1,1,1,20240101,20240331\n",
        calendar_dates="service_id,date,exception_type\nfri,20240112,1\n",
        transfers="from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nd,d,t1,t3,4\n",
        translations="table_name,field_name,language,translation,record_id\ntrips,trip_headsign,de,Stadt,t1\n",
    )
    network = load(files)
    path = export(network, tmp_path, {("A", "0"): 900})
    assert northbound(path, "20240111") == [420, 435, 450, 465]
    assert assert_other_days_are_the_same(network.feeds[0], path, DATE) == 3  # Friday, weekends, and before it begins.
    with zipfile.ZipFile(path) as archive:
        assert [archive.read(f"{name}.txt").decode() for name in ("transfers", "translations")] == [
            files["transfers"],
            files["translations"],
        ]


def test_several_periods_make_one_feed(load, tmp_path, journal):
    early = load(feed(), start="06:00")
    late = read(early.feeds, start="07:00")
    plans = [pd.DataFrame({"route_id": ["A"], "direction_id": "0", "headway_seconds": each}) for each in (1800, 900)]
    (tmp_path / "new.zip").write_bytes(gt.retimed_periods([(early, plans[0]), (late, plans[1])])["gtfs.zip"])
    assert northbound(tmp_path / "new.zip", "20240110") == [389, 419, 420, 435, 450, 465, 480]
    with pytest.raises(InputError, match="overlap"):
        gt.retimed_periods([(early, plans[0]), (early, plans[1])])


def test_transfers_of_a_station_hold_for_its_platforms_and_are_saved(load, tmp_path, journal):
    stops = (
        STOPS.replace("stop_lon\n", "stop_lon,parent_station\n")
        .replace("8.02\n", "8.02,S\n")
        .replace("7.98\n", "7.98,S\n")
    )
    rules = "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_route_id\nS,S,2,180,\ne,w,3,,\na,b,2,60,A\n"
    network = load(feed(stops=stops + "S,Station,50.01,8.0,\n", transfers=rules))
    found = network.transfers.fillna({"seconds": 0}).sort_values(["from_stop_id", "to_stop_id"]).to_numpy().tolist()
    assert found == [["e", "e", 180, True], ["e", "w", 0, False], ["w", "e", 180, True], ["w", "w", 180, True]]
    gt.write_transit(network, tmp_path / "transit.gpkg")
    for part in ("transfers", "trips", "stops"):
        pd.testing.assert_frame_equal(getattr(gt.read_transit(tmp_path / "transit.gpkg"), part), getattr(network, part))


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
        "roanoke/gtfs.zip",
    ],
)
def test_exports_of_public_feeds_stay_as_valid_and_keep_other_days(shared, tmp_path, journal, name):
    source = shared / "data" / name
    network = gt.read_transit(source)
    path, date = (
        export(network, tmp_path, {key: 720 - 37 * (n % 3) for n, key in enumerate(list(headways(network))[::2])}),
        network.window.date,
    )
    known = notices(source, date)
    if "invalid_character" in known:  # The validator skips stops that are not UTF-8, and so all faults about them.
        known = notices(zipped(tmp_path / "utf8.zip", {f.stem: read_text(f) for f in source.glob("*.txt")}), date)
    assert not notices(path, date) - known
    assert assert_other_days_are_the_same(source, path, date)


def column(*cells):
    return Table(pd.DataFrame({"value": cells}, dtype=str), "file.txt")


@seeded
@given(st.lists(st.integers(0, 999 * 3600), min_size=1, max_size=5))
def test_times_come_back_as_written(seconds):
    assert list(seconds_of(column(*as_times(np.array(seconds))), "value")) == seconds


@seeded
@given(st.dates())
def test_dates_come_back_as_written(date):
    assert (
        list(read_days(column(date.isoformat().replace("-", ""), date.isoformat()), "value")) == [date.toordinal()] * 2
    )


@seeded
@given(st.text("0123456789:-. /W٣", min_size=1, max_size=10) | st.from_regex(r"\d{1,2}:\d\d(:\d\d)?", fullmatch=True))
def test_any_text_is_a_value_or_refused(text):
    for parse in (seconds_of, read_days):
        try:
            value = parse(column(text), "value")[0]
        except InputError:
            continue
        assert 0 <= value < 4_000_000
    for key in ("start", "date"):
        try:
            options = gt.TransitOptions(**{key: text})
        except ValueError:
            continue
        assert gt.TransitOptions(**options.model_dump()) == options
        assert options.hours or text.replace("-", "").startswith(options.date.isoformat().replace("-", ""))
