"""The methods of searching for lines."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from geotransit.design.line.bit_strings import BitStrings
from geotransit.design.line.evaluation import Evaluator, Outcome, Screen
from geotransit.design.line.lines import Line, batch_of, oriented
from geotransit.design.line.moves import Moves
from geotransit.design.line.problem import LineProblem
from geotransit.design.line.refinement import refine
from geotransit.design.line.rules import Rules
from geotransit.design.line.settings import LineSettings
from geotransit.model.errors import InputError
from geotransit.search.archive import Archive, Score
from geotransit.search.local_search import pareto_local_search
from geotransit.search.nsga2 import nsga2
from geotransit.search.workers import Mapper

# An equilibrium takes time in proportion to links times zones. Counting that, not seconds, keeps runs repeatable.
_LINK_ZONES_IN_ALL = 5e8
_FEWEST_EVALUATIONS = 40
_USUAL_EVALUATIONS = 3_000
_GENETIC_SHARE = 0.15
_SCREENING_TIME_SHARE = 0.3
_AFTER_INTERRUPT = 4
_ENUMERATED_AT_ONCE = 256


class LineArchive(Archive[Line]):
    """Keeps the outcomes of the front. A line that breaks a rule needs no equilibrium, and costs no evaluation."""

    def __init__(
        self, solve: Mapper[Line, Outcome], rules: Rules, evaluations: int | None, seconds: float | None = None
    ) -> None:
        super().__init__(self._solved, max_evaluations=evaluations, max_seconds=seconds, task="Evaluating lines")
        self.outcomes: dict[Line, Outcome] = {}
        self.equilibria = self.screened = 0
        self._solve, self._rules = solve, rules

    def evaluate(self, designs: Iterable[Line]) -> list[Score]:
        lines = list(designs)
        new = [line for line in dict.fromkeys(lines) if line not in self]
        for line, violation in zip(new, self._rules.price(batch_of(new))[1].tolist(), strict=True):
            if violation:
                self.scores[line] = Score((), violation)
                if self.max_evaluations is not None:
                    self.max_evaluations += 1
        scores = super().evaluate(lines)
        self.outcomes = {line: self.outcomes[line] for line in self.front()}
        return scores

    def _solved(self, lines: Sequence[Line]) -> Iterator[Score]:
        for line, outcome in zip(lines, self._solve(lines), strict=True):
            self.outcomes[line] = outcome
            self.equilibria += 1
            yield Score(outcome.objectives)


def evaluation_budget(problem: LineProblem) -> int | None:
    """How many equilibria the search may solve."""
    settings, network = problem.settings, problem.network
    if settings.evaluations or settings.method in ("enumeration", "none"):
        return settings.evaluations
    usual = settings.population * (settings.generations + 1) if settings.method == "thesis" else _USUAL_EVALUATIONS
    affordable = int(_LINK_ZONES_IN_ALL / (len(network.links) * len(network.zone_ids)))
    return min(usual, max(affordable, _FEWEST_EVALUATIONS))


def search_lines(problem: LineProblem, evaluator: Evaluator, solve: Mapper[Line, Outcome], seed: int) -> LineArchive:
    """Search by the settings' method. After Ctrl-C or a time limit, the archive has the front so far."""
    settings, rules, rng = problem.settings, problem.rules, np.random.default_rng(seed)
    archive = LineArchive(solve, rules, evaluation_budget(problem), settings.max_seconds)
    with archive.searching():
        if settings.method == "thesis":
            nsga2(archive, BitStrings(rules), rng, population=settings.population, generations=settings.generations)
        elif settings.method == "enumeration":
            lines = list(BitStrings(rules).every_line())
            for start in range(0, len(lines), _ENUMERATED_AT_ONCE):
                archive.evaluate(lines[start : start + _ENUMERATED_AT_ONCE])
        elif settings.method == "local-search":
            _local_search(archive, problem, evaluator, rng)
    if settings.method != "none" and not archive.front():
        if archive.ending == "interrupted":
            raise KeyboardInterrupt
        raise _nothing_feasible(archive, problem)
    return archive


def _local_search(archive: LineArchive, problem: LineProblem, evaluator: Evaluator, rng: np.random.Generator) -> None:
    settings = problem.settings
    moves = Moves(problem.rules, keep_cheapest=settings.order == "cheapest")
    own = [oriented(line) for line in problem.own_lines.values() if not problem.rules.broken_by(line)]
    if not settings.screenings:
        _breed_and_polish(archive, moves, settings, own, rng, batch=16)
        return
    screen = Screen(evaluator)
    seconds = settings.max_seconds and settings.max_seconds * _SCREENING_TIME_SHARE
    screened = Archive(screen.scores, max_evaluations=settings.screenings, max_seconds=seconds, task="Screening lines")
    with screened.searching():
        _breed_and_polish(screened, moves, settings, own, rng, batch=200)
    archive.screened, promising = len(screened), screened.front()
    if screened.ending == "interrupted":
        archive.evaluate(promising[:: len(promising) // _AFTER_INTERRUPT + 1])
        raise KeyboardInterrupt
    if not promising:
        raise _nothing_feasible(screened, problem)
    archive.evaluate(own)
    refine(archive, promising, moves.neighbours, screen.estimate)
    if screened.ending == "time":
        archive.ending = "time"


def _breed_and_polish(
    archive: Archive[Line], moves: Moves, settings: LineSettings, own: list[Line], rng: np.random.Generator, batch: int
) -> None:
    """NSGA-II finds the corridors, and local search the best stations along them."""
    assert archive.max_evaluations is not None
    generations = min(settings.generations, int(_GENETIC_SHARE * archive.max_evaluations / settings.population))
    nsga2(archive, moves, rng, population=settings.population, generations=generations, initial=own)
    pareto_local_search(archive, moves.neighbours, rng, batch=batch)


def _nothing_feasible(archive: Archive[Line], problem: LineProblem) -> InputError:
    nearest = min(archive.scores, key=lambda line: archive.scores[line].violation)
    stations = problem.stations.iloc[list(nearest)]
    return InputError(
        f"None of the {len(archive):,} lines tried obeys all the rules. The nearest, "
        f"{'-'.join(stations['station_id'])}, breaks: {', '.join(problem.rules.broken_by(nearest))}. "
        "Relax that, or add candidate stations.",
        stations.geometry,
    )
