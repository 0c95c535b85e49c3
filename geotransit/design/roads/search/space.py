"""The designs that can be built, and the ways to move among them."""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from geotransit.model.arrays import Longs

# The option that each link set takes. Option 0 leaves the set as it is today.
Choices = tuple[int, ...]
_ROUNDING = 1e-9
_MOST_LISTED = 2000


@dataclass(frozen=True)
class DesignSpace:
    """Every method here gives only designs within the budget, so no evaluation is spent on the others."""

    costs: tuple[tuple[float, ...], ...]  # Per link set and option.
    budget: float = math.inf

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(map(len, self.costs))

    @property
    def size(self) -> int:
        """The number of designs, those over the budget included."""
        return math.prod(self.counts)

    @property
    def today(self) -> Choices:
        return (0,) * len(self.costs)

    def cost(self, design: Choices) -> float:
        return sum(costs[option] for costs, option in zip(self.costs, design, strict=True))

    def affordable(self, design: Choices) -> bool:
        return self.budget == math.inf or self.cost(design) <= self.budget + _ROUNDING

    def all_designs(self, most: int) -> list[Choices] | None:
        """Every design, today's first, or None if there are more than `most`."""
        found = [(self.today, 0.0)]
        for position in range(len(self.costs)):
            found += self._widened(found, position)
            if len(found) > most:
                return None
        return [design for design, _ in found]

    def trimmed(self, designs: Longs, rng: np.random.Generator) -> list[Choices]:
        """The designs, with random changes undone until each is within the budget."""
        kept = []
        for design in designs.tolist():
            excess = self.cost(design) - self.budget
            for position in rng.permutation(len(design)).tolist() if excess > _ROUNDING else ():
                excess, design[position] = excess - self.costs[position][design[position]], 0
                if excess <= _ROUNDING:
                    break
            kept.append(tuple(design))
        return kept

    def neighbours(self, design: Choices) -> Iterator[Choices]:
        """The designs that differ in one link set."""
        start = [(design, self.cost(design))]
        for position in range(len(design)):
            yield from (each for each, _ in self._widened(start, position))

    def unseen_near(self, design: Choices, rng: np.random.Generator, *seen: Container[Choices]) -> Choices | None:
        """A random new design that differs in one random link set; failing that in two, and so on."""
        found = [(design, self.cost(design))]
        for position in rng.permutation(len(design)).tolist():
            wider = self._widened(found, position)
            new = [each for each, _ in wider]
            for known in seen:
                new = [each for each in new if each not in known]
            if new:
                return new[rng.integers(len(new))]
            found = (found + wider)[-_MOST_LISTED:]
        # A tight budget can wall a design in, so that only a jump leads on.
        far = self.trimmed(rng.integers(self.counts, size=(100, len(design))), rng)
        return next((each for each in far if not any(each in known for known in seen)), None)

    def _widened(self, priced: list[tuple[Choices, float]], position: int) -> list[tuple[Choices, float]]:
        """These designs with each other option for one link set, and their costs."""
        costs, most = self.costs[position], self.budget + _ROUNDING
        return [
            ((*design[:position], option, *design[position + 1 :]), total)
            for design, spent in priced
            for option, cost in enumerate(costs)
            if option != design[position] and (total := spent - costs[design[position]] + cost) <= most
        ]


@dataclass(frozen=True)
class Breeding:
    """NSGA-II's operators: uniform crossover, mutation, and moving a child that was seen before to a new design."""

    space: DesignSpace
    seen: Container[Choices] = field(repr=False)
    swap: float
    mutation: float

    def sample(self, count: int, rng: np.random.Generator) -> list[Choices]:
        return self.space.trimmed(rng.integers(self.space.counts, size=(count, len(self.space.counts))), rng)

    def breed(self, mothers: Sequence[Choices], fathers: Sequence[Choices], rng: np.random.Generator) -> list[Choices]:
        pairs = np.stack([mothers, fathers], axis=1)[: (len(mothers) + 1) // 2]
        swapped = rng.random((len(pairs), 1, pairs.shape[2])) < self.swap
        genes = np.where(swapped, pairs[:, ::-1], pairs).reshape(-1, pairs.shape[2])
        counts = np.array(self.space.counts)
        other = (genes + rng.integers(1, np.maximum(counts, 2), size=genes.shape)) % counts
        children: dict[Choices, None] = {}
        for child in self.space.trimmed(np.where(rng.random(genes.shape) < self.mutation, other, genes), rng):
            is_new = child not in self.seen and child not in children
            if new := child if is_new else self.space.unseen_near(child, rng, self.seen, children):
                children[new] = None
        return list(children)
