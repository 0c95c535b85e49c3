"""The second stage: OD matrix estimation (ODME), with a factor on each zone's two ends and on each pair.

Linearised, that is ridge regression with far more factors than counts, so it is solved in the space of the counts.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from geotransit.demand.calibration.evidence import Evidence
from geotransit.demand.calibration.loading import Loaded, Roads
from geotransit.model.arrays import Flags, Floats, Longs

PULLS = 10 ** np.arange(1.0, -3.6, -0.5)  # The variance of an average count's error over that of a zone's log factor.
_PAIR_VARIANCES = (1.0, 25.0)  # Of a pair's log factor, over that of a zone's.
_ROUNDS, _SETTLED = 8, 0.02
_LARGEST_LOG = np.log(10.0)


class Estimated(NamedTuple):
    loaded: Loaded
    pull: float


class _Slopes(NamedTuple):
    """How each count (a column) changes with the log factor of each origin, destination and pair."""

    zones: Floats
    pairs: sparse.csr_array

    def covariances(self) -> tuple[Floats, Floats]:
        return self.zones.T @ self.zones, (self.pairs.T @ self.pairs).toarray()


def estimate_matrix(roads: Roads, evidence: Evidence, start: Loaded, held: Flags, pull: float | None) -> Estimated:
    """Move the matrix towards the counts. Empty cells stay empty, and the `held` zones keep their totals.

    Without a `pull`, it is the one that best predicts each station from the others.
    """
    zones, loaded = len(start.trips), start
    modelled = roads.passing(loaded, evidence.measured)
    noise, free = evidence.covariance(modelled), np.tile(~held, 2)
    trust, factors = linalg.cho_factor(noise), np.zeros(2 * zones + zones**2)
    slopes = _slopes(roads, evidence, loaded, free)
    pair_variance, pull = _best_pull(slopes, noise, evidence, modelled, PULLS if pull is None else np.array([pull]))

    def cost(factors: Floats, modelled: Floats) -> float:
        misfit, (of_zones, of_pairs) = evidence.counted - modelled, np.split(factors, [2 * zones])
        return misfit @ linalg.cho_solve(trust, misfit) + pull * (
            of_zones @ of_zones + of_pairs @ of_pairs / pair_variance
        )

    for number in range(_ROUNDS):
        slopes = _slopes(roads, evidence, loaded, free) if number else slopes
        by_zones, by_pairs = slopes.covariances()
        wanted = evidence.counted - modelled + factors[: 2 * zones] @ slopes.zones + factors[2 * zones :] @ slopes.pairs
        prices = np.linalg.solve(by_zones + pair_variance * by_pairs + pull * noise, wanted)
        goal = np.concatenate([slopes.zones @ prices, pair_variance * (slopes.pairs @ prices)])
        before = cost(factors, modelled)
        for trial in (goal, factors + (goal - factors) / 3):
            tried = roads.load(_moved(start.trips, trial, held), loaded)
            passing = roads.passing(tried, evidence.measured)
            if (after := cost(trial, passing)) < before:
                factors, loaded, modelled = trial, tried, passing
                break
        if after >= (1 - _SETTLED) * before:
            break
    return Estimated(loaded, pull)


def _slopes(roads: Roads, evidence: Evidence, loaded: Loaded, free: Flags) -> _Slopes:
    pairs = sparse.csr_array(sparse.diags_array(loaded.trips.ravel()) @ roads.shares(loaded, evidence.measured))
    each, every = sparse.eye_array(len(loaded.trips)), np.ones((1, len(loaded.trips)))
    ends = sparse.vstack([sparse.kron(each, every), sparse.kron(every, each)], format="csr")
    return _Slopes((ends @ pairs).toarray() * free[:, None], pairs)


def _moved(trips: Floats, factors: Floats, held: Flags) -> Floats:
    origins, destinations, pairs = np.split(factors, [len(trips), 2 * len(trips)])
    logs = origins[:, None] + destinations + pairs.reshape(trips.shape)
    moved = trips * np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG))
    for _ in range(20 * held.any()):
        for old, new in ((trips, moved), (trips.T, moved.T)):
            new[held] *= (old[held].sum(axis=1) / np.maximum(new[held].sum(axis=1), 1e-300))[:, None]
    return moved


def _best_pull(
    slopes: _Slopes, noise: Floats, evidence: Evidence, modelled: Floats, pulls: Floats
) -> tuple[float, float]:
    """The variance of pairs, and the strongest pull whose error is within half a standard error of the least.

    The least alone often owes its place to a few stations, and would bend the matrix for nothing.
    """
    by_zones, by_pairs = slopes.covariances()
    errors: dict[tuple[float, float], np.ndarray] = {}
    for variance in _PAIR_VARIANCES:
        missed = left_out_errors(
            by_zones + variance * by_pairs, noise, evidence.counted - modelled, evidence.station, pulls
        )
        errors |= {
            (variance, float(pull)): np.bincount(evidence.station, each**2 / noise.diagonal())
            for pull, each in zip(pulls, missed, strict=True)
        }
    variance, best = min(errors, key=lambda choice: errors[choice].sum())
    worse = {pull: errors[variance, pull] - errors[variance, best] for pull in map(float, pulls)}
    least = errors[variance, best].sum()
    return variance, max(
        pull for pull, each in worse.items() if each.sum() <= each.std() * np.sqrt(len(each)) / 2 + 1e-9 * least
    )


def left_out_errors(signal: Floats, noise: Floats, misfit: Floats, station: Longs, pulls: Floats) -> list[Floats]:
    """For each pull, the misfit that each count would keep if ridge regression did not see its station.

    With `A = signal + pull * noise`, that is the inverse of the station's block of `inv(A)`, times `inv(A) @ misfit`.
    """
    strengths, shapes = linalg.eigh(signal, noise)
    first, second = np.nonzero(station[:, None] == station)
    found = []
    for pull in pulls:
        scaled = shapes / (np.maximum(strengths, 0) + pull)
        blocks = sparse.csc_array(((scaled @ shapes.T)[first, second], (first, second)))
        found.append(np.atleast_1d(spsolve(blocks, scaled @ (misfit @ shapes))))
    return found
