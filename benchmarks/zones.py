"""Zone loading: how much Porto Alegre's traffic depends on the number of its zones."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import geotransit as gt
from benchmarks.measure import SHARED, table
from geotransit.demand.gravity.feedback import zone_costs
from geotransit.formats.layers.zones import zone_column
from geotransit.formats.zones.sums import estimate_people
from geotransit.model.journal import keep_journal
from geotransit.model.roads.network import empty_road_minutes

TITLE = "Zones and their loading"


class Traffic(NamedTuple):
    origins: int
    delay_hours: float
    km: np.ndarray  # Vehicle-km on each road link.
    seconds: float


def traffic(roads: gt.RoadNetwork, hexagons: gt.Zones, count: int, *, spread: bool, **loading: int) -> Traffic:
    """Merge, connect, distribute and assign, as a scenario with these illustrative rates would."""

    def trip_ends(zones: gt.Zones) -> pd.DataFrame:
        sent, jobs = 0.08 * zone_column(zones, "population"), zone_column(zones, "jobs")
        return pd.DataFrame({"productions": sent, "attractions": jobs * sent.sum() / jobs.sum()})

    started, fine = time.process_time(), trip_ends(hexagons)
    zones = gt.merge_zones(hexagons, count, fine.sum(axis=1) if spread else None)
    network = gt.connect_zones(roads, zones, spread=spread, trip_ends=fine, **loading)
    ends, cost = trip_ends(zones), zone_costs(gt.skim(network), intrazonal=True)
    trips = gt.gravity(ends["productions"], ends["attractions"], cost, gt.GravitySettings(beta=0.1)).trips
    links = gt.assign(network, trips, gt.AssignmentSettings(gap=1e-5)).links.query("not connector")
    waits = links["minutes"] - empty_road_minutes(links)
    km = (links["flow"] * links["length_km"]).to_numpy()
    return Traffic(len(network.graph.arcs.origin), links["flow"] @ waits / 60, km, time.process_time() - started)


def row(name: str, found: Traffic, fine: Traffic) -> tuple[str, ...]:
    moved = np.abs(found.km - fine.km).sum() / (2 * fine.km.sum())
    return (
        name,
        f"{found.origins:,}",
        f"{found.delay_hours:,.0f} ({found.delay_hours / fine.delay_hours - 1:+.1%})",
        f"{found.km.sum():,.0f} ({found.km.sum() / fine.km.sum() - 1:+.1%})",
        f"{moved:.0%}",
        f"{found.seconds / fine.seconds:.2f}",
    )


def estimate(hexagons: gt.Zones, extract: Path) -> str:
    """How near residents and jobs from OpenStreetMap come to those counted."""
    shapes = hexagons.with_frame(hexagons.frame[["zone_id", "geometry"]])
    guessed, districts = estimate_people(shapes, extract).frame, gt.merge_zones(shapes, 80).members.to_numpy()
    rows = []
    for name in ("population", "jobs"):
        both = pd.DataFrame({"counted": hexagons.frame[name].fillna(0), "guessed": guessed[name]})
        fits = (each["counted"].corr(each["guessed"]) for each in (both, both.groupby(districts).sum()))
        rows.append((name.title(), *(f"{total:,.0f}" for total in both.sum()), *(f"{fit:.2f}" for fit in fits)))
    return table(("", "Counted", "Estimated", "Correlation by hexagon", "In 80 districts"), rows)


def run(quick: bool) -> str:
    folder = SHARED / "data" / "porto-alegre"
    with keep_journal():
        roads = gt.read_network(folder / "poa_osm.pbf")
        hexagons = gt.read_zones(folder / "poa_zones.geojson", gt.ZoneOptions(id="id"))
        every = 100 if quick else len(hexagons.ids)
        traffic(roads, hexagons, 2, spread=False)  # Loads the compiled solver.
        fine = traffic(roads, hexagons, every, spread=True)
        cases = {"80, spread, `origins = 80`": (80, True, {"origins": 80}), "80, on centroids": (80, False, {})}
        if not quick:
            cases = {f"{count}, spread": (count, True, {}) for count in (300, 80, 30)} | cases
            cases[f"{every:,}, on centroids"] = every, False, {}
        rows = [row(f"{every:,}, spread", fine, fine)]
        for name, (count, spread, loading) in cases.items():
            rows.append(row(name, traffic(roads, hexagons, count, spread=spread, **loading), fine))
        estimated = estimate(hexagons, folder / "poa_osm.pbf")
    header = ("Zones", "Origins", "Delay, vehicle-hours", "Vehicle-km", "On other links", "Time")
    return f"""### {TITLE}

Porto Alegre's peak hour with illustrative trip rates, to a gap of 1e-5, each row against the first. Zones that load on
centroids are merged by distance, and the others by trips. Delay is the time lost to other traffic. "On other links" is
half the sum of the links' differences in vehicle-km. Time is processor time for merging, connecting, distributing and
assigning.

{table(header, rows)}

Residents and jobs estimated from OpenStreetMap, against the hexagons' own. This extract has hardly any buildings or
land use, so the estimate rests on streets, its weakest evidence.

{estimated}"""
