"""The result of a line study: its layers, its views, and what it says."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.design.line.evaluation import sign_of
from geotransit.design.line.operation import NO_MODE, justified_mode
from geotransit.design.line.problem import LineProblem
from geotransit.design.line.settings import LineSettings
from geotransit.design.line.study import LineDesigns
from geotransit.impacts.emissions import POLLUTANTS
from geotransit.model.journal import assume, warn
from geotransit.model.presentation import Alternatives, Chart, Style, View
from geotransit.model.result import Layer, Result
from geotransit.model.zones.system import Zones
from geotransit.search.choice import best_compromise
from geotransit.studies.line.additions import with_convergence, with_curve, with_modes, with_routes
from geotransit.studies.line.fields import change_column, line_fields
from geotransit.studies.line.wording import finding, state_assumptions, warn_of_operation
from geotransit.studies.search_ending import account_for_ending

# Links times designs in the layer of changes, which keeps a city's report to a few megabytes.
_MOST_CHANGES = 200_000
_FEWEST_CHANGED_LINKS = 200
_FIGURES = (
    "riders",
    "riders_from_car",
    "riders_from_transit",
    "park_and_riders",
    "length_km",
    "station_count",
    "end_to_end_minutes",
    "peak_load",
    "served_percent",
    "hours_saved",
    "cost_per_rider",
    "needed_headway_minutes",
    "trains",
)
_FURTHER_INDICATORS = ("new_transit_trips", "train_capacity", "fullest_percent", "train_km")
_BEST_MARKS = {
    "construction_cost": "cheapest",
    "riders": "most riders",
    "hours_saved": "most time saved",
    "cost_per_rider": "least cost per rider",
    "vehicle_hours": "least time on the road",
    **{name: f"least {symbol}" for name, symbol in POLLUTANTS.items()},
}


def line_result(problem: LineProblem, designs: LineDesigns, zones: Zones) -> Result:
    settings = problem.settings
    state_assumptions(problem)
    own = designs.lines["design"].isin(problem.own_lines)
    stage = designs.lines.get("stage", pd.Series(np.nan, own.index))
    front = designs.lines[~own & ~(stage < len(settings.stages))]
    if stage.notna().any():
        shown = str(designs.lines["design"][stage.idxmax()])
    else:
        shown = preferred(problem, (front if len(front) else designs.lines).set_index("design"))
    lines = _ordered(designs.lines.assign(mark=_marks(designs.lines, front, own, shown, settings)), settings)
    chosen = lines.set_index("design").loc[shown]
    warn_of_operation(chosen, shown, settings)
    pollutant = next((name for name in (*settings.objectives, "co2_kg") if name in designs.effects.fleet.curves), "")
    if pollutant in settings.objectives and len(front) and front[pollutant].min() >= designs.today[pollutant]:
        warn(f"No line that was found lowers {POLLUTANTS[pollutant]} below today's.")
    figures = tuple(name for name in _FIGURES if name in lines and name not in settings.objectives)
    layers = {
        **_road_layers(designs, shown, pollutant),
        "zones": _zone_layer(problem, designs, zones, shown),
        **_line_layers(problem, designs, lines, set(front["design"])),
    }
    counts = {
        "front_size": len(front),
        "candidates": problem.candidate_count,
        "evaluations": designs.evaluations,
        "screenings": designs.screenings,
        "relative_gap": lines["relative_gap"].max(),
    }
    result = Result(
        study="transit_line",
        finding=finding(problem, lines, shown, designs.today, pollutant),
        indicators={
            name: float(chosen[name])
            for name in (*designs.today, *figures, *settings.objectives, *_FURTHER_INDICATORS)
            if name in chosen
        }
        | counts,
        today=designs.today,
        headline=(*settings.objectives, *figures)[:4],
        layers=layers,
        tables={
            "designs": _plain(lines),
            "stations": _plain(designs.stations),
            "sections": _plain(layers["sections"].frame),
            "links": _plain(layers["links"].frame, first=("link_id", "from_node", "to_node", "flow", "minutes")),
        },
        fields=line_fields(settings, in_network=problem.transit is not None),
        views=_views(pollutant, has_front=len(front) > 0, walks=settings.walk_metres is not None),
        charts=(Chart("Load along the line", "bar", "sections", "name", ("load_forward", "load_back")),),
        alternatives=Alternatives(
            settings.objectives,
            shown,
            figures=(*figures, "justified_mode", *(("beaten_by", "breaks") if own.any() else ())),
            label="name",
            mark="mark",
        ),
        converged=account_for_ending(designs.ending, designs.evaluations) and designs.converged,
    )
    result = with_modes(with_routes(result, problem, designs, shown), settings)
    return with_convergence(with_curve(result, designs.effects.fleet, pollutant), designs.progress, settings.objectives)


def _plain(frame: gpd.GeoDataFrame, first: tuple[str, ...] = ()) -> pd.DataFrame:
    return pd.DataFrame(frame[[*first, *(name for name in frame if name not in (*first, "geometry"))]])


def _ordered(lines: gpd.GeoDataFrame, settings: LineSettings) -> gpd.GeoDataFrame:
    first = dict.fromkeys(("design", *settings.objectives, "stations", "name", "mark"))
    return lines[[*first, *(name for name in lines if name not in first)]].dropna(axis=1, how="all")


def minimised(lines: pd.DataFrame, objectives: tuple[str, ...]) -> pd.DataFrame:
    return lines[list(objectives)] * [sign_of(name) for name in objectives]


def preferred(problem: LineProblem, lines: pd.DataFrame) -> str:
    """The best compromise among these rows, indexed by design. In a network, lines that justify no mode come last."""
    settings = problem.settings
    justified = [justified_mode(load, settings) != NO_MODE for load in lines["peak_load"]]
    values = minimised(lines[justified] if problem.transit and any(justified) else lines, settings.objectives)
    return str(values.index[best_compromise(values.to_numpy(dtype=float), straight=True)])


def _marks(lines: pd.DataFrame, front: pd.DataFrame, own: pd.Series, shown: str, settings: LineSettings) -> list[str]:
    marks = dict.fromkeys(lines["design"][own], "your line")
    if "stage" in lines:
        marks |= {name: f"stage {number:.0f}" for name, number in lines.set_index("design")["stage"].dropna().items()}
    if len(front):
        for name, design in minimised(front.set_index("design"), settings.objectives).idxmin().items():
            marks.setdefault(design, _BEST_MARKS[str(name)])
        marks.setdefault(shown, "best compromise")
    return [marks.get(design, "") for design in lines["design"]]


def _road_layers(designs: LineDesigns, shown: str, pollutant: str) -> dict[str, Layer]:
    today, flows = designs.traffic.links, designs.flows.reset_index(drop=True)
    links = designs.roads_with(shown)
    flow_change = flows.sub(today["flow"], axis=0)
    size = flow_change.abs().max(axis=1).where(~today["connector"], 0.0)
    most = max(_MOST_CHANGES // flows.shape[1], _FEWEST_CHANGED_LINKS)
    kept = size[size >= min(1.0, size.max() / 100)].nlargest(most).index.sort_values()
    if len(kept) == most:
        assume(f"Changes on the roads are mapped for the {most:,} links that change most. Totals count all roads.")
    changes = {"flow_change": flow_change.loc[kept].round(1)}
    if pollutant:
        effects = designs.effects
        per_km = 1000.0 if effects.ignore_length else 1000 / today["length_km"].where(lambda km: km > 0)
        before = effects.per_link(pollutant, today["flow"].to_numpy())
        after = {design: (effects.per_link(pollutant, flows[design].to_numpy()) - before) * per_km for design in flows}
        changes[change_column(pollutant)] = pd.DataFrame(after).loc[kept].round(2)
    changes = {column: values.reset_index(drop=True) for column, values in changes.items()}
    name = "name" if "name" in links else ""
    changed = links.loc[kept, [*filter(None, ("link_id", name)), "flow_today", "geometry"]].reset_index(drop=True)
    changed = changed.assign(**{column: values[shown] for column, values in changes.items()})
    return {
        "links": Layer(links, "Roads", "link_id", name, ("flow_today",), directed=True),
        "road_changes": Layer(
            changed, "Changes on the roads", "link_id", name, ("flow_today", *changes), True, changes
        ),
    }


def _zone_layer(problem: LineProblem, designs: LineDesigns, zones: Zones, shown: str) -> Layer:
    trips, served = problem.trips.to_numpy(), (100 * designs.served).round(1).reset_index(drop=True)
    served = served.where(served > 0)
    frame = zones.frame.assign(trip_ends=trips.sum(axis=0) + trips.sum(axis=1), served_percent=served[shown])
    return Layer(frame, "Zones", "zone_id", "", ("trip_ends", "served_percent"), by_design={"served_percent": served})


def _line_layers(
    problem: LineProblem, designs: LineDesigns, lines: gpd.GeoDataFrame, front: set[str]
) -> dict[str, Layer]:
    count, rules = problem.candidate_count, problem.rules
    sections = designs.sections.dropna(axis=1, how="all")
    uses = designs.stations["station_id"][designs.stations["design"].isin(front)].value_counts()
    candidates = problem.stations[["station_id", "name", "geometry"]][:count].assign(
        station_cost=rules.station_cost[:count],
        status=np.select([rules.required[:count], rules.excluded[:count]], ["required", "excluded"], "optional"),
        front_percent=lambda frame: 100 * frame["station_id"].map(uses).fillna(0) / max(len(front), 1),
    )
    loads = tuple(name for name in ("load_forward", "load_back", "length_km", "minutes") if name in sections)
    layers = {
        "candidates": Layer(candidates, "Candidate stations", "station_id", "name", ("status", "front_percent")),
        "lines": Layer(lines, "Lines", "design", "name", (*problem.settings.objectives, "stations")),
        "sections": Layer(sections, "Sections", "section_id", "name", loads),
        "stations": Layer(designs.stations, "Stations", "station_id", "name", ("boardings", "alightings")),
    }
    if front:
        corridors = _corridors(sections[sections["design"].isin(front)], len(front))
        layers["corridors"] = Layer(corridors, "Sections of the best lines", "section_id", "name", ("front_percent",))
    return layers


def _corridors(sections: gpd.GeoDataFrame, line_count: int) -> gpd.GeoDataFrame:
    """Each section once, with the share of front lines that use it: what is worth building on any budget."""
    ends = ["-".join(sorted(pair)) for pair in zip(sections["from_station"], sections["to_station"], strict=True)]
    frame = sections.assign(section_id=ends)[["section_id", "name", "geometry"]]
    frame["front_percent"] = 100 * frame["section_id"].map(frame["section_id"].value_counts()) / line_count
    return frame.drop_duplicates("section_id").sort_values("front_percent", kind="stable").reset_index(drop=True)


def _views(pollutant: str, *, has_front: bool, walks: bool) -> tuple[View, ...]:
    roads, line = Style("links", hide="connector"), Style("lines", plain="ink", title="The line", weight=0.8)
    stations, unnamed = Style("stations", plain="ink", labels=True), Style("stations", plain="ink")
    views: dict[str, tuple[Style, ...]] = {
        "The line and its load": (roads, Style("candidates"), Style("sections", "load", size="load"), stations),
        "Change in traffic": (roads, Style("road_changes", "flow_change", "change", size="flow_change"), line, unnamed),
    }
    if pollutant:
        column = change_column(pollutant)
        emissions = Style("road_changes", column, "change", size=column)
        views[f"Change in {POLLUTANTS[pollutant]}"] = (roads, emissions, line, unnamed)
    views["Boardings"] = (roads, line, Style("stations", "boardings", size="boardings", labels=True))
    if walks:
        reached = Style("zones", "served_percent", breaks=(20, 40, 60, 80))
        views["Within a walk"] = (reached, roads, line, unnamed)
    if has_front:
        shared = Style("corridors", "front_percent", breaks=(5, 20, 40, 60, 80), size="front_percent")
        views["All the best lines"] = (roads, shared, Style("candidates", plain="ink"))
    return tuple(View(title, styles) for title, styles in views.items())
