"""Expected road deaths, from a risk per road type (Possel et al., 2016, eq. 3)."""

from geotransit.model.arrays import Floats


def yearly_fatalities(daily_vehicle_km: Floats, risk: Floats, days_per_year: float) -> Floats:
    """`risk` is in deaths per billion vehicle-km."""
    return daily_vehicle_km * risk * (days_per_year / 1e9)
