"""Route spreading: drivers misjudge times, so that near-equal routes share traffic.

It is a probit-like equilibrium on a fixed sample (after Burrell, 1968). One group of drivers knows every time, and each
of a few others has its own error on each link. The solver takes them as classes, so it converges as usual.
"""

from functools import lru_cache
from hashlib import shake_128

import numpy as np
import pandas as pd
import scipy

from geotransit.model.arrays import Floats

GROUPS = 8  # Of equal size. The first knows every time.
ROUTE_MINUTES = 10.0  # A spread is the standard error on a route as long as this.
CONNECTOR_ERROR = 0.5  # Of its time: trips start all over a zone, and not at its centre.
_UNSURE_SHARE = 0.9  # Of a link's time. The rest is beyond doubt, so that no link seems free.
_LEAST_SHAPE = 0.03


def driver_shares(spread: float) -> Floats:
    """How the trips divide among the groups."""
    return np.full(GROUPS, 1 / GROUPS) if spread else np.ones(1)


def time_variances(links: pd.DataFrame, minutes: Floats, spread: float) -> Floats:
    """That of a road is in proportion to its time, so cutting a link in two leaves that of a route as it was."""
    return np.where(links["connector"], (CONNECTOR_ERROR * minutes) ** 2, spread**2 / ROUTE_MINUTES * minutes)


def misjudged_minutes(links: pd.DataFrame, minutes: Floats, spread: float, groups: int = GROUPS) -> Floats:
    """For each group and link, what its drivers add to these minutes.

    The groups divide their total time on a link in Dirichlet shares, so on average they are right, and no time is
    negative. A link's draws depend on its id alone: a what-if meets the same drivers.
    """
    unsure, erring = _UNSURE_SHARE * minutes, groups - 1
    variances = np.maximum(time_variances(links, minutes, spread) * groups / erring, 1e-12)
    shape = np.maximum(((erring - 1) * unsure**2 / variances - 1) / erring, _LEAST_SHAPE)
    weights = scipy.special.gammaincinv(shape, _uniform(tuple(links["link_id"].tolist()), erring)) + 1e-300
    return np.vstack([np.zeros(len(unsure)), unsure * (weights / weights.mean(axis=0) - 1)])


@lru_cache(maxsize=4)  # A fit loads the same roads many times.
def _uniform(ids: tuple[str, ...], count: int) -> Floats:
    """Numbers between 0 and 1 for each id, the same in every release, since saved fits depend on them."""
    digests = b"".join(shake_128(str(each).encode()).digest(4 * count) for each in ids)
    return (np.frombuffer(digests, "<u4").reshape(-1, count).T + 0.5) / 2**32
