"""The square-root rule with reassignment: the simple way to share bus-hours, which a plan has to beat."""

import numpy as np
from scipy.optimize import brentq

from geotransit.assignment.transit.riders import transit_trips
from geotransit.design.headways.pooled.figures import plan_of
from geotransit.design.headways.pooled.options import make_options
from geotransit.design.headways.pooled.scoring import Scoring
from geotransit.studies.context import Context
from geotransit.studies.headways.settings import HeadwaysTable
from geotransit.studies.scenario import load_scenario
from geotransit.studies.transit.inputs import TransitInputs


def scoring_of(path):
    """For a scenario with a matrix and the default objective."""
    context = Context(load_scenario(path))
    inputs, settings = TransitInputs(context), context.settings("headways", HeadwaysTable)
    trips = transit_trips(inputs.network, inputs.trips, context.zones)
    today, settings = trips.assigned(), settings.model_copy(update={"objective": "riders"})
    covered = (today.coverage >= settings.min_coverage) & (
        today.network.per_direction(today.network.calls["boardings"]) > 0
    )
    return Scoring(make_options(today.network, settings, covered), trips.riders, settings)


def square_root_totals(scoring, *, round_trips=True, uncovered_too=False):
    """After eight rounds, with headways of 1 to 60 minutes in whole seconds. Single directions return for free."""
    network, trips, today = scoring.network, scoring.options.trips, scoring.today.headways
    free = scoring.rules.in_fleet if uncovered_too else scoring.rules.status == "optimised"
    group = trips.of_direction if round_trips else np.arange(len(today))
    running = network.run_seconds + round_trips * trips.return_seconds[trips.of_direction]

    def spare(scale, shape):
        return (running / today - running / (scale * shape).clip(60, 3600))[free].sum()

    headways = today
    for _ in range(8):
        boardings = network.per_direction(scoring.riders.load(headways).boardings)
        shape = np.sqrt(np.bincount(group, running) / np.bincount(group, boardings).clip(1e-9))[group]
        headways = np.where(free, (brentq(spare, 1e-3, 1e6, (shape,)) * shape).clip(60, 3600), today)
    return plan_of(scoring, scoring.score(headways.round().astype(np.int64))).totals
