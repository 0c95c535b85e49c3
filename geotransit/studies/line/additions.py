"""The parts of a line study's result that show the existing routes, the emission curve and the search."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from geotransit.design.line.operation import NO_MODE, least_mode
from geotransit.design.line.problem import LineProblem
from geotransit.design.line.settings import LineSettings
from geotransit.design.line.study import LineDesigns
from geotransit.impacts.emissions import POLLUTANTS, Fleet
from geotransit.model.presentation import Chart, Field, Style, View
from geotransit.model.result import Layer, Result
from geotransit.model.transit.modes import BUS_MODES
from geotransit.studies.transit.feeds import new_feeds

_ROUTES_IN_CHART = 12
_MARGIN = 0.01  # Of the way round the roads.
_CURVE_KMH = np.arange(10.0, 131.0, 5.0)


def with_routes(result: Result, problem: LineProblem, designs: LineDesigns, shown: str) -> Result:
    """The existing routes under the new line, and the riders that each loses or gains."""
    if problem.transit is None or designs.route_loads is None:
        return result
    loads, routes = designs.route_loads, problem.transit.network.routes.drop_duplicates("route_id")
    # A regional railway would shrink the city to a corner of the map.
    area = shapely.union(*(shapely.box(*layer.total_bounds) for layer in (problem.network.nodes, designs.lines)))
    area = area.buffer(_MARGIN * area.length)
    routes = routes.to_crs(designs.lines.crs)
    routes = routes.set_geometry(routes.clip_by_rect(*area.bounds))
    routes = routes[~routes.is_empty]
    change = loads.pivot_table("boardings_change", "route_id", "design").loc[
        routes["route_id"], designs.lines["design"]
    ]
    change = change.round(1).reset_index(drop=True).rename_axis(columns=None)
    frame = routes[["route_id", "route_name", "mode", "geometry"]].merge(
        loads[loads["design"] == shown].drop(columns=["design", "boardings"])
    )
    frame = frame.assign(boardings_change=change[shown], is_bus=frame["mode"].isin(BUS_MODES))
    tooltip = ("mode", "boardings_today", "boardings_change")
    layer = Layer(frame, "Existing routes", "route_id", "route_name", tooltip, by_design={"boardings_change": change})
    size = loads["boardings_change"].abs()
    greatest = loads[size.groupby(loads["design"]).rank(method="first", ascending=False) <= _ROUTES_IN_CHART]
    line, stations = Style("lines", plain="ink", title="The line", weight=0.8), Style("stations", plain="ink")
    relief = Style("routes", "boardings_change", "change", size="boardings_change")
    first, *others = result.views
    if not frame["is_bus"].all():
        railways = Style("routes", plain="ink", hide="is_bus", title="Existing rail and tram", dashed=True, weight=0.6)
        first = replace(first, styles=(first.styles[0], railways, *first.styles[1:]))
    return replace(
        result,
        layers={"routes": layer} | result.layers,
        tables=result.tables
        | {"route_loads": loads, "route_changes": greatest[["design", "route_name", "boardings_change"]]},
        views=(first, View("Change on existing routes", (first.styles[0], relief, line, stations)), *others),
        charts=(
            *result.charts,
            Chart("Routes that change most", "bar", "route_changes", "route_name", ("boardings_change",)),
        ),
    )


def feeds_with(problem: LineProblem, designs: LineDesigns, design: str, encoding: str | None) -> dict[str, bytes]:
    """Today's GTFS feeds with the design in them, as the mode that its load justifies."""
    if problem.transit is None:
        return {}
    mode = designs.lines.set_index("design").loc[design, "justified_mode"]
    kind = problem.settings.modes[least_mode(problem.settings) if mode == NO_MODE else mode]
    return new_feeds([(designs.transit_with(design, kind.gtfs_mode), None)], encoding)


def with_modes(result: Result, settings: LineSettings) -> Result:
    """The table behind the verdict, and the stages of building."""
    rows = [(name, mode.min_load, mode.capacity) for name, mode in settings.modes.items()]
    tables = {"line_modes": pd.DataFrame(rows, columns=["line_mode", "min_load", "train_capacity"])}
    titles = {
        "line_modes": "The load that justifies each mode"
        + ("" if "modes" in settings.model_fields_set else " (illustrative)")
    }
    if "stage" in (designs := result.tables["designs"]):
        stages = designs.dropna(subset="stage").sort_values("stage")
        columns = ["stage", "name", "construction_cost", "riders", "hours_saved", "peak_load"]
        tables["stages"], titles["stages"] = stages[columns], "What is open after each stage"
    return replace(result, tables=result.tables | tables, shown_tables=titles | result.shown_tables)


def with_curve(result: Result, fleet: Fleet, pollutant: str) -> Result:
    """What a vehicle emits at each speed, as in figure 5.2 of Gündoğdu (2010)."""
    if not pollutant:
        return result
    curve = pd.DataFrame({"speed_kmh": _CURVE_KMH, "grams_per_km": fleet.grams_per_km(pollutant, _CURVE_KMH)})
    symbol = POLLUTANTS[pollutant]
    chart = Chart(f"{symbol} of an average vehicle, by speed", "line", "emission_curve", "speed_kmh", ("grams_per_km",))
    return replace(
        result,
        tables=result.tables | {"emission_curve": curve},
        fields=result.fields | {"grams_per_km": Field(symbol, "g/km", "g_per_km")},
        charts=(*result.charts, chart),
    )


def with_convergence(result: Result, progress: pd.DataFrame | None, objectives: tuple[str, ...]) -> Result:
    """How the search settled, as in that thesis's figures 5.3 and 5.4."""
    if progress is None:
        return result
    titles = {"hypervolume_percent": "How the search converged"}
    titles |= {name: f"{result.describe(name).label}: mean of the front as the search went on" for name in objectives}
    charts = [Chart(title, "line", "convergence", "evaluations", (name,)) for name, title in titles.items()]
    return replace(result, tables=result.tables | {"convergence": progress}, charts=(*result.charts, *charts))
