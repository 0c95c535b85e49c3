"""Vehicle classes, the system optimum, other delay functions and select-link analysis."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy import integrate, optimize

from benchmarks.peer import solve_with_aequilibrae
from geotransit import AssignmentSettings, InputError, assign, read_matrix, read_network, skim
from geotransit.assignment.equilibrium import solve_equilibrium
from geotransit.assignment.link_costs import AkcelikCosts, ConicalCosts, beckmann, external_minutes, link_minutes
from geotransit.assignment.pricing import network_costs
from geotransit.assignment.select_link import select_link
from geotransit.formats.roads.tntp import read_tntp_network, read_tntp_trips
from geotransit.model.roads.graph import build_graph
from tests.assignment.reference import assert_conserved, assert_equilibrium, random_problem, scipy_least_costs
from tests.assignment.test_paths import random_turns

FUNCTIONS = {
    "bpr": lambda costs: costs,
    "conical": lambda costs: ConicalCosts(*costs._replace(beta=costs.beta + 1.5)),
    "akcelik": lambda costs: AkcelikCosts(*costs._replace(alpha=15 * costs.alpha, beta=costs.beta + 0.5)),
}


@pytest.fixture
def sioux_falls(root, journal):
    return read_network("example:sioux-falls"), read_matrix(root / "networks/sioux-falls/trips.csv")


def test_braess_network_has_its_known_equilibrium_and_optimum(shared, journal):
    network = read_tntp_network(shared / "data/tntp/Braess_net.tntp", length_unit="km")
    trips = read_tntp_trips(shared / "data/tntp/Braess_trips.tntp")
    user, system = (assign(network, trips, AssignmentSettings(gap=1e-12, optimum=kind)) for kind in ("user", "system"))
    assert list(user.links["flow"]) == pytest.approx([4, 2, 2, 2, 4])
    assert user.costs.iloc[0, 1] == pytest.approx(92)
    assert list(system.links["flow"]) == pytest.approx([3, 3, 3, 0, 3])
    assert system.objective == pytest.approx(6 * 83)
    assert list(system.links["external_minutes"]) == pytest.approx([30, 3, 3, 0, 30])


@pytest.mark.parametrize("function", FUNCTIONS)
def test_integrals_and_slopes_match_numerical_ones(function):
    costs = FUNCTIONS[function](random_problem(1)[1])
    costs = costs._replace(fixed=np.zeros(len(costs.fixed)), preload=costs.preload + 1)
    flow = np.linspace(0, 250, len(costs.fixed))
    area = integrate.quad(lambda share: link_minutes(costs, share * flow) @ flow, 0, 1, epsrel=1e-10, limit=200)[0]
    slope = (link_minutes(costs, flow + 1e-4) - link_minutes(costs, flow - 1e-4)) / 2e-4
    assert beckmann(costs, flow) == pytest.approx(area, rel=1e-8)
    np.testing.assert_allclose(external_minutes(costs, flow), (flow + costs.preload) * slope, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_each_function_reaches_equilibrium_and_the_system_optimum(function):
    for seed in range(60):
        graph, costs, trips = random_problem(seed)
        costs = FUNCTIONS[function](costs)
        user = solve_equilibrium(graph, costs, trips, gap=1e-10)
        assert_equilibrium(graph, costs, trips, user, 1e-10)
        # The optimum is the equilibrium of drivers who are charged for the delay that they cause.
        system = solve_equilibrium(graph, costs, trips, gap=1e-10, system_optimum=True, start=user)
        charged = costs._replace(fixed=costs.fixed + external_minutes(costs, system.flow))
        assert_equilibrium(graph, charged, trips, system, 1e-10)


def test_the_system_optimum_of_parallel_roads_matches_a_general_optimiser():
    costs = random_problem(2)[1]
    costs = costs._make(values[:6] for values in costs)._replace(fixed=np.zeros(6), free_flow=np.arange(3.0, 9))
    solved = solve_equilibrium(
        build_graph([0] * 6, [1] * 6, [1, 1], [0, 1]),
        costs,
        np.array([[0, 500], [0, 0]]),
        gap=1e-12,
        system_optimum=True,
    )

    def total(flow):
        return link_minutes(costs, flow) @ (flow + costs.preload)

    all_trips = optimize.LinearConstraint(np.ones(6), 500, 500)
    best = optimize.minimize(total, np.full(6, 500 / 6), bounds=[(0, 500)] * 6, constraints=all_trips, tol=1e-10)
    assert total(solved.flow) == pytest.approx(best.fun, rel=1e-7)


def test_each_class_is_in_equilibrium_on_its_own_costs():
    for seed in range(100):
        plain, costs, trips = random_problem(seed)
        graph, turns = random_turns(plain, seed)
        fixed = np.array([costs.fixed, np.random.default_rng(seed).permutation(costs.fixed), 3 * costs.fixed])
        demand = np.array([trips, trips.T, trips / 3]) / 2
        solved = solve_equilibrium(graph, costs, demand, gap=1e-10, class_costs=fixed)
        paid, best = solved.turn_minutes, 0.0
        for flow, own, wanted in zip(solved.bushes.flow, fixed, demand, strict=True):
            cost = link_minutes(costs, solved.flow) + own
            least = scipy_least_costs(plain, cost, turns)
            joined = np.isfinite(least)
            assert_conserved(plain, flow, wanted * joined)
            paid, best = paid + flow[flow > 0] @ cost[flow > 0], best + wanted[joined] @ least[joined]
        assert paid == pytest.approx(best, rel=2e-10)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_delay_functions_agree_with_aequilibrae(sioux_falls, function):
    network, trips = sioux_falls
    settings = AssignmentSettings(gap=1e-10, delay_function=function)
    ours = assign(network, 0.4 * trips, settings)
    parameters = {
        "bpr": {"alpha": "alpha", "beta": "beta"},
        "conical": {"alpha": 4.0, "beta": 7 / 6},
        "akcelik": {"alpha": "quarter_hour", "tau": "tau", "length": "length_km"},
    }[function]
    links = network.links.assign(quarter_hour=15.0, tau=8 * 0.4)
    theirs, gap, _ = solve_with_aequilibrae(
        replace(network, links=links), {"car": 0.4 * trips}, 1e-5, function, parameters, max_iterations=80
    )
    costs, flow = network_costs(network, settings), theirs["PCE_tot"].to_numpy()
    np.testing.assert_allclose(link_minutes(costs, flow), theirs["Congested_Time_AB"], rtol=1e-10)
    # It converges slowly, above all on Akcelik's function, but its gap bounds how much lower the optimum can be.
    assert gap < 1e-2
    assert 0 <= beckmann(costs, flow) - ours.objective <= gap * (flow @ link_minutes(costs, flow))
    if function != "akcelik":
        np.testing.assert_allclose(ours.links["flow"], flow, rtol=0.05, atol=100)


def test_classes_agree_with_aequilibrae(sioux_falls):
    network, trips = sioux_falls
    tolls = np.where(np.arange(76) % 5 == 0, 2.0, 0.0)
    network = replace(network, links=network.links.assign(toll=tolls, no_lorries=np.isin(np.arange(76), [24, 25, 47])))
    demand = {"car": 0.5 * trips, "lorry": 0.1 * trips}
    classes = {
        "car": {"value_of_time": 20},
        "lorry": {"value_of_time": 60, "car_equivalents": 2.5, "banned_column": "no_lorries"},
    }
    settings = AssignmentSettings(gap=1e-10, classes=classes)
    ours = assign(network, demand, settings).links
    theirs, *_ = solve_with_aequilibrae(network, demand, 1e-5, classes=settings.classes, max_iterations=120)
    np.testing.assert_allclose(ours["car_equivalents"], theirs["PCE_tot"], rtol=0.02, atol=100)
    np.testing.assert_allclose(ours["car_equivalents"], ours["flow_car"] + 2.5 * ours["flow_lorry"])
    np.testing.assert_allclose(ours["flow"], ours["flow_car"] + ours["flow_lorry"])
    assert not ours["flow_lorry"][ours["no_lorries"]].any()


def test_selected_flows_add_up_to_the_links_and_are_conserved():
    for seed in range(100):
        graph, costs, trips = random_problem(seed)
        graph = random_turns(graph, seed)[0] if seed % 2 else graph
        solved = solve_equilibrium(graph, costs, trips, gap=1e-8)
        busiest, links = solved.flow.argmax(), np.arange(len(graph.tail))
        for chosen in (links == busiest, links % 3 == 0, links >= 0):
            (flow,), (selected,) = select_link(solved.bushes, chosen)
            np.testing.assert_allclose(flow[chosen], solved.flow[chosen], atol=1e-9)
            assert (flow <= solved.flow + 1e-9).all()
            assert (selected <= trips + 1e-9).all()
            assert_conserved(graph, flow, selected)
            if chosen.sum() == 1:
                assert selected.sum() == pytest.approx(solved.flow[busiest])


def test_selected_flows_of_classes_are_in_vehicles(sioux_falls):
    classes = {"car": {}, "lorry": {"share": 0.2, "car_equivalents": 3}}
    traffic = assign(*sioux_falls, AssignmentSettings(select_links=[25], classes=classes))
    link = traffic.links.iloc[24]
    assert link["selected_flow"] == pytest.approx(link["flow"])
    assert traffic.selected_trips.to_numpy().sum() == pytest.approx(link["flow"])
    assert traffic.trips_assigned == pytest.approx(sioux_falls[1].to_numpy().sum())


def test_a_class_that_is_cut_off_is_counted_in_vehicles(sioux_falls, journal):
    network, trips = sioux_falls
    settings = AssignmentSettings(
        classes={"car": {}, "lorry": {"share": 0.1, "car_equivalents": 2, "banned_links": [1, 2]}}
    )
    assert assign(network, trips, settings).trips_unassigned == pytest.approx(0.1 * trips.iloc[0].sum())
    assert any("of the class lorry have no path" in warning for warning in journal.warnings)
    assert np.isinf(skim(network, settings, vehicle_class="lorry").iloc[0, 1])
    assert skim(network, settings, vehicle_class="car").iloc[0, 1] == 6


@pytest.mark.parametrize("method", ["bush", "frank-wolfe", "augmented-frank-wolfe", "all-or-nothing"])
def test_every_method_honours_a_networks_turns(sioux_falls, method):
    network, trips = sioux_falls
    one_pair = 0 * trips
    one_pair.loc["1", "6"] = 10
    turns = pd.DataFrame({"from_link": ["1"], "to_link": ["4"], "minutes": [0.5]})
    slowed, banned = replace(network, turns=turns), replace(network, turns=turns.assign(minutes=np.inf))
    settings = AssignmentSettings(method=method)
    assert assign(slowed, one_pair, settings).objective == pytest.approx(115)
    assert skim(slowed, measure="minutes").loc["1", "6"] == 11.5
    assert skim(slowed, measure="km").loc["1", "6"] == skim(network, measure="km").loc["1", "6"]
    assert list(assign(banned, one_pair, settings).links.query("flow > 0")["to_node"]) == ["3", "4", "5", "6"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"select_links": [999]}, "names the links 999"),
        ({"preload": "capacty"}, "Did you mean 'capacity'"),
        ({"preload": "name"}, "must be a number"),
        ({"delay_function": "akcelik", "akcelik_j": "toll"}, "must be above 0"),
        ({"classes": {"a": {}, "b": {}}}, "Only one class"),
        ({"classes": {"a": {"share": 0.5}}}, "add up to 0.5"),
        ({"classes": {"a": {"share": 1}, "b": {}}}, "leave trips for b"),
        ({"classes": {"a": {"toll": "fee"}}}, "classes.a.toll"),
        ({"classes": {"a": {"banned_road_classes": ["x"]}}}, "road_class"),
    ],
)
def test_options_that_do_not_fit_the_network_are_refused(sioux_falls, keys, message):
    with pytest.raises(InputError, match=message):
        assign(*sioux_falls, AssignmentSettings(**keys))


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "frank-wolfe", "optimum": "system"},
        {"method": "all-or-nothing", "select_links": [1]},
        {"akcelik_hours": 2},
        {"delay_function": "akcelik", "akcelik_j": 0},
        {"classes": {"Heavy goods": {}}},
    ],
)
def test_options_that_contradict_each_other_are_refused(keys):
    with pytest.raises(ValidationError):
        AssignmentSettings(**keys)
