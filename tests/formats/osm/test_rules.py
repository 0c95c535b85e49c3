"""Barriers, closures, deleted ways and restrictions through a way, as they bear on routes."""

import re

import osmium
import pytest

import geotransit as gt
from geotransit.formats.osm import extract
from geotransit.formats.osm.walkways import read_walkways
from geotransit.model.errors import InputError
from tests.formats.osm.maps import ROAD, detour_file, driven, osm_file, short_road
from tests.formats.town import read, said, written


def ways_driven(network, origin, destination):
    return set(driven(network, origin, destination)["osm_way"])


def test_a_bollard_makes_two_dead_ends_and_changes_no_other_id(tmp_path, journal):
    before, after = (read(detour_file(tmp_path, mark=mark)) for mark in (None, {"barrier": "bollard"}))
    assert ways_driven(before, 1, 4) == {"10", "11", "13"}
    assert ways_driven(after, 1, 4) == ways_driven(after, 4, 1) == {"10", "12", "13"}
    assert after.links["length_km"].sum() == pytest.approx(before.links["length_km"].sum())
    assert list(after.links["link_id"]) == ["1", "2", "3", "3_2", "4", "4_2", "5", "6", "7", "8"]
    assert "cars cannot pass 1 bollards" in said(journal)


@pytest.mark.parametrize(
    ("tags", "starts", "words"),
    [
        ({"motor_vehicle:backward": "no"}, ["2"], "1 links that are closed to cars in their direction"),
        ({"oneway": "reversible"}, [], "2 links that are reversible"),
        ({"motor_vehicle": "destination"}, ["2", "3"], "2 links are for access only"),
        ({"toll": "yes"}, ["2", "3"], "2 links have a toll"),
        ({"hgv": "no"}, ["2", "3"], 'banned_column = "no_lorries"'),
        ({"motor_vehicle:conditional": "no @ (7:00-9:00)"}, ["2", "3"], "at certain times"),
    ],
)
def test_rules_are_applied_or_counted(tmp_path, journal, tags, starts, words):
    assert list(short_road(tmp_path, tags).index) == starts
    assert words in said(journal)


@pytest.mark.parametrize(("tags", "capacity"), [({"oneway": "alternating"}, 375), ({"lanes": 4, "lanes:bus": 2}, 750)])
def test_capacity_follows_the_lanes_for_cars(tmp_path, journal, tags, capacity):
    assert list(short_road(tmp_path, tags)["capacity"]) == [capacity] * 2


def test_a_ferry_is_counted_or_brought_in(tmp_path, journal):
    path = detour_file(tmp_path, {"route": "ferry", "motor_vehicle": "yes", "duration": "00:12"})
    assert "11" not in set(read(path).links["osm_way"])
    assert "1 car ferries are left out" in said(journal)
    classes = written(tmp_path / "classes.csv", "road_class,lane_capacity\nferry,60\n")
    ferry = read(path, road_classes=str(classes)).links.query("osm_way == '11'")
    assert ferry[["free_flow_minutes", "capacity"]].to_numpy().ravel() == pytest.approx([12, 60] * 2)


@pytest.mark.parametrize("mark", ['action="delete"', 'visible="false"'])
def test_a_deleted_way_is_no_road(tmp_path, journal, mark):
    path = detour_file(tmp_path)
    written(path, path.read_text().replace('<way id="11"', f'<way id="11" {mark}'))
    assert set(read(path).links["osm_way"]) == {"10", "12", "13"}


def test_of_a_repeated_way_the_latest_version_holds(tmp_path, journal):
    text = detour_file(tmp_path).read_text()
    way = re.search(r'<way id="11">.*', text)[0]
    newer = way.replace('"11"', '"11" version="2"').replace('v="2"', 'v="4"')
    links = read(written(tmp_path / "twice.osm", text.replace(way, newer + way))).links
    assert list(links["lanes"][links["osm_way"] == "11"]) == [2, 2]
    assert "1 ways are in the file twice" in said(journal)


def test_too_large_an_extract_is_refused_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(extract, "_MOST_POINTS", 5)
    monkeypatch.delattr(osmium.FileProcessor, "with_locations")
    monkeypatch.delattr(extract, "_scan")
    with pytest.raises(InputError, match=r"^8 road points .* Set `boundary`, or cut the extract\.$"):
        read(detour_file(tmp_path))


def dual_carriageway(folder, rule, last):
    """East along 1-2-3, round the end, and west along 4-5-6. The street 7-2-9-5-8 crosses both."""
    places = {1: (0, 0), 2: (200, 0), 3: (900, 0), 4: (900, 20), 5: (200, 20), 6: (0, 20)}
    places |= {7: (200, -900), 9: (200, 10), 8: (200, 900)}
    one_way = ROAD | {"oneway": "yes"}
    ways = {10: ([1, 2], one_way), 11: ([2, 3, 4, 5], one_way), 12: ([5, 6], one_way)}
    ways |= {20: ([7, 2], ROAD), 21: ([2, 9], ROAD), 22: ([9, 5], ROAD), 23: ([5, 8], ROAD)}
    return read(osm_file(folder / "dual.osm", places, ways, relations=[(rule, 10, [21, 22], last)]))


def test_a_ban_through_ways_holds_only_for_its_own_path(tmp_path, journal):
    network = dual_carriageway(tmp_path, "no_u_turn", 12)
    gt.write_network(network, tmp_path / "saved.gpkg")
    for roads in (network, read(tmp_path / "saved.gpkg"), gt.from_networkx(gt.to_networkx(network))):
        assert ways_driven(roads, 1, 6) == {"10", "11", "12"}
    assert ways_driven(network, 7, 6) == {"20", "21", "22", "12"}
    assert ways_driven(network, 1, 8) == {"10", "21", "22", "23"}
    assert ways_driven(network, 1, 9) == {"10", "21"}
    assert len(network.links) == 11


def test_an_only_rule_through_ways_bans_every_other_way_on(tmp_path, journal):
    network = dual_carriageway(tmp_path, "only_left_turn", 23)
    assert ways_driven(network, 1, 6) == {"10", "21", "22", "23", "12"}  # It turns round at the end of way 23.
    assert ways_driven(network, 7, 6) == {"20", "21", "22", "12"}


@pytest.mark.parametrize(
    ("tags", "walked"),
    [
        ({"highway": "steps"}, True), ({"highway": "motorway"}, False), (ROAD | {"foot": "no"}, False),
        (ROAD | {"access": "private"}, False), (ROAD | {"access": "no", "foot": "yes", "oneway": "yes"}, True),
    ],
)  # fmt: skip
def test_walkways(tmp_path, journal, tags, walked):
    ways = read_walkways(detour_file(tmp_path, tags), gt.NetworkOptions())
    assert list(zip(ways["from_node"], ways["to_node"], strict=True)) == [(1, 2), *[(2, 3)] * (1 + walked), (3, 4)]
    assert read_walkways(tmp_path / "roads.gpkg", gt.NetworkOptions()) is None
