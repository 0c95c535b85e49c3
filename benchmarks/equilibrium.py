"""The road equilibrium solver: against shortest-path passes, against AequilibraE, warm, and on a real city."""

import statistics
import tempfile
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import geotransit
from benchmarks.measure import SHARED, pass_seconds, table, timed
from benchmarks.peer import solve_with_aequilibrae
from benchmarks.process import in_own_process
from geotransit.assignment.equilibrium import Equilibrium, solve_equilibrium
from geotransit.assignment.link_costs import LinkCosts, beckmann, link_costs
from geotransit.assignment.settings import VehicleClass
from geotransit.formats.roads.tntp import read_tntp_network, read_tntp_trips
from geotransit.model.journal import keep_journal
from geotransit.model.roads.network import RoadNetwork

# The file's name, and the minutes per unit of length.
NETWORKS = {
    "Anaheim": ("Anaheim", 0.0),
    "Barcelona": ("Barcelona", 0.0),
    "Chicago Sketch": ("ChicagoSketch", 0.04),
    "Berlin Center": ("berlin-center", 0.0),
    "Terrassa": ("Terrassa-Asym", 0.0),
}


@cache
def _problem(name: str) -> tuple[RoadNetwork, LinkCosts, pd.DataFrame]:
    stem, per_length = NETWORKS[name]
    with keep_journal():
        network = read_tntp_network(SHARED / f"data/tntp/{stem}_net.tntp", length_unit="km")
        trips = read_tntp_trips(SHARED / f"data/tntp/{stem}_trips.tntp")
    return network, link_costs(network, minutes_per_km=per_length), trips


def _timed_solve(name: str, gap: float, threads: int, **changes: object) -> tuple[float, Equilibrium]:
    network, costs, trips = _problem(name)
    solve = partial(solve_equilibrium, network.graph, changes.pop("costs", costs), trips.to_numpy())
    seconds, solved = timed(partial(solve, gap=gap, threads=threads, **changes), 2 if len(costs.fixed) > 10_000 else 5)
    if solved.relative_gap > gap:
        raise RuntimeError(f"{name} stopped at a gap of {solved.relative_gap:.1e}")
    return seconds, solved


def _passes(names: list[str]) -> str:
    rows = []
    for name in names:
        one_pass = pass_seconds(_problem(name)[0])
        gap = 1e-8 if name == "Terrassa" else 1e-10
        (alone, _), (together, solved) = (_timed_solve(name, gap, threads) for threads in (1, 2))
        times = (f"{one_pass:.3f} s", f"{together:.3f} s", f"{alone / one_pass:.1f}", f"{together / one_pass:.1f}")
        rows.append((name, solved.iterations, *times))
    header = [
        "Network",
        "Sweeps",
        "One pass",
        "Solve, 2 threads",
        "Passes, 1 thread",
        "Passes, 2 threads",
    ]
    return f"""### To a gap of 1e-10

A pass is one call of SciPy's Dijkstra from all zones of the same network. Each time is the best of several.
Terrassa, read with the plain BPR function, is severely congested, and is solved to 1e-8.

{table(header, rows)}"""


def _peer(names: list[str], gap: float) -> str:
    rows = []
    for name in names:
        network, costs, trips = _problem(name)
        ours, solved = _timed_solve(name, gap, 2)
        # It takes the cost of distance as a toll, at a value of time of one unit a minute.
        tolled, classes = (
            replace(network, links=network.links.assign(toll=costs.fixed)),
            {"car": VehicleClass(value_of_time=60)},
        )
        links, reached, theirs = solve_with_aequilibrae(tolled, {"car": trips}, gap, classes=classes, threads=2)
        flow = links["PCE_tot"].reindex(range(1, len(costs.fixed) + 1)).fillna(0).to_numpy()
        above = beckmann(costs, flow) / beckmann(costs, solved.flow) - 1
        rows.append(
            (name, f"{ours:.3f} s", f"{theirs:.1f} s", f"{reached:.1e}", f"{above:+.0e}", f"{theirs / ours:,.0f}")
        )
    header = ["Network", "geotransit", "AequilibraE", "Its gap", "Its objective against ours", "Times faster"]
    return f"""### Against AequilibraE

Both solve to a gap of {gap:.0e} on two threads, AequilibraE by biconjugate Frank-Wolfe. Setting up is not timed.

{table(header, rows)}"""


def _warm(names: list[str]) -> str:
    rows = []
    for name in names:
        costs, base = _problem(name)[1], _timed_solve(name, 1e-6, 2)[1]
        trials = []
        for seed in range(3 if len(costs.fixed) > 10_000 else 7):
            capacity = costs.capacity.copy()
            changed = np.random.default_rng(seed).choice(
                np.flatnonzero(costs.alpha), len(capacity) // 100, replace=False
            )
            capacity[changed] *= np.resize([0.75, 1.25], len(changed))
            again = partial(_timed_solve, name, 1e-6, 2, costs=costs._replace(capacity=capacity))
            trials.append((again()[0], again(start=base)[0]))
        cold, warm = map(statistics.median, zip(*trials, strict=True))
        ratios = sorted(slow / fast for slow, fast in trials)
        spread = f"{statistics.median(ratios):.1f} ({ratios[0]:.1f} to {ratios[-1]:.1f})"
        rows.append((name, f"{cold:.3f} s", f"{warm:.3f} s", spread))
    return f"""### Warm start

A random 1% of the links gain or lose a quarter of their capacity. The changed network is solved to 1e-6 on two threads,
from nothing and from the earlier solution. Medians over several draws, with the range.

{table(["Network", "Cold", "Warm", "Times faster"], rows)}"""


def run_city() -> float:
    with tempfile.TemporaryDirectory() as folder:
        result = geotransit.run(SHARED / "scenarios/porto-alegre-traffic.toml", Path(folder) / "result")
    return result.indicators["solve_seconds"]


def _city() -> str:
    geotransit.skim(_problem("Anaheim")[0])  # Compile this too beforehand.
    seconds, gigabytes, solving = in_own_process("benchmarks.equilibrium", "run_city")
    row = (f"{seconds:.0f} s", f"{solving:.1f} s", f"{gigabytes:.2f} GB")
    return f"""### Porto Alegre

One process goes from the OpenStreetMap extract and 1,227 zones, by a gravity model and equilibrium at 1e-5, to the
report and every export.

{table(["Whole process", "Of which solving", "Peak memory"], [row])}"""


def run(quick: bool) -> str:
    _timed_solve("Anaheim", 1e-3, 2)
    if quick:
        return "\n\n".join([_passes(["Anaheim"]), _peer(["Anaheim"], 1e-3), _warm(["Anaheim"])])
    names = ["Barcelona", "Chicago Sketch", "Berlin Center"]
    return "\n\n".join([_passes([*names, "Terrassa"]), _peer(names[:2], 1e-6), _warm(names), _city()])
