"""The differences between two versions of one layer."""

from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.model.journal import warn
from geotransit.model.result import Layer

STATUS = "status"
STATUSES = ("added", "removed", "changed", "unchanged")
_NOISE = 1e-9  # As a share of the value: what writing to a file and reading back may alter.


def compare_layer(
    before: Layer, after: Layer, measures: Iterable[str], amounts: set[str], kept: Iterable[str]
) -> Layer:
    """One row for each feature of either layer, with each measure before and after, and its change.

    Where a feature is missing, an amount (such as a flow) counts as 0, and any other measure has no change.
    The `kept` columns, such as names, are taken from the later layer where it has the feature.
    """
    old, new = before.frame.reset_index(drop=True), after.frame.reset_index(drop=True)
    if new.crs is not None and old.crs is not None:
        old = old.to_crs(new.crs)
    partner = _partners(old, new, after)
    removed = np.setdiff1d(np.arange(len(old)), partner)
    old_rows = np.concatenate([partner, removed])
    columns = [name for name in dict.fromkeys([after.key, after.name, *kept]) if name in old and name in new]
    parts = [part[[*columns, "geometry"]] for part in (new, old.iloc[removed])]
    frame = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    if frame[after.key].dtype == object:  # Ids that are numbers on one side, and text on the other.
        frame[after.key] = frame[after.key].astype(str)
    is_added, is_removed = old_rows < 0, np.arange(len(frame)) >= len(new)
    changed = np.zeros(len(frame), dtype=bool)
    for name in measures:
        first, second = old[name].reindex(old_rows).reset_index(drop=True), new[name].reindex(frame.index)
        if old[name].dtype.kind in "iuf" and new[name].dtype.kind in "iuf":
            first, second = first.astype(float), second.astype(float)
            same = np.isclose(first, second, rtol=_NOISE, atol=0, equal_nan=True)
            absent = 0.0 if name in amounts else np.nan
            change = (second.mask(is_removed, absent) - first.mask(is_added, absent)).mask(same & first.notna(), 0.0)
        else:
            first, second = (side.astype(str).fillna("") for side in (first, second))
            same = (first == second).to_numpy()
            change = (first.replace("", "none") + " → " + second.replace("", "none")).mask(same, "")
        frame = frame.assign(**{f"{name}_before": first, f"{name}_after": second, f"{name}_change": change})
        changed |= ~same
    frame[STATUS] = np.select([is_added, is_removed, changed], STATUSES[:3], STATUSES[3])
    # A removed feature's id may have gone to another, and the map needs to tell them apart.
    if (reused := is_removed & frame[after.key].duplicated()).any():
        frame[after.key] = frame[after.key].astype(str).mask(reused, lambda keys: keys + " (removed)")
    name = after.name if after.name in frame else ""
    return Layer(frame, after.title, after.key, name, (STATUS,), after.directed)


def _partners(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame, layer: Layer) -> np.ndarray:
    """For each new feature, its row among the old ones, or -1.

    Ids decide, unless they have shifted, as row numbers do when a link is deleted. Then places decide.
    """
    keys = [frame[layer.key].astype(str).fillna("").to_numpy(dtype=object) for frame in (old, new)]
    by_key = _pair(*keys)
    places = [_places(frame) for frame in (old, new)]
    by_place = _pair(keys[0] + " " + places[0], keys[1] + " " + places[1])
    free_old, free_new = np.setdiff1d(np.arange(len(old)), by_place), np.flatnonzero(by_place < 0)
    found = _pair(places[0][free_old], places[1][free_new])
    renumbered = free_new[found >= 0]
    if not (by_key[renumbered] >= 0).any():
        return by_key
    by_place[renumbered] = free_old[found[found >= 0]]
    warn(f"{layer.title}: {len(renumbered):,} features have another {layer.key} than before, and are matched by place.")
    return by_place


def _places(frame: gpd.GeoDataFrame) -> np.ndarray:
    digits = 6 if frame.crs is not None and frame.crs.is_geographic else 1
    return frame.geometry.to_wkt(rounding_precision=digits).fillna("").to_numpy(dtype=object)


def _pair(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The place of each new label among the old, or -1. Repeated labels pair off in order."""
    first, second = (
        pd.MultiIndex.from_arrays([labels, pd.Series(labels).groupby(labels).cumcount()]) for labels in (old, new)
    )
    return first.get_indexer(second)
