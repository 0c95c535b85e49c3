"""Road types, and which type each link has today."""

import numpy as np
import pandas as pd

from geotransit.model.arrays import Flags, Longs
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import warn
from geotransit.model.labels import labels, positions
from geotransit.model.roads.measures import free_flow_kmh
from geotransit.model.roads.network import RoadNetwork

NO_ROAD = "00"
PM10_FACTORS = ("pm10_car", "pm10_car_stagnating", "pm10_lorry", "pm10_lorry_stagnating")
QUANTITIES = (
    *("speed_kmh", "lanes", "capacity", "alpha", "beta"),
    *PM10_FACTORS,
    *("risk", "cost_per_km", "rebuild_cost_per_km"),
)
# Where a table of types notes the columns that are as built in, with their values.
BUILT_IN = "built_in"
# Speed decides which type a road is most like; capacity only chooses among types of about that speed.
_CAPACITY_WEIGHT = 0.02


def checked_link_types(types: pd.DataFrame, source: str = "link types") -> pd.DataFrame:
    """The table with text ids, a name for each type, and every quantity a number of 0 or more."""
    if missing := [column for column in QUANTITIES if column not in types]:
        raise InputError(f"{source}: the columns {listing(missing, 24)} are missing.")
    types = types.set_axis(labels(types.index).rename("link_type"))
    values = types[list(QUANTITIES)].apply(pd.to_numeric, errors="coerce").astype(float)
    names = types.reindex(columns=["name"])["name"].astype(str)
    names = names.where(names.notna(), "Type " + types.index)
    real = types.index != NO_ROAD
    faults = {
        "have a missing, negative or infinite value": ~(np.isfinite(values) & (values >= 0)).all(axis=1),
        "have no speed or no capacity": real & (values[["speed_kmh", "capacity"]] == 0).any(axis=1),
        "stand for no road, but have a capacity": ~real & (values["capacity"] > 0),
        "repeat the id or name of an earlier type": types.index.duplicated() | names.duplicated(),
    }
    for fault, bad in faults.items():
        if bad.any():
            raise InputError(f"{source}: the types {listing(types.index[bad])} {fault}. Correct them.")
    if real.all() or not real.any():
        raise InputError(f"{source}: there must be a type {NO_ROAD}, for no road, and at least one other.")
    return values.assign(name=names)[["name", *QUANTITIES]]


def type_rows(wanted: pd.Index, types: pd.DataFrame, user: str) -> Longs:
    """Where these types stand in the table. `user` names who asks, for the message."""
    rows = positions(wanted, types.index)
    if (rows < 0).any():
        unknown = wanted[rows < 0].unique()
        raise InputError(
            f"{user}: the link types {listing(unknown)} are unknown. "
            f"Add them to `link_types`, or correct them. {suggestion('', types.index)}"
        )
    return rows


def has_own_values(types: pd.DataFrame, columns: tuple[str, ...]) -> bool:
    """Whether the user gave or changed any of these columns."""
    return any(types.attrs.get(BUILT_IN, {}).get(column) != tuple(types[column]) for column in columns)


def with_link_types(
    network: RoadNetwork, types: pd.DataFrame, column: str | None = None, *, apply: bool = False
) -> RoadNetwork:
    """Give every road a `link_type`: the one that it declares, or else the most similar.

    Parameters
    ----------
    network
        The roads.
    types
        The table from `read_link_types`.
    column
        The link column that declares types; by default `link_type`.
    apply
        Let links whose type is declared take its speed, capacity and delay curve in place of their own.

    Returns
    -------
    RoadNetwork
        A copy with `link_type`, and `type_imputed` where that is a guess. A guess never counts as built.
    """
    links = network.links.copy()
    if column and column not in links:
        raise InputError(f"`type_column`: no link column is called '{column}'. {suggestion(column, links.columns)}")
    column = column or "link_type"
    roads = ~links["connector"].to_numpy()
    given = labels(links[column] if column in links else [""] * len(links))
    declared = roads & (given != "")
    rows = np.zeros(len(links), dtype=np.int64)
    rows[declared] = type_rows(given[declared], types, f"The network's column '{column}'")
    absent = network.closed | (declared & (types.index[rows] == NO_ROAD))
    rows[absent] = types.index.get_loc(NO_ROAD)
    if (guessed := roads & ~declared & ~absent).any():
        rows[guessed] = _most_similar(links[guessed], types)
        warn(
            f"{guessed.sum():,} links have no '{column}', and are shown as the type nearest in speed and capacity. "
            "Each is flagged, and keeps its own values. Set `type_column` to declare their types."
        )
    links = as_types(links, types, rows, (absent & roads) | (declared & apply))
    flagged = links["type_imputed"].fillna(False).astype(bool) if "type_imputed" in links else False
    return network.with_links(
        links.assign(link_type=types.index[rows].where(roads, ""), type_imputed=guessed | flagged)
    )


def as_types(links: pd.DataFrame, types: pd.DataFrame, rows: Longs, which: Flags) -> pd.DataFrame:
    """The links, with some of them built as the types in these rows of the table."""
    chosen = types.iloc[rows]
    is_road = chosen.index != NO_ROAD
    speed = np.where(is_road, chosen["speed_kmh"], 1.0)
    values = {
        "free_flow_minutes": np.where(is_road, 60 * links["length_km"] / speed, links["free_flow_minutes"]),
        "capacity": chosen["capacity"],
        "alpha": np.where(is_road, chosen["alpha"], 1.0),  # No capacity closes a link only if it can congest.
        "beta": chosen["beta"],
        "lanes": chosen["lanes"],
    }
    return links.assign(**{name: np.where(which, new, links[name]) for name, new in values.items() if name in links})


def _most_similar(links: pd.DataFrame, types: pd.DataFrame) -> Longs:
    real = np.flatnonzero(types.index != NO_ROAD)
    distance = np.zeros((len(links), len(real)))
    for values, column, weight in (
        (free_flow_kmh(links), "speed_kmh", 1.0),
        (links["capacity"].fillna(np.inf).to_numpy(), "capacity", _CAPACITY_WEIGHT),
    ):
        typical = types[column].to_numpy()[real]
        distance += weight * np.abs(np.log(values.clip(typical.min(), typical.max())[:, None] / typical))
    return real[distance.argmin(axis=1)]
