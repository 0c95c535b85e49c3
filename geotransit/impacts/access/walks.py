"""Travel times on foot between zones."""

import numpy as np
import pandas as pd

from geotransit.assignment.transit.graph import WalkingSettings
from geotransit.assignment.transit.walking import DETOUR, WalkNetwork
from geotransit.model.journal import warn
from geotransit.model.zones.matrices import labelled, straight_km
from geotransit.model.zones.system import Zones

LONGEST_WALK_MINUTES = 120.0


def walk_minutes(
    zones: Zones,
    walking: WalkingSettings | None = None,
    *,
    streets: WalkNetwork | None = None,
    limit: float = LONGEST_WALK_MINUTES,
) -> pd.DataFrame:
    """The minutes on foot between the centres of all zones.

    Parameters
    ----------
    zones
        With coordinates.
    walking
        The speed.
    streets
        The ways to walk along. Without them, and for zones beyond them, walks are straight lines.
    limit
        The longest walk to look for, in minutes.

    Returns
    -------
    pandas.DataFrame
        A row per origin. Infinite where there is no walk within the limit, and 0 within a zone.
    """
    walking = walking or WalkingSettings()
    per_minute = 1000 * walking.speed_kmh / 60
    minutes = 1000 * straight_km(zones).to_numpy() / per_minute
    if streets and walking.streets:
        mapped = streets.covers(zones.centroids)
        if not mapped.all():
            text = f"{(~mapped).sum():,} zones lie beyond the streets; walks to and from them are straight lines."
            warn(text, zones.frame.geometry[~mapped])
        if mapped.any():
            centres, pace = zones.centroids[mapped], per_minute * DETOUR
            minutes[np.ix_(mapped, mapped)] = streets.metres(centres, centres, limit * pace) / pace
    np.fill_diagonal(minutes, 0.0)
    return labelled(np.where(minutes <= limit, minutes, np.inf), zones.ids)
