"""What the analyst changed between two scenarios, as against what followed from it."""

import geopandas as gpd
import pandas as pd

from geotransit.model.errors import listing
from geotransit.model.journal import keep_journal
from geotransit.model.presentation import Field, Style
from geotransit.model.result import Layer, Result
from geotransit.model.showing.precision import figure
from geotransit.studies.compare.layers import STATUS, STATUSES, compare_layer

LAYER, EDIT = "edits", "edit"
FIELDS = {"edit_id": Field("Change"), EDIT: Field("What was changed")}
MARK = Style(LAYER, plain="ink", dashed=True, labels=True, title="What was changed")
# A study's own marks of its what-ifs, which a base lacks.
OWN_MARKS = ("changed_roads", "changes")
_NOTES = ("what_if", "changed_to")
# For each layer of a network: the columns that are inputs, with their words and units.
_INPUTS = {
    "links": {
        "lanes": ("lanes", ""),
        "capacity": ("capacity", ""),
        "free_flow_minutes": ("empty-road time", "min"),
        "toll": ("toll", ""),
    },
    "changed_roads": {},
    "routes": {"headway_minutes": ("headway", "min"), "run_minutes": ("running time", "min")},
}
# A column that differs on more features than this was set anew for the whole network, which no mark can show.
_FEW, _MOST_SHARE = 20, 0.3


def edits_layer(before: Result, after: Result) -> Layer | None:
    """The roads and routes that were added, removed or altered, each with the change in words."""
    parts = [part for name in _INPUTS if len(part := _edits(name, before, after))]
    if not parts:
        return None
    frame = pd.concat([part.to_crs(parts[0].crs) if part.crs else part for part in parts], ignore_index=True)
    return Layer(frame, "Changes made", "edit_id", "name", (EDIT,))


def _edits(name: str, before: Result, after: Result) -> gpd.GeoDataFrame:
    old, new = (result.layers.get(name) for result in (before, after))
    if name in OWN_MARKS and (either := old or new):
        none = Layer(either.frame.iloc[:0], either.title, either.key, either.name)
        old, new = old or none, new or none
    if not (old and new and old.key == new.key):
        return gpd.GeoDataFrame()
    notes = [column for column in _NOTES if column in old.frame or column in new.frame]
    numbers = [column for column in _INPUTS[name] if column in old.frame and column in new.frame]
    first, second = [
        Layer(side.frame.assign(**{note: side.frame.get(note, "") for note in notes}), side.title, side.key, side.name)
        for side in (old, new)
    ]
    with keep_journal():  # The comparison of the layer itself has warned of shifted ids.
        frame = compare_layer(first, second, [*notes, *numbers], set(), ["connector"]).frame
    frame = frame[~frame["connector"].astype(bool)] if "connector" in frame else frame
    most, words = max(_FEW, _MOST_SHARE * len(frame)), pd.Series("", frame.index)
    for note in notes:
        was, now = (frame[f"{note}_{side}"] for side in ("before", "after"))
        words = words.mask((words == "") & (was != now), now.mask(now == "", "undone: " + was))
    gone_or_new = frame[STATUS].isin(STATUSES[:2])
    if gone_or_new.sum() <= most:
        words = words.mask((words == "") & gone_or_new, frame[STATUS])
    for column in numbers:
        differs, (label, unit) = (frame[f"{column}_change"].fillna(0) != 0) & (words == ""), _INPUTS[name][column]
        if 0 < differs.sum() <= most:
            was, now = (
                frame.loc[differs, f"{column}_{side}"].map(lambda value, unit=unit: figure(value, unit))
                for side in ("before", "after")
            )
            words[differs] = (f"{label} " + was + " to " + now + f" {unit}").str.strip()
    frame, ids = frame[words != ""], frame[new.key].astype(str)[words != ""]
    called = frame[new.name].fillna("").astype(str) if new.name in frame else ids
    called = called.mask((called == "") | (called == ids), ("Route " if name == "routes" else "Link ") + ids)
    return gpd.GeoDataFrame(
        {"edit_id": f"{name} " + ids, "name": called, EDIT: words[words != ""]}, geometry=frame.geometry
    )


def edits_in_words(edits: Layer | None) -> str:
    """Blank if nothing was altered in place: the finding counts what was added and removed."""
    if edits is None or (altered := edits.frame[~edits.frame[EDIT].isin(STATUSES)]).empty:
        return ""
    kinds = altered.groupby(EDIT, sort=False)["name"].unique()
    if len(kinds) > 3:
        return f"{listing(altered['name'].unique(), 3)}."
    return f"{'; '.join(f'{listing(names, 3)} ({kind})' for kind, names in kinds.items())}."
