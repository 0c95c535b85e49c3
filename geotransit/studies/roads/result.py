"""How the outcome of a road design is presented."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geotransit.design.roads.designs import RoadDesigns
from geotransit.design.roads.options import AS_TODAY
from geotransit.model.journal import assume, warn
from geotransit.model.presentation import Alternatives, Chart, Field, Style, View
from geotransit.model.result import Layer, Result
from geotransit.model.zones.system import Zones
from geotransit.search.choice import prune
from geotransit.search.comparison import Comparison
from geotransit.studies.search_ending import account_for_ending
from geotransit.studies.traffic.fields import ROAD_FIELDS

# Links times designs that one page can hold and stay quick to open.
MAX_MAPPED_CELLS = 500_000
_METHOD_NAMES = {"auto": "Default", "nsga2": "NSGA-II", "annealing": "Annealing"}
_IN_A_SENTENCE = {
    "pm10_kg": "PM10",
    "fatalities": "road deaths",
    "vehicle_hours": "time on the road",
    "co2_kg": "CO2",
    "nox_kg": "NOx",
    "vehicle_km": "distance driven",
}
_SHADES_UP_TO_KMH = {
    0: ("#111111",),
    35: ("#7fd0a8", "#009e73", "#00563f"),
    45: ("#9aa52b", "#5f6816"),
    55: ("#f0b429", "#a86f00", "#6b4700"),
    75: ("#f0663a", "#a8231b", "#63120e"),
    90: ("#4aa8e8", "#1551a8", "#0b2c5e"),
    np.inf: ("#e0a3d6", "#c56bb7", "#9a3f9a", "#6d2383", "#41135a"),
}
# They describe today's roads, and would be wrong beside another design's type.
_TODAY_ONLY = ("free_flow_minutes", "capacity", "alpha", "beta", "lanes")
_FIELDS = (
    ROAD_FIELDS
    | {
        "design": Field("Design"),
        "pm10_kg": Field("PM10", "kg/day", better="lower"),
        "fatalities": Field("Road deaths", "per year", better="lower"),
        "vehicle_hours": Field("Time on the road", "vehicle-hours/day", "veh_hours", "lower"),
        "co2_kg": Field("Carbon dioxide", "kg/day", better="lower"),
        "nox_kg": Field("Nitrogen oxides", "kg/day", better="lower"),
        "vehicle_km": Field("Distance driven", "vehicle-km/day", better="lower"),
        "construction_cost": Field("Construction cost", "million", "cost", "lower"),
        "changes": Field("Link sets changed"),
        "within_limits": Field("Meets the limits"),
        "shortlisted": Field("On the shortlist"),
        "mark": Field("Stands out as"),
        "link_set": Field("Link set"),
        "link_type": Field("Link type"),
        "link_type_today": Field("Link type today", short="type_today"),
        "road_type": Field("Road type"),
        "road_type_today": Field("Road type today", short="road_today"),
        "changed_to": Field("Changed to"),
        "type_imputed": Field("Today's type is the most similar one", short="type_imp"),
        "source_link": Field("Part of the link or drawn road", short="source"),
        "flow": Field("Traffic", "vehicles/day"),
        "flow_change": Field("Change in traffic", "vehicles/day", "flow_diff"),
        "pm10_change": Field("Change in PM10", "g per km of road, per day", "pm10_diff", "lower"),
        "risk_change": Field("Change in road deaths", "per 1,000 km of road, per year", "risk_diff", "lower"),
        "volume_capacity": Field(
            "Traffic as a share of capacity, at its busiest", "volume/capacity", "vc_ratio", "lower"
        ),
        "option": Field("Option (0 is today)"),
        "road_km": Field("Length", "km"),
        "share": Field("Share of the best designs"),
        "chosen_percent": Field("Chosen in", "% of the best designs"),
        "designs_possible": Field("Possible designs"),
        "evaluations": Field("Designs evaluated"),
        "designs_infeasible": Field("Of which cut a zone off"),
        "pareto_designs": Field("Designs that no other beats"),
        "designs_within_limits": Field("Of which meet the limits"),
        "method": Field("Method"),
        "other": Field("Other method"),
        "run": Field("Run"),
        "front_size": Field("Designs on its front"),
        "front_percent": Field("Best known front found", "%", better="higher"),
        "hypervolume_percent": Field("Hypervolume", "% of the best known front's", better="higher"),
        "coverage_percent": Field("Other's front matched or beaten", "%", better="higher"),
        "spacing": Field("Spacing (0 is even)", better="lower"),
    }
    | {
        f"{name}_today": replace(ROAD_FIELDS[name], label=f"{ROAD_FIELDS[name].label} today", short=f"{name[:6]}_now")
        for name in _TODAY_ONLY
    }
)


def road_design_result(designs: RoadDesigns, zones: Zones) -> Result:
    problem, table = designs.problem, designs.table
    settings, shown = problem.settings, designs.compromise
    figures = table.set_index("design").loc[shown, list(problem.figures)].astype(float).to_dict()
    mapped = _mapped(designs)
    shares = _type_shares(designs)
    links = _links_layer(designs, list(mapped["design"]))
    tables = {
        "designs": table,
        "shortlist": table[table["shortlisted"]].drop(columns=["shortlisted"]),
        "type_shares": shares,
        "types_chosen": _types_chosen(designs, shares),
        "design_changes": _design_changes(designs, shares, mapped),
        "link_types": problem.link_types.reset_index(),
        "links": pd.DataFrame(links.frame.drop(columns="geometry")),
    } | ({} if mapped is table else {"mapped_designs": mapped})
    shown_tables = {"design_changes": "What this design changes", "types_chosen": "How often each type is chosen"}
    charts: tuple[Chart, ...] = ()
    if designs.comparison:
        tables |= _comparison_tables(designs.comparison)
        shown_tables |= {"methods": "Search methods: means over seeds", "method_coverage": "Method against method"}
        curve = ("evaluations", ("hypervolume_percent",), "method")
        charts = (Chart("How fast each method converges", "line", "convergence", *curve),)
    _state_method(designs)
    converged = account_for_ending(designs.ending, designs.evaluations)
    return Result(
        study="road_design",
        finding=_finding(designs, figures),
        indicators=figures | _search_indicators(designs),
        today=designs.today,
        headline=tuple(dict.fromkeys([*settings.objectives, "construction_cost"])),
        layers={
            "links": links,
            "zones": Layer(zones.frame, "Zones", "zone_id", "name" if "name" in zones.frame else ""),
        },
        tables=tables,
        fields=_FIELDS | {name: Field(label) for name, label in problem.set_labels.items() if name not in _FIELDS},
        views=_views(designs),
        charts=charts,
        shown_tables=shown_tables,
        alternatives=Alternatives(
            settings.objectives,
            shown,
            "designs" if mapped is table else "mapped_designs",
            tuple(name for name in problem.figures if name not in settings.objectives),
            mark="mark",
            indexed=all(designs.today[name] > 0 for name in settings.objectives),
        ),
        converged=converged and designs.relative_gap <= problem.cold.gap,
    )


def _search_indicators(designs: RoadDesigns) -> dict[str, float]:
    return {
        "designs_possible": float(min(designs.problem.space.size, 10**300)),
        "evaluations": designs.evaluations,
        "designs_infeasible": designs.infeasible,
        "pareto_designs": len(designs.table),
        "designs_within_limits": int(designs.table["within_limits"].sum()),
        "relative_gap": designs.relative_gap,
    }


def _state_method(designs: RoadDesigns) -> None:
    settings = designs.problem.settings
    if designs.exact:
        assume(f"All {designs.evaluations:,} affordable designs were evaluated, so no better one is missed.")
    else:
        assume(f"A search evaluated {designs.evaluations:,} designs, so a slightly better one may exist.")
    weights = ", ".join(f"{_FIELDS[name].label} {settings.weights.get(name, 1):g}" for name in settings.objectives)
    assume(f"The best compromise falls least short of the best of every objective, with the weights: {weights}.")
    assume("The links that join zones to the roads count towards time, but not towards emissions, deaths or distance.")


def _finding(designs: RoadDesigns, figures: dict[str, float]) -> str:
    if designs.choices[designs.compromise] == designs.problem.space.today:
        return "No design found is a better compromise than the roads as they are today."
    effects: dict[str, list[str]] = {"cuts": [], "raises": []}
    for name in designs.problem.settings.objectives:
        if before := designs.today[name]:
            change = figures[name] / before - 1
            size = f"{abs(change):.0%}" if abs(change) >= 0.0095 else f"{abs(change):.1%}"
            if size != "0.0%":
                effects["cuts" if change < 0 else "raises"].append(f"{_IN_A_SENTENCE[name]} by {size}")
    does = ", but ".join(f"{verb} {_joined(parts)}" for verb, parts in effects.items() if parts) or "changes little"
    count = len(designs.table)
    which = f"The best compromise among {count:,} unbeaten designs" if count > 1 else "The best design"
    return f"{which} {does}, at a cost of {figures['construction_cost']:,.1f} million."


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _mapped(designs: RoadDesigns) -> pd.DataFrame:
    """The designs that the report can switch between: all, or on a large network a spread that has the shortlist."""
    table, listed = designs.table, np.flatnonzero(designs.table["shortlisted"])
    room = max(MAX_MAPPED_CELLS // len(designs.problem.network.links), len(listed))
    if len(table) <= room:
        return table
    warn(f"The map shows {room:,} of the {len(table):,} designs, to stay quick. tables/designs.csv has them all.")
    points = table[list(designs.problem.settings.objectives)].to_numpy()
    return table.iloc[sorted(prune(points, room, keep=listed))].reset_index(drop=True)


def _links_layer(designs: RoadDesigns, mapped: list[str]) -> Layer:
    problem, columns = designs.problem, designs.link_columns(mapped)
    links, names = problem.network.links, problem.link_types["name"].to_dict() | {"": None}
    km = links["length_km"].where((links["length_km"] > 0) & ~links["connector"])
    road_type = columns["link_type"].map(names.get).astype(str)
    by_design = {
        "link_type": columns["link_type"],
        "road_type": road_type,
        "changed_to": road_type.where(columns["link_type"].ne(links["link_type"], axis=0)),
        "flow": columns["flow"].round(),
        "flow_change": columns["flow_change"].round() + 0.0,
        "pm10_change": columns["pm10_kg_change"].mul(1000 / km, axis=0).round(1) + 0.0,
        "risk_change": columns["fatalities_change"].mul(1000 / km, axis=0).round(2) + 0.0,
        "volume_capacity": columns["volume_capacity"].round(2),
    }
    frame = links.rename(columns={name: f"{name}_today" for name in ("link_type", *_TODAY_ONLY)}).assign(
        road_type_today=links["link_type"].map(names.get).astype(str),
        link_set=links["link_set"].map(problem.set_labels).astype(str),
        **{name: columns[name][designs.compromise] for name in ("pm10_kg", "fatalities")},
        **{name: values[designs.compromise] for name, values in by_design.items()},
    )
    by_design |= {name: columns[name].round(6) for name in ("pm10_kg", "fatalities")}
    tooltip = ("link_set", "road_type_today", "road_type", "flow", "flow_change", "pm10_change", "risk_change")
    name = "name" if "name" in frame else ""
    return Layer(frame, "Roads", "link_id", name, (*tooltip, "volume_capacity"), directed=True, by_design=by_design)


def _type_style(designs: RoadDesigns) -> Style:
    """Types are coloured by speed, from green streets to purple motorways; more lanes are darker."""
    problem = designs.problem
    chosen = {each for name in problem.set_labels for each in designs.table[name]}
    types = problem.link_types[problem.link_types.index.isin([*chosen, *problem.network.links["link_type"]])]
    types = types.sort_values(["speed_kmh", "capacity"])
    band = pd.Series(np.searchsorted(list(_SHADES_UP_TO_KMH), types["speed_kmh"]))
    shades, ranks = list(_SHADES_UP_TO_KMH.values()), band.groupby(band).cumcount()
    distinct = all(rank < len(shades[at]) for at, rank in zip(band, ranks, strict=True))
    colours = tuple(shades[at][rank] for at, rank in zip(band, ranks, strict=True)) if distinct else ()
    return Style(
        "links", scale="category", categories=tuple(types["name"])[::-1], colours=colours[::-1], hide="connector"
    )


def _views(designs: RoadDesigns) -> tuple[View, ...]:
    links, by_type = Style("links", hide="connector"), _type_style(designs)
    sets = tuple(designs.problem.set_labels.values())
    styles = {
        "Roads that change": replace(by_type, colour="changed_to", size="flow"),
        "Road types": replace(by_type, colour="road_type", size="flow"),
        "Change in traffic": replace(links, colour="flow_change", scale="change", size="flow_change"),
        "Change in PM10": replace(links, colour="pm10_change", scale="change", size="pm10_change"),
        "Change in risk": replace(links, colour="risk_change", scale="change", size="risk_change"),
        "Congestion": replace(
            links, colour="volume_capacity", scale="concern", breaks=(0.5, 0.7, 0.85, 1.0, 1.25), size="flow"
        ),
        "Types today": replace(by_type, colour="road_type_today"),
        "Link sets": replace(links, colour="link_set", scale="category", categories=sets),
    }
    backdrops = {"Roads that change": replace(links, size="flow", title="Roads that stay")}
    return tuple(View(title, (Style("zones"), backdrops.get(title, links), style)) for title, style in styles.items())


def _type_shares(designs: RoadDesigns) -> pd.DataFrame:
    shares = designs.type_shares()
    names = designs.problem.link_types["name"].to_dict() | {AS_TODAY: "Several types"}
    shares.insert(3, "road_type", shares["link_type"].map(names))
    return shares


def _types_chosen(designs: RoadDesigns, shares: pd.DataFrame) -> pd.DataFrame:
    chosen = shares[shares["share"] > 0]
    chosen = pd.concat(rows.sort_values("share", ascending=False) for _, rows in chosen.groupby("link_set", sort=False))
    return pd.DataFrame(
        {
            "link_set": chosen["link_set"].map(designs.problem.set_labels),
            "road_type": chosen["road_type"] + np.where(chosen["option"] == 0, " (as today)", ""),
            "chosen_percent": (100 * chosen["share"]).round(1),
        }
    ).reset_index(drop=True)


def _design_changes(designs: RoadDesigns, shares: pd.DataFrame, mapped: pd.DataFrame) -> pd.DataFrame:
    sets = designs.problem.set_labels
    chosen = mapped.set_index("design")[list(sets)].stack().rename_axis(["design", "link_set"]).rename("link_type")
    changes = chosen.reset_index().merge(shares[shares["option"] > 0], on=["link_set", "link_type"])
    today = shares[shares["option"] == 0].set_index("link_set")["road_type"]
    changes = changes.assign(road_type_today=changes["link_set"].map(today), link_set=changes["link_set"].map(sets))
    return changes[["design", "link_set", "road_type_today", "road_type", "construction_cost"]]


def _comparison_tables(comparison: Comparison) -> dict[str, pd.DataFrame]:
    def for_people(table: pd.DataFrame) -> pd.DataFrame:
        shares = [name for name in table if name.endswith("_share") or name == "coverage"]
        names = {name: table[name].map(_METHOD_NAMES) for name in ("method", "other") if name in table}
        table = table.assign(**names, **{name: 100 * table[name] for name in shares})
        return table.rename(columns={name: f"{name.removesuffix('_share')}_percent" for name in shares})

    return {
        "methods": for_people(comparison.means()),
        "method_runs": for_people(comparison.runs),
        "method_coverage": for_people(comparison.coverage),
        "convergence": for_people(comparison.convergence),
    }
