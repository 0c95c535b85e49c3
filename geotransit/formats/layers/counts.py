"""Traffic counts from points, lines, or a table of link ids."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pydantic import Field

from geotransit.formats.layers.reader import find_layer_column, layer_column, layer_numbers, read_layer, refuse_features
from geotransit.formats.tables.reader import TABLES, TableOptions, read_table
from geotransit.model.errors import InputError, listing
from geotransit.model.faults import all_faults
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels, positions
from geotransit.model.roads.counts import match_counts

_VALUE_NAMES = ("count", "counted", "volume", "flow", "vehicles", "observed")
_ID_NAMES = ("count_id", "site_id", "site", "station", "id", "name")
_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_BEARINGS = {
    spelling: 45.0 * step
    for step, (word, letters) in enumerate(zip(_COMPASS, ("n", "ne", "e", "se", "s", "sw", "w", "nw"), strict=True))
    for spelling in (word, f"{word}bound", letters, f"{letters}b")
}
_WORDS = {"": "", **dict.fromkeys(("both", "b", "twoway", "total", "combined", "c"), "both")}
_LINE_WORDS = {
    "0": "both",
    **dict.fromkeys(("1", "along", "forward", "ab", "ft"), "along"),
    **dict.fromkeys(("-1", "against", "backward", "reverse", "ba", "tf"), "against"),
}


class CountOptions(TableOptions):
    """How to read a file of traffic counts."""

    value: str | None = None
    """The column of vehicles per hour; by default `count`, `counted`, `volume`, `flow`, `vehicles` or `observed`."""
    id: str | None = None
    """The column that names each count."""
    direction: str | None = None
    """The column of directions; by default `direction`, `dir` or `bearing`. Without one, both directions count."""
    scale: float = Field(1.0, gt=0)
    """Multiply every count, such as to turn a day into its peak hour."""
    max_metres: float = Field(30.0, gt=0)
    """How far a count may lie from its road."""
    layer: str | None = None
    """The layer of a file that has several."""
    crs: str | None = None
    """The coordinate system, if the file has none or a wrong one."""


def read_counts(path: str | Path, links: gpd.GeoDataFrame, options: CountOptions | None = None) -> gpd.GeoDataFrame:
    """Points with `count_id`, `counted`, and the ids of the `links` that each measured.

    A `link_id` column names the links; else counts are matched to them by place and direction.
    """
    counts, source = read_unmatched_counts(path, options), Path(path).name
    if "link_id" in counts:
        return _on_named_links(counts, links, source)
    return match_counts(links, counts, (options or CountOptions()).max_metres, source)


def read_unmatched_counts(path: str | Path, options: CountOptions | None = None) -> pd.DataFrame:
    """Counts with `count_id`, `counted`, `direction`, and either a `link_id` or geometry."""
    path, options = Path(path), options or CountOptions()
    id_names = (options.id,) if options.id else _ID_NAMES
    frame = _read(path, options, id_names)
    named = layer_column(frame, path.name, *id_names) if options.id else find_layer_column(frame, *id_names)
    counts = pd.DataFrame({"count_id": _unique(labels(frame[named] if named else frame.index + 1), frame)}, frame.index)
    with all_faults() as faults:
        with faults:
            counts["counted"] = _values(frame, options, path.name)
        column = _direction_column(frame, options, path.name)
        if by_id := find_layer_column(frame, "link_id"):
            counts["link_id"], counts["direction"] = (
                labels(frame[by_id]),
                _words(frame, column).map(_WORDS | _LINE_WORDS),
            )
        else:
            counts = gpd.GeoDataFrame(counts.assign(**_directions(frame, column, path.name)), geometry=frame.geometry)
    blank = counts["counted"].isna()
    if blank.all():
        raise InputError(f"{path.name} holds no counts. Set `value` to their column.")
    if blank.any():
        ids, where = listing(counts["count_id"][blank], 3), frame.geometry[blank] if "geometry" in frame else None
        warn(f"{path.name}: {blank.sum():,} counts are blank, and are left out: {ids}.", where)
    if options.scale != 1:
        assume(f"The traffic counts are multiplied by {options.scale:g}.")
    return counts[~blank]


def _read(path: Path, options: CountOptions, id_names: tuple[str, ...]) -> pd.DataFrame:
    if path.suffix.lower() in TABLES and (table := read_table(path, options)).find("link_id"):
        table = table.without_totals(table.cells.columns[0])
        return table.typed(text=filter(None, map(table.find, ("link_id", *id_names))))
    frame = read_layer(path, ("points", "lines"), layer=options.layer, crs=options.crs, options=options, text=id_names)
    return frame.set_geometry(frame.geometry.mask(frame.geom_type == "MultiLineString", frame.geometry.line_merge()))


def _unique(ids: pd.Index, frame: pd.DataFrame) -> pd.Index:
    """A site often has one count for each direction."""
    return ids.where(~ids.duplicated(keep=False) & (ids != ""), (ids + " #" + labels(frame.index + 1)).str.strip())


def _values(frame: pd.DataFrame, options: CountOptions, source: str) -> pd.Series:
    column = layer_column(frame, source, options.value) if options.value else find_layer_column(frame, *_VALUE_NAMES)
    if column is None:
        raise InputError(f"{source}: set `value` under [counts] to one of: {listing(frame.columns, 24)}.")
    values = layer_numbers(frame, column, source, options.decimal)
    fault = f"have a negative or infinite '{column}'. Correct them, or leave them blank."
    refuse_features(frame, (values < 0) | np.isinf(values), source, fault)
    return values * options.scale


def _direction_column(frame: pd.DataFrame, options: CountOptions, source: str) -> str | None:
    if options.direction:
        return layer_column(frame, source, options.direction)
    return find_layer_column(frame, "direction", "dir", "bearing", "heading", "azimuth")


def _words(frame: pd.DataFrame, column: str | None) -> pd.Series:
    words = labels(frame[column] if column else [""] * len(frame)).str.lower()
    return pd.Series(words.str.replace(r"([a-z])[ _-]+", r"\1", regex=True), frame.index)


def _directions(frame: gpd.GeoDataFrame, column: str | None, source: str) -> dict[str, pd.Series]:
    words, is_line = _words(frame, column), shapely.get_dimensions(frame.geometry.to_numpy()) == 1
    in_degrees = str(column).lower() in ("bearing", "heading", "azimuth")
    degrees = pd.to_numeric(words.str.replace(",", "."), errors="coerce")
    # Small whole numbers are some agency's codes, not degrees.
    codes = not in_degrees and degrees.dropna().between(-1, 9).all()
    bearing = words.map(_BEARINGS).fillna(degrees.where(degrees.between(0, 360) & (not codes)))
    direction = words.map(lambda word: _WORDS.get(word), na_action="ignore").astype(object)
    direction = direction.mask(is_line & words.isin(_LINE_WORDS), words.map(_LINE_WORDS)).mask(
        bearing.notna(), "bearing"
    )
    unknown = direction.isna()
    remedy = "Use a compass point such as N or SB, degrees in a column `bearing`, both, or for lines 1 and -1."
    refuse_features(frame, unknown, source, f"have a '{column}' of {listing(words[unknown].unique())}. {remedy}")
    if unstated := int((direction == "").sum()):
        assume(f"{unstated:,} counts state no direction, and are taken as the total of the nearest carriageway.")
    return {"direction": direction, "bearing": bearing}


def _on_named_links(counts: pd.DataFrame, links: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    ids = pd.Index(counts["link_id"])
    found = positions(ids, pd.Index(links["link_id"]))
    refuse_features(counts, found < 0, source, f"name the unknown links {listing(ids[found < 0])}. Correct the ids.")
    named = links.iloc[found]
    between = dict(zip(zip(links["from_node"], links["to_node"], strict=True), links["link_id"], strict=True))
    sides = counts["direction"]
    measured = []
    for (link, tail, head), side in zip(named[["link_id", "from_node", "to_node"]].to_numpy(), sides, strict=True):
        opposite = [between[head, tail]] if (head, tail) in between else []
        measured.append({"both": [link, *opposite], "against": opposite}.get(side, [link]))
    one_way = np.array([not each for each in measured])
    refuse_features(counts, one_way, source, "count traffic against a one-way link. Correct their direction.")
    assume("A count with a link_id is of that one direction, unless its direction says both or -1.")
    middles = shapely.line_interpolate_point(named.geometry.to_numpy(), 0.5, normalized=True)
    return gpd.GeoDataFrame(counts.assign(links=measured), geometry=middles, crs=links.crs)
