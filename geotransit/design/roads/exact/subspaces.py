"""Parts of a design space, each held as one number with a bit for every option that it allows.

What was ruled out lately is remembered, and rules out every part that allows no more. That spares most bounds, and
shows which options a part cannot do without, whose cost then narrows the rest.
"""

from collections.abc import Iterator

import numpy as np

from geotransit.design.roads.search.space import Choices, DesignSpace
from geotransit.model.arrays import Flags

_ROUNDING = 1e-9
_REMEMBERED = 1024


def bits_of(number: int) -> Iterator[int]:
    while number:
        yield (lowest := number & -number)
        number ^= lowest


class Subspaces:
    def __init__(self, space: DesignSpace, improving: Flags) -> None:
        self.width, self.budget = max(space.counts), space.budget + _ROUNDING
        self.firsts = range(0, self.width * len(space.counts), self.width)
        self.cost: dict[int, float] = {}
        self.set_of: dict[int, int] = {}  # For each bit, all the bits of its set.
        for first, costs in zip(self.firsts, space.costs, strict=True):
            for at, cost in enumerate(costs, first):
                self.cost[1 << at], self.set_of[1 << at] = cost, (1 << len(costs)) - 1 << first
        self.everything, self.today = sum(self.cost), sum(1 << first for first in self.firsts)
        # Where every option improves on today, a bound is the same with today allowed.
        self.idle = sum(1 << first for first, improves in zip(self.firsts, improving, strict=True) if improves)
        self._dearest = sorted(bits_of(self.everything & ~self.today), key=lambda bit: -self.cost[bit])
        self._lacking = np.zeros(_REMEMBERED, np.uint64 if self.everything < 2**64 else object)
        self._ruled_out = 0

    def as_flags(self, allowed: int) -> Flags:
        """By set and option."""
        size = self.width * len(self.firsts)
        packed = np.frombuffer(allowed.to_bytes(size // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, count=size, bitorder="little").reshape(-1, self.width).view(bool)

    def as_bits(self, design: Choices) -> int:
        return sum(1 << first + option for first, option in zip(self.firsts, design, strict=True))

    def taking(self, allowed: int, bit: int) -> int:
        return allowed & (~self.set_of[bit] | bit)

    def rule_out(self, allowed: int) -> None:
        self._lacking[self._ruled_out % _REMEMBERED] = self.everything & ~allowed
        self._ruled_out += 1

    def narrowed(self, allowed: int, checked: int) -> int:
        """Without the options that the budget, or what was ruled out, forbids; 0 if no design is left.

        What was ruled out is not consulted for a part whose bound is that of `checked`.
        """
        while (allowed := self._affordable(allowed)) and allowed | self.idle != checked:
            checked = allowed | self.idle
            spare = self._lacking[: self._ruled_out] & checked
            # Where one option is all that keeps this part from being ruled out, it must be taken.
            if not (needed := set(spare[spare & (spare - 1) == 0].tolist())):
                break
            for bit in needed:
                if not allowed & bit:
                    return 0
                allowed = self.taking(allowed, bit)
        return allowed

    def _affordable(self, allowed: int) -> int:
        least: dict[int, float] = {}  # Of the sets that may not stay as they are.
        for bit in self._dearest:
            if allowed & bit and not allowed & self.set_of[bit] & self.today:
                least[self.set_of[bit]] = self.cost[bit]
        if (left := self.budget - sum(least.values())) < 0:
            return 0
        for bit in self._dearest:
            if self.cost[bit] <= left:
                break
            if self.cost[bit] - least.get(self.set_of[bit], 0.0) > left:
                allowed &= ~bit
        return allowed
