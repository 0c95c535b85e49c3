"""Demand that responds, bus riders, and limits that steer the search."""

import numpy as np
import pytest
from scipy.optimize import brentq

import geotransit as gt
from geotransit.design.roads.link_sets import LinkSet, Project, RoadOption
from geotransit.design.roads.search.methods import search
from geotransit.design.roads.search.space import DesignSpace
from geotransit.impacts.safety import CrashRecord
from geotransit.search.archive import Score
from tests.design.roads.conftest import period

pytestmark = pytest.mark.usefixtures("journal")
HIGH_STREET = ["ab", "ba", "be", "eb"]


@pytest.fixture
def street(block):
    """One route of 2 km, with two lanes."""
    return block.with_links(block.links[block.links["link_id"].isin(HIGH_STREET)].assign(lanes=2.0))


def minutes(flow, capacity):
    return 2.4 * (1 + (flow / capacity) ** 4)


def test_a_wider_road_fills_and_its_users_gain_by_the_rule_of_a_half(street):
    sets = {"high": LinkSet(HIGH_STREET, measures=[RoadOption(name="wide", add_lanes=1)])}
    settings = gt.RoadDesignSettings(objectives=["person_hours"], elasticity=-1, occupancy=1)
    problem = gt.road_problem(
        street, {"day": period(24, 1200)}, sets, settings=settings, assignment=gt.AssignmentSettings(gap=1e-9)
    )
    designs, before = gt.design_roads(problem), minutes(1200, 1000)
    trips = brentq(lambda flow: flow - 1200 * before / minutes(flow, 1500), 1200, 3000)
    travel, after = designs.travel()["day"], minutes(trips, 1500)
    found = [matrix.loc["a", "e"] for matrix in travel[1:5]]
    assert found == pytest.approx([1200, trips, before, after], rel=1e-6)
    saved = designs.today["person_hours"] - designs.table["person_hours"].item()
    assert saved == pytest.approx(24 * (1200 + trips) / 2 * (before - after) / 60, rel=1e-5)


@pytest.mark.parametrize(("riders", "chosen"), [(300, "today"), (20_000, "bus")])
def test_a_bus_lane_is_chosen_where_riders_gain_more_than_drivers_lose(street, riders, chosen):
    sets = {"high": LinkSet(HIGH_STREET, measures=[RoadOption(name="bus", bus_lane=True)], bus_riders=riders)}
    problem = gt.road_problem(
        street, {"day": period(24, 500)}, sets, None, gt.RoadDesignSettings(objectives=["person_hours"])
    )
    with_lane = 24 * (1.2 * 500 * minutes(500, 500) + 2 * riders * 2.4) / 60
    assert problem.evaluate({"high": "bus"})["person_hours"] == pytest.approx(with_lane)
    assert gt.design_roads(problem).table["high"].item() == chosen


@pytest.mark.parametrize("model", ["road", "paper"])
def test_todays_casualties_are_those_on_record(block, types, model):
    settings, record = gt.RoadDesignSettings(model=model), CrashRecord(fatalities=2, serious_injuries=30)
    problem = gt.road_problem(
        block, {"day": period(24, 500)}, {"s": LinkSet(["be"], [41])}, types, settings, risks=record
    )
    assert [problem.today_figures[name] for name in ("fatalities", "serious_injuries")] == pytest.approx([2, 30])
    assert problem.evaluate({"s": 41})["fatalities"] == pytest.approx(1 + (1.4**3 if model == "road" else 5 / 9))


def test_ones_own_risks_are_used_by_type(block, types):
    own = types.copy()
    own.loc["41", "risk"] = 18
    problem = gt.road_problem(block, {"day": period(24, 500)}, {"s": LinkSet(["be"], [41])}, own)
    assert problem.evaluate({"s": 41})["fatalities"] / problem.evaluate()["fatalities"] == pytest.approx(1.5)


def test_a_two_way_lines_cost_counts_once(block):
    network = block.with_links(block.links.assign(price=[7, 7, *[np.nan] * 8]))
    problem = gt.road_problem(network, {"day": period(24, 5)}, {"p": Project("price", ["ab", "ba"])})
    assert problem.evaluate({"p": "built"})["construction_cost"] == 7
    assert problem.today_figures["vehicle_km"] == pytest.approx(24 * 5 * 4)


@pytest.mark.parametrize("method", ["auto", "enumerate"])
def test_the_best_design_within_a_limit_is_found_though_another_beats_it(street, method):
    options = [RoadOption(name=str(kmh), speed_kmh=kmh) for kmh in (55, 80)]
    keys = {"objectives": ["vehicle_hours"], "limits": {"fatalities": "140%"}, "method": method}

    def shown(**more):
        settings = gt.RoadDesignSettings(**keys, **more)
        problem = gt.road_problem(
            street, {"day": period(24, 500)}, {"high": LinkSet(HIGH_STREET, measures=options)}, None, settings
        )
        return gt.design_roads(problem).table.query("shortlisted")["high"].item()

    assert (shown(), shown(limits_steer=False)) == ("55", "80")


@pytest.mark.parametrize("method", ["auto", "nsga2", "annealing"])
def test_a_search_finds_its_way_into_limits_that_few_designs_meet(method):
    effects = np.random.default_rng(0).random((20, 3, 3))
    most = effects[:, :, 2].min(axis=1).sum() + 2.2  # Fewer than one design in a thousand.

    def score(designs):
        totals = [effects[np.arange(20), design].sum(axis=0) for design in designs]
        excess = [each[2] / most - 1 for each in totals]
        return [
            Score(tuple(each[:2]), max(over, 0), {"excess": over, "cut_off": 0})
            for each, over in zip(totals, excess, strict=True)
        ]

    archive = search(method, score, DesignSpace(((0.0,) * 3,) * 20), gt.RoadDesignSettings(evaluations=600), seed=0)
    assert len(archive.feasible()) > 10
