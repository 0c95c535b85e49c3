"""The one rule for choosing a column by its name, in tables and layers alike."""

import re
from collections.abc import Iterable

import pandas as pd

from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import labels

LONGITUDE_NAMES = ("lon", "longitude", "lng", "long", "stop_lon", "shape_pt_lon")
LATITUDE_NAMES = ("lat", "latitude", "stop_lat", "shape_pt_lat")
# A GIS numbers its rows under these names, so they are no rivals to a column that says what it identifies.
_ROW_NUMBERS = ("id", "fid", "objectid")


def plain_name(name: object) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def fitting_columns(columns: Iterable[str], *names: str) -> list[str]:
    """The columns that have one of these names, however it is spelt, in the order of the names."""
    spellings: dict[str, list[str]] = {}
    for column in columns:
        spellings.setdefault(plain_name(column) or column, []).append(column)
    alike = [(name, spellings.get(plain_name(name) or name, [])) for name in names]
    return list(dict.fromkeys(column for name, found in alike for column in sorted(found, key=name.__ne__)))


def find_column(columns: Iterable[str], *names: str) -> str | None:
    """The column that has the first of these names."""
    return next(iter(fitting_columns(columns, *names)), None)


def choose_column(
    frame: pd.DataFrame, source: str, *names: str, key: str | None = None, ask: bool = False
) -> str | None:
    """The column to read: the first of these names that holds anything.

    If another fits too and disagrees, a warning says which was taken, or with `ask` the file is refused.
    `key` is the setting that settles it.
    """
    fitting = fitting_columns(frame.columns, *names)
    if len(fitting) < 2:
        return next(iter(fitting), None)
    taken, *others = [column for column in fitting if (labels(frame[column]) != "").any()] or fitting[:1]
    if plain_name(taken) == plain_name(names[0]):
        others = [column for column in others if plain_name(column) not in _ROW_NUMBERS]
    if rivals := [f"'{column}'" for column in others if _disagree(frame[taken], frame[column])]:
        doubt = f"{source}: the columns '{taken}' and {listing(rivals)} could hold the same thing, but differ"
        remedy = f"Set `{key}` to the right one." if key else "Rename or delete the wrong one."
        if ask:
            raise InputError(f"{doubt}. {remedy}")
        warn(f"{doubt}; '{taken}' was taken. {remedy}")
    return taken


def _disagree(first: pd.Series, second: pd.Series) -> bool:
    one, other = labels(first), labels(second)
    differ = (one != other) & (other != "")
    return bool((pd.to_numeric(one[differ], errors="coerce") != pd.to_numeric(other[differ], errors="coerce")).any())
