"""A small two-objective problem whose front can be enumerated."""

import itertools
import time

import numpy as np

from geotransit.search.archive import Archive, Score
from geotransit.search.nsga2 import nsga2


class Knapsack:
    """Choose items for least weight and most value, taking at least two."""

    def __init__(self, seed=0, size=11, pause=0.0):
        self.weight, self.value = np.random.default_rng(seed).uniform(1, 10, (2, size))
        self.pause = pause

    def __call__(self, design):
        time.sleep(self.pause)
        return Score((float(self.weight @ design), -float(self.value @ design)), max(0, 2 - sum(design)))

    def sample(self, count, rng):
        return [tuple(row) for row in rng.integers(2, size=(count, len(self.weight))).tolist()]

    def breed(self, mothers, fathers, rng):
        mothers, fathers = np.array(mothers), np.array(fathers)
        children = np.where(rng.random(mothers.shape) < 0.5, mothers, fathers) ^ (rng.random(mothers.shape) < 0.1)
        return [tuple(row) for row in children.tolist()]

    def neighbours(self, design):
        for pair in itertools.combinations_with_replacement(range(len(design)), 2):
            yield tuple(bit ^ (place in pair) for place, bit in enumerate(design))

    def true_front(self):
        designs = [design for design in itertools.product((0, 1), repeat=len(self.weight)) if sum(design) >= 2]
        front, best = set(), np.inf
        for (_, value), design in sorted((self(design).objectives, design) for design in designs):
            if value < best:
                front.add(design)
                best = value
        return front


def evolve(score, problem, seed=0, generations=15, **budget):
    archive = Archive(score, **budget)
    with archive.searching():
        nsga2(archive, problem, np.random.default_rng(seed), population=20, generations=generations)
    return archive
