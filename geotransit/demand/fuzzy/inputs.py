"""What the fuzzy forecast is given, and the goals that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field, field_validator
from scipy import sparse

from geotransit.demand.fuzzy.goals import ATTRACTIONS, BAND, PRODUCTIONS, Goals
from geotransit.demand.fuzzy.radial_basis import MAX_CENTRES, pair_features
from geotransit.demand.gravity.model import positive_costs
from geotransit.demand.trip_ends import checked_costs, checked_totals
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.errors import InputError
from geotransit.model.settings import Settings
from geotransit.model.zones.matrices import align_matrix, checked_trips

_DEFAULT_BANDS = 5


class FuzzySettings(Settings):
    """How the fuzzy forecast learns from the present, and how far it may miss its goals."""

    centres: int | None = Field(None, ge=1, le=MAX_CENTRES)
    """Fuzzy: how many pairs serve as centres of radial basis functions. By default, all that add anything."""
    width: float = Field(1.0, gt=0)
    """Fuzzy: the standard deviation of those functions, on features that run from 0 to 1."""
    smoothing: float = Field(0.0, ge=0)
    """Fuzzy: a penalty on their squared weights, such as 0.001, against wild predictions."""
    tolerance: float = Field(5.0, gt=0)
    """Fuzzy: the miss, in trips, at which a zone total or a time band counts as not met at all."""
    tolerance_share: float = Field(0.0, ge=0, lt=1)
    """Fuzzy: the tolerance as a share of each total, wherever that is more than `tolerance`."""
    band_tolerance: float | None = Field(None, gt=0)
    """Fuzzy: a tolerance in trips for the time bands alone."""
    time_bands: tuple[Annotated[float, Field(gt=0)], ...] | None = None
    """Fuzzy: the costs at which a new trip-time band begins. By default, up to five bands with equally many trips."""
    pair_factors: bool = False
    """Fuzzy: also scale single pairs that are full, and whole bands. The paper scales only rows and columns."""
    folds: int = Field(5, ge=0, le=100)
    """Fuzzy: the pairs are left out of the fit in this many turns, to measure the error on them. 0 skips that."""

    @field_validator("folds")
    @classmethod
    def _not_one(cls, folds: int) -> int:
        if folds == 1:
            raise ValueError("one fold would leave out every pair; use 0, or 2 and more")
        return folds

    def tolerances(self, targets: Floats) -> Floats:
        return np.maximum(self.tolerance, self.tolerance_share * targets)


@dataclass(frozen=True, eq=False)
class Conditions:
    """One commodity in one year, as plain numbers.

    Attributes
    ----------
    cost
        Travel times. A pair that is missing or infinite carries no trips.
    adjustment
        A further feature of each pair, the paper's L. It is 1 where not given.
    tolerance
        Trips by which a zone's two totals may be missed, where that differs from the settings.
    """

    productions: pd.Series
    attractions: pd.Series
    cost: pd.DataFrame
    adjustment: pd.DataFrame | None = None
    tolerance: pd.Series | None = None


class Year(NamedTuple):
    """Checked conditions. `features` has a row for each of the `pairs` that can have trips."""

    rows: Floats
    columns: Floats
    costs: Floats
    tolerance: Floats
    pairs: Flags
    features: Floats


def checked_year(given: Conditions, ids: pd.Index, name: str) -> Year:
    rows = checked_totals(given.productions, ids, f"productions of '{name}'")
    columns = checked_totals(given.attractions, ids, f"attractions of '{name}'")
    costs = checked_costs(given.cost, ids)
    pairs = np.isfinite(costs) & (rows > 0)[:, None] & (columns > 0)
    if not pairs.any():
        raise InputError(f"No pair with a cost joins the productions of '{name}' to its attractions. Give the costs.")
    adjustment = np.ones(costs.shape)
    if given.adjustment is not None:
        filled = align_matrix(given.adjustment, ids, "adjustment", fill=1.0).replace([np.inf, np.nan], 1.0)
        adjustment = checked_trips(filled, ids, "adjustment")
    tolerance = np.full(len(ids), np.nan)
    if given.tolerance is not None:
        tolerance = given.tolerance.rename(str).reindex(ids).to_numpy(dtype=float)
        if (tolerance <= 0).any():
            raise InputError(f"The tolerances of '{name}' must be above 0.")
    features = pair_features(rows, columns, adjustment, positive_costs(np.where(pairs, costs, np.inf)), pairs)
    return Year(rows, columns, costs, tolerance, pairs, features)


def make_goals(
    years: Mapping[str, Year],
    ids: pd.Index,
    capacity: pd.DataFrame | None,
    settings: FuzzySettings,
    observed: Mapping[str, Floats] | None = None,
) -> tuple[Goals, Flags]:
    """The goals of model F, or with `observed` those of model P; and which of the years' pairs are cells.

    Pairs with a capacity of 0 are not.
    """
    limits = np.full((len(ids), len(ids)), np.inf) if capacity is None else checked_costs(capacity, ids)
    tables, sums, cells = [], [], []
    for number, (name, year) in enumerate(years.items()):
        origins, destinations = np.nonzero(year.pairs & (limits > 0))
        if not len(origins):
            raise InputError(f"Every pair that '{name}' could use has a capacity of 0. Raise some.")
        cells.append(np.stack([np.full(len(origins), number), origins, destinations]))
        families = [(PRODUCTIONS, ids, year.rows, origins), (ATTRACTIONS, ids, year.columns, destinations)]
        if observed is not None:
            names, trips, band = _bands(year, observed[name], settings.time_bands)
            families.append((BAND, names, trips, band[origins, destinations]))
        parts = []
        for kind, names, targets, member in families:
            own = np.full(len(targets), settings.band_tolerance or np.nan) if kind == BAND else year.tolerance
            tolerances = np.where(np.isnan(own), settings.tolerances(targets), own)
            table = pd.DataFrame(
                {"commodity": name, "kind": kind, "name": names, "target": targets, "tolerance": tolerances}
            )
            counted = np.flatnonzero((targets > 0) | np.isin(np.arange(len(targets)), member))
            tables.append(table.iloc[counted])
            parts.append(_membership(member, len(targets))[counted])
        sums.append(sparse.vstack(parts))
    commodity, origin, destination = np.hstack(cells)
    pairs, member = np.unique(origin * len(ids) + destination, return_inverse=True)
    limited = np.flatnonzero(np.isfinite(limits.ravel()[pairs]))
    starts, ends = np.divmod(pairs[limited], len(ids))
    goals = Goals(
        commodity,
        origin,
        destination,
        pd.concat(tables, ignore_index=True),
        sparse.csr_array(sparse.block_diag(sums)),
        pd.DataFrame({"origin": ids[starts], "destination": ids[ends], "capacity": limits[starts, ends]}),
        _membership(member, len(pairs))[limited],
    )
    return goals, np.concatenate([limits[year.pairs] > 0 for year in years.values()])


def _membership(member: Longs, groups: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(member)), (member, np.arange(len(member)))), shape=(groups, len(member)))


def _bands(year: Year, observed: Floats, given: tuple[float, ...] | None) -> tuple[pd.Index, Floats, Longs]:
    """Each band's name and observed trips, and each pair's band."""
    costs, trips = year.costs[year.pairs], observed[year.pairs]
    starts = np.unique(given or ())
    if given is None:
        shares = np.arange(1, _DEFAULT_BANDS) / _DEFAULT_BANDS
        starts = np.unique(np.quantile(costs, shares, weights=trips, method="inverted_cdf"))
        starts = starts[starts > costs.min()]
    names = [f"{low:.4g} to {high:.4g}" for low, high in pairwise([0.0, *starts])]
    band = np.searchsorted(starts, year.costs, side="right")
    last = f"{starts.max(initial=0):.4g} and more"
    return (
        pd.Index([*names, last]),
        np.bincount(band[year.pairs], trips, len(starts) + 1).astype(float),
        band.astype(np.int64),
    )
