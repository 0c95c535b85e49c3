"""PM10, of which most is wear of tyres, brakes and road, and little is exhaust.

Loaded links get the guidebook's exhaust and wear. A design search uses the Dutch standard method (Possel et al., 2016,
eq. 2), whose factors hold both already.
"""

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.impacts.emissions import Fleet, link_emissions
from geotransit.model.arrays import Floats
from geotransit.model.roads.attributes import BUILT_UP, MOTORWAY, OPEN_COUNTRY
from geotransit.model.roads.setting import link_settings

# The Dutch government's for 2020, in g/km: cars flowing and stagnating, then lorries likewise.
_DUTCH_FACTORS = {
    MOTORWAY: (0.020, 0.032, 0.082, 0.163),
    BUILT_UP: (0.0327, 0.0341, 0.1561, 0.1868),
    OPEN_COUNTRY: (0.0168, 0.0341, 0.0844, 0.1868),
}
# EMEP/EEA guidebook, tier 2, in g/km of tyres, brakes and road: all particles times their share of PM10.
_CAR_WEAR = np.array([0.0107 * 0.60, 0.0075 * 0.98, 0.0150 * 0.50])
# The multiples for tyres and brakes are illustrative, for a half-laden lorry with two axles.
_HEAVY_WEAR = np.array([2.1 * _CAR_WEAR[0], 4.4 * _CAR_WEAR[1], 0.0760 * 0.50])
# Speed stands for how often drivers brake and turn, and in a town they do so whatever the limit.
_TOWN_KMH = 50.0


def dutch_factors(links: gpd.GeoDataFrame) -> Floats:
    """Per link, the four factors of its setting."""
    return pd.DataFrame(_DUTCH_FACTORS).T.loc[link_settings(links)].to_numpy()


def stagnating_share(volume_capacity: Floats) -> Floats:
    """The share of traffic that stops and starts: none up to 60% of capacity, rising to a fifth at capacity."""
    return np.minimum(np.maximum(0.5 * volume_capacity - 0.3, 0.0), 0.2)


def pm10_kg(vehicle_km: Floats, stagnating: Floats, free_g_km: Floats, stagnating_g_km: Floats) -> Floats:
    """What one class of vehicles emits, given the share of it that stagnates."""
    return vehicle_km * (free_g_km + stagnating * (stagnating_g_km - free_g_km)) / 1000


def wear_grams_per_km(speed_kmh: Floats, heavy_share: float = 0.0) -> Floats:
    """PM10 from tyres, brakes and road, per vehicle. Slow traffic brakes and turns more."""
    tyres = np.select([speed_kmh < 40, speed_kmh > 90], [1.39, 0.902], 1.78 - 0.00974 * speed_kmh)
    brakes = np.select([speed_kmh < 40, speed_kmh > 95], [1.67, 0.185], 2.75 - 0.027 * speed_kmh)
    factors = (1 - heavy_share) * _CAR_WEAR + heavy_share * _HEAVY_WEAR
    return factors[0] * tyres + factors[1] * brakes + factors[2]


def link_pm10(links: gpd.GeoDataFrame, fleet: Fleet) -> pd.DataFrame:
    """PM10 on assigned links, from wear and exhaust. Connectors are not roads, and emit nothing.

    Parameters
    ----------
    links
        The `links` of an assignment, with `flow` and `minutes`.
    fleet
        The vehicles, from `make_fleet`.

    Returns
    -------
    pandas.DataFrame
        Kilograms per hour: `wear_kg`, and `pm10_kg`, which adds the exhaust's particles if the fleet has their curves.
    """
    km = links["length_km"].where(~links["connector"], 0.0).to_numpy()
    speed = 60 * km / np.maximum(links["minutes"].to_numpy(), 1e-12)
    speed = np.where(link_settings(links) == BUILT_UP, np.minimum(speed, _TOWN_KMH), speed)
    wear = links["flow"] * km * wear_grams_per_km(speed, fleet.heavy_share) / 1000
    return pd.DataFrame({"wear_kg": wear, "pm10_kg": wear + link_emissions(links, fleet).get("pm_kg", 0.0)})
