"""The table of road types among which a road design chooses."""

from pathlib import Path

import numpy as np
import pandas as pd

from geotransit.design.roads.link_types import BUILT_IN, QUANTITIES, checked_link_types
from geotransit.formats.tables.reader import Table, TableOptions, read_table
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, credit, warn
from geotransit.model.labels import positions

_BUILT_IN = Path(__file__).with_name("link_types.csv")
_ID_NAMES = ("link_type", "type")


def read_link_types(path: str | Path | None = None, options: TableOptions | None = None) -> pd.DataFrame:
    """Read a table of road types. Built-in PM10 factors are the Dutch government's for 2020; the rest is illustrative.

    Parameters
    ----------
    path
        A table whose rows and cells are laid over the built-in ones.
    options
        How to read it, where that is not evident.

    Returns
    -------
    pandas.DataFrame
        The types, indexed by `link_type`.
    """
    built_in = _values(read_table(_BUILT_IN))
    own = built_in.iloc[:0]
    if path is not None:
        table = read_table(path, options)
        table = table.without_totals(table.column(*_ID_NAMES))
        own = _values(table)
        known = positions(own.index, built_in.index)
        own.index = own.index.where(known < 0, built_in.index[known])
        table.refuse(own.index.duplicated(), "repeat a link type", "Keep one row for each.")
        if own.isna().all(axis=None):
            raise InputError(f"{table.name} gives no values. Name its columns from: {listing(QUANTITIES, 24)}.")
        if unread := table.cells.columns.difference([table.find(*_ID_NAMES), *map(table.find, built_in)]).tolist():
            warn(f"{table.name}: the columns {listing(unread)} are not read. Known are: {listing(built_in, 24)}.")
        lacking = own.isna().drop(columns="name").to_numpy() & (known < 0)[:, None]
        missing = listing(np.array(QUANTITIES)[lacking.any(axis=0)], 24)
        table.refuse(lacking.any(axis=1), f"add a new link type without its {missing}", "Fill them in.")
    _label_built_in(own.reindex(built_in.index.drop("00")))
    types = own.combine_first(built_in).loc[built_in.index.union(own.index, sort=False), built_in.columns]
    types = checked_link_types(types.rename_axis("link_type"), Path(path or _BUILT_IN).name)
    types.attrs[BUILT_IN] = {name: tuple(types[name]) for name in QUANTITIES if own[name].isna().all()}
    return types


def _values(table: Table) -> pd.DataFrame:
    values = {name: table.numbers(name, blank=np.nan) for name in QUANTITIES if table.find(name)}
    types = pd.DataFrame(values, index=table.labels(*_ID_NAMES)).reindex(columns=QUANTITIES)
    names = table.text("name").replace("", None).to_numpy() if table.find("name") else None
    types.insert(0, "name", pd.Series(names, index=types.index, dtype=str))
    return types


def _label_built_in(own: pd.DataFrame) -> None:
    if own["pm10_car"].isna().any():
        credit("PM10 factors: Dutch government, for 2020")
    meanings = {"capacity": "capacities", "risk": "risks", "cost_per_km": "costs"}
    if kept := [meaning for column, meaning in meanings.items() if own[column].isna().any()]:
        assume(
            f"The built-in road types have illustrative {', '.join(kept)}. Set `link_types` for local values.",
            "illustrative",
        )
