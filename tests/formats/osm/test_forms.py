"""One made-up town with awkward tags is the same network in every form that keeps those tags."""

import geopandas as gpd
import numpy as np
import osmnx
import pandas as pd
import pytest
import shapely

from geotransit.model.journal import keep_journal
from tests.formats.osm.maps import ROAD, osm_file
from tests.formats.osm.test_osm import as_pbf
from tests.formats.town import read, written

# Node 10 * row + column, 200 m apart; node 99 is a bridge's vertex right above node 22.
PLACES = {10 * row + column: (200 * column, 200 * row) for row in range(1, 5) for column in range(1, 5)}
PLACES |= {99: PLACES[22], 51: (900, 900), 52: (800, 1000), 53: (700, 900)}
WAYS = {
    1: ([11, 12, 13, 14], {"highway": "primary", "name": "São João", "maxspeed": "30 mph", "lanes": 4, "lanes:bus": 2}),
    2: ([21, 22, 23, 24], ROAD | {"lanes": 4, "lanes:forward": 2, "lanes:both_ways": 1, "maxspeed:backward": "30"}),
    3: ([31, 32, 33, 34], ROAD | {"motor_vehicle:backward": "no", "maxspeed": "RO:urban"}),
    4: ([41, 42, 43, 44], {"highway": "motorway", "lanes": "2", "toll": "yes"}),
    5: ([11, 21, 31, 41], {"highway": "residential", "hgv": "no", "maxspeed": "50;30"}),
    6: ([12, 99, 32], ROAD | {"bridge": "yes", "layer": "1", "lit": "no"}),
    7: ([13, 23], {"highway": "residential", "oneway": "-1", "lanes": "2"}),
    8: ([23, 33], {"highway": "residential", "access": "private"}),
    9: ([14, 24, 34, 44], ROAD | {"access": "no", "motorcar": "yes"}),
    10: ([44, 51, 52, 53, 44], ROAD | {"junction": "circular"}),
    11: ([32, 42], {"highway": "track"}),
    12: ([33, 43], {"waterway": "river"}),
}  # fmt: skip
COLUMNS = ["name", "road_class", "lanes", "capacity", "setting", "no_lorries", "tolled", "destination_only"]


def described(network):
    """Each directed segment with its values, and the places where roads join."""
    links = network.links.to_crs(4326).assign(kmh=60 * network.links.eval("length_km / free_flow_minutes"))
    rows = [
        (*np.round(segment, 7).ravel(), round(link.kmh, 6), *(getattr(link, column) for column in COLUMNS))
        for link in links.itertuples()
        for segment in zip(link.geometry.coords[:-1], link.geometry.coords[1:], strict=True)
    ]
    pairs = pd.DataFrame(np.sort(links[["from_node", "to_node"]].to_numpy(dtype=object), axis=1)).drop_duplicates()
    arms = pd.Series(pairs.to_numpy().ravel()).value_counts()
    joints = network.nodes[network.nodes["node_id"].map(arms) > 2].to_crs(4326)
    return sorted(rows), sorted(shapely.get_coordinates(joints.geometry).round(7).tolist())


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    path = osm_file(tmp_path_factory.mktemp("town") / "town.osm", PLACES, WAYS)
    with keep_journal():
        return path, read(path)


def in_form(path, form, folder, monkeypatch):
    if form == "pbf":
        return as_pbf(path)
    if form.startswith("lines"):
        gpd.read_file(path, layer="lines").to_crs(32631).to_file(folder / form)
        return folder / form
    monkeypatch.setattr(osmnx.settings, "useful_tags_way", sorted({key for _, tags in WAYS.values() for key in tags}))
    graph = osmnx.graph_from_xml(path, simplify=False, retain_all=True)
    if form == "graphml":
        osmnx.save_graphml(graph, folder / "town.graphml")
        return folder / "town.graphml"
    graph = osmnx.simplify_graph(graph, edge_attrs_differ=["osmid"], remove_rings=False)
    osmnx.save_graph_geopackage(graph, folder / "town.gpkg", directed=form == "directed edges")
    return folder / "town.gpkg"


@pytest.mark.parametrize(
    "form", ["pbf", "graphml", "directed edges", "undirected edges", "lines.gpkg", "lines.geojson"]
)
def test_the_same_town(town, tmp_path, journal, monkeypatch, form):
    path, expected = town
    network = read(in_form(path, form, tmp_path, monkeypatch))
    assert described(network) == described(expected)
    assert network.links["junction_minutes"].sum() == pytest.approx(expected.links["junction_minutes"].sum())
    assert len(described(expected)[0]) == 39


@pytest.mark.parametrize(
    "text",
    [
        'wkt,highway,other_tags\n"{}",primary,"""oneway""=>""yes"",""maxspeed""=>""20 mph"""\n',
        'wkt,highway,oneway,maxspeed\n"{}",primary,yes,20 mph\n',
        'wkt,FCLASS,ONEWAY,MAXSPEED\n"{0}",primary,F,32.18688\n"{0}",track_grade5,B,0\n"{0}",service,B,0\n',
    ],
)
def test_tags_in_a_table(tmp_path, journal, text):
    path = written(tmp_path / "roads.csv", text.format("LINESTRING(-3.20 55.95,-3.19 55.95)"))
    links = read(path, crs="EPSG:4326").links
    assert list(60 * links["length_km"] / links["free_flow_minutes"]) == pytest.approx([32.18688])
