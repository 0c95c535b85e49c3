from dataclasses import replace

import numpy as np
import pytest

from geotransit.assignment.transit.narrowed import narrowed_riders
from geotransit.design.headways.optimise import optimise_headways
from geotransit.design.headways.pooled import planner, search
from geotransit.design.headways.pooled.options import make_options
from geotransit.design.headways.pooled.probing import probed
from geotransit.design.headways.pooled.scoring import Scoring
from geotransit.design.headways.pooled.search import Search
from geotransit.design.headways.settings import HeadwaySettings
from tests.design.headways.pooled.towns import brute_force, city, town

pytestmark = pytest.mark.usefixtures("journal")


@pytest.fixture(autouse=True)
def _as_in_a_large_city(monkeypatch):
    """There, assignments are too dear to try the plans that the estimates rank next."""
    monkeypatch.setattr(search, "_POLISH_WORK", 0)


@pytest.mark.parametrize("seed", range(3))
def test_probes_alone_match_brute_force_from_todays_timetable(seed):
    network, trips, cycles = town(seed, lines=3 + seed % 2)
    settings = HeadwaySettings(objective="riders", capacity=5000)
    options = make_options(network, settings, np.ones(len(network.routes), bool))
    scoring = Scoring(options, trips.riders, settings)
    start = Search(scoring, options.limits, options.regular, best=scoring.today)
    samples = np.random.default_rng(0).uniform(200, 3600, (20, len(cycles))).repeat(2, axis=1)
    best = probed(start, narrowed_riders(trips.riders, list(samples)), 3).best
    mean = trips.assigned(best.headways).mean_minutes
    assert (cycles / best.headways[::2]).sum() <= options.limits.hours + 1e-6
    assert mean <= 1.005 * brute_force(trips, cycles, int(options.limits.buses), options.limits.hours)


def test_probes_improve_on_the_estimates_with_any_number_of_threads(monkeypatch):
    network, trips = city(0)
    found = optimise_headways(network, trips=trips).optimised
    threaded = replace(trips, riders=replace(trips.riders, threads=3))
    assert list(optimise_headways(network, trips=threaded).optimised.headways) == list(found.headways)
    monkeypatch.setattr(planner, "riders_near", lambda *_: None)
    assert found.totals["rider_hours"] < optimise_headways(network, trips=trips).optimised.totals["rider_hours"]


def test_a_plan_is_probed_even_if_its_own_headways_were_barred_since():
    network, trips = city(0)
    plans = optimise_headways(network, trips=trips)
    scoring = plans.problem
    options, today = scoring.options, scoring.today
    start = Search(scoring, options.limits, ~options.matching(today.headways), best=today)
    assert probed(start, narrowed_riders(trips.riders, [today.headways]), 1).best.merit < today.merit


def test_a_probed_plan_keeps_every_rule():
    network, trips = city(1)
    settings = HeadwaySettings(max_loss_minutes=0.5, min_service_percent=70, clock_face=True, fixed=["L0"])
    plans = optimise_headways(network, settings, trips=trips)
    today, plan = plans.today, plans.optimised
    for name in ("buses", "bus_hours", "rider_hours", "left_behind"):
        assert plan.totals[name] <= today.totals[name] + 1e-6
    assert plan.totals["mean_trip_minutes"] == pytest.approx(trips.assigned(plan.headways).mean_minutes, rel=1e-12)
    assert (plan.places["minutes"] - today.places["minutes"]).max() <= 0.5
    assert np.nanmin(plan.service_percent) >= 70
    assert not (3600 % plan.headways).any()
    assert list(plan.headways[:2]) == list(today.headways[:2])


def test_an_unlimited_fleet_that_needs_no_more_buses_is_the_same_plan():
    network, trips = city(2)
    plans = optimise_headways(network, HeadwaySettings(fleet=500, bus_hours="current"), trips=trips)
    assert list(plans.unlimited.headways) == list(plans.optimised.headways)
