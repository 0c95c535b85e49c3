"""Alignments, and what a line's load calls for."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geotransit.design.line.evaluators import line_evaluator
from geotransit.design.line.operation import Running, operation
from geotransit.design.line.settings import LineSettings
from geotransit.model.errors import InputError
from tests.design.line.places import TOWN_CRS


def areas(*boxes, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.box(*box) for box in boxes], crs=TOWN_CRS)


def scored(town, stations, inputs=None, **settings):
    return town.design(inputs, method="none", listed_lines={"mine": stations}, **settings).lines.iloc[0]


def test_a_line_goes_round_an_area_to_avoid_and_its_station_gets_none(town, journal):
    lake = areas((1500, 1400, 2500, 2800))
    line = scored(town, ["z02", "z42"], {"avoid": lake})
    assert not line.geometry.intersects(lake.geometry[0])
    assert line["length_km"] == pytest.approx((2 * np.hypot(1480, 620) + 1040) / 1000, rel=1e-4)
    assert line["length_km"] == pytest.approx(line.geometry.length / 1000, rel=1e-4)
    assert any("areas to avoid" in message and "z22" in message for message in journal.warnings)
    with pytest.raises(InputError, match="`avoid` cuts off"):
        scored(town, ["z02", "z22"], {"avoid": lake})


def test_the_dearest_of_overlapping_areas_prices_track_and_stations(town):
    dear = areas((500, 1500, 2500, 2500), (1500, 1500, 2500, 2500), cost_factor=[2, 3])
    line = scored(town, ["z02", "z22", "z42"], {"costly_areas": dear})
    assert line["construction_cost"] == pytest.approx(50 * (2 + 2 + 3) + 10 * (1 + 3 + 1), rel=1e-4)


def test_a_line_that_follows_streets_lies_on_them(town):
    line = scored(town, ["z21", "z00", "z44"], follow_streets=True)
    assert line["length_km"] == pytest.approx(3 + 8, rel=1e-4)
    assert town.network.links.geometry.buffer(1).union_all().contains(line.geometry)
    assert shapely.get_coordinates(line.geometry)[[0, -1]] == pytest.approx(np.array([[2, 1], [4, 4]]) * 1000, abs=0.1)
    round_it = scored(town, ["z02", "z42"], {"avoid": areas((1400, 1900, 1600, 2100))}, follow_streets=True)
    assert round_it["length_km"] == pytest.approx(6, rel=1e-4)


@pytest.mark.parametrize(
    ("inputs", "settings", "message"),
    [
        ({"costly_areas": areas((0, 0, 1, 1))}, {}, "no column 'cost_factor'"),
        ({"costly_areas": areas((0, 0, 1, 1), cost_factor=["dear"])}, {}, "features 1 need"),
        ({"avoid": areas((-9e3, -9e3, 9e3, 9e3))}, {}, "Check `avoid`"),
        ({}, {"lines": 2}, r"Add \[transit\] and \[mode_choice\]"),
    ],
)
def test_faults_are_named(town, inputs, settings, message):
    with pytest.raises(InputError, match=message):
        town.problem(inputs, **settings)


@pytest.mark.parametrize(
    ("load", "mode", "needed", "trains"), [(600, "none", 15, 10), (4000, "light rail", 6, 10), (20_000, "metro", 3, 14)]
)
def test_the_peak_load_gives_the_mode_the_headway_and_the_fleet(load, mode, needed, trains):
    found = operation([Running(load, round_trip_minutes=40, headway_minutes=4, km=12)], LineSettings())
    assert (found["justified_mode"], found["needed_headway_minutes"], found["trains"]) == (mode, needed, trains)


def test_only_cars_leave_the_roads(town):
    evaluator = line_evaluator(town.problem(), town.fleet)[0]
    effects, flow = evaluator.effects, evaluator.today.flow
    effects = replace(effects, costs=effects.costs._replace(alpha=0 * flow))
    saved = effects.per_link("nox_kg", flow) - effects.per_link("nox_kg", 0.9 * flow)
    petrol, diesel, _ = (weight * curve(np.array(40.0)) for weight, curve in town.fleet.curves["nox_kg"])
    np.testing.assert_allclose(saved, 0.1 * flow * (petrol + diesel) / 0.95 / 1000)


def test_hours_saved_and_cost_per_rider_are_objectives_without_transit_too(town):
    lines = town.design(objectives=("cost_per_rider", "hours_saved"), evaluations=16, screenings=800).lines
    np.testing.assert_allclose(lines["cost_per_rider"], lines["construction_cost"] / lines["riders"])
    assert lines.sort_values("cost_per_rider")["hours_saved"].is_monotonic_increasing
    assert (lines["hours_saved"] > 0).all()
