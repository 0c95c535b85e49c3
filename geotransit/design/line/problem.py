"""From layers, tables and settings to the arrays of a line study. Every fault in the inputs shows here."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import distance

from geotransit.assignment.modes.split import ExistingTransit, ModeSplit
from geotransit.design.line.candidates import checked_candidates, ground_crs, propose_stations, zone_stations
from geotransit.design.line.catchments import own_zone_catchments, spread_trip_ends, walk_catchments
from geotransit.design.line.lines import BREAK, BREAK_ID, Line
from geotransit.design.line.network.stations import Terminus, moved_to_interchanges, onward_stations, with_termini
from geotransit.design.line.refusals import (
    refuse_unclear,
    refuse_unsolvable,
    refuse_with_transit,
    refuse_without_transit,
)
from geotransit.design.line.rules import Rules
from geotransit.design.line.schemes import Schemes
from geotransit.design.line.service import Catchments, Timetable
from geotransit.design.line.settings import DEFAULT_WALK_METRES, LineSettings
from geotransit.design.line.track.alignments import Alignments, Ground, ground_of
from geotransit.design.line.track.drawn import Route, drawn_paths, through_candidates, with_own_stations
from geotransit.design.line.track.sections import align, section_metres, section_values
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.geometry import coordinates, in_crs, metric_crs
from geotransit.model.journal import warn
from geotransit.model.labels import labels, positions
from geotransit.model.limits import refuse_beyond
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.showing.display import Brief
from geotransit.model.zones.matrices import checked_trips
from geotransit.model.zones.system import network_zones

MAX_DRAWN_STATIONS = 2_000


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
    curves: dict[tuple[int, int], shapely.LineString]  # The sections of drawn lines.
    alignments: Alignments | None = None  # The course of all others, unless they are straight.
    transit: ExistingTransit | None = None
    modes: ModeSplit | None = None
    termini: dict[int, Terminus] = field(default_factory=dict)  # The stations that end a route of `extends`.
    car_parks: Line = ()

    @cached_property
    def schemes(self) -> Schemes:
        """The rules, for designs of any number of lines."""
        onward = {}
        if self.transit and self.termini:
            onward = onward_stations(self.stations, self.transit.network, self.termini, self.rules.max_turn)
        return Schemes(self.rules, self.settings.lines, onward)

    @property
    def searches_schemes(self) -> bool:
        """Whether a design is more than one line that may run anywhere."""
        return self.settings.lines > 1 or bool(self.termini)

    def course(self, start: int, end: int) -> shapely.LineString:
        """A section, in the stations' coordinate system."""
        if drawn := self.curves.get((start, end)):
            return drawn
        if self.alignments is None:
            return shapely.linestrings(coordinates(self.stations.geometry.iloc[[start, end]], None))
        curve = gpd.GeoSeries([self.alignments.curve(start, end)], crs=metric_crs(self.network.nodes))
        return in_crs(curve, self.stations.crs).iloc[0]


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
    avoid: gpd.GeoDataFrame | None = None,
    costly_areas: gpd.GeoDataFrame | None = None,
    transit: ExistingTransit | None = None,
    modes: ModeSplit | None = None,
) -> LineProblem:
    """Check the inputs of a line study, and prepare them for `design_line`.

    Parameters
    ----------
    network
        Roads that have zones.
    trips
        The cars per hour between those; with `modes`, its `people`.
    settings
        Costs, speeds, rules and the search.
    candidates
        Points with `station_id` and perhaps `name` and `cost`; or how many to propose; or None for the zones' centres.
    areas
        The zones' shapes with `zone_id`, for walk catchments; by default their centres. A zone may have several
        rows, each with a `weight` in proportion to its trip ends. Nobody walks from one that is `outside`.
    construction_cost, transit_minutes
        Square tables over station ids, in place of `cost_per_km` and `speed_kmh`. A blank cannot be built.
    drawn_lines, drawn_stations
        Your own lines to score and the points where they stop, each perhaps with a `name`.
    avoid, costly_areas
        Polygons that lines must go round, and polygons whose `cost_factor` multiplies the cost of building.
    transit, modes
        The network that the line joins, and the split between it and the car, from `fit_mode_choice`. Without them,
        the line competes with the car alone.

    Returns
    -------
    LineProblem
    """
    checked_trips(trips, network.zone_ids)
    tables = {"construction_cost": construction_cost, "transit_minutes": transit_minutes}
    given = {key: table for key, table in tables.items() if table is not None}
    settings = settings.with_defaults(
        cost_table="construction_cost" in given,
        minutes_table="transit_minutes" in given,
        at_zones=candidates is None and transit is None,
        link_zones=len(network.links) * len(network.zone_ids),
    )
    refuse_unclear(settings, network, list(given))
    if transit:
        refuse_with_transit(settings, network)
    else:
        refuse_without_transit(settings)
    areas = network_zones(network).frame if areas is None else areas
    stations = _candidates(network, trips, settings, candidates, areas, given)
    termini: dict[int, Terminus] = {}
    if transit and isinstance(candidates, int):
        stations = moved_to_interchanges(stations, transit.network, (settings.walk_metres or DEFAULT_WALK_METRES) / 2)
    if transit and settings.extends:
        stations, termini = with_termini(stations, transit.network, settings.extends)
    count, crs = len(stations), metric_crs(network.nodes)
    ground, alignments = None, None
    if settings.follow_streets or avoid is not None or costly_areas is not None:
        if "construction_cost" in given:
            raise InputError(
                "A table of costs leaves no room for `avoid`, `costly_areas` or `follow_streets`. Remove one."
            )
        crs = ground_crs(network, "An alignment")
        ground = ground_of(avoid, costly_areas, crs)
        alignments = align(stations, ground, network if settings.follow_streets else None, crs)
    ids, places = pd.Index(stations["station_id"]), coordinates(stations.geometry, crs)

    own = [(name, _listed(listed, ids, f"listed_lines.{name}")) for name, listed in settings.listed_lines.items()]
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
    metres, priced_metres = section_metres(places, alignments, curves, ground)
    cost, minutes = section_values(settings, metres, priced_metres, ids, given)
    rules = _rules(settings, stations, ids, cost, metres, places, ground)
    refuse_unsolvable(rules, settings.method, own)
    boarding = (settings.headway_minutes or 0.0) / 2 + settings.bias_minutes
    drawn_curves = in_crs(gpd.GeoSeries(list(curves.values()), crs=crs), stations.crs)
    return LineProblem(
        network,
        trips,
        settings,
        stations,
        count,
        rules,
        _catchments(network, settings, stations, count, areas),
        Timetable(minutes, (settings.dwell_seconds or 0.0) / 60, boarding, settings.convention == "thesis"),
        dict(own),
        dict(zip(curves, drawn_curves, strict=True)),
        alignments,
        transit,
        modes,
        termini,
        _find(settings.park_and_ride, ids, "park_and_ride"),
    )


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


def _listed(wanted: Sequence[str], ids: pd.Index, key: str) -> Line:
    stations = iter(_find([each for each in wanted if each != BREAK_ID], ids, key))
    return tuple(BREAK if each == BREAK_ID else next(stations) for each in wanted)


def _find(wanted: Sequence[str], ids: pd.Index, key: str) -> Line:
    found = positions(labels(wanted), ids)
    if (found < 0).any():
        unknown = wanted[int(found.argmin())]
        raise InputError(f"`{key}` names the station '{unknown}', which is no candidate. {suggestion(unknown, ids)}")
    return tuple(found.tolist())


def _rules(
    settings: LineSettings,
    stations: gpd.GeoDataFrame,
    ids: pd.Index,
    cost: Floats,
    metres: Floats,
    places: Floats,
    ground: Ground | None,
) -> Rules:
    everyone = np.arange(len(stations))
    usual_cost = settings.cost_per_station * (ground.factor_at(places) if ground else 1.0)
    own_cost = stations["cost"].to_numpy(dtype=float)
    cut_off = (np.isfinite(metres).sum(axis=1) < 2) | (everyone >= len(ids))
    return Rules(
        np.ascontiguousarray(cost),
        np.where(np.isnan(own_cost), usual_cost, own_cost),
        np.where(np.isfinite(metres), metres, distance.cdist(places, places)),
        places,
        np.isin(everyone, _find(settings.required, ids, "required")),
        np.isin(everyone, _find(settings.excluded, ids, "excluded")) | cut_off,
        settings.budget or sum(settings.stages) or np.inf,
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
