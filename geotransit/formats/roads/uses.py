"""Which links are open to cars, by a column that lists who may use them."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import labels

# A car with only its driver. Lanes for high occupancy are closed to it.
_CARS = re.compile(r"\b(?:all|autos?|automobiles?|cars?|sov|drive|motor(?:cars?|ised|ized|[ _]?vehicles?)?)\b")


def admit_cars(uses: pd.Series, car_uses: Sequence[str] | None, groups: Mapping[str, str] | None = None) -> Flags:
    """Whether each cell is blank, or names a use that admits cars. `groups` lists the uses that a name stands for."""
    members = {name.lower(): listed.lower() for name, listed in (groups or {}).items()}
    chosen = {use.lower() for use in car_uses or ()}

    def admits(cell: str, seen: frozenset[str]) -> bool:
        names = {cell, *map(str.strip, re.split(r"[,;|]", cell))} - seen
        if chosen & names:
            return True
        if not chosen and any(_CARS.search(name) for name in names - members.keys() if "," not in name):
            return True
        return any(admits(members[name], seen | {name}) for name in names & members.keys())

    cells = labels(uses).str.lower()
    return cells.isin([cell for cell in cells.unique() if not cell or admits(cell, frozenset())])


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
