"""Trip purposes: for each, trip generation from zone columns, and a gravity model of its own."""

from collections.abc import Iterable, Mapping
from typing import Annotated

import pandas as pd
from pydantic import Field

from geotransit.demand.gravity.model import GravitySettings, gravity
from geotransit.demand.trip_ends import Distribution
from geotransit.model.errors import InputError, suggestion
from geotransit.model.journal import assume, keep_journal, warn

Rates = dict[str, Annotated[float, Field(ge=0)]]


class Purpose(GravitySettings):
    """Trips of one kind, such as those to work."""

    productions: Rates = Field(min_length=1)
    """Trips that leave a zone, per unit of each zone column."""
    attractions: Rates = Field(min_length=1)
    """The pull of a zone, per unit of each zone column."""


def columns_used(purposes: Iterable[Purpose]) -> list[str]:
    return list(dict.fromkeys(name for each in purposes for name in (*each.productions, *each.attractions)))


def trip_ends(columns: pd.DataFrame, rates: Mapping[str, float]) -> pd.Series:
    """The sum of rate times column, for each zone."""
    for name in rates:
        if name not in columns:
            raise InputError(f"The zones have no column '{name}'. {suggestion(name, columns)}")
    return columns[list(rates)] @ pd.Series(rates, dtype=float)


def distribute_purposes(
    purposes: Mapping[str, Purpose], columns: pd.DataFrame, cost: pd.DataFrame
) -> dict[str, Distribution]:
    """A doubly constrained gravity matrix for each purpose.

    Parameters
    ----------
    purposes
        The rates and deterrence of each, by name.
    columns
        The zone data that the rates name, such as residents and jobs, indexed by zone id.
    cost
        Zone to zone. Pairs with an infinite cost get no trips.

    Returns
    -------
    dict
        For each purpose, its trips from the zones that produce them to those that attract them.
    """
    found = {}
    for name, purpose in purposes.items():
        try:
            with keep_journal() as notes:
                ends = trip_ends(columns, purpose.productions), trip_ends(columns, purpose.attractions)
                found[name] = gravity(*ends, cost, purpose)
        except InputError as error:
            raise InputError(f"Purpose {name}: {error}", error.where) from None
        for message, where in notes.warnings.items():
            warn(f"Purpose {name}: {message}", where)
        for assumption in notes.assumptions:
            assume(f"Purpose {name}: {assumption.text}", assumption.kind)
    return found


def all_together(parts: Iterable[Distribution]) -> Distribution:
    first, *others = parts = list(parts)
    return Distribution(
        sum((each.trips for each in others), first.trips),
        all(each.converged for each in parts),
        sum(each.trips_left_out for each in parts),
    )
