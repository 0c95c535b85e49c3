import datetime

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geotransit as gt
from geotransit.model.errors import InputError
from tests.formats.gtfs.checks import assert_other_days_are_the_same, notices
from tests.formats.gtfs.feeds import STOPS, TRIPS, WEEK, feed, headways, read, zipped

DATE = datetime.date(2024, 1, 10)
DAILY = WEEK + "week,1,1,1,1,1,1,1,20240101,20240331\nsun,0,0,0,0,0,0,1,20240101,20240331\n"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The way back stops across the road from b."""
    trips = [(route, way, stops.replace("cba", "cqa"), time) for route, way, stops, time in TRIPS]
    files = feed([*trips, ("B", "0", "wbe", "12:00", "sun")], stops=STOPS + "q,Market,50.01,8.0003\n", calendar=DAILY)
    return read(zipped(tmp_path_factory.mktemp("town") / "feed.zip", files))


def line(*points):
    return gpd.GeoSeries([shapely.LineString(points)], crs=4326)


def stops_of(network):
    return network.calls.groupby(["route_id", "direction_id"])["stop_id"].agg(" ".join).tolist()


@pytest.mark.parametrize(
    ("edit", "stops", "seconds"),
    [
        ({"action": "remove", "routes": 2}, ["a b c d", "d c q a"], [720, 720]),
        ({"action": "close", "stops": "Market"}, ["a c d", "d c a", "w e"], [720, 720, 480]),
        ({"action": "close", "stops": "a", "routes": "A"}, ["b c d", "d c q", "w b e"], [480, 480, 480]),
        ({"action": "shorten", "routes": "A", "stops": ["d", "b"]}, ["b c d", "d c q", "w b e"], [480, 480, 480]),
        # From d to e is 3,632 m, and route A takes 720 s for 4,449 m.
        (
            {"action": "extend", "routes": "A", "stops": ["d", "e"]},
            ["a b c d e", "e d c q a", "w b e"],
            [1308, 1308, 480],
        ),
        (
            {"action": "reroute", "routes": "A", "stops": ["a", "w", "c"], "speed_kmh": 36},
            ["a w c d", "d c w a", "w b e"],
            [603, 603, 480],
        ),
        ({"routes": "A", "direction": 1, "speed_factor": 1.5}, ["a b c d", "d c q a", "w b e"], [720, 480, 480]),
        ({"routes": "B", "speed_kmh": 36, "headway_minutes": 10}, ["a b c d", "d c q a", "w b e"], [720, 720, 287]),
        (
            {"action": "add", "routes": "X", "stops": ["w", "e"], "headway_minutes": 15, "speed_kmh": 36},
            ["a b c d", "d c q a", "w b e", "w e", "e w"],
            [720, 720, 480, 287, 287],
        ),
    ],
)
def test_an_edit_reads_back_from_a_valid_feed(town, tmp_path, journal, edit, stops, seconds):
    changed = gt.edit_transit(town, gt.TransitEdit(**edit))
    assert stops_of(changed) == stops
    assert changed.run_seconds == pytest.approx(seconds, abs=1)
    (tmp_path / "new.zip").write_bytes(gt.retimed_feeds(changed)["gtfs.zip"])
    back = read(tmp_path / "new.zip")
    assert (stops_of(back), headways(back)) == (stops, headways(changed))
    assert back.run_seconds == pytest.approx(seconds, abs=1)
    assert set(notices(tmp_path / "new.zip", DATE)) <= set(notices(town.feeds[0], DATE))
    assert assert_other_days_are_the_same(town.feeds[0], tmp_path / "new.zip", DATE)


def test_a_drawn_route_uses_the_stops_on_its_way_and_the_speed_of_the_buses(town, journal):
    edit = gt.TransitEdit(action="add", routes="X", headway_minutes=10, stop_metres=700, one_way=True)
    changed = gt.edit_transit(town, edit, line((7.98, 50.01), (8.02, 50.01)).to_crs(3857))
    assert stops_of(changed)[-1] == "w X-2 b X-4 e"
    assert changed.run_seconds[-1] == pytest.approx(2868 * 1920 / (2 * 4449 + 2868), rel=0.01)


def test_an_extension_may_be_drawn_towards_its_terminus(town, journal):
    points = gpd.GeoDataFrame({"stop_name": ["Pier"]}, geometry=gpd.points_from_xy([8.0], [49.995]), crs=4326)
    changed = gt.edit_transit(town, gt.TransitEdit(action="extend", routes="A"), line((8, 49.99), (8, 50)), points)
    assert stops_of(changed)[:2] == ["A-1 A-2 a b c d", "d c q a A-2 A-1"]
    assert changed.stops.set_index("stop_id")["stop_name"]["A-2"] == "Pier"


def test_a_new_route_joins_two_feeds_in_two_periods(tmp_path, journal):
    far = STOPS.replace("a,", "x,").replace("b,", "y,")
    sources = [
        zipped(tmp_path / "town.zip", feed()),
        zipped(tmp_path / "rail.zip", feed([("B", "0", "xy", "07:00"), ("B", "0", "xy", "08:00")], stops=far)),
    ]
    periods = []
    for start in ("07:00", "08:00"):
        network = read(sources, start=start)
        stops = network.stops.set_index("stop_id", drop=False).loc[["a", "b", "y"]]
        periods.append((gt.add_route(network, "X", stops, [60, 60], 1200, mode="tram"), None))
    (tmp_path / "new.zip").write_bytes(gt.retimed_periods(periods)["gtfs-town.zip"])
    back = read(tmp_path / "new.zip", end="09:00", modes="tram")
    assert (stops_of(back), list(back.routes["trips"])) == (["a b added-y", "added-y b a"], [6, 6])


def test_changes_survive_the_package(town, tmp_path, journal):
    changed = gt.edit_transit(town, gt.TransitEdit(action="close", stops="c"))
    gt.write_transit(changed, tmp_path / "transit.gpkg")
    assert gt.retimed_feeds(gt.read_transit(tmp_path / "transit.gpkg")) == gt.retimed_feeds(changed)


def test_counted_riders_of_a_removed_route_are_reported(town, journal):
    counted = gt.with_counts(town, pd.DataFrame({"route_id": ["A", "B"], "boardings": [10, 7]}))
    gt.edit_transit(counted, gt.TransitEdit(action="remove", routes="B"))
    assert "7 boardings were at calls that are no longer made" in list(journal.warnings)[-1]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"action": "remove", "routes": "AA"}, "no route 'AA' runs in the window. Did you mean 'A'"),
        ({"action": "remove", "routes": ["A", "B"]}, "leaves no route"),
        ({"action": "close", "stops": "Markt"}, "Did you mean 'Market'"),
        ({"action": "close", "stops": "w", "routes": "A"}, "none of these routes calls at w"),
        ({"action": "extend", "routes": "A", "stops": ["c", "e"]}, "has a terminus at an end"),
        ({"action": "reroute", "routes": "A"}, "needs a `line`"),
        ({"action": "add", "routes": "A", "stops": ["a", "e"], "headway_minutes": 5}, "id of an existing route"),
    ],
)
def test_edits_that_fit_nothing_are_refused(town, journal, edit, message):
    with pytest.raises(InputError, match=message):
        gt.edit_transit(town, gt.TransitEdit(**edit))
