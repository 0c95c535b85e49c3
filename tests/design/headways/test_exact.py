import itertools
import math

import numpy as np
import pytest
from scipy import optimize

from geotransit.design.headways.knapsack import choose_options
from geotransit.design.headways.optimise import optimise_headways
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.design.headways.weights import identify_weight
from geotransit.formats.transit.reader import read_transit
from geotransit.model.errors import InputError
from tests.design.headways.cases import network_of, plain_costs, random_network

pytestmark = pytest.mark.usefixtures("journal")


def solve(network, **settings):
    return optimise_headways(network, HeadwaySettings(**{"objective": "paper", "fleet": "unlimited"} | settings))


@pytest.mark.parametrize(("fleet", "cost", "buses"), [(80, 14485.575, 80), (70, 14760.327, 70), (500, 14445.107, 95)])
def test_lausanne(shared, fleet, cost, buses):
    plans = solve(read_transit(shared / "data/lausanne/peak_hour_stops.csv"), fleet=fleet)
    assert plans.optimised.totals["weighted_cost"] == pytest.approx(cost, abs=5e-4)
    assert (plans.optimised.totals["buses"], plans.unlimited.totals["buses"]) == (buses, 95)
    first = plans.problem.model.of_direction(0, np.array([300]))
    assert (first.passenger[0], first.operator[0]) == pytest.approx((313.632, 1234.8), abs=5e-4)


def every_plan(network, choices, weight, equal=False, layover=0):
    """The weighted cost, buses and riders left behind of every combination of headways."""
    routes = []
    for _, route in network.calls.groupby("route_id", sort=False):
        costs = [{each: plain_costs(own, each) for each in choices} for _, own in route.groupby("direction_id")]
        options = []
        for pair in itertools.product(choices, repeat=len(costs)):
            passenger, operator, left = np.sum([own[each] for own, each in zip(costs, pair, strict=True)], axis=0)
            buses = math.ceil((route["run_seconds"].sum() + 60 * layover) / min(pair))
            if not equal or pair[0] == pair[-1]:
                options.append((weight * passenger + (1 - weight) * operator, buses, left))
        routes.append(np.array(options))
    return sum(np.expand_dims(own, tuple(np.delete(range(len(routes)), n))) for n, own in enumerate(routes)).reshape(
        -1, 3
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_optimum_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    network, weight = random_network(seed), rng.uniform(0.1, 0.95)
    choices = [120, *map(int, rng.choice(np.arange(121, 3600), 3)), *map(int, rng.choice(np.arange(150, 700), 4))]
    equal, serve_all, layover = seed % 4 == 0, seed % 3 > 0, seed % 5 * 2
    cost, buses, left = every_plan(network, choices, weight, equal, layover).T
    fleet = int(rng.integers(buses.min(), buses[cost.argmin()] + 6))
    usable = buses <= fleet
    if serve_all and (usable & (left < 1e-6)).any():
        usable &= left < 1e-6
    elif serve_all and buses[cost.argmin()] < fleet:
        usable &= left < left[usable].min() + 1e-6
    rules = {"equal_directions": equal, "serve_all": serve_all, "layover_minutes": layover}
    plans = solve(network, fleet=fleet, passenger_weight=weight, clock_face=[each / 60 for each in choices], **rules)
    assert plans.optimised.totals["weighted_cost"] == pytest.approx(cost[usable].min(), rel=1e-12)
    assert plans.optimised.totals["buses"] <= fleet


def test_the_optimum_equals_brute_force_over_whole_seconds():
    network = random_network(5, routes=2, riders=500)
    cost, buses, _ = every_plan(network, range(300, 361), 0.99).T
    fleet = int(buses.min()) + 1
    plans = solve(network, fleet=fleet, passenger_weight=0.99, min_minutes=5, max_minutes=6, serve_all=False)
    assert cost.min() < cost[buses <= fleet].min() == pytest.approx(plans.optimum, rel=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_the_knapsack_equals_an_integer_programme(seed):
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(25), 6)
    size = rng.integers(1, 9, (25, 6)).cumsum(axis=1).ravel()
    cost = (1000 - rng.integers(1, 5 if seed % 2 else 100, (25, 6)).cumsum(axis=1)).ravel().astype(float)
    budget = int(rng.integers(size[::6].sum(), size[5::6].sum()))
    limits = [(group == np.arange(25)[:, None], 1, 1), (size, 0, budget)]
    peer = optimize.milp(cost, constraints=limits, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0})
    chosen = choose_options(group, size, cost, budget)
    assert list(group[chosen]) == list(range(25))
    assert size[chosen].sum() <= budget
    assert cost[chosen].sum() == pytest.approx(peer.fun)


def shuttle(route, riders, seconds=1800):
    return [(route, "0", "a", seconds, riders, 0), (route, "0", "b", 0, 0, riders)]


def test_a_fleet_that_is_too_small_is_told_the_least_that_would_do():
    network = network_of(shuttle("1", 50) + shuttle("2", 50, 3000))
    with pytest.raises(InputError, match="A fleet of 7 buses is too small: the routes need at least 8 "):
        solve(network, fleet=7, max_minutes=10)
    assert list(solve(network, fleet=8, max_minutes=10).optimised.headways) == [600, 600]


def test_riders_are_left_behind_only_when_they_must_be(journal):
    network = network_of(shuttle("1", 1200))
    assert solve(network, passenger_weight=0.05, serve_all=False).optimised.totals["left_behind"] > 0
    assert solve(network, passenger_weight=0.05).optimised.headways[0] == 360
    # With the penalty alone, these buses would stand idle.
    assert solve(network, fleet=4, passenger_weight=0.05, serve_all=False).optimised.totals["buses"] < 4
    short = solve(network, fleet=4, passenger_weight=0.05)
    assert (short.serves_all, short.optimised.totals["left_behind"]) == (False, pytest.approx(240))
    assert (
        "240.0 riders are left behind, on the routes 1 direction 0 (240.0). 5 buses would be" in [*journal.warnings][-1]
    )


def test_a_route_that_is_full_at_the_shortest_headway_does_not_excuse_the_others(journal):
    plans = solve(network_of(shuttle("1", 8000) + shuttle("2", 1200)), passenger_weight=0.05)
    assert list(plans.optimised.headways) == [60, 360]
    assert list(plans.optimised.directions["left_behind"]) == pytest.approx([800, 0])
    assert "The routes 1 are full even at the shortest headway" in [*journal.warnings][-1]


def test_routes_that_are_fixed_uncounted_or_of_another_mode_keep_their_headways(journal):
    rows = shuttle("1", 50) + shuttle("2", 500) + shuttle("3", np.nan) + shuttle("4", 500) + shuttle("5", 500, 1200)
    network = network_of(rows, headway_seconds=[900, 450, 2400, 100, 900], mode=["bus", "bus", "bus", "metro", "bus"])
    plans = solve(
        network, fleet="current", fixed=[2], clock_face=True, max_minutes=20, routes={"5": {"headway_minutes": 11}}
    )
    directions = plans.optimised.directions
    assert list(directions["status"]) == ["optimised", "fixed", "no demand data", "other mode", "fixed"]
    assert list(plans.optimised.headways) == [1200, 450, 2400, 100, 660]
    assert plans.problem.rules.fleet == plans.today.totals["buses"] == 2 + 4 + 1 + 2
    assert any("(1 of them longer than `max_minutes`): routes 3." in text for text in journal.warnings)


@pytest.mark.parametrize(("kept", "fleet"), [(400, 9), (400, 12), (1500, 5)])
def test_a_direction_that_keeps_its_headway_still_needs_its_buses(kept, fleet):
    back = [("1", "1", stop, seconds, np.nan, np.nan) for stop, seconds in (("b", 1800), ("a", 0))]
    network = network_of(shuttle("1", 500) + back, headway_seconds=kept)
    plans = solve(network, fleet=fleet, passenger_weight=0.98, serve_all=False)
    fitting = [each for each in range(60, 3601) if math.ceil(3600 / min(each, kept)) <= fleet]
    best = min(fitting, key=lambda each: np.dot(plain_costs(network.calls[:2], each), (0.98, 0.02, 0)))
    assert list(plans.optimised.headways) == [best, kept]


def test_vehicles_and_limits_of_single_routes():
    network = network_of(shuttle("1", 1200) + shuttle("2", 1200) + shuttle("3", 1200), capacity=[None, None, 40])
    own = {"2": {"capacity": 160, "layover_minutes": 30}}
    plans = solve(network, passenger_weight=0.01, routes=own)
    assert list(plans.optimised.headways) == [360, 720, 180]
    assert list(plans.optimised.directions["route_buses"]) == [5, 5, 10]
    expected = plain_costs(network.calls[2:4], 720, 160, 240)[0]
    assert plans.optimised.directions["passenger_cost"][1] == pytest.approx(expected)
    assert solve(network, passenger_weight=0.01, routes={"1": {"max_minutes": 2}}).optimised.headways[0] == 120


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fleet": "current"}, "Today's fleet is not known"),
        ({"fixed": ["r1"]}, "The fixed routes r1 have no present headway"),
        ({"routes": {"R11": {"capacity": 50}}}, "names the route 'R11'"),
        ({"clock_face": True, "min_minutes": 21, "max_minutes": 29}, "No clock-face headway lies between"),
        ({"modes": ["tram"]}, "matches no route"),
    ],
)
def test_rules_that_cannot_be_kept(settings, message):
    with pytest.raises(InputError, match=message):
        solve(random_network(0), **settings)


def test_two_patterns_with_the_same_stops_cost_what_one_does():
    whole = random_network(3, routes=1)
    rows = [
        (*row[:2], row.stop_id, row.run_seconds, row.boardings * share, row.alightings * share, name, share)
        for name, share in (("x", 0.75), ("y", 0.25))
        for row in whole.calls.itertuples(index=False)
    ]
    assert solve(network_of(rows)).optimised.totals == pytest.approx(solve(whole).optimised.totals)


def test_without_counts_of_alightings_riders_spread_over_the_later_stops():
    rows = [("1", "0", stop, 60 * (stop != "d"), 90 * (stop == "a"), np.nan) for stop in "abcd"]
    assert list(solve(network_of(rows)).optimised.calls["load"]) == pytest.approx([90, 60, 30, 0])


def test_curves_and_the_value_of_one_more_bus_agree_with_solving_again():
    network, settings = random_network(7, riders=400), {"passenger_weight": 0.97}
    plans = solve(network, fleet=20, **settings)
    assert plans.unlimited.totals["buses"] > 21
    curve = plans.fleet_curve().set_index("fleet")["weighted_cost"]
    assert curve.is_monotonic_decreasing
    assert (curve[20], curve.iloc[-1]) == pytest.approx((plans.optimum, plans.unlimited.totals["weighted_cost"]))
    gain = plans.optimum - solve(network, fleet=21, **settings).optimum
    assert plans.optimised.directions["extra_bus_value"].max() == pytest.approx(gain)
    trade = plans.trade_off()
    assert trade["passenger_cost"].is_monotonic_decreasing
    assert trade["operator_cost"].is_monotonic_increasing


def test_weights_follow_the_papers_equations():
    # Scaled, these are (1, 0, 0.8) and (1, 0, 0.5): means of 0.6 and 0.5, and variances of 14/75 and 1/6.
    by_spread = (1 / 6) ** 0.5 / ((1 / 6) ** 0.5 + (14 / 75) ** 0.5)
    assert identify_weight([0.8, 0.9, 0.82], [0.76, 0.8, 0.78]) == pytest.approx((0.6 / 1.1 + by_spread) / 2)
    assert identify_weight([3.0], [4.0]) == 0.5
