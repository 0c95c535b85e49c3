"""What a report shows of its base year: its gateways, its fit, and where that misses."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd

from geotransit.demand.calibration.base_year import BaseYear
from geotransit.demand.calibration.validation import fit_by, screenline_totals, volume_bands
from geotransit.demand.pivot import PIVOT_RULE
from geotransit.formats.base_year.saved import FILE_NAME, base_year_bytes
from geotransit.model.day import Day
from geotransit.model.errors import listing
from geotransit.model.journal import assume, warn
from geotransit.model.presentation import Chart, Style, View
from geotransit.model.result import Layer, Result
from geotransit.studies.base_year.fields import BASE_YEAR_FIELDS, GATEWAY_FIELDS
from geotransit.studies.traffic.counts import count_fields

_ROADS = Style("links", hide="connector")
_MOST_DOUBTS_SHOWN = 20
_TITLES = {
    "fit_by_class": "Error at counts, by road class",
    "fit_by_volume": "Error at counts, by volume",
    "screenlines": "Traffic across screenlines",
    "parameters": "Fitted parameters",
    "matrix_changes": "How far the fit moved the trips",
    "doubted_counts": "Counts to look at again",
}


def gateway_result(gateways: gpd.GeoDataFrame | None, trips: pd.DataFrame, day: Day | None) -> Result:
    """The traffic that these trips put through each gateway. Its table can be edited, and read as `source`."""
    if gateways is None:
        return Result()
    values, places = trips.to_numpy(), gateways["place"].to_numpy()
    passing = values[places][:, places]
    frame = gateways[["gateway_id", "name", "entry_node", "exit_node", "geometry"]].assign(
        vehicles=values[places].sum(axis=1) + values[:, places].sum(axis=0),
        through=passing.sum(axis=0) + passing.sum(axis=1),
        volume_given=gateways["vehicles"].notna(),
    )
    unit = "per day" if day else "per hour"
    counted = ("vehicles", "through", "gateway_trips", "through_trips")
    return Result(
        study="gateways",
        indicators={"gateway_trips": frame["vehicles"].sum() - passing.sum(), "through_trips": passing.sum()},
        layers={"gateways": Layer(frame, "Gateways", "gateway_id", "name", ("vehicles", "through", "volume_given"))},
        tables={"gateways": pd.DataFrame(frame.drop(columns="geometry")).rename(columns={"gateway_id": "node_id"})},
        fields=GATEWAY_FIELDS | {name: replace(GATEWAY_FIELDS[name], unit=unit) for name in counted},
        views=(View("Gateways", (_ROADS, Style("gateways", "vehicles", size="vehicles"))),),
    )


def base_year_result(base: BaseYear, trips: pd.DataFrame) -> Result:
    """`trips` are those that were pivoted on it."""
    counts, figures = base.counts, dict(base.indicators)
    tested = "held_out" if "held_out" in counts else "modelled"
    if tested == "held_out":
        counts = counts.assign(held_out_difference=counts["held_out"] - counts["counted"])
    doubted = counts[counts["doubt"] != ""]
    doubted = doubted.loc[(doubted[tested] - doubted["counted"]).abs().sort_values(ascending=False).index]
    if len(doubted):
        warn(
            f"{len(doubted):,} of {len(counts):,} counts look wrong or wrongly matched, or show a fault in the roads: "
            f"{listing(doubted['count_id'], 5)}. They stay in the fit and its errors; `doubt` in counts.csv says why.",
            doubted.geometry,
        )
    if abs(change := 100 * (trips.to_numpy().sum() / base.trips.to_numpy().sum() - 1)) > 1e-6:
        figures["forecast_change_percent"] = change
        assume(f"The trips are the fitted ones times the model's change since the base year. {PIVOT_RULE}")
    tables = {
        "counts": pd.DataFrame(counts.drop(columns="geometry")),
        "fit_by_class": fit_by(counts, counts["road_class"].replace("", "unknown")),
        "fit_by_volume": fit_by(counts, volume_bands(counts["counted"])),
        **({"screenlines": screenline_totals(counts)} if "screenline" in counts else {}),
        "parameters": base.parameters,
        "matrix_changes": base.matrix_changes,
        "doubted_counts": pd.DataFrame(
            doubted[["count_id", "link_ids", "counted", tested, "doubt"]][:_MOST_DOUBTS_SHOWN]
        ),
    }
    tooltip = tuple(name for name in ("counted", "modelled", "held_out", "geh", "link_ids", "doubt") if name in counts)
    layers = {"counts": Layer(counts, "Traffic counts", "count_id", "count_id", tooltip)}
    styles = {
        "Misfit on unseen stations": Style("counts", "held_out_difference", "change", size="counted"),
        "Misfit after fitting": Style("counts", "difference", "change", size="counted"),
        "Fit to counts (GEH)": Style("counts", "geh", "concern", (5, 10), size="counted"),
    }
    views = [View(title, (_ROADS, style)) for title, style in styles.items() if style.colour in counts]
    if len(doubted):
        layers["doubted_counts"] = Layer(doubted, _TITLES["doubted_counts"], "count_id", "count_id", tooltip)
        views.append(
            View(_TITLES["doubted_counts"], (_ROADS, Style("doubted_counts", "doubt", "category", weight=1.5)))
        )
    title = "Modelled against counted traffic" + ", on unseen stations" * (tested == "held_out")
    return Result(
        study="calibration",
        indicators=figures,
        layers=layers,
        tables=tables,
        files={FILE_NAME: base_year_bytes(base)},
        fields=count_fields(counts, base.day) | BASE_YEAR_FIELDS,
        views=tuple(views),
        charts=(Chart(title, "scatter", "counts", "counted", (tested,), diagonal=True),),
        shown_tables={name: title for name, title in _TITLES.items() if len(tables.get(name, ()))},
    )
