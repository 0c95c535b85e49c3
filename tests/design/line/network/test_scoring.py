"""A line in an existing network, against figures worked out apart from the package."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

import geotransit as gt
from geotransit.design.line.evaluators import line_evaluator
from geotransit.design.line.search.network_screening import NetworkScreen
from geotransit.model.errors import InputError
from tests.design.line.network.cities import CHOICE, FLEET, ROW, routes, row_city

STEPS = np.abs(np.subtract.outer(range(4), range(4)))
BY_BUS = 5.0 + 10 * STEPS


@pytest.fixture(scope="module")
def city():
    return row_city()


def by_hand(people, transit, constant):
    """Car minutes and riders on the one road, where every trip has a single path."""
    passes = np.array([[[i <= k < j for j in range(4)] for i in range(4)] for k in range(3)])
    passes = np.concatenate([passes, passes.transpose(0, 2, 1)])

    def state(flow):
        car = np.tensordot(4 * (1 + 0.15 * (flow / 900) ** 4), passes, 1)
        return car, people / (1 + np.exp(CHOICE.theta * (transit + constant - car)))

    def excess(flow):
        return (passes * (people - state(flow)[1])).sum(axis=(1, 2)) / CHOICE.occupancy - flow

    return state(fsolve(excess, np.full(6, 800.0), xtol=1e-12))


def test_riders_and_hours_saved_equal_a_calculation_by_hand(city):
    people = city.people.to_numpy()
    constant = brentq(lambda each: by_hand(people, BY_BUS, each)[1].sum() / people.sum() - 0.3, -50, 50)
    # The line takes 2 minutes of waiting and 6 of riding from B to D. From A, add the bus and 5 for changing.
    with_line = BY_BUS.copy()
    with_line[1, 3] = with_line[3, 1] = 8
    with_line[0, 3] = with_line[3, 0] = 15 + 5 + 8
    using = with_line < BY_BUS
    (car, before), (new_car, after) = by_hand(people, BY_BUS, constant), by_hand(people, with_line, constant)
    old, new = (
        np.log(np.exp(-CHOICE.theta * road) + np.exp(-CHOICE.theta * (transit + constant))) / CHOICE.theta
        for road, transit in ((car, BY_BUS), (new_car, with_line))
    )

    designs = city.score("BD")
    line = designs.lines.iloc[0]
    assert city.modes.constant_minutes == pytest.approx(constant, abs=1e-5)
    assert line["riders"] == pytest.approx(after[using].sum(), rel=1e-6)
    assert line["riders_from_transit"] == pytest.approx(before[using].sum(), rel=1e-6)
    assert line["riders_from_car"] == pytest.approx((after - before)[using].sum(), rel=1e-5)
    assert line["hours_saved"] == pytest.approx((people * (new - old)).sum() / 60, rel=1e-5)
    section = designs.sections.iloc[0]
    assert [section["load_forward"], section["load_back"]] == pytest.approx([after[:2, 3].sum(), after[3, :2].sum()])
    still_by_bus = after.sum() - after[1, 3] - after[3, 1]
    assert designs.route_loads["boardings_change"].item() == pytest.approx(still_by_bus - before.sum(), rel=1e-5)


def test_a_copy_of_the_railway_wins_only_what_more_trains_would():
    bus, rail = ("ABCD", 10, 10, "bus"), ("ABCD", 3, 4, "rail")
    city = row_city(bus=bus, rail=rail)
    doubled = gt.transit_minutes(routes(ROW, bus=bus, rail=("ABCD", 3, 2, "rail")), city.zones)
    explained = (gt.split_modes(city.modes, city.roads, doubled).riders - city.modes.riders).sum(axis=None)
    copy, alone = city.score("ABCD").lines.iloc[0], row_city().score("ABCD").lines.iloc[0]
    assert copy["new_transit_trips"] == pytest.approx(explained, rel=1e-4)
    assert alone["riders_from_car"] > 10 * copy["riders_from_car"]


def test_an_extension_is_the_longer_route():
    bus = ("ABCD", 10, 10, "bus")
    city = row_city(bus=bus, rail=("ABC", 3, 6, "rail"))
    designs = city.score("CD", extends="rail")
    longer = gt.transit_minutes(routes(ROW, bus=bus, rail=("ABCD", 3, 6, "rail")), city.zones).to_numpy()
    np.testing.assert_allclose(designs.travel["mine"].transit_minutes, longer, rtol=1e-5)
    np.testing.assert_allclose(gt.transit_minutes(designs.transit_with("mine"), city.zones), longer, rtol=1e-5)
    line, riders = designs.lines.iloc[0], designs.travel["mine"].riders
    assert line["construction_cost"] == pytest.approx(35, rel=1e-5)  # The terminus is there already.
    assert line["train_capacity"] == 1000  # A railway's, though the load would fit a bus.
    assert designs.sections["load_forward"].item() <= riders[:3, 3].sum() * (1 + 1e-6)
    assert line["riders"] == pytest.approx(designs.sections[["load_forward", "load_back"]].sum(axis=None))
    assert list(city.design(extends="rail", evaluations=10, screenings=200).lines["stations"]) == ["C-D"]


def test_the_published_network_carries_the_same_riders(city):
    designs = city.score(["A", "B", "D", "+", "C", "D"], dwell_seconds=30)
    network, travel = designs.transit_with("mine", "tram"), designs.travel["mine"]
    again = gt.assign_transit(network, city.people * 0 + travel.riders, city.zones)
    np.testing.assert_allclose(again.minutes, travel.transit_minutes, rtol=1e-5)
    new = again.network.calls[again.network.calls["route_id"] != "bus"]
    assert new["boardings"].sum() == pytest.approx(designs.stations["boardings"].sum(), rel=1e-5)
    assert list(network.routes["mode"]) == ["bus"] * 2 + ["tram"] * 4
    assert designs.lines["stations"].item() == "A-B-D+C-D"


def test_park_and_ride_opens_the_line_to_a_zone_without_buses_and_keeps_its_cars_on_the_way_there():
    city = row_city(bus=("BCD", 10, 10, "bus"))
    plain, parking = city.score("BD"), city.score("BD", park_and_ride="B", parking_minutes=3)
    travel, nuisance = parking.travel["mine"], 3 + max(0, -city.modes.constant_minutes)
    assert np.isinf(plain.travel["mine"].transit_minutes[0, 3])
    assert travel.transit_minutes[0, 3] == pytest.approx(city.modes.travel.car_minutes[0, 1] + nuisance + 8, rel=1e-5)
    assert parking.lines["park_and_riders"].item() == pytest.approx(travel.riders[0].sum(), rel=1e-5)
    first, second = (parking.flows["mine"] - plain.flows["mine"]).iloc[:2]
    assert (first, second < -10) == (pytest.approx(0, abs=0.01), True)


def test_the_screen_is_exact_on_roads_that_never_fill(city):
    roads = replace(city.roads, links=city.roads.links.assign(capacity=1e7))
    problem = replace(city, roads=roads).problem(objectives=("riders", "hours_saved", "vehicle_hours"), lines=2)
    evaluator = line_evaluator(problem, gt.make_fleet(gt.read_emission_factors(), FLEET))[0]
    designs = [(1, 3), (0, 1, 3), (0, 2, -1, 2, 3)]
    truth = [evaluator(design).objectives for design in designs]
    np.testing.assert_allclose(NetworkScreen(evaluator).estimate(designs), truth, rtol=1e-3)


def test_modes_fitted_on_other_times_are_refused(city):
    with pytest.raises(InputError, match="other transit times"):
        city.score("BD", modes=row_city(bus=("ABCD", 9, 10, "bus")).modes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"extends": "tram"}, "no route"), ({"headway_minutes": 0}, "above 0"), ({"park_and_ride": "Z"}, "no candidate")],
)
def test_what_cannot_join_the_network_is_refused(city, settings, message):
    with pytest.raises(InputError, match=message):
        city.problem(**settings)
