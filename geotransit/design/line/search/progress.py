"""How the front grew as the search went on."""

import moocore
import numpy as np
import pandas as pd

from geotransit.design.line.evaluation import sign_of
from geotransit.design.line.lines import Line
from geotransit.search.archive import Archive
from geotransit.search.choice import spans
from geotransit.search.metrics import non_dominated

_STEPS = 60
_REFERENCE = 1.1  # Beyond the final front's worst, on the scale of its span.


def search_progress(archive: Archive[Line], objectives: tuple[str, ...]) -> pd.DataFrame | None:
    """After so many equilibria: the front's mean of each objective, and its hypervolume against the final one's."""
    if len(points := archive.objectives(archive.feasible())) < 2:
        return None
    final, rows = points[non_dominated(points)], []
    for count in np.unique(np.linspace(1, len(points), _STEPS).round().astype(int)):
        front = points[:count][non_dominated(points[:count])]
        volume = moocore.hypervolume((front - final.min(axis=0)) / spans(final), ref=[_REFERENCE] * len(objectives))
        rows.append([count, volume, *(front.mean(axis=0) * [sign_of(name) for name in objectives])])
    frame = pd.DataFrame(rows, columns=["evaluations", "hypervolume_percent", *objectives])
    return frame.assign(hypervolume_percent=100 * frame["hypervolume_percent"] / frame["hypervolume_percent"].iloc[-1])
