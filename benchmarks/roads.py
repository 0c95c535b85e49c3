"""Road design: the searches on the small case, and the time that the Almelo-like example takes."""

from typing import Any

import numpy as np

import geotransit
from benchmarks.measure import ROOT, table
from geotransit.design.roads.problem import RoadProblem
from geotransit.design.roads.search.methods import compare_methods
from geotransit.model.journal import keep_journal
from geotransit.search.choice import clearly_unbeaten
from geotransit.studies.context import Context
from geotransit.studies.roads.study import read_problem
from geotransit.studies.scenario import load_scenario

NAMES = {"auto": "Default", "nsga2": "NSGA-II", "annealing": "Annealing"}
_PUBLISHED = {"auto": "", "nsga2": "96.4%", "annealing": "96.8%"}


def example_problem(name: str, overrides: dict[str, Any] | None = None) -> RoadProblem:
    with keep_journal():
        return read_problem(Context(load_scenario(ROOT / "scenarios" / f"{name}.toml", overrides)))


def small_case(seeds: int, overrides: dict[str, Any] | None = None) -> tuple[int, list[Any]]:
    """The size of the true front, and each method's means over the seeds."""
    problem = example_problem("small-town-roads", overrides)
    scores = {design: problem.evaluator(design) for design in problem.space.all_designs(most=360)}
    points = np.array([score.objectives for score in scores.values()])
    front = points[clearly_unbeaten(points, problem.evaluator.noise)]
    compared = compare_methods(
        lambda designs: map(scores.get, designs),
        problem.space,
        problem.settings,
        range(seeds),
        true_front=front,
        tolerance=problem.evaluator.noise,
    )
    return len(front), list(compared.means().itertuples())


def solve_seconds(quick: bool, workers: int) -> tuple[float, int]:
    overrides = {"road_design.evaluations": 100} if quick else {}
    runs = [
        geotransit.run(ROOT / "scenarios/almelo-roads.toml", overrides=overrides, workers=workers).indicators
        for _ in range(1 if quick else 3)
    ]
    return min(each["solve_seconds"] for each in runs), int(runs[0]["pareto_designs"])


def run(quick: bool) -> str:
    seeds = 2 if quick else 100
    size, means = small_case(seeds)
    other_size, other_means = small_case(seeds, {"road_design.link_types": "example:almelo-like/link_types.csv"})
    found = [
        (
            NAMES[row.method],
            f"{row.front_share:.1%}",
            "at least 95%" if _PUBLISHED[row.method] else "",
            _PUBLISHED[row.method],
            f"{row.hypervolume_share:.2%}",
            f"{other.front_share:.1%}",
        )
        for row, other in zip(means, other_means, strict=True)
    ]
    times = {workers: solve_seconds(quick, workers) for workers in (1, 2)}
    timings = [
        (workers, f"{seconds:.1f} s", "at most 6 s" if workers == 2 else "", designs)
        for workers, (seconds, designs) in times.items()
    ]
    header = ("Method", "True front found", "Target", "Published", "Hypervolume", f"Of the front of {other_size}")
    return f"""### The small case

`small-town-roads.toml` (synthetic) has 360 designs, of which {size} are on the true front. Each method evaluates 200,
with the settings in table 8 of Possel et al. (2016); these are means over {seeds} seeds. The published figures are for
the paper's own network, whose front has 12 designs. The share found depends on the size of the front: the last
column is for the same town with the built-in risks, which differ by lanes and put {other_size} designs on the front.

{table(header, found)}

### The Almelo-like example

`solve_seconds` of `almelo-roads.toml` (synthetic), the least of {1 if quick else 3} runs. It covers the search, of
three equilibria per design, and the front's figures for the map. The paper's run of 2,000 designs took 32 hours.

{table(("Threads", "Solving", "Target", "Designs on the front"), timings)}
"""
