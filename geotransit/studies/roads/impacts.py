"""What a traffic study gains from impacts: casualties, PM10 with wear, and exposure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import geopandas as gpd
import pandas as pd

from geotransit.design.roads.periods import PEAK_HOURS_PER_DAY
from geotransit.impacts.emissions import Fleet
from geotransit.impacts.pm10 import link_pm10
from geotransit.impacts.safety import BASE_RISKS, CASUALTIES, fit_risks, link_casualties
from geotransit.model.journal import assume
from geotransit.model.presentation import Field, Style, View
from geotransit.model.result import Result
from geotransit.model.roads.setting import with_settings
from geotransit.studies.context import Context
from geotransit.studies.roads.impact_inputs import crash_record, given_risks, impact_checks, with_residents

__all__ = ["IMPACT_FIELDS", "impact_checks", "with_impacts"]
_DAYS_PER_YEAR = 365.0
IMPACT_FIELDS = {
    "fatalities": Field("Road deaths", "per year", better="lower"),
    "serious_injuries": Field("Serious injuries", "per year", "serious", "lower"),
    "casualties_km": Field("Deaths and serious injuries", "per 100 km of road, per year", "ksi_100km", "lower"),
    "wear_kg": Field("PM10 from tyres, brakes and road", "kg/h", better="lower"),
    "pm10_kg": Field("PM10, with wear", "kg/h", better="lower"),
    "exposure": Field("Exposure to PM10", "kg/h × residents near", better="lower"),
    "exposure_km": Field("Exposure to PM10", "kg/h × residents near, per km of road", "expos_km", "lower"),
    "residents_near": Field("Residents within 100 m", short="residents"),
    "setting": Field("Setting"),
    "speed_ratio": Field("Speed over today's", short="speed_rat"),
    "road_kind": Field("Kind of road"),
}
_VIEWS = {"Deaths and serious injuries": "casualties_km", "Exposure to PM10": "exposure_km"}


def with_impacts(
    context: Context,
    result: Result,
    fleets: Mapping[str, Fleet],
    periods: Sequence[tuple[float, pd.DataFrame]] = (),
) -> Result:
    """Add the impacts of a traffic result's `links`.

    `fleets` are the vehicles behind each column of flow. Casualties are per year, from the hours and loaded links of
    a day's `periods`; without those, the hour on the map is the peak of a typical day.
    """
    layer = result.layers["links"]
    links = with_residents(context, with_settings(layer.frame))
    if not periods:
        assume(f"For casualties, a day has {PEAK_HOURS_PER_DAY:g} times this hour's traffic.", "illustrative")
    daily = sum(hours * each["flow"].to_numpy() for hours, each in periods or [(PEAK_HOURS_PER_DAY, links)])
    risks = _risks(context, links.assign(flow=daily))
    figures = link_casualties(links.assign(flow=daily), _DAYS_PER_YEAR, risks).join(
        sum(link_pm10(links.assign(flow=links[flow]), fleet) for flow, fleet in fleets.items())
    )
    km = links["length_km"].where(links["length_km"] > 0)
    links = links.assign(**figures, casualties_km=100 * figures[list(CASUALTIES)].sum(axis=1) / km)
    if "residents_near" in links:
        figures["exposure"] = figures["pm10_kg"] * links["residents_near"]
        links = links.assign(exposure=figures["exposure"], exposure_km=figures["exposure"] / km)
    added = {name: links[name] for name in IMPACT_FIELDS if name in links}
    backdrop = (Style("zones"), Style("links", hide="connector"))
    views = [
        View(title, (*backdrop, Style("links", column, "concern", size="flow", hide="connector")))
        for title, column in _VIEWS.items()
        if column in links
    ]
    return replace(
        result,
        indicators=result.indicators | figures.sum().to_dict(),
        headline=(*result.headline, "fatalities"),
        layers=result.layers | {"links": replace(layer, frame=links)},
        tables=result.tables
        | {"links": result.tables["links"].assign(**added)}
        | {"risks": (BASE_RISKS if risks is None else risks).reset_index()},
        fields=result.fields | IMPACT_FIELDS,
        views=(*result.views, *views),
    )


def _risks(context: Context, daily: gpd.GeoDataFrame) -> pd.DataFrame | None:
    """Casualties on record belong to today. Fitted to a what-if's traffic, they would hide all that it changes."""
    if (record := crash_record(context)) is None:
        return given_risks(context)
    if not context.has("what_if"):
        return fit_risks(daily, _DAYS_PER_YEAR, record)
    from geotransit.studies.traffic.study import run

    today = run(context.without("what_if"))
    assume("Risks are fitted to the traffic without the what-ifs, which is solved for that purpose.")
    return today.tables["risks"].set_index("road_kind")
