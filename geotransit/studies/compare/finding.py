"""What a comparison says in words."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from geotransit.model.errors import listing
from geotransit.model.journal import warn
from geotransit.model.result import Layer, Result
from geotransit.model.roads.measures import SPEED_RATIO, free_flow_kmh, link_numbers
from geotransit.studies.compare.layers import STATUS, STATUSES

_HARM = ("fatalities", "serious_injuries", "exposure")
_LEADING = 3


def finding(before: Result, after: Result, names: tuple[str, ...], layers: dict[str, Layer], called: str = "") -> str:
    """The first of these figures that move, then any change in harm to people, then features added and removed."""
    moves = dict(list(_moves(before, after, names).items())[:_LEADING])
    harm = _moves(before, after, tuple(name for name in _HARM if name not in moves))
    statuses = {layer.title: layer.frame[STATUS].value_counts() for layer in layers.values()}
    opening = f"{called}: the" if called else "The"
    if moves or harm:
        sentence = f"{called or 'The second result'} has {in_words((moves or harm).values())}."
        sentence += f" It has {in_words(harm.values())}." if moves and harm else ""
    elif any(set(counts.index) - {"unchanged"} for counts in statuses.values()):
        sentence = f"{opening} main figures are the same to within 0.05%, but the map differs."
    else:
        sentence = f"{opening} main figures and the map are the same in both results."
    for title, counts in statuses.items():
        if edits := [f"{counts[status]:,} {status}" for status in STATUSES[:2] if status in counts]:
            sentence += f" {title}: {', '.join(edits)}."
    return sentence


def _moves(before: Result, after: Result, names: tuple[str, ...]) -> dict[str, str]:
    moves = {}
    for name in names:
        old, new = (result.indicators.get(name, math.nan) for result in (before, after))
        if math.isfinite(new - old) and not math.isclose(old, new, rel_tol=5e-4):
            label, share = after.describe(name).label, abs(new / old - 1) if old else 0.0
            size = f"by {share:,.{0 if share >= 0.1 else 1}%}" if old else "from none"
            lowered = label[0].lower() + label[1:] if label[1:2].islower() else label
            moves[name] = f"{lowered} {'up' if new > old else 'down'} {size}"
    return moves


def in_words(parts: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last


def warn_of_hidden_harm(before: Result, after: Result) -> None:
    """Two results' casualties differ by less than the truth if risks, or the speeds they hold for, were set anew."""
    if not all("risks" in result.tables and "links" in result.layers for result in (before, after)):
        return
    first, second = (result.tables["risks"].select_dtypes("number") for result in (before, after))
    if first.shape != second.shape or not np.allclose(first, second, rtol=1e-4):
        warn(
            "The two results have different base risks, so their casualties do not compare. Give the second the "
            "first's tables/risks.csv, as `risks` under [impacts]."
        )
    old, new = (_base_speeds(result.layers["links"].frame) for result in (before, after))
    ratio = (new / old).dropna()
    if len(edited := ratio.index[~np.isclose(ratio, 1, rtol=0.01)]):
        warn(
            f"The links {listing(edited, 3)} have another speed in the second network, but their risk is as before. "
            f"For the power model, change speeds with [[what_if.roads]], or give a column `{SPEED_RATIO}`."
        )


def _base_speeds(links: pd.DataFrame) -> pd.Series:
    """By link: the speed at which its base risk holds."""
    if not {"free_flow_minutes", "length_km", "link_id", "connector"} <= set(links):
        return pd.Series(dtype=float)
    roads = links[~links["connector"].astype(bool)].drop_duplicates("link_id")
    return pd.Series(free_flow_kmh(roads) / link_numbers(roads, SPEED_RATIO, 1.0), roads["link_id"].astype(str))
