"""Bus headways: the exact optimum, the genetic algorithms against it, a real city, and growth with size."""

import io
import multiprocessing
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import ROOT, SHARED, table, timed
from geotransit.design.headways.optimise import optimise_headways
from geotransit.design.headways.settings import GeneticSettings, HeadwaySettings
from geotransit.formats.transit.reader import read_transit
from geotransit.formats.transit.stop_table import read_stop_counts
from geotransit.model.journal import keep_journal
from geotransit.model.transit.counts import with_counts
from geotransit.model.transit.network import TransitNetwork, transit_network
from geotransit.search.workers import Workers
from geotransit.studies.importing import import_network
from geotransit.studies.scenario import load_scenario

METHODS = {
    "pga": "islands and tabu search",
    "cga": "islands",
    "sga-l": "one population, tabu search",
    "sga": "one population",
    "moga": "islands, ranked on both costs",
}


def run(quick: bool) -> str:
    with keep_journal(), tempfile.TemporaryDirectory() as folder:
        network, settings = _dalian()
        parts = [_exact(network, settings), _genetic(network, settings, quick)]
        parts += [] if quick else [_porto_alegre(Path(folder))]
        return "\n\n".join([*parts, _growth(network, settings, Path(folder), quick)])


def _dalian() -> tuple[TransitNetwork, HeadwaySettings]:
    tables, folder = load_scenario(ROOT / "scenarios/dalian-headways.toml").tables, ROOT / "networks/dalian-like"
    network = read_transit(folder / "gtfs", tables["transit"])
    return with_counts(network, read_stop_counts(folder / "counts.csv")), tables["headways"]


def _exact(network: TransitNetwork, settings: HeadwaySettings) -> str:
    cases = {
        "As in the example, 60 to 900 s": {},
        "60 to 3,600 s": {"max_minutes": 60},
        "60 to 3,600 s, riders may be left behind": {"max_minutes": 60, "serve_all": False},
    }
    rows = []
    for name, change in cases.items():
        seconds, plans = timed(partial(optimise_headways, network, settings.model_copy(update=change)), repeats=3)
        rows.append((name, f"{plans.optimum:,.0f}", f"{seconds:.2f}", "1"))
    return (
        "### The exact optimum\n\n"
        "`optimise_headways` on the synthetic Dalian-like network (89 lines, 4,130 buses), on one thread, once "
        "compiled. It includes the cost tables, today's plan and the plan for an unlimited fleet.\n\n"
        + table(("Headways", "Weighted cost", "Seconds", "Target"), rows)
    )


def _genetic(network: TransitNetwork, settings: HeadwaySettings, quick: bool) -> str:
    genetic, seeds = GeneticSettings(generations=20 if quick else 2000), range(1 if quick else 10)
    settings = settings.model_copy(update={"max_minutes": 60, "genetic": genetic})

    def search(method: str, seed: int, threads: int = 1) -> tuple[float, float]:
        chosen = settings.model_copy(update={"method": method})
        seconds, plans = timed(partial(optimise_headways, network, chosen, workers=Workers(threads), seed=seed))
        return 100 * (plans.optimised.totals["weighted_cost"] / plans.optimum - 1), seconds

    search("pga", 0)  # Compiles.
    rows = []
    for method, meaning in METHODS.items():
        with Workers(2).running(partial(search, method)) as each:
            gaps, seconds = np.array(list(each(seeds))).T
        figures = (gaps.min(), gaps.mean(), gaps.max())
        rows.append((f"`{method}`", meaning, *(f"{gap:.2f}%" for gap in figures), f"{np.median(seconds):.1f}"))
    today = optimise_headways(network, settings)
    alone, paired = (search("pga", 0, threads)[1] for threads in (1, 2))
    return (
        "### Genetic algorithms against the optimum\n\n"
        f"The same network and weights, 60 to 3,600 s, with the paper's settings: {genetic.generations:,} generations "
        f"of 320 plans, over {len(seeds)} seeds, each on one thread. Figures are the weighted cost above the proven "
        f"optimum; today's timetable is {today.today.totals['weighted_cost'] / today.optimum - 1:.2%} above it.\n\n"
        + table(("Method", "Has", "Best", "Mean", "Worst", "Seconds per run"), rows)
        + f"\n\nWith its islands on two threads, `pga` takes {paired:.1f} s against {alone:.1f} s on one."
    )


def _porto_alegre(folder: Path) -> str:
    scenario = SHARED / "scenarios/porto-alegre-headways.toml"
    command = [sys.executable, "-m", "geotransit", "run", scenario, "--out", folder / "porto-alegre"]
    seconds, _ = timed(partial(subprocess.run, command, cwd=ROOT, check=True, capture_output=True), repeats=2)
    return (
        "### A real feed\n\n"
        "Porto Alegre as a whole process, once compiled: reading 130,000 stop times, a gravity model on 300 zones, two "
        "assignments, the optimum for 192 directions, the new feed, the layers and the report.\n\n"
        + table(("Seconds", "Target"), [(f"{seconds:.1f}", "60")])
    )


def _growth(network: TransitNetwork, settings: HeadwaySettings, folder: Path, quick: bool) -> str:
    times = 2 if quick else 10
    source = SHARED / "data" / ("gtfs/caltrain-2017-07-24.zip" if quick else "porto-alegre/poa_eptc.zip")
    settings = settings.model_copy(update={"max_minutes": 15 if quick else 60, "serve_all": False})

    jobs = {
        f"Import of {source.name}": [partial(_imported, _larger_feed(source, folder, n)) for n in (1, times)],
        "Optimum of the Dalian-like network": [
            partial(optimise_headways, _larger_network(network, n), settings) for n in (1, times)
        ],
    }
    rows = []
    for name, sizes in jobs.items():
        seconds = [timed(sizes[0], repeats=1 if quick else 3)[0], timed(sizes[1])[0]]
        memory = [_peak_megabytes(job) for job in sizes]
        rows.append(
            (
                name,
                *(f"{each:.2f}" for each in seconds),
                f"{seconds[1] / seconds[0]:.1f}",
                *(f"{each:,.0f}" for each in memory),
                f"{memory[1] / memory[0]:.1f}",
                f"{times}",
            )
        )
    return (
        "### Growth with size\n\n"
        f"The larger feed is {times} copies of every row; the larger network is {times} copies of every line, with "
        "other riders, sharing one fleet. Memory is what the job adds to a fresh process at its peak.\n\n"
        + table(("Job", "Seconds", f"At {times}×", "Ratio", "MB", f"At {times}×", "Ratio", "Target ratio"), rows)
    )


def _imported(feed: Path) -> None:
    import_network(feed, feed.with_suffix(".gpkg"))
    feed.with_suffix(".gpkg").unlink()


def _peak_megabytes(job: Callable[[], object]) -> float:
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    with ProcessPoolExecutor(1, context) as fresh:
        return fresh.submit(_added_megabytes, job).result()


def _added_megabytes(job: Callable[[], object]) -> float:
    def megabytes(name: str) -> float:
        return int(Path("/proc/self/status").read_text().partition(f"{name}:")[2].split()[0]) / 1024

    before = megabytes("VmRSS")
    with keep_journal():
        job()
    return megabytes("VmHWM") - before


def _copies(frame: pd.DataFrame, times: int) -> pd.DataFrame:
    ids = frame.columns.intersection(["route_id", "trip_id", "stop_id", "shape_id", "service_id"])
    copies = (frame.assign(**{name: frame[name] + f"~{copy}" for name in ids}) for copy in range(times))
    return pd.concat(copies, ignore_index=True)


def _larger_feed(source: Path, folder: Path, times: int) -> Path:
    path = folder / f"times-{times}.zip"
    with zipfile.ZipFile(source) as small, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as large:
        for name in small.namelist():
            frame = pd.read_csv(io.BytesIO(small.read(name)), dtype=str, na_filter=False)
            large.writestr(name, _copies(frame, times).to_csv(index=False))
    return path


def _larger_network(network: TransitNetwork, times: int) -> TransitNetwork:
    stops, calls, routes = (_copies(frame, times) for frame in (network.stops, network.calls, network.routes))
    larger = transit_network(stops, calls, routes, network.window)
    scale = np.random.default_rng(0).uniform(0.85, 1.15, len(routes))[larger.call_direction]
    riders = {name: larger.calls[name] * scale for name in ("boardings", "alightings")}
    return replace(larger, calls=larger.calls.assign(**riders))
