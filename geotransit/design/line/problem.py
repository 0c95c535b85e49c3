"""From layers, tables and settings to the arrays of a line study. Every fault in the inputs shows here."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import distance

from geotransit.design.line.candidates import checked_candidates, ground_crs, propose_stations, zone_stations
from geotransit.design.line.catchments import own_zone_catchments, spread_trip_ends, walk_catchments
from geotransit.design.line.lines import Line
from geotransit.design.line.rules import RULE_NAMES, Rules
from geotransit.design.line.service import Catchments, Timetable
from geotransit.design.line.settings import DEFAULT_WALK_METRES, LineSettings
from geotransit.design.line.track.drawn import Route, drawn_paths, through_candidates, with_own_stations
from geotransit.model.arrays import Flags, Floats
from geotransit.model.display import Brief
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.geometry import coordinates, in_crs, metric_crs
from geotransit.model.journal import warn
from geotransit.model.labels import labels, positions
from geotransit.model.limits import refuse_beyond
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.matrices import checked_trips
from geotransit.model.zones.system import network_zones

MAX_ENUMERATED = 16
MAX_DRAWN_STATIONS = 2_000
_NEED_DISTANCES = (
    "cost_per_km",
    "speed_kmh",
    "walk_metres",
    "min_spacing_metres",
    "max_spacing_metres",
    "max_turn_degrees",
    "max_detour",
)


@dataclass(frozen=True, eq=False, repr=False)
class LineProblem(Brief):
    """A line study, checked and ready to solve. Build one with `line_problem`."""

    network: RoadNetwork
    trips: pd.DataFrame
    settings: LineSettings  # With the defaults that depend on the inputs filled in.
    stations: gpd.GeoDataFrame  # The candidates, then the stations of drawn lines.
    candidate_count: int
    rules: Rules
    catchments: Catchments
    timetable: Timetable
    own_lines: dict[str, Line]
    curves: dict[tuple[int, int], shapely.LineString]  # The sections of drawn lines; all others are straight.


def line_problem(
    network: RoadNetwork,
    trips: pd.DataFrame,
    settings: LineSettings,
    *,
    candidates: gpd.GeoDataFrame | int | None = None,
    areas: gpd.GeoDataFrame | None = None,
    construction_cost: pd.DataFrame | None = None,
    transit_minutes: pd.DataFrame | None = None,
    drawn_lines: gpd.GeoDataFrame | None = None,
    drawn_stations: gpd.GeoDataFrame | None = None,
) -> LineProblem:
    """Check the inputs of a line study, and prepare them for `design_line`.

    Parameters
    ----------
    network, trips
        Roads that have zones, and the car trips per hour between those.
    candidates
        Points with `station_id` and perhaps `name` and `cost`; or how many to propose; or None for the zones' centres.
    areas
        The zones' shapes with `zone_id`, for walk catchments; by default their centres. A zone may have several
        rows, each with a `weight` in proportion to its trip ends.
    construction_cost, transit_minutes
        Square tables over station ids, in place of `cost_per_km` and `speed_kmh`. A blank cannot be built.
    drawn_lines, drawn_stations
        Your own lines to score and the points where they stop, each perhaps with a `name`.
    """
    checked_trips(trips, network.zone_ids)
    tables = {"construction_cost": construction_cost, "transit_minutes": transit_minutes}
    given = {key: table for key, table in tables.items() if table is not None}
    settings = settings.with_defaults(
        cost_table="construction_cost" in given,
        minutes_table="transit_minutes" in given,
        at_zones=candidates is None,
        link_zones=len(network.links) * len(network.zone_ids),
    )
    _refuse_unclear(settings, network, list(given))
    areas = network_zones(network).frame if areas is None else areas
    stations = _candidates(network, trips, settings, candidates, areas, given)
    count, crs = len(stations), metric_crs(network.nodes)
    ids, places = pd.Index(stations["station_id"]), coordinates(stations.geometry, crs)

    own = [(name, _find(listed, ids, f"listed_lines.{name}")) for name, listed in settings.listed_lines.items()]
    paths = [] if drawn_lines is None else list(drawn_paths(drawn_lines, crs, places))
    routes: list[Route] = []
    if drawn_stations is not None and (given or not paths or settings.walk_metres is None):
        raise InputError("`drawn_stations` needs `drawn_lines`, `cost_per_km`, `speed_kmh` and `walk_metres`.")
    if given or settings.walk_metres is None:
        own += [(name, through_candidates(name, path, places)) for name, path in paths]
    elif paths:
        routes = with_own_stations(paths, drawn_stations, ground_crs(network, "`drawn_lines`"))
    curves: dict[tuple[int, int], shapely.LineString] = {}
    for route in routes:
        stops = tuple(range(len(stations), len(stations) + len(route.stations)))
        refuse_beyond(stops[-1] + 1 - count, MAX_DRAWN_STATIONS, "stations on drawn lines", "Score fewer at a time.")
        own.append((route.name, stops))
        curves.update(zip(pairwise(stops), route.sections, strict=True))
        stations = pd.concat([stations, route.stations.set_crs(crs).to_crs(stations.crs)], ignore_index=True)

    places = coordinates(stations.geometry, crs)
    metres = distance.cdist(places, places)
    for (start, end), curve in curves.items():
        metres[start, end] = metres[end, start] = curve.length
    cost, minutes = _sections(settings, metres, ids, given)
    boarding = (settings.headway_minutes or 0.0) / 2 + settings.bias_minutes
    drawn_curves = in_crs(gpd.GeoSeries(list(curves.values()), crs=crs), stations.crs)
    problem = LineProblem(
        network,
        trips,
        settings,
        stations,
        count,
        _rules(settings, stations, ids, cost, metres, places),
        _catchments(network, settings, stations, count, areas),
        Timetable(minutes, (settings.dwell_seconds or 0.0) / 60, boarding, settings.convention == "thesis"),
        dict(own),
        dict(zip(curves, drawn_curves, strict=True)),
    )
    _refuse_unsolvable(problem, [name for name, _ in own])
    return problem


def _refuse_unclear(settings: LineSettings, network: RoadNetwork, tables: list[str]) -> None:
    for table, key in (("construction_cost", "cost_per_km"), ("transit_minutes", "speed_kmh")):
        if (table in tables) == (getattr(settings, key) is not None):
            raise InputError(f"A line study needs either `{key}` or a `{table}` table, and not both.")
    if settings.convention == "thesis" and "transit_minutes" not in tables:
        raise InputError('The convention "thesis" reads times from a table. Give `transit_minutes`.')
    for key in _NEED_DISTANCES:
        if getattr(settings, key) is not None:
            ground_crs(network, f"`{key}`")


def _candidates(
    network: RoadNetwork,
    trips: pd.DataFrame,
    settings: LineSettings,
    candidates: gpd.GeoDataFrame | int | None,
    areas: gpd.GeoDataFrame,
    tables: dict[str, pd.DataFrame],
) -> gpd.GeoDataFrame:
    if isinstance(candidates, int):
        if tables:
            raise InputError(f"`{next(iter(tables))}` cannot know proposed stations. Give `candidates` as a layer.")
        walk_metres = settings.walk_metres or DEFAULT_WALK_METRES
        candidates = propose_stations(network, trips, candidates, areas=areas, walk_metres=walk_metres)
    elif candidates is None:
        named = network.zone_ids
        for key, table in tables.items():
            ids = labels([*table.index, *table.columns]).unique()
            found = positions(ids, network.zone_ids)
            if (found < 0).any():
                raise InputError(
                    f"`{key}` names the stations {listing(ids[found < 0])}, which are not zones. "
                    "Correct the ids, or give `candidates` as a layer of points."
                )
            named = named.intersection(network.zone_ids[found])
        if len(named) < len(network.zone_ids):
            others = network.zone_ids.difference(named, sort=False)
            warn(f"{len(others):,} zones are missing from a table of stations, and get none: {listing(others)}.")
        candidates = zone_stations(network, named)
    return checked_candidates(candidates, network)


def _find(wanted: Sequence[str], ids: pd.Index, key: str) -> Line:
    found = positions(labels(wanted), ids)
    if (found < 0).any():
        unknown = wanted[int(found.argmin())]
        raise InputError(f"`{key}` names the station '{unknown}', which is no candidate. {suggestion(unknown, ids)}")
    return tuple(found.tolist())


def _between_stations(table: pd.DataFrame, ids: pd.Index, key: str) -> Floats:
    """The table over the candidates. A value given one way only holds both ways."""
    named = labels([*table.index, *table.columns]).unique()
    if (lacking := positions(ids, named) < 0).any():
        raise InputError(f"`{key}` lacks the stations {listing(ids[lacking])}. Add them, or drop those candidates.")
    if len(named) > len(ids):
        warn(f"`{key}` has {len(named) - len(ids):,} stations that are not candidates; they are not used.")
    rows, columns = positions(ids, labels(table.index)), positions(ids, labels(table.columns))
    padded = np.pad(table.to_numpy(dtype=float), (0, 1), constant_values=np.inf)  # Position -1 finds the padding.
    values = np.nan_to_num(padded[np.ix_(rows, columns)], nan=np.inf, posinf=np.inf)
    if (values < 0).any():
        raise InputError(f"`{key}` is negative from the stations {listing(ids[(values < 0).any(axis=1)])}.")
    values = np.where(np.isinf(values), values.T, values)
    np.fill_diagonal(values, np.inf)
    if (values == 0).any():
        raise InputError(f"`{key}` is 0 from {_first_pair(values == 0, ids)}. Give a value, or leave the cell blank.")
    np.fill_diagonal(values, 0.0)
    return values


def _first_pair(marked: Flags, ids: pd.Index) -> str:
    start, end = np.argwhere(marked)[0]
    return f"station {ids[start]} to {ids[end]}"


def _sections(
    settings: LineSettings, metres: Floats, ids: pd.Index, tables: dict[str, pd.DataFrame]
) -> tuple[Floats, Floats]:
    """The cost and the running time between each two stations."""
    values = {key: _between_stations(table, ids, key) for key, table in tables.items()}
    cost = metres / 1000 * settings.cost_per_km if settings.cost_per_km else values["construction_cost"]
    minutes = metres * 0.06 / settings.speed_kmh if settings.speed_kmh else values["transit_minutes"]
    if (uneven := ~np.isclose(cost, cost.T, rtol=1e-6)).any():
        raise InputError(
            f"`construction_cost` from {_first_pair(uneven, ids)} differs from the way back. "
            "A section serves both directions: make them equal, or leave one blank."
        )
    return np.where(np.isfinite(minutes), (cost + cost.T) / 2, np.inf), np.ascontiguousarray(minutes)


def _rules(
    settings: LineSettings, stations: gpd.GeoDataFrame, ids: pd.Index, cost: Floats, metres: Floats, places: Floats
) -> Rules:
    everyone = np.arange(len(stations))
    return Rules(
        np.ascontiguousarray(cost),
        np.array(stations["cost"].fillna(settings.cost_per_station), dtype=float),
        metres,
        places,
        np.isin(everyone, _find(settings.required, ids, "required")),
        np.isin(everyone, _find(settings.excluded, ids, "excluded")) | (everyone >= len(ids)),
        settings.budget or np.inf,
        float(settings.min_stations or 2),
        float(settings.max_stations or np.inf),
        settings.min_spacing_metres or 0.0,
        settings.max_spacing_metres or np.inf,
        float(np.radians(settings.max_turn_degrees or np.inf)),
        settings.max_detour or np.inf,
    )


def _catchments(
    network: RoadNetwork, settings: LineSettings, stations: gpd.GeoDataFrame, count: int, areas: gpd.GeoDataFrame
) -> Catchments:
    zone_ids, walk = network.zone_ids, settings.walk_metres
    if walk is None:
        return own_zone_catchments(zone_ids.get_indexer(stations["station_id"]), len(zone_ids))
    crs = ground_crs(network, "`walk_metres`")
    spots = spread_trip_ends(areas, zone_ids, crs, walk)
    catchments = walk_catchments(coordinates(stations.geometry, crs), spots, len(zone_ids), walk, settings.walk_kmh)
    idle = np.diff(catchments.start) == 0
    if (~idle).sum() < 2:
        raise InputError(
            f"Fewer than two stations have a zone within {walk:g} m. Check their `crs`, or raise `walk_metres`.",
            stations.geometry[:count],
        )
    if idle.any():
        names = listing(stations["station_id"][idle])
        warn(f"{idle.sum():,} stations have no trip ends within {walk:g} m: {names}.", stations.geometry[idle])
    return catchments


def _refuse_unsolvable(problem: LineProblem, own_names: list[str]) -> None:
    rules, method = problem.rules, problem.settings.method
    if len(problem.own_lines) < len(own_names):
        repeated = dict.fromkeys(name for name in own_names if own_names.count(name) > 1)
        raise InputError(f"More than one of your lines is called {listing(repeated)}. Merge or rename them.")
    for name, line in problem.own_lines.items():
        if len(line) < 2 or len(set(line)) < len(line):
            raise InputError(f"The line '{name}' needs two or more stations, and none twice.")
        if RULE_NAMES[0] in rules.broken_by(line):
            raise InputError(f"The line '{name}' uses {RULE_NAMES[0]}. Fill in their costs and minutes.")
    if method == "none" and not own_names:
        raise InputError('The method "none" only scores your own lines. Give `drawn_lines` or `listed_lines`.')
    if method != "none" and len(rules.allowed) < 2:
        raise InputError("A line needs two or more candidate stations that are not excluded.")
    if method == "enumeration":
        optional = len(rules.allowed) - int(rules.required.sum())
        refuse_beyond(optional, MAX_ENUMERATED, "optional stations to enumerate", "Exclude some, or change `method`.")
