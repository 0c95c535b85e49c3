"""The totals that a matrix must meet: checking them, making them agree, and saying where they cannot be met."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from geotransit.demand.balancing import ACCEPTABLE_ERROR, balance
from geotransit.demand.open_pairs import Group, balancing_groups
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels, positions
from geotransit.model.settings import Settings
from geotransit.model.showing.display import Brief
from geotransit.model.zones.matrices import align_matrix, labelled


class TotalsSettings(Settings):
    """How zone totals are made to agree."""

    scale_to: Literal["productions", "attractions", "mean"] = "productions"
    """Whose sum the matrix gets, where productions and attractions add up differently."""


class PatternSettings(TotalsSettings):
    """How an observed matrix serves as the pattern for a new one."""

    observed_zeros: float = Field(0.0, ge=0)
    """The trips assumed for pairs where none were observed, such as 0.5. At 0, those pairs stay empty."""


@dataclass(frozen=True, eq=False, repr=False)
class Distribution(Brief):
    """A trip matrix.

    Attributes
    ----------
    converged
        Whether it reached its tolerance.
    trips_left_out
        Productions of zones that can reach no destination.
    """

    trips: pd.DataFrame
    converged: bool = True
    trips_left_out: float = 0.0


def checked_totals(totals: pd.Series, ids: pd.Index, name: str) -> Floats:
    """One total per zone, in the order of `ids`."""
    given = labels(totals.index)
    places = positions(given, ids)
    if (places < 0).any():
        raise InputError(f"The {name} name the unknown zones {listing(given[places < 0])}. Correct the ids.")
    if (repeated := pd.Index(places).duplicated()).any():
        raise InputError(f"The {name} name the zones {listing(given[repeated])} more than once. Keep one value each.")
    values = np.full(len(ids), np.nan)
    values[places] = pd.to_numeric(totals, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (bad := ~np.isfinite(values) | (values < 0)).any():
        raise InputError(f"The {name} of zones {listing(ids[bad])} are missing, negative or no number. Correct them.")
    if not values.sum() > 0:
        raise InputError(f"The {name} are 0 in every zone, so there is nothing to distribute.")
    return values


def checked_costs(cost: pd.DataFrame, ids: pd.Index) -> Floats:
    """The costs as an array over these zones. A pair that is missing has no path, and an infinite cost."""
    values = np.ascontiguousarray(align_matrix(cost, ids, "cost", fill=np.inf))
    if (blank := np.isnan(values)).any():
        values = np.where(blank, np.inf, values)
    if values.min() < 0:
        raise InputError(f"Costs from the zones {listing(ids[(values < 0).any(axis=1)])} are negative. Correct them.")
    return values


def pair_names(ids: pd.Index, cells: Flags, most: int = 3) -> str:
    """The first few of these pairs, in words."""
    first = np.column_stack(np.unravel_index(np.flatnonzero(cells)[:most], cells.shape))
    return ", ".join(f"{ids[origin]} to {ids[destination]}" for origin, destination in first)


def agreed_totals(
    productions: pd.Series, attractions: pd.Series, ids: pd.Index, settings: TotalsSettings
) -> tuple[Floats, Floats]:
    """Row and column totals with the same sum."""
    rows, columns = checked_totals(productions, ids, "productions"), checked_totals(attractions, ids, "attractions")
    sent, taken = rows.sum(), columns.sum()
    total = {"productions": sent, "attractions": taken, "mean": (sent + taken) / 2}[settings.scale_to]
    if abs(sent - taken) > 1e-9 * total:
        assume(
            f"Productions add up to {sent:,.1f} and attractions to {taken:,.1f}. "
            f'Both are scaled to {total:,.1f}, as `scale_to = "{settings.scale_to}"` asks.'
        )
    return rows * (total / sent), columns * (total / taken)


def observed_pattern(observed: Floats, rows: Floats, columns: Floats, possible: Flags, zeros: float) -> Floats:
    """The observed trips on the possible pairs, with a stated treatment of those that had none."""
    empty = (observed == 0) & possible & (rows > 0)[:, None] & (columns > 0)
    if empty.any():
        treatment = f"count as {zeros:g} trips" if zeros else "stay empty. Set `observed_zeros` to let them have some"
        warn(f"{empty.sum():,} pairs of zones have no observed trips, and {treatment}.")
    return np.where(empty, zeros, observed * possible)


def refuse_unmeetable(allowed: Flags, rows: Floats, columns: Floats, ids: pd.Index) -> None:
    """Name the totals that no matrix on the allowed pairs can meet."""
    groups = balancing_groups(allowed, rows, columns)
    origins, destinations = _stranded(groups, rows, columns)
    faults = [
        f"The zones {listing(ids[zones])} must {verb} {totals[zones].sum():,.1f} trips, but have no pair to carry them."
        for zones, totals, verb in ((origins, rows, "send"), (destinations, columns, "receive"))
        if zones.any()
    ] or [
        f"The zones {listing(ids[sending])} must send {rows[sending].sum():,.1f} trips, but the only zones open to "
        f"them, {listing(ids[taking])}, receive {columns[taking].sum():,.1f}."
        for sending, taking in sorted(groups, key=lambda group: columns[group[1]].sum() / rows[group[0]].sum())[:1]
        if rows[sending].sum() > columns[taking].sum() * (1 + 1e-9)
    ]
    if faults:
        raise InputError(
            f"The totals cannot be met. {' '.join(faults)} A pair is closed if it has no cost or no observed trips. "
            "Set `observed_zeros = 0.5`, give the missing costs, or change the totals."
        )


def distribute(logs: Floats, rows: Floats, columns: Floats, ids: pd.Index) -> Distribution:
    """Balance `exp(logs)`, which is overwritten. Where closed pairs leave no way, attractions yield, with a warning."""
    groups = balancing_groups(np.isfinite(logs), rows, columns)
    if not groups:
        raise InputError("No zone with productions can reach a zone with attractions. Check the costs or the roads.")
    origins, destinations = _stranded(groups, rows, columns)
    left_out = float(rows[origins].sum())
    if origins.any():
        warn(
            f"{origins.sum():,} zones can reach no zone with attractions, so their {left_out:,.1f} trips are left "
            f"out: {listing(ids[origins])}."
        )
    if destinations.any():
        warn(
            f"{destinations.sum():,} zones cannot be reached from a zone with productions, so their "
            f"{columns[destinations].sum():,.1f} attractions go to other zones: {listing(ids[destinations])}."
        )
    met = np.zeros(len(columns))
    for sending, taking in groups:
        met[taking] = columns[taking] * (rows[sending].sum() / columns[taking].sum())
    if len(groups) > 1:
        _separate(logs, groups, columns, met, ids)
    balanced = balance(logs, np.where(origins, 0.0, rows), met)
    return Distribution(labelled(balanced.trips, ids), account_for_error(balanced.error), left_out)


def account_for_error(error: float) -> bool:
    """Warn if balancing stopped short. Returns whether it converged."""
    if error > ACCEPTABLE_ERROR:
        warn(f"Balancing stopped with a zone's attractions missed by {error:.4%}. Look for extreme costs or totals.")
    return error <= ACCEPTABLE_ERROR


def _stranded(groups: list[Group], rows: Floats, columns: Floats) -> tuple[Flags, Flags]:
    origins, destinations = rows > 0, columns > 0
    for group in groups:
        origins[group.origins] = destinations[group.destinations] = False
    return origins, destinations


def _separate(logs: Floats, groups: list[Group], wanted: Floats, met: Floats, ids: pd.Index) -> None:
    of_row, of_column = np.zeros(len(ids), dtype=int), np.zeros(len(ids), dtype=int)
    for number, group in enumerate(groups):
        of_row[group.origins] = of_column[group.destinations] = number
    logs[of_row[:, None] != of_column] = -np.inf
    changed = np.flatnonzero((of_column > 0) & ~np.isclose(met, wanted, rtol=1e-9, atol=0))
    if len(changed):
        changes = listing((f"{ids[zone]} ({met[zone]:,.1f} for {wanted[zone]:,.1f})" for zone in changed), 5)
        warn(
            f"{len(changed):,} zones are cut off from the rest in one or both directions, so they cannot get their "
            f"attractions: {changes}. Productions are kept, and the other zones make up the difference."
        )
