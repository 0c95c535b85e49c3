"""Ways to make and change designs of several lines, or of extensions, from those for one line."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from math import comb

import numpy as np

from geotransit.design.line.lines import Line, batch_of, joined, lines_of
from geotransit.design.line.schemes import Schemes
from geotransit.design.line.search.bit_strings import BitStrings
from geotransit.design.line.search.moves import Moves
from geotransit.model.limits import refuse_beyond

MAX_ENUMERATED_DESIGNS = 200_000
_SAMPLED_STARTERS = 200
_STARTERS = 40
_REMEMBERED_LINES = 2_000
_EXCHANGE = 0.4


class SchemeMoves:
    """As `Moves`. A design also changes by gaining or losing a whole line."""

    def __init__(self, schemes: Schemes, rng: np.random.Generator, *, keep_cheapest: bool) -> None:
        self._schemes, rules = schemes, schemes.each_line
        self._moves = Moves(rules, keep_cheapest=keep_cheapest)
        self._line_neighbours = lru_cache(_REMEMBERED_LINES)(self._moves.neighbours)
        roots = list(schemes.onward) or np.flatnonzero(schemes.rules.required).tolist()
        stations = np.arange(len(rules.required))
        self._growers = [
            Moves(rules._replace(required=stations == root), keep_cheapest=keep_cheapest) for root in roots
        ]
        self._growers += [] if schemes.onward else [self._moves]
        self._starters = self._short_lines(rng)

    def sample(self, count: int, rng: np.random.Generator) -> list[Line]:
        sizes = rng.integers(1, self._schemes.most_lines + 1, count)
        return [joined({self._one_line(rng) for _ in range(size)}) for size in sizes]

    def breed(self, mothers: Sequence[Line], fathers: Sequence[Line], rng: np.random.Generator) -> list[Line]:
        """The mother takes one of the father's lines, or crosses one of her own with it."""
        children = []
        for mother, father in zip(mothers, fathers, strict=True):
            lines, others = lines_of(mother), lines_of(father)
            line, room = others[rng.integers(len(others))], len(lines) < self._schemes.most_lines
            if self._schemes.most_lines == 1 or rng.random() >= _EXCHANGE:
                line = self._moves.breed([lines.pop(rng.integers(len(lines)))], [line], rng)[0]
            elif not room:
                lines.pop(rng.integers(len(lines)))
            children.append(joined({*lines, line}))
        return children

    def neighbours(self, design: Line) -> list[Line]:
        lines, found = lines_of(design), []
        for number, line in enumerate(lines):
            rest = lines[:number] + lines[number + 1 :]
            found += [joined([*rest, other]) for other in self._line_neighbours(line)]
            found += [joined(rest)] if rest else []
        if len(lines) < self._schemes.most_lines:
            found += [joined([*lines, other]) for other in self._starters]
        return obeying(self._schemes, list(dict.fromkeys(found)))

    def _one_line(self, rng: np.random.Generator) -> Line:
        return self._growers[rng.integers(len(self._growers))].sample(1, rng)[0]

    def _short_lines(self, rng: np.random.Generator) -> list[Line]:
        """The ends of random lines, as short as the rules allow: what a further line can begin as."""
        size = int(self._schemes.rules.min_stations)
        lines = [self._one_line(rng) for _ in range(_SAMPLED_STARTERS if self._schemes.most_lines > 1 else 0)]
        ends = list(dict.fromkeys(joined([end]) for line in lines for end in (line[:size], line[-size:])))
        return obeying(Schemes(self._schemes.each_line, 1, self._schemes.onward), ends)[:_STARTERS]


def obeying(schemes: Schemes, designs: list[Line]) -> list[Line]:
    return [design for design, breach in zip(designs, schemes.price(batch_of(designs))[1], strict=True) if not breach]


def every_design(schemes: Schemes) -> Iterator[Line]:
    """Every choice of up to so many lines, each the cheapest path through its stations."""
    every = list(BitStrings(schemes.each_line).every_line())
    lines = obeying(Schemes(schemes.each_line, 1, schemes.onward), every) or every
    sizes = range(1, schemes.most_lines + 1)
    total = sum(comb(len(lines), size) for size in sizes)
    refuse_beyond(total, MAX_ENUMERATED_DESIGNS, "designs to enumerate", "Exclude stations, or change `method`.")
    return (joined(chosen) for size in sizes for chosen in combinations(lines, size))
