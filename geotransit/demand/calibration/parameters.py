"""The first stage: a few parameters by least squares, in turn with the equilibrium."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotransit.demand.calibration.evidence import Evidence
from geotransit.demand.calibration.loading import Loaded, Roads
from geotransit.demand.calibration.parts import Parameter
from geotransit.demand.calibration.trip_model import TripModel
from geotransit.model.arrays import Floats

DELAY = Parameter("roads: factor on delay (alpha)", 1.0, 1.0)
_LEAST_DELAY_FACTOR = 0.25
_LEVEL_SPREAD = 2.0
_ROUNDS, _STEPS_PER_ROUND, _HALVINGS = 8, 3, 4
_LONGEST_STEP, _DELAY_PROBE = 1.0, 0.4  # In logs.
_SETTLED = 0.01  # A round that gains less than this share of the misfit is the last.


class Fitted(NamedTuple):
    logs: Floats
    delay_factor: float
    loaded: Loaded


def most_delay_factor(roads: Roads) -> float:
    """The factor at which the usual road takes twice as long when it is full, as in the conical function."""
    alpha = roads.network.links["alpha"]
    return max(1.0, 1 / alpha[alpha > 0].median()) if alpha.any() else 1.0


def fit_parameters(model: TripModel, evidence: Evidence, start: Loaded, *, delay: bool) -> Fitted:
    """Gauss-Newton steps in the logs of the parameters, with a weak pull to their starting values.

    Within a round the routes stay fixed, and the effect of `delay` on them is a slope from one more equilibrium.
    """
    roads, first = model.roads, model
    pull, logs, loaded = _pull([*model.parameters, DELAY]), np.zeros(len(model.parameters) + 1), start
    modelled = roads.passing(loaded, evidence.measured)
    delay = delay and roads.settings.delay_function == "bpr"
    limits = np.log([_LEAST_DELAY_FACTOR, most_delay_factor(roads)])
    for _ in range(_ROUNDS):
        shares, slope = roads.shares(loaded, evidence.measured), np.zeros(len(modelled))
        # Far from the right level of traffic, more delay would only stand in for more trips.
        probing = delay and 0.7 < modelled.sum() / evidence.counted.sum() < 1.4
        if probing:
            slower = roads.delayed(np.exp(logs[-1] + _DELAY_PROBE)).load(loaded.trips, loaded)
            slope = (roads.passing(slower, evidence.measured) - modelled) / _DELAY_PROBE
        weights = evidence.weights(modelled)
        rest = evidence.counted - modelled + loaded.trips.ravel() @ shares + slope * logs[-1]
        allowed = np.clip(logs[-1] + np.array([-1, 1]) * _LONGEST_STEP * probing, *limits)
        goal = _Problem(model, shares, slope, rest, weights, pull).solve(logs, *allowed)
        before = weights @ (evidence.counted - modelled) ** 2 + logs @ pull @ logs
        for trial in (goal, logs + (goal - logs) / 3):
            tried = roads.delayed(np.exp(trial[-1])).load(model.trips(trial[:-1]), loaded)
            passing = roads.passing(tried, evidence.measured)
            if (after := weights @ (evidence.counted - passing) ** 2 + trial @ pull @ trial) < before:
                logs, loaded, modelled = trial, tried, passing
                break
        if model.congested:
            model = model.towards(roads.minutes(loaded), 0.5)
            loaded = roads.delayed(np.exp(logs[-1])).load(model.trips(logs[:-1]), loaded)
            modelled = roads.passing(loaded, evidence.measured)
        if after >= (1 - _SETTLED) * before:
            break
    factor = float(np.exp(logs[-1]))
    if model.congested:  # A forecast must find this very matrix again.
        loaded = roads.delayed(factor).load(first.settled(logs[:-1], factor), loaded)
    return Fitted(logs[:-1], factor, loaded)


def _pull(parameters: list[Parameter]) -> Floats:
    """The inverse of the covariance that is expected of the logs."""
    level = np.array([each.sets_level for each in parameters], dtype=float)
    own = np.diag([each.spread**2 for each in parameters])
    return np.linalg.inv(own + _LEVEL_SPREAD**2 * np.outer(level, level)).astype(float)


class _Problem(NamedTuple):
    """Least squares on fixed routes. The last log is that of the delay, and has limits."""

    model: TripModel
    shares: sparse.csr_array
    slope: Floats
    wanted: Floats
    weights: Floats
    pull: Floats

    def solve(self, logs: Floats, lowest: float, highest: float) -> Floats:
        pieces, misfit, cost = self._at(logs)
        for _ in range(_STEPS_PER_ROUND):
            changes = (change.ravel() @ self.shares for change in self.model.changes(logs[:-1], pieces))
            slopes = np.array([*changes, self.slope])
            curvature = (slopes * self.weights) @ slopes.T + self.pull
            downhill = (slopes * self.weights) @ misfit - self.pull @ logs
            step = np.linalg.solve(curvature, downhill)
            if not lowest <= logs[-1] + step[-1] <= highest:
                step[-1] = np.clip(logs[-1] + step[-1], lowest, highest) - logs[-1]
                step[:-1] = np.linalg.solve(curvature[:-1, :-1], downhill[:-1] - curvature[:-1, -1] * step[-1])
            step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
            for halving in range(_HALVINGS):
                if (found := self._at(logs + step / 2**halving))[2] < cost:
                    break
            else:
                break
            logs, gain = logs + step / 2**halving, 1 - found[2] / cost
            pieces, misfit, cost = found
            if gain < _SETTLED / 2:
                break
        return logs

    def _at(self, logs: Floats) -> tuple[list[Floats], Floats, float]:
        pieces = self.model.pieces(logs[:-1])
        misfit = self.wanted - self.model.joined(pieces).ravel() @ self.shares - self.slope * logs[-1]
        return pieces, misfit, float(self.weights @ misfit**2 + logs @ self.pull @ logs)
