"""Scaling a matrix to given row and column totals, in the log domain.

Furness's alternate scaling crawls where trips are short compared with the region, so each of its steps is followed by
a damped Newton step on the dual problem. The factors are kept as logarithms, so no deterrence is too steep.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from geotransit.model.arrays import Floats

TOLERANCE = 1e-10
ACCEPTABLE_ERROR = 1e-6
_NEGLIGIBLE_LOG = -300.0  # Below this, products turn denormal, and arithmetic on those is slow.
_LARGEST_LOG_FACTOR = 40.0
_GENTLE_SPREAD = 50.0
_ALWAYS_FACTORISE, _NEVER_FACTORISE = 200, 2500  # Numbers of columns.


class Balanced(NamedTuple):
    """`trips = exp(logs + row_logs + column_logs)`. Rows meet their totals; `error` is the worst column's share."""

    trips: Floats
    row_logs: Floats
    column_logs: Floats
    error: float


def safe_log(values: Floats) -> Floats:
    """Logarithms, with minus infinity for 0."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def balance(
    logs: Floats, rows: Floats, columns: Floats, start: Floats | None = None, tolerance: float = TOLERANCE
) -> Balanced:
    """Scale `exp(logs)` to totals that it can meet. `start` is a guess at the column logs.

    Zones with a total of 0 get no trips, and logs of 0.
    """
    leaving, arriving = rows > 0, columns > 0
    if not (leaving.all() and arriving.all()):
        cells = np.ix_(leaving, arriving)
        whole = Balanced(np.zeros(logs.shape), np.zeros(len(rows)), np.zeros(len(columns)), 0.0)
        guess = None if start is None else start[arriving]
        part = balance(logs[cells], rows[leaving], columns[arriving], guess, tolerance)
        whole.trips[cells], whole.row_logs[leaving], whole.column_logs[arriving] = part[:3]
        return whole._replace(error=part.error)
    first = _iterate(logs, rows, columns, np.log(columns) if start is None else start, tolerance, 30)
    if first.error <= tolerance:
        return first
    guess = first.column_logs if first.error < 1e-3 else _annealed_start(logs, rows, columns)
    return _iterate(logs, rows, columns, guess, tolerance, 200)


def column_response(
    trips: Floats, change: Floats, *, damping: float = 1e-10, accuracy: float = 1e-3, scale: Floats | None = None
) -> Floats:
    """The change of column logs that changes the column totals by this much, while the rows keep theirs.

    With `scale`, the matrix is `trips` times these row and column factors, joined end to end.
    """
    row_factors, factors = np.split(np.ones(sum(trips.shape)) if scale is None else scale, [len(trips)])
    # In these units the Hessian is the identity less a Gram matrix, with eigenvalues between 0 and 1.
    root = np.sqrt((row_factors @ trips) * factors)
    left, right = np.sqrt(row_factors / (trips @ factors)), factors / root
    size = len(root)
    if size > _ALWAYS_FACTORISE:
        operator = LinearOperator(
            (size, size), lambda y: (1 + damping) * y - ((left**2 * (trips @ (right * y))) @ trips) * right, dtype=float
        )
        solution, unfinished = cg(operator, change / root, rtol=accuracy, maxiter=150)
        if not unfinished or size > _NEVER_FACTORISE:
            return solution / root
    scaled = trips * left[:, None] * right
    return np.linalg.solve((1 + damping) * np.eye(size) - scaled.T @ scaled, change / root) / root


def _annealed_start(logs: Floats, rows: Floats, columns: Floats) -> Floats:
    """Column logs from ever steeper versions of the problem, each started from the last."""
    spread = logs.max() - logs.min(where=np.isfinite(logs), initial=np.inf)
    guess = np.zeros(len(columns))
    for halvings in range(int(np.log2(max(spread / _GENTLE_SPREAD, 1))), 0, -1):
        guess = 2 * _iterate(logs / 2**halvings, rows, columns, guess, 1e-3, 30).column_logs
    return guess


def _weights(logs: Floats, column_logs: Floats) -> tuple[Floats, Floats, Floats]:
    """The matrix with the factors multiplied in, shifted so that no row or column underflows as a whole."""
    weights = logs + column_logs
    row_logs = -weights.max(axis=1)
    weights += row_logs[:, None]
    lift = np.maximum(-weights.max(axis=0) - _LARGEST_LOG_FACTOR, 0)
    if lift.any():
        weights += lift
    weights[weights < _NEGLIGIBLE_LOG] = -np.inf
    return np.exp(weights, out=weights), row_logs, column_logs + lift


def _iterate(logs: Floats, rows: Floats, columns: Floats, start: Floats, tolerance: float, steps: int) -> Balanced:
    weights, row_logs, column_logs = _weights(logs, start)
    factors = np.ones(len(columns))
    for step in range(2 * steps + 1):
        if np.abs(np.log(factors)).max() > _LARGEST_LOG_FACTOR:
            weights, row_logs, column_logs = _weights(logs, column_logs + np.log(factors))
            factors = np.ones(len(columns))
        row_factors = rows / (weights @ factors)
        arriving = (row_factors @ weights) * factors
        error = float(np.abs(arriving / columns - 1).max())
        if error <= tolerance or step == 2 * steps:
            break
        if step % 2 == 0:
            factors *= columns / arriving
            continue
        # This damping keeps every step below about 10, however loosely groups of zones are joined.
        damping = max(0.1 * float(np.abs(columns / arriving - 1).max()), 1e-12)
        accuracy = min(0.1, max(error**0.5, 0.1 * tolerance / error))
        scale = np.concatenate([row_factors, factors])
        change = column_response(weights, columns - arriving, damping=damping, accuracy=accuracy, scale=scale)
        factors *= np.exp(_shortened(np.clip(change, -10, 10), weights, row_factors, factors, rows, columns))
    weights *= row_factors[:, None]
    weights *= factors
    return Balanced(weights, row_logs + np.log(row_factors), column_logs + np.log(factors), error)


def _shortened(
    change: Floats, weights: Floats, row_factors: Floats, factors: Floats, rows: Floats, columns: Floats
) -> Floats:
    """Halve a step until it lowers the dual objective, whose difference is formed without cancellation."""
    for _ in range(12):
        if rows @ np.log1p((weights @ (factors * np.expm1(change))) * row_factors / rows) <= columns @ change:
            return change
        change = change / 2
    return np.zeros(len(change))
