"""Weights from the costs of the present routes: equations 32 to 39 of Yu et al. (2011)."""

import numpy as np

from geotransit.model.arrays import Floats


def identify_weight(passenger: Floats, operator: Floats) -> float:
    """The weight of riders' costs, from each route's two costs. It is a half where routes do not differ."""
    costs = np.array([passenger, operator], dtype=float)
    spans = np.ptp(costs, axis=1, keepdims=True)
    if not spans.all():
        return 0.5
    scaled = (costs.max(axis=1, keepdims=True) - costs) / spans
    means, deviations = scaled.mean(axis=1), scaled.std(axis=1)
    return float(means[0] / means.sum() + deviations[1] / deviations.sum()) / 2
