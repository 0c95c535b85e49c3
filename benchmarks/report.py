"""The report: its size, the time until it can be used, and the cost of writing it."""

import os
import shutil
import statistics
import tempfile
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from playwright.sync_api import Browser, sync_playwright

import geotransit
from benchmarks.measure import SHARED, table, timed
from geotransit.model.presentation import Alternatives, Style, View
from geotransit.model.result import Layer, Result
from geotransit.report.page import render_report

_USUAL_LINKS = 25_000
_UNTIL_READY = """new Promise((done) => {
  const check = () => (document.body.dataset.ready ? done(performance.now()) : setTimeout(check, 5));
  check();
})"""
_SWITCH_VIEW = """new Promise((done) => {
  const started = performance.now();
  document.querySelectorAll("#views input")[1].click();
  requestAnimationFrame(() => setTimeout(() => done(performance.now() - started)));
})"""


@contextmanager
def chromium() -> Iterator[Browser]:
    """A browser that can reach no other machine."""
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=next(filter(None, map(shutil.which, names)), None),
            args=["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"],
        )


def generated_result(link_count: int, design_count: int = 0) -> Result:
    """A bent street grid of one-way links, so that none shares its shape, with random traffic on every link."""
    random = np.random.default_rng(1)
    side = int(np.ceil(np.sqrt(link_count / 2)))
    number = np.arange(link_count)
    cell, northward = np.divmod(number, 2)
    start = np.column_stack(np.divmod(cell, side))
    along = np.linspace(0, 1, 5)[None, :, None] * np.column_stack([1 - northward, northward])[:, None, :]
    points = (start[:, None, :] + along + random.normal(0, 0.04, along.shape)) * 0.001 + (-51.2, -30.1)
    measures = {
        name: random.lognormal(4, 1.3, link_count) for name in ("flow", "capacity", "speed", "co", "nox", "pm", "co2")
    }
    names = [f"Street {each}" for each in np.where(northward, start[:, 0], side + start[:, 1])]
    links = gpd.GeoDataFrame(
        {"link_id": number, "name": names, **measures}, geometry=shapely.linestrings(points), crs=4326
    )
    layer = Layer(links, "Roads", "link_id", "name", tuple(measures), directed=True)
    views = tuple(View(name, (Style("links"), Style("links", name, size="flow"))) for name in measures)
    result = Result("Generated network", layers={"links": layer}, views=views)
    if not design_count:
        return result
    designs = pd.DataFrame(random.random((design_count, 2)), columns=["cost", "hours"]).assign(
        design=range(design_count)
    )
    for name in ("flow", "co"):
        layer.by_design[name] = pd.DataFrame(
            measures[name][:, None] * random.normal(1, 0.03, (link_count, design_count))
        )
    return replace(result, tables={"designs": designs}, alternatives=Alternatives(("cost", "hours"), "0"))


def _in_browser(browser: Browser, result: Result, repeats: int) -> tuple[float, float, float]:
    """Megabytes, and the median seconds until usable and to switch the view."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        megabytes = path.write_bytes(render_report(result).encode()) / 1e6
        for _ in range(repeats):
            page = browser.new_page(viewport={"width": 1400, "height": 900})
            page.goto(path.as_uri())
            times.append((page.evaluate(_UNTIL_READY), page.evaluate(_SWITCH_VIEW)))
            page.close()
    usable, switch = (statistics.median(column) / 1000 for column in zip(*times, strict=True))
    return megabytes, usable, switch


def _writing(link_count: int) -> tuple[float, float, float]:
    result = generated_result(link_count)
    seconds, page = timed(lambda: render_report(result), repeats=2)
    tracemalloc.start()
    render_report(result)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6, len(page) / 1e6


def run(quick: bool) -> str:
    usual = _USUAL_LINKS // (50 if quick else 1)
    cases = [
        (f"Generated, {4 * usual:,} links", generated_result(4 * usual)),
        (f"Generated, {usual:,} links × 40 designs", generated_result(usual, 40)),
    ]
    if not quick:
        city = geotransit.run(SHARED / "scenarios" / "porto-alegre-traffic.toml")
        cases.insert(0, (f"Porto Alegre traffic, {len(city.layers['links'].frame):,} links", city))
    rows = []
    with chromium() as browser:
        for name, result in cases:
            megabytes, usable, switch = _in_browser(browser, result, 1 if quick else 3)
            rows.append((name, f"{megabytes:.2f}", f"{usable:.2f}", f"{switch:.2f}"))
    small, large = _writing(usual), _writing(10 * usual)
    writing = [
        (f"{usual:,}", *(f"{value:.2f}" for value in small)),
        (f"{10 * usual:,}", *(f"{value:.2f}" for value in large)),
        ("Ratio", *(f"{ten / one:.1f}" for one, ten in zip(small, large, strict=True))),
    ]
    return "\n\n".join(
        [
            "### Opening a report",
            "Headless Chromium at 1400 × 900 opens the file from disk; the median of three fresh pages. A report is "
            "usable once the whole network is painted and the page answers. The generated networks have random values "
            "on every link, in two columns for every design, which is the worst case for size.",
            table(("Report", "MB", "Usable after, s", "Switching the view, s"), rows),
            "### Writing a report",
            "A generated network at a city's size and at ten times that. Memory is the peak that `tracemalloc` sees "
            "above the result itself, which leaves out the geometry library's own.",
            table(("Links", "Seconds", "Peak MB", "Page MB"), writing),
        ]
    )
