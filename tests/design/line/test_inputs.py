"""Faults in a line study's inputs get a message that names them."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from geotransit.design.line.settings import LineSettings
from geotransit.model.errors import InputError
from geotransit.model.roads.network import road_network
from tests.design.line.places import QUICK, points


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"objectives": ["riders"]}, "two or more"),
        ({"objectives": ["riders", "riders"]}, "two or more"),
        ({"required": [1.0], "excluded": ["1"]}, "both required and excluded"),
        ({"required": [1, 2, 3], "max_stations": 2}, "more stations than"),
        ({"min_spacing_metres": 900, "max_spacing_metres": 800}, "is above"),
        ({"method": "thesis", "order": "free"}, "cheapest order"),
    ],
)
def test_settings_that_contradict_each_other(settings, message):
    with pytest.raises(ValidationError, match=message):
        LineSettings(**settings)


@pytest.mark.parametrize(
    ("inputs", "settings", "message"),
    [
        ({}, {"cost_per_km": None}, "either `cost_per_km` or a `construction_cost` table"),
        ({}, {"speed_kmh": None}, "either `speed_kmh` or a `transit_minutes` table"),
        ({}, {"convention": "thesis"}, "Give `transit_minutes`"),
        ({}, {"required": ["z2"]}, "`required` names the station 'z2'.*Did you mean"),
        ({}, {"listed_lines": {"loop": ["z00", "z01", "z00"]}}, "'loop' needs two or more stations, and none twice"),
        ({}, {"method": "none"}, "only scores your own lines"),
        ({}, {"method": "enumeration"}, "25 optional stations to enumerate are more than the limit of 16"),
        ({"candidates": 5000}, {}, "more than the limit of 1,000"),
        ({"candidates": points(a=(0, 0), b=(900, 0))}, {"excluded": ["a"]}, "not excluded"),
        ({"candidates": points(a=(0, 0), b=(9, 0)).assign(station_id="a")}, {}, "features 2 repeat an id"),
        ({"candidates": points(a=(0, 0), b=(9, 0)).assign(cost=["3", "dear"])}, {}, "features 2 have a cost"),
        ({"candidates": points(a=(1e5, 0), b=(2e5, 0))}, {}, "Check their `crs`"),
        ({"drawn_stations": points(a=(0, 0))}, {}, "`drawn_stations` needs `drawn_lines`"),
    ],
)
def test_faults_in_a_city_study(town, inputs, settings, message):
    with pytest.raises(InputError, match=message):
        town.problem(inputs, **settings)


def with_cell(table, origin, destination, value, back=False):
    table = table.copy()
    table.loc[origin, destination] = value
    if back:
        table.loc[destination, origin] = value
    return table


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cost: with_cell(cost, "3", "4", 1.0), "from station 3 to 4 differs from the way back"),
        (lambda cost: with_cell(cost, "3", "4", 0.0, back=True), "is 0 from station 3 to 4"),
        (lambda cost: with_cell(cost, "3", "4", -1.0), "negative from the stations 3"),
        (lambda cost: cost.rename(index={"24": "X"}, columns={"24": "X"}), "stations X, which are not zones"),
    ],
)
def test_faults_in_a_cost_table(sioux_falls, change, message):
    with pytest.raises(InputError, match=message):
        sioux_falls.problem({"construction_cost": change(sioux_falls.inputs["construction_cost"])})


def test_half_a_cost_table_in_any_order_is_enough(sioux_falls):
    cost = sioux_falls.inputs["construction_cost"]
    half = cost.where(np.tri(24, dtype=bool)).iloc[::-1]
    np.testing.assert_array_equal(sioux_falls.problem({"construction_cost": half}).rules.section_cost, cost)


def test_a_blank_section_is_never_built(sioux_falls):
    inputs = {"construction_cost": with_cell(sioux_falls.inputs["construction_cost"], "16", "17", np.nan, back=True)}
    assert not sioux_falls.design(inputs, **QUICK).lines["stations"].str.contains("16-17|17-16").any()
    with pytest.raises(InputError, match="'mine' uses sections that the tables leave blank"):
        sioux_falls.problem(inputs, listed_lines={"mine": [16, 17]})


def test_a_table_of_some_zones_makes_those_the_candidates(sioux_falls, journal):
    problem = sioux_falls.problem({"construction_cost": sioux_falls.inputs["construction_cost"].iloc[5:15, 5:15]})
    assert list(problem.stations["station_id"]) == [str(number) for number in range(6, 16)]
    assert "14 zones are missing from a table" in "".join(journal.warnings)


def test_an_objective_needs_its_curve(sioux_falls):
    without_co = replace(sioux_falls.fleet, curves={})
    with pytest.raises(InputError, match="'co_kg' needs a CO curve"):
        replace(sioux_falls, fleet=without_co).design()


def test_a_network_without_coordinates_solves_from_tables_only(sioux_falls):
    links, nodes = (frame.drop(columns="geometry") for frame in (sioux_falls.network.links, sioux_falls.network.nodes))
    schematic = replace(sioux_falls, network=road_network(links, nodes))
    line = schematic.design(method="none", listed_lines={"mine": [10, 11, 12]}).lines.iloc[0]
    assert line["co_kg"] == pytest.approx(3510.1, abs=0.01)
    assert np.isnan(line["length_km"])
    for key in ("walk_metres", "max_turn_degrees"):
        with pytest.raises(InputError, match=f"`{key}` needs a network with coordinates"):
            schematic.problem(**{key: 90})
