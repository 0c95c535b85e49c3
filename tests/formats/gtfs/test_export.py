"""The exported feed, as gtfs_kit reads it."""

import io
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from geotransit.formats.gtfs.export import retimed_feeds
from tests.formats.gtfs.feeds import TRIPS, WEEK, edited, feed, headways, read, zipped


def timetable(path, date):
    """The day's trips, with `seconds` at their first stop."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import gtfs_kit

        whole = gtfs_kit.read_feed(path, dist_units="km")
        assert whole.trips["trip_id"].is_unique
        assert set(whole.stop_times["trip_id"]) == set(whole.trips["trip_id"])
        trips = whole.get_trips(date)
    calls = whole.stop_times.sort_values(["trip_id", "stop_sequence"]).groupby("trip_id")
    trips = trips.join(calls.agg(first=("departure_time", "first"), stops=("stop_id", "".join)), on="trip_id")
    trips["seconds"] = pd.to_timedelta(trips["first"]).dt.total_seconds()
    if whole.frequencies is not None:
        spans = whole.frequencies
        ends = (pd.to_timedelta(spans[name]).dt.total_seconds() for name in ("start_time", "end_time"))
        times = spans.assign(time=[np.arange(*span) for span in zip(*ends, spans["headway_secs"], strict=True)])
        trips = trips.merge(times.explode("time")[["trip_id", "time"]], how="left")
        trips["seconds"] = trips["time"].astype(float).fillna(trips["seconds"])
    return trips.sort_values(["route_id", "direction_id", "seconds", "stops"], ignore_index=True)


def export(network, tmp_path, wanted):
    table = pd.DataFrame([(*key, each) for key, each in wanted.items()])
    (tmp_path / "new.zip").write_bytes(
        retimed_feeds(network, table.set_axis(["route_id", "direction_id", "headway_seconds"], axis=1))["gtfs.zip"]
    )
    return tmp_path / "new.zip"


def northbound(path, date):
    return list(timetable(path, date).query("route_id == 'A' and direction_id == 0")["seconds"] / 60)


@pytest.mark.parametrize(("name", "date"), [("cairns_gtfs.zip", "20140602"), ("saopaulo.zip", "20190513")])
def test_new_headways_in_the_window_and_the_rest_untouched(shared, tmp_path, journal, name, date):
    source = shared / "data/gtfs" / name
    network = read(source, date=date)
    wanted = {key: 300 + 37 * number for number, key in enumerate(list(headways(network))[:20])}
    old, new = timetable(source, date), timetable(export(network, tmp_path, wanted), date)

    def changed(trips):
        keys = pd.MultiIndex.from_frame(trips[["route_id", "direction_id"]].astype(str))
        return trips["seconds"].between(7 * 3600, 8 * 3600, "left") & keys.isin(list(wanted))

    # Other days need a repeating trip whole, so a copy runs in the hours around the window.
    same = ["seconds", "stops", *["trip_id"] * (name != "saopaulo.zip")]
    assert old[~changed(old)][same].to_numpy().tolist() == new[~changed(new)][same].to_numpy().tolist()
    groups = new[changed(new)].groupby(["route_id", "direction_id"])["seconds"]
    assert len(groups) == len(wanted)
    for (route, direction), times in groups:
        headway = wanted[route, str(direction)]
        assert list(np.diff(times)) == [headway] * (-(-3600 // headway) - 1)
    assert headways(read(tmp_path / "new.zip", date=date)) == headways(network) | wanted


def test_branches_keep_their_shares_and_blank_times_stay_blank(load, tmp_path, journal):
    files = feed([("A", "0", "abcd", "07:00"), ("A", "0", "abe", "07:30")])
    path = export(load(edited(files, "stop_times", ("07:04:00,07:04:00", ","))), tmp_path, {("A", "0"): 600})
    assert list(timetable(path, "20240110")["stops"]) == ["abcd", "abe"] * 3
    with zipfile.ZipFile(path) as archive:
        assert archive.read("stop_times.txt").count(b",,,b,") == 3


def test_days_on_which_only_some_of_the_trips_run_keep_theirs(load, tmp_path):
    calendar = WEEK + "week,1,1,1,1,1,0,0,20240101,20240331\nall,1,1,1,1,1,1,1,20240101,20240331\n"
    files = feed([("A", "0", "abcd", "07:00", "all"), ("A", "0", "abcd", "07:30")], calendar=calendar)
    path = export(load(files), tmp_path, {("A", "0"): 1200})
    assert northbound(path, "20240111") == [420, 440, 460]
    assert northbound(path, "20240113") == [420]


def test_a_window_across_midnight(load, tmp_path):
    files = feed([("A", "0", "abcd", start) for start in ("23:30", "00:10", "12:00")])
    path = export(load(files, start="23:30"), tmp_path, {("A", "0"): 1200})
    assert northbound(path, "20240110") == [720, 1410, 1430, 1450]
    assert northbound(path, "20240112") == [720, 1410]  # No bus runs on Saturday, so Friday night is as it was.
    assert northbound(path, "20240115") == [10, 720, 1410, 1430, 1450]


def test_rows_about_replaced_trips_go_with_them(load, tmp_path):
    transfers = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nb,b,t0,t5,1\nb,b,t7,t5,1\nb,c,,,0\n"
    with zipfile.ZipFile(export(load(feed(transfers=transfers)), tmp_path, {("A", "0"): 900})) as archive:
        assert archive.read("transfers.txt").decode() == transfers.replace("b,b,t0,t5,1\n", "")
        assert archive.read("stops.txt").decode() == feed()["stops"]


def test_a_trip_whose_frequencies_all_lie_in_the_window_goes(load, tmp_path):
    files = feed(TRIPS[:1], frequencies="trip_id,start_time,end_time,headway_secs\nt0,07:00:00,08:00:00,600\n")
    assert northbound(export(load(files), tmp_path, {("A", "0"): 1800}), "20240110") == [420, 450]


def test_each_feed_is_written_with_its_own_ids(tmp_path, journal):
    network = read([zipped(tmp_path / f"{name}.zip", feed()) for name in ("town", "county")])
    table = pd.DataFrame({"route_id": ["county:A"], "direction_id": ["0"], "headway_seconds": [600]})
    files = retimed_feeds(network, table)
    assert files == retimed_feeds(network, table)
    counts = {}
    for name, content in files.items():
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            counts[name] = archive.read("trips.txt").count(b"\nA,")
    assert counts == {"gtfs-town.zip": 7, "gtfs-county.zip": 10}
