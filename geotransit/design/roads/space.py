"""The designs that can be built, and the ways to move among them."""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np

from geotransit.model.arrays import Longs

# The option that each link set takes. Option 0 leaves the set as it is today.
Choices = tuple[int, ...]
_ROUNDING = 1e-9
_MOST_TRIED = 20_000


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
        partial: list[tuple[Choices, float]] = [((), 0.0)]
        for costs in self.costs:
            partial = [
                ((*design, option), spent + cost)
                for design, spent in partial
                for option, cost in enumerate(costs)
                if spent + cost <= self.budget + _ROUNDING
            ]
            if len(partial) > most:  # Leaving the other sets as they are is free, so the count never falls.
                return None
        return [design for design, _ in partial]

    def trimmed(self, designs: Longs, rng: np.random.Generator) -> list[Choices]:
        """The designs, with random changes undone until each is within the budget."""
        kept = []
        for design in designs.tolist():
            while not self.affordable(design):
                design[rng.choice(np.flatnonzero(design))] = 0
            kept.append(tuple(design))
        return kept

    def neighbours(self, design: Choices) -> Iterator[Choices]:
        """The designs that differ in one link set."""
        spare = self.budget + _ROUNDING - self.cost(design)
        for position, (costs, now) in enumerate(zip(self.costs, design, strict=True)):
            before, after = design[:position], design[position + 1 :]
            for option, cost in enumerate(costs):
                if option != now and cost - costs[now] <= spare:
                    yield (*before, option, *after)

    def unseen_near(self, design: Choices, rng: np.random.Generator, *seen: Container[Choices]) -> Choices | None:
        """A random new design that differs in one random link set; failing that in two, and so on."""
        order = rng.permutation(len(design)).tolist()
        for varied in range(1, len(order) + 1):
            if varied > 1 and math.prod(self.counts[position] for position in order[:varied]) > _MOST_TRIED:
                break
            near = filter(self.affordable, self._varied(design, order[:varied]))
            if new := [each for each in near if not any(each in known for known in seen)]:
                return new[rng.integers(len(new))]
        # A tight budget leaves few designs among very many, and undoing changes finds them sooner.
        far = self.trimmed(rng.integers(self.counts, size=(200, len(design))), rng)
        return next((each for each in far if not any(each in known for known in seen)), None)

    def _varied(self, design: Choices, positions: list[int]) -> Iterator[Choices]:
        options = [range(self.counts[at]) if at in positions else (now,) for at, now in enumerate(design)]
        return (each for each in product(*options) if each != design)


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
