"""The split between car and transit, against the road solver's own and against its definitions."""

import numpy as np
import pytest

import geotransit as gt
from geotransit.assignment.equilibrium import ModeChoice, solve_equilibrium
from geotransit.assignment.modes.split import ModeChoiceSettings, fit_mode_choice, split_modes
from geotransit.assignment.traffic import network_costs
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal

TIGHT = gt.AssignmentSettings(gap=1e-9)
SHARE = ModeChoiceSettings(transit_share=0.25, occupancy=1.1, theta=0.1)
pytestmark = pytest.mark.usefixtures("journal")


@pytest.fixture(scope="module")
def city():
    with keep_journal():
        folder = gt.example_path("example:sioux-falls")
        network = gt.read_network(folder)
        return network, 1.5 * gt.read_matrix(folder / "trips.csv"), 2 * gt.skim(network) + 10


@pytest.fixture(scope="module")
def today(city):
    return fit_mode_choice(*city, SHARE, TIGHT)


def test_the_fit_is_the_equilibrium_that_the_bush_solver_finds_on_jammed_roads(city, today):
    network, people, minutes = city
    choice = ModeChoice(minutes.to_numpy() + today.constant_minutes, SHARE.theta)
    costs = network_costs(network, TIGHT)
    joint = solve_equilibrium(network.graph, costs, people.to_numpy() / 1.1, gap=1e-10, mode_choice=choice)
    assert today.converged
    assert today.transit_share == pytest.approx(0.25, abs=1e-9)
    np.testing.assert_allclose(today.riders, 1.1 * joint.riders, rtol=1e-4)


def test_quicker_transit_wins_riders_and_saves_about_the_rule_of_a_half(city, today):
    after = split_modes(today, city[0], city[2] - 1, TIGHT)
    old, new, people = today.travel, after.travel, city[1].to_numpy()
    riders = (old.riders + new.riders) / 2
    half = (riders + (people - riders) * (old.car_minutes - new.car_minutes)).sum() / 60
    assert after.transit_share > today.transit_share
    assert after.hours_saved(old) == pytest.approx(half, rel=0.01)


@pytest.mark.parametrize("demand", ["people", "cars"])
def test_a_pivot_gives_the_observed_riders_back_and_a_pair_with_one_mode_keeps_it(city, demand, journal):
    network, people, minutes = city
    riders = people * np.random.default_rng(0).uniform(0.1, 0.6, people.shape)
    riders.iloc[0, 9] = 0
    settings = ModeChoiceSettings(occupancy=1.1, demand=demand)
    trips = people if demand == "people" else (people - riders) / 1.1
    fit = fit_mode_choice(network, trips, minutes, settings, TIGHT, observed_transit=riders)
    np.testing.assert_allclose(split_modes(fit, network, minutes, TIGHT).riders, riders, rtol=1e-4, atol=1e-6)
    assert split_modes(fit, network, minutes - 5).riders.iloc[0, 9] < 1e-6
    assert any("1 pairs of zones" in message for message in journal.warnings)


def test_given_cars_stay_and_riders_are_added_up_to_the_share(city, today):
    fit = fit_mode_choice(city[0], today.cars, city[2], SHARE.model_copy(update={"demand": "cars"}), TIGHT)
    np.testing.assert_allclose(fit.cars, today.cars)
    np.testing.assert_allclose(fit.riders, today.riders, rtol=1e-4)


def test_lorries_and_gateways_have_no_choice_but_fill_the_roads(city, today):
    network, people, minutes = city
    settings = gt.AssignmentSettings(classes={"car": {}, "lorry": {"car_equivalents": 2}})
    fit = fit_mode_choice(network, people, minutes, SHARE, settings, outside=["1"], class_trips={"lorry": people / 20})
    assert not fit.riders.loc["1"].any()
    np.testing.assert_allclose(fit.cars["1"], people["1"])
    assert fit.constant_minutes > today.constant_minutes + 1  # Slower roads explain more of the riders.


def test_a_share_beyond_the_reach_of_transit_is_refused(city):
    with pytest.raises(InputError, match="No constant gives transit 25"):
        fit_mode_choice(city[0], city[1], city[2].iloc[:2, :2], SHARE)
