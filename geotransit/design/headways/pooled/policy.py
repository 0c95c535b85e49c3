"""How much service each stop is owed, whatever its riders."""

import numpy as np
import pandas as pd

from geotransit.assignment.transit.loading import MatrixRiders
from geotransit.design.headways.costs import NOBODY
from geotransit.design.headways.pooled.scoring import Scoring
from geotransit.design.headways.pooled.standard import Standard
from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError
from geotransit.model.journal import assume

DEEP_CUT = 2.0  # A headway that grows by more than this factor.
_FEW_ROUTES = 8
_AT_CENTRE_METRES = 100.0


def service_standard(scoring: Scoring) -> Standard | None:
    """None if it could rule out no plan. A cut that the user's own rules force is not held against it."""
    percent, rules = _percent(scoring), scoring.rules
    if not scoring.today and scoring.settings.min_service_percent:
        raise InputError("`min_service_percent` needs today's headway of every route. Add a column headway_minutes.")
    if not scoring.today or not percent:
        return None
    owed = _unseen(scoring) if _spares_seen_stops(scoring) else np.ones(len(scoring.network.stops), bool)
    standard = scoring.onward.asking(owed * percent / 100, np.maximum(scoring.today.headways, rules.shortest))
    standard = standard.binding(rules.longest)
    return standard if len(standard.stop) else None


def state_standard(scoring: Scoring) -> None:
    stops = "stop whose riders the zones do not show" if _spares_seen_stops(scoring) else "stop"
    assume(
        f"The service standard: every {stops} keeps at least {_percent(scoring):g}% of today's buses in each "
        "direction, counting those within a five-minute walk (`min_service_percent`)."
    )


def deep_cuts(scoring: Scoring) -> Flags:
    """The options that are such cuts; none if today's headways are not known."""
    before = scoring.today.headways if scoring.today else np.full(len(scoring.rules.status), np.inf)
    return scoring.options.longer_than(DEEP_CUT * before)


def beyond_zones(scoring: Scoring) -> Flags:
    """The stops that no zone reaches."""
    return np.isinf(_metres_from_zones(scoring))


def _percent(scoring: Scoring) -> float:
    given = scoring.settings.min_service_percent
    return 100 / DEEP_CUT if given is None else given


def _spares_seen_stops(scoring: Scoring) -> bool:
    """Among a few routes, a planner can weigh each cut by its known riders; in a city, it is lost in the mean.

    Routes that make the same stops count as one.
    """
    if scoring.settings.min_service_percent is not None:
        return False
    network = scoring.network
    counted = scoring.rules.in_fleet[network.call_direction]
    trip = scoring.options.trips.of_direction[network.call_direction]
    return pd.Series(network.call_stop[counted]).groupby(trip[counted]).agg(frozenset).nunique() <= _FEW_ROUTES


def _unseen(scoring: Scoring) -> Flags:
    """A zone's riders all start from its centre, and so leave stops empty that people do use."""
    assert scoring.today
    network, loading = scoring.network, scoring.today.loading
    riders = np.bincount(network.call_stop, loading.boardings + loading.alightings, len(network.stops))
    return (riders <= NOBODY) & (_metres_from_zones(scoring) > _AT_CENTRE_METRES)


def _metres_from_zones(scoring: Scoring) -> np.ndarray:
    """Per stop, the walk from the nearest centre; 0 where riders are known by stop."""
    riders, stops = scoring.riders, len(scoring.network.stops)
    if not isinstance(riders, MatrixRiders) or not len(riders.graph.of_kind["walk"]):  # Only zones have such walks.
        return np.zeros(stops)
    metres = np.full(stops, np.inf)
    np.minimum.at(metres, riders.graph.access.end, riders.graph.access.metres)
    return metres
