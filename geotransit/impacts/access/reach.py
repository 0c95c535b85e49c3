"""What each zone can reach, from a matrix of travel times."""

import math
from collections.abc import Iterable
from typing import Literal, get_args

import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.labels import labels, positions

Decay = Literal["step", "linear", "exponential"]
ROUNDING = 1e-9  # Link times that add up to the limit exactly must not miss it.


def accessibility(
    minutes: pd.DataFrame,
    opportunities: pd.DataFrame,
    within: float | Iterable[float] = (15, 30, 45),
    decay: Decay = "step",
) -> pd.DataFrame:
    """Add up the opportunities within reach of each zone (cumulative opportunities). Its own always count in full.

    Parameters
    ----------
    minutes
        Travel times, with origins down and destinations across: from `skim`, `transit_minutes`, `walk_minutes` or a
        file. Blank or infinite where there is no way.
    opportunities
        A column for each kind, such as jobs, indexed by zone id. Zones that are not listed have none.
    within
        One or more limits, in minutes.
    decay
        With "step", all within the limit count and none beyond. With the others, an opportunity at the limit counts
        half: "linear" falls from 1 to 0 at twice the limit, and "exponential" halves again with each further limit.

    Returns
    -------
    pandas.DataFrame
        `zone_id`, `opportunity`, `minutes` and `reached`.

    Examples
    --------
    >>> import pandas as pd
    >>> import geotransit as gt
    >>> minutes = pd.DataFrame([[0, 20], [40, 0]], index=["a", "b"], columns=["a", "b"])
    >>> gt.accessibility(minutes, pd.DataFrame({"jobs": {"a": 100, "b": 50}}), 30)["reached"].tolist()
    [150.0, 50.0]
    """
    limits = list(within) if isinstance(within, Iterable) else [within]
    if decay not in get_args(Decay):
        raise InputError(f"There is no decay '{decay}'. {suggestion(decay, get_args(Decay))}")
    if not limits or not all(0 < limit < math.inf for limit in limits):
        raise InputError("`within` needs one or more numbers of minutes above 0.")
    times, amounts = checked_times(minutes), zone_amounts(opportunities, minutes.columns, "opportunities")
    times[own_cells(minutes)] = 0.0
    reached = np.array([decay_weights(times / limit, decay) @ amounts for limit in limits])
    rows = pd.MultiIndex.from_product(
        [opportunities.columns, limits, minutes.index], names=["opportunity", "minutes", "zone_id"]
    )
    table = rows.to_frame(index=False)[["zone_id", "opportunity", "minutes"]]
    return table.assign(reached=reached.transpose(2, 0, 1).ravel())


def decay_weights(share_of_limit: Floats, decay: Decay) -> Floats:
    if decay == "step":
        return (share_of_limit <= 1 + ROUNDING).astype(float)
    return np.maximum(1 - share_of_limit / 2, 0) if decay == "linear" else np.exp2(-share_of_limit)


def time_to_nearest(minutes: pd.DataFrame, opportunities: pd.DataFrame) -> pd.DataFrame:
    """Find the time from each zone to the nearest that has any of an opportunity.

    Parameters
    ----------
    minutes, opportunities
        As for `accessibility`. Where a zone's time to itself is 0 or blank, half that to its nearest neighbour is used.

    Returns
    -------
    pandas.DataFrame
        `zone_id`, `opportunity` and `nearest_minutes`, which is blank where none can be reached.
    """
    times, amounts, own = (
        checked_times(minutes),
        zone_amounts(opportunities, minutes.columns, "opportunities"),
        own_cells(minutes),
    )
    inside, times[own] = times[own], np.inf
    half = np.nan_to_num(times.min(axis=1)[own[0]] / 2, posinf=0.0)
    times[own] = np.where((inside > 0) & np.isfinite(inside), inside, half)
    nearest = np.concatenate([times[:, column > 0].min(axis=1, initial=np.inf) for column in amounts.T])
    rows = pd.MultiIndex.from_product([opportunities.columns, minutes.index], names=["opportunity", "zone_id"])
    table = rows.to_frame(index=False)[["zone_id", "opportunity"]]
    return table.assign(nearest_minutes=np.where(np.isfinite(nearest), nearest, np.nan))


def checked_times(minutes: pd.DataFrame) -> Floats:
    times = minutes.to_numpy(dtype=float, na_value=np.inf, copy=True)
    if (negative := (times < 0).any(axis=1)).any():
        raise InputError(
            f"The travel times from the zones {listing(minutes.index[negative])} are negative. "
            "Leave a pair blank if there is no way."
        )
    return times


def own_cells(minutes: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The cells in which origin and destination are one zone."""
    column = positions(labels(minutes.index), labels(minutes.columns))
    return np.flatnonzero(column >= 0), column[column >= 0]


def zone_places(wanted: pd.Index, known: pd.Index, what: str) -> np.ndarray:
    found = positions(labels(wanted), labels(known))
    if (found < 0).any():
        raise InputError(
            f"The {what} name the unknown zones {listing(wanted[found < 0], 4)}; the known ones are "
            f"{listing(known, 4)}. Index them by zone id."
        )
    return found


def zone_amounts(table: pd.DataFrame, ids: pd.Index, what: str) -> Floats:
    """The table's columns, in the order of these zones."""
    if words := [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]:
        raise InputError(f"The {what} have columns that are not numbers: {listing(words)}. Leave those out.")
    given = table.to_numpy(dtype=float, na_value=np.nan)
    if (bad := ~(np.isfinite(given) & (given >= 0)).all(axis=1)).any():
        raise InputError(
            f"The {what} of the zones {listing(table.index[bad], 4)} are blank, negative or infinite. "
            "Give 0 where there are none."
        )
    ordered = np.zeros((len(ids), table.shape[1]))
    np.add.at(ordered, zone_places(table.index, ids, what), given)
    return ordered
