"""Comparing search methods over seeds, by the fronts that they find."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from geotransit.model.arrays import Floats
from geotransit.search.archive import Archive, Design
from geotransit.search.choice import clearly_unbeaten
from geotransit.search.metrics import coverage, hypervolume, hypervolume_curve, non_dominated

_CURVE_POINTS = 40
_REFERENCE_MARGIN = 0.1


class Comparison(NamedTuple):
    """Shares are from 0 to 1, of the best known front and of its hypervolume."""

    runs: pd.DataFrame  # method, run, evaluations, front_size, front_share, hypervolume_share, spacing
    coverage: pd.DataFrame  # method, other, coverage: the mean share of the other's front that it matches or beats
    convergence: pd.DataFrame  # method, evaluations, hypervolume_share: the mean over runs
    reference: Floats

    def means(self) -> pd.DataFrame:
        """One row per method."""
        return self.runs.drop(columns="run").groupby("method", sort=False).mean().reset_index()


def history(archive: Archive[Design]) -> Floats:
    """The objectives in the order of evaluation; infinite where a design was infeasible."""
    points = archive.objectives(archive.scores)
    points[[score.violation > 0 for score in archive.scores.values()]] = np.inf
    return points


def beyond_worst(front: Floats) -> Floats:
    """A reference point a tenth of the front's range beyond its worst values, so that its ends count too."""
    span = np.ptp(front, axis=0)
    return front.max(axis=0) + _REFERENCE_MARGIN * np.where(span > 0, span, 1.0)


def relative_spacing(points: Floats) -> float:
    """The standard deviation of each point's distance to its nearest, over their mean (Possel et al., 2016)."""
    if len(points) < 2:
        return 0.0
    nearest = KDTree(points).query(points, k=2)[0][:, 1]
    return float(nearest.std() / nearest.mean())


def compare_histories(
    histories: Mapping[str, Sequence[Floats]],
    *,
    scale: ArrayLike = 1.0,
    true_front: Floats | None = None,
    reference: ArrayLike | None = None,
    tolerance: float = 0.0,
) -> Comparison:
    """Measure each method's runs, each given by its `history`.

    Spacing is measured on objectives divided by `scale`. Without a true front, the best of all runs stands in for
    it. The hypervolume's reference point is by default `beyond_worst` of that front. Values within the relative
    `tolerance` of each other are equal.
    """
    fronts = {method: [_front(run, tolerance) for run in runs] for method, runs in histories.items()}
    found = np.vstack([front for runs in fronts.values() for front in runs])
    best = _front(found, tolerance) if true_front is None else true_front
    corner = beyond_worst(best) if reference is None else np.asarray(reference, dtype=float)
    whole = hypervolume(best, corner) or np.nan
    runs = [
        {
            "method": method,
            "run": number + 1,
            "evaluations": len(histories[method][number]),
            "front_size": len(front),
            "front_share": _covered(front, best, tolerance),
            "hypervolume_share": hypervolume(front, corner) / whole,
            "spacing": relative_spacing(front / np.asarray(scale)),
        }
        for method in fronts
        for number, front in enumerate(fronts[method])
    ]
    covered = [
        (method, other, np.mean([_covered(*pair, tolerance) for pair in product(fronts[method], fronts[other])]))
        for method, other in permutations(fronts, 2)
    ]
    longest = max(len(run) for method in histories for run in histories[method])
    counts = np.unique(np.linspace(0, longest, _CURVE_POINTS + 1)[1:].round().clip(1).astype(int))
    curves = [
        pd.DataFrame({"method": method, "evaluations": counts, "hypervolume_share": _mean_curve(each, corner, counts)})
        for method, each in histories.items()
    ]
    convergence = pd.concat(curves, ignore_index=True)
    convergence["hypervolume_share"] /= whole
    return Comparison(
        pd.DataFrame(runs), pd.DataFrame(covered, columns=["method", "other", "coverage"]), convergence, corner
    )


def _front(points: Floats, tolerance: float) -> Floats:
    feasible = points[np.isfinite(points).all(axis=1)]
    front = feasible[non_dominated(feasible)]
    return front[clearly_unbeaten(front, tolerance)]


def _covered(points: Floats, others: Floats, tolerance: float) -> float:
    return coverage(points, others + tolerance * np.abs(others))


def _mean_curve(runs: Iterable[Floats], reference: Floats, counts: ArrayLike) -> Floats:
    return np.mean([hypervolume_curve(np.minimum(run, reference), reference, counts) for run in runs], axis=0)
