"""Changes to try out on a transit network."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.geometry import coordinates, metric_crs
from geotransit.model.journal import assume, warn
from geotransit.model.settings import Ids, Settings
from geotransit.model.transit.count_ids import find_stops
from geotransit.model.transit.courses import NEAR_METRES, course_along, course_through, single_line
from geotransit.model.transit.modes import Mode
from geotransit.model.transit.network import DIRECTION, PATTERN, Change, TransitNetwork
from geotransit.model.transit.new_route import add_route, with_changes
from geotransit.model.transit.rerouting import Rerouting, without_calls

_DONE = {"remove": "removed", "shorten": "shortened", "extend": "extended", "reroute": "rerouted"}


class TransitEdit(Settings):
    """One change to some routes. Without an `action`, it sets their headway or speed."""

    action: Literal["remove", "shorten", "extend", "reroute", "close", "add"] | None = None
    """What to do. "close" is done to `stops`, and the others to `routes`."""
    routes: Annotated[Ids, Field(min_length=1)] | None = None
    """Ids or names, or the name of the route to add. To close stops or set a speed or headway, by default all."""
    direction: Ids | None = None
    """Only this `direction_id`."""
    stops: Annotated[Ids, Field(min_length=1)] | None = None
    """Ids, codes or names: the stops to close, the two ends of the part to keep, or a new course in order."""
    headway_minutes: float | None = Field(None, ge=0.5, le=1440)
    """The time between buses."""
    speed_kmh: float | None = Field(None, ge=1, le=400)
    """The speed with stops: on a new course, or else on the whole route. By default that of today's routes."""
    speed_factor: float | None = Field(None, ge=0.1, le=10)
    """Multiply the speed of the whole route, such as by 1.2 for a bus lane."""
    stop_metres: float = Field(400.0, ge=50)
    """The spacing of stops on a drawn line that has none given."""
    mode: Mode = "bus"
    """The mode of a route to add."""
    one_way: bool = False
    """Add the route without its way back, as for a loop."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        sets = self.headway_minutes or self.speed_kmh or self.speed_factor
        faults = {
            "give an `action`, `headway_minutes`, `speed_kmh` or `speed_factor`": not self.action and not sets,
            f'"{self.action}" needs `routes`': self.action not in (None, "close") and not self.routes,
            '"close" needs `stops`': self.action == "close" and not self.stops,
            '"shorten" needs two `stops`: the ends of the part to keep': self.action == "shorten"
            and len(self.stops or ()) != 2,
            '"add" needs one name in `routes`, and `headway_minutes`': self.action == "add"
            and (len(self.routes or ()) != 1 or not self.headway_minutes),
            '"add" takes `speed_kmh` and `one_way`, not `speed_factor` or `direction`': self.action == "add"
            and (self.speed_factor or self.direction),
            '`stops` needs an `action` other than "remove"': self.stops and self.action in (None, "remove"),
            "a removed route has no headway or speed": self.action == "remove" and sets,
            '`mode` and `one_way` belong to "add"': self.action != "add" and (self.one_way or self.mode != "bus"),
        }
        if fault := next((text for text, bad in faults.items() if bad), None):
            raise ValueError(fault)
        return self


def edit_transit(
    network: TransitNetwork,
    edit: TransitEdit,
    line: gpd.GeoSeries | None = None,
    stop_points: gpd.GeoDataFrame | None = None,
    source: str = "The edit",
) -> TransitNetwork:
    """Try out a change to some routes.

    Parameters
    ----------
    network
        The routes as they are.
    edit
        What to change.
    line
        The drawn course of a route to add, of an extension from a terminus, or of a diversion from end to end.
    stop_points
        The stops of that course, perhaps with `stop_name`; in order if there is no `line`.
    source
        What messages call the edit.

    Returns
    -------
    TransitNetwork
        A copy with the change made. `retimed_feeds` writes it as GTFS.

    Examples
    --------
    >>> import geopandas as gpd, pandas as pd
    >>> import geotransit as gt
    >>> stops = gpd.GeoDataFrame({"stop_id": list("abc")}, geometry=gpd.points_from_xy([0, 1, 2], [0, 0, 0]))
    >>> calls = pd.DataFrame({"route_id": "1", "direction_id": "0", "stop_id": list("abc"), "run_seconds": [60, 60, 0]})
    >>> closed = gt.edit_transit(gt.transit_network(stops, calls), gt.TransitEdit(action="close", stops="b"))
    >>> closed.calls["stop_id"].tolist()
    ['a', 'c']
    """
    has_course = edit.action in ("add", "extend", "reroute")
    if not has_course and (line is not None or stop_points is not None):
        raise InputError(f'{source}: `line` and `stop_points` belong to the actions "add", "extend" and "reroute".')
    line = None if line is None else single_line(line, source)
    course = _course(network, edit, line, stop_points, source) if has_course or edit.action == "shorten" else None
    if edit.action == "add" and course is not None:
        return _added(network, edit, course, line, source)
    chosen = _chosen(network, edit, source)
    own = network.calls[chosen[network.call_direction]]
    if edit.action == "remove":
        own = own[:0]
    elif edit.action == "close":
        closed = own["stop_id"].isin(_stops(network, edit, source)["stop_id"])
        if not closed.any():
            raise InputError(f"{source}: none of these routes calls at {listing(edit.stops or ())} in the window.")
        chosen &= np.isin(np.arange(len(chosen)), network.call_direction[own.index[closed]])
        own = without_calls(own, closed)
        own = own[chosen[network.call_direction[own.index]]]
    elif course is not None:
        own = _rerouted(network, own, edit, course, source)
    new_stops = network.stops[:0] if course is None else course.drop(columns="metres")
    changed = _replaced(network, chosen, _at_speed(network, own, edit, has_course), new_stops, edit, source)
    assume(f"{source}: {_in_words(edit, network.routes['route_name'][chosen].unique())}.")
    if (lost := network.calls["boardings"].sum() - changed.calls["boardings"].sum()) >= 0.5:
        warn(f"{source}: {lost:,.0f} boardings were at calls that are no longer made, and are left out.")
    return changed


def _chosen(network: TransitNetwork, edit: TransitEdit, source: str) -> Flags:
    routes = network.routes
    chosen = np.full(len(routes), not edit.routes)
    for name in edit.routes or ():
        fits = network.direction_route == network.find_routes(pd.Index([name]))[0]
        fits = fits if fits.any() else (routes["route_name"] == name).to_numpy()  # Several ids may share a name.
        if not fits.any():
            known = dict.fromkeys([*routes["route_id"], *routes["route_name"]])
            raise InputError(f"{source}: no route '{name}' runs in the window. {suggestion(name, known)}")
        chosen |= fits
    if edit.direction and not (chosen := chosen & routes["direction_id"].isin(edit.direction).to_numpy()).any():
        raise InputError(f"{source}: these routes have no direction {listing(edit.direction)} in the window.")
    return chosen


def _stops(network: TransitNetwork, edit: TransitEdit, source: str) -> gpd.GeoDataFrame:
    """The stops named, indexed by their place in the list. A name or a station may stand for several."""
    found = []
    for number, name in enumerate(edit.stops or ()):
        readings = (find_stops(network, pd.Series([name]), key) for key in ("stop_id", "stop_code", "stop_name"))
        if (stops := next((each["stop"] for each in readings if len(each)), None)) is None:
            known = [*network.stops["stop_id"], *network.stops["stop_name"]]
            raise InputError(f"{source}: no stop '{name}' is served in the window. {suggestion(name, known)}")
        places = coordinates(network.stops.geometry.iloc[stops], metric_crs(network.stops))
        if np.ptp(places, axis=0).max() > 2 * NEAR_METRES:
            ids = listing(network.stops["stop_id"].iloc[stops])
            raise InputError(f"{source}: the stops called '{name}' lie far apart. Choose from their ids: {ids}.")
        found.append(network.stops.iloc[stops].set_axis([number] * len(stops)))
    return pd.concat(found)


def _course(
    network: TransitNetwork, edit: TransitEdit, line: gpd.GeoSeries | None, points: gpd.GeoDataFrame | None, source: str
) -> gpd.GeoDataFrame:
    assert edit.routes
    if network.stops.crs is None:
        raise InputError(f'{source}: "{edit.action}" needs stops with coordinates. Add them to the transit network.')
    if edit.stops and points is not None:
        raise InputError(f"{source}: give either `stops` or `stop_points`.")
    if edit.stops:
        points = _stops(network, edit, source)
        points = points[~points.index.duplicated()]
    if line is not None:
        return course_along(network, line, points, edit.stop_metres, edit.routes[0], source)
    if points is None or len(points) < 2:
        raise InputError(f'{source}: "{edit.action}" needs a `line`, or at least two `stops` or `stop_points`.')
    return course_through(network, points, edit.routes[0])


def _steps(network: TransitNetwork, calls: pd.DataFrame) -> Floats:
    """Metres in a straight line to each call's next stop."""
    places = coordinates(network.stops.set_index("stop_id").geometry[calls["stop_id"]], metric_crs(network.stops))
    return np.hypot(*np.diff(places, axis=0, append=places[-1:]).T) * calls.duplicated(PATTERN, keep="last").to_numpy()


def _added(
    network: TransitNetwork, edit: TransitEdit, course: gpd.GeoDataFrame, line: gpd.GeoSeries | None, source: str
) -> TransitNetwork:
    assert edit.routes
    assert edit.headway_minutes
    speed = edit.speed_kmh
    if not speed:
        calls = network.calls[(network.routes["mode"] == edit.mode).to_numpy()[network.call_direction]]
        if not calls["run_seconds"].sum():
            raise InputError(f"{source}: the network has no {edit.mode} to take a speed from. Set `speed_kmh`.")
        speed = 3.6 * _steps(network, calls).sum() / calls["run_seconds"].sum()
    assume(
        f"{source}: route {edit.routes[0]} is added, {course['metres'].iloc[-1] / 1000:.1f} km long, every "
        f"{edit.headway_minutes:g} minutes at {speed:.1f} km/h{'' if edit.speed_kmh else ', the mean of its mode'}."
    )
    runs, headway = (np.diff(course["metres"]) * 3.6 / speed).round(1), 60 * edit.headway_minutes
    return add_route(network, edit.routes[0], course, runs, headway, mode=edit.mode, one_way=edit.one_way, line=line)


def _rerouted(
    network: TransitNetwork, calls: pd.DataFrame, edit: TransitEdit, course: gpd.GeoDataFrame, source: str
) -> pd.DataFrame:
    stops = pd.concat([network.stops, course]).drop_duplicates("stop_id")
    places = pd.DataFrame(coordinates(stops.geometry, metric_crs(network.stops)), stops["stop_id"])
    way = Rerouting(places, course, edit.speed_kmh)
    change: Callable[[pd.DataFrame], pd.DataFrame | None] = getattr(way, _DONE[str(edit.action)])
    old = dict(list(calls.groupby(PATTERN, sort=False)))
    new = {key: changed for key, own in old.items() if (changed := change(own)) is not None}
    where = "has a terminus at an end of the course" if edit.action == "extend" else "passes both ends of the course"
    if missed := {key[0] for key in old} - {key[0] for key in new}:
        raise InputError(
            f"{source}: no trip of the routes {listing(sorted(missed))} {where}, within {NEAR_METRES:g} m. Move them.",
            course.geometry.iloc[[0, -1]],
        )
    if len(new) < len(old):
        left = listing(f"{route}/{way} pattern {name}" for route, way, name in old if (route, way, name) not in new)
        warn(f"{source}: not every direction and branch {where}. These stay as they are: {left}.")
    calls = pd.concat([new.get(key, own) for key, own in old.items()], ignore_index=True)
    runs = calls["run_seconds"].where(calls.duplicated(PATTERN, keep="last"))
    return calls.assign(stop_sequence=calls.groupby(PATTERN).cumcount() + 1, run_seconds=runs)


def _at_speed(network: TransitNetwork, calls: pd.DataFrame, edit: TransitEdit, has_course: bool) -> pd.DataFrame:
    runs = calls["run_seconds"]
    if edit.speed_kmh and not has_course and len(calls):
        if network.stops.crs is None:
            raise InputError("`speed_kmh` needs stops with coordinates. Use `speed_factor`.")
        totals = (
            calls.assign(metres=_steps(network, calls)).groupby(PATTERN)[["metres", "run_seconds"]].transform("sum")
        )
        runs = runs * totals["metres"] * 3.6 / edit.speed_kmh / totals["run_seconds"].clip(1)
    return calls.assign(run_seconds=runs / (edit.speed_factor or 1))


def _replaced(
    network: TransitNetwork, chosen: Flags, calls: pd.DataFrame, stops: gpd.GeoDataFrame, edit: TransitEdit, source: str
) -> TransitNetwork:
    """The network with these calls for the chosen directions."""
    routes = pd.DataFrame(network.routes).astype({"geometry": object})
    # The buses of a branch that has gone do not move to the others.
    shares = calls.drop_duplicates(PATTERN).groupby(DIRECTION)["share"].sum()
    left = routes[DIRECTION].join(shares, on=DIRECTION)["share"].fillna(1).round(9)
    routes = routes.assign(headway_seconds=routes["headway_seconds"] / left, trips=routes["trips"] * left)
    if edit.headway_minutes:
        routes.loc[chosen, ["headway_seconds", "trips"]] = 60 * edit.headway_minutes, np.nan
    if edit.action in _DONE:
        routes.loc[chosen, ["geometry", "towards"]] = None
    kind: Change = "calls" if edit.action or edit.speed_kmh or edit.speed_factor else "headway"
    calls = pd.concat([network.calls[~chosen[network.call_direction]], calls])
    if calls.empty:
        raise InputError(f"{source} leaves no route at all.")
    order = calls["route_id"].map({route: number for number, route in enumerate(routes["route_id"].unique())})
    changes = dict.fromkeys(routes[DIRECTION][chosen].itertuples(index=False, name=None), kind)
    return with_changes(network, stops, calls.iloc[np.argsort(order, kind="stable")], routes, changes, source)


def _in_words(edit: TransitEdit, names: np.ndarray) -> str:
    parts = [
        _DONE.get(str(edit.action)),
        edit.action == "close" and f"passing {listing(edit.stops or ())} without stopping",
        edit.headway_minutes and f"every {edit.headway_minutes:g} minutes",
        edit.speed_kmh and f"at {edit.speed_kmh:g} km/h",
        edit.speed_factor and f"at {edit.speed_factor:g} times the speed",
    ]
    return f"route{'s' * (len(names) > 1)} {listing(names)} " + ", ".join(str(part) for part in parts if part)
