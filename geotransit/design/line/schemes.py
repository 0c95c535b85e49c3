"""The rules for designs of several lines, and for lines that continue an existing route."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from geotransit.design.line.lines import Batch, Line, batch_of, lines_of, oriented
from geotransit.design.line.rules import Rules
from geotransit.model.arrays import Flags, Floats

_NAMES = ("budget", "required", "lines", "a section built twice", "extends")
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Schemes:
    """The budget and the required stations hold for a design as a whole, and all other rules for each of its lines.

    Lines that meet each pay for their own station.
    """

    rules: Rules
    most_lines: int
    onward: Mapping[int, Flags]  # For each terminus to extend: the stations that may come next.

    @cached_property
    def each_line(self) -> Rules:
        return self.rules._replace(required=np.zeros_like(self.rules.required))

    def price(self, designs: Batch) -> tuple[Floats, Floats]:
        """As `Rules.price`."""
        stops = designs.stops.tolist()
        parts = [lines_of(tuple(stops[start:end])) for start, end in pairwise(designs.start.tolist())]
        owner = np.repeat(np.arange(len(parts)), np.fromiter(map(len, parts), np.int64, len(parts)))
        priced = self.each_line.price(batch_of([line for lines in parts for line in lines]))
        cost, breach = (np.bincount(owner, each, len(parts)).astype(float) for each in priced)
        together = [sum(self._breaches(lines, total)) for lines, total in zip(parts, cost.tolist(), strict=True)]
        return cost.round(8), breach + together

    def broken_by(self, design: Line) -> list[str]:
        lines = lines_of(design)
        breaches = self._breaches(lines, self.price(batch_of([design]))[0][0])
        alone = [name for line in lines for name in self.each_line.broken_by(line)]
        return list(dict.fromkeys(alone + [name for name, breach in zip(_NAMES, breaches, strict=True) if breach]))

    @cached_property
    def _required(self) -> set[int]:
        return set(np.flatnonzero(self.rules.required).tolist())

    def _breaches(self, lines: list[Line], cost: float) -> tuple[float, ...]:
        sections = [oriented(section) for line in lines for section in pairwise(line)] if len(lines) > 1 else []
        over = cost / self.rules.budget - 1
        return (
            over if over > _ROUNDING else 0.0,
            len(self._required.difference(*lines)),
            max(len(lines) - self.most_lines, 0),
            len(sections) - len(set(sections)),
            self._loose_ends(lines) if self.onward else 0,
        )

    def _loose_ends(self, lines: list[Line]) -> int:
        """Each line must leave one terminus, without too sharp a turn, and no terminus is left twice."""
        termini = [stop for line in lines for stop in line if stop in self.onward]
        attached = sum(
            any(end in self.onward and self.onward[end][after] for end, after in (line[:2], line[:-3:-1]))
            for line in lines
        )
        return len(lines) - attached + abs(len(termini) - len(lines)) + len(termini) - len(set(termini))


Pricing = Rules | Schemes
