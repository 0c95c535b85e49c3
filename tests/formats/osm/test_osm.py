"""OpenStreetMap in all its forms."""

import bz2
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import geopandas as gpd
import numpy as np
import osmium
import osmnx
import pytest
import shapely

from geotransit.formats.osm import tags as osm_tags
from geotransit.formats.osm.access import drivable
from geotransit.model.errors import InputError
from tests.formats.town import by_id, read, said, saved, written

#       4
#       |
#  1 -- 2 -- 3 -- 6 .. 7      and 8 between 1 and 2, where nothing joins
#       |
#       5
NODES = {1: (0, 0), 8: (0.5, 0.1), 2: (1, 0), 3: (2, 0), 4: (1, 1), 5: (1, -1), 6: (3, 0), 7: (4, 0)}
WAYS = {
    10: ([1, 8, 2], {"highway": "primary", "name": "Rua São João", "maxspeed": "30 mph", "lanes": "4"}),
    11: ([2, 3], {"highway": "primary", "lanes": "3", "lanes:forward": "2"}),
    12: ([2, 4], {"highway": "residential"}),
    13: ([2, 5], {"highway": "residential", "oneway": "-1", "lanes": "2"}),
    14: ([3, 6], {"highway": "residential", "access": "private"}),
    15: ([6, 7], {"highway": "footway"}),
}
LINKS = {("1", "2"), ("2", "1"), ("2", "3"), ("3", "2"), ("2", "4"), ("4", "2"), ("5", "2")}
AREA = shapely.box(6.99, 49.98, 7.05, 50.02)


def place(node):
    return {"lon": 7 + NODES[node][0] / 100, "lat": 50 + NODES[node][1] / 100}


def restriction(rule, from_way, to_way, via=("node", 2), **tags):
    members = [("way", from_way, "from"), (*via, "via"), ("way", to_way, "to")]
    return members, {"type": "restriction", **({"restriction": rule} if rule else {}), **tags}


def xml(ways=WAYS, relations=(), nodes=NODES, ways_first=False):
    def tagged(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

    points = ['<node id="{}" lat="{lat}" lon="{lon}"/>'.format(node, **place(node)) for node in sorted(nodes)]
    lines = [
        f'<way id="{way}">' + "".join(f'<nd ref="{ref}"/>' for ref in refs) + f"{tagged(tags)}</way>"
        for way, (refs, tags) in ways.items()
    ]
    rules = [
        f'<relation id="{number}">'
        + "".join('<member type="{}" ref="{}" role="{}"/>'.format(*member) for member in members)
        + f"{tagged(tags)}</relation>"
        for number, (members, tags) in enumerate(relations, start=1)
    ]
    body = lines + points if ways_first else points + lines
    return '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n' + "\n".join(body + rules) + "\n</osm>\n"


def as_pbf(path):
    with osmium.SimpleWriter(path.with_suffix(".pbf")) as writer:
        for element in osmium.FileProcessor(path):
            writer.add(element)
    return path.with_suffix(".pbf")


def ends(network):
    return set(zip(network.links["from_node"], network.links["to_node"], strict=True))


def bans(network):
    links = by_id(network)
    assert np.isinf(network.turns["minutes"]).all()
    return {links["from_node"][first] + links["to_node"][second] for first, second, _ in network.turns.to_numpy()}


@pytest.mark.parametrize("form", ["osm", "ways first", "bz2", "pbf", "graph", "simplified", "projected", "graphml"])
def test_every_form_gives_the_same_roads(tmp_path, journal, monkeypatch, form):
    source = written(tmp_path / "TOWN.OSM", xml(ways_first=form == "ways first"))
    if form == "bz2":
        (source := tmp_path / "town.osm.bz2").write_bytes(bz2.compress(xml().encode()))
    elif form == "pbf":
        source = as_pbf(written(tmp_path / "plain.osm", xml()))
    elif form not in ("osm", "ways first"):
        monkeypatch.setattr(osmnx.settings, "useful_tags_way", [*osmnx.settings.useful_tags_way, "lanes:forward"])
        source = osmnx.graph_from_xml(source, simplify=False, retain_all=True)
        if form == "simplified":
            source = osmnx.simplify_graph(source, edge_attrs_differ=["osmid"])
        elif form == "projected":
            source = osmnx.project_graph(source)
        elif form == "graphml":
            osmnx.save_graphml(source, source := tmp_path / "town.graphml")
    network = read(source)
    links = network.links.set_index(["from_node", "to_node"])
    assert ends(network) == LINKS
    assert [links["lanes"][pair] for pair in (("1", "2"), ("2", "3"), ("3", "2"), ("5", "2"))] == [2, 2, 1, 2]
    main, side = links.loc["1", "2"], links.loc["2", "4"]
    assert (main["name"], len(main["geometry"].coords)) == ("Rua São João", 3)
    assert 60 * main["length_km"] / main["free_flow_minutes"] == pytest.approx(48.28032)
    assert side["length_km"] == pytest.approx(1.1123, rel=1e-3)  # 0.01 degrees of latitude at 50 north.
    assert (main["speed_imputed"], side["speed_imputed"], side["capacity_imputed"]) == (False, True, True)
    assert "OpenStreetMap" in journal.credits[0]


@pytest.mark.parametrize("pbf", [False, True])
def test_an_extract_cut_mid_way_keeps_the_known_parts(tmp_path, journal, pbf):
    path = written(tmp_path / "cut.osm", xml({1: ([1, 8, 2, 3, 6, 7], {"highway": "primary"})}, nodes=[1, 8, 3, 6]))
    assert ends(read(as_pbf(path) if pbf else path)) == {("1", "8"), ("8", "1"), ("3", "6"), ("6", "3")}
    assert "1 roads have nodes missing" in said(journal)


def test_roads_drawn_in_an_editor_have_negative_ids(tmp_path, journal):
    text = xml().replace('id="4"', 'id="-4"').replace('ref="4"', 'ref="-4"')
    assert ("2", "-4") in ends(read(written(tmp_path / "drawn.osm", text)))


def test_a_roundabout_is_one_way_and_is_cut_at_its_arms(tmp_path, journal):
    ring = ([4, 1, 5, 3, 4], {"highway": "primary", "junction": "roundabout"})
    network = read(written(tmp_path / "ring.osm", xml({1: ring, 2: ([3, 6], {"highway": "primary"})})))
    assert ends(network) == {("4", "3"), ("3", "4"), ("3", "6"), ("6", "3")}
    assert len(network.links) == 4


def test_a_boundary_cuts_an_extract(tmp_path, journal):
    path = written(tmp_path / "town.osm", xml())
    around = gpd.GeoSeries([shapely.Point(7.01, 50.01).buffer(0.002)], crs=4326).to_crs(3857)
    assert ends(read(path, boundary=str(saved(around, tmp_path / "a.gpkg")))) == {("2", "4"), ("4", "2")}
    with pytest.raises(InputError, match="no roads that cars may use within the boundary"):
        read(path, boundary=str(saved(around.translate(9e4), tmp_path / "b.gpkg")))


@pytest.mark.parametrize("name", ["cut.osm", "cut.pbf", "cut.osm.bz2", "cut.graphml"])
def test_damaged_files_are_refused_by_name(tmp_path, name):
    with pytest.raises(InputError, match=name):
        read(written(tmp_path / name, xml()[:300]))


@pytest.mark.parametrize(
    ("tag", "kmh"),
    [
        ("50", 50), ("30 mph", 48.28032), ("50;80", 2 / (1 / 50 + 1 / 80)), ("70|100", 2 / (1 / 70 + 1 / 100)),
        ("RO:urban", 50), ("RU:urban", 60), ("DE:zone30", 30), (["30", "60"], 40), (["none", "50"], 50),
        ("none", np.nan), ("signals", np.nan), ("0", np.nan), (None, np.nan),
    ],
)  # fmt: skip
def test_speed_limits(tag, kmh):
    assert osm_tags.speed_kmh({"maxspeed": tag}, "forward") == pytest.approx(kmh, nan_ok=True)


@pytest.mark.parametrize(
    ("tags", "allowed"),
    [
        ({"access": "destination"}, True), ({"access": "no", "motorcar": "yes"}, True),
        ({"motor_vehicle": "no"}, False), ({"access": "private"}, False), ({"area": "yes"}, False),
    ],
)  # fmt: skip
def test_the_most_specific_access_tag_decides(tags, allowed):
    assert drivable({"highway": "primary", **tags}, {"primary"}) == allowed


@pytest.mark.parametrize(
    ("relation", "banned", "warning"),
    [
        (restriction("no_left_turn", 10, 12), {"14"}, ""),
        (restriction("no_u_turn", 10, 10), {"11"}, ""),
        (restriction("only_straight_on", 10, 11), {"11", "14"}, ""),
        (restriction("", 13, 11, **{"restriction:motorcar": "no_right_turn"}), {"53"}, ""),
        (restriction("no_left_turn", 10, 12, **{"except": "bicycle;motorcar"}), set(), ""),
        (restriction("", 10, 12, **{"restriction:hgv": "no_left_turn"}), set(), ""),
        (restriction("no_left_turn", 10, 999), set(), ""),
        (restriction("no_right_turn_on_red", 13, 11), set(), ""),
        (restriction("no_left_turn", 10, 12, hour_on="22:00", hour_off="05:00"), set(), "certain times"),
        (restriction("only_left_turn", 10, 999), set(), "lead only to a road that is not in the network"),
        (restriction("no_u_turn", 10, 12, ("way", 11)), set(), "do not name one turn"),
        (restriction("no_left_turn", 10, 12, ("node", 3)), set(), "do not name one turn"),
        (restriction("", 10, 12, **{"restriction:conditional": "no_left_turn @ (7:00-9:00)"}), set(), "certain times"),
    ],
)
def test_restrictions(tmp_path, journal, relation, banned, warning):
    assert bans(read(as_pbf(written(tmp_path / "town.osm", xml(relations=[relation]))))) == banned
    assert ("turn restrictions" in said(journal)) == bool(warning)
    assert warning in said(journal)


class StandIn(BaseHTTPRequestHandler):
    """Nominatim and Overpass, for one town."""

    def do_GET(self):
        found = {"osm_type": "relation", "osm_id": 1, "importance": 1, "display_name": "Town", "lat": "50", "lon": "7"}
        found |= {"boundingbox": ["49.98", "50.02", "6.99", "7.05"], "geojson": AREA.__geo_interface__}
        self.answer([found] if "Testville" in self.path else [])

    def do_POST(self):
        query = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["data"][0]
        members, tags = restriction("no_left_turn", 10, 12)
        if "relation[" in query:
            members = [dict(zip(("type", "ref", "role"), member, strict=True)) for member in members]
            elements = [{"type": "relation", "id": 1, "tags": tags, "members": members}]
        else:
            elements = [{"type": "node", "id": node, **place(node)} for node in NODES]
            elements += [{"type": "way", "id": way, "nodes": refs, "tags": tags} for way, (refs, tags) in WAYS.items()]
        cut_short = self.path.split("/")[1] == ("relations" if "relation[" in query else "roads")
        self.answer({"elements": elements} | ({"remark": "runtime error: Query timed out"} if cut_short else {}))

    def answer(self, content):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def servers(monkeypatch):
    """The options that point downloads at a stand-in. osmnx's defaults point there too, and nothing else connects."""
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        address, connect = f"http://127.0.0.1:{server.server_port}", socket.socket.connect

        def only_here(self, target):
            assert target == server.server_address
            connect(self, target)

        monkeypatch.setattr(socket.socket, "connect", only_here)
        monkeypatch.setattr(socket, "getaddrinfo", socket.getaddrinfo)  # osmnx replaces it.
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        for name, value in {"doh_url_template": None, "overpass_rate_limit": False}.items():
            monkeypatch.setattr(osmnx.settings, name, value)
        options = {"overpass_url": f"{address}/overpass", "nominatim_url": f"{address}/nominatim"}
        for name in options:
            monkeypatch.setattr(osmnx.settings, name, f"{address}/default")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield options
        server.shutdown()


def test_download_by_place_or_boundary(tmp_path, journal, servers, monkeypatch):
    monkeypatch.chdir(tmp_path)
    boundary = str(saved(gpd.GeoSeries([AREA], crs=4326), tmp_path / "area.geojson"))
    for network in (read(None, place="Testville", **servers), read(None, boundary=boundary, **servers)):
        assert (ends(network), bans(network)) == (LINKS, {"14"})
    assert osmnx.settings.overpass_url.endswith("/default")
    assert [path.name for path in tmp_path.iterdir()] == ["area.geojson"]
    with pytest.raises(InputError, match="roads of Nowhere could not be downloaded"):
        read(None, place="Nowhere", **servers)


def test_an_answer_that_was_cut_short_is_not_taken_for_the_whole(journal, servers):
    def cut_short(part):
        return servers | {"overpass_url": servers["overpass_url"].replace("overpass", part)}

    with pytest.raises(InputError, match="cut short: runtime error"):
        read(None, place="Testville", **cut_short("roads"))
    assert ends(read(None, place="Testville", **cut_short("relations"))) == LINKS
    assert "Turn restrictions could not be downloaded (the answer was cut short" in said(journal)


def test_porto_alegre_has_the_length_that_osmnx_measures(shared, tmp_path, journal):
    centre = gpd.GeoSeries([shapely.box(-51.235, -30.04, -51.215, -30.025)], crs=4326)
    ours = read(shared / "data/porto-alegre/poa_osm.pbf", boundary=str(saved(centre, tmp_path / "centre.gpkg"))).links
    with osmium.BackReferenceWriter(tmp_path / "centre.osm", shared / "data/porto-alegre/poa_osm.pbf") as writer:
        wanted = osmium.filter.IdFilter(map(int, ours["osm_way"]))
        for way in osmium.FileProcessor(shared / "data/porto-alegre/poa_osm.pbf", osmium.osm.WAY).with_filter(wanted):
            writer.add(way)
    graph = osmnx.graph_from_xml(tmp_path / "centre.osm", simplify=False, retain_all=True)
    theirs = osmnx.graph_to_gdfs(graph, nodes=False).clip(centre).to_crs(31982).length.sum()
    assert ours.clip(centre).to_crs(31982).length.sum() == pytest.approx(theirs, rel=2e-3)
    assert len(ours) > 500
