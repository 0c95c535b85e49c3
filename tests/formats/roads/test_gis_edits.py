"""An imported network, edited as a GIS would edit it."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pyogrio
import pytest

import geotransit
from geotransit.formats.roads.package import write_network
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal
from geotransit.model.roads.turns import turn_table
from geotransit.model.zones.connectors import connect_zones
from geotransit.model.zones.system import make_zones
from tests.formats import town
from tests.formats.town import by_id, layer, line, point, read, said, turns_of


class Editor:
    """The town's GeoPackage, open in a GIS."""

    def __init__(self, folder, network):
        self.path, self.network = folder / "network.gpkg", network
        write_network(network, self.path)
        self.links, self.nodes = (pyogrio.read_dataframe(self.path, layer=name) for name in ("links", "nodes"))

    def set(self, link, **values):
        for column, value in values.items():
            self.links.loc[self.links["link_id"] == link, column] = value

    def draw(self, *places, **values):
        self.links = pd.concat([self.links, layer([line(*places)], **values)], ignore_index=True)
        self.links[["connector"]] = self.links[["connector"]].astype("boolean")

    def split(self, link, start, middle, end, **second):
        copy = (
            self.links[self.links["link_id"] == link].assign(**second).set_geometry([line(middle, end)], crs=town.CRS)
        )
        self.set(link, geometry=line(start, middle))
        self.links = pd.concat([self.links, copy], ignore_index=True)

    def saved(self, **options):
        flags = dict.fromkeys(self.links.columns[self.links.columns.str.endswith("_imputed")], "boolean")
        pyogrio.write_dataframe(self.links.astype(flags), self.path, layer="links")
        pyogrio.write_dataframe(self.nodes, self.path, layer="nodes")
        return read(self.path, **options)


@pytest.fixture
def gis(tmp_path, journal):
    network = town.network(tmp_path, toll=2.0, highway="primary")
    return Editor(tmp_path, network.with_turns(turn_table(["1", "6r"], ["6", "1r"], [np.inf, 0.5])))


def row(network, link, *columns):
    return list(by_id(network).loc[link, list(columns)])


def about(*values):
    return pytest.approx(values, rel=1e-3)


def test_round_trip_changes_nothing_and_says_nothing(tmp_path, gis, journal):
    zones = make_zones(layer([point(0, 0), point(2000, 900)], zone_id=["a", "b"]))
    with keep_journal():
        networks = [connect_zones(gis.network, zones), read("example:sioux-falls")]
    for network in networks:
        write_network(network, tmp_path / "again.gpkg")
        back = read(tmp_path / "again.gpkg")
        for part in ("links", "nodes", "turns"):
            pd.testing.assert_frame_equal(getattr(back, part), getattr(network, part), check_like=True)
        assert back.length_unit == network.length_unit
    assert not journal.warnings
    assert {path.suffix for path in tmp_path.iterdir()} == {".gpkg"}


def test_a_drawn_link_gets_nodes_length_typical_values_and_both_directions(gis, journal):
    gis.draw((0.4, 0), (1000, 1000))
    network = gis.saved()
    assert row(network, "new1", "from_node", "to_node", "speed_imputed") == ["1", "5", True]
    assert row(network, "new1r", "from_node", "to_node") == ["5", "1"]
    assert row(network, "new1r", "length_km", "free_flow_minutes", "capacity") == about(2**0.5, 1.5 * 2**0.5, 750)
    for words in ("measured on the map: new1", "both ways: new1", "2 join the node", "typical values"):
        assert words in said(journal)


def test_a_drawn_link_keeps_what_was_typed(gis):
    gis.draw((0, 0), (1000, 1000), link_id="bypass", speed_kmh=120.0, lanes=3.0, road_class="motorway", two_way="no")
    network = gis.saved()
    assert row(network, "bypass", "free_flow_minutes", "capacity") == about(2**0.5 / 2, 6000)
    assert len(network.links) == 15


def test_a_road_drawn_once_in_each_direction_is_not_doubled(gis):
    gis.draw((0, 0), (1000, 1000))
    gis.draw((1000, 1000), (0, 0))
    assert len(gis.saved().links) == 16


def test_a_link_that_ends_on_a_road_splits_it(gis, journal):
    gis.draw((250, 0), (250, 1000))
    network = gis.saved()
    assert (len(network.links), len(network.nodes), network.main_component().all()) == (20, 8, True)
    assert row(network, "1", "length_km", "free_flow_minutes", "toll", "capacity") == about(0.25, 0.25, 0.5, 1800)
    assert row(network, "1_2", "to_node") == ["2"]
    assert turns_of(network) == {("1_2", "6"): np.inf, ("6r", "1r"): 0.5}
    assert "4 links are split" in said(journal)


def test_an_end_that_misses_is_reported_and_can_be_snapped(gis, journal):
    gis.draw((0, 0), (1010, 1010))
    gis.saved()
    assert "1 new or moved ends touch no other road" in said(journal)
    assert row(gis.saved(snap_metres=20), "new1", "to_node") == ["5"]


@pytest.mark.parametrize("second", [{}, {"link_id": "1b"}])
def test_the_pieces_of_a_split_link_share_its_length_time_and_toll(gis, journal, second):
    gis.split("1", (0, 0), (300, 0), (1000, 0), **second)
    gis.split("1r", (1000, 0), (300, 0), (0, 0))
    network, other = gis.saved(), second.get("link_id", "1_2")
    assert row(network, "1", "from_node", "to_node") + row(network, other, "from_node", "to_node") == [
        "1",
        "new1",
        "new1",
        "2",
    ]
    assert row(network, "1", "length_km", "free_flow_minutes", "toll", "capacity") == about(0.3, 0.3, 0.6, 1800)
    assert row(network, other, "length_km", "free_flow_minutes", "toll", "capacity") == about(0.7, 0.7, 1.4, 1800)
    assert turns_of(network) == {(other, "6"): np.inf, ("6r", "1r"): 0.5}
    assert "4 links were split or reshaped" in said(journal)


def test_a_stated_length_stays_in_proportion_when_split(tmp_path, journal):
    gis = Editor(tmp_path, town.network(tmp_path, length_km=1.2))
    gis.split("1", (0, 0), (500, 0), (1000, 0))
    assert row(gis.saved(), "1", "length_km", "free_flow_minutes") == about(0.6, 0.6)


def test_a_moved_junction_keeps_its_id_and_its_zone(gis):
    gis.nodes.loc[gis.nodes["node_id"] == "3", "zone_id"] = "Z"
    moved = {"2": ((1000, 0), (2500, 0)), "7": ((2500, 0), (2000, 1000))}
    for link, places in moved.items():
        gis.set(link, geometry=line(*places))
        gis.set(f"{link}r", geometry=line(*places[::-1]))
    network = gis.saved()
    assert row(network, "2", "to_node") == ["3"]
    assert row(network, "2", "length_km", "free_flow_minutes") == about(1.5, 1.5)
    assert list(network.nodes.geometry[network.nodes["zone_id"] == "Z"]) == [point(2500, 0)]


def test_a_link_moved_to_another_node_or_reversed(gis):
    gis.set("7", geometry=line((2000, 0), (1000, 1000)))
    gis.set("3", geometry=line((1000, 1000), (0, 1000)))
    network = gis.saved()
    assert row(network, "7", "from_node", "to_node") + row(network, "3", "from_node", "to_node") == ["3", "5", "5", "4"]


def test_deleted_links_take_their_turns_along_and_deleted_nodes_return(gis, journal):
    gis.links, gis.nodes = gis.links[gis.links["link_id"] != "6"], gis.nodes[gis.nodes["node_id"] != "4"]
    network = gis.saved()
    assert (len(network.links), len(network.nodes), turns_of(network)) == (13, 6, {("6r", "1r"): 0.5})
    for words in ("1 links were deleted since the import: 6", "1 turns are left out", "deleted nodes 4"):
        assert words in said(journal)


@pytest.mark.parametrize(
    ("edit", "minutes", "capacity"),
    [
        ({"lanes": 3}, 1, 2700),
        ({"lanes": 0}, 1, 0),
        ({"lanes": 3, "capacity": 2000}, 1, 2000),
        ({"speed_kmh": 30}, 2, 1800),
        ({"speed_kmh": 0}, 1, 0),
        ({"free_flow_minutes": 5}, 5, 1800),
        ({"free_flow_minutes": 5, "speed_kmh": 30}, 5, 1800),
        ({"length_km": 2}, 2, 1800),
        ({"capacity": np.nan}, 1, 2000),
        ({"road_class": "residential"}, 1, 1800),
    ],
)
def test_an_edited_value_holds_and_the_others_follow(gis, edit, minutes, capacity):
    gis.set("2", **edit)
    network = gis.saved()
    assert row(network, "2", "free_flow_minutes", "capacity") == about(minutes, capacity)
    assert row(network, "2r", "free_flow_minutes", "capacity") == about(1, 1800)


def test_typical_values_follow_a_new_road_class(tmp_path, journal):
    gis = Editor(tmp_path, town.network(tmp_path, highway="residential", speed_kmh=None, lanes=None, capacity=None))
    gis.set("2", road_class="primary")
    gis.set("3", speed_kmh=20)
    network = gis.saved()
    assert row(network, "2", "free_flow_minutes", "lanes", "capacity") == about(1, 2, 2000)
    assert list(network.links["link_id"][~network.links["speed_imputed"]]) == ["3"]


def test_a_turn_typed_into_the_table_counts(gis):
    with closing(sqlite3.connect(gis.path)) as database, database:
        database.execute("INSERT INTO turns (from_link, to_link) VALUES ('3', '4')")
    assert turns_of(read(gis.path))["3", "4"] == np.inf


def test_a_bad_edit_is_refused_and_placed(gis):
    gis.set("2", capacity=-5)
    with pytest.raises(
        InputError, match=r"network\.gpkg: links 2 have a missing, negative or infinite capacity"
    ) as raised:
        gis.saved()
    assert list(raised.value.where) == [line((1000, 0), (2000, 0))]


def test_a_new_road_takes_traffic(tmp_path, gis):
    gis.draw((0, 0), (2000, 1000), speed_kmh=60.0)
    gis.saved()
    scenario = town.scenario(tmp_path, trips="1,6,100\n6,1,40\n")
    flow = town.flows(geotransit.run(scenario, overrides={"network.source": "network.gpkg"}))
    assert flow[flow > 1e-6].to_dict() == pytest.approx({"new1": 100, "new1r": 40})
