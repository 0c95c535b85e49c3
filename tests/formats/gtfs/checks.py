"""What an exported feed is checked by: a validator, and a plain reading of its files."""

import datetime
import zipfile
from collections import Counter

import gtfs_guru
import pandas as pd


def files_of(path):
    def table(stream):
        frame = pd.read_csv(stream, dtype=str, keep_default_na=False, encoding_errors="replace", index_col=False)
        return frame.rename(columns=str.strip)

    wanted = ("trips.txt", "stop_times.txt", "frequencies.txt", "calendar.txt", "calendar_dates.txt", "transfers.txt")
    if path.is_dir():
        return {name[:-4]: table(path / name) for name in wanted if (path / name).exists()}
    with zipfile.ZipFile(path) as archive:
        return {name[:-4]: table(archive.open(name)) for name in wanted if name in archive.namelist()}


def services_on(files, day):
    day, running = datetime.date.fromisoformat(str(day)), set()
    text = f"{day:%Y%m%d}"
    if (weekly := files.get("calendar")) is not None:
        runs = (weekly[f"{day:%A}".lower()] == "1") & (weekly["start_date"] <= text) & (text <= weekly["end_date"])
        running = set(weekly["service_id"][runs])
    if (dated := files.get("calendar_dates")) is not None:
        today = dated[dated["date"] == text].groupby("exception_type")["service_id"].agg(set)
        running = (running | today.get("1", set())) - today.get("2", set())
    return frozenset(running & set(files["trips"]["service_id"].unique()))


def rows_on(files, day, columns_of):
    """A hash of every row about the day's trips, but for its service."""
    ids = files["trips"]["trip_id"][files["trips"]["service_id"].isin(services_on(files, day))]
    hashes = {}
    for name in {"trips", "stop_times", "frequencies"} & set(columns_of):
        columns = columns_of[name].columns.drop("service_id", errors="ignore")
        rows = files[name][files[name]["trip_id"].isin(ids)][columns]
        hashes[name] = set(pd.util.hash_pandas_object(rows, index=False))
    return hashes


def assert_other_days_are_the_same(source, exported, date):
    """Tries one day of each pair of an old and a new set of services. Returns how many were other days."""
    old, new = files_of(source), files_of(exported)
    studied = services_on(old, date)
    days = [date + datetime.timedelta(days) for days in range(-21, 22)]
    kinds = {(services_on(old, day), services_on(new, day)): day for day in days}
    assert len({after for before, after in kinds if before == studied}) == 1
    others = [day for (before, _), day in kinds.items() if before != studied]
    for day in others:
        assert rows_on(new, day, old) == rows_on(old, day, old), day
    return len(others)


def notices(path, date):
    found = gtfs_guru.validate(str(path), date=str(date))
    return Counter(notice.code for notice in [*found.errors(), *found.warnings()])
