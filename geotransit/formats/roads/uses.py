"""Which links are open to cars, by a column that lists who may use them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import pandas as pd

from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import labels

# A car with only its driver. Lanes for high occupancy are closed to it.
_CARS = re.compile(r"\b(?:all|autos?|automobiles?|cars?|sov|drive|motor(?:cars?|ised|ized|[ _]?vehicles?)?)\b")
_NOT_CARS = re.compile(rf"\b(?:no|non|not|except|cable|street)[ -]{_CARS.pattern}|{_CARS.pattern}[ -]free\b")


def _plain(text: str) -> str:
    """Without case, and without the full-width letters and commas of East Asian keyboards."""
    return unicodedata.normalize("NFKC", text).lower()


def _names_cars(use: str) -> bool:
    return bool(_CARS.search(use)) and not _NOT_CARS.search(use)


def admit_cars(uses: pd.Series, car_uses: Sequence[str] | None, groups: Mapping[str, str] | None = None) -> Flags:
    """Whether each cell is blank, or names a use that admits cars. `groups` lists the uses that a name stands for."""
    members = {_plain(name): _plain(listed) for name, listed in (groups or {}).items()}
    chosen = {_plain(use) for use in car_uses or ()}

    def admits(cell: str, seen: frozenset[str]) -> bool:
        parts = set(map(str.strip, re.split(r"[,;|]", cell)))
        names = {cell, *parts} - seen
        if chosen & names:
            return True
        if not chosen and any(map(_names_cars, parts - seen - members.keys())):
            return True
        return any(admits(members[name], seen | {name}) for name in names & members.keys())

    cells = labels(uses)
    return cells.isin([cell for cell in cells.unique() if not cell or admits(_plain(cell), frozenset())])


def links_for_cars(
    uses: pd.Series, car_uses: Sequence[str] | None, source: str, groups: Mapping[str, str] | None = None
) -> Flags:
    """As `admit_cars`, with a count of the links that are left out."""
    kept = admit_cars(uses, car_uses, groups)
    others = labels(uses)[~kept].unique()
    if len(uses) and not kept.any():
        raise InputError(
            f"{source} has no links for cars: '{uses.name}' holds {listing(others)}. "
            "Set `car_uses` to the values that admit cars."
        )
    if len(others):
        remedy = "" if car_uses else " If cars may use them, set `car_uses`."
        warn(f"{source}: {(~kept).sum():,} links are only for {listing(others, 4)}, and are left out.{remedy}")
    return kept
