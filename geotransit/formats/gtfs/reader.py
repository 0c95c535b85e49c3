"""A transit network from GTFS feeds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.formats.gtfs.feed import Feed, open_feeds, optional_text
from geotransit.formats.gtfs.patterns import served
from geotransit.formats.gtfs.stops import read_transfers
from geotransit.formats.gtfs.timetable import Timetable, read_timetables
from geotransit.formats.transit.options import TransitOptions
from geotransit.model.errors import listing
from geotransit.model.geometry import WGS84
from geotransit.model.journal import assume, credit, warn
from geotransit.model.transit.network import DIRECTION, TRIP_TYPES, TransitNetwork, joined_lines, transit_network
from geotransit.model.transit.window import Window

_SHAPE_TOLERANCE_DEGREES = 1e-5  # About a metre.


def read_gtfs(paths: Sequence[Path], options: TransitOptions) -> TransitNetwork:
    with open_feeds(paths, options.encoding) as feeds:
        timetables, window = read_timetables(feeds, options)
        parts = [_frames(timetable, window) for timetable in timetables]
        for timetable in timetables:
            _credit(timetable.feed)
    stops, calls, routes, trips, transfers = (
        pd.concat(frames, ignore_index=True) for frames in zip(*parts, strict=True)
    )
    points = gpd.GeoDataFrame(stops, geometry=gpd.points_from_xy(stops["lon"], stops["lat"]), crs=WGS84)
    network = transit_network(points, calls, routes, window, listing(path.name for path in paths))
    branched = network.calls.loc[network.calls["share"] < 1, DIRECTION].drop_duplicates()
    if len(branched):
        assume(f"{len(branched):,} directions have branches or short turns, which keep their shares of the buses.")
    return replace(network, feeds=tuple(paths), trips=trips, transfers=transfers)


def _credit(feed: Feed) -> None:
    agencies = feed.table("agency.txt")
    if agencies and (names := [name for name in optional_text(agencies, "agency_name").unique() if name]):
        credit(f"Timetable: {listing(names, 3)}")


def _frames(timetable: Timetable, window: Window) -> tuple[pd.DataFrame, ...]:
    """Stops, calls, routes, trips and transfers."""
    departures = timetable.departures.sort_values(["route", "direction_id", "seconds"])
    patterns = departures.groupby("pattern").agg(
        route_id=("route_id", "first"), direction_id=("direction_id", "first"), share=("buses", "sum")
    )
    patterns["shape_id"] = _commonest_shapes(timetable)
    direction = patterns.groupby(DIRECTION, sort=False).ngroup()
    patterns = patterns.iloc[np.lexsort((-patterns["share"], direction))]
    patterns["name"] = (patterns.groupby(DIRECTION).cumcount() + 1).astype(str)
    calls = _pattern_calls(timetable)
    by_direction = departures.groupby(DIRECTION, sort=False)
    routes = by_direction.agg(route=("route", "first"), trips=("buses", "sum")).reset_index()
    routes["headway_seconds"] = [_headway(own, window) for _, own in by_direction]
    routes["geometry"] = joined_lines(_lines(timetable, patterns, calls), direction.to_numpy())
    calls = calls.join(patterns, on="pattern")
    calls = calls.assign(pattern=calls["name"], stop_id=timetable.stops["stop_id"].to_numpy()[calls["stop"]])
    routes = routes.join(timetable.routes[["route_name", "mode"]], on="route")
    trips = departures.join(timetable.trips["trip_id"], on="trip").assign(
        pattern=departures["pattern"].map(patterns["name"]),
        offset_seconds=departures["seconds"] - timetable.local(window).start,
    )
    transfers = read_transfers(timetable.feed, timetable.stops[timetable.stops["stop_id"].isin(calls["stop_id"])])
    return timetable.stops, calls, routes, trips[list(TRIP_TYPES)].astype(TRIP_TYPES), transfers


def _headway(own: pd.DataFrame, window: Window) -> float:
    """The window over its trips; but a regular service, such as every 7 minutes, has just that headway."""
    if own["headway"].any():  # A headway that barely reaches into the window is no rarer than one bus in it.
        return min(window.seconds / own["buses"].sum(), max(window.seconds, own["headway"].max()))
    departures = own["seconds"].to_numpy()
    gaps = np.diff(departures)
    regular = len(gaps) > 1 and gaps.min() == gaps.max() > 0 and abs(window.seconds / gaps[0] - len(departures)) < 1
    return float(gaps[0]) if regular else window.seconds / len(departures)


def _pattern_calls(timetable: Timetable) -> pd.DataFrame:
    """The calls of each pattern, with running times averaged over its departures."""
    calls = served(timetable.calls)
    uses = timetable.departures.groupby("trip").agg(pattern=("pattern", "first"), uses=("buses", "sum"))
    last = calls["trip"].diff(-1) != 0
    # Standing time belongs to the run before it, so that the runs add up to the whole trip.
    leaves = calls["departure"].mask(last, calls["arrival"])
    calls = calls.join(uses, on="trip").assign(position=calls.groupby("trip").cumcount())
    calls["seconds"] = -leaves.diff(-1).mask(last) * calls["uses"]
    merged = calls.groupby(["pattern", "position"]).agg(
        stop=("stop", "first"),
        stop_sequence=("sequence", "first"),
        can_board=("can_board", "first"),
        can_alight=("can_alight", "first"),
        seconds=("seconds", "sum"),
        uses=("uses", "sum"),
    )
    # Rounding the clock, not each run, keeps the total exact.
    elapsed = (merged["seconds"] / merged["uses"]).groupby("pattern").cumsum().round(1)
    merged["run_seconds"] = elapsed.groupby("pattern").diff().fillna(elapsed).round(1)
    return merged.reset_index()


def _commonest_shapes(timetable: Timetable) -> pd.Series:
    used = timetable.departures.join(timetable.trips["shape_id"], on="trip")
    counts = used[used["shape_id"] != ""].value_counts(["pattern", "shape_id"]).reset_index()
    return counts.drop_duplicates("pattern").set_index("pattern")["shape_id"]


def _lines(timetable: Timetable, patterns: pd.DataFrame, calls: pd.DataFrame) -> np.ndarray:
    """Each pattern's shape, or else a line through its stops."""
    places = timetable.stops[["lon", "lat"]].to_numpy()[calls["stop"]]
    lines = shapely.linestrings(places, indices=calls["pattern"].to_numpy())[patterns.index]
    wanted = pd.Index(patterns["shape_id"].dropna().unique())
    shapes = _shapes(timetable.feed, wanted)
    if missing := len(wanted) - len(shapes):
        warn(f"{timetable.feed.name}: {missing:,} shapes are not in shapes.txt; those trips are drawn stop to stop.")
    return np.array([shapes.get(name, line) for name, line in zip(patterns["shape_id"], lines, strict=True)])


def _shapes(feed: Feed, wanted: pd.Index) -> dict[str, shapely.LineString]:
    blocks = [np.empty((0, 4))]
    for block in feed.blocks("shapes.txt") if len(wanted) else ():
        shape = wanted.get_indexer(block.text("shape_id"))
        columns = [block.column(f"shape_pt_{name}") for name in ("sequence", "lon", "lat")]
        blocks.append(np.column_stack([shape[shape >= 0], block.rows(shape >= 0).number_block(columns, negative=True)]))
    points = np.concatenate(blocks)
    points = points[np.lexsort((points[:, 1], points[:, 0]))]
    numbers, begins = np.unique(points[:, 0].astype(int), return_index=True)
    return {
        wanted[number]: shapely.linestrings(own).simplify(_SHAPE_TOLERANCE_DEGREES, preserve_topology=False)
        for number, own in zip(numbers, np.split(points[:, 2:], begins[1:]), strict=False)
        if len(own) > 1
    }
