"""A made-up town of five square zones in a row, 1 km apart, whose travel times can be worked out by hand.

A car takes 2 minutes from one zone to the next, and a walk 16.7. A bus calls at zones 1, 3 and 5 every 10 minutes,
and takes 4 minutes from stop to stop.
"""

import geopandas as gpd
from shapely import LineString, Point, box

CRS = "+proj=tmerc +lon_0=3 +lat_0=50 +datum=WGS84 +units=m"
NAMES = ["Westend", "Mill", "Centre", "Park", "Eastgate"]
NETWORK = '[network]\nsource = "roads.gpkg"\n'
TRANSIT = '[transit]\nsource = "gtfs"\ndate = 2024-05-13\nstart = "08:00"\nend = "09:00"\n'
ZONES = '[zones]\nsource = "zones.gpkg"\nloading = "centroid"\nconnectors = 1\n'
ACCESS = '[accessibility]\nopportunities = ["jobs"]\npeople = ["population", "carless"]\nminutes = [5, 12, 20]\n'
BASE = NETWORK + TRANSIT + ZONES + ACCESS
CLOSURE = '[[what_if.roads]]\nname = "Bridge Street"\nclose = true\n'
MORE_BUSES = "[[what_if.transit]]\nheadway_minutes = 4\n"


def write_town(folder):
    columns = {"zone_id": list("12345"), "NOME": NAMES, "jobs": [0, 10, 100, 1000, 10_000]}
    columns |= {"population": [500, 200, 100, 100, 100], "carless": [0, 100, 0, 0, 0]}
    squares = [box(1000 * at - 500, -500, 1000 * at + 500, 500) for at in range(5)]
    gpd.GeoDataFrame(columns, geometry=squares, crs=CRS).to_file(folder / "zones.gpkg")
    lines = [LineString([(1000 * at, 0), (1000 * at + 1000, 0)]) for at in range(4)]
    lines.append(LineString([(2000, 0), (2000, 3000), (3000, 3000), (3000, 0)]))
    names = ["High Street", "High Street", "Bridge Street", "East Street", "Ring Road"]
    roads = {"name": names, "speed_kmh": 30, "capacity": 1000, "oneway": "no"}
    gpd.GeoDataFrame(roads, geometry=lines, crs=CRS).to_file(folder / "roads.gpkg")
    places = [Point(100, 100), Point(4100, 0), Point(3900, 0), Point(9000, 0)]
    gpd.GeoDataFrame({"beds": [5, 20, 30, 99]}, geometry=places, crs=CRS).to_file(folder / "clinics.gpkg")
    (folder / "trips.csv").write_text("origin,destination,trips\n1,5,2000\n")
    stops = gpd.GeoSeries([Point(at, 0) for at in (0, 2000, 4000)], crs=CRS).to_crs(4326)
    calls = [
        f"{trip},08:0{4 * order}:00,08:0{4 * order}:00,{stop},{order}"
        for trip, course in (("out", "abc"), ("back", "cba"))
        for order, stop in enumerate(course)
    ]
    feed = {
        "agency": ["agency_id,agency_name,agency_url,agency_timezone", "a,Buses,https://example.org,Europe/Paris"],
        "stops": ["stop_id,stop_name,stop_lon,stop_lat"]
        + [f"{name},{name},{at.x},{at.y}" for name, at in zip("abc", stops, strict=True)],
        "routes": ["route_id,agency_id,route_short_name,route_type", "1,a,1,3"],
        "trips": ["route_id,service_id,trip_id,direction_id", "1,day,out,0", "1,day,back,1"],
        "calendar_dates": ["service_id,date,exception_type", "day,20240513,1"],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls],
        "frequencies": ["trip_id,start_time,end_time,headway_secs"]
        + [f"{trip},06:00:00,12:00:00,600" for trip in ("out", "back")],
    }
    (folder / "gtfs").mkdir()
    for name, rows in feed.items():
        (folder / "gtfs" / f"{name}.txt").write_text("\n".join(rows))
    return folder
