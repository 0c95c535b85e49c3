"""Accessibility in Porto Alegre: the time of the study, and its transit times against a search of the timetable."""

import datetime
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import geotransit as gt
from benchmarks.measure import SHARED, table, timed
from benchmarks.timetable_search import earliest, read_calls, rides_of
from geotransit.assignment.transit.graph import transit_graph
from geotransit.model.journal import keep_journal
from geotransit.studies.access.inputs import AccessInputs
from geotransit.studies.context import Context
from geotransit.studies.scenario import load_scenario

TITLE = "Accessibility"
SCENARIO = SHARED / "scenarios" / "porto-alegre-access.toml"


def by_timetable(inputs: AccessInputs, origins: np.ndarray, every: int) -> np.ndarray:
    """Minutes by origin, moment of setting out, and destination, with the study's own walks."""
    network = inputs.transit.today
    graph, count = transit_graph(network, inputs.zones, inputs.walking, inputs.streets), len(network.stops)
    assert isinstance(network.window.date, datetime.date)
    calls = pd.concat([read_calls(path, network.window.date) for path in network.feeds], ignore_index=True)
    places = KDTree(network.stops.geometry.to_crs(4326).get_coordinates().to_numpy())
    away, stop = places.query(calls[["stop_lon", "stop_lat"]].to_numpy())
    # A stop that nothing serves in the window has no walks, and is passed by.
    rides = rides_of(calls[away < 1e-6], stop[away < 1e-6])
    changes = graph.edges.iloc[graph.of_kind["transfer"]].sort_values("tail")
    first_walk = np.searchsorted(changes["tail"] - count, np.arange(count + 1))
    walks = first_walk, changes["head"].to_numpy(), changes["minutes"].to_numpy()
    zone, near, metres = graph.access
    walk, on_foot = metres * 0.06 / inputs.walking.speed_kmh, inputs.on_foot.to_numpy()
    moments = np.arange(network.window.start / 60 + every / 2, network.window.end / 60, every)
    minutes = np.empty((len(origins), len(moments), len(on_foot)))
    for row, origin in enumerate(origins):
        for column, moment in enumerate(moments):
            ready, times = np.full(count, np.inf), on_foot[origin].copy()
            ready[near[zone == origin]] = moment + walk[zone == origin]
            np.minimum.at(times, zone, earliest(rides, ready, *walks)[near] + walk - moment)
            minutes[row, column] = times
    return minutes


def differences(inputs: AccessInputs, modelled: np.ndarray, quick: bool) -> str:
    people, jobs = (each.iloc[:, 0].to_numpy() for each in (inputs.people, inputs.opportunities))
    origins = np.random.default_rng(0).choice(len(people), 10 if quick else 100, p=people / people.sum())
    searched, modelled = by_timetable(inputs, origins, 5 if quick else 1), modelled[origins]
    mean, rows = searched.mean(axis=1), []
    for low, high in ((0, 15), (15, 30), (30, 45), (45, 60), (0, 60)):
        pairs = (low < mean) & (mean <= high) & np.isfinite(modelled)
        gap = modelled[pairs] - mean[pairs]
        reached = ((modelled <= high) @ jobs).mean() / ((searched <= high) @ jobs).mean() - 1
        rows.append(
            (
                f"{low} to {high}",
                f"{pairs.sum():,}",
                f"{gap.mean():+.1f}",
                f"{np.quantile(np.abs(gap), 0.9):.1f}",
                f"{reached:+.0%}",
            )
        )
    header = (
        "Minutes by timetable",
        "Pairs",
        "Mean difference, min",
        "Nine in ten within, min",
        "Jobs within the limit",
    )
    return f"""\
Transit times against a connection scan of the feeds' own trips, from the homes of {len(origins)} residents drawn at
random to every zone, setting out at {searched.shape[1]} moments across the window. Both have the same walks. The scan
stands for a rider who knows the timetable, and its times are averaged over those moments. A positive difference means
that the study's time is longer. The last column is the study's mean of jobs within the row's upper limit, against the
scan's.

{table(header, rows)}"""


def run(quick: bool) -> str:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "result"
        seconds, result = timed(lambda: gt.run(SCENARIO, out, overrides={"zones.merge_to": 100} if quick else {}))
        size = (out / "report.html").stat().st_size / 1e6
    with keep_journal():
        inputs = AccessInputs(Context(load_scenario(SCENARIO, {"zones.merge_to": 100} if quick else {})))
        compared = differences(inputs, result.matrices["minutes_transit"].to_numpy(), quick)
    return f"""\
Jobs by car, by transit and on foot from {len(inputs.zones.ids):,} zones of Porto Alegre take {seconds:.0f} s, from
reading the files to writing the result. The report, with the times between all zones, has {size:.1f} MB.

{compared}"""
