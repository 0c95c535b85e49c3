"""The effects of going from one result to another: for a what-if, and for `compare`."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotransit.impacts.appraisal.effects import Effects, rule_of_a_half
from geotransit.model.errors import InputError
from geotransit.model.journal import warn
from geotransit.model.result import Result
from geotransit.studies.appraisal import travel
from geotransit.studies.appraisal.result import EFFECTS
from geotransit.studies.appraisal.words import LEAST_TRIPS
from geotransit.studies.registry import DESIGN_STUDIES

_OF_TODAY = ("vehicle_hours", "vehicle_km", "co2_kg", "mean_trip_minutes", "bus_hours")
_NOISE_PER_GAP = 10  # The time on the road is uncertain by about this many times the relative gap.
_SAME = 1e-3  # Figures of one base agree to this share, however they were solved.


class Change(NamedTuple):
    effects: Effects
    hours: float | None  # That were modelled; None for a whole day.


def change_between(before: Result, after: Result, occupancy: float) -> Change:
    """Of two results of one kind of study. An InputError says why they cannot be set against each other."""
    if after.study in DESIGN_STUDIES:
        return _design_change(before, after)
    if after.study == "assignment":
        return _traffic_change(before, after, occupancy)
    if after.study == "transit":
        return _transit_change(before, after)
    raise InputError(f"The {after.study} study has no travel to put a price on.")


def _traffic_change(before: Result, after: Result, occupancy: float) -> Change:
    """Users' benefit by the rule of a half, for each class and period, and for transit if people choose their mode."""
    old, new = (each.set_index("market") for each in _travel(before, after))
    if set(old.index) != set(new.index):
        raise InputError("The results have different periods or vehicle classes. Give both the same.")
    saved = charges = lost = gained = 0.0
    for market in new.index:
        trips, costs = (_pair(before, after, f"appraisal_{kind}_{market}") for kind in ("trips", "cost"))
        saved += rule_of_a_half(*trips, *costs)
        # What users count beyond their time on the road is tolls and distance.
        reached = np.isfinite(costs)
        spent = (trips * np.where(reached, costs, 0)).sum(axis=(1, 2)) / 60
        charges += (spent[1] - new["vehicle_hours"][market]) - (spent[0] - old["vehicle_hours"][market])
        lost, gained = (
            lost + trips[0][reached[0] & ~reached[1]].sum(),
            gained + trips[1][reached[1] & ~reached[0]].sum(),
        )
    _warn_of_unvalued(lost, gained)
    about, riders, gap = new.iloc[0], 0.0, max(each.indicators["relative_gap"] for each in (before, after))
    if all("transit_minutes" in each.matrices for each in (before, after)):
        trips, minutes = (_pair(before, after, name) for name in ("transit_trips", "transit_minutes"))
        riders = about["transit_hours"] * rule_of_a_half(*trips, *minutes)

    def rise(name: str, periods: float = 1.0) -> float | None:
        known = name in before.indicators and name in after.indicators
        return (after.indicators[name] - before.indicators[name]) / periods if known else None

    effects = Effects(
        occupancy * saved + riders,
        vehicle_km=rise("vehicle_km"),
        co2_kg=rise("co2_kg"),
        fatalities=rise("fatalities", about["casualty_periods"]),
        serious_injuries=rise("serious_injuries", about["casualty_periods"]),
        charge_hours=occupancy * charges,
        trips_cut_off=lost,
        noise_hours=occupancy * _NOISE_PER_GAP * gap * new["vehicle_hours"].sum(),
    )
    return Change(effects, modelled_hours(about))


def _transit_change(before: Result, after: Result) -> Change:
    """From what each saves against one today. Between two timetables, users' benefit follows from the mean trip."""
    (old, new), was, now = (each.iloc[0] for each in _travel(before, after)), before.indicators, after.indicators
    cut_off = now["trips_unassigned"] - was["trips_unassigned"]
    lost = max(cut_off, now.get("trips_cut_off", 0.0) - was.get("trips_cut_off", 0.0), 0.0)
    _warn_of_unvalued(lost, lost - cut_off)
    saved = new["hours_saved"] - old["hours_saved"]
    one_today = before.settings.get("transit") == after.settings.get("transit") and _same(
        before.today or was, after.today or now, "bus_hours"
    )
    if not (one_today and (before.today or after.today)):
        trips = [each["trips_assigned"] + each["trips_walking"] for each in (was, now)]
        saved = rule_of_a_half(trips[0], trips[1], was["mean_trip_minutes"], now["mean_trip_minutes"])
    return Change(
        Effects(saved, service_hours=now["bus_hours"] - was["bus_hours"], trips_cut_off=lost), modelled_hours(new)
    )


def _design_change(before: Result, after: Result) -> Change:
    """From the design that one result prefers to that of the other. Both are measured against the same today."""
    old, new = (_stored(each, "appraisal_effects").iloc[0] for each in (before, after))
    if not _same(before.today, after.today, *_OF_TODAY) or modelled_hours(old) != modelled_hours(new):
        raise InputError("The two studies do not start from the same today, so each has only its own appraisal.")
    rises = (new[EFFECTS].astype(float) - old[EFFECTS].astype(float)).dropna()
    rises["noise_hours"] = max(old["noise_hours"], new["noise_hours"])
    return Change(Effects(**rises.to_dict()), modelled_hours(new))


def _same(first: Mapping[str, float], second: Mapping[str, float], *names: str) -> bool:
    known = [name for name in names if name in first]
    return all(math.isclose(first[name], second.get(name, math.nan), rel_tol=_SAME) for name in known)


def _travel(before: Result, after: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    old, new = (_stored(each, travel.TABLE) for each in (before, after))
    if max(old["format_version"].max(), new["format_version"].max()) > travel.FORMAT:
        raise InputError("One result is from a newer geotransit. Upgrade to appraise it.")
    if modelled_hours(old.iloc[0]) != modelled_hours(new.iloc[0]):
        raise InputError("The results do not model the same number of hours. Give both the same window or [day].")
    return old, new


def modelled_hours(row: pd.Series) -> float | None:
    return None if pd.isna(row["modelled_hours"]) else float(row["modelled_hours"])


def _stored(result: Result, table: str) -> pd.DataFrame:
    if table not in result.tables:
        raise InputError(f"'{result.title}' was run without [appraisal]. Give it that table too, and run it again.")
    return result.tables[table]


def _pair(before: Result, after: Result, name: str) -> np.ndarray:
    """A matrix of both results, in one order."""
    old, new = before.matrices[name], after.matrices[name]
    if set(old.index) != set(new.index):
        raise InputError("The results have different zones. Give both the same.")
    return np.array([old.loc[new.index, new.columns], new], dtype=float)


def _warn_of_unvalued(lost: float, gained: float) -> None:
    if lost >= LEAST_TRIPS:
        warn(f"{lost:,.0f} trips lose their only way. That has no price, so the appraisal flatters the change.")
    if gained >= LEAST_TRIPS:
        warn(f"{gained:,.0f} trips gain a way that they lacked. That has no price, so the appraisal understates it.")
