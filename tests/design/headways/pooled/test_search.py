import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from geotransit.assignment.transit.riders import transit_trips
from geotransit.design.headways.optimise import optimise_headways
from geotransit.design.headways.service import departures_at_stops, round_trips, service_needed
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.model.errors import InputError
from tests.design.headways.cases import network_of, random_network
from tests.design.headways.pooled.towns import brute_force, planned, shuttle, town

pytestmark = pytest.mark.usefixtures("journal")


def solve(network, **settings):
    return optimise_headways(network, HeadwaySettings(**settings))


@pytest.mark.parametrize("seed", range(3))
def test_it_matches_brute_force_over_whole_buses(seed):
    network, trips, cycles = town(seed, lines=3 + seed % 2)
    found = planned(network, trips, fleet=11).optimised
    assert found.totals["buses"] == np.ceil(cycles / found.headways[::2]).sum() <= 11
    assert found.totals["mean_trip_minutes"] == pytest.approx(trips.assigned(found.headways).mean_minutes)
    assert found.totals["mean_trip_minutes"] <= 1.005 * brute_force(trips, cycles, 11)


def test_by_default_it_keeps_todays_limits_with_whole_minutes_both_ways():
    network, trips, cycles = town(3, lines=3)
    plans = planned(network, trips)
    today, headways = plans.today.totals, plans.optimised.headways
    assert (
        (cycles / headways[::2]).sum()
        <= (cycles / plans.today.headways[::2]).sum()
        == pytest.approx(today["bus_hours"])
    )
    assert not (headways % 60).any()
    assert (headways[::2] == headways[1::2]).all()
    best = brute_force(trips, cycles, today["buses"], today["bus_hours"])
    assert plans.optimised.totals["mean_trip_minutes"] <= 1.005 * best
    curve = plans.trade_off()
    assert len(curve) > 3
    assert curve["mean_trip_minutes"].is_monotonic_decreasing


@pytest.mark.parametrize("seed", range(3))
def test_it_is_never_worse_than_an_irregular_timetable_of_today(seed):
    headways = np.random.default_rng(seed).integers(200, 6000, 5)
    plans = solve(random_network(seed, riders=20, headway_seconds=headways))
    for name in ("rider_hours", "buses", "bus_hours"):
        assert plans.optimised.totals[name] <= plans.today.totals[name] + 1e-6


def test_an_odd_headway_stays_if_no_whole_minute_is_as_good(journal):
    network = network_of(shuttle("A", 100, 100), headway_seconds=450)
    assert list(solve(network).optimised.headways) == [450, 450]
    assert any("keep today's odd" in each.text for each in journal.assumptions)
    assert list(solve(network, clock_face=[5, 10]).optimised.headways) == [600, 600]


def test_separate_routes_follow_the_square_root_rule():
    network = network_of(shuttle("A", 90, 90) + shuttle("B", 10, 10, "cd"), headway_seconds=1200)
    assert list(solve(network, fleet="unlimited", bus_hours=8).optimised.headways) == pytest.approx(
        [400, 400, 1200, 1200], rel=0.15
    )


def test_the_cost_objective_follows_mohrings_rule():
    prices = {"waiting_hour": 12, "riding_hour": 6, "departure": 0, "bus_minute": 1.5}
    plans = solve(network_of(shuttle("A", 180, 180)), fleet="unlimited", costs=prices, crowding=0)
    # 360 riders wait h / 2 at 12 an hour, and 1 / h round trips cost 60 each: h is 10 minutes.
    assert (plans.objective, list(plans.optimised.headways)) == ("cost", [600, 600])
    assert plans.optimised.totals["total_cost"] == pytest.approx(360 + 360 + 360 * 6 / 3)


@pytest.mark.parametrize("settings", [{"fleet": 8}, {}, {"fleet": "unlimited", "passenger_weight": 0.8}])
def test_a_corridor_gets_the_same_advice_under_one_id_or_four(settings):
    one = solve(network_of(shuttle("A", 240, 240), headway_seconds=600), **settings)
    rows = [row for route in "ABCD" for row in shuttle(route, 60, 60)]
    four = solve(network_of(rows, headway_seconds=2400), **settings)
    assert four.today.totals["mean_wait_minutes"] == pytest.approx(5)
    for name in ("buses", "bus_hours", "mean_wait_minutes"):
        assert four.optimised.totals[name] == pytest.approx(one.optimised.totals[name], rel=0.01)
    assert (1 / four.optimised.headways).sum() == pytest.approx((1 / one.optimised.headways).sum(), rel=0.01)
    assert four.optimised.directions["route_buses"].sum() == 2 * one.optimised.totals["buses"]


def test_crowding_draws_buses_and_nobody_is_left():
    # A has few boardings for its load, so waiting alone would give its buses to B.
    hops = [
        ("B", way, stop, 300 * (at < 4), 300 * (at < 4), 300 * (at > 0))
        for way, stops in (("0", "cdefg"), ("1", "gfedc"))
        for at, stop in enumerate(stops)
    ]
    network = network_of(shuttle("A", 900, 0) + hops, headway_seconds=600)
    careless, carried, comfortable = (
        solve(network, fleet=10, **changes).optimised
        for changes in (
            {"crowding": 0, "serve_all": False, "costs": {"left_behind_factor": 0}},
            {"crowding": 0},
            {"crowding": 2},
        )
    )
    assert careless.totals["left_behind"] > 0 == carried.totals["left_behind"] == comfortable.totals["left_behind"]
    assert careless.headways[0] > carried.headways[0] > comfortable.headways[0]


def test_a_fleet_that_cannot_carry_everyone_says_what_would(journal):
    plans = solve(network_of(shuttle("A", 1200, 0), headway_seconds=600))
    assert plans.optimised.totals["left_behind"] == pytest.approx(1200 - 6 * 120)
    assert "about 7 buses" in " ".join(journal.warnings)


def test_a_steep_rise_is_questioned_only_if_its_riders_are_modelled(journal):
    network = network_of(shuttle("A", 600, 600) + shuttle("B", 5, 5, "cd"), headway_seconds=[1800, 1800, 300, 300])
    trips = transit_trips(network, pd.DataFrame(np.diag([600.0, 600, 5, 5]), list("abcd"), list("badc")))
    assert solve(network).optimised.headways[0] <= 600
    forced = HeadwaySettings(routes={"A": {"headway_minutes": 10}})
    assert optimise_headways(network, forced, trips=trips).optimised.headways[0] == 600
    assert "triples" not in " ".join(journal.warnings)
    minutes = optimise_headways(network, trips=trips).optimised.headways[0] // 60
    said = f"triples the buses of 1 routes: A (30 to {minutes} min). That rests on modelled boardings: 1,200 today"
    assert said in " ".join(journal.warnings)


def test_floors_protect_routes_and_places(journal):
    network = network_of(shuttle("A", 300, 300) + shuttle("B", 5, 5, "cd"), headway_seconds=600)
    free = solve(network)
    assert free.optimised.headways[2] > 1200 >= free.gentle.headways[2]
    assert "more than doubles the headway of 1 routes: B" in " ".join(journal.warnings)
    at_stops = departures_at_stops(network, np.array([300, 300, 1800, 1800]))
    assert list(at_stops) == pytest.approx([12, 12, 2, 2])
    assert 600 < solve(network, max_headway_rise_percent=50).optimised.headways[2] <= 900
    floored = solve(network, max_loss_minutes=5)
    assert 0 < (floored.optimised.places["minutes"] - floored.today.places["minutes"]).max() <= 5


def test_a_route_that_the_data_covers_in_part_only_gains_the_buses_to_carry_its_riders():
    rows = shuttle("A", 100, 100) + shuttle("B", 300, 0, "cd") + shuttle("C", 1, 1, "ef")
    network = network_of(rows, headway_seconds=[300, 300, 1800, 1800, 600, 600])
    plans = optimise_headways(network, covered=np.repeat([True, False, False], 2))
    assert list(plans.optimised.headways[2:]) == [1440, 1440, 600, 600]


def test_every_bus_comes_back():
    def one_way(route, stops):
        return [(route, "0", stop, 600 * (at < len(stops) - 1), 0, 0) for at, stop in enumerate(stops)]

    rows = one_way("out", "ab") + one_way("in", "ba") + one_way("loop", "cdc") + one_way("alone", "ef")
    network = network_of(rows + shuttle("tidal", 0, 0, "gh", 600))
    needed = service_needed(network, np.array([600, 600, 600, 600, 300, 3600]))
    assert needed["bus_hours"].to_dict() == pytest.approx({"out": 1, "in": 1, "loop": 2, "alone": 2, "tidal": 4})
    assert round_trips(network, 5).at(np.full(6, 600))[0].tolist() == [3, 3, 3, 3]


def test_one_trip_more_in_a_window_is_not_an_empty_bus():
    network = network_of(shuttle("A", 1, 1, seconds=1800), headway_seconds=[1800, 3600], trips=[2, 1])
    assert service_needed(network, np.array([1800, 3600]))["bus_hours"].sum() == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("settings", "objective"),
    [
        ({}, "riders"),
        ({"costs": {"currency": "EUR"}}, "riders"),
        ({"costs": {"bus_minute": 2}}, "cost"),
        ({"passenger_weight": 0.5, "costs": {"bus_minute": 2}}, "paper"),
        ({"method": "pga"}, "paper"),
    ],
)
def test_the_default_objective(settings, objective):
    assert HeadwaySettings(**settings).chosen_objective == objective


def test_limits_that_cannot_hold_are_refused():
    network = network_of(shuttle("A", 10, 10))
    with pytest.raises(InputError, match=r"need at least 0\.7"):
        solve(network, fleet=3, bus_hours=0.5)
    with pytest.raises(InputError, match="Today's bus-hours are not known"):
        solve(network, fleet="unlimited", objective="riders")
    with pytest.raises(ValidationError, match="belong to"):
        HeadwaySettings(objective="riders", passenger_weight=0.7)


def test_other_riders_can_be_costed_at_the_same_headways():
    plans = solve(network_of(shuttle("A", 100, 100), headway_seconds=600))
    doubled = plans.with_riders(network_of(shuttle("A", 200, 200), headway_seconds=600))
    pd.testing.assert_series_equal(doubled.directions["peak_load"], 2 * plans.optimised.directions["peak_load"])
