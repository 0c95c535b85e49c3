"""Writes the synthetic Dalian-like bus network: python networks/dalian-like/generate.py [FOLDER]

Only the totals are real: 89 lines, 3,004 stops, 1,130 km and 4,130 buses (Yu et al., 2011).
"""

import json
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import Delaunay, KDTree

SEED, LINES, STOPS, ROUTE_KM, BUSES = 2011, 89, 3004, 1130, 4130
BLOCK_KM = 0.42
BUSIEST_LOAD = 106  # Riders per bus at the busiest stop of a typical line today.
ORIGIN, KM_PER_DEGREE = np.array([121.6, 38.9]), np.array([86.7, 111.0])

# Places are in thousandths of a degree east of 121 and north of 38. The outline is a sketch that keeps to the land.
# fmt: off
LAND = [
    (498, 838), (514, 839), (529, 847), (536, 856), (540, 863), (552, 864), (560, 873), (571, 878), (588, 881),
    (592, 873), (607, 868), (616, 862), (650, 861), (674, 863), (672, 877), (683, 875), (695, 865), (707, 873),
    (709, 887), (718, 902), (702, 911), (672, 922), (666, 928), (646, 929), (640, 933), (622, 930), (620, 925),
    (604, 924), (602, 935), (589, 935), (582, 940), (586, 951), (599, 953), (589, 957), (600, 963), (612, 957),
    (626, 958), (629, 963), (647, 965), (657, 973), (661, 990), (634, 995), (634, 1001), (642, 1004), (642, 1012),
    (654, 1014), (654, 1030), (630, 1042), (590, 1044), (550, 1034), (515, 1012), (492, 980), (480, 935), (483, 880),
]
HILLS = [  # Centre, and radius in km.
    (620, 886, 1.3), (634, 872, 1.6), (654, 903, 0.7), (690, 896, 1.2), (700, 880, 1.5), (545, 897, 1.2),
    (505, 885, 2.2), (545, 935, 1.0), (500, 925, 1.9), (540, 966, 1.0), (520, 1005, 2.2), (560, 1020, 1.9),
    (612, 992, 0.9), (636, 1034, 1.3), (490, 965, 1.3),
]
DISTRICTS = {  # Centre, the bearing of its streets, and its pull on residents and on jobs.
    "Zhongshan": (642, 919, 12, 0.9, 3.2), "Donggang": (680, 913, -24, 0.6, 0.7), "Xigang": (613, 911, 8, 1.0, 1.8),
    "Shahekou": (584, 912, 0, 1.3, 1.6), "Xinghai": (577, 888, 25, 0.8, 0.6), "Heishijiao": (549, 873, 35, 0.8, 0.4),
    "Lingshui": (520, 856, 40, 0.7, 0.6), "Laohutan": (664, 884, -35, 0.9, 0.2), "Malan": (556, 916, -8, 1.1, 0.3),
    "Chunliu": (571, 944, 14, 1.3, 0.5), "Zhoushuizi": (575, 972, -20, 1.1, 0.5), "Paoya": (556, 992, 18, 1.0, 0.2),
    "Xinzhaizi": (517, 962, -14, 0.6, 0.2), "Ganjingzi": (630, 972, 5, 0.8, 0.7), "Huanan": (592, 990, -5, 1.1, 0.6),
    "Nanguanling": (595, 1022, 30, 0.6, 0.2), "Quanshui": (628, 1012, 15, 0.8, 0.1),
}
AVENUES = [
    [(700, 907), (662, 925), (640, 920), (600, 907), (590, 889), (562, 879), (538, 868), (505, 843)],
    [(630, 922), (600, 916), (560, 914), (530, 912)],
    [(596, 914), (578, 936), (580, 965), (592, 990), (596, 1036)],
    [(572, 884), (568, 915), (562, 950), (576, 975), (548, 998)],
    [(580, 965), (610, 968), (650, 972)], [(562, 950), (530, 951), (503, 972)],
    [(636, 916), (641, 896), (668, 880)], [(603, 968), (626, 992), (636, 1022)],
]
DAY = ["05:30", "07:00", "09:00", "16:30", "19:00", "22:30"]
# fmt: on


def in_km(places: list) -> np.ndarray:
    return (np.array(places, dtype=float)[..., :2] / 1000 + [121, 38] - ORIGIN) * KM_PER_DEGREE


def in_degrees(places: np.ndarray) -> np.ndarray:
    return (places / KM_PER_DEGREE + ORIGIN).round(5)


CENTRES = in_km(list(DISTRICTS.values()))


def density(places: np.ndarray, column: int) -> np.ndarray:
    """Residents (column 3) or jobs (4), in no particular unit."""
    pull = np.array([district[column] for district in DISTRICTS.values()])
    return 0.02 + np.exp(-((places[:, None] - CENTRES) ** 2).sum(axis=2) / (4.5 if column == 3 else 2.5)) @ pull


def streets(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Junctions, and the two-way streets between them: avenues, and a grid at its own angle in each district."""
    hills = shapely.buffer(shapely.points(in_km(HILLS)), [hill[2] for hill in HILLS])
    built = shapely.Polygon(in_km(LAND)).buffer(-0.1) - shapely.union_all(hills)
    avenues = [shapely.LineString(in_km(avenue)) for avenue in AVENUES]
    wanted = [line.interpolate(np.arange(0, line.length, BLOCK_KM)) for line in avenues]
    wanted = [shapely.get_coordinates(points) for points in wanted]
    lattice = BLOCK_KM * np.mgrid[-14:15, -14:15].reshape(2, -1).T
    for number, district in enumerate(DISTRICTS.values()):
        cos, sin = np.cos(np.radians(district[2])), np.sin(np.radians(district[2]))
        grid = CENTRES[number] + lattice @ [[cos, sin], [-sin, cos]] + rng.normal(0, 0.008, lattice.shape)
        wanted.append(grid[(KDTree(CENTRES).query(grid)[1] == number) & (density(grid, 3) > 0.06)])
    wanted = np.concatenate(wanted)
    kept = shapely.contains_xy(built, *wanted.T)
    for first, second in sorted(KDTree(wanted).query_pairs(0.6 * BLOCK_KM)):
        kept[second] &= ~kept[first]
    junctions = wanted[kept]
    sides = Delaunay(junctions).simplices[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    sides = np.unique(np.sort(sides), axis=0)
    lines = shapely.linestrings(junctions[sides])
    real = (shapely.length(lines) < 1.36 * BLOCK_KM) & shapely.contains(built, lines)
    on_avenue = shapely.contains(shapely.union_all(avenues).buffer(0.07), lines[real])
    return junctions, np.concatenate([sides[real], sides[real, ::-1]]), np.tile(on_avenue, 2)


def lay_lines(
    rng: np.random.Generator, junctions: np.ndarray, links: np.ndarray, on_avenue: np.ndarray
) -> list[list[int]]:
    """Each line's junctions. Lines keep straight, like avenues, and avoid streets that have many already."""
    vectors = junctions[links[:, 1]] - junctions[links[:, 0]]
    km, count = np.hypot(*vectors.T), len(links)
    ends = [
        sparse.csr_array((np.ones(count), (np.arange(count), links[:, end])), (count, len(junctions))) for end in (1, 0)
    ]
    before, after = (ends[0] @ ends[1].T).nonzero()
    turning = 1.2 * (1 - (vectors[before] * vectors[after]).sum(axis=1) / (km[before] * km[after]))
    homes, jobs, uses, lines = density(junctions, 3), density(junctions, 4), np.zeros(count), []
    left_km = ROUTE_KM
    while len(lines) < LINES:
        to_go = LINES - len(lines)
        target = np.clip(left_km / to_go * rng.lognormal(0, 0.25 * (to_go > 3)), 6, 21)
        served = junctions[links[uses > 0, 0]] if lines else CENTRES
        unserved = homes**0.5 * (0.02 + KDTree(served).query(junctions)[0].clip(max=1) ** 2)
        start = rng.choice(len(junctions), p=unserved / unserved.sum())
        cost = km * np.where(on_avenue, 0.7 + 0.05 * uses, 1 + 0.22 * uses)
        graph = sparse.csr_array((cost[after] + turning, (before, after)), (count, count))
        reach, previous, _ = csgraph.dijkstra(
            graph, indices=np.flatnonzero(links[:, 0] == start), min_only=True, return_predecessors=True
        )
        length = km.copy()
        for link in np.argsort(reach, kind="stable"):
            length[link] += length[previous[link]] if previous[link] >= 0 else 0
        best = pd.Series(reach).groupby(links[:, 1]).transform("min").to_numpy() == reach
        appeal = jobs[links[:, 1]] ** 1.5 * (best & (abs(length - target) < 0.3))
        if appeal.sum() < 0.3:  # Nothing worth reaching at that distance.
            continue
        path = [rng.choice(count, p=appeal / appeal.sum())]
        while previous[path[-1]] >= 0:
            path.append(previous[path[-1]])
        uses[path] += 1
        uses[(np.array(path) + count // 2) % count] += 1
        left_km -= length[path[0]]
        lines.append([start, *links[path[::-1], 1]])
    return lines


def calls_and_stops(junctions: np.ndarray, lines: list[list[int]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Stops stand on the right, just past a junction. Busy ones get more bays until the paper's number is reached."""
    rows = []
    for route, line in enumerate(lines, 1):
        for direction, path in enumerate((line, line[::-1])):
            faces = [*path[1:], path[-2]]  # A terminus is the first stop of the way back.
            rows += [
                (route, direction, order, *street) for order, street in enumerate(zip(path, faces, strict=True), 1)
            ]
    calls = pd.DataFrame(rows, columns=["route_id", "direction_id", "stop_sequence", "junction", "faces"])
    sides = calls.groupby(["junction", "faces"])
    side, routes = sides.ngroup().to_numpy(), sides["route_id"].nunique().to_numpy()
    bays = np.ones(len(routes), dtype=int)
    while bays.sum() < STOPS:
        bays[(routes / bays).argmax()] += 1
    calls["bay"] = (sides["route_id"].rank(method="dense").astype(int) - 1) % bays[side]
    calls["stop_id"] = calls.groupby(["junction", "faces", "bay"]).ngroup() + 1
    stops = calls.drop_duplicates("stop_id").sort_values("stop_id")
    ahead = junctions[stops["faces"]] - junctions[stops["junction"]]
    ahead /= np.hypot(*ahead.T)[:, None]
    places = (
        junctions[stops["junction"]]
        + ahead * (0.01 + 0.012 * stops[["bay"]].to_numpy())
        + ahead[:, ::-1] * [0.006, -0.006]
    )
    district = pd.Series(np.array(list(DISTRICTS))[KDTree(CENTRES).query(junctions)[1]])
    names = district + " " + (district.groupby(district).cumcount() + 1).astype(str)
    lon, lat = in_degrees(places).T
    table = {
        "stop_id": stops["stop_id"],
        "stop_name": names[stops["junction"]].to_numpy(),
        "stop_lat": lat,
        "stop_lon": lon,
    }
    return calls, pd.DataFrame(table)


def morning_peak(rng: np.random.Generator, junctions: np.ndarray, calls: pd.DataFrame) -> pd.DataFrame:
    """Add `seconds` from the first stop, and riders. Both traffic and riders flow towards the jobs."""
    homes, jobs, parts = density(junctions, 3), density(junctions, 4), []
    for _, own in calls.groupby(["route_id", "direction_id"]):
        path = own["junction"].to_numpy()
        km = np.append(0, np.hypot(*np.diff(junctions[path], axis=0).T))
        inbound = np.sign(jobs[path[-1]] - jobs[path[0]])
        speed = (19 - 6 * np.tanh(jobs[path])) * (1 - 0.08 * inbound) * rng.lognormal(0, 0.06, len(path))
        apart = np.cumsum(km) - np.cumsum(km)[:, None]
        origins, ends = (size[path] * rng.lognormal(0, 0.3, len(path)) for size in (homes, jobs + 0.3 * homes))
        trips = np.triu(np.outer(origins + 0.1, ends + 0.15) * (1 - np.exp(-abs(apart))) * np.exp(-0.06 * abs(apart)))
        trips *= 1 + 0.25 * inbound
        seconds = np.cumsum(km / speed * 3600).round().astype(int)
        parts.append(own.assign(seconds=seconds, boardings=trips.sum(axis=1), alightings=trips.sum(axis=0)))
    return pd.concat(parts)


def present_headways(rng: np.random.Generator, calls: pd.DataFrame) -> pd.Series:
    """Seconds by route. They follow demand loosely, as timetables do that were set years ago, and use every bus."""
    cycle = calls.groupby(["route_id", "direction_id"])["seconds"].max().groupby("route_id").sum()
    peak = peak_loads(calls).max(axis=1)
    need = (peak / peak.median()) ** 0.45 * rng.lognormal(0, 0.3, LINES)
    headways = ((cycle * need).sum() / BUSES / need / 10).round().clip(7, 60).astype(int) * 10
    while excess := np.ceil(cycle / headways).sum() - BUSES:
        trial = headways.copy()
        trial.iloc[rng.integers(LINES)] += 10 * int(np.sign(excess))
        if trial.min() >= 70 and abs(np.ceil(cycle / trial).sum() - BUSES) < abs(excess):
            headways = trial
    return headways


def peak_loads(calls: pd.DataFrame) -> pd.DataFrame:
    """A row per route and a column per direction."""
    return calls.assign(load=(calls["boardings"] - calls["alightings"]).cumsum()).pivot_table(
        "load", "route_id", "direction_id", "max"
    )


def counts(rng: np.random.Generator, calls: pd.DataFrame, headways: pd.Series) -> pd.DataFrame:
    """Whole riders. Some lines are overfull today and others half empty."""
    load = (BUSIEST_LOAD * rng.lognormal(0, 0.3, LINES)).clip(max=150)
    scale = ((3600 / headways * load).clip(upper=6000) / peak_loads(calls).max(axis=1))[calls["route_id"]].to_numpy()
    table = calls[["route_id", "direction_id", "stop_id"]]
    for name in ("boardings", "alightings"):  # Rounding the running total keeps ons and offs equal.
        so_far = (calls[name] * scale).groupby([calls["route_id"], calls["direction_id"]]).cumsum().round()
        table[name] = so_far.diff().where(calls["stop_sequence"] > 1, so_far).astype(int)
    return table


def feed(calls: pd.DataFrame, stops: pd.DataFrame, headways: pd.Series) -> dict[str, pd.DataFrame]:
    trip_id = calls["route_id"].astype(str) + calls["direction_id"].map({0: "a", 1: "b"})
    time = pd.to_datetime(calls["seconds"] + 7 * 3600, unit="s").dt.strftime("%H:%M:%S")
    times = calls.assign(trip_id=trip_id, arrival_time=time, departure_time=time, service_id="weekday")
    trips = times.drop_duplicates("trip_id")
    peaks, frequencies = peak_loads(calls), []
    for trip in trips.itertuples():
        own, other = peaks.loc[trip.route_id, [trip.direction_id, 1 - trip.direction_id]]
        # Against a strong tide, one bus in three runs back empty.
        factors = (2, 1.5 if other > 1.6 * own else 1, 2, 1.5 if own > 1.6 * other else 1, 3)
        frequencies += [
            (trip.trip_id, f"{start}:00", f"{end}:00", int(headways[trip.route_id] * factor))
            for (start, end), factor in zip(pairwise(DAY), factors, strict=True)
        ]
    agency = {"agency_name": "Dalian-like buses (synthetic)", "agency_url": "https://example.org"}
    week = dict.fromkeys(("monday", "tuesday", "wednesday", "thursday", "friday"), 1) | {"saturday": 0, "sunday": 0}
    return {
        "agency": pd.DataFrame([agency | {"agency_timezone": "Asia/Shanghai"}]),
        "calendar": pd.DataFrame([{"service_id": "weekday", **week, "start_date": 20110101, "end_date": 20111231}]),
        "routes": pd.DataFrame({"route_id": headways.index, "route_short_name": headways.index, "route_type": 3}),
        "stops": stops,
        "trips": trips[["route_id", "service_id", "trip_id", "direction_id"]],
        "stop_times": times[["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"]],
        "frequencies": pd.DataFrame(frequencies, columns=["trip_id", "start_time", "end_time", "headway_secs"]),
    }


def districts(junctions: np.ndarray) -> str:
    """GeoJSON of the land, cut into districts that share 2 million residents and 1 million jobs."""
    land, nearest = shapely.Polygon(in_km(LAND)), KDTree(CENTRES).query(junctions)[1]
    cells = shapely.voronoi_polygons(shapely.multipoints(CENTRES), extend_to=land, ordered=True).geoms
    shares = [np.bincount(nearest, density(junctions, column)) / density(junctions, column).sum() for column in (3, 4)]
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "population": int(round(2e6 * homes, -3)), "jobs": int(round(1e6 * jobs, -3))},
            "geometry": shapely.transform(cell & land, in_degrees).__geo_interface__,
        }
        for name, cell, homes, jobs in zip(DISTRICTS, cells, *shares, strict=True)
    ]
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(map(json.dumps, features)) + "\n]}\n"


def main(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    junctions, links, on_avenue = streets(rng)
    calls, stops = calls_and_stops(junctions, lay_lines(rng, junctions, links, on_avenue))
    calls = morning_peak(rng, junctions, calls)
    headways = present_headways(rng, calls)
    (folder / "gtfs").mkdir(parents=True, exist_ok=True)
    for name, table in feed(calls, stops, headways).items():
        table.to_csv(folder / "gtfs" / f"{name}.txt", index=False, lineterminator="\n")
    counts(rng, calls, headways).to_csv(folder / "counts.csv", index=False, lineterminator="\n")
    (folder / "districts.geojson").write_text(districts(junctions), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
