"""Transit routes as they run in one window of time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import labels, positions
from geotransit.model.showing.display import Drawing, Mappable
from geotransit.model.transit.window import DAY, Window

DIRECTION = ["route_id", "direction_id"]
PATTERN = [*DIRECTION, "pattern"]
MAX_RIDERS = 1e9
VEHICLE_COLUMNS = ("capacity", "max_load", "layover_minutes")
STOP_ALIASES = ("stop_code", "parent_station", "station_code", "station_name")
TRANSFER_TYPES = {"from_stop_id": "str", "to_stop_id": "str", "seconds": "float64", "possible": "bool"}
TRIP_TYPES = {**dict.fromkeys(["trip_id", *PATTERN], "str"), "offset_seconds": "int64"}
Change = Literal["headway", "calls"]
_CALL_DEFAULTS = {
    "pattern": "1",
    "share": 1.0,
    "can_board": True,
    "can_alight": True,
    "boardings": np.nan,
    "alightings": np.nan,
}
_CALL_COLUMNS = [*PATTERN, "stop_sequence", "stop_id", "run_seconds", *list(_CALL_DEFAULTS)[1:]]
_ROUTE_NUMBERS = ("headway_seconds", "trips", *VEHICLE_COLUMNS)


def _empty(types: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(columns=list(types)).astype(types)


@dataclass(frozen=True, eq=False, repr=False)
class TransitNetwork(Mappable):
    """Build one with `read_transit` or `transit_network`.

    Attributes
    ----------
    stops
        Points, with `stop_id` and `stop_name`; and `stop_code`, `parent_station`, `station_code` and `station_name`
        where a feed has them.
    routes
        One line per direction of a route: `route_id`, `direction_id`, `route_name`, `towards`, `mode`, and, blank
        where unknown, today's `headway_seconds` and `trips`, `capacity`, `max_load` and `layover_minutes`.
    calls
        The stops of each direction in order, with `run_seconds` to the next, `boardings` and `alightings`. Branches
        and short turns are separate values of `pattern`, each with its `share` of the direction's buses.
    feeds
        The GTFS files that it came from, if any.
    transfers
        The feed's rules between stops: `from_stop_id`, `to_stop_id`, the least `seconds` (blank if not stated), and
        whether the transfer is `possible`.
    trips
        The feed's departures: `trip_id`, `route_id`, `direction_id`, `pattern`, and `offset_seconds` into the window.
    changed
        The directions that differ from the feed, in "headway" alone or in their "calls". Removed ones are among them.
    """

    stops: gpd.GeoDataFrame
    routes: gpd.GeoDataFrame
    calls: pd.DataFrame
    window: Window = field(default_factory=Window)
    feeds: tuple[Path, ...] = ()
    transfers: pd.DataFrame = field(default_factory=lambda: _empty(TRANSFER_TYPES))
    trips: pd.DataFrame = field(default_factory=lambda: _empty(TRIP_TYPES))
    changed: dict[tuple[str, str], Change] = field(default_factory=dict)

    @cached_property
    def call_direction(self) -> Longs:
        """Each call's row in `routes`. It never falls."""
        return _rows_in(self.calls, self.routes)

    @cached_property
    def call_stop(self) -> Longs:
        """Each call's row in `stops`."""
        return pd.Index(self.stops["stop_id"]).get_indexer(self.calls["stop_id"]).astype(np.int64)

    @cached_property
    def call_pattern(self) -> Longs:
        """Each call's pattern, numbered through the network."""
        return self.calls.groupby(PATTERN, sort=False).ngroup().to_numpy()

    @cached_property
    def call_minutes(self) -> Floats:
        """Each call's ride to the next; 0 at the end of a pattern."""
        return self.calls["run_seconds"].fillna(0).to_numpy() / 60

    @cached_property
    def is_first(self) -> Flags:
        return np.diff(self.call_pattern, prepend=-1) > 0

    @cached_property
    def is_last(self) -> Flags:
        return np.roll(self.is_first, -1)

    @cached_property
    def direction_route(self) -> Longs:
        """Each direction's route, numbered in order. A route's directions are neighbours."""
        return pd.factorize(self.routes["route_id"])[0].astype(np.int64)

    @cached_property
    def run_seconds(self) -> Floats:
        """Each direction's running time from end to end, averaged over its buses."""
        return self.per_direction(self.calls["run_seconds"] * self.calls["share"])

    def per_direction(self, values: pd.Series | Floats) -> Floats:
        """Add up values of calls, with blanks as 0."""
        return np.bincount(self.call_direction, np.nan_to_num(values), len(self.routes)).astype(float)

    def find_routes(self, names: pd.Index) -> Longs:
        """The number of the route with each id, or else with that name; -1 if there is none."""
        routes = self.routes.drop_duplicates("route_id").reset_index(drop=True)
        named = routes["route_name"].drop_duplicates(keep=False)
        by_name = np.append(named.index, -1)[find_ids(names, pd.Index(named))]
        by_id = find_ids(names, pd.Index(routes["route_id"]))
        return np.where(by_id >= 0, by_id, by_name)

    def cycle_seconds(self, layover_minutes: Floats | float = 0.0) -> Longs:
        """Each route's round trip. Rounding it up changes no number of buses, because headways are whole seconds."""
        seconds = np.bincount(self.direction_route, self.run_seconds) + 60 * np.asarray(layover_minutes)
        return np.ceil(seconds.round(6)).clip(1).astype(np.int64)

    def buses(self, headway_seconds: Longs, cycle_seconds: Longs) -> Longs:
        """The vehicles that each route needs: its round trip over the shorter of its headways."""
        shorter = np.minimum.reduceat(headway_seconds, np.flatnonzero(np.diff(self.direction_route, prepend=-1)))
        return -(-cycle_seconds // shorter)

    def rebuilt(
        self, stops: gpd.GeoDataFrame, calls: pd.DataFrame, routes: pd.DataFrame, source: str
    ) -> TransitNetwork:
        """This network with other parts, checked as by `transit_network`."""
        new = transit_network(stops, calls, routes, self.window, source)
        return replace(self, stops=new.stops, routes=new.routes, calls=new.calls)

    def _drawing(self) -> Drawing:
        return Drawing(self.routes, "headway_seconds", ("route_id", "route_name", "towards"))


def find_ids(wanted: pd.Index, known: pd.Index) -> Longs:
    """Where each id stands among the known ones, or -1: as it is spelt, or else by value."""
    found = known.get_indexer(wanted).astype(np.int64)
    found[found < 0] = positions(labels(wanted[found < 0]), known)
    return found


def transit_network(
    stops: gpd.GeoDataFrame,
    calls: pd.DataFrame,
    routes: pd.DataFrame | None = None,
    window: Window | None = None,
    source: str = "transit network",
) -> TransitNetwork:
    """Check stops and calls, and fill in what is optional.

    Parameters
    ----------
    stops
        Points with `stop_id`.
    calls
        `route_id`, `direction_id`, `stop_id` and `run_seconds` to the next stop, in order or with `stop_sequence`.
        Messages name its rows by their index.
    routes
        One row per direction, with any of the columns of `TransitNetwork.routes`.
    window
        When it runs; by default one hour.
    source
        What to call the data in messages.

    Returns
    -------
    TransitNetwork
        With only the stops at which some route calls.
    """
    _require(stops, ["stop_id"], source)
    _require(calls, [*DIRECTION, "stop_id", "run_seconds"], source)
    stops = _with_text(stops, ["stop_id"])
    if (repeated := stops["stop_id"].duplicated(keep=False)).any():
        names = listing(stops["stop_id"][repeated].unique())
        raise InputError(f"{source}: the stops {names} occur more than once. Keep one.", stops.geometry[repeated])
    calls = _ordered(calls, source)
    _refuse(calls, ~calls["stop_id"].isin(stops["stop_id"]), source, "name unknown stops. Add them, or correct the ids")
    calls = _checked(calls, source).reset_index(drop=True)
    stops = stops[stops["stop_id"].isin(calls["stop_id"])].reset_index(drop=True)
    aliases = {name: text for name in STOP_ALIASES if (text := _filled(stops, name, "")).ne("").any()}
    stops = stops.assign(stop_name=_filled(stops, "stop_name", stops["stop_id"]), **aliases)
    stops = stops[["stop_id", "stop_name", *aliases, "geometry"]]
    return TransitNetwork(stops, _routes(routes, calls, stops, source), calls, window or Window())


def _require(frame: pd.DataFrame, columns: list[str], source: str) -> None:
    if missing := [column for column in columns if column not in frame]:
        raise InputError(f"{source} lacks the columns {listing(missing)}. Add them.")


def _refuse(calls: pd.DataFrame, bad: pd.Series, source: str, fault: str) -> None:
    if bad.any():
        raise InputError(f"{source}: rows {listing(sorted(calls.index[bad]))} {fault}.")


def _with_text(frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Ids that are already text stay as they are spelt, since "1.0" and "1" are two stops in a GTFS feed."""
    return frame.assign(
        **{name: frame[name].fillna("") if frame[name].dtype == "str" else labels(frame[name]) for name in columns}
    )


def _filled(frame: pd.DataFrame, column: str, default: pd.Series | str) -> pd.Series:
    text = frame[column].astype(str).fillna("") if column in frame else pd.Series("", frame.index, dtype=str)
    return text.where(text != "", default)


def _rows_in(rows: pd.DataFrame, routes: pd.DataFrame) -> Longs:
    known = pd.MultiIndex.from_frame(routes[DIRECTION])
    return known.get_indexer(pd.MultiIndex.from_frame(rows[DIRECTION])).astype(np.int64)


def _ordered(calls: pd.DataFrame, source: str) -> pd.DataFrame:
    """Routes in the order of their first mention, then directions, patterns from the most used, and stops."""
    if calls.empty:
        raise InputError(f"{source} has no routes.")
    defaults = _CALL_DEFAULTS | {"stop_sequence": np.arange(1, len(calls) + 1)}
    calls = calls.assign(**{name: value for name, value in defaults.items() if name not in calls})
    calls = _with_text(calls, [*PATTERN, "stop_id"])[_CALL_COLUMNS]
    calls = calls.astype(dict.fromkeys(("run_seconds", "share", "boardings", "alightings"), float))
    calls = calls.assign(**{name: calls[name].astype(float).ne(0) for name in ("can_board", "can_alight")})
    _refuse(calls, calls["route_id"] == "", source, "have no route_id. Fill it in")
    _refuse(calls, calls["stop_sequence"].isna(), source, "have no stop_sequence. Fill it in")
    repeated = calls.duplicated([*PATTERN, "stop_sequence"], keep=False)
    _refuse(calls, repeated, source, "repeat a stop_sequence within one direction. Renumber or delete them")
    calls["share"] = calls.groupby(PATTERN)["share"].transform("first").fillna(1.0)
    _refuse(calls, ~calls["share"].between(0, np.inf, "neither"), source, "have a share that is not above 0")
    route, direction, pattern = (pd.factorize(calls[name], sort=name != "route_id")[0] for name in PATTERN)
    return calls.iloc[np.lexsort((calls["stop_sequence"], pattern, -calls["share"], direction, route))]


def _checked(calls: pd.DataFrame, source: str) -> pd.DataFrame:
    first, last = ~calls.duplicated(PATTERN), ~calls.duplicated(PATTERN, keep="last")
    _refuse(calls, first & last, source, "are the only stop of their direction. Add the others, or delete them")
    usable = calls["run_seconds"].between(0, DAY)
    _refuse(calls, ~usable & ~last, source, "need a running time to the next stop, from 0 to 24 hours")
    counts = calls[["boardings", "alightings"]]
    _refuse(calls, ((counts < 0) | (counts > MAX_RIDERS)).any(axis=1), source, "have negative or impossible counts")
    if (idle := last & (calls["run_seconds"] > 0)).any():
        warn(
            f"{source}: {idle.sum():,} last stops have a running time, which is left out: rows "
            f"{listing(calls.index[idle], 4)}. A row's time is that to the next stop; use `layover_minutes` for rests."
        )
    total = calls["share"].where(first, 0).groupby([calls[name] for name in DIRECTION]).transform("sum")
    return calls.assign(run_seconds=calls["run_seconds"].mask(last), share=calls["share"] / total)


def _routes(given: pd.DataFrame | None, calls: pd.DataFrame, stops: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    routes = calls.drop_duplicates(DIRECTION)[DIRECTION].reset_index(drop=True)
    if (many := routes["route_id"].value_counts() > 2).any():
        raise InputError(
            f"{source}: the routes {listing(many.index[many])} have more than two directions. "
            "Spell each direction one way, and tell branches apart in a `pattern` column."
        )
    if given is not None:
        _require(given, DIRECTION, source)
        given = _with_text(pd.DataFrame(given), DIRECTION)
        if (repeated := given.duplicated(DIRECTION)).any():
            raise InputError(f"{source}: the routes {listing(given['route_id'][repeated])} repeat a direction.")
        routes = routes.merge(given, how="left", on=DIRECTION)
    numbers = routes.reindex(columns=list(_ROUTE_NUMBERS)).astype(float)
    for name, least in zip(_ROUTE_NUMBERS, (1, 0, 1, 1, 0), strict=True):
        if (bad := (numbers[name] < least) | (numbers[name] > DAY)).any():
            names = listing(routes["route_id"][bad].unique())
            raise InputError(f"{source}: {name} must be blank or from {least} to {DAY:,} on routes {names}.")
    numbers["headway_seconds"] = np.ceil(numbers["headway_seconds"].round(3))
    at_stop = stops.set_index("stop_id").loc[calls["stop_id"]]
    ends = calls.assign(name=at_stop["stop_name"].to_numpy()).drop_duplicates(PATTERN, keep="last")
    text = {
        "route_name": _filled(routes, "route_name", routes["route_id"]),
        "towards": _filled(routes, "towards", ends.drop_duplicates(DIRECTION)["name"].reset_index(drop=True)),
        "mode": _filled(routes, "mode", "bus").str.lower(),
    }
    pattern = calls.groupby(PATTERN, sort=False).ngroup().to_numpy()
    through_stops = shapely.linestrings(shapely.get_coordinates(at_stop.geometry.to_numpy()), indices=pattern)
    lines = joined_lines(through_stops, _rows_in(ends, routes))
    if "geometry" in routes:
        drawn = np.array(routes["geometry"].where(routes["geometry"].notna(), None), dtype=object)
        lines = np.where(shapely.length(drawn) > 0, drawn, lines)
    return gpd.GeoDataFrame(routes[DIRECTION].assign(**text, **numbers), geometry=lines, crs=stops.crs)


def joined_lines(lines: np.ndarray, group: Longs) -> np.ndarray:
    """One geometry per group of neighbouring lines; a multi-line only where it has several."""
    several = shapely.multilinestrings(lines, indices=group)
    return np.where(np.bincount(group) > 1, several, shapely.get_geometry(several, 0))
