"""A junction costs one wait, however it is mapped, cut or saved."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
from shapely.ops import substring

import geotransit as gt
from tests.formats.osm.maps import ROAD, driven, osm_file
from tests.formats.town import read, said

SIGNAL, STOP = {"highway": "traffic_signals"}, {"highway": "stop"}
CROSSING = {"highway": "crossing", "crossing": "traffic_signals"}
MAIN = ROAD | {"highway": "primary"}
# A main road from 1 to 2 and a side road from 3 to 4 cross at 5. Nodes 11 to 14 are 12 m before it, and 6 is mid-block.
PLACES = {1: (-300, 0), 2: (300, 0), 3: (0, -300), 4: (0, 300), 5: (0, 0), 6: (-150, 0)}
PLACES |= {11: (-12, 0), 12: (12, 0), 13: (0, -12), 14: (0, 12)}
WHOLE = {1: ([1, 6, 11, 5, 12, 2], MAIN), 2: ([3, 13, 5, 14, 4], ROAD)}
CUT = {1: ([1, 6], MAIN), 2: WHOLE[2], 3: ([6, 11], MAIN), 4: ([11, 5, 12], MAIN), 5: ([12, 2], MAIN)}


def seconds(network, *trips):
    return [round(60 * driven(network, *trip)["junction_minutes"].sum(), 6) for trip in trips]


@pytest.mark.parametrize("ways", [WHOLE, CUT])
@pytest.mark.parametrize(
    ("marks", "east", "west", "north"),
    [
        ({5: SIGNAL}, 15, 15, 22),
        (dict.fromkeys([11, 12, 13, 14], SIGNAL), 15, 15, 22),
        ({5: SIGNAL, 11: SIGNAL, 12: CROSSING, 13: STOP, 14: CROSSING}, 15, 15, 22),
        ({}, 0, 0, 0),
        ({6: CROSSING}, 5, 5, 5),
        ({6: SIGNAL | {"traffic_signals:direction": "forward"}}, 15, 0, 5),
        ({6: STOP | {"direction": "backward"}}, 0, 8, 0),
        ({5: STOP}, 0, 0, 8),
        ({5: STOP | {"stop": "all"}}, 8, 8, 8),
        ({5: STOP, 13: STOP, 14: STOP}, 0, 0, 8),
        ({11: {"highway": "give_way"}}, 5, 0, 0),
        ({5: {"highway": "mini_roundabout"}, 13: STOP}, 5, 5, 5),
    ],
)
def test_one_wait_for_each_passage(tmp_path, journal, ways, marks, east, west, north):
    network = read(osm_file(tmp_path / "cross.osm", PLACES, ways, marks))
    waits = 60 * network.links["junction_minutes"]
    bearing = network.links.geometry.map(lambda line: complex(*line.coords[-1]) - complex(*line.coords[0]))
    heading = [[step.real > 0, step.real < 0, step.imag > 0] for step in bearing]
    assert list(waits @ pd.DataFrame(heading)) == pytest.approx([east, west, north])


def test_signals_on_every_crossing_of_a_dual_carriageway_are_one_junction(tmp_path, journal):
    places = {1: (-300, 0), 2: (0, 0), 3: (300, 0), 4: (300, 25), 5: (0, 25), 6: (-300, 25), 7: (0, -300), 8: (0, 300)}
    one_way = MAIN | {"oneway": "yes"}
    ways = {1: ([1, 2, 3], one_way), 2: ([4, 5, 6], one_way), 3: ([7, 2, 5, 8], ROAD)}
    network = read(osm_file(tmp_path / "dual.osm", places, ways, {2: SIGNAL, 5: SIGNAL}))
    assert seconds(network, (1, 3), (1, 8), (7, 8)) == [15, 15, 22]


def test_a_roundabout_costs_once_on_entering(tmp_path, journal):
    ways = {1: ([11, 13, 12, 14, 11], ROAD | {"junction": "roundabout"})}
    ways |= {arm + 1: ([arm, arm + 10], ROAD) for arm in (1, 2, 3, 4)}
    network = read(osm_file(tmp_path / "ring.osm", PLACES, ways), junction_seconds={"roundabout": 9})
    assert seconds(network, (1, 3), (1, 4)) == [9, 9]


def test_the_wait_is_labelled_kept_apart_and_can_be_switched_off(tmp_path, journal):
    path = osm_file(tmp_path / "cross.osm", PLACES, WHOLE, {5: SIGNAL})
    on, off = read(path), read(path, junction_delay=False)
    pd.testing.assert_frame_equal(on.links.drop(columns="junction_minutes"), off.links)
    assert driven(on, 1, 2)["minutes"].sum() - driven(off, 1, 2)["minutes"].sum() == pytest.approx(0.25)
    assert any(each.kind == "illustrative" and "15 s at signals" in each.text for each in journal.assumptions)


def test_the_wait_survives_saving_and_is_not_doubled_by_cutting_in_a_gis(tmp_path, journal):
    path, saved = osm_file(tmp_path / "cross.osm", PLACES, WHOLE, {5: SIGNAL}), tmp_path / "roads.gpkg"
    gt.import_network(path, saved)
    gt.import_network(path, tmp_path / "gmns", file_format="gmns")
    assert seconds(read(tmp_path / "gmns"), (1, 2)) == [15]
    links = gpd.read_file(saved, layer="links")
    halves = [substring(links.geometry[0], start, start + 0.5, normalized=True) for start in (0, 0.5)]
    pd.concat([links.iloc[[0, 0]].set_geometry(halves, crs=links.crs), links[1:]]).to_file(saved, layer="links")
    assert list(60 * read(saved).links["junction_minutes"][:2]) == [0, 15]
    assert "junction_minutes" not in read(saved, junction_delay=False).links
    assert "15 s at signals" in said(journal)


def test_a_stored_network_of_version_2(journal):
    network = read(Path(__file__).with_name("network-v2.gpkg"))
    assert network.banned_paths == (("1", "6", "8", "3"),)
    assert (60 * network.links["junction_minutes"]).sum() == pytest.approx(4 * 15)
