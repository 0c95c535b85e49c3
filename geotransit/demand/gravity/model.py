"""The doubly constrained gravity model, and its calibration by maximum likelihood."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from geotransit.demand.balancing import balance, column_response
from geotransit.demand.trip_ends import (
    Distribution,
    TotalsSettings,
    agreed_totals,
    checked_costs,
    distribute,
    pair_names,
)
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError
from geotransit.model.journal import warn
from geotransit.model.labels import labels
from geotransit.model.zones.matrices import checked_trips

Deterrence = Literal["exponential", "power", "gamma"]
_MOST_STEPS = 40


class GravitySettings(TotalsSettings):
    """How trips fall with cost."""

    deterrence: Deterrence = "exponential"
    """The curve: exp(-beta cost), cost^-beta, or for gamma cost^-alpha exp(-beta cost)."""
    beta: float | None = None
    """How fast trips fall with cost. Leave it out to calibrate it on the observed trips."""
    alpha: float | None = None
    """The gamma curve's second parameter. Give it together with `beta`."""

    @model_validator(mode="after")
    def _whole_curve(self) -> Self:
        if self.deterrence != "gamma" and self.alpha is not None:
            raise ValueError('`alpha` belongs to deterrence = "gamma"')
        if self.deterrence == "gamma" and (self.alpha is None) != (self.beta is None):
            raise ValueError("give both `alpha` and `beta`, or neither to calibrate them")
        if self.deterrence != "gamma" and (self.beta or 0) < 0:
            raise ValueError("`beta` is written without its minus sign: above 0, trips fall with cost")
        return self


def gravity(
    productions: pd.Series, attractions: pd.Series, cost: pd.DataFrame, settings: GravitySettings
) -> Distribution:
    """Trips that fall with cost and add up to each zone's totals.

    Parameters
    ----------
    productions, attractions
        The trips that leave and reach each zone, indexed by zone id.
    cost
        Zone to zone. Pairs with an infinite cost get no trips.
    settings
        The deterrence curve, with its `beta`.

    Returns
    -------
    Distribution
        The OD matrix, in the order of `productions`.

    Examples
    --------
    >>> import geotransit as gt
    >>> import pandas as pd
    >>> ends = pd.Series({"a": 100, "b": 100})
    >>> minutes = pd.DataFrame([[2, 12], [12, 2]], ends.index, ends.index)
    >>> gt.gravity(ends, ends, minutes, gt.GravitySettings(beta=0.1)).trips.loc["a"].round().tolist()
    [73.0, 27.0]
    """
    if settings.beta is None:
        raise InputError("The gravity model needs `beta`. Give it, or calibrate it on observed trips.")
    ids = labels(productions.index)
    rows, columns = agreed_totals(productions, attractions, ids, settings)
    costs = checked_costs(cost, ids)
    closed = np.isinf(costs)
    parameters = np.array([settings.beta, settings.alpha or 0.0])
    return distribute(_logs(_terms(costs, closed, settings.deterrence), parameters, closed), rows, columns, ids)


def calibrate_gravity(
    observed: pd.DataFrame, cost: pd.DataFrame, settings: GravitySettings | None = None
) -> GravitySettings:
    """The settings with the `beta`, and for gamma the `alpha`, under which the observed trips are most likely.

    Counts are taken as Poisson. At the optimum the model has the observed mean cost, mean log cost, or for gamma both.

    Parameters
    ----------
    observed
        Today's trips.
    cost
        Today's costs between the same zones.
    settings
        Which curve to fit; by default the exponential.

    Returns
    -------
    GravitySettings
        Ready for `gravity`.
    """
    settings, ids = settings or GravitySettings(), labels(cost.index).union(labels(cost.columns), sort=False)
    trips, costs = checked_trips(observed, ids, "observed"), checked_costs(cost, ids)
    if (pathless := np.isinf(costs) & (trips > 0)).any():
        warn(
            f"{trips[pathless].sum():,.1f} observed trips are on {pathless.sum():,} pairs without a cost, such as "
            f"{pair_names(ids, pathless)}. They are left out of the calibration."
        )
        trips[pathless] = 0.0
    used = np.ix_(trips.any(axis=1), trips.any(axis=0))
    if used[0].size * used[1].size < trips.size:
        trips, costs = trips[used], costs[used]
    if not trips.size:
        raise InputError("There are no observed trips to calibrate on. Check `observed`, or give `beta`.")
    closed = np.isinf(costs)
    found = _most_likely(trips, _terms(costs, closed, settings.deterrence), closed, settings.deterrence)
    if found[0] < 0 and settings.deterrence != "gamma":
        warn(f"The calibrated beta is {found[0]:.4g}: observed trips rise with cost. Check that the costs are costs.")
    return settings.model_copy(update=dict(zip(("beta", "alpha"), map(float, found), strict=False)))


def positive_costs(costs: Floats) -> Floats:
    """Costs with each 0 raised to half the least cost above 0 from the same zone, for curves that have a pole there."""
    free = costs == 0
    if not free.any():
        return costs
    least = costs.min(axis=1, where=~free, initial=np.inf)
    least[np.isinf(least)] = least.min() if np.isfinite(least.min()) else 2.0
    warn(f"{free.sum():,} pairs cost 0, which this model cannot take. Each counts as half its origin's least cost.")
    return np.where(free, least[:, None] / 2, costs)


def _terms(costs: Floats, closed: Flags, deterrence: Deterrence) -> list[Floats]:
    """What beta and alpha multiply in the exponent."""
    if deterrence != "exponential":
        costs = positive_costs(costs)
    if closed.any():
        costs = np.where(closed, 1.0, costs)
    if deterrence == "exponential":
        return [costs]
    return [np.log(costs)] if deterrence == "power" else [costs, np.log(costs)]


def _logs(terms: list[Floats], parameters: Floats, closed: Flags) -> Floats:
    logs = -parameters[0] * terms[0]
    if len(terms) > 1:
        logs -= parameters[1] * terms[1]
    logs[closed] = -np.inf
    return logs


def _most_likely(observed: Floats, terms: list[Floats], closed: Flags, deterrence: Deterrence) -> Floats:
    """Newton's method on the likelihood, which is concave once the balancing factors are solved for."""
    rows, columns, total = observed.sum(axis=1), observed.sum(axis=0), observed.sum()
    wanted = np.array([np.vdot(observed, term) for term in terms])
    sizes = np.sqrt([np.einsum("ij,ij,ij->", observed, term, term) / total for term in terms])
    sizes[sizes == 0] = 1.0
    parameters: Floats = np.zeros(len(terms))
    step: Floats = np.zeros(len(terms))
    step[0] = 1.0 if deterrence == "power" else 1 / sizes[0]
    column_logs, drift = np.log(columns), np.zeros((len(terms), len(columns)))
    best = -np.inf
    for _ in range(_MOST_STEPS):
        trial = parameters + step
        tolerance = float(np.clip(1e-3 * np.abs(step * sizes).max(), 1e-10, 1e-4))
        model = balance(_logs(terms, trial, closed), rows, columns, column_logs + step @ drift, tolerance)
        likelihood = (rows @ model.row_logs + columns @ model.column_logs - trial @ wanted) / total
        if likelihood < best - 1e-6:
            step /= 2
            continue
        parameters, column_logs, best = trial, model.column_logs, likelihood
        modelled, curvature, drift = _derivatives(model.trips, terms, columns)
        if np.linalg.eigvalsh(curvature / np.outer(sizes, sizes))[0] < 1e-9 * total:
            break
        step = np.linalg.solve(curvature, modelled - wanted).astype(float)
        length = np.abs(step * sizes).max()
        if length < 1e-5:
            return parameters + step
        step *= min(1, 2 * max(1, np.abs(parameters * sizes).max()) / length)
    raise InputError(
        f"The observed trips do not determine the {deterrence} curve: costs vary too little between pairs, or every "
        "trip already takes the cheapest pair it can. Give `beta`, or check `cost` and `observed`."
    )


def _derivatives(trips: Floats, terms: list[Floats], columns: Floats) -> tuple[Floats, Floats, Floats]:
    """Each term's sum over the trips, how those sums fall with the parameters, and how the column logs move."""
    rows = trips.sum(axis=1)
    row_means = np.array([np.einsum("ij,ij->i", trips, term) for term in terms]) / rows
    by_column = np.array([np.einsum("ij,ij->j", trips, term) for term in terms]) - row_means @ trips
    drift = np.array([column_response(trips, change, accuracy=1e-4) for change in by_column])
    products = np.array([[np.einsum("ij,ij,ij->", trips, one, other) for one in terms] for other in terms])
    curvature = products - (row_means * rows) @ row_means.T - by_column @ drift.T
    # The last part makes up for what a loose balancing left undone.
    return row_means @ rows + drift @ (columns - trips.sum(axis=0)), curvature, drift
