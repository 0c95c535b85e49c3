import pandas as pd
import pytest

import geotransit as gt
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal
from tests.formats.gtfs.feeds import TRIPS, feed, read, zipped

STOPS = """stop_id,stop_code,stop_name,stop_lat,stop_lon,location_type,parent_station
S,900,Central,50.00,8.0001,1,
a,101,Harbour,50.00,8.0,0,S
b,102,Market,50.01,8.0,0,
c,103,Mill,50.02,8.0,0,
d,104,Hill,50.04,8.0,0,
e,105,East,50.01,8.02,0,
w,106,West,50.01,7.98,0,
"""


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A runs a b c d three times and d c b a twice; B runs w b e once."""
    with keep_journal():
        return read(zipped(tmp_path_factory.mktemp("town") / "feed.zip", feed(stops=STOPS)))


@pytest.fixture
def boardings(town, tmp_path, journal):
    def placed(text, scale=None):
        (tmp_path / "counts.csv").write_text(text)
        counts = gt.read_stop_counts(tmp_path / "counts.csv", scale=scale)
        return pytest.approx(gt.with_counts(town, counts).calls["boardings"].fillna(0).tolist())

    return placed


def test_by_route_every_ride_is_as_likely(boardings, journal):
    assert boardings("Route,Ridership\n1,100\n2,30\nTotal,130\n") == [30, 20, 10, 0, 20, 40 / 3, 20 / 3, 0, 20, 10, 0]
    assert "has no stops" in journal.assumptions[-1].text


def test_by_stop_routes_share_as_their_buses_do(boardings, journal):
    assert boardings("stop_id,ons\nb,60\na,9\n") == [9, 30, 0, 0, 0, 0, 20, 0, 0, 10, 0]
    assert "has no routes" in journal.assumptions[-1].text


@pytest.mark.parametrize(
    ("column", "value"),
    [("stop_code", 101), ("stop_id", 101), ("stop_id", "S"), ("stop_code", 900), ("station", "CENTRAL")],
)
def test_by_code_station_or_name(boardings, column, value):
    assert boardings(f"route_id,direction_id,{column},boardings\nA,0,{value},100\n") == [100] + [0] * 10


def test_a_day_needs_a_scale(boardings):
    text = "route,stop,Daily boardings\nB,w,500\n"
    assert boardings(text, 0.1) == [0] * 8 + [50, 0, 0]
    with pytest.raises(InputError, match="Set `scale`"):
        boardings(text)


def test_words_for_directions_are_matched_by_where_riders_get_on_and_off(boardings, journal):
    text = "route_id,direction,stop_id,ons,offs\n1,Outbound,a,100,0\n1,Outbound,b,50,50\n1,Inbound,b,20,20\n"
    assert boardings(text + "1,Inbound,d,40,0\n") == [100, 50, 0, 0, 40, 0, 20, 0, 0, 0, 0]
    assert "Inbound as 1, Outbound as 0" in next(iter(journal.warnings))
    with pytest.raises(InputError, match="directions Outbound, Inbound are not the network's 0, 1"):
        boardings(text.replace("1,Outbound,a,100,0\n", ""))


def test_unknown_stops_are_named(boardings):
    with pytest.raises(InputError, match=r"no row names a stop.*Its stops are 7; the network's are a, b"):
        boardings("route,stop,ons\nA,7,1\n")


def test_gtfs_ride_is_a_mean_weekday_raised_to_all_trips_of_the_window(tmp_path, journal):
    ride = (
        "trip_id,stop_id,stop_sequence,record_use,boardings,alightings,service_date\n"
        "t0,a,1,0,10,0,20240108\nt0,a,1,0,20,0,20240109\nt0,a,1,0,999,0,20240113\n"  # The last is a Saturday.
        "t1,a,1,0,5,0,20240108\nt2,a,1,1,,,20240108\nt7,a,1,0,999,0,20240108\n"  # t7 leaves after the window.
    )
    path = zipped(tmp_path / "ride.zip", feed(TRIPS, board_alight=ride))
    calls = gt.with_counts(read(path), gt.read_stop_counts(path)).calls
    assert calls["boardings"].dropna().tolist() == [(15 + 5) * 3 / 2]
    assert "counts 2 of the window's 6 trips" in journal.assumptions[-1].text


def test_dates_that_could_be_read_two_ways_do_not_tell_weekends(boardings, journal):
    assert boardings("route,stop,ons,date\nB,w,10,03/04/2024\nB,w,20,04/04/2024\n") == [0] * 8 + [15, 0, 0]
    assert "or weekends count as weekdays" in next(iter(journal.warnings))


def test_nobody_alights_from_a_branch_that_nobody_boarded(load, journal):
    network = load(feed([("A", "0", "abd", "07:00"), ("A", "0", "ad", "07:30")]))
    counts = pd.DataFrame({"route_id": "A", "stop_id": ["b", "d"], "boardings": [60, 0], "alightings": [0, 60]})
    assert gt.with_counts(network, counts).calls["alightings"].fillna(0).tolist() == [0, 0, 60, 0, 0]
