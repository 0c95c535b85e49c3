"""Counts that look wrong, or matched to the wrong road. They stay in the fit and in its errors."""

import numpy as np
import pandas as pd

from geotransit.demand.calibration.evidence import OUTLIER, Evidence, spreads, typical_error
from geotransit.demand.calibration.loading import Roads
from geotransit.model.arrays import Flags, Floats
from geotransit.model.day import peak_rate
from geotransit.model.roads.counts import links_counted

_OVERFULL, _NEXT_TO_NOTHING = 1.5, 0.03
_LEAST_ERROR = 0.1  # However well the others fit, a count may be out by this without being wrong.


def doubts(roads: Roads, counts: pd.DataFrame, evidence: Evidence, expected: Floats) -> pd.Series:
    """A reason to look again at each count, or a blank. `expected` should owe little to the count itself."""
    counted, links = evidence.counted, roads.network.links
    spread = spreads(counted, expected)
    error = spread * max(typical_error((counted - expected) / spread), _LEAST_ERROR)
    far, ratio = np.abs(counted - expected) > OUTLIER * error, counted / np.maximum(expected, 1e-9)
    capacity = links["capacity"].where(links["alpha"] > 0, np.inf).to_numpy() @ links_counted(links, counts)
    one_link = counts["links"].map(len).to_numpy() == 1
    reasons = {
        "About twice the model: is it of both directions?": far & one_link & (np.abs(ratio - 2) < 0.3),
        "Far more than the road can carry: is it of a longer period, or is the capacity too low?": (
            (counted * peak_rate(roads.day) > _OVERFULL * capacity) & (far | (capacity == 0))
        ),
        "The model has next to nothing here: is it on the right road, and is that road joined up?": (
            (expected < _NEXT_TO_NOTHING * counted) & (counted > error)
        ),
        "Next to nothing was counted: did the counter fail, or is it on the wrong road?": (
            (counted < _NEXT_TO_NOTHING * expected) & (expected > error)
        ),
        "It fits the station's other direction: are the two swapped?": _swapped(evidence, expected, error),
        "About half the model: is it of one direction?": far & ~one_link & (np.abs(ratio - 0.5) < 0.1),
        "Far above the model.": far & (ratio > 1),
        "Far below the model.": far,
    }
    return pd.Series(np.select(list(reasons.values()), list(reasons), ""), counts.index, dtype=str)


def _swapped(evidence: Evidence, expected: Floats, error: Floats) -> Flags:
    own = np.arange(len(expected))
    paired = np.bincount(evidence.station)[evidence.station] == 2
    other = np.where(paired, np.bincount(evidence.station, own)[evidence.station] - own, own).astype(int)
    better = (np.abs(evidence.counted - expected) > 2 * error) & (np.abs(evidence.counted - expected[other]) < error)
    return better & better[other]
