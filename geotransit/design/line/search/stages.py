"""The order in which to build a design, when its money comes in stages."""

from collections.abc import Sequence
from itertools import accumulate, combinations

import numpy as np

from geotransit.design.line.evaluation import Outcome
from geotransit.design.line.lines import Line, batch_of, joined, lines_of
from geotransit.design.line.problem import LineProblem
from geotransit.design.line.schemes import Schemes
from geotransit.design.line.search.scheme_moves import obeying
from geotransit.design.line.search.screening import Estimator
from geotransit.search.workers import Mapper

_SOLVED_PER_STAGE = 4
_MOST_PARTS = 2_000  # Kept as each further line's pieces are added.


def benefit_column(objectives: Sequence[str]) -> int:
    """The objective by which stages are judged: the first that is no cost, if there is one."""
    costs = {"cost_per_rider": 1, "construction_cost": 2}
    return int(np.argmin([costs.get(name, 0) for name in objectives]))


def earlier_stages(
    problem: LineProblem, whole: Line, screen: Estimator, solve: Mapper[Line, Outcome]
) -> dict[int, tuple[Line, Outcome]]:
    """By number, what is open after each stage but the last: the best part of the next that the money so far buys.

    A stage whose money buys no part that obeys the rules is left out.
    """
    column, stages = benefit_column(problem.settings.objectives), {}
    for number, money in reversed(list(enumerate(accumulate(problem.settings.stages[:-1]), start=1))):
        rules = problem.rules._replace(budget=money, required=np.zeros_like(problem.rules.required))
        schemes = Schemes(rules, len(lines_of(whole)), problem.schemes.onward)
        if not (parts := _parts(whole, schemes, screen, column)):
            break
        parts = parts[:_SOLVED_PER_STAGE]
        whole, outcome = min(zip(parts, solve(parts), strict=True), key=lambda part: part[1].objectives[column])
        stages[number] = whole, outcome
    return dict(sorted(stages.items()))


def _parts(design: Line, schemes: Schemes, screen: Estimator, column: int) -> list[Line]:
    """Designs with one unbroken stretch of each line, or none of it; the most promising first."""
    parts: list[Line] = []
    for line in lines_of(design):
        pieces = obeying(
            schemes, [joined([line[first : last + 1]]) for first, last in combinations(range(len(line)), 2)]
        )
        parts += pieces + obeying(schemes, [joined([*lines_of(part), piece]) for part in parts for piece in pieces])
        if parts:
            order = np.lexsort((schemes.price(batch_of(parts))[0], screen.estimate(parts)[:, column]))
            parts = [parts[index] for index in order[:_MOST_PARTS]]
    return parts
