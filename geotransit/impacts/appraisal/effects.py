"""What a design changes, before any of it has a price."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from geotransit.model.errors import InputError


@dataclass(frozen=True)
class Effects:
    """One design against today, over the hours that were modelled. None stands for what was not modelled.

    Attributes
    ----------
    hours_saved
        Users' benefit in people's hours: the change in the logsum, or `rule_of_a_half`.
    construction_cost
        Paid once.
    vehicle_km, co2_kg, fatalities, serious_injuries
        With the design, less today's. The distance is that of cars and lorries.
    service_hours, service_km
        Run by buses and trains with the design, less today's.
    charge_hours
        The rise in tolls, fares and fuel that `hours_saved` counts as a loss, in hours. It is added back: tolls and
        fares only change hands, and distance has a price of its own.
    trips_cut_off
        Trips that lose their only way. Their loss has no price.
    noise_hours
        How many hours saved the solving alone could cause.
    figures, today
        The study's own columns for the design, and for today.
    """

    hours_saved: float
    construction_cost: float = 0.0
    vehicle_km: float | None = None
    co2_kg: float | None = None
    fatalities: float | None = None
    serious_injuries: float | None = None
    service_hours: float | None = None
    service_km: float | None = None
    charge_hours: float | None = None
    figures: Mapping[str, float] = field(default_factory=dict)
    today: Mapping[str, float] = field(default_factory=dict)
    trips_cut_off: float = 0.0
    noise_hours: float = 0.0


def rule_of_a_half(
    trips_before: ArrayLike, trips_after: ArrayLike, minutes_before: ArrayLike, minutes_after: ArrayLike
) -> float:
    """Users' benefit: those who travel either way gain the whole saving, and those who come or go gain half.

    Parameters
    ----------
    trips_before, trips_after
        People, by pair of zones. All four arguments have the same shape and order.
    minutes_before, minutes_after
        Their generalised costs. A pair is left out unless both are finite.

    Returns
    -------
    float
        Hours saved.

    Examples
    --------
    >>> import geotransit as gt
    >>> gt.rule_of_a_half([100], [140], [30], [20])
    20.0
    """
    parts = [np.asarray(each, dtype=float) for each in (trips_before, trips_after, minutes_before, minutes_after)]
    if len({each.shape for each in parts}) > 1:
        raise InputError("The trips and minutes, before and after, must all have the same shape.")
    known = np.isfinite(parts[2]) & np.isfinite(parts[3])
    old_trips, new_trips, old_minutes, new_minutes = (each[known] for each in parts)
    return float(((old_trips + new_trips) * (old_minutes - new_minutes)).sum()) / 2 / 60
