"""A small GTFS feed to vary: route A runs north along four stops and back, and route B crosses it once."""

import zipfile

from geotransit.formats.transit.options import TransitOptions
from geotransit.formats.transit.reader import read_transit

WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
STOPS = """stop_id,stop_name,stop_lat,stop_lon
a,Harbour,50.00,8.0
b,Market,50.01,8.0
c,Žižkov,50.02,8.0
d,Hill,50.04,8.0
e,East,50.01,8.02
w,West,50.01,7.98
"""
TRIPS = [
    *(("A", "0", "abcd", f"07:{minute:02d}") for minute in (0, 20, 40)),
    *(("A", "1", "dcba", f"07:{minute:02d}") for minute in (10, 40)),
    ("B", "0", "wbe", "07:05"),
    ("A", "0", "abcd", "06:30"),
    ("A", "0", "abcd", "08:00"),
]


def feed(trips=TRIPS, /, **changes):
    """The files of a feed. A trip is route, direction, stops, first departure, and optionally its service."""
    rows, times = [], []
    for number, (route, direction, stops, start, *service) in enumerate(trips):
        rows.append(f"{route},{service[0] if service else 'week'},t{number},{direction}\n")
        for order, stop in enumerate(stops):
            minutes = int(start[:2]) * 60 + int(start[3:]) + 4 * order
            time = f"{minutes // 60:02d}:{minutes % 60:02d}:00"
            times.append(f"t{number},{time},{time},{stop},{order + 1}\n")
    files = {
        "agency": "agency_name,agency_url,agency_timezone\nTown buses,https://example.org,Europe/Berlin\n",
        "stops": STOPS,
        "routes": "route_id,route_short_name,route_type\nA,1,3\nB,2,3\n",
        "calendar": WEEK + "week,1,1,1,1,1,0,0,20240101,20240331\n",
        "trips": "route_id,service_id,trip_id,direction_id\n" + "".join(rows),
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n" + "".join(times),
    }
    return {name: text for name, text in (files | changes).items() if text is not None}


def edited(files, name, *pairs):
    text = files[name]
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return files | {name: text}


def zipped(path, files, folder=""):
    with zipfile.ZipFile(path, "a") as archive:
        for name, text in files.items():
            archive.writestr(f"{folder}{name}.txt", text)
    return path


def read(source, **options):
    return read_transit(source, TransitOptions(**{"date": "2024-01-10", "start": "07:00"} | options))


def headways(network):
    return network.routes.set_index(["route_id", "direction_id"])["headway_seconds"].to_dict()
