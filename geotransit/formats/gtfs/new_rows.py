"""The rows that new trips add to a feed's files."""

import numpy as np
import pandas as pd
import shapely

from geotransit.formats.gtfs.replacement import COPIED, Replacement
from geotransit.formats.gtfs.service_days import unused_id
from geotransit.formats.tables.reader import find_column
from geotransit.model.arrays import Floats
from geotransit.model.geometry import WGS84
from geotransit.model.transit.modes import route_type
from geotransit.model.transit.window import HOUR


def as_times(seconds: Floats | pd.Series) -> np.ndarray:
    """As HH:MM:SS, with blanks for NaN."""
    codes, distinct = pd.factorize(np.asarray(seconds, dtype=float).round().clip(0))
    text = [f"{time // HOUR:02d}:{time // 60 % 60:02d}:{time % 60:02d}" for time in distinct.astype(int)]
    return np.array([*text, ""], dtype=object)[codes]


def with_values(frame: pd.DataFrame, **columns: object) -> pd.DataFrame:
    """Set those of these columns that the file has."""
    return frame.assign(**{name: value for key, value in columns.items() if (name := find_column(frame, key))})


def new_rows(plan: Replacement, shapeless: set[str]) -> dict[str, pd.DataFrame]:
    """By file, all but the stop times of copies. Copies of the trips in `shapeless` get no shape."""
    network, timetable = plan.network, plan.timetable
    calls = network.calls.assign(call_pattern=network.call_pattern, route=network.call_direction)
    calls = calls[calls["call_pattern"].isin(plan.added["call_pattern"])]
    stop_ids, stops = _stops(plan, calls)
    own = plan.added.join(calls.groupby("call_pattern")["route"].first(), on="call_pattern")
    fresh = own[own["trip"] < 0].join(pd.DataFrame(network.routes).drop(columns="geometry"), on="route")
    shape_ids, shapes = _shapes(plan, fresh)
    fresh = fresh.assign(trip_headsign=fresh["towards"], shape_id=fresh["route"].map(shape_ids))
    trips = fresh[
        ["route_id", "service_id", "trip_id", "direction_id", "trip_headsign", *["shape_id"] * bool(shape_ids)]
    ]
    modelled = _modelled_trips(plan, own[own["trip"] >= 0], calls, shapeless)
    return {
        "stops.txt": stops,
        "routes.txt": _routes(plan, fresh[~fresh["route_id"].isin(timetable.routes["route_id"])]),
        "trips.txt": pd.concat([modelled, spelt_as(trips, modelled.columns)]) if len(trips) else modelled,
        "stop_times.txt": _stop_times(plan, calls.assign(stop_id=calls["stop_id"].map(stop_ids))),
        "shapes.txt": shapes,
        "calendar_dates.txt": plan.calendar_dates,
    }


def spelt_as(rows: pd.DataFrame, columns: pd.Index) -> pd.DataFrame:
    return rows.rename(columns=lambda name: find_column(columns, name) or name)


def _stops(plan: Replacement, calls: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    """The feed's id for each stop of these calls, and the rows of those that it lacks."""
    stops = plan.network.stops[plan.network.stops["stop_id"].isin(calls["stop_id"])].to_crs(WGS84)
    known = plan.timetable.stops.set_index("stop_id")["own_id"]
    # An id from a drawing or from another feed may mean something else in this one.
    ids = stops["stop_id"].map(known).astype("str").fillna("added-" + stops["stop_id"])
    places = {"stop_lat": stops.geometry.y.round(7), "stop_lon": stops.geometry.x.round(7)}
    rows = pd.DataFrame({"stop_id": ids, "stop_name": stops["stop_name"], **places})
    return ids.set_axis(stops["stop_id"]), rows[~ids.isin(known)]


def _routes(plan: Replacement, trips: pd.DataFrame) -> pd.DataFrame:
    routes = trips.drop_duplicates("route_id")
    names, short = routes["route_name"], routes["route_name"].str.len() <= 12
    rows = routes[["route_id"]].assign(
        route_short_name=names.where(short, ""),
        route_long_name=names.mask(short, ""),
        route_type=routes["mode"].map(route_type),
    )
    agencies = plan.timetable.feed.table("agency.txt")
    return (
        rows.assign(agency_id=agencies.text("agency_id").iloc[0]) if agencies and agencies.find("agency_id") else rows
    )


def _shapes(plan: Replacement, trips: pd.DataFrame) -> tuple[dict[int, str], pd.DataFrame]:
    """The lines of new routes, for a feed that has shapes: their ids by direction, and their rows."""
    taken, rows = list(plan.timetable.trips["shape_id"].unique()), []
    ids: dict[int, str] = {}
    lines = plan.network.routes.geometry.iloc[trips["route"].unique().astype(int)]
    for direction, line in lines[lines.geom_type == "LineString"].to_crs(WGS84).items() if any(taken) else ():
        ids[direction] = unused_id("added", [*taken, *ids.values()])
        rows += [
            (ids[direction], lat, lon, n) for n, (lon, lat) in enumerate(shapely.get_coordinates(line).round(7), 1)
        ]
    return ids, pd.DataFrame(rows, columns=["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"])


def _modelled_trips(plan: Replacement, added: pd.DataFrame, calls: pd.DataFrame, shapeless: set[str]) -> pd.DataFrame:
    timetable = plan.timetable
    rows = timetable.feed.required("trips.txt", "trip_id").cells.iloc[added["trip"]].reset_index(drop=True)
    own = {name: added[name].to_numpy() for name in ("trip_id", "service_id")}
    # A copy is neither part of its model's vehicle block nor known by its number.
    rows = with_values(rows, **own, block_id="", trip_short_name="")
    misfit = timetable.trips["trip_id"].isin(shapeless).to_numpy()[added["trip"]]
    rows.loc[misfit] = with_values(rows[misfit], shape_id="")
    new_stops = calls.groupby("call_pattern")["stop_id"].agg(list)
    names = plan.network.stops.set_index("stop_id")["stop_name"]
    for row, (trip, pattern) in enumerate(zip(added["trip"], added["call_pattern"], strict=True)):
        if pattern != COPIED:  # The model's shape and sign hold as long as its course does.
            old = timetable.stops["stop_id"].to_numpy()[timetable.calls["stop"][timetable.calls["trip"] == trip]]
            new = new_stops[pattern]
            if old[-1] != new[-1]:
                rows.loc[[row]] = with_values(rows.loc[[row]], trip_headsign=names[new[-1]])
            if (old[0], old[-1]) != (new[0], new[-1]) or not set(new) <= set(old):
                rows.loc[[row]] = with_values(rows.loc[[row]], shape_id="")
    return rows


def _stop_times(plan: Replacement, calls: pd.DataFrame) -> pd.DataFrame:
    runs = calls["run_seconds"].fillna(0)
    by_pattern = runs.groupby(calls["call_pattern"])
    rows = plan.added.merge(calls.assign(elapsed=by_pattern.cumsum() - runs, order=by_pattern.cumcount() + 1))
    times = as_times(rows["seconds"] + rows["elapsed"])
    barred = {"pickup_type": ~rows["can_board"], "drop_off_type": ~rows["can_alight"]}
    rows = rows[["trip_id", "stop_id"]].assign(arrival_time=times, departure_time=times, stop_sequence=rows["order"])
    return rows.assign(**{name: flags.astype(int) for name, flags in barred.items() if flags.any()})
