"""What a design changes, before any of it has a price."""

from collections.abc import Mapping
from dataclasses import dataclass, field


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
        The rise in tolls and fares collected, in the hours that users count them as. It is no loss to society.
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
