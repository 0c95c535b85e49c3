"""Cross-validation of the fuzzy forecast, against gravity and against no effect of distance."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from geotransit.demand.balancing import safe_log
from geotransit.demand.fit import common_part, rmse, without_distance
from geotransit.demand.fuzzy.inputs import Year
from geotransit.demand.fuzzy.radial_basis import RadialBasis
from geotransit.demand.gravity.model import GravitySettings, calibrate_gravity, gravity
from geotransit.demand.trip_ends import distribute
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal, progress, warn
from geotransit.model.labels import labels
from geotransit.model.zones.matrices import labelled

Learner = Callable[[Flags], RadialBasis]


def held_out_errors(
    name: str,
    learn: Learner,
    year: Year,
    observed: Floats,
    floor: float,
    folds: int,
    rival: GravitySettings | None,
    seed: int,
) -> dict[str, float]:
    """Both models learn from the same pairs, and are then balanced to the observed zone totals.

    A fold that leaves too little to calibrate gravity on is no test of it, and counts for no model.
    """
    trips, ids = observed[year.pairs], labels(range(len(observed)))
    rows, columns = observed.sum(axis=1), observed.sum(axis=0)
    folds = min(folds, len(trips))
    fold = np.random.default_rng(seed).permutation(len(trips)) % folds
    guesses = {model: np.full(len(trips), np.nan) for model in ("unscaled", "fuzzy", "gravity")}
    guesses["no_distance"] = without_distance(observed, year.pairs)[year.pairs]
    costs, tested = np.where(year.pairs, year.costs, np.inf), np.zeros(len(trips), dtype=bool)
    for turn in range(folds):
        progress("Testing on left-out pairs", turn + 1, folds)
        hidden = fold == turn
        predicted, known = np.zeros(observed.shape), costs.copy()
        known[year.pairs] = np.where(hidden, np.inf, costs[year.pairs])
        with keep_journal():  # Hiding pairs makes warnings that say nothing about the user's data.
            try:
                curve = calibrate_gravity(labelled(observed, ids), labelled(known, ids), rival)
            except InputError:
                continue
            tested |= hidden
            scaled = gravity(pd.Series(rows, ids), pd.Series(columns, ids), labelled(costs, ids), curve).trips
            guesses["gravity"][hidden] = scaled.to_numpy()[year.pairs][hidden]
            predicted[year.pairs] = np.maximum(learn(~hidden).predict(year.features), floor)
            guesses["unscaled"][hidden] = predicted[year.pairs][hidden]
            scaled = distribute(safe_log(predicted), rows, columns, ids).trips
            guesses["fuzzy"][hidden] = scaled.to_numpy()[year.pairs][hidden]
    if not tested.all():
        warn(
            f"For '{name}', {len(set(fold[~tested]))} of {folds} folds leave too few pairs to calibrate a gravity "
            f"model on. Their {np.count_nonzero(~tested):,} pairs are left out of the errors of all models."
        )
    if not tested.any():
        return {}
    return {
        "pairs": int(tested.sum()),
        **{f"{model}_rmse": rmse(guess[tested], trips[tested]) for model, guess in guesses.items()},
        **{
            f"{model}_common_part": common_part(guesses[model][tested], trips[tested])
            for model in ("fuzzy", "gravity", "no_distance")
        },
    }
