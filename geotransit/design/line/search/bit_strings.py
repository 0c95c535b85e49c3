"""The operators of Gündoğdu (2010): a design is a set of stations, joined by the cheapest path."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from geotransit.design.line.lines import Line
from geotransit.design.line.ordering import CheapestOrder
from geotransit.design.line.rules import Rules
from geotransit.model.arrays import Flags

_CROSSOVER = 0.9


class BitStrings:
    """One bit per candidate: one-point crossover nine times in ten, and otherwise one bit is flipped."""

    def __init__(self, rules: Rules) -> None:
        self._allowed, self._required = rules.allowed, rules.required[rules.allowed]
        self._order = CheapestOrder(rules.section_cost)

    def sample(self, count: int, rng: np.random.Generator) -> list[Line]:
        return [self.line_of(bits, rng) for bits in rng.random((count, len(self._allowed))) < 0.5]

    def breed(self, mothers: Sequence[Line], fathers: Sequence[Line], rng: np.random.Generator) -> list[Line]:
        children = []
        for mother, father in zip(mothers, fathers, strict=True):
            bits = self._bits_of(mother)
            if rng.random() < _CROSSOVER:
                cut = rng.integers(1, len(bits))
                bits[cut:] = self._bits_of(father)[cut:]
            elif len(alike := np.flatnonzero(bits == (rng.random() < 0.5))):
                bits[rng.choice(alike)] ^= True
            children.append(self.line_of(bits, rng))
        return children

    def line_of(self, bits: Flags, rng: np.random.Generator) -> Line:
        """The line of a bit string, topped up with the required stations and to two stations."""
        bits = bits | self._required
        while bits.sum() < 2:
            bits[rng.integers(len(bits))] = True
        return self._order(self._allowed[bits].tolist())

    def every_line(self) -> Iterator[Line]:
        required, optional = self._allowed[self._required].tolist(), self._allowed[~self._required].tolist()
        for count in range(max(0, 2 - len(required)), len(optional) + 1):
            for chosen in combinations(optional, count):
                yield self._order([*required, *chosen])

    def _bits_of(self, line: Line) -> Flags:
        bits = np.zeros(len(self._allowed), dtype=bool)
        bits[self._allowed.searchsorted(line)] = True
        return bits
