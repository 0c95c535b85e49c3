"""Traffic counts beside modelled flows."""

from collections.abc import Callable
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.demand.calibration.validation import screenline_totals
from geotransit.formats.layers.counts import CountOptions, named_as_daily, read_counts, read_unmatched_counts
from geotransit.model.day import Day, hours_watched
from geotransit.model.journal import warn
from geotransit.model.presentation import Chart, Field, Style, View
from geotransit.model.result import Layer, Result
from geotransit.model.roads.counts import GOOD_GEH, compare_counts, fit_indicators
from geotransit.model.roads.network import RoadNetwork
from geotransit.studies.context import Context
from geotransit.studies.tables import LayerSource

_FIELDS = {
    "count_id": Field("Count"),
    "counted": Field("Counted traffic", "vehicles/h"),
    "modelled": Field("Modelled traffic", "vehicles/h"),
    "difference": Field("Modelled less counted", "vehicles/h"),
    "geh": Field("Misfit (GEH; under 5 is good)", better="lower"),
    "link_ids": Field("Links counted"),
    "station": Field("Station"),
    "screenline": Field("Screenline"),
    "counts_compared": Field("Counts compared"),
    "geh_mean": Field("Average misfit (GEH)", better="lower"),
    "geh_under_5_percent": Field("Counts matched well (GEH under 5)", "%", better="higher"),
    "count_rmse": Field("Typical error at counts (RMSE)", "vehicles/h", better="lower"),
    "count_rmse_percent": Field("RMSE as a share of the average count", "%", better="lower"),
    "count_bias_percent": Field("Modelled total above the counted total", "%"),
    "count_r_squared": Field("Squared correlation with counts", better="higher"),
}


class CountsTable(CountOptions, LayerSource):
    """Traffic counts to compare flows with, or for [calibration] to fit: points, lines, or a table with `link_id`."""


def checks(context: Context) -> list[Callable[[], object]]:
    if not context.has("counts") or context.base:
        return []
    table = context.settings("counts", CountsTable)
    return [
        lambda: read_unmatched_counts(context.path(table.source), table),
        lambda: scenario_counts(context, context.roads),
    ]


def scenario_counts(context: Context, network: RoadNetwork) -> gpd.GeoDataFrame:
    table = context.settings("counts", CountsTable)
    counts = read_counts(context.path(table.source), network.links, table)
    hours_watched(context.day, counts["period"])
    if not context.day and named_as_daily(table):
        warn(
            f"The counts under '{table.value}' seem to be of a day, but the trips are of an hour. "
            "Add [day], or set `scale`."
        )
    if not context.day and len(periods := counts["period"].unique()) > 1:
        warn(f"The counts are of {len(periods)} periods, but without a [day] all are taken as of the modelled hour.")
    return counts


def count_fields(counts: pd.DataFrame, day: Day | None) -> dict[str, Field]:
    if not day:
        return _FIELDS
    unit = (
        "vehicles in its period"
        if "period" in counts and not counts["period"].isin(["", "day"]).all()
        else "vehicles/day"
    )
    return {name: replace(field, unit=unit) if field.unit == "vehicles/h" else field for name, field in _FIELDS.items()}


def with_counts(context: Context, traffic: Result) -> Result:
    """The traffic result with its fit to the scenario's counts, if it has any. A calibration shows its own."""
    if not context.has("counts") or context.base:
        return traffic
    counts = scenario_counts(context, context.roads)
    compared = compare_counts(traffic.layers["links"].frame, counts, context.day).reset_index(drop=True)
    lines = {"screenlines": screenline_totals(compared)} if "screenline" in compared else {}
    indicators, good = fit_indicators(compared), np.count_nonzero(compared["geh"] < GOOD_GEH)
    tooltip = ("counted", "modelled", "difference", "geh", "link_ids")
    views = {
        "Fit to counts (GEH)": Style("counts", "geh", "concern", (GOOD_GEH, 10), size="counted"),
        "Modelled less counted": Style("counts", "difference", "change", size="counted"),
    }
    chart = Chart("Modelled against counted traffic", "scatter", "counts", "counted", ("modelled",), diagonal=True)
    return replace(
        traffic,
        finding=f"{traffic.finding} The model matches {good:,} of {len(compared):,} traffic counts well.",
        indicators=traffic.indicators | indicators,
        headline=(*traffic.headline, "geh_under_5_percent", "count_rmse"),
        layers=traffic.layers | {"counts": Layer(compared, "Traffic counts", "count_id", "count_id", tooltip)},
        tables=traffic.tables | {"counts": pd.DataFrame(compared.drop(columns="geometry"))} | lines,
        shown_tables=traffic.shown_tables | dict.fromkeys(lines, "Traffic across screenlines"),
        fields=traffic.fields | count_fields(compared, context.day),
        views=(
            *traffic.views,
            *(View(title, (Style("links", hide="connector"), style)) for title, style in views.items()),
        ),
        charts=(*traffic.charts, chart),
    )
