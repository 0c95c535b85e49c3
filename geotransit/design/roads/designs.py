"""Finding the Pareto designs of a road problem, and choosing among them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.design.roads.evaluator import Evaluator, Loads
from geotransit.design.roads.problem import RoadProblem
from geotransit.design.roads.search.enumeration import enumerate_designs
from geotransit.design.roads.search.methods import compare_methods, search
from geotransit.design.roads.search.scoring import Item, Solving, most_typical, scoring
from geotransit.design.roads.search.space import Choices
from geotransit.model.arrays import Floats
from geotransit.model.display import Drawing, Mappable
from geotransit.model.errors import InputError, suggestion
from geotransit.model.journal import progress, warn
from geotransit.search.archive import Ending
from geotransit.search.choice import best_compromise, clearly_unbeaten, prune
from geotransit.search.comparison import Comparison
from geotransit.search.workers import Workers, as_workers

COMPROMISE = "best compromise"
LINK_FIGURES = ("flow", "pm10_kg", "fatalities")
LINK_VALUES = ("type_row", *LINK_FIGURES, "volume_capacity")
_KEPT_LINK_CELLS = 5_000_000
_NO_TRAFFIC = 1e-6
# Enumeration starts each design from the one before, which moves its objectives by about this many times the gap.
# Designs that close to the front are solved again, all from one start.
_NOISE_PER_GAP, _MOST_NOISE = 30, 1e-3
_LEAST = {
    "pm10_kg": "least PM10",
    "fatalities": "safest",
    "vehicle_hours": "fastest",
    "co2_kg": "least CO2",
    "nox_kg": "least NOx",
    "construction_cost": "cheapest",
    "vehicle_km": "least driving",
}


@dataclass(frozen=True, eq=False, repr=False)
class RoadDesigns(Mappable):
    """The outcome of `design_roads`.

    Attributes
    ----------
    table
        One row per Pareto design: `design`, its figures, the type of each link set, `changes`, `within_limits`,
        `shortlisted` and `mark`.
    today
        The same figures for today's network.
    exact
        Whether every design was evaluated, so that the front is the true one.
    relative_gap
        The furthest that any evaluated design's traffic was from equilibrium.
    comparison
        The methods' results over seeds, if `compare_seeds` asks for them.
    """

    problem: RoadProblem
    table: pd.DataFrame
    today: dict[str, float]
    evaluations: int
    infeasible: int
    exact: bool
    ending: Ending
    relative_gap: float
    comparison: Comparison | None
    choices: dict[str, Choices] = field(repr=False)
    kept_values: dict[Choices, Floats] = field(repr=False)

    @property
    def compromise(self) -> str:
        """The id of the best compromise."""
        return self.table["design"][self.table["mark"].str.startswith(COMPROMISE)].iloc[0]

    def links(self, design: str | None = None) -> gpd.GeoDataFrame:
        """The roads under one design, by default the best compromise, with each figure's change from today."""
        columns = self.link_columns([design or self.compromise])
        links = self.problem.network.links.rename(columns={"link_type": "link_type_today"})
        return links.assign(**{name: values.iloc[:, 0] for name, values in columns.items()})

    def link_columns(self, designs: Sequence[str]) -> dict[str, pd.DataFrame]:
        """The columns of `links` that differ between designs: for each, a row per link and a column per design."""
        for design in designs:
            if design not in self.choices:
                raise InputError(f"There is no design '{design}'. {suggestion(design, self.choices)}")
        evaluator, types = self.problem.evaluator, self.problem.link_types
        solved = [
            self.kept_values[choices] if choices in self.kept_values else _per_link(evaluator, evaluator.load(choices))
            for choices in map(self.choices.__getitem__, designs)
        ]
        values = dict(zip(LINK_VALUES, np.stack(solved, axis=-1), strict=True))
        before = dict(zip(LINK_VALUES, _per_link(evaluator, self.problem.today)[..., None], strict=True))
        connector = self.problem.network.links[["connector"]].to_numpy()
        values["link_type"] = np.where(connector, "", types.index.to_numpy()[values.pop("type_row").astype(int)])
        for name in LINK_FIGURES:
            values[f"{name}_change"] = values[name] - before[name]
        return {name: pd.DataFrame(each, columns=list(designs)) for name, each in values.items()}

    def type_shares(self) -> pd.DataFrame:
        """The problem's options, with the `share` of the Pareto designs that choose each."""
        options = self.problem.options
        shares = [(self.table[row.link_set] == row.link_type).mean() for row in options.itertuples()]
        return options.assign(share=shares)

    def _drawing(self) -> Drawing:
        return self._design_drawing(self.compromise)

    def _design_drawing(self, design: str) -> Drawing:
        links = self.links(design)
        return Drawing(links[~links["connector"]], "link_type", ("link_id", "name", "link_type_today", "flow_change"))


def design_roads(problem: RoadProblem, *, seed: int = 0, workers: Workers | int | None = None) -> RoadDesigns:
    """Search by the problem's settings. The same seed gives the same designs on any workers."""
    settings, evaluator, space, workers = problem.settings, problem.evaluator, problem.space, as_workers(workers)
    solving, comparison = Solving(evaluator), None
    if settings.method == "enumerate":
        listed = enumerate_designs(evaluator, workers, settings.max_seconds)
        near = listed.front(tolerance=min(_NOISE_PER_GAP * evaluator.gap, _MOST_NOISE)) or [space.today]
        front = list(product([most_typical(near)], near))
        evaluations, ending, gap = listed.evaluations, listed.ending, listed.relative_gap
        infeasible = int(np.isinf(listed.objectives[:, 0]).sum())
    else:
        with scoring(solving, workers) as score:
            archive = search(settings.method, score, space, settings, seed)
        front = sorted((score.started_from[design], design) for design in archive.front())
        evaluations, ending = len(archive), archive.ending
        gap = max((score.details["relative_gap"] for score in archive.scores.values() if score.details), default=0.0)
        infeasible = sum(score.violation > 0 for score in archive.scores.values())
    exact = ending == "finished" if settings.method == "enumerate" else bool(space.all_designs(most=evaluations))
    figures, kept = _describe_all(problem, solving, front or [(space.today, space.today)], workers)
    if settings.compare_seeds and ending != "interrupted":
        try:
            comparison = _compared(problem, list(figures["choices"]) if exact else None, seed, workers)
        except KeyboardInterrupt:
            ending = "interrupted"
    if gap > evaluator.gap:
        warn(f"Traffic reached a gap of {gap:.1e}, not {evaluator.gap:.1e}. Raise `max_iterations` or `gap`.")
    today = problem.today_figures
    choices = {f"D{number}": design for number, design in enumerate(figures.pop("choices"), 1)}
    table = choose_designs(
        _with_decisions(problem, figures, choices),
        today,
        settings.objectives,
        limits=dict(settings.limits.items()),
        weights=dict(settings.weights.items()),
        shortlist=settings.shortlist,
    )
    return RoadDesigns(problem, table, today, evaluations, infeasible, exact, ending, gap, comparison, choices, kept)


def choose_designs(
    designs: pd.DataFrame,
    today: Mapping[str, float],
    objectives: Iterable[str],
    *,
    limits: Mapping[str, float | str] | None = None,
    weights: Mapping[str, float] | None = None,
    shortlist: int = 6,
) -> pd.DataFrame:
    """The designs with `within_limits`, `shortlisted` and `mark`. Call it again to try other limits or weights."""
    names = list(objectives)
    within = np.ones(len(designs), dtype=bool)
    for name, limit in (limits or {}).items():
        most = today[name] * float(limit.rstrip("% ")) / 100 if isinstance(limit, str) else limit
        within &= designs[name].to_numpy() <= most * (1 + 1e-9)
    if not within.any():
        least = ", ".join(f"{name} {designs[name].min():.4g}" for name in limits or {})
        warn(f"No design meets all the `limits`, so the shortlist ignores them. The least found are: {least}.")
    rows = np.flatnonzero(within) if within.any() else np.arange(len(designs))
    points = designs[names].to_numpy()[rows]
    best = best_compromise(points, [(weights or {}).get(name, 1.0) for name in names])
    picked = rows[prune(points, shortlist, keep=[best])]
    tags: dict[int, list[str]] = {row: [] for row in picked}
    tags[rows[best]].append(COMPROMISE)
    for name, alone in zip(names, np.eye(len(names)), strict=True):
        tags.get(rows[best_compromise(points, alone)], []).append(_LEAST.get(name, f"least {name}"))
    for number, row in enumerate(sorted(row for row in tags if not tags[row]), 1):
        tags[row].append(f"middle way {number}")
    marks = [", ".join(tags.get(row, ())) for row in range(len(designs))]
    return designs.assign(within_limits=within, shortlisted=np.isin(np.arange(len(designs)), picked), mark=marks)


def _compared(problem: RoadProblem, true_front: list[Choices] | None, seed: int, workers: Workers) -> Comparison:
    with scoring(Solving(problem.evaluator), workers) as score:
        points = np.array([each.objectives for each in score(true_front)]) if true_front else None
        seeds = range(seed, seed + problem.settings.compare_seeds)
        return compare_methods(
            score, problem.space, problem.settings, seeds, true_front=points, tolerance=problem.evaluator.noise
        )


def _per_link(evaluator: Evaluator, loads: Loads) -> Floats:
    """A row for each of LINK_VALUES."""
    busiest = np.where(evaluator.road_km > 0, loads.volume_capacity.max(axis=0), np.nan)
    figures = [evaluator.by_link(name, loads) for name in LINK_FIGURES]
    return np.array([evaluator.variants.type_row[loads.variant], *figures, busiest])


def _without_idle_changes(evaluator: Evaluator, design: Choices, loads: Loads) -> tuple[Choices, Loads]:
    """Undo changes that do no good, to roads that nobody uses: the objectives alone cannot tell them apart."""
    variants = evaluator.variants
    used = np.bincount(variants.member_set, evaluator.by_link("flow", loads)[variants.members]) > _NO_TRAFFIC
    if not len(idle := np.flatnonzero(~used & (np.array(design) > 0))):
        return design, loads
    allowed = np.array(evaluator.score(design, loads).objectives) * (1 + evaluator.noise)
    for position in idle:
        simpler = (*design[:position], 0, *design[position + 1 :])
        trial = evaluator.load(simpler)
        if not trial.trips_cut_off and (evaluator.score(simpler, trial).objectives <= allowed).all():
            design, loads = simpler, trial
    return design, loads


def _describe(
    solving: Solving, figures: tuple[str, ...], per_link: bool, item: Item
) -> tuple[Choices, list[float], Floats | None]:
    evaluator = solving.evaluator
    design, loads = _without_idle_changes(evaluator, item[1], solving.loads(item))
    totals = [evaluator.total(name, design, loads) for name in figures]
    return design, totals, _per_link(evaluator, loads) if per_link else None


def _describe_all(
    problem: RoadProblem, solving: Solving, front: list[Item], workers: Workers
) -> tuple[pd.DataFrame, dict[Choices, Floats]]:
    """All figures of the front's designs, in order of their objectives; and their links, where memory allows."""
    per_link, rows, kept = len(front) * len(problem.network.links) <= _KEPT_LINK_CELLS, {}, {}
    evaluator, unlogged = solving.evaluator, replace(workers, checkpoint=None)
    with unlogged.running(partial(_describe, solving, problem.figures, per_link)) as describe:
        for done, (design, totals, values) in enumerate(describe(front), 1):
            rows[design] = totals
            if values is not None:
                kept[design] = values
            progress("Describing the best designs", done, len(front))
    if (today := problem.space.today) in rows:  # To the last digit, so that it meets a limit of 100%.
        rows[today], kept[today] = list(problem.today_figures.values()), _per_link(evaluator, problem.today)
    objectives = list(problem.settings.objectives)
    figures = pd.DataFrame(rows.values(), columns=problem.figures).assign(choices=pd.Series(list(rows)))
    figures = figures.sort_values([*objectives, "construction_cost"])  # Of equals, the cheapest stays.
    unbeaten = clearly_unbeaten(figures[objectives].to_numpy(), evaluator.noise)
    return figures[unbeaten].reset_index(drop=True), kept


def _with_decisions(problem: RoadProblem, figures: pd.DataFrame, choices: dict[str, Choices]) -> pd.DataFrame:
    options = np.array(list(choices.values()))
    types = {name: np.array(each)[options[:, at]] for at, (name, each) in enumerate(problem.option_types.items())}
    return pd.DataFrame({"design": list(choices), **figures, **types, "changes": np.count_nonzero(options, axis=1)})
