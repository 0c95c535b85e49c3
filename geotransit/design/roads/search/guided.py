"""Pareto local search that tries the most promising neighbours first.

A front has far more neighbours than a search can evaluate. Designs that share most of their options have similar
objectives, so kernel regression on the designs evaluated so far tells well which neighbours may join the front.
It only sets the order of trying: every design that is kept has been solved.
"""

import math

import numpy as np
from scipy import linalg

from geotransit.design.roads.search.space import Choices, DesignSpace
from geotransit.model.arrays import Floats, Longs
from geotransit.search.archive import Archive
from geotransit.search.choice import spans
from geotransit.search.guidance import by_promise

_ROUNDS = 16
_LEAST_BATCH = 4
_EXPLORING_SHARE = 0.5  # Of the first batch; it falls to nothing halfway.
_MOST_KNOWN = 500
_MOST_CANDIDATES = 2000
_LIKENESS_OF_OPPOSITES = 0.2  # Of two designs that share no option; 1 is the same design.
_RIDGE = 1e-5


def guided_local_search(archive: Archive[Choices], space: DesignSpace, rng: np.random.Generator, budget: int) -> None:
    """Spend about `budget` evaluations around the front. Call it inside `archive.searching()`."""
    batch, goal = max(budget // _ROUNDS, _LEAST_BATCH), len(archive) + budget
    while len(archive) < goal and reach_limits(archive, space, rng, batch):
        feasible = archive.feasible()
        points, front = archive.objectives(feasible), archive.objectives(archive.front())
        span = spans(front, np.abs(front[0]) + 1e-12)
        points, front = (points - front[0]) / span, (front - front[0]) / span
        ranks = _ranked(points, front)
        candidates = _untried(archive, space, [feasible[row] for row in ranks], len(front), 4 * batch, rng)
        if not candidates:
            return
        seen, unseen, best = _one_hot(space, feasible), _one_hot(space, candidates), ranks[:_MOST_KNOWN]
        promising = _ranked(_predict(seen[best], points[best], unseen), front)
        promising = promising[np.argsort(_likely_excess(archive, space, unseen)[promising], kind="stable")]
        exploring = math.ceil(batch * _EXPLORING_SHARE * max(2 * (goal - len(archive)) / budget - 1, 0))
        novel = _least_tried(unseen[promising], seen.sum(axis=0), exploring)
        archive.evaluate(candidates[row] for row in list(dict.fromkeys([*promising[novel], *promising]))[:batch])


def reach_limits(
    archive: Archive[Choices], space: DesignSpace, rng: np.random.Generator, batch: int = _LEAST_BATCH
) -> bool:
    """Until a design meets the limits, evaluate neighbours of those that break them least. Returns whether one does."""
    while not archive.front():
        nearest = sorted(archive.scores, key=lambda design: archive.scores[design].violation)
        if not (candidates := _untried(archive, space, nearest, 0, 4 * batch, rng)):
            return False
        order = np.argsort(_likely_excess(archive, space, _one_hot(space, candidates)), kind="stable")
        archive.evaluate(candidates[row] for row in order[:batch])
    return True


def _likely_excess(archive: Archive[Choices], space: DesignSpace, unseen: Floats) -> Floats:
    """How far each candidate will be beyond the limits, going by the latest designs; 0 if there are no limits."""
    known = {
        design: details["excess"]
        for design, (_, _, details) in list(archive.scores.items())[-_MOST_KNOWN:]
        if details and "excess" in details and not details["cut_off"]
    }
    if not known:
        return np.zeros(len(unseen))
    excess = _predict(_one_hot(space, list(known)), np.array(list(known.values()))[:, None], unseen)
    return np.maximum(excess[:, 0], 0.0)


def _ranked(points: Floats, front: Floats) -> Longs:
    """Single precision is enough to set the order of trying, and is faster."""
    return by_promise(points.astype(np.float32), front.astype(np.float32))[0]


def _least_tried(candidates: Floats, uses: Floats, count: int) -> Longs:
    """For each of the options that were tried least, the first candidate that has it.

    An option that was seen only in bad company looks bad itself, and would never be tried again.
    """
    offered = np.flatnonzero(candidates.any(axis=0))
    return candidates[:, offered[np.argsort(uses[offered], kind="stable")[:count]]].argmax(axis=0)


def _untried(
    archive: Archive[Choices],
    space: DesignSpace,
    ranked: list[Choices],
    front_size: int,
    least: int,
    rng: np.random.Generator,
) -> list[Choices]:
    """New neighbours of the front's designs, and of the next best if those are few."""
    found: dict[Choices, None] = {}
    order = [*rng.permutation(front_size), *range(front_size, len(ranked))]
    for visited, row in enumerate(order):
        if len(found) >= (_MOST_CANDIDATES if visited < front_size else least):
            break
        found.update(dict.fromkeys(each for each in space.neighbours(ranked[row]) if each not in archive.scores))
    return list(found)


def _one_hot(space: DesignSpace, designs: list[Choices]) -> Floats:
    columns: Longs = np.array(designs) + np.cumsum([0, *space.counts[:-1]])
    chosen = np.zeros((len(designs), sum(space.counts)))
    np.put_along_axis(chosen, columns, 1.0, axis=1)
    return chosen


def _predict(known: Floats, values: Floats, wanted: Floats) -> Floats:
    sets = int(known[0].sum())
    likeness = _LIKENESS_OF_OPPOSITES ** (1 - np.arange(sets + 1) / sets)  # By the number of options shared.
    among_known = likeness.take((known @ known.T).astype(np.intp)) + _RIDGE * np.eye(len(known))
    mean = values.mean(axis=0)
    weights = linalg.cho_solve(linalg.cho_factor(among_known), values - mean)
    blocks = np.array_split(wanted, 1 + len(wanted) // 64)  # Small enough to stay in the processor's cache.
    return mean + np.vstack([likeness.take((block @ known.T).astype(np.intp)) @ weights for block in blocks])
