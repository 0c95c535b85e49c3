"""The fuzzy multi-commodity forecast of Aryanezhad and Zandi."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from geotransit.demand.fuzzy.goals import Bound, Goals, free_cell_bound
from geotransit.demand.fuzzy.held_out import Learner, held_out_errors
from geotransit.demand.fuzzy.inputs import Conditions, FuzzySettings, Year, checked_year, make_goals
from geotransit.demand.fuzzy.radial_basis import MAX_CENTRES, RadialBasis, fit_radial_basis
from geotransit.demand.fuzzy.scaling import Scaled, scale_pairs_too, scale_rows_and_columns
from geotransit.demand.gravity.model import GravitySettings
from geotransit.demand.trip_ends import pair_names
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import labels
from geotransit.model.limits import refuse_beyond
from geotransit.model.showing.display import Brief
from geotransit.model.zones.matrices import checked_trips, labelled

MAX_FUZZY_CELLS = 300_000
_LEAST_SHARE = 1e-3  # Of the mean observed cell. No factor could lift a prediction of 0.
_SLACK = 1e-7


@dataclass(frozen=True, eq=False)
class FuzzyYear:
    """The outcome of model P or model F.

    Attributes
    ----------
    predicted, trips
        Each commodity's matrix before and after scaling.
    satisfaction, bound
        Lambda, and the most that it could be if every cell were free. Both are 0 where the tolerances cannot be kept.
    goals, capacities
        Every goal with the trips that it got, and every capacity with its load.
    conflict
        Why the tolerances cannot be kept; blank if they are.
    """

    predicted: dict[str, pd.DataFrame]
    trips: dict[str, pd.DataFrame]
    satisfaction: float
    bound: float
    goals: pd.DataFrame
    capacities: pd.DataFrame
    conflict: str
    converged: bool


@dataclass(frozen=True, eq=False, repr=False)
class FuzzyForecast(Brief):
    """Both years, and each commodity's error on pairs that were left out of the fit."""

    present: FuzzyYear
    future: FuzzyYear | None
    held_out: pd.DataFrame


def fuzzy_forecast(
    observed: Mapping[str, pd.DataFrame],
    present: Mapping[str, Conditions],
    future: Mapping[str, Conditions] | None = None,
    settings: FuzzySettings | None = None,
    *,
    capacity: pd.DataFrame | None = None,
    future_capacity: pd.DataFrame | None = None,
    centre_pairs: pd.DataFrame | None = None,
    rival: GravitySettings | None = None,
    seed: int = 0,
) -> FuzzyForecast:
    """Learn each commodity's trips from the present, and forecast them under shared capacities.

    Parameters
    ----------
    observed, present, future
        By commodity. Without `future`, only model P is solved.
    settings
        The radial basis functions, the tolerances and the number of folds.
    capacity, future_capacity
        The most trips of all commodities together on each pair; blank or infinite for no limit.
    centre_pairs
        A matrix that is above 0 for the pairs that may serve as centres.
    rival
        The gravity model whose error on left-out pairs is reported beside this model's.
    seed
        Decides which pairs are left out together.

    Returns
    -------
    FuzzyForecast
        The trips and lambda of both years, and the errors on left-out pairs.
    """
    settings = settings or FuzzySettings()
    for year in (present, present if future is None else future):
        if not observed or set(year) != set(observed):
            raise InputError(f"The observed commodities are {listing(observed)}, but conditions name {listing(year)}.")
    ids = labels(next(iter(present.values())).productions.index)
    refuse_beyond(len(observed) * len(ids) ** 2, MAX_FUZZY_CELLS, "pairs times commodities", "Merge zones.")
    now = {name: checked_year(present[name], ids, name) for name in observed}
    later = {name: checked_year(future[name], ids, name) for name in observed} if future else None
    if later:
        _warn_of_general_change(now, later)
    seen = {name: _usable_trips(observed[name], now[name], ids, name) for name in observed}
    centres = np.ones((len(ids), len(ids))) if centre_pairs is None else checked_trips(centre_pairs, ids, "centres")
    learners: dict[str, Learner] = {}
    for name, each in now.items():
        if not centres[each.pairs].any():
            raise InputError(f"None of the chosen centres is a pair that '{name}' can use. Choose others.")
        learners[name] = partial(_learn, each.features, seen[name][each.pairs], centres[each.pairs] > 0, settings)
    fitted = {name: learners[name](np.ones(len(now[name].features), dtype=bool)) for name in observed}
    floors = {name: _LEAST_SHARE * seen[name][now[name].pairs].mean() for name in observed}

    def solve(years: dict[str, Year], limits: pd.DataFrame | None, is_present: bool) -> FuzzyYear:
        when = "present" if is_present else "future"
        predicted = {
            name: _predict(fitted[name], each, floors[name], f"{when} '{name}'") for name, each in years.items()
        }
        goals, kept = make_goals(years, ids, limits, settings, seen if is_present else None)
        cells = np.concatenate([predicted[name][each.pairs] for name, each in years.items()])[kept]
        return _outcome(goals, predicted, ids, *_maximise(goals, cells, settings), settings)

    forecast = solve(later, future_capacity, False) if later else None
    if forecast and forecast.conflict:
        raise InputError(f"No forecast is feasible. {forecast.conflict}")
    today = solve(now, capacity, True)
    if today.conflict and not forecast:
        raise InputError(f"The present cannot be matched. {today.conflict}")
    if today.conflict:
        warn(f"The present cannot be matched, which leaves the forecast as it is. {today.conflict}")
    errors = [
        {"commodity": name, "centres": len(fitted[name].centres)} | found
        for name in observed
        if settings.folds and len(now[name].features) > 1
        if (
            found := held_out_errors(
                name, learners[name], now[name], seen[name], floors[name], settings.folds, rival, seed
            )
        )
    ]
    return FuzzyForecast(today, forecast, pd.DataFrame(errors))


def _warn_of_general_change(now: dict[str, Year], later: dict[str, Year]) -> None:
    """Each year's times count only against its own least (eq. 3), so a factor on all of them cancels out."""

    def least(year: Year) -> float:
        return float(year.costs.min(where=year.pairs & (year.costs > 0), initial=np.inf))

    ratios = {name: least(later[name]) / least(now[name]) for name in now}
    changes = [f"{ratio:.3g} times for '{name}'" for name, ratio in ratios.items() if abs(ratio - 1) > 0.01]
    if changes:
        warn(
            f"The least travel time of the forecast differs from today's: {listing(changes)}. The fuzzy model sees "
            "times only against each year's least, so it ignores a general change of that size. "
            "Gravity with exponential deterrence responds to it."
        )


def _usable_trips(observed: pd.DataFrame, year: Year, ids: pd.Index, name: str) -> Floats:
    trips = checked_trips(observed, ids, f"observed '{name}'")
    if not trips[year.pairs].any():
        raise InputError(f"'{name}' has no observed trips on pairs with a cost and present totals. Check the tables.")
    if (outside := (trips > 0) & ~year.pairs).any():
        warn(
            f"{trips[outside].sum():,.1f} observed trips of '{name}' are on pairs without a cost or present totals, "
            f"such as {pair_names(ids, outside)}. They are left out of the fit."
        )
    return trips * year.pairs


def _learn(features: Floats, trips: Floats, centres: Flags, settings: FuzzySettings, taught: Flags) -> RadialBasis:
    return fit_radial_basis(
        features[taught],
        trips[taught],
        features[centres & taught if (centres & taught).any() else centres],
        most=settings.centres or MAX_CENTRES,
        width=settings.width,
        smoothing=settings.smoothing,
    )


def _predict(model: RadialBasis, year: Year, floor: float, what: str) -> Floats:
    values = model.predict(year.features)
    if low := np.count_nonzero(values < floor):
        warn(f"{low:,} of {len(values):,} predictions for {what} are negative or nearly 0, and count as {floor:.2g}.")
    trips = np.zeros(year.pairs.shape)
    trips[year.pairs] = np.maximum(values, floor)
    return trips


def _maximise(goals: Goals, predicted: Floats, settings: FuzzySettings) -> tuple[Scaled, Bound]:
    scaled = (scale_pairs_too if settings.pair_factors else scale_rows_and_columns)(goals, predicted)
    if goals.worst_miss(scaled.cells) < _SLACK:  # Nothing beats a lambda of 1.
        return scaled, Bound(0.0, scaled.cells, goals.targets < 0, goals.limits < 0)
    return scaled, free_cell_bound(goals)


def _outcome(
    goals: Goals, predicted: dict[str, Floats], ids: pd.Index, scaled: Scaled, bound: Bound, settings: FuzzySettings
) -> FuzzyYear:
    trips = np.zeros((len(predicted), len(ids), len(ids)))
    trips[goals.commodity, goals.origin, goals.destination] = scaled.cells
    misses, loads = np.abs(goals.misses(scaled.cells)), goals.loads @ scaled.cells
    worst, full = misses.max(), loads >= goals.limits * (1 - 1e-5)
    conflict = ""
    if bound.miss > 1 + _SLACK:
        conflict = (
            f"These conflict: {goals.describe(bound.goals, bound.capacities)}. Change them, or make the tolerances "
            f"{_rounded_up(bound.miss)} times as wide."
        )
    elif worst > 1 + _SLACK:
        conflict = (
            f"Scaling the predictions cannot keep all of these: {goals.describe(misses >= 0.999 * worst, full)}. "
            f"Make the tolerances {_rounded_up(worst)} times as wide"
            + (
                "."
                if settings.pair_factors
                else f", or set `pair_factors = true` for a lambda of up to {1 - bound.miss:.2f}."
            )
        )
    elif not scaled.settled:
        warn(f"The search for lambda stopped at {1 - worst:.4f} before it settled; the bound is {1 - bound.miss:.4f}.")
    return FuzzyYear(
        {name: labelled(values, ids) for name, values in predicted.items()},
        {name: labelled(values, ids) for name, values in zip(predicted, trips, strict=True)},
        _satisfaction(worst),
        _satisfaction(min(bound.miss, worst)),
        goals.table.assign(trips=goals.sums @ scaled.cells, satisfaction=[_satisfaction(miss) for miss in misses]),
        goals.capacities.assign(trips=loads, full=full),
        conflict,
        scaled.settled or bool(conflict),
    )


def _satisfaction(miss: float) -> float:
    return max(0.0, round(1 - float(miss), 7))


def _rounded_up(factor: float) -> str:
    return f"{np.ceil(100 * factor) / 100:,.2f}"
