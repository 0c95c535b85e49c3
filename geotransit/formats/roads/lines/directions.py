"""In which directions each line carries traffic."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.formats.layers.reader import refuse_features
from geotransit.formats.osm import tags as osm_tags
from geotransit.formats.roads.lines.columns import NUMBERS, Lines, candidates
from geotransit.formats.roads.options import Direction
from geotransit.formats.roads.plausibility import mostly_paired, with_opposite
from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import label, labels

_CODES: dict[Direction, tuple[str, ...]] = {
    "along": ("1", "yes", "y", "true", "f", "ft", "ab", "forward"),
    "against": ("-1", "t", "tf", "ba", "reverse", "backward"),
    "both": ("", "0", "2", "no", "n", "false", "b", "both", "alternating"),
    "closed": ("closed", "reversible"),
}
_COMPASS = {"", "n", "e", "s", "w", "ne", "nw", "se", "sw", "nb", "eb", "sb", "wb", "north", "east", "south", "west"}


def stated_directions(lines: Lines) -> pd.Series | None:
    """The `Direction` of each line, if a column states it."""
    if "direction" not in lines.options.columns:
        _choose_column(lines)
    if "direction" not in lines.columns:
        if lines.options.direction_codes:
            raise InputError(f"{lines.source} has no direction column for `direction_codes`. Set `columns.direction`.")
        return None
    column, codes = lines.columns["direction"][0], lines.text("direction").str.lower()
    meant = _decoded(lines, column)
    if lines.tags is not None:  # As in an extract, a value that nobody agreed on states nothing.
        meant = meant.fillna("both")
    fault = (
        f"have a '{column}' of {listing(codes[meant.isna()].unique())}. Use 1 (along), -1 (against) or 0 (both), say "
        "what the codes mean in `direction_codes`, or name another column in `columns.direction`."
    )
    refuse_features(lines.frame, meant.isna(), lines.source, fault)
    if not lines.options.direction_codes:
        _report_doubtful_codes(set(codes), f"{lines.source}: in '{column}'")
    if {"ft", "tf"} & set(codes) and "n" in set(codes) - _own_codes(lines).keys():
        reading = "closed" if _n_is_closed(codes) else "both ways"
        warn(f"{lines.source}: in '{column}', N beside FT or TF is read as {reading}. Set `direction_codes` if not.")
    return meant


def _report_doubtful_codes(codes: set[str], where: str) -> None:
    remedy = "Set `direction_codes` to confirm or change that."
    if codes & {"t", "f"} and (codes <= {"t", "f"} or codes == {"t", ""}):
        warn(f"{where}, F is read as along the line and T as against, not false and true. {remedy}")
    if {"0", "2"} <= codes:
        warn(f"{where}, both 0 and 2 are read as two-way, though 2 often means against the line. {remedy}")


def _own_codes(lines: Lines) -> dict[str, Direction]:
    return {label(code).lower(): meaning for code, meaning in lines.options.direction_codes.items()}


def _n_is_closed(codes: pd.Series) -> bool:
    """In the coding of ArcGIS and TomTom, N is "neither way". It is "no" only if nothing else stands for both."""
    return bool(codes.isin(["ft", "tf"]).any() and codes.isin(["", "b"]).any())


def _decoded(lines: Lines, column: str) -> pd.Series:
    codes = pd.Series(labels(lines.frame[column]).str.lower(), lines.frame.index)
    usual = {code: meaning for meaning, listed in _CODES.items() for code in listed}
    return codes.map(usual | ({"n": "closed"} if _n_is_closed(codes) else {}) | _own_codes(lines))


def _choose_column(lines: Lines) -> None:
    """DIR is often the compass prefix of a street's name, so a column is judged by what it holds."""
    found = candidates(lines, "direction")
    meant = {column: _decoded(lines, column) for column in found}
    compass = [
        column
        for column in found
        if meant[column].isna().any() and set(labels(lines.frame[column]).str.lower()) <= _COMPASS
    ]
    usable = [column for column in found if column not in compass]
    usable = [column for column in usable if meant[column].notna().all()] or usable
    telling = [column for column in usable if (meant[column] != "both").any()] or usable
    if any(not meant[column].equals(meant[telling[0]]) for column in telling):
        raise InputError(
            f"{lines.source}: {listing(telling)} disagree on the direction. Choose one with `columns.direction`."
        )
    if not telling:
        lines.columns.pop("direction", None)
        if compass:
            warn(f"{lines.source}: '{compass[0]}' holds compass points, and is not read as the direction of traffic.")
        return
    lines.columns["direction"] = telling[0], telling[0]
    if others := [column for column in found if not meant[column].equals(meant[telling[0]])]:
        warn(f"{lines.source}: '{telling[0]}' is read, and not '{others[0]}'. Set `columns.direction` to choose.")


def open_sides(lines: Lines, stated: pd.Series | None, ends: tuple[pd.Index, pd.Index]) -> tuple[Flags, Flags]:
    """Whether each line carries traffic along it, and against it."""
    if is_osmnx(lines):  # Its undirected edges have `from` and `to`; the others are one direction each.
        undirected = "from" in lines.frame or not _twins(lines, ends).any()
        everywhere = np.ones(len(lines.frame), dtype=bool)
        return everywhere, everywhere & undirected & (stated is None or (stated == "both").to_numpy())
    if lines.tags is not None:
        along, against = np.array([osm_tags.directions(osm_tags.for_cars(tags)) for tags in lines.tags]).T
        if stated is None and lines.options.two_way is False:
            return along, ~along
        return _one_row_each(lines, along, against, ends)
    if stated is not None:
        return _one_row_each(lines, (stated != "against").to_numpy(), (stated != "along").to_numpy(), ends)
    if paired := [each for each, (along, against) in lines.columns.items() if along != against and each in NUMBERS]:
        paired = ["capacity"] if "capacity" in paired else paired  # A speed is often left on the unused side.
        along, against = (np.any([lines.numbers(each, side) > 0 for each in paired], axis=0) for side in (0, 1))
        fault = "have values for neither direction. Fill them in, or delete the features."
        refuse_features(lines.frame, ~along & ~against, lines.source, fault)
        return along, against
    two_way = lines.options.two_way
    if two_way is None:
        two_way = not mostly_paired(*ends)
        reading = "carries traffic both ways" if two_way else "is one direction, since most have an opposite"
        warn(
            f"{lines.source} has no direction column, so each line {reading}. Set `two_way` to confirm or change that."
        )
    return np.ones(len(lines.frame), dtype=bool), np.full(len(lines.frame), two_way)


def is_osmnx(lines: Lines) -> bool:
    return lines.tags is not None and {"u", "v", "osmid"} <= set(lines.frame)


def _twins(lines: Lines, ends: tuple[pd.Index, pd.Index]) -> Flags:
    """The lines that are in the layer a second time, drawn the other way."""
    if isinstance(lines.frame, gpd.GeoDataFrame):
        return with_opposite(*ends, shapely.length(lines.frame.geometry.to_numpy()))
    return with_opposite(*ends, lines.numbers("length", 0).to_numpy() if "length" in lines.columns else None)


def _one_row_each(lines: Lines, along: Flags, against: Flags, ends: tuple[pd.Index, pd.Index]) -> tuple[Flags, Flags]:
    """Some layers call a road two-way, and yet have a row for each of its directions."""
    both = along & against
    if lines.options.two_way or not both.any():
        return along, against
    twins = both & _twins(lines, ends)
    if 2 * twins.sum() < both.sum():
        return along, against
    # Where the column marks no line as one-way, a line without an opposite is how the layer shows one.
    single = both if both.all() and lines.tags is None else twins
    warn(
        f"{lines.source}: {twins.sum():,} two-way lines have an opposite, so {single.sum():,} lines are read as one "
        "direction each. Set `two_way` to true if each carries traffic both ways."
    )
    return along, against & ~single
