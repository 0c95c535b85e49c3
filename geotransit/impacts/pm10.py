"""PM10 from factors per road type, as in the Dutch standard method (Possel et al., 2016, eq. 2).

The factors include wear of tyres, brakes and road, which the exhaust curves in `emissions` leave out.
"""

import numpy as np

from geotransit.model.arrays import Floats


def stagnating_share(volume_capacity: Floats) -> Floats:
    """The share of traffic that stops and starts: none up to 60% of capacity, rising to a fifth at capacity."""
    return np.minimum(np.maximum(0.5 * volume_capacity - 0.3, 0.0), 0.2)


def pm10_kg(vehicle_km: Floats, stagnating: Floats, free_g_km: Floats, stagnating_g_km: Floats) -> Floats:
    """What one class of vehicles emits, given the share of it that stagnates."""
    return vehicle_km * (free_g_km + stagnating * (stagnating_g_km - free_g_km)) / 1000
