"""Small made-up maps. A node's place is in metres east and north."""

import pandas as pd

import geotransit as gt
from tests.formats.town import read, written

_METRES_PER_DEGREE = 111_320  # On the equator.
ROAD = {"highway": "tertiary", "maxspeed": "50", "lanes": "2"}
# 1 - 2 - 5 - 3 - 4     Way 11 is the short road from 2 to 3, and way 12 the detour.
#      \_ 6 _/
PLACES = {1: (0, 0), 2: (150, 0), 5: (500, 0), 3: (850, 0), 4: (1000, 0), 6: (500, -650)}


def osm_file(path, places, ways, marks=None, relations=()):
    """`ways` holds nodes and tags by id, `marks` the tags of nodes, and `relations` a rule, from, via and to."""

    def tagged(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

    rows = [
        f'<node id="{node}" lon="{x / _METRES_PER_DEGREE:.7f}" lat="{y / _METRES_PER_DEGREE:.7f}">'
        f"{tagged((marks or {}).get(node, {}))}</node>"
        for node, (x, y) in sorted(places.items())
    ]
    for way, (nodes, tags) in ways.items():
        rows.append(f'<way id="{way}">' + "".join(f'<nd ref="{node}"/>' for node in nodes) + f"{tagged(tags)}</way>")
    for number, (rule, first, via, last) in enumerate(relations, 1):
        members = [(first, "from"), *((way, "via") for way in via), (last, "to")]
        listed = "".join(f'<member type="way" ref="{way}" role="{role}"/>' for way, role in members)
        rows.append(
            f'<relation id="{number}">{listed}{tagged({"type": "restriction", "restriction": rule})}</relation>'
        )
    return written(path, '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n' + "\n".join(rows) + "\n</osm>")


def detour_file(folder, short=ROAD, mark=None):
    ways = {10: ([1, 2], ROAD), 11: ([2, 5, 3], short), 12: ([2, 6, 3], ROAD), 13: ([3, 4], ROAD)}
    return osm_file(folder / "roads.osm", PLACES, ways, {5: mark or {}})


def short_road(folder, tags, **options):
    """The links of way 11 with these tags as well, by the node at which they start."""
    links = read(detour_file(folder, ROAD | tags), **options).links
    return links[links["osm_way"] == "11"].set_index("from_node")


def driven(network, origin, destination):
    """The links that one trip between two nodes takes."""
    ids = [str(origin), str(destination)]
    nodes = network.nodes.assign(zone_id=network.nodes["node_id"].where(network.nodes["node_id"].isin(ids), ""))
    trips = pd.DataFrame([[0.0, 1.0], [0.0, 0.0]], ids, ids)
    links = gt.assign(network.with_links(network.links, nodes), trips).links
    return links[links["flow"] > 0.5]
