import pytest

from geotransit.design.headways.optimise import optimise_headways
from geotransit.design.headways.settings import HeadwaySettings
from tests.design.headways.cases import network_of
from tests.design.headways.pooled.towns import shuttle

pytestmark = pytest.mark.usefixtures("journal")


def quiet_route_headways(busy_seconds):
    """By percentage of the bus-hours, beside a busy route. The quiet one comes every 20 minutes today."""
    rows = shuttle("A", 600, 600) + shuttle("B", 0.5, 0.5, "cd")
    network = network_of(rows, headway_seconds=[busy_seconds, busy_seconds, 1200, 1200])
    plans = optimise_headways(network, HeadwaySettings(step_seconds=1, fleet=500, bus_hours="current"))
    return {percent: plan.headways[2] for percent, plan in {100: plans.optimised, **plans.other_budgets()}.items()}


def test_a_deep_cut_that_gains_a_trifle_is_avoided_in_every_budget():
    found = quiet_route_headways(90)
    assert sorted(found) == [80, 90, 100, 110, 120]
    assert max(found.values()) <= 2400


def test_a_deep_cut_that_is_worth_making_stays_in_every_budget():
    assert min(quiet_route_headways(300).values()) > 2400
