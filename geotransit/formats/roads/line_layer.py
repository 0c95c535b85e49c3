"""Road networks from any line layer, or table of links, through a column mapping."""

import re
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.formats.layers.reader import (
    find_layer_column,
    layer_column,
    layer_numbers,
    read_layer,
    read_points,
    refuse_features,
    single_lines,
)
from geotransit.formats.roads.options import LinkColumn, NetworkOptions
from geotransit.formats.roads.road_classes import impute, read_road_classes
from geotransit.formats.tables.reader import TABLES, read_table
from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, listing
from geotransit.model.faults import all_faults
from geotransit.model.geometry import length_km, straight_lines
from geotransit.model.journal import assume, warn
from geotransit.model.labels import as_known, labels, positions
from geotransit.model.limits import MAX_LINKS, refuse_beyond
from geotransit.model.roads.network import RoadNetwork, road_network
from geotransit.model.roads.topology import end_node_ids, scattered_nodes, unjoined_ends
from geotransit.model.units import KM_PER, KMH_PER, MINUTES_PER

USUAL_NAMES: dict[LinkColumn, tuple[str, ...]] = {
    "link_id": ("link_id", "id"),
    "from_node": ("from_node", "from_node_id", "a_node", "init_node", "from"),
    "to_node": ("to_node", "to_node_id", "b_node", "term_node", "to"),
    "length": ("length_km", "length_miles", "length_mi", "length_m", "length_ft", "length"),
    "time": ("free_flow_minutes", "ff_minutes", "minutes", "free_flow_time", "time"),
    "speed": ("speed_kmh", "speed_kph", "speed_mph", "speed", "free_speed", "maxspeed"),
    "capacity": ("capacity", "cap"),
    "lanes": ("lanes",),
    "alpha": ("alpha",),
    "beta": ("beta",),
    "toll": ("toll",),
    "direction": ("direction", "dir", "oneway"),
    "name": ("name", "street"),
    "road_class": ("road_class", "highway", "fclass"),
}
_NUMBERS: dict[LinkColumn, str] = {
    "length": "length_km", "time": "free_flow_minutes", "speed": "speed_kmh", "capacity": "capacity",
    "lanes": "lanes", "alpha": "alpha", "beta": "beta", "toll": "toll",
}  # fmt: skip
_UNIT_WORDS = {
    "length": {"km": "km", "mi|mil|miles": "mi", "ft|feet": "ft", "m|metres|meters": "m"},
    "speed": {"kmh|kph|km h": "km/h", "mph": "mph"},
    "time": {"minutes|mins?": "min", "seconds|secs?|s": "s", "hours|h": "h"},
}
_FACTORS = {"length": KM_PER, "speed": KMH_PER, "time": MINUTES_PER}
_ALONG = {"1", "yes", "y", "true", "f", "ft", "ab", "forward"}
_AGAINST = {"-1", "t", "tf", "ba", "reverse", "backward"}
_BOTH = {"", "0", "2", "no", "n", "false", "b", "both"}
_NOT_FOR_CARS = (
    "footway",
    "path",
    "cycleway",
    "pedestrian",
    "steps",
    "bridleway",
    "busway",
    "construction",
    "proposed",
)
_ONE_NODE_METRES = 100


@dataclass
class _Lines:
    """The user's features, and which of their columns holds what: along the line and against it."""

    frame: pd.DataFrame
    columns: dict[LinkColumn, tuple[str, str]]
    options: NetworkOptions
    source: str

    def numbers(self, quantity: LinkColumn, side: int) -> pd.Series:
        """One side's values in internal units; NaN where blank."""
        column = self.columns[quantity][side]
        values = layer_numbers(self.frame, column, self.source, self.options.decimal)
        return values * self._factor(quantity, column)

    def unit(self, quantity: str, column: str) -> str | None:
        words = " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+", column)).lower()
        named = (unit for pattern, unit in _UNIT_WORDS[quantity].items() if re.search(rf"\b({pattern})\b", words))
        return getattr(self.options, f"{quantity}_unit") or next(named, None)

    def _factor(self, quantity: str, column: str) -> float:
        if quantity not in _FACTORS:
            return 1.0
        if unit := self.unit(quantity, column):
            return _FACTORS[quantity][unit]
        if quantity == "length":
            raise InputError(f"{self.source}: set `length_unit` to the unit of '{column}': {listing(KM_PER)}.")
        usual = next(iter(_FACTORS[quantity]))
        warn(f"{self.source}: '{column}' is taken to be in {usual}. Set `{quantity}_unit` to confirm or change that.")
        return 1.0


def read_line_network(path: Path, options: NetworkOptions) -> RoadNetwork:
    """Each feature gives one or two directed links; the second has "r" added to its id."""
    nodes = None
    if options.nodes:
        nodes = read_points(options.nodes, "node_id", ("node_id", "node", "id"), crs=options.crs)
    lines = _read_lines(path, options, nodes)
    with all_faults() as faults:
        with faults:
            if isinstance(lines.frame, gpd.GeoDataFrame):
                lines.frame = single_lines(lines.frame, path.name)
        directions = (np.ones(len(lines.frame), dtype=bool),) * 2
        with faults:
            ends = _ends(lines)
            directions = _directions(lines, ends)
        _check_numbers(lines, directions)
    sides = [_side(lines, side, ends)[used] for side, used in enumerate(directions)]
    sides[1].loc[sides[1].index.isin(sides[0].index), "link_id"] += "r"
    links = pd.concat(sides).sort_index(kind="stable").reset_index(drop=True)
    links = impute(links, read_road_classes(options.road_classes), path.name)
    unit = lines.unit("length", lines.columns.get("length", ("km",))[0])
    return road_network(links, nodes, length_unit=unit or "km", source=path.name)  # type: ignore[arg-type]


def _check_numbers(lines: _Lines, directions: tuple[Flags, Flags]) -> None:
    with all_faults() as faults:
        for quantity in (each for each in _NUMBERS if each in lines.columns):
            along, against = lines.columns[quantity]
            used = {along: directions[0], against: directions[1]} if along != against else {along: np.True_}
            for side, (column, is_used) in enumerate(used.items()):
                with faults:
                    values = lines.numbers(quantity, side)
                    bad = ((values < 0) | np.isinf(values)) & is_used
                    refuse_features(
                        lines.frame, bad, lines.source, f"have a negative or infinite '{column}'. Correct them."
                    )


def _read_lines(path: Path, options: NetworkOptions, nodes: gpd.GeoDataFrame | None) -> _Lines:
    id_columns: tuple[LinkColumn, ...] = ("link_id", "from_node", "to_node", "name")
    ids = tuple(name for each in id_columns for name in (str(options.columns.get(each, each)), *USUAL_NAMES[each]))
    table = read_table(path, options) if path.suffix.lower() in TABLES else None
    if table and not table.find("wkt", "geometry", "geom"):
        table = table.without_totals(table.cells.columns[0])
        frame = table.typed(text=filter(None, map(table.find, ids)))
    else:
        frame = read_layer(
            path, ("lines",), layer=options.layer, crs=options.crs, options=options, text=ids, schematic=True
        )
    refuse_beyond(len(frame), MAX_LINKS, f"lines in {path.name}", "Clip the network to the study area.")
    lines = _Lines(frame, _find_columns(frame, options, path.name), options, path.name)
    if "road_class" in lines.columns:
        paths = labels(frame[lines.columns["road_class"][0]]).str.lower().isin(_NOT_FOR_CARS)
        if paths.any():
            warn(f"{path.name}: {paths.sum():,} footpaths, cycleways and other lines not for cars are left out.")
            lines.frame = frame = frame[~paths]
    if frame.empty:
        raise InputError(f"{path.name} has no links for cars.")
    if nodes is not None and "geometry" not in frame:
        lines.frame = frame = _drawn_between(lines, nodes)
    unclear = "length" in lines.columns and not lines.unit("length", lines.columns["length"][0])
    if unclear and "geometry" in frame and frame.crs and "length" not in options.columns:
        assume(f"Lengths are measured on the map, since the unit of '{lines.columns.pop('length')[0]}' is not set.")
    return lines


def _find_columns(frame: pd.DataFrame, options: NetworkOptions, source: str) -> dict[LinkColumn, tuple[str, str]]:
    columns = {}
    with all_faults() as faults:
        for quantity, chosen in options.columns.items():
            along, against = (chosen, chosen) if isinstance(chosen, str) else chosen
            with faults:
                columns[quantity] = layer_column(frame, source, along), layer_column(frame, source, against)
    free = frame.drop(columns=[name for pair in columns.values() for name in pair])
    # A speed that the user names must not be overruled by a time that only happens to be there.
    for quantity in (
        each for each in USUAL_NAMES if each not in columns and (each != "time" or "speed" not in columns)
    ):
        if pair := _usual_columns(free, USUAL_NAMES[quantity]):
            columns[quantity] = pair
    return columns


def _usual_columns(frame: pd.DataFrame, names: tuple[str, ...]) -> tuple[str, str] | None:
    for name in names:
        along, against = (find_layer_column(frame, f"{name}_{side}", f"{side}_{name}") for side in ("ab", "ba"))
        if along and against and along != against:
            return along, against
    found = find_layer_column(frame, *names)
    return (found, found) if found else None


def _drawn_between(lines: _Lines, nodes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    nodes = nodes.drop_duplicates("node_id")
    tails, heads = (positions(ids, pd.Index(nodes["node_id"])) for ids in _ends(lines))
    fault = "start or end at a node that is not in the `nodes` file. Add the nodes, or correct the ids."
    refuse_features(lines.frame, (tails < 0) | (heads < 0), lines.source, fault)
    places = shapely.get_coordinates(nodes.geometry.to_numpy())
    return gpd.GeoDataFrame(lines.frame, geometry=straight_lines(places[tails], places[heads]), crs=nodes.crs)


def _ends(lines: _Lines) -> tuple[pd.Index, pd.Index]:
    frame, source = lines.frame, lines.source
    whole = "geometry" in frame and (frame.geom_type == "LineString").all()
    if "from_node" in lines.columns and "to_node" in lines.columns:
        tails, heads = labels(frame[lines.columns["from_node"][0]]), labels(frame[lines.columns["to_node"][0]])
        heads = as_known(heads, tails.unique())
        if (
            whole
            and frame.crs
            and len(apart := scattered_nodes(frame.geometry, tails, heads, _ONE_NODE_METRES).drop("", errors="ignore"))
        ):
            warn(
                f"{source}: {len(apart):,} node ids stand at line ends more than {_ONE_NODE_METRES} m apart: "
                f"{listing(apart, 3)}. The ids are followed. Check them, and the direction in which lines are drawn.",
                frame.geometry[tails.isin(apart) | heads.isin(apart)],
            )
        return tails, heads
    if "geometry" not in frame:
        raise InputError(f"{source} has neither geometry nor node ids. Set `columns.from_node` and `columns.to_node`.")
    if not whole:  # Already refused. Any ids will do for finding further faults.
        return labels(frame.index), labels(frame.index)
    tails, heads = end_node_ids(frame.geometry, lines.options.snap_metres)
    if frame.crs and len(loose := unjoined_ends(frame.geometry, tails, heads, lines.options.snap_metres)):
        warn(
            f"{source}: {len(loose):,} lines end on the middle of another, and are not joined to it. "
            "Split lines at their junctions in a GIS.",
            loose,
        )
    return tails, heads


def _directions(lines: _Lines, ends: tuple[pd.Index, pd.Index]) -> tuple[Flags, Flags]:
    everywhere = np.ones(len(lines.frame), dtype=bool)
    if "direction" in lines.columns:
        column = lines.columns["direction"][0]
        codes = labels(lines.frame[column]).str.lower()
        unknown = ~codes.isin(_ALONG | _AGAINST | _BOTH)
        fault = f"have a '{column}' of {listing(codes[unknown].unique())}. Use 1 (along), -1 (against) or 0 (both)."
        refuse_features(lines.frame, unknown, lines.source, fault)
        if set(codes) == {"t", "f"}:
            warn(f"{lines.source}: in '{column}', F is read as along the line and T as against, not false and true.")
        return ~codes.isin(_AGAINST), ~codes.isin(_ALONG)
    if paired := [each for each, (along, against) in lines.columns.items() if along != against and each in _NUMBERS]:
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
    return everywhere, everywhere & two_way


def mostly_paired(tails: pd.Index, heads: pd.Index) -> bool:
    """Whether most lines have an opposite, as they do in a file with one line per direction."""
    pairs = pd.MultiIndex.from_arrays([tails, heads])
    return bool(pairs.swaplevel().isin(pairs).mean() >= 0.5)


def _side(lines: _Lines, side: int, ends: tuple[pd.Index, pd.Index]) -> pd.DataFrame:
    frame, columns = lines.frame, lines.columns
    unread = [name for name in _NUMBERS.values() if name in frame]
    links = frame.drop(columns=list({name for pair in (*columns.values(), unread) for name in pair}))
    ids = labels(frame[columns["link_id"][0]] if "link_id" in columns else frame.index + 1)
    if ids.has_duplicates or (ids == "").any():
        warn(f"{lines.source}: '{columns['link_id'][0]}' has blanks or repeats, so links are numbered in file order.")
        links["source_id"], ids = ids, labels(frame.index + 1)
    links = links.assign(link_id=ids, from_node=ends[side], to_node=ends[1 - side])
    for quantity in columns:
        if quantity in ("name", "road_class"):
            links[quantity] = labels(frame[columns[quantity][side]])
        elif quantity in _NUMBERS:
            links[_NUMBERS[quantity]] = lines.numbers(quantity, side)
    if lines.options.capacity_per_lane:
        if not {"capacity", "lanes"} <= set(columns):
            raise InputError(f"{lines.source}: `capacity_per_lane` needs a capacity column and a lanes column.")
        if blanks := int((links["lanes"].isna() & links["capacity"].notna()).sum()):
            warn(f"{lines.source}: {blanks:,} lines have a capacity per lane but no lanes, and count as one lane.")
        links["lanes"] = links["lanes"].mask(links["lanes"].isna() & links["capacity"].notna(), 1)
        links["capacity"] *= links["lanes"]
    if isinstance(links, gpd.GeoDataFrame) and side:
        links["geometry"] = shapely.reverse(links.geometry.to_numpy())
    return _with_lengths(links, lines.source)


def _with_lengths(links: pd.DataFrame, source: str) -> pd.DataFrame:
    if not (isinstance(links, gpd.GeoDataFrame) and links.crs):
        if "length_km" not in links:
            raise InputError(f"{source}: lengths cannot be measured. Set `crs`, or `columns.length` and `length_unit`.")
        return links
    measured = pd.Series(length_km(links.geometry), links.index)
    if "length_km" not in links:
        return links.assign(length_km=measured)
    stated = links["length_km"].notna()
    if not stated.all():
        warn(f"{source}: {(~stated).sum():,} lines have no length, and are measured on the map.")
    ratio = links["length_km"].sum() / measured[stated].sum() if measured[stated].sum() else 1.0
    if not 1 / 1.5 < ratio < 1.5:
        warn(f"{source}: its lengths are {ratio:.3g} times those on the map. Check `length_unit`.")
    return links.assign(length_km=links["length_km"].fillna(measured))
