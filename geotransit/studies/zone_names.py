"""The names that people know zones by, for the layers of any study."""

import re
from dataclasses import replace

import pandas as pd

from geotransit.formats.layers.reader import find_layer_column, layer_column
from geotransit.model.labels import labels
from geotransit.model.result import Layer, Result
from geotransit.model.zones.system import Zones
from geotransit.studies.context import Context

_USUAL = ("zone_name", "name", "namelsad", "geo_label", "label", "nome", "nom", "nombre", "naam", "navn", "namn")
_CENSUS = re.compile(r"(?i).*(name|naam|\d\dnm)\d*|(name|nm|nom|nome)_.*")  # MSOA21NM, NAME20, NM_BAIRRO.
_PAIR = re.compile(r"(around )?(.+?)( – | to )(around )?(.+)")


def zone_names(zones: Zones, column: str | None = None) -> pd.Series | None:
    """By id; blank for a zone without one. A merged zone is named after the member at its centre."""
    whole = zones.unmerged or zones
    column = layer_column(whole.frame, "The zone layer", column, key="name") if column else _name_column(whole.frame)
    if column is None:
        return None
    names = pd.Series(labels(whole.frame[column]), whole.ids)
    if zones.members is None:
        return names
    centres = zones.centroids.set_axis(zones.ids)[zones.members[whole.ids]]
    (x, y), (own_x, own_y) = (each.get_coordinates().to_numpy().T for each in (centres, whole.centroids))
    off_centre = pd.Series((x - own_x) ** 2 + (y - own_y) ** 2, whole.ids)[names != ""]
    middle, sizes = off_centre.groupby(zones.members).idxmin(), zones.members.value_counts()
    named = {zone: f"{'Around ' * int(sizes[zone] > 1)}{names[member]}" for zone, member in middle.items()}
    return pd.Series(named, dtype=str).reindex(zones.ids, fill_value="")


def _name_column(frame: pd.DataFrame) -> str | None:
    """A column of words with a usual title. Of a census's names of wards, districts and regions, the finest."""
    words = frame.drop(columns=["zone_id", "geometry"]).select_dtypes(["str", "object"])
    words = words.loc[:, words.nunique() > min(1, len(frame) - 1)]
    likely = [name for name in words if _CENSUS.fullmatch(str(name)) and (labels(words[name]) != "").mean() > 0.5]
    return find_layer_column(words, *_USUAL) or max(likely, key=lambda name: words[name].nunique(), default=None)


def with_zone_names(context: Context, result: Result) -> Result:
    """Name the zones of every layer that has them, and the lines between two zones."""
    zones = context.inside.zones if any(layer.key == "zone_id" for layer in result.layers.values()) else None
    names = zone_names(zones, getattr(context.scenario.tables.get("zones"), "name", None)) if zones else None
    if names is None:
        return result
    known = names[names != ""].to_dict()
    return replace(result, layers={name: _named(layer, known) for name, layer in result.layers.items()})


def _named(layer: Layer, names: dict[str, str]) -> Layer:
    frame = layer.frame
    if layer.key == "zone_id":
        named = frame["zone_id"].astype(str).map(names).fillna("").astype(str)
        return replace(layer, frame=frame.assign(zone_name=named), name="zone_name")
    if layer.name != "pair":
        return layer

    def spelt(found: re.Match[str]) -> str:
        near, start, joint, by, end = found.groups("")
        return f"{near}{names.get(start, start)}{joint}{by}{names.get(end, end)}"

    named = frame["pair"].map(lambda pair: _PAIR.sub(spelt, pair))
    return replace(layer, frame=frame.assign(pair_name=named), name="pair_name")
