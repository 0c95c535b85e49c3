import io
import json
import runpy
import zipfile

import pandas as pd
import pytest

import geotransit
from geotransit.model.errors import InputError
from geotransit.model.geometry import length_km
from tests.formats.gtfs.feeds import feed, read, zipped


def scenario(folder, text):
    zipped(folder / "feed.zip", feed())
    (folder / "counts.csv").write_text("route_id,direction_id,stop_id,ons,offs\nA,0,a,900,0\nA,0,d,0,900\n")
    (folder / "trips.csv").write_text("from_stop,to_stop,trips\na,d,900\nw,d,50\nw,unknown,5\n")
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


FEED = '[transit]\nsource = "feed.zip"\ndate = 2024-01-10\nstart = 07:00:00\n'


def test_lausanne_runs_unchanged(shared, tmp_path):
    result = geotransit.run(shared / "scenarios/lausanne-headways.toml", tmp_path / "out")
    figures = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))["indicators"]
    assert [figures[name] for name in ("weighted_cost", "buses", "left_behind")] == pytest.approx([14485.575, 80, 0])
    table = pd.read_csv(tmp_path / "out/tables/headways.csv")
    assert list(table.columns[:3]) == ["route_id", "direction_id", "headway_seconds"]
    assert (len(table), table.drop_duplicates("route_id")["route_buses"].sum()) == (64, 80)
    assert list(result.tables["plans"]["design"]) == ["optimised", "unlimited"]


def test_porto_alegre_runs_unchanged(shared):
    result = geotransit.run(shared / "scenarios/porto-alegre-headways.toml")
    figures, table = result.indicators, result.tables["headways"]
    trips = figures["trips_assigned"] + figures["trips_walking"] + figures["trips_unassigned"]
    assert trips == pytest.approx(0.03 * 812_935)
    assert figures["buses"] <= figures["fleet"] == result.today["buses"]
    assert figures["weighted_cost"] < result.today["weighted_cost"]
    assert 0 < figures["riders_moved"] < figures["boardings"]
    kept = table["status"] != "optimised"
    assert len(result.tables["routes_kept"]) == kept.sum() > 0
    assert (table["headway_seconds"] == table["today_headway_seconds"])[kept].all()
    assert table["headway_seconds"][~kept].between(60, 1800).all()
    assert list(result.files) == ["gtfs.zip"]


def test_the_dalian_like_example_has_the_papers_size(root):
    result = geotransit.run(root / "scenarios/dalian-headways.toml")
    routes, stops, land = (result.layers[name].frame for name in ("routes", "stops", "zones"))
    assert (routes["route_id"].nunique(), len(routes), len(stops), result.today["buses"]) == (89, 178, 3004, 4130)
    assert length_km(routes.geometry).sum() / 2 == pytest.approx(1130, rel=0.01)
    assert routes.within(land.union_all().convex_hull).all()
    assert stops.within(land.geometry.union_all().buffer(1e-4)).all()
    assert "synthetic" in {each.kind for each in result.assumptions}
    figures = result.indicators
    assert figures["left_behind"] == 0 < result.today["left_behind"]
    assert all(figures[name] <= result.today[name] + 1e-3 for name in ("buses", "bus_hours", "mean_trip_minutes"))
    for name, layer in result.layers.items():
        described = [result.fields.get(column) for column in layer.frame.columns.drop("geometry")]
        assert name == "zones" or all(described)


def test_the_generator_gives_the_stored_network(root, tmp_path):
    folder = root / "networks/dalian-like"
    runpy.run_path(str(folder / "generate.py"))["main"](tmp_path)
    for name in ("counts.csv", "gtfs/stop_times.txt", "gtfs/frequencies.txt", "gtfs/stops.txt"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), pd.read_csv(folder / name))


def test_counts_on_an_imported_feed_give_a_new_feed(tmp_path, journal):
    path = scenario(tmp_path, '[transit]\nsource = "net.gpkg"\n[headways]\ncounts = "counts.csv"\nfleet = 9\n')
    path.write_text(path.read_text() + 'objective = "paper"\n')
    geotransit.import_network(tmp_path / "feed.zip", tmp_path / "net.gpkg")
    result = geotransit.run(path)
    (tmp_path / "new.zip").write_bytes(result.files["gtfs.zip"])
    assert list(read(tmp_path / "new.zip").routes["headway_seconds"]) == list(
        result.tables["headways"]["headway_seconds"]
    )
    with zipfile.ZipFile(io.BytesIO(result.files["gtfs.zip"])) as archive:
        assert b"A,week,t3,1" in archive.read("trips.txt")
    (tmp_path / "feed.zip").unlink()
    result = geotransit.run(path)
    assert not result.files
    assert any("feed.zip is no longer where" in text for text in result.warnings)


def test_a_matrix_between_stops(tmp_path):
    text = FEED + '[demand]\nsource = "trips.csv"\n[headways]\nfleet = 9\ncosts.currency = "EUR"\n'
    result = geotransit.run(scenario(tmp_path, text), tmp_path / "out")
    figures = result.indicators
    assert [figures[name] for name in ("trips_assigned", "trips_unassigned", "transfers")] == pytest.approx(
        [950, 5, 50]
    )
    assert figures["mean_trip_minutes"] < result.today["mean_trip_minutes"]
    assert list(result.tables["headways"]["boardings"]) == pytest.approx([950, 0, 50])
    assert result.fields["weighted_cost"].unit == "EUR per hour"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FEED + "[headways]\n", "No route has riders"),
        ("[headways]\n", r"needs a \[transit\] table"),
        (FEED + '[demand]\nsource = "trips.csv"\n[headways]\ncounts = "counts.csv"\n', "Remove one"),
        (FEED + '[headways]\ncounts = "counts.csv"\nfleet = 1\n', "at least 2"),
        (FEED + "[headways]\nfleet = 0\n", "'headways.fleet' cannot be 0"),
    ],
)
def test_run_and_check_name_the_same_fault(tmp_path, text, message):
    path = scenario(tmp_path, text)
    with pytest.raises(InputError, match=message) as raised:
        geotransit.run(path)
    assert str(raised.value) in str(geotransit.check(path))
