"""A plain search of a timetable (a connection scan), on GTFS files read with pandas alone."""

import datetime
import zipfile
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd


class Rides(NamedTuple):
    """Each ride of a vehicle from one stop to the next, in order of leaving. Times are minutes from midnight."""

    trip: np.ndarray
    start: np.ndarray
    end: np.ndarray
    leaves: np.ndarray
    arrives: np.ndarray


def read_calls(path: Path, date: datetime.date) -> pd.DataFrame:
    """The day's calls in order, with their places. Blank times are filled in by the distance between stops."""
    with zipfile.ZipFile(path) as feed:
        files = {Path(name).stem: name for name in feed.namelist()}
        wanted = {"calendar", "calendar_dates", "trips", "stops", "stop_times"} & set(files)
        tables = {name: pd.read_csv(feed.open(files[name]), dtype=str).rename(columns=str.strip) for name in wanted}
    day, week = f"{date:%Y%m%d}", tables["calendar"]
    runs = (week[f"{date:%A}".lower()] == "1") & (week["start_date"] <= day) & (day <= week["end_date"])
    services = set(week["service_id"][runs])
    if "calendar_dates" in tables:
        for row in tables["calendar_dates"].query("date == @day").itertuples():
            (services.add if row.exception_type == "1" else services.discard)(row.service_id)
    trips = tables["trips"][tables["trips"]["service_id"].isin(services)]
    calls = tables["stop_times"].merge(trips[["trip_id"]]).merge(tables["stops"][["stop_id", "stop_lon", "stop_lat"]])
    calls = calls.astype({"stop_sequence": int, "stop_lon": float, "stop_lat": float})
    calls = calls.sort_values(["trip_id", "stop_sequence"], ignore_index=True)
    east = calls["stop_lon"].diff() * np.cos(np.radians(calls["stop_lat"]))
    along = (np.hypot(east, calls["stop_lat"].diff()).fillna(0) + 1e-9).cumsum()
    for column, name in (("departure_time", "leaves"), ("arrival_time", "arrives")):
        minutes = pd.to_timedelta(calls[column].str.strip()).dt.total_seconds() / 60
        calls[name] = np.interp(along, along[minutes.notna()], minutes.dropna())
    return calls.assign(trip_id=path.stem + calls["trip_id"])


def rides_of(calls: pd.DataFrame, stop: np.ndarray) -> Rides:
    """`stop` is the number of each call's stop."""
    trip, leaves = pd.factorize(calls["trip_id"])[0], calls["leaves"].to_numpy()
    first = np.flatnonzero(trip[:-1] == trip[1:])
    first = first[np.argsort(leaves[first], kind="stable")]
    return Rides(trip[first], stop[first], stop[first + 1], leaves[first], calls["arrives"].to_numpy()[first + 1])


@numba.njit
def earliest(
    rides: Rides, ready: np.ndarray, first_walk: np.ndarray, walk_to: np.ndarray, walk_minutes: np.ndarray
) -> np.ndarray:
    """When one can first alight at each stop, given when one is `ready` to board at each. Walks are sorted by start."""
    alights, aboard = np.full(len(ready), np.inf), np.zeros(rides.trip.max() + 1, np.bool_)
    for ride in range(np.searchsorted(rides.leaves, ready.min()), len(rides.trip)):
        trip, end = rides.trip[ride], rides.end[ride]
        aboard[trip] |= ready[rides.start[ride]] <= rides.leaves[ride]
        if aboard[trip] and rides.arrives[ride] < alights[end]:
            alights[end] = rides.arrives[ride]
            for walk in range(first_walk[end], first_walk[end + 1]):
                ready[walk_to[walk]] = min(ready[walk_to[walk]], alights[end] + walk_minutes[walk])
    return alights
