"""Typical speeds, lanes and capacities, for links that do not state their own."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from geotransit.formats.tables.reader import read_table
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.labels import flags, label, labels

_BUILT_IN = Path(__file__).with_name("road_classes.csv")
IMPUTED_FLAGS = ("speed_imputed", "lanes_imputed", "capacity_imputed")
_COLUMNS = ["speed_kmh", "lanes", "lane_capacity"]


def read_road_classes(path: str | Path | None = None) -> pd.DataFrame:
    """The illustrative built-in table, indexed by class, with the user's rows and cells laid over it."""
    classes = _read(_BUILT_IN)
    return _read(path).combine_first(classes).fillna(classes.loc["other"]) if path else classes


def _read(path: str | Path) -> pd.DataFrame:
    table = read_table(path)
    names = table.labels("road_class", "highway").str.lower()
    table.refuse(names.duplicated(), "repeat a road class", "Keep one row for each.")
    values = {name: table.numbers(name, blank=np.nan) for name in _COLUMNS if table.find(name)}
    if not values:
        raise InputError(f"{table.name} has none of the columns {listing(_COLUMNS)}. Rename its columns.")
    classes = pd.DataFrame(values, index=names).reindex(columns=_COLUMNS)
    table.refuse((classes == 0).any(axis=1), "hold a 0", "Give a positive value, or leave the cell blank.")
    return classes


def renamed_classes(column: pd.Series, codes: Mapping[str, str]) -> pd.Index:
    """A column of classes, with the user's codes replaced by what they stand for."""
    names, meaning = labels(column), {label(code).lower(): name for code, name in codes.items()}
    return names.map(lambda name: meaning.get(name.lower(), name)) if meaning else names


def _class_names(links: pd.DataFrame) -> pd.Index:
    return labels(links.reindex(columns=["road_class"])["road_class"]).str.lower()


def typical_values(links: pd.DataFrame, classes: pd.DataFrame) -> pd.DataFrame:
    """The row of `classes` for each link."""
    names = _class_names(links)
    return classes.loc[names.where(names.isin(classes.index), "other")].set_index(links.index)


def times_lanes(links: pd.DataFrame, source: str) -> pd.DataFrame:
    """Links whose `capacity` is per lane, with that of all their lanes."""
    lanes = links.reindex(columns=["lanes"])["lanes"]
    if (blank := lanes.isna() & links["capacity"].notna()).any():
        warn(f"{source}: {blank.sum():,} links have a capacity per lane but no lanes, and count as one lane.")
    return links.assign(lanes=lanes.mask(blank, 1), capacity=links["capacity"] * lanes.mask(blank, 1))


def impute(links: pd.DataFrame, classes: pd.DataFrame, source: str) -> pd.DataFrame:
    """Fill `free_flow_minutes`, `lanes` and `capacity` from `speed_kmh` or the road class, flagging guesses."""
    given = links.reindex(columns=["speed_kmh", "lanes", "capacity", "free_flow_minutes"]).astype(float)
    typical = typical_values(links, classes)
    # A connector stands for many streets, so no class tells its capacity.
    connector = flags(links["connector"], blank=False) if "connector" in links else False
    unlimited = given["capacity"].isna() & connector
    if unlimited.any():
        links = links.assign(alpha=links.reindex(columns=["alpha"])["alpha"].mask(unlimited, 0.0))
        typical.loc[unlimited, ["lanes", "lane_capacity"]] = np.nan
        assume(f"{unlimited.sum():,} connectors have no capacity, and never congest.")
    speed = given["speed_kmh"].where(given["speed_kmh"] != 0)
    lanes = given["lanes"].fillna(typical["lanes"])
    links = links.drop(columns="speed_kmh", errors="ignore").assign(
        free_flow_minutes=given["free_flow_minutes"].fillna(
            60 * links["length_km"] / speed.fillna(typical["speed_kmh"])
        ),
        lanes=lanes,
        capacity=given["capacity"].fillna(lanes * typical["lane_capacity"]),
    )
    no_speed, no_capacity = given["free_flow_minutes"].isna() & speed.isna(), given["capacity"].isna() & ~unlimited
    _report_unknown(links[no_speed | no_capacity], classes, source)
    guesses = (no_speed, given["lanes"].isna() & ~unlimited, no_capacity)
    for flag, guess in zip(IMPUTED_FLAGS, guesses, strict=True):
        links[flag] = guess | (flags(links[flag], blank=False) if flag in links else False)
    counts = {
        "speed": links["speed_imputed"].sum(),
        "lanes": (links["lanes_imputed"] & links["capacity_imputed"]).sum(),
        "capacity": links["capacity_imputed"].sum(),
    }
    if guessed := ", ".join(f"{what} on {count:,}" for what, count in counts.items() if count):
        warn(f"{source}: of {len(links):,} links, typical values for the road class give {guessed}. Each is flagged.")
        assume(
            "Missing speeds and capacities are typical values per road class; set `road_classes` for local ones.",
            "illustrative",
        )
    return links


def _report_unknown(links: pd.DataFrame, classes: pd.DataFrame, source: str) -> None:
    names = _class_names(links)
    if (unknown := (names != "") & ~names.isin(classes.index)).any():
        found = links["road_class"][unknown].unique()
        warn(
            f"{source}: {len(found):,} road classes are not known ({unknown.sum():,} links), and all get the values "
            f"of 'other': {listing(found)}. Give theirs in `road_classes`, or map them with `class_codes`."
        )
