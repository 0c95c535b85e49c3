"""Which zones are to blame where trips have no path."""

import numpy as np
import pandas as pd

from geotransit.model.arrays import Flags, Floats


def cut_off_zones(trips: Floats, no_path: Flags) -> pd.Series:
    """The trips without a path that start or end in each zone to blame, most first, by the zone's position.

    One zone that is cut off gives every other a missing path too. Those to blame lose most of theirs.
    """
    lost = np.where(no_path, trips, 0.0)
    per_zone = lost.sum(axis=0) + lost.sum(axis=1)
    missing = np.maximum(no_path.mean(axis=0), no_path.mean(axis=1)) * (per_zone > 0)
    blamed = (missing >= min(0.5, missing.max())) & (per_zone > 0)
    return pd.Series(per_zone)[blamed].sort_values(ascending=False, kind="stable")
