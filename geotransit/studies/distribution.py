"""The distribution study: where trips go."""

from typing import Literal

import pandas as pd
from pydantic import Field

from geotransit.assignment.traffic import skim
from geotransit.demand.gravity import Deterrence, gravity
from geotransit.formats.layers import layer_column
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.matrices import long_form, straight_km, with_intrazonal
from geotransit.model.presentation import Style, View
from geotransit.model.result import Layer, Result
from geotransit.model.settings import Settings
from geotransit.model.zones import Zones
from geotransit.studies.context import Context


class DistributionTable(Settings):
    """A trip matrix from a model."""

    productions: dict[str, float]
    """Trips per hour that leave a zone, per unit of each zone column."""
    attractions: dict[str, float]
    """The pull of a zone, per unit of each zone column."""
    cost: Literal["network", "distance"] | None = None
    """Free-flow minutes on the network, or straight km. By default the network, if there is one."""
    deterrence: Deterrence = "exponential"
    """How trips fall with cost."""
    beta: float = Field(ge=0)
    """How fast they fall."""


def run(context: Context) -> Result:
    settings, zones = context.settings("distribution", DistributionTable), context.zones
    if zones is None:
        raise InputError("[distribution] needs a [zones] table.")
    on_roads = settings.cost == "network" or (settings.cost is None and context.has("network"))
    cost = with_intrazonal(skim(context.roads)) if on_roads else straight_km(zones)
    productions, attractions = _trip_ends(zones, settings.productions), _trip_ends(zones, settings.attractions)
    with context.solving():
        trips = gravity(productions, attractions, cost, beta=settings.beta, deterrence=settings.deterrence)
    assume("Trips come from a gravity model whose rates are given, not calibrated.", "illustrative")
    frame = zones.frame.assign(trips_from=productions.to_numpy())
    return Result(
        study="distribution",
        indicators={"trips": productions.sum()},
        layers={"zones": Layer(frame, "Zones", "zone_id", tooltip=("trips_from",))},
        tables={"trips": long_form(trips)},
        matrices={"trips": trips},
        views=(View("Trips from each zone", (Style("zones", "trips_from"),)),),
    )


def _trip_ends(zones: Zones, rates: dict[str, float]) -> pd.Series:
    total = pd.Series(0.0, index=zones.ids)
    for name, rate in rates.items():
        values = pd.to_numeric(zones.frame[layer_column(zones.frame, "The zone layer", name)]).set_axis(zones.ids)
        if values.isna().any():
            warn(
                f"{values.isna().sum():,} zones have no {name}, and count as 0: {listing(zones.ids[values.isna()], 3)}."
            )
        total += rate * values.fillna(0)
    return total
