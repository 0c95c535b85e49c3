"""Access for each group of residents, and who gains and loses by a change."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from geotransit.impacts.access.reach import ROUNDING, zone_amounts
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError

QUANTILES = {"lowest_tenth": 0.1, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "highest_tenth": 0.9}


def access_by_group(access: pd.DataFrame, people: pd.DataFrame) -> pd.DataFrame:
    """Give each group of residents its average and quantiles, weighting each zone by the group's members in it.

    Parameters
    ----------
    access
        What `accessibility` or `time_to_nearest` returned. Further columns, such as `mode`, are kept apart.
    people
        A column for each group, indexed by zone id.

    Returns
    -------
    pandas.DataFrame
        A row for each `group` and measure: its `people`, `mean`, `lowest_tenth`, `lower_quartile`, `median`,
        `upper_quartile` and `highest_tenth`, and `none_percent` who reach none. Those count as 0 opportunities. For
        the time to the nearest, they are left out of the mean, and a quantile that falls among them is blank.
    """
    value = "reached" if "reached" in access else "nearest_minutes"
    rows = []
    for about, part, weights in _by_group(access, people, (value,)):
        values = part[value].fillna(np.inf).to_numpy(dtype=float)
        known = np.isfinite(values)
        quantiles = np.quantile(values, list(QUANTILES.values()), weights=weights, method="inverted_cdf")
        rows.append(
            about
            | {"mean": np.average(values[known], weights=weights[known]) if weights[known].any() else np.nan}
            | dict(zip(QUANTILES, np.where(np.isfinite(quantiles), quantiles, np.nan), strict=True))
            | {"none_percent": 100 * np.average(values == 0 if value == "reached" else ~known, weights=weights)}
        )
    return pd.DataFrame(rows)


def access_change(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Set each zone's access before and after a change side by side.

    Parameters
    ----------
    before, after
        What `accessibility` returned, with the same columns.

    Returns
    -------
    pandas.DataFrame
        The rows that both have, with `before`, `after` and `change` in place of `reached`.
    """
    keys = list(after.columns.drop("reached"))
    both = before.rename(columns={"reached": "before"}).merge(after.rename(columns={"reached": "after"}), on=keys)
    return both[[*keys, "before", "after"]].assign(change=both["after"] - both["before"])


def gains_by_group(change: pd.DataFrame, people: pd.DataFrame, noticeable_percent: float = 1.0) -> pd.DataFrame:
    """Say who gains and who loses.

    Parameters
    ----------
    change
        What `access_change` returned.
    people
        A column for each group of residents, indexed by zone id.
    noticeable_percent
        A zone gains or loses only if its access changes by more than this share of what it had.

    Returns
    -------
    pandas.DataFrame
        A row for each `group` and measure: its `people`, their mean access `before` and `after`, the `change` and
        `change_percent`, and the `gain_percent` and `lose_percent` of them who gain and lose.
    """
    rows = []
    for about, part, weights in _by_group(change, people, ("before", "after", "change")):
        before, after = (float(np.average(part[side], weights=weights)) for side in ("before", "after"))
        least = max(noticeable_percent / 100, ROUNDING) * part["before"]
        rows.append(
            about
            | {"before": before, "after": after, "change": after - before}
            | {"change_percent": 100 * (after / before - 1) if before else np.nan}
            | {"gain_percent": 100 * np.average(part["change"] > least, weights=weights)}
            | {"lose_percent": 100 * np.average(part["change"] < -least, weights=weights)}
        )
    return pd.DataFrame(rows)


def _by_group(
    table: pd.DataFrame, people: pd.DataFrame, values: tuple[str, ...]
) -> Iterable[tuple[dict[str, object], pd.DataFrame, Floats]]:
    """For each group and each measure in the table: what they are, the measure's rows, and the people in each."""
    keys = list(table.columns.drop(["zone_id", *values]))
    ids = pd.Index(table["zone_id"].unique())
    for group, weights in zip(people, zone_amounts(people, ids, "people").T, strict=True):
        if not weights.any():
            raise InputError(f"No zone has any {group}, so there is nobody to average over. Leave that group out.")
        for measure, part in table.groupby(keys, sort=False):
            own = weights[ids.get_indexer(part["zone_id"])]
            yield {"group": group, **dict(zip(keys, measure, strict=True)), "people": own.sum()}, part, own
