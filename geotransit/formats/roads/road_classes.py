"""Typical speeds, lanes and capacities, for links that do not state their own."""

from pathlib import Path

import numpy as np
import pandas as pd

from geotransit.formats.tables.reader import read_table
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.labels import flags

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


def typical_values(links: pd.DataFrame, classes: pd.DataFrame) -> pd.DataFrame:
    """The row of `classes` for each link."""
    names = links.reindex(columns=["road_class"])["road_class"].astype(str).str.strip().str.lower()
    return classes.loc[names.where(names.isin(classes.index), "other")].set_index(links.index)


def impute(links: pd.DataFrame, classes: pd.DataFrame, source: str) -> pd.DataFrame:
    """Fill `free_flow_minutes`, `lanes` and `capacity` from `speed_kmh` or the road class, flagging guesses."""
    given = links.reindex(columns=["speed_kmh", "lanes", "capacity", "free_flow_minutes"]).astype(float)
    typical = typical_values(links, classes)
    speed = given["speed_kmh"].where(given["speed_kmh"] != 0)
    lanes = given["lanes"].fillna(typical["lanes"])
    links = links.drop(columns="speed_kmh", errors="ignore").assign(
        free_flow_minutes=given["free_flow_minutes"].fillna(
            60 * links["length_km"] / speed.fillna(typical["speed_kmh"])
        ),
        lanes=lanes,
        capacity=given["capacity"].fillna(lanes * typical["lane_capacity"]),
    )
    guesses = (given["free_flow_minutes"].isna() & speed.isna(), given["lanes"].isna(), given["capacity"].isna())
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
