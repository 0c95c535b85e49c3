"""The figures of a design, against arithmetic and against the traffic study on an edited network."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from geotransit.assignment.traffic import AssignmentSettings, assign
from geotransit.design.roads.link_sets import LinkSet
from geotransit.design.roads.new_roads import add_new_roads
from geotransit.design.roads.periods import Period, typical_day
from geotransit.design.roads.problem import road_problem
from geotransit.design.roads.settings import RoadDesignSettings
from geotransit.formats.examples import example_path
from geotransit.formats.matrices.reader import read_matrix
from geotransit.formats.tables.emission_factors import read_emission_factors
from geotransit.impacts.emissions import make_fleet
from geotransit.impacts.pm10 import stagnating_share
from geotransit.model.errors import InputError
from tests.design.roads.conftest import drawn, period

TAIL = {"tail": LinkSet(["be", "eb"], ["31", "00"])}
PRECISE = AssignmentSettings(gap=1e-12)


def test_stagnation_follows_the_three_cases_of_the_paper():
    assert stagnating_share(np.array([0.0, 0.6, 0.8, 1.0, 3.0])) == pytest.approx([0, 0, 0.1, 0.2, 0.2])


def test_figures_of_a_single_route_match_arithmetic(block, types, journal):
    day = {"peak": period(4, cars=700, lorries=50), "rest": period(20, cars=100, lorries=10)}
    problem = road_problem(block, day, TAIL, types, RoadDesignSettings(model="paper"))
    # 1 km of type 51 and 1 km of type 31. The peak is 800 car equivalents, so a tenth stagnates on the first only.
    on_51 = 4 * (700 * (0.9 * 0.0327 + 0.1 * 0.0341) + 50 * (0.9 * 0.1561 + 0.1 * 0.1868)) + 20 * (3.27 + 1.561)
    on_31 = (4 * 700 + 20 * 100) * 0.0168 + (4 * 50 + 20 * 10) * 0.0844
    minutes = [1.2 * (1 + (load / 1000) ** 4) + 0.75 * (1 + 0.8 * (load / 1500) ** 4) for load in (800, 120)]
    assert problem.evaluate({"tail": 31}) == pytest.approx(
        {
            "serious_injuries": 25 * 5200 * (9 + 7) * 365 / 1e9,
            "pm10_kg": (on_51 + on_31) / 1000,
            "fatalities": 5200 * (9 + 7) * 365 / 1e9,
            "vehicle_hours": (4 * 750 * minutes[0] + 20 * 110 * minutes[1]) / 60,
            "construction_cost": 2.0,
            "vehicle_km": 2 * 5200,
        }
    )


def test_lorries_keep_to_the_free_flow_route_and_push_cars_off_it(block, types, journal):
    problem = road_problem(block, {"day": period(24, 1000, 300)}, TAIL, types, assignment=PRECISE)
    direct = brentq(lambda x: 1 + ((x + 600) / 1000) ** 4 - 3 * (1 + ((1000 - x) / 1000) ** 4), 0, 1000)
    cars, lorries = (pd.Series(flow[0], block.links["link_id"]) for flow in (problem.today.cars, problem.today.lorries))
    assert (lorries["ab"], lorries["ad"]) == pytest.approx((300, 0))
    assert (cars["ab"], cars["ad"]) == pytest.approx((direct, 1000 - direct))


def test_exhaust_uses_each_class_at_the_congested_speed(block, types, journal):
    factors = read_emission_factors()
    fleets = make_fleet(factors, {"petrol car Euro 4": 1}), make_fleet(factors, {"rigid lorry 14-20 t Euro VI": 1})
    free = block.with_links(block.links.assign(alpha=0.0))
    figures = road_problem(free, {"day": period(24, 100, 10)}, TAIL, types, fleets=fleets).evaluate()
    # The guidebook's check values at 50 km/h, in grams of fuel per km.
    assert figures["co2_kg"] == pytest.approx(24 * 2 * 3.17 * (100 * 56.218 + 10 * 174.54) / 1000, rel=1e-4)
    assert "nox_kg" not in figures
    with pytest.raises(InputError, match="nox_kg needs emission factors"):
        road_problem(
            free, {"day": period(24, 1)}, TAIL, types, RoadDesignSettings(objectives=["nox_kg"]), fleets=fleets
        )


@pytest.mark.parametrize("seed", range(2))
def test_a_design_equals_the_traffic_study_on_a_network_edited_to_match(example, seed, journal):
    problem, rng = example("almelo-roads", gap=1e-10, model="paper"), np.random.default_rng(seed)
    design = {name: rng.choice(options[1:]) for name, options in problem.option_types.items()}
    links = problem.network.links.copy()
    roads = ~links["connector"]
    kind = problem.link_types.reindex(links["link_set"].map(design).fillna(links["link_type"])).set_axis(links.index)
    links.loc[roads, ["capacity", "alpha"]] = kind[["capacity", "alpha"]]
    links.loc[roads, "free_flow_minutes"] = 60 * links["length_km"] / kind["speed_kmh"]
    network, goods = problem.network.with_links(links), read_matrix(example_path("example:almelo-like/lorries.csv"))
    lorries = assign(network, goods, AssignmentSettings(method="all-or-nothing")).links["flow"]
    hours = deaths = 0.0
    for name, length, share in (("morning", 3, 1.0), ("evening", 3, 0.8), ("rest", 18, 0.45)):
        cars = read_matrix(example_path(f"example:almelo-like/cars_{name}.csv"))
        loaded = network.with_links(links.assign(heavy=2 * share * lorries))
        traffic = assign(loaded, cars, AssignmentSettings(gap=1e-10, preload="heavy")).links
        vehicles = length * (traffic["flow"] + share * lorries)
        hours += (vehicles * traffic["minutes"]).sum() / 60
        deaths += (vehicles * links["length_km"] * kind["risk"])[roads].sum() * 365 / 1e9
    figures = problem.evaluate(design)
    assert (figures["vehicle_hours"], figures["fatalities"]) == pytest.approx((hours, deaths), rel=1e-6)


def test_a_new_road_carries_nothing_until_it_is_built_and_costs_its_length(block, types, journal):
    network = add_new_roads(block, drawn([(0, 0), (1000, -100), (2000, 0)]))
    problem = road_problem(network, {"day": period(24, 100)}, {"bypass": LinkSet(["n1"], ["32"])}, types)
    km = 2 * np.hypot(1, 0.1)
    assert problem.evaluate()["vehicle_km"] == pytest.approx(2400 * 2)
    built = problem.evaluate({"bypass": "32"})
    assert (built["vehicle_km"], built["construction_cost"]) == pytest.approx((2400 * km, 9 * km), rel=1e-3)


def test_links_that_have_the_type_already_stay_as_they_are_for_nothing(block, types, journal):
    mixed = block.with_links(block.links.assign(link_type=["41", "41", *["51"] * 8]))
    problem = road_problem(mixed, {"day": period(24, 1e-3)}, {"high": LinkSet(["ab", "ba", "be", "eb"], [41])}, types)
    assert problem.option_types == {"high": ["today", "41"]}
    figures = problem.evaluate({"high": 41})
    assert figures["construction_cost"] == 1.5
    assert figures["vehicle_hours"] == pytest.approx(24e-3 * (1.2 / 60 + 1 / 70))


@pytest.mark.parametrize("traffic", [{"cars": 10}, {"cars": 0, "lorries": 10}])
def test_cutting_a_zone_off_is_infeasible(block, types, journal, traffic):
    problem = road_problem(block, {"day": period(24, **traffic)}, TAIL, types)
    assert problem.evaluator((2,)).violation == pytest.approx(240)
    with pytest.raises(InputError, match="240 trips a day without a path"):
        problem.evaluate({"tail": "00"})


def test_trips_without_a_path_today_are_left_out_and_counted(block, types, journal):
    one_way = block.with_links(block.links[block.links["link_id"] != "eb"])
    both_ways = pd.DataFrame([[0, 10], [5, 0]], ["a", "e"], ["a", "e"])
    problem = road_problem(one_way, {"day": Period(24, both_ways)}, {"tail": LinkSet(["be"], [31])}, types)
    assert problem.evaluator((1,)).violation == 0
    assert any("120.0 trips a day have no path today" in message for message in journal.warnings)


def test_turn_bans_and_penalties_hold_for_cars_and_lorries(block, types, journal):
    def figures(minutes):
        turns = pd.DataFrame({"from_link": ["ab"], "to_link": ["be"], "minutes": [minutes]})
        network = type(block)(block.links.assign(alpha=0.0), block.nodes, turns=turns)
        return road_problem(network, {"day": period(24, 10, 5)}, TAIL, types).evaluate()

    assert figures(np.inf)["vehicle_km"] == pytest.approx(24 * 15 * 4)
    assert figures(1.0)["vehicle_hours"] == pytest.approx(24 * 15 * (2.4 + 1) / 60)


def test_the_typical_day_is_balanced_and_labelled(journal):
    day = typical_day(period(1, 100).cars)
    total = sum(each.hours * (each.cars + each.lorries) for each in day.values())
    assert sum(each.hours for each in day.values()) == 24
    assert total.loc["a", "e"] == pytest.approx(total.loc["e", "a"]) == pytest.approx(570)
    assert [each.kind for each in journal.assumptions] == ["illustrative"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"periods": {"a": period(20, 1), "b": period(5, 1)}}, "25 hours"),
        ({"periods": {"a": period(24, 0)}}, "Nothing can be loaded"),
        ({"periods": {"a": period(24, -1)}}, "cars in the period 'a'"),
        ({"sets": {}}, "at least one link set"),
        ({"sets": {"design": TAIL["tail"]}}, "cannot be called 'design'"),
        ({"sets": {"s": LinkSet(["zz"], [31])}}, "no links zz"),
        ({"sets": {"s": LinkSet(["ab"], [99])}}, "link types 99 are unknown"),
        ({"sets": {"s": LinkSet(["ab"], [51])}}, "no type to choose"),
        ({"sets": {"s": LinkSet(["ab"], [31]), "t": LinkSet(["ba"], [41])}}, "ab, ba are in both"),
        ({"settings": RoadDesignSettings(budget=0.1)}, "the cheapest costs 0.2"),
        ({"assignment": AssignmentSettings(method="frank-wolfe")}, "`method`"),
    ],
)
def test_bad_problems_are_refused(block, types, journal, change, message):
    given = {"periods": {"day": period(24, 1)}, "sets": TAIL, "link_types": types}
    with pytest.raises(InputError, match=message):
        road_problem(block, **given | change)
