"""Selecting features with an SQL condition, as in a GIS. SQLite evaluates it, and may do nothing but read."""

import re
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd

from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, suggestion

_FUNCTIONS = {"abs", "coalesce", "glob", "ifnull", "instr", "length", "like", "lower", "max", "min", "round"}
_FUNCTIONS |= {"substr", "trim", "upper"}
_QUOTED = re.compile(r"""'(?:[^']|'')*'|"((?:[^"]|"")*)\"""")
_EXAMPLE = "road_class = 'primary' AND lanes >= 2"


def matches(features: pd.DataFrame, query: str) -> Flags:
    """Which rows meet a condition such as `road_class IN ('primary', 'secondary') AND name LIKE 'Ring%'`."""
    columns = [str(name) for name in features.columns if name != "geometry"]
    # SQLite ignores case in names, so of two that differ only in case the one spelt as in the query wins.
    used = {name.lower(): name for name in sorted(columns, key=query.__contains__) if name.lower() in query.lower()}
    for quoted in _QUOTED.finditer(query):  # SQLite would take an unknown "name" for text, and match nothing.
        if quoted[1] is not None and quoted[1].lower() not in used:
            raise _unknown_column(query, quoted[1], columns)
    table = pd.DataFrame({name: features[name].to_numpy() for name in used.values()}, index=range(len(features)))
    with closing(sqlite3.connect(":memory:")) as database:
        table.to_sql("features", database, index_label="feature position")
        database.set_authorizer(_OneSelect())
        try:
            found = database.execute(f'SELECT "feature position" FROM features WHERE (\n{query}\n)').fetchall()
        except (sqlite3.Error, ValueError) as error:
            if unknown := re.fullmatch("no such column: (.*)", str(error)):
                raise _unknown_column(query, unknown[1], columns) from None
            raise InputError(
                f"The query `{query}` cannot be used ({error}). Write one SQL condition, such as: {_EXAMPLE}"
            ) from None
    return np.isin(np.arange(len(features)), [row[0] for row in found])


def _unknown_column(query: str, name: str, columns: list[str]) -> InputError:
    return InputError(
        f"The query `{query}` names no column with {name}. {suggestion(name, columns)} Text needs 'single quotes'."
    )


class _OneSelect:
    """Allows reading and a few plain functions. Without subqueries, no query can run for long."""

    def __init__(self) -> None:
        self.selects = 0

    def __call__(self, action: int, _table: str | None, name: str | None, *_: str | None) -> int:
        self.selects += action == sqlite3.SQLITE_SELECT
        allowed = {
            sqlite3.SQLITE_SELECT: self.selects == 1,
            sqlite3.SQLITE_READ: True,
            sqlite3.SQLITE_FUNCTION: name in _FUNCTIONS,
        }
        return sqlite3.SQLITE_OK if allowed.get(action) else sqlite3.SQLITE_DENY
