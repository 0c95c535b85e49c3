"""What a traffic or transit result stores, so that it can be appraised against another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geotransit.assignment.pricing import class_costs, network_costs
from geotransit.assignment.settings import AssignmentSettings
from geotransit.assignment.shortest_paths import least_costs
from geotransit.design.roads.periods import PEAK_HOURS_PER_DAY
from geotransit.model.errors import InputError
from geotransit.model.result import Result
from geotransit.model.transit.window import HOUR, Window
from geotransit.model.zones.matrices import labelled
from geotransit.studies.context import Context

if TYPE_CHECKING:
    from geotransit.studies.traffic.day import Hours

FORMAT = 1
TABLE = "appraisal_travel"
_DAYS_OF_CASUALTIES = 365


def with_travel(
    context: Context,
    result: Result,
    settings: AssignmentSettings,
    trips: pd.DataFrame | Mapping[str, pd.DataFrame],
    periods: Mapping[str, Hours],
) -> Result:
    """With [appraisal], add the trips and costs of each market: one class in one period."""
    if not context.has("appraisal"):
        return result
    network, day, rows, matrices = context.roads, context.day, [], {}
    by_class = {"": trips} if isinstance(trips, pd.DataFrame) else trips
    vehicles = sum(each.length * each.traffic.trips_assigned for each in periods.values()) or 1.0
    for period, (hours, traffic) in periods.items():
        minutes = traffic.links["minutes"].to_numpy()
        # With only a peak share, the rest of the day has the peak's routes and so its turns.
        turning = traffic.equilibrium.turn_minutes
        if day and not day.periods:
            turning *= day.slices[period].rate / day.slices[day.busiest].rate
        for name, matrix in by_class.items():
            market = f"{period}_{name}".rstrip("_")
            fixed = class_costs(network, settings, name) if name else network_costs(network, settings).fixed
            cost = least_costs(network.graph, minutes + fixed, threads=context.threads)
            hourly = day.slices[period].hourly(matrix) if day else matrix
            matrices[f"appraisal_trips_{market}"] = hours * hourly
            matrices[f"appraisal_cost_{market}"] = labelled(cost, network.zone_ids)
            flow = traffic.links[f"flow_{name}".rstrip("_")].to_numpy()
            share = hourly.to_numpy()[np.isfinite(cost)].sum() / (traffic.trips_assigned or 1.0)
            rows.append({"market": market, "vehicle_hours": hours * (flow @ minutes + share * turning) / 60})
    table = pd.DataFrame(rows).assign(
        modelled_hours=np.nan if day else 1.0,
        casualty_periods=_DAYS_OF_CASUALTIES * (1.0 if day else PEAK_HOURS_PER_DAY),
        transit_hours=vehicles / (periods[day.busiest].traffic.trips_assigned or 1.0) if day else 1.0,
        format_version=FORMAT,
    )
    return replace(result, tables=result.tables | {TABLE: table}, matrices=result.matrices | matrices)


def with_riders(context: Context, result: Result, window: Window) -> Result:
    """With [appraisal], add the hours that the what-ifs save: by the logsum, if people choose their mode."""
    if not context.has("appraisal"):
        return result
    if "bus_hours" not in result.indicators:
        raise InputError("[appraisal] needs the headway of every route. Add a column headway_minutes.")
    hours, saved = window.seconds / HOUR, result.indicators.get("hours_saved", 0.0)
    for earlier in context.demand.results if context.has("mode_choice") else ():
        if "hours_saved" in earlier.indicators:
            saved = hours * earlier.indicators["hours_saved"]
    table = pd.DataFrame([{"hours_saved": saved, "modelled_hours": hours, "format_version": FORMAT}])
    return replace(result, tables=result.tables | {TABLE: table})
