"""A day's traffic, from that of its periods."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotransit.assignment.link_costs import LinkCosts
from geotransit.assignment.traffic import Assignment, loaded_links
from geotransit.model.day import Day
from geotransit.model.journal import assume
from geotransit.model.presentation import Field
from geotransit.model.result import Result
from geotransit.model.roads.network import RoadNetwork

_HOURLY = re.compile(r"(?<=[a-z]{2})(?<!^km)/h\b|per hour")
_FIELDS = {
    "capacity": Field("Capacity", "vehicles/h"),
    "minutes": Field("Travel time, the day's mean", "min", better="lower"),
    "speed_kmh": Field("Speed, the day's mean", "km/h", better="higher"),
    "volume_capacity": Field("Traffic as a share of capacity, at its highest", "volume/capacity", "vc_ratio", "lower"),
    "peak_flow": Field("Traffic in the busiest hour", "vehicles/h"),
    "peak_minutes": Field("Travel time in the busiest hour", "min", "peak_min", "lower"),
    "peak_speed_kmh": Field("Speed in the busiest hour", "km/h", "peak_kmh", "higher"),
    "vehicle_hours": Field("Time on the road", "vehicle-hours/day", "veh_hours", "lower"),
    "delay_hours": Field("Time lost to congestion", "vehicle-hours/day", better="lower"),
    "overloaded_km": Field("Road over capacity at some hour", "km, by direction", better="lower"),
    "period": Field("Period"),
    "hours": Field("Hours"),
    "trips_per_hour": Field("Trips", "per hour"),
}


class Hours(NamedTuple):
    """The traffic of each hour of a period."""

    length: float
    traffic: Assignment


def day_periods(day: Day, solved: Mapping[str, Assignment], network: RoadNetwork, costs: LinkCosts) -> dict[str, Hours]:
    """Each period's traffic. With only a peak share, the rest of the day keeps to the routes of the peak."""
    slices = day.slices
    if not day.periods:
        peak, rest = slices.values()
        assume(
            f"For the day's times and emissions, the peak lasts {peak.hours:.3g} hours, and the other traffic is "
            "spread evenly over the rest on the same routes. Set `periods` under [day] for yours.",
            "illustrative",
        )
        solved = {**solved, "rest": _scaled(solved["peak"], rest.rate / peak.rate, network, costs)}
    return {name: Hours(part.hours, solved[name]) for name, part in slices.items()}


def _flows(traffic: Assignment, network: RoadNetwork) -> pd.DataFrame:
    added = traffic.links.columns.difference(network.links.columns.drop("flow", errors="ignore"), sort=False)
    return pd.DataFrame(traffic.links[added].filter(regex=r"^(flow|flow_.*|car_equivalents|selected_flow)$"))


def _scaled(traffic: Assignment, factor: float, network: RoadNetwork, costs: LinkCosts) -> Assignment:
    links = loaded_links(network, costs, factor * traffic.equilibrium.flow).assign(**factor * _flows(traffic, network))
    return replace(
        traffic,
        links=links,
        trips_assigned=factor * traffic.trips_assigned,
        trips_unassigned=factor * traffic.trips_unassigned,
        selected_trips=None if traffic.selected_trips is None else factor * traffic.selected_trips,
    )


def whole_day(day: Day, periods: Mapping[str, Hours], network: RoadNetwork) -> Assignment:
    """Flows are summed, and times are those of the average vehicle. All else is of the busiest hour."""
    peak, parts = periods[day.busiest].traffic, periods.values()
    flows = reduce(pd.DataFrame.add, (hours * _flows(each, network) for hours, each in parts))
    driven = sum(hours * each.links["flow"] * each.links["minutes"] for hours, each in parts)
    minutes = (driven / flows["flow"]).where(flows["flow"] > 0, peak.links["minutes"])
    links = peak.links.assign(
        **flows,
        minutes=minutes,
        speed_kmh=60 * peak.links["length_km"] / minutes.where(minutes > 0),
        volume_capacity=np.max([each.links["volume_capacity"] for _, each in parts], axis=0),
        **{f"peak_{name}": peak.links[name] for name in ("flow", "minutes", "speed_kmh")},
        **{f"flow_in_{name}": periods[name].length * periods[name].traffic.links["flow"] for name in day.periods},
    )
    selected = [hours * each.selected_trips for hours, each in parts if each.selected_trips is not None]
    return replace(
        peak,
        links=links,
        relative_gap=max(each.relative_gap for _, each in parts),
        converged=all(each.converged for _, each in parts),
        trips_assigned=sum(hours * each.trips_assigned for hours, each in parts),
        trips_unassigned=sum(hours * each.trips_unassigned for hours, each in parts),
        selected_trips=reduce(pd.DataFrame.add, selected) if selected else None,
    )


def per_day(result: Result, periods: Mapping[str, Hours]) -> Result:
    """The result of a `whole_day`, with its units put right and a table of its periods."""
    fields = {
        name: replace(field, unit=_HOURLY.sub(lambda found: "/day" if found[0] == "/h" else "per day", field.unit))
        for name, field in result.fields.items()
    }
    by_period = {
        f"flow_in_{name}": Field(f"Traffic: {name.replace('_', ' ')}", "vehicles", f"flow_p{number}")
        for number, name in enumerate(periods, start=1)
    }
    rows = []
    for name, (hours, traffic) in periods.items():
        roads = traffic.links[~traffic.links["connector"]]
        speed = 60 * (roads["flow"] @ roads["length_km"]) / (roads["flow"] @ roads["minutes"] or np.nan)
        rows.append({"period": name, "hours": hours, "trips_per_hour": traffic.trips_assigned, "mean_speed_kmh": speed})
    return replace(
        result,
        fields=fields | by_period | _FIELDS,
        tables=result.tables | {"periods": pd.DataFrame(rows)},
        shown_tables=result.shown_tables | {"periods": "The day's periods"},
    )
