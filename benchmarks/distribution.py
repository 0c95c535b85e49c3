"""Trip distribution: the speed of each model, and how near ANSA comes to the exact front."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from benchmarks.measure import ROOT, table, timed
from geotransit.demand.fuzzy.forecast import fuzzy_forecast
from geotransit.demand.fuzzy.inputs import Conditions, FuzzySettings
from geotransit.demand.gravity.model import GravitySettings, calibrate_gravity, gravity
from geotransit.demand.three_objective.front import FrontSettings, trip_front
from geotransit.demand.three_objective.problem import OBJECTIVES, Query
from geotransit.formats.matrices.reader import read_matrix
from geotransit.model.journal import keep_journal
from geotransit.model.labels import labels
from geotransit.model.zones.matrices import labelled, with_intrazonal

TITLE = "Trip distribution"
BETA = 0.15
# Maadi (2017), figure 5: the best of each objective in a run.
PAPER = {"Paper, best run": (488_909, 538_626, 117), "Paper, 100 × 1,000": (488_945, 539_258, 222)}


def region(zones: int, trips_per_zone: float, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Synthetic trips and km: uneven zones strewn over 60 km by 60, with Poisson counts about a gravity model."""
    rng, ids = np.random.default_rng(seed), labels(range(1, zones + 1))
    places = np.random.default_rng(0).uniform(0, 60, (zones, 2))
    km = with_intrazonal(labelled(cdist(places, places), ids))
    ends = (pd.Series(trips_per_zone * rng.lognormal(0, spread, zones), ids) for spread in (0.5, 1.0))
    expected = gravity(*ends, km, GravitySettings(beta=BETA)).trips
    return labelled(rng.poisson(expected).astype(float), ids), km


def _miss(trips: pd.DataFrame, observed: pd.DataFrame) -> float:
    return max(np.abs(trips.to_numpy().sum(axis) / observed.to_numpy().sum(axis) - 1).max() for axis in (0, 1))


def _gravity(zones: int) -> list[tuple[str, ...]]:
    observed, km = region(zones, 2000)
    ends = observed.sum(axis=1), observed.sum()
    fitting, curve = timed(lambda: calibrate_gravity(observed, km))
    applying, model = timed(lambda: gravity(*ends, km, curve))
    return [
        (f"Gravity, {zones:,} zones", f"{applying:.1f}", f"totals met to {_miss(model.trips, observed):.0e}"),
        ("The same, with calibration", f"{fitting + applying:.1f}", f"beta {curve.beta:.4f}, true {BETA}"),
    ]


def _front(zones: int) -> list[tuple[str, ...]]:
    observed, km = region(zones, 2000)
    settings = FrontSettings(observed_zeros=0.5)  # Every pair is open, which is the slower case.
    seconds, front = timed(lambda: trip_front(observed, km, settings))
    worst = max(_miss(front.matrix(name), observed) for name in (*OBJECTIVES, "compromise"))
    query = Query(max_cost=0.8 * (observed * km).sum(axis=None))
    asking, _ = timed(lambda: trip_front(observed, km, FrontSettings(observed_zeros=0.5, points=3, queries=(query,))))
    return [
        (
            f"Exact front, {zones:,} zones",
            f"{seconds:.1f}",
            f"{len(front.designs)} points; totals met to {worst:.0e}",
        ),
        ("The three minima and one query", f"{asking:.1f}", "closest to observed at 20% less cost"),
    ]


def _fuzzy(zones: int) -> list[tuple[str, ...]]:
    observed, present, future = {}, {}, {}
    for seed, name in enumerate(("cars", "vans", "lorries")):
        trips, km = region(zones, 3000 / (1 + seed), seed)
        growth = np.random.default_rng(seed).uniform(1.0, 1.3, (2, zones))
        rows, columns = trips.sum(axis=1) * growth[0], trips.sum() * growth[1]
        observed[name], present[name] = trips, Conditions(trips.sum(axis=1), trips.sum(), km)
        future[name] = Conditions(rows, columns * rows.sum() / columns.sum(), 0.9 * km)
    free = fuzzy_forecast(observed, present, future, FuzzySettings(tolerance_share=0.05, folds=0, pair_factors=True))
    load = sum(free.future.trips.values())
    capacity = load * np.where(load >= np.sort(load, axis=None)[-zones // 3], 0.97, 1.5) + 1
    lines = []
    for title, pair_factors in (
        (f"Fuzzy forecast, {zones} zones, 3 commodities", False),
        ("The same, with pair factors", True),
    ):
        settings = FuzzySettings(tolerance_share=0.05, pair_factors=pair_factors)
        seconds, forecast = timed(
            lambda settings=settings: fuzzy_forecast(observed, present, future, settings, future_capacity=capacity)
        )
        year = forecast.future
        outcome = f"lambda {year.satisfaction:.3f}, bound {year.bound:.3f}; {year.capacities['full'].sum()} full pairs"
        lines.append((title, f"{seconds:.1f}", outcome))
    return lines


def _ansa(iterations: int, seeds: int) -> str:
    folder = ROOT / "networks" / "hong-kong"
    observed, cost = read_matrix(folder / "observed.csv"), read_matrix(folder / "cost.csv", kind="cost")
    trip_front(observed, cost, FrontSettings(method="ansa", iterations=1))  # Compiles the operators.

    def best(settings: FrontSettings, seed: int = 0) -> list[float]:
        seconds, front = timed(lambda: trip_front(observed, cost, settings, seed=seed))
        return [*front.designs[list(OBJECTIVES)].min(), seconds]

    runs = np.array([best(FrontSettings(method="ansa", iterations=iterations), seed) for seed in range(seeds)])
    plain = FrontSettings(method="ansa", iterations=iterations, extreme_share=0)
    found = {
        "Exact": best(FrontSettings()),
        f"ANSA, median of {seeds} seeds": np.median(runs, axis=0),
        "ANSA, best in each column": runs.min(axis=0),
        "ANSA, worst in each column": runs.max(axis=0),
        "ANSA with `extreme_share = 0`, median": np.median([best(plain, seed) for seed in range(seeds)], axis=0),
    }
    rows = [(name, *(f"{value:,.0f}" for value in values[:3]), f"{values[3]:.1f}") for name, values in found.items()]
    rows += [(name, *(f"{value:,}" for value in values), "") for name, values in PAPER.items()]
    return table(("", "Least entropy term", "Least cost", "Least deviation", "Seconds"), rows)


def run(quick: bool) -> str:
    iterations = 30 if quick else 1000
    with keep_journal():
        speeds = [*_gravity(300 if quick else 5000), *_front(40 if quick else 1000), *_fuzzy(12 if quick else 100)]
        ansa = _ansa(iterations, 1 if quick else 5)
    return f"""### Trip distribution

Synthetic regions, 60 km across, with Poisson counts about a gravity model. Times cover the solve, not reading or
writing files. The fuzzy forecast includes models P and F, both bounds and five folds of left-out pairs; every pair has
a capacity, and the busiest are 3% short.

{table(("Task", "Seconds", "Outcome"), speeds)}

### ANSA on Hong Kong

Population 100, {iterations:,} iterations, once compiled. ANSA keeps every cell at 1 or more, under which the least
cost is 537,080.

{ansa}"""
