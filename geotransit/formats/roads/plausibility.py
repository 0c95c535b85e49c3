"""Values that a file of links states but cannot mean."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import listing
from geotransit.model.journal import warn

FASTEST_KMH = 200.0  # Above any limit, and any mean speed, on a public road.
_SLOWEST_MEAN_KMH = 3.0
_MOST_LANES = 30  # More is a code, such as 99.


def with_opposite(tails: ArrayLike, heads: ArrayLike, lengths: Floats | None = None) -> Flags:
    """The lines for which another runs the opposite way between the same nodes.

    With `lengths` it must be as long, so that another road between the same junctions does not count.
    """
    ends = {"tail": np.asarray(tails), "head": np.asarray(heads)}
    lines = pd.DataFrame(ends).assign(length=0.0 if lengths is None else np.nan_to_num(lengths))
    opposites = lines.drop_duplicates().rename(columns={"tail": "head", "head": "tail", "length": "other"})
    pairs = lines[lines["tail"] != lines["head"]].reset_index().merge(opposites)
    return lines.index.isin(pairs["index"][np.isclose(pairs["length"], pairs["other"], rtol=0.01)])


def mostly_paired(tails: ArrayLike, heads: ArrayLike, lengths: Floats | None = None) -> bool:
    """Whether most lines have an opposite, as they do in a file with one line per direction."""
    paired = with_opposite(tails, heads, lengths)
    return bool(paired.any() and paired.mean() >= 0.5)


def without_placeholders(links: pd.DataFrame, source: str, names: dict[str, str] | None = None) -> pd.DataFrame:
    """Blank the numbers that stand for "not recorded". `names` gives the file's own name of a column."""
    links, names = links.copy(), names or {}
    given = links.reindex(columns=["capacity", "lanes", "speed_kmh", "alpha", "connector"])
    roads = ~given["connector"].eq(True)
    congest = roads & (given["alpha"] != 0)

    def blank(column: str, which: pd.Series, finding: str) -> None:
        if which.any():
            links[column] = links[column].mask(which)
            warn(f"{source}: '{names.get(column, column)}' is {finding}, which is read as not recorded.")

    def all_zero(column: str) -> bool:
        return bool((given[column][congest] == 0).any() and not (given[column][congest] > 0).any())

    if all_zero("capacity"):
        blank("capacity", given["capacity"] == 0, "0 on every road")
    coded = roads & (given["lanes"] > _MOST_LANES) & given["capacity"].isna()
    blank("lanes", coded, f"above {_MOST_LANES} on {coded.sum():,} links")
    no_lanes = given["lanes"] == 0
    if all_zero("capacity") or all_zero("lanes"):  # The file writes 0 for a blank.
        blank("lanes", no_lanes, f"0 on {no_lanes.sum():,} links")
    elif (closed := no_lanes & congest & given["capacity"].isna()).any():
        warn(
            f"{source}: '{names.get('lanes', 'lanes')}' is 0 on {closed.sum():,} links, which closes them: "
            f"{listing(links['link_id'][closed], 3)}. If it means not recorded, leave it blank."
        )
    coded = roads & (given["speed_kmh"] > FASTEST_KMH)
    speeds = listing((f"{speed:,.0f}" for speed in given["speed_kmh"][coded].unique()), 3)
    blank("speed_kmh", coded, f"{speeds} km/h on {coded.sum():,} links ({listing(links['link_id'][coded], 3)})")
    return links


def report_speeds(links: pd.DataFrame, source: str) -> None:
    """Warn where lengths and times together give speeds that no road has."""
    timed = links[~links["connector"] & (links["free_flow_minutes"] > 0) & (links["length_km"] > 0)]
    if timed.empty:
        return
    kmh = 60 * timed["length_km"] / timed["free_flow_minutes"]
    if not _SLOWEST_MEAN_KMH <= kmh.median() <= FASTEST_KMH:
        warn(
            f"{source}: its lengths and times give a typical speed of {kmh.median():,.1f} km/h. "
            "Check `time_unit` and `length_unit`."
        )
    elif (fast := (kmh > FASTEST_KMH) & (timed["length_km"] > 0.1)).any():  # Rounding distorts the shortest.
        warn(
            f"{source}: {fast.sum():,} links have times that need more than {FASTEST_KMH:g} km/h: "
            f"{listing(timed['link_id'][fast], 3)}. Check them.",
            timed["geometry"][fast],
        )
