"""Dominance-based multi-objective simulated annealing (Smith, 2006), for any kind of design."""

import math
from collections.abc import Callable

import numpy as np

from geotransit.model.arrays import Floats
from geotransit.search.archive import Archive, Design

_SURFACE_TRIES = 4


def cooling_schedule(stages: int, steps: int, start: float, goal: float, goal_share: float) -> Floats:
    """A temperature per step. It falls by a fixed ratio each stage, and passes `goal` after that share of them."""
    ratio = (goal / start) ** (1 / max(goal_share * stages - 1, 1))
    return np.repeat(start * ratio ** np.arange(stages), steps)


def anneal(
    archive: Archive[Design],
    start: Design,
    propose: Callable[[Design, np.random.Generator], Design | None],
    rng: np.random.Generator,
    *,
    temperatures: Floats,
    least_front: int = 5,
) -> Design:
    """Walk from a feasible start, one step per temperature, and return the last state.

    Call it inside `archive.searching()`. A state's energy is the share of the front that dominates it; a front of
    fewer than `least_front` points is topped up from its attainment surface. `propose` gives a design near the
    state, or None to end the walk.
    """
    state, here = start, np.array(archive.evaluate([start])[0].objectives)
    front = archive.objectives(archive.front())
    for temperature in temperatures:
        if (proposal := propose(state, rng)) is None:
            break
        score = archive.evaluate([proposal])[0]
        if score.violation:
            continue
        there = np.array(score.objectives)
        rise = energy_rise(np.vstack([front, attainment_samples(front, least_front - len(front), rng)]), here, there)
        if rise <= 0 or rise < -temperature * math.log(1 - rng.random()):
            state, here = proposal, there
        if not (front <= there).all(axis=1).any():
            front = np.vstack([front[~(there <= front).all(axis=1)], there])
    return state


def energy_rise(front: Floats, here: Floats, there: Floats) -> float:
    """How much larger a share of the front and the two states dominates `there` than `here`."""
    judges = np.vstack([front, *(state for state in (here, there) if not (front == state).all(axis=1).any())])
    above = [((judges <= state).all(axis=1) & (judges < state).any(axis=1)).sum() for state in (here, there)]
    return float(above[1] - above[0]) / len(judges)


def attainment_samples(front: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` random points on the edge of the region that the front dominates, within its bounding box."""
    samples: list[Floats] = []
    for _ in range(_SURFACE_TRIES * count if len(front) > 1 else 0):
        point, axis = rng.uniform(front.min(axis=0), front.max(axis=0)), rng.integers(front.shape[1])
        point[axis] = np.inf
        if (below := (front <= point).all(axis=1)).any():
            point[axis] = front[below, axis].min()
            samples.append(point)
        if len(samples) == count:
            break
    return np.reshape(samples, (-1, front.shape[1]))
