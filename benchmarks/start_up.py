"""Whole processes, as a user meets them."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measure import ROOT, table, timed


def _python(*arguments: object, **environment: str) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, cwd=ROOT, env=os.environ | environment, check=True, capture_output=True)


def run(quick: bool) -> str:
    with tempfile.TemporaryDirectory() as name:
        folder, command = Path(name), partial(_python, "-m", "geotransit")
        traffic = ("run", "scenarios/sioux-falls-traffic.toml", "--out", folder / "traffic")
        jobs = [
            ("`geotransit --help`", partial(command, "--help"), 5),
            ("`geotransit run` on Sioux Falls, with every export", partial(command, *traffic), 5),
        ]
        if not quick:
            demo = partial(command, "demo", "--out", folder / "maps", NUMBA_CACHE_DIR=str(folder / "compiled"))
            jobs += [
                ("`geotransit demo` on first use, compilation included", demo, 1),
                ("`geotransit demo` again", demo, 1),
            ]
        libraries = timed(partial(_python, "-c", "import geopandas, numba"), 1 if quick else 5)[0]
        rows = []
        for label, job, repeats in jobs:
            seconds = timed(job, 1 if quick else repeats)[0]
            rows.append((label, f"{seconds:.2f} s", f"{seconds / libraries:.1f}"))
    method = (
        "Wall-clock time of the whole process; the best of five for the short ones. The ratio is to a process that "
        f"only imports geopandas and numba ({libraries:.2f} s)."
    )
    return f"{method}\n\n{table(['Command', 'Time', 'Ratio'], rows)}"
