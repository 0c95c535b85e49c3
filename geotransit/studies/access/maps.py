"""The access step's layers and maps."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from geotransit.impacts.access.isochrones import isochrones
from geotransit.model.presentation import Style, TravelTimes, View
from geotransit.model.result import Layer
from geotransit.model.zones.sums import zone_areas
from geotransit.model.zones.system import Zones
from geotransit.studies.access.fields import BY, Measure, as_column, capitalised, plain
from geotransit.studies.access.inputs import AccessInputs, Times

LAYER = "access"
# The same classes serve all modes and limits, so that their maps can be compared by eye.
_SHARES_OF_ALL = (0.005, 0.02, 0.06, 0.15, 0.3, 0.5, 0.75)
_MAIN_ROADS_FROM = 0.8  # A quantile of capacity.
_NEAREST_BREAKS = (5, 10, 15, 20, 30, 45)


def has_land(zones: Zones) -> bool:
    """Whether the zones can be drawn as areas: points can, as the land nearest to each."""
    return zones.frame.crs is not None and zones.centroids.nunique() > 1


def by_zone(table: pd.DataFrame, value: str, ids: pd.Index, ending: str = "") -> dict[str, np.ndarray]:
    """A long table's values as a column for each measure."""
    keys = [name for name in Measure._fields if name in table]
    return {
        Measure(*key).column + ending: part.set_index("zone_id")[value].reindex(ids).to_numpy()
        for key, part in table.groupby(keys, sort=False)
    }


def access_layer(
    inputs: AccessInputs, shown: Mapping[str, np.ndarray], designs: Mapping[str, Mapping[str, np.ndarray]]
) -> Layer:
    """The zones with the columns on show. Those that differ among the designs follow the reader's choice."""
    amounts = {
        as_column(name): table[name].to_numpy() for table in (inputs.people, inputs.opportunities) for name in table
    }
    frame = inputs.zones.frame[["zone_id", "geometry"]]
    if has_land(inputs.zones) and (frame.geom_type == "Point").any():
        frame = frame.set_geometry(zone_areas(inputs.zones).to_crs(frame.crs))
    frame = frame.join(pd.DataFrame({**amounts, **shown}, frame.index))
    tables = {name: pd.DataFrame({design: own[name] for design, own in designs.items()}) for name in shown if designs}
    varying = {
        name: table
        for name, table in tables.items()
        if name.endswith("_change") or f"{name}_change" in shown or (table.nunique(axis=1, dropna=False) > 1).any()
    }
    return Layer(frame, "Zones", "zone_id", tooltip=tuple(amounts), by_design=varying)


def isochrone_layer(inputs: AccessInputs, times: Times) -> Layer:
    parts = [
        isochrones(minutes.loc[inputs.origins], inputs.zones, inputs.table.limits).assign(mode=mode)
        for mode, minutes in times.items()
    ]
    frame = pd.concat(parts, ignore_index=True)
    frame.insert(0, "isochrone", [f"{row.origin} {row.mode} {row.minutes:g}" for row in frame.itertuples()])
    return Layer(frame, "Isochrones", "isochrone", tooltip=("area_km2",))


def bearings(inputs: AccessInputs, marks: tuple[Style, ...] = ()) -> tuple[dict[str, Layer], tuple[Style, ...]]:
    """What to draw over the zones: the main roads, for readers to find their way by, what was changed, and `marks`."""
    context, layers, styles = inputs.context, {}, []
    if "car" in inputs.modes:
        links = context.source_roads.links
        links = links[~links["connector"]]
        main = links[links["capacity"] >= links["capacity"].quantile(_MAIN_ROADS_FROM)]
        name, links = "name" if "name" in links else "", context.roads.links
        layers["main_roads"] = Layer(main.filter(["link_id", "name", "geometry"]), "Main roads", "link_id", name)
        styles.append(Style("main_roads", colours=("#ffffff",) * has_land(inputs.zones), weight=0.7))
        if "what_if" in links and len(edited := links[links["what_if"].fillna("") != ""]):
            edited = edited.filter(["link_id", "name", "what_if", "geometry"])
            layers["changed_roads"] = Layer(edited, "Changed roads", "link_id", name, ("what_if",))
            styles.append(Style("changed_roads", plain="ink"))
    return layers, (*styles, *marks)


def level_views(inputs: AccessInputs, times: Times, over: tuple[Style, ...]) -> list[View]:
    """Each tab opens on transit, if there is any: it differs most from place to place."""
    table, views = inputs.table, []
    modes = sorted(times, key=lambda mode: mode != "transit")
    kinds = list(inputs.opportunities)
    tab = capitalised(f"{plain(kinds[0])} within reach") if len(kinds) == 1 else "Within reach"
    for name, total in inputs.opportunities.sum().items():
        whole = table.decay == "step" and not (inputs.opportunities[name] % 1).any()
        limits = (float(f"{total * share:.{1 if share < 0.2 else 2}g}") for share in _SHARES_OF_ALL)
        breaks = tuple(sorted({float(np.ceil(limit)) if whole else limit for limit in limits}))
        for each in main_first(
            (Measure(str(name), mode, limit) for mode in modes for limit in table.limits), table.main_limit
        ):
            style = Style(LAYER, each.column, breaks=breaks)
            views.append(View(each.label, (Style(LAYER), style, *over), tab, each.choices))
    for each in (Measure(name, mode) for name in kinds for mode in modes):
        style = Style(LAYER, each.column, "concern", _NEAREST_BREAKS)
        views.append(View(each.label, (Style(LAYER), style, *over), "Time to the nearest", each.choices))
    for mode in modes:
        colouring = TravelTimes(LAYER, f"minutes_{mode}", inputs.origins[0])
        title, styles = f"Travel times from a zone {BY[mode]}", (Style(LAYER), *over)
        views.append(View(title, styles, "Travel times from a zone", (("Mode", mode),), colouring))
    return views


def change_views(measures: Iterable[Measure], lead: Measure, over: tuple[Style, ...]) -> list[View]:
    return [
        View(
            f"Change in {each.label[0].lower()}{each.label[1:]}",
            (Style(LAYER), Style(LAYER, f"{each.column}_change", "gain"), *over),
            "Change in access",
            each.choices,
        )
        for each in sorted(measures, key=lambda each: each != lead)
    ]


def main_first(measures: Iterable[Measure], limit: float) -> list[Measure]:
    return sorted(measures, key=lambda each: each.minutes != limit)
