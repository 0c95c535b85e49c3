"""Made-up cities that have transit: four zones along one road, and the square town with its buses."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geotransit as gt
from geotransit.assignment.modes.split import ExistingTransit, ModeChoiceSettings, fit_mode_choice
from geotransit.design.line.problem import line_problem
from geotransit.model.roads.network import RoadNetwork, road_network
from geotransit.model.zones.system import network_zones
from tests.design.line.places import TOWN_CRS, make_town, points

ROW = {"A": (0, 0), "B": (3000, 0), "C": (6000, 0), "D": (9000, 0)}
CHOICE = ModeChoiceSettings(transit_share=0.3, occupancy=1.25, theta=0.06)
TIGHT = gt.AssignmentSettings(gap=1e-10)
FLEET = {"petrol car Euro 4": 1}


def routes(places, **lines):
    """Each route is its stops, the minutes of a section, its headway in minutes and its mode. It runs both ways."""
    calls, rows = [], []
    for name, (stops, minutes, headway, mode) in lines.items():
        for direction, way in enumerate((stops, stops[::-1])):
            rows.append((name, str(direction), 60 * headway, mode))
            calls += [(name, str(direction), stop, 60 * minutes * (stop != way[-1])) for stop in way]
    stops = gpd.GeoDataFrame({"stop_id": list(places)}, geometry=shapely.points(list(places.values())), crs=TOWN_CRS)
    return gt.transit_network(
        stops,
        pd.DataFrame(calls, columns=["route_id", "direction_id", "stop_id", "run_seconds"]),
        pd.DataFrame(rows, columns=["route_id", "direction_id", "headway_seconds", "mode"]),
    )


@dataclass(frozen=True)
class City:
    roads: RoadNetwork
    people: pd.DataFrame
    transit: gt.TransitNetwork
    candidates: gpd.GeoDataFrame

    @cached_property
    def zones(self):
        return network_zones(self.roads)

    @cached_property
    def modes(self):
        return fit_mode_choice(self.roads, self.people, gt.transit_minutes(self.transit, self.zones), CHOICE, TIGHT)

    def problem(self, modes=None, **settings):
        usual = {"cost_per_km": 10, "cost_per_station": 5, "speed_kmh": 60, "headway_minutes": 4, "dwell_seconds": 0}
        usual |= {"objectives": ("construction_cost", "hours_saved"), "min_stations": 2}
        return line_problem(
            self.roads,
            self.people,
            gt.LineSettings(**usual | settings),
            candidates=self.candidates,
            transit=ExistingTransit(self.transit, self.zones),
            modes=modes or self.modes,
        )

    def design(self, **settings):
        return gt.design_line(self.problem(**settings), gt.make_fleet(gt.read_emission_factors(), FLEET))

    def score(self, stations, **settings):
        return self.design(method="none", listed_lines={"mine": list(stations)}, **settings)


def row_city(**lines):
    """A car takes 4 minutes from zone to zone on an empty road. By default a bus takes 10, and comes every 10."""
    ids = list(ROW)
    nodes = gpd.GeoDataFrame(
        {"node_id": ids, "zone_id": ids}, geometry=shapely.points(list(ROW.values())), crs=TOWN_CRS
    )
    links = pd.DataFrame([*pairwise(ids), *pairwise(ids[::-1])], columns=["from_node", "to_node"])
    links = links.assign(length_km=3.0, free_flow_minutes=4.0, capacity=900.0, alpha=0.15, beta=4.0)
    people = pd.DataFrame([[0, 300, 500, 900], [200, 0, 400, 700], [100, 300, 0, 600], [400, 500, 200, 0]], ids, ids)
    transit = routes(ROW, **lines or {"bus": ("ABCD", 10, 10, "bus")})
    return City(road_network(links, nodes), people.astype(float), transit, points(**ROW))


def bus_town():
    """A slow bus along each row, and one up the middle."""
    town = make_town()
    places = {f"z{x}{y}": (1000 * x, 1000 * y) for x, y in np.ndindex(5, 5)}
    lines = {f"row{y}": ([f"z{x}{y}" for x in range(5)], 5, 12, "bus") for y in range(5)}
    transit = routes(places, **lines, up=([f"z2{y}" for y in range(5)], 5, 12, "bus"))
    chosen = {name: places[name] for name in ("z02", "z12", "z32", "z42", "z10", "z34")}
    return City(town.network, 2 * town.trips, transit, points(**chosen))
