"""The places that the line tests study: Sioux Falls, and a square town small enough to work out by hand."""

from dataclasses import dataclass
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.design.line.problem import line_problem
from geotransit.design.line.settings import LineSettings
from geotransit.design.line.study import design_line
from geotransit.formats.examples import example_path
from geotransit.formats.matrices.reader import read_matrix
from geotransit.formats.roads.reader import read_network
from geotransit.formats.tables.emission_factors import read_emission_factors
from geotransit.impacts.emissions import Fleet, make_fleet
from geotransit.model.journal import keep_journal
from geotransit.model.roads.network import RoadNetwork, road_network

# True metres to within a millionth, so that distances can be worked out by hand.
TOWN_CRS = "+proj=tmerc +lon_0=10 +lat_0=50 +datum=WGS84 +units=m"
QUICK = {"evaluations": 60, "screenings": 3000}


@dataclass(frozen=True)
class Place:
    network: RoadNetwork
    trips: pd.DataFrame
    fleet: Fleet
    settings: dict
    inputs: dict

    def problem(self, inputs=None, **settings):
        given = LineSettings(**self.settings | settings)
        return line_problem(self.network, self.trips, given, **self.inputs | (inputs or {}))

    def design(self, inputs=None, seed=0, workers=None, **settings):
        return design_line(self.problem(inputs, **settings), self.fleet, seed=seed, workers=workers)


def read_sioux_falls():
    with keep_journal():
        folder = example_path("example:sioux-falls")
        return Place(
            read_network(folder),
            read_matrix(folder / "trips.csv"),
            make_fleet(read_emission_factors(), {"petrol car Euro 3": 1}),
            {"objectives": ("construction_cost", "co_kg")},
            {key: read_matrix(folder / f"{key}.csv", kind="cost") for key in ("construction_cost", "transit_minutes")},
        )


def all_but(*kept):
    """The stations of Sioux Falls to exclude so that these remain."""
    return [station for station in range(1, 25) if station not in kept]


def points(**places):
    frame = {"station_id": list(places), "name": [f"{name} Street" for name in places]}
    return gpd.GeoDataFrame(frame, geometry=shapely.points(list(places.values())), crs=TOWN_CRS)


def make_town():
    """5 by 5 zones of 1 km, named by column and row, with a junction in each. The middle row is the busy one."""
    cells = list(product(range(5), repeat=2))
    ids, centres = [f"z{x}{y}" for x, y in cells], 1000.0 * np.array(cells)
    nodes = gpd.GeoDataFrame({"node_id": ids, "zone_id": ids}, geometry=shapely.points(centres), crs=TOWN_CRS)
    apart = np.abs(centres[:, None] - centres).sum(axis=2)
    tails, heads = np.nonzero(apart == 1000)
    links = pd.DataFrame({"from_node": np.take(ids, tails), "to_node": np.take(ids, heads)})
    links = links.assign(length_km=1.0, free_flow_minutes=1.5, capacity=900.0, name="Road " + links["from_node"])
    size = np.where(centres[:, 1] == 2000, 10.0, 2.0)
    trips = pd.DataFrame(np.outer(size, size) * (apart > 0), index=ids, columns=ids)
    areas = nodes.assign(geometry=nodes.buffer(500, cap_style="square"))[["zone_id", "geometry"]]
    with keep_journal():
        return Place(
            road_network(links, nodes),
            trips,
            make_fleet(read_emission_factors()),
            {"cost_per_km": 50, "cost_per_station": 10, "speed_kmh": 40, **QUICK},
            {"areas": areas, "candidates": points(**dict(zip(ids, centres, strict=True)))},
        )
