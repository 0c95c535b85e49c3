"""The trade-off between spread, cost and the observed pattern, on labelled matrices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from geotransit.demand.three_objective.problem import OBJECTIVES, Problem, Query
from geotransit.demand.trip_ends import (
    PatternSettings,
    account_for_error,
    agreed_totals,
    checked_costs,
    observed_pattern,
    pair_names,
    refuse_unmeetable,
)
from geotransit.model.arrays import Floats, Longs
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import warn
from geotransit.model.labels import labels
from geotransit.model.limits import refuse_beyond
from geotransit.model.showing.display import Brief
from geotransit.model.zones.matrices import checked_trips, labelled
from geotransit.search.archive import Ending
from geotransit.search.choice import best_compromise, shortfalls

MAX_FRONT_ZONES = 5000
MAX_ANSA_CELLS = 500_000_000  # Over all the matrices of a search, at 4 bytes each.
MARKS = {
    "entropy_term": "most spread out",
    "cost": "least cost",
    "deviation": "closest to observed",
    "compromise": "best compromise",
}


class FrontSettings(PatternSettings):
    """How the three-objective front is found."""

    method: Literal["exact", "ansa"] = "exact"
    """The exact front, or Maadi's evolutionary search over whole-number matrices with every cell at least 1."""
    points: int = Field(50, ge=3, le=500)
    """How many matrices describe the front, besides the answers to queries."""
    queries: tuple[Query, ...] = ()
    """Matrices to find, such as the closest to the observed pattern at no more than some cost."""
    whole_trips: bool = False
    """Round to whole trips in a way that keeps the totals."""
    population: int = Field(100, ge=4, le=100_000)
    """ANSA: the matrices in each generation."""
    iterations: int = Field(1000, ge=1)
    """ANSA: the number of generations."""
    exchange_share: float = Field(0.8, ge=0, le=1)
    """ANSA: the share of children made by the four-cell exchange; the rest come from the block operator."""
    extreme_share: float = Field(0.6, ge=0, le=1)
    """ANSA: the share of children bred from the parents that are best in one objective. The paper has none."""
    max_seconds: float | None = Field(None, gt=0)
    """ANSA: stop after this long."""


class _Candidate(NamedTuple):
    objectives: Floats
    matrix: Callable[[], Floats]
    details: dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class TripFront(Brief):
    """Efficient matrices.

    Attributes
    ----------
    designs
        One row per matrix, by rising cost: `design`, the three objectives, and `mark` for the notable ones.
    named
        The design that is least in each objective, the "compromise", and the answer to each query, by its title.
    """

    designs: pd.DataFrame
    named: dict[str, str]
    ids: pd.Index
    converged: bool
    ending: Ending
    evaluations: int
    _cells: tuple[Longs, ...]
    _candidates: dict[str, _Candidate]

    def design(self, name: str | int) -> str:
        """The number of the design that goes by this name or number."""
        found = self.named.get(str(name), str(name))
        if found not in self._candidates:
            known = [*self.named, f"a number from 1 to {len(self.designs)}"]
            raise InputError(f"The front has no design '{name}'. {suggestion(str(name), known)}")
        return found

    def matrix(self, name: str | int) -> pd.DataFrame:
        """The trips of one design."""
        trips = np.zeros((len(self.ids), len(self.ids)))
        trips[self._cells] = self._candidates[self.design(name)].matrix()
        return labelled(trips, self.ids)


def trip_front(
    observed: pd.DataFrame,
    cost: pd.DataFrame,
    settings: FrontSettings | None = None,
    *,
    productions: pd.Series | None = None,
    attractions: pd.Series | None = None,
    seed: int = 0,
) -> TripFront:
    """The matrices with these totals, by default the observed ones, that no other beats in all three objectives.

    Parameters
    ----------
    observed
        Today's trips, from which deviation is measured.
    cost
        Zone to zone.
    settings
        The method, the number of points and any queries.
    productions, attractions
        The totals to meet, indexed by zone id.
    seed
        For ANSA, and for rounding to whole trips.

    Returns
    -------
    TripFront
        A table of designs, each of which has a matrix.
    """
    settings = settings or FrontSettings()
    ids = labels(observed.index).union(labels(observed.columns), sort=False)
    problem, cells = front_problem(observed, cost, settings, productions, attractions)
    converged, evaluations = True, 0
    ending: Ending = "finished"
    if settings.method == "exact":
        candidates, converged = _exact(problem, settings, seed)
    else:
        candidates, ending, evaluations = _evolved(problem, settings, seed)
    designs, named, kept = _numbered(candidates, settings.queries, problem.rows.sum())
    return TripFront(designs, named, ids, converged, ending, evaluations, cells, kept)


def front_problem(
    observed: pd.DataFrame,
    cost: pd.DataFrame,
    settings: FrontSettings,
    productions: pd.Series | None = None,
    attractions: pd.Series | None = None,
) -> tuple[Problem, tuple[Longs, ...]]:
    """Check the inputs, and reduce them to the zones that have trips. Also returns where those stand in the whole."""
    ids = labels(observed.index).union(labels(observed.columns), sort=False)
    refuse_beyond(len(ids), MAX_FRONT_ZONES, "zones for a front", "Set `merge_to` under [zones].")
    seen, costs = checked_trips(observed, ids, "observed"), checked_costs(cost, ids)
    rows, columns = agreed_totals(
        pd.Series(seen.sum(axis=1), ids) if productions is None else productions,
        pd.Series(seen.sum(axis=0), ids) if attractions is None else attractions,
        ids,
        settings,
    )
    if (pathless := np.isinf(costs) & (seen > 0)).any():
        warn(
            f"{seen[pathless].sum():,.1f} observed trips are on {pathless.sum():,} pairs without a cost, such as "
            f"{pair_names(ids, pathless)}. Those pairs stay empty, and their trips go elsewhere."
        )
    pattern = observed_pattern(seen, rows, columns, np.isfinite(costs), settings.observed_zeros)
    refuse_unmeetable(pattern > 0, rows, columns, ids)
    if settings.method == "ansa":
        rows, columns = _whole_totals(pattern, rows, columns, ids, settings)
    cells = np.ix_(np.flatnonzero(rows), np.flatnonzero(columns))
    return Problem(
        pattern[cells], np.where(pattern > 0, costs, 0.0)[cells], rows[rows > 0], columns[columns > 0]
    ), cells


def _whole_totals(
    pattern: Floats, rows: Floats, columns: Floats, ids: pd.Index, settings: FrontSettings
) -> tuple[Floats, Floats]:
    """The totals as ANSA needs them, or the reason why it cannot run."""
    from geotransit.demand.rounding import rounded

    exact = 'Or use method = "exact".'
    needed = (rows > 0)[:, None] & (columns > 0)
    if (closed := needed & (pattern == 0)).any():
        raise InputError(
            f"ANSA puts a trip on every pair, but {closed.sum():,} have no observed trips or no cost, such as "
            f"{pair_names(ids, closed)}. Set `observed_zeros = 0.5` and `intrazonal = true`, "
            f"and give all costs. {exact}"
        )
    cells = int(needed.sum()) * settings.population * (settings.iterations + 1)
    refuse_beyond(cells, MAX_ANSA_CELLS, "cells in ANSA's matrices", f"Lower `population` or `iterations`. {exact}")
    refuse_beyond(int(max(rows.max(), columns.max())), 2**31 - 2, "trips of one zone", f"Count in thousands. {exact}")
    whole = rounded(np.outer(rows, columns) / rows.sum())
    sent, taken = whole.sum(axis=1), whole.sum(axis=0)
    if (few := (sent < needed.sum(axis=1)) | (taken < needed.sum(axis=0))).any():
        raise InputError(
            f"ANSA puts a trip on every pair, but the zones {listing(ids[few])} have too few trips for that. "
            f"Merge zones. {exact}"
        )
    if changed := np.count_nonzero(np.abs(np.concatenate([sent - rows, taken - columns])) > 1e-6):
        warn(f"ANSA works in whole trips, so {changed:,} zone totals are rounded up or down.")
    return sent, taken


def _exact(problem: Problem, settings: FrontSettings, seed: int) -> tuple[list[_Candidate], bool]:
    """The three minima, the answers to the queries, then the rest."""
    from geotransit.demand.three_objective.exact_front import ExactFront, Point

    front = ExactFront(problem)

    def matrix(point: Point) -> Floats:
        if not settings.whole_trips:
            return front.matrix(point)
        from geotransit.demand.rounding import rounded

        return rounded(front.matrix(point), seed)

    answers = [front.answer(query) for query in settings.queries]
    # Even weights give uneven points, so three times too many are traced, and then thinned.
    points = front.spread(3 * settings.points - 6)
    others = _farthest(np.array([point.objectives for point in points]), [0, 1, 2], settings.points - 3)
    candidates = [
        _Candidate(
            problem.objectives(matrix(point)) if settings.whole_trips else point.objectives,
            partial(matrix, point),
            {"pattern_weight": point.share, "cost_weight": point.beta if np.isfinite(point.beta) else np.nan},
        )
        for point in (*points[:3], *answers, *(points[index] for index in others))
    ]
    for query, answer in zip(settings.queries, candidates[3:], strict=False):
        if settings.whole_trips and (excess := (answer.objectives - query.limits).max()) > 0:
            warn(f"Rounding to whole trips takes the answer to '{query.title}' over a limit by {excess:,.2f}.")
    return candidates, account_for_error(front.error)


def _evolved(problem: Problem, settings: FrontSettings, seed: int) -> tuple[list[_Candidate], Ending, int]:
    """As `_exact`, from the matrices that ANSA found."""
    from geotransit.demand.three_objective.ansa import AnsaOperators, ansa

    operators = AnsaOperators(problem, settings.exchange_share, settings.extreme_share)
    archive = ansa(
        operators,
        population=settings.population,
        iterations=settings.iterations,
        seed=seed,
        max_seconds=settings.max_seconds,
    )
    designs = archive.front()
    if not designs:  # Interrupted before the first matrix was scored.
        raise KeyboardInterrupt
    values = archive.objectives(designs)
    chosen = [int(best) for best in values.argmin(axis=0)]
    for query in settings.queries:
        within = np.flatnonzero((values <= query.limits).all(axis=1))
        if not len(within):
            raise InputError(
                f"ANSA found no matrix within the limits of the query '{query.title}'. "
                'Loosen them, raise `iterations`, or use method = "exact".'
            )
        chosen.append(int(within[values[within, OBJECTIVES.index(query.minimise)].argmin()]))
    chosen += _farthest(values, chosen[:3], settings.points - 3)
    matrices = operators.matrices([designs[index] for index in chosen])
    candidates = [
        _Candidate(values[index], partial(trips.astype, float), {})
        for index, trips in zip(chosen, matrices, strict=True)
    ]
    return candidates, archive.ending, len(archive)


def _farthest(values: Floats, kept: list[int], count: int) -> list[int]:
    """More points that cover the front evenly: each is the farthest from all those before it."""
    scaled, added = shortfalls(values), []
    room = np.min([np.linalg.norm(scaled - scaled[index], axis=1) for index in kept], axis=0)
    for _ in range(count):
        added.append(int(room.argmax()))
        room = np.minimum(room, np.linalg.norm(scaled - scaled[added[-1]], axis=1))
    return added


def _numbered(
    candidates: list[_Candidate], queries: tuple[Query, ...], total: float
) -> tuple[pd.DataFrame, dict[str, str], dict[str, _Candidate]]:
    """Number the distinct matrices by rising cost, and mark the notable ones."""
    values = np.array([candidate.objectives for candidate in candidates])
    values[np.abs(values) < 1e-9 * total] = 0.0
    noise = 1e-10 * (np.abs(values).max(axis=0) + total)
    same_as = (np.abs(values[:, None] - values) <= noise).all(axis=2).argmax(axis=1)
    kept = sorted(set(same_as), key=lambda index: (values[index, 1], values[index, 2]))
    numbers = {index: str(place + 1) for place, index in enumerate(kept)}
    notable = {name: place for place, name in enumerate([*OBJECTIVES, *(query.title for query in queries)])}
    if len(notable) < 3 + len(queries) or "compromise" in notable:
        raise InputError("Each query needs a `name` of its own, other than an objective's or 'compromise'.")
    notable["compromise"] = best_compromise(values, straight=True)
    named = {name: numbers[same_as[index]] for name, index in notable.items()}
    rows = [
        {
            "design": number,
            **dict(zip(OBJECTIVES, values[index], strict=True)),
            "mean_cost": values[index, 1] / total,
            **candidates[index].details,
            "mark": "; ".join(MARKS.get(name, name) for name in named if named[name] == number),
        }
        for index, number in numbers.items()
    ]
    return pd.DataFrame(rows), named, {number: candidates[index] for index, number in numbers.items()}
