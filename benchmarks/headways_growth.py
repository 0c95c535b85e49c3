"""How the time and memory of transit work grow with the size of the network."""

import io
import multiprocessing
import tempfile
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.headways import dalian
from benchmarks.measure import SHARED, table, timed
from geotransit.design.headways.optimise import optimise_headways
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.model.journal import keep_journal
from geotransit.model.transit.network import TransitNetwork, transit_network
from geotransit.studies.importing import import_network

TITLE = "Bus networks ten times as large"


def run(quick: bool) -> str:
    with keep_journal(), tempfile.TemporaryDirectory() as folder:
        return _growth(*dalian(), Path(folder), quick)


def _growth(network: TransitNetwork, settings: HeadwaySettings, folder: Path, quick: bool) -> str:
    times = 2 if quick else 10
    source = SHARED / "data" / ("gtfs/caltrain-2017-07-24.zip" if quick else "porto-alegre/poa_eptc.zip")
    settings = settings.model_copy(update={"max_minutes": 15 if quick else 60, "serve_all": False})

    jobs = {
        f"Import of {source.name}": [partial(_imported, _larger_feed(source, folder, n)) for n in (1, times)],
        "The paper's optimum for the Dalian-like network": [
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
            )
        )
    return (
        f"The larger feed is {times} copies of every row; the larger network is {times} copies of every line, with "
        "other riders, sharing one fleet. Memory is what the job adds to a fresh process at its peak.\n\n"
        + table(("Job", "Seconds", f"At {times}×", "Ratio", "MB", f"At {times}×", "Ratio"), rows)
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
