"""Writes this synthetic town, and the small one in ../small-town. Run it from the project's root:

    PYTHONPATH=. python networks/almelo-like/generate.py

Main roads are laid out below, in km east and north of the centre. Streets, bends and zone shapes follow from the seed.
"""

import json
import sys
from dataclasses import dataclass
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from geotransit.formats.roads.link_types import read_link_types
from geotransit.model.journal import keep_journal

CONNECTOR_KMH = 25
STREET_GAP_KM = 0.44
CONNECTORS = 2
LEAST_ANGLE = np.radians(55)
# By the first digit of a link type.
ROAD_CLASSES = dict(
    zip("1234567", ("motorway", "trunk", "primary", "primary", "secondary", "tertiary", "residential"), strict=True)
)


@dataclass(frozen=True)
class Town:
    folder: str
    centre: tuple[float, float]  # Longitude and latitude.
    seed: int
    places: str  # "name x y", separated by commas.
    roads: list[tuple[str, str, str, str]]  # Name, link type, link set, and the places along it.
    zones: list[tuple[str, float, float, int, int, str]]  # Name, x, y, residents, jobs, and where it joins if outside.
    links: int  # Two-way, with connectors and new roads; streets make up the number.
    trips_per_resident: float
    radius_km: float  # How far a built-up zone reaches from its centre.


ALMELO = Town(
    "almelo-like",
    (6.6625, 52.3567),
    seed=4,
    places="""
        c 0 0, cN .06 .42, cE .46 -.03, cS -.03 -.42, cW -.43 .04,
        iN .1 .9, iNE .78 .68, iE 1 -.02, iSE .82 -.72, iS 0 -.92, iSW -.66 -.68, iW -.93 .02, iNW -.62 .7,
        e1 1.12 1.4, e2 1.14 2.1, oNE .78 2.78, oN -.08 3.02, oN2 -1 2.86, oNW -2.08 2.2, oW2 -2.66 1.1, oW -2.76 .02,
        oW3 -2.46 -1.02, oSW -1.72 -1.86, oS2 -.8 -2.3, oS .14 -2.38, oSE .92 -2.08, e3 1.14 -1.38,
        n1 .02 1.58, n2 .04 2.3, nw1 -1.1 1.16, nw2 -1.55 1.72, w1 -1.52 .1, w2 -2.14 -.02,
        sw1 -1.16 -1.3, s1 .12 -1.62,
        m0 -5.9 1.1, mNW -4.9 .3, mW -4.1 -.75, mSW -2.55 -2.85, mS .45 -3.85, mSE 2.5 -4.35, m9 3.7 -4.75,
        hNW -3.45 3.05, hN -.25 4.35, h9 1.9 4.95, rW -3.45 -.2, rS .2 -3.1, rSE 1.75 -3.05, rN -.2 3.7,
        rNW -2.75 2.65, rE 2.1 .2, e9 3.3 .75, rNE 2.1 1.55, s9 -3.1 -3.8""",
    roads=[
        ("Market Street", "51", "I", "cW c cE"),
        ("Church Street", "51", "I", "cN c cS"),
        ("Old Wall", "51", "I", "cN cE cS cW cN"),
        ("North Gate", "51", "II", "cN iN"),
        ("East Gate", "51", "II", "cE iE"),
        ("South Gate", "51", "II", "cS iS"),
        ("West Gate", "51", "II", "cW iW"),
        ("Inner Ring", "51", "III", "iSE iS iSW iW iNW iN iNE"),
        ("North Avenue", "51", "IV", "iN n1 n2 oN"),
        ("Mill Avenue", "51", "IV", "iNW nw1 nw2 oNW"),
        ("West Avenue", "51", "IV", "iW w1 w2 oW"),
        ("Canal Avenue", "51", "IV", "iSW sw1 oSW"),
        ("South Avenue", "51", "IV", "iS s1 oS"),
        ("Castle Ring", "41", "V", "iNE iE iSE"),
        ("East Ring", "41", "VI", "iNE e1 e2 oNE"),
        ("East Ring", "41", "VI", "iSE e3 oSE oS"),
        ("New North-west Ring", "00", "VII", "oN2 oNW oW2 oW"),
        ("South Ring", "41", "VIII", "oW oW3 oSW oS2 oS"),
        ("North Ring", "51", "IX", "oNE oN oN2"),
        ("Motorway Approach", "52", "X", "oSW mSW"),
        ("Motorway", "12", "", "m0 mNW mW mSW mS mSE m9"),
        ("North Highway", "21", "", "mNW hNW hN h9"),
        ("West Road", "41", "", "oW rW mW"),
        ("South Road", "41", "", "oS rS mS"),
        ("Farm Road", "61", "", "oSE rSE mSE"),
        ("North Road", "41", "", "oN rN hN"),
        ("Heath Road", "61", "", "oNW rNW hNW"),
        ("East Road", "31", "", "iE rE e9"),
        ("Castle Lane", "61", "", "e1 rNE e9"),
        ("Brook Road", "31", "", "mSW s9"),
    ],
    zones=[
        ("Old Town", -0.2, 0.22, 3000, 5200, ""),
        ("Castle Quarter", 0.36, -0.36, 3000, 3600, ""),
        ("Northgate", 0.52, 1.35, 6000, 1500, ""),
        ("Northfield", 0.5, 2.45, 6000, 900, ""),
        ("Millside", -0.62, 1.85, 7000, 1200, ""),
        ("North Park", -0.95, 3.35, 6500, 1000, ""),
        ("Harbour Estate", -1.85, 0.9, 2000, 6500, ""),
        ("Westfield", -3.25, 0.65, 8000, 1100, ""),
        ("Canalside", -1.6, -0.68, 6500, 2000, ""),
        ("Hospital Quarter", -0.5, -1.6, 5500, 4200, ""),
        ("Southfield", 0.62, -1.5, 6000, 1300, ""),
        ("Motorway Park", -1.05, -2.75, 1000, 5200, ""),
        ("Lakeside", -2.7, -1.6, 6500, 900, ""),
        ("To the west", -6.2, 1.35, 13000, 7500, "m0"),
        ("To the south-east", 4.1, -4.9, 17000, 11500, "m9"),
        ("To the north", 2.3, 5.1, 6500, 2600, "h9"),
        ("To the east", 3.7, 0.9, 6000, 2000, "e9"),
        ("To the south-west", -3.3, -4.15, 4000, 1400, "s9"),
    ],
    links=193,
    trips_per_resident=0.17,
    radius_km=0.85,
)
SMALL = Town(
    "small-town",
    (6.6625, 52.3567),
    seed=1,
    places="""
        w -2.8 -.9, a -2 .5, b -.8 .6, c .9 .55, d 2.1 .4, e 2.8 -1.1, n .1 1.25, s 0 -.1, m 0 -1.3, t -1.5 .05""",
    roads=[
        ("Park Street", "61", "I", "b n c"),
        ("Mill Street", "61", "I", "b s c"),
        ("Motorway", "12", "II", "w m e"),
        ("High Street", "51", "III", "a b c d"),
        ("New Link Road", "00", "IV", "w t b"),
        ("West Road", "41", "", "w a"),
        ("East Road", "41", "", "d e"),
        ("South Road", "41", "", "s m"),
        ("Station Road", "71", "", "t s"),
    ],
    zones=[
        ("West", -3.2, -0.8, 24000, 16000, "w"),
        ("East", 3.2, -1.0, 22000, 20000, "e"),
        ("Northside", -0.1, 1.0, 9000, 2500, "n"),
        ("Southside", 0.2, 0.1, 6000, 6000, "s"),
    ],
    links=19,
    trips_per_resident=0.18,
    radius_km=0.9,
)


def main_roads(town: Town, places: dict[str, np.ndarray]) -> list[tuple]:
    """One link per stretch between places, on a smooth curve through all places of its road."""
    links = []
    for name, link_type, link_set, route in town.roads:
        stops = route.split()
        points = np.array([places[stop] for stop in stops])
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
        curve = CubicSpline(along, points, bc_type="periodic" if stops[0] == stops[-1] else "natural")
        for (tail, head), span in zip(pairwise(stops), pairwise(along), strict=True):
            links.append((tail, head, name, link_type, link_set, shapely.LineString(curve(np.linspace(*span, 7)))))
    return links


def zone_shapes(town: Town, rng: np.random.Generator) -> list[shapely.Polygon]:
    """Ragged blobs, cut to the area nearest to each zone's centre. Places outside the town are small."""
    centres = shapely.multipoints([zone[1:3] for zone in town.zones])
    cells = shapely.voronoi_polygons(centres, extend_to=centres.buffer(9), ordered=True).geoms
    angles, shapes = np.linspace(0, 2 * np.pi, 28, endpoint=False), []
    for (name, x, y, *_, gate), cell in zip(town.zones, cells, strict=True):
        ripple = sum(rng.uniform(0.04, 0.1) * np.sin(waves * angles + rng.uniform(0, 7)) for waves in (2, 3, 5))
        outside = gate and not name.endswith("side")
        reach = (0.42 if outside else town.radius_km) * (1 + ripple)
        shapes.append(shapely.Polygon(np.c_[x + reach * np.cos(angles), y + reach * np.sin(angles)]) & cell)
    return shapes


def add_side_turnings(places: dict, links: list[tuple], built_up: shapely.Geometry) -> None:
    """Halve the long stretches of main road in town, so that streets can join them there."""
    for tail, head, name, link_type, link_set, line in list(links):
        middle = line.coords[3]
        long_enough = link_type > "30" and link_set not in ("I", "II", "III") and line.length > 0.68
        if long_enough and shapely.contains_xy(built_up.buffer(0.1), *middle):
            turning, at = f"turning {len(places)}", [link[:2] for link in links].index((tail, head))
            places[turning] = np.array(middle)
            halves = (tail, turning, line.coords[:4]), (turning, head, line.coords[3:])
            links[at : at + 1] = [(*ends, name, link_type, link_set, shapely.LineString(xy)) for *ends, xy in halves]


def add_streets(
    places: dict, links: list[tuple], built_up: shapely.Geometry, count: int, rng: np.random.Generator
) -> None:
    """Scatter junctions between the main roads, then add the shortest streets that cross nothing and fork widely."""
    free = built_up.buffer(-0.08) - shapely.union_all([link[-1] for link in links]).buffer(0.24)
    corners = []
    for point in rng.uniform(free.bounds[:2], free.bounds[2:], size=(4000, 2)):
        if shapely.contains_xy(free, *point) and cdist([point], list(places.values())).min() > STREET_GAP_KM:
            corners.append(f"street {len(corners)}")
            places[corners[-1]] = point
    fast = {end for link in links if link[3] < "30" and link[3] != "00" for end in link[:2]}
    pairs = [pair for pair in combinations(places, 2) if pair[1] in corners and pair[0] not in fast]
    # A street to a main road counts as shorter, so that each neighbourhood gets several ways out.
    pairs.sort(key=lambda pair: np.linalg.norm(places[pair[0]] - places[pair[1]]) * (1 if pair[0] in corners else 0.7))
    wanted = len(links) + count
    for most in (2, 3, 4):  # First give every junction two streets, so that few are dead ends.
        for tail, head in pairs:
            fewest = min(sum(end in link[:2] for link in links) for end in (tail, head) if end in corners)
            if len(links) < wanted and fewest < most and _fits(places, links, tail, head):
                start, end = places[tail], places[head]
                middle = (start + end) / 2 + rng.normal(0, 0.05) * (end - start)[::-1] * (1, -1)
                bend = CubicSpline([0, 1, 2], [start, middle, end])(np.linspace(0, 2, 5))
                links.append((tail, head, "Local street", "71", "", shapely.LineString(bend)))


def _fits(places: dict, links: list[tuple], tail: str, head: str) -> bool:
    line = shapely.LineString([places[tail], places[head]])
    inner = shapely.LineString(shapely.line_interpolate_point(line, [0.1, 0.9], normalized=True))
    if line.length > 0.95 or shapely.intersects(inner, [link[-1] for link in links]).any():
        return False
    for end, other in ((tail, head), (head, tail)):
        towards = [link[1] if link[0] == end else link[0] for link in links if end in link[:2]]
        bearings = [np.angle(complex(*(places[node] - places[end]))) for node in (other, *towards)]
        turns = np.abs((np.array(bearings[1:]) - bearings[0] + np.pi) % (2 * np.pi) - np.pi)
        if len(towards) > 3 or (turns < LEAST_ANGLE).any():
            return False
    return True


def connectors(town: Town, places: dict, links: list[tuple]) -> list[tuple]:
    joined = sorted({end for link in links if link[3] > "30" for end in link[:2]})
    found = []
    for number, (name, x, y, *_, gate) in enumerate(town.zones, 1):
        nearest = [joined[at] for at in cdist([(x, y)], [places[node] for node in joined])[0].argsort()[:CONNECTORS]]
        places[f"zone {number}"] = np.array([x, y])
        for node in [gate] if gate else nearest:
            found.append((f"zone {number}", node, name, "", "", shapely.LineString([(x, y), places[node]])))
    return found


def demand(town: Town) -> dict[str, pd.DataFrame]:
    """Vehicles per hour: to work in the morning, mostly back in the evening, and errands in between."""
    zones = pd.DataFrame(town.zones, columns=["name", "x", "y", "residents", "jobs", "gate"])
    km = cdist(zones[["x", "y"]], zones[["x", "y"]])
    outside = (zones["gate"] != "").to_numpy()
    # Trips from outside have come far already, so the distance within the map hardly deters them.
    pull = np.exp(-np.where(outside[:, None] | outside, 0.02, 0.12) * km) * (1 - np.eye(len(km)))

    def spread(origins: pd.Series, destinations: pd.Series, total: float) -> np.ndarray:
        trips = pull * destinations.to_numpy()
        return total * trips / trips.sum(axis=1, keepdims=True) * (origins / origins.sum()).to_numpy()[:, None]

    peak, people = town.trips_per_resident * zones["residents"].sum(), zones["residents"] + zones["jobs"]
    work, errands = spread(zones["residents"], zones["jobs"], peak), spread(people, people, peak)
    goods = spread(zones["jobs"], zones["jobs"], 0.05 * peak)
    matrices = {
        "cars_morning": 0.75 * work + 0.2 * errands,
        "cars_evening": 0.6 * work.T + 0.4 * errands,
        "cars_rest": 0.05 * (work + work.T) + 0.22 * errands,
        "lorries": (goods + goods.T) / 2,
    }
    ids = pd.Index(range(1, len(km) + 1), name="origin")
    return {name: pd.DataFrame(trips.round(1), ids, ids) for name, trips in matrices.items()}


def write_layer(path: Path, town: Town, features: list[tuple[dict, shapely.Geometry]]) -> None:
    local = pyproj.Proj(proj="tmerc", lon_0=town.centre[0], lat_0=town.centre[1], datum="WGS84")
    rows = []
    for properties, shape in features:
        placed = shapely.transform(shape, lambda km: np.round(np.c_[local(*(1000 * km.T), inverse=True)], 6))
        feature = {"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(placed)}
        rows.append(json.dumps(feature, separators=(",", ":")))
    path.write_text('{"type":"FeatureCollection","features":[\n' + ",\n".join(rows) + "\n]}\n", encoding="utf-8")


def setting(link_type: str, line: shapely.LineString, built_up: shapely.Geometry) -> str:
    if link_type.startswith("1"):
        return "motorway"
    return "built-up" if built_up.intersects(line.interpolate(0.5, normalized=True)) else "open country"


def directed_links(
    links: list[tuple], node_ids: dict[str, str], built_up: shapely.Geometry
) -> list[tuple[dict, shapely.Geometry]]:
    types, features = read_link_types(), []
    for number, (tail, head, name, link_type, link_set, line) in enumerate(links, 1):
        values = types.loc[link_type] if link_type else {"speed_kmh": CONNECTOR_KMH, "capacity": 0, "alpha": 0}
        km = round(line.length, 3)
        shared = {
            "name": name,
            "link_type": link_type,
            "link_set": link_set,
            "road_class": ROAD_CLASSES.get(link_type[:1], ""),
            "setting": setting(link_type, line, built_up) if link_type else "",
            "length_km": km,
            "free_flow_minutes": round(60 * km / values["speed_kmh"], 6),
            "capacity": float(values["capacity"]),
            "alpha": float(values["alpha"]),
            "connector": not link_type,
        }
        for link_id, start, end, shape in ((f"{number}", tail, head, line), (f"{number}r", head, tail, line.reverse())):
            features.append(
                ({"link_id": link_id, "from_node": node_ids[start], "to_node": node_ids[end]} | shared, shape)
            )
    return features


def write_town(town: Town, root: Path) -> None:
    rng, folder = np.random.default_rng(town.seed), root / town.folder
    places = {name: np.array([float(x), float(y)]) for name, x, y in map(str.split, town.places.split(","))}
    links, shapes = main_roads(town, places), zone_shapes(town, rng)
    inside = [shape for shape, zone in zip(shapes, town.zones, strict=True) if not zone[-1]]
    if inside:
        add_side_turnings(places, links, shapely.union_all(inside))
        streets = town.links - len(links) - sum(1 if zone[-1] else CONNECTORS for zone in town.zones)
        add_streets(places, links, shapely.union_all(inside), streets, rng)
    links += connectors(town, places, links)
    built, drawn = [link for link in links if link[3] != "00"], [link for link in links if link[3] == "00"]
    used = [name for name in places if any(name in link[:2] for link in built)]
    node_ids = {name: name if name.startswith("zone") else str(number) for number, name in enumerate(used, 1)}
    nodes = [
        ({"node_id": node, "zone_id": node[5:], "through": not node.startswith("zone")}, shapely.Point(places[name]))
        for name, node in node_ids.items()
    ]
    zones = [
        ({"zone_id": str(number), "name": zone[0], "residents": zone[3], "jobs": zone[4]}, shape)
        for number, (zone, shape) in enumerate(zip(town.zones, shapes, strict=True), 1)
    ]
    new_road = shapely.line_merge(shapely.set_precision(shapely.multilinestrings([link[-1] for link in drawn]), 1e-6))
    quarters = [
        shape for shape, zone in zip(shapes, town.zones, strict=True) if not zone[-1] or zone[0].endswith("side")
    ]
    built_up = shapely.union_all(quarters).buffer(0.1)
    folder.mkdir(parents=True, exist_ok=True)
    write_layer(folder / "links.geojson", town, directed_links(built, node_ids, built_up))
    write_layer(folder / "nodes.geojson", town, nodes)
    write_layer(folder / "zones.geojson", town, zones)
    write_layer(folder / "new_roads.geojson", town, [({"name": drawn[0][2]}, new_road)])
    if town is ALMELO:
        read_link_types().to_csv(folder / "link_types.csv", float_format="%g", lineterminator="\n")
    for name, trips in demand(town).items():
        trips.to_csv(folder / f"{name}.csv", lineterminator="\n")


if __name__ == "__main__":
    with keep_journal():
        for each in (ALMELO, SMALL):
            write_town(each, Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parent.parent)
