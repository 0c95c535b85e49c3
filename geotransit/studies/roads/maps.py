"""The road layer of a road design, and its maps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geotransit.design.roads.designs import RoadDesigns
from geotransit.model.presentation import Style, View
from geotransit.model.result import Layer
from geotransit.model.roads.setting import is_residential
from geotransit.studies.roads.fields import TODAY_ONLY

# A residential street has gained traffic that people notice if it gains this many a day, and this share of its own.
DIVERTED_VEHICLES, DIVERTED_SHARE = 200, 0.1
_SHADES_UP_TO_KMH = {
    0: ("#111111",),
    35: ("#7fd0a8", "#009e73", "#00563f"),
    45: ("#9aa52b", "#5f6816"),
    55: ("#f0b429", "#a86f00", "#6b4700"),
    75: ("#f0663a", "#a8231b", "#63120e"),
    90: ("#4aa8e8", "#1551a8", "#0b2c5e"),
    np.inf: ("#e0a3d6", "#c56bb7", "#9a3f9a", "#6d2383", "#41135a"),
}


def links_layer(designs: RoadDesigns, mapped: list[str]) -> Layer:
    problem, columns = designs.problem, designs.link_columns(mapped)
    links, names = problem.network.links, problem.link_types["name"].to_dict() | {"": None}
    km = links["length_km"].where((links["length_km"] > 0) & ~links["connector"])
    road_type = columns["link_type"].map(names.get).astype(str)
    by_design = {
        "link_type": columns["link_type"],
        "road_type": road_type,
        "changed_to": columns["change"].where(columns["change"] != "").astype(str),
        "flow": columns["flow"].round(),
        "flow_change": columns["flow_change"].round() + 0.0,
        "pm10_change": columns["pm10_kg_change"].mul(1000 / km, axis=0).round(1) + 0.0,
        "risk_change": columns["fatalities_change"].mul(1000 / km, axis=0).round(2) + 0.0,
        "volume_capacity": columns["volume_capacity"].round(2),
    }
    if (residential := is_residential(links)).any():
        rise = columns["flow_change"].mul(residential, axis=0)
        noticed = (rise >= DIVERTED_VEHICLES) & (rise >= DIVERTED_SHARE * (columns["flow"] - rise))
        by_design["through_traffic"] = rise.where(noticed).round()
    frame = links.rename(columns={name: f"{name}_today" for name in ("link_type", *TODAY_ONLY)}).assign(
        road_type_today=links["link_type"].map(names.get).astype(str),
        link_set=links["link_set"].map(problem.set_labels).astype(str),
        **{name: columns[name][designs.compromise] for name in ("pm10_kg", "fatalities")},
        **{name: values[designs.compromise] for name, values in by_design.items()},
    )
    by_design |= {name: columns[name].round(6) for name in ("pm10_kg", "fatalities")}
    what = ("changed_to",) if problem.link_types.empty else ("road_type_today", "road_type", "changed_to")
    tooltip = ("link_set", *what, "flow", "flow_change", "pm10_change", "risk_change")
    name = "name" if "name" in frame else ""
    return Layer(frame, "Roads", "link_id", name, (*tooltip, "volume_capacity"), directed=True, by_design=by_design)


def _type_style(designs: RoadDesigns) -> Style:
    """Types are coloured by speed, from green streets to purple motorways; more lanes are darker."""
    problem = designs.problem
    chosen = set(
        problem.cold.variants.link_type[np.concatenate([*map(problem.cold.variants.of, designs.choices.values())])]
    )
    types = problem.link_types[problem.link_types.index.isin([*chosen, *problem.network.links["link_type"]])]
    types = types.sort_values(["speed_kmh", "capacity"])
    band = pd.Series(np.searchsorted(list(_SHADES_UP_TO_KMH), types["speed_kmh"]))
    shades, ranks = list(_SHADES_UP_TO_KMH.values()), band.groupby(band).cumcount()
    distinct = all(rank < len(shades[at]) for at, rank in zip(band, ranks, strict=True))
    colours = tuple(shades[at][rank] for at, rank in zip(band, ranks, strict=True)) if distinct else ()
    return Style(
        "links", scale="category", categories=tuple(types["name"])[::-1], colours=colours[::-1], hide="connector"
    )


def _change_style(by_type: Style, layer: Layer) -> Style:
    """Types keep their colours, unless there are measures among the changes."""
    changes = tuple(layer.by_design["changed_to"].stack().dropna().unique())
    style = replace(by_type, colour="changed_to", size="flow")
    return (
        style
        if set(changes) <= set(by_type.categories)
        else replace(style, categories=changes, colours=(), size="", weight=1.5)
    )


def design_views(designs: RoadDesigns, layer: Layer) -> tuple[View, ...]:
    links, by_type = Style("links", hide="connector"), _type_style(designs)
    sets = tuple(designs.problem.set_labels.values())
    styles = {
        "Roads that change": _change_style(by_type, layer),
        "Road types": replace(by_type, colour="road_type", size="flow"),
        "Change in traffic": replace(links, colour="flow_change", scale="change", size="flow_change"),
        "Diverted onto residential streets": replace(links, colour="through_traffic", scale="concern", weight=1.5),
        "Change in PM10": replace(links, colour="pm10_change", scale="change", size="pm10_change"),
        "Change in risk": replace(links, colour="risk_change", scale="change", size="risk_change"),
        "Congestion": replace(
            links, colour="volume_capacity", scale="concern", breaks=(0.5, 0.7, 0.85, 1.0, 1.25), size="flow"
        ),
        "Types today": replace(by_type, colour="road_type_today"),
        "Link sets": replace(links, colour="link_set", scale="category", categories=sets),
    }
    backdrops = {"Roads that change": replace(links, size="flow", title="Roads that stay")}
    drawn = layer.by_design
    return tuple(
        View(title, (Style("zones"), backdrops.get(title, links), style))
        for title, style in styles.items()
        if not (style.colour.startswith("road_type") and designs.problem.link_types.empty)
        and (
            style.colour != "through_traffic" or (style.colour in drawn and drawn[style.colour].notna().any(axis=None))
        )
    )
