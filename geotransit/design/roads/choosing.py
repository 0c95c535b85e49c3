"""Choosing among the Pareto designs of a road problem."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from geotransit.design.roads.evaluator import LIMIT_ROUNDING
from geotransit.model.arrays import Flags
from geotransit.model.journal import warn
from geotransit.search.choice import best_compromise, prune

COMPROMISE = "best compromise"
_LEAST = {
    "pm10_kg": "least PM10",
    "fatalities": "safest",
    "vehicle_hours": "fastest",
    "co2_kg": "least CO2",
    "nox_kg": "least NOx",
    "construction_cost": "cheapest",
    "vehicle_km": "least driving",
    "serious_injuries": "fewest injuries",
    "exposure": "least exposure",
    "person_hours": "quickest for people",
    "residential_km": "quietest streets",
}


def limit_values(limits: Mapping[str, float | str], today: Mapping[str, float]) -> dict[str, float]:
    """The limits as numbers."""
    return {
        name: today[name] * float(limit.rstrip("% ")) / 100 if isinstance(limit, str) else limit
        for name, limit in limits.items()
    }


def meet_limits(designs: pd.DataFrame, limits: Mapping[str, float]) -> Flags:
    most = np.array(list(limits.values())) * (1 + LIMIT_ROUNDING)
    return (designs[list(limits)].to_numpy() <= most).all(axis=1)


def choose_designs(
    designs: pd.DataFrame,
    today: Mapping[str, float],
    objectives: Iterable[str],
    *,
    limits: Mapping[str, float | str] | None = None,
    weights: Mapping[str, float] | None = None,
    shortlist: int = 6,
) -> pd.DataFrame:
    """Pick the best compromise and a shortlist. Call it again to try other limits or weights.

    Parameters
    ----------
    designs
        The `table` of `design_roads`.
    today
        Today's figures, of which limits may be shares.
    objectives
        The columns to minimise.
    limits
        The most of any figure: a number, or a share of today's such as "95%".
    weights
        How much each objective counts; 1 if it is not named.
    shortlist
        How many designs to pick.

    Returns
    -------
    pandas.DataFrame
        The designs with `within_limits`, `shortlisted` and `mark`.
    """
    names, within = list(objectives), meet_limits(designs, limit_values(limits or {}, today))
    if not within.any():
        least = ", ".join(f"{name} {designs[name].min():.4g}" for name in limits or {})
        warn(f"No design meets all the `limits`, so the shortlist ignores them. The least found are: {least}.")
    rows = np.flatnonzero(within) if within.any() else np.arange(len(designs))
    points = designs[names].to_numpy()[rows]
    best = best_compromise(points, [(weights or {}).get(name, 1.0) for name in names])
    picked = rows[prune(points, shortlist, keep=[best])]
    tags: dict[int, list[str]] = {row: [] for row in picked}
    tags[rows[best]].append(COMPROMISE)
    for name, alone in zip(names, np.eye(len(names)), strict=True):
        tags.get(rows[best_compromise(points, alone)], []).append(_LEAST.get(name, f"least {name}"))
    for number, row in enumerate(sorted(row for row in tags if not tags[row]), 1):
        tags[row].append(f"middle way {number}")
    marks = [", ".join(tags.get(row, ())) for row in range(len(designs))]
    return designs.assign(within_limits=within, shortlisted=np.isin(np.arange(len(designs)), picked), mark=marks)
