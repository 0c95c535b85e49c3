"""Road networks from any line layer, or table of links, through a column mapping."""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.formats import numbers
from geotransit.formats.layers import find_layer_column, layer_column, read_layer, read_points
from geotransit.formats.network_options import LinkColumn, NetworkOptions
from geotransit.formats.road_classes import impute, read_road_classes
from geotransit.formats.table import TABLES, plain_name, read_table
from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import length_km
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels
from geotransit.model.road_network import RoadNetwork, road_network
from geotransit.model.topology import end_node_ids
from geotransit.model.units import KM_PER, KMH_PER, MINUTES_PER

_USUAL_NAMES: dict[LinkColumn, tuple[str, ...]] = {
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
_UNIT_ENDINGS = {
    "length": {"km": "km", "miles": "mi", "mi": "mi", "ft": "ft", "lengthm": "m"},
    "speed": {"kmh": "km/h", "kph": "km/h", "mph": "mph"},
    "time": {"minutes": "min", "min": "min", "freeflow": "min", "seconds": "s"},
}
_FACTORS = {"length": KM_PER, "speed": KMH_PER, "time": MINUTES_PER}
_ALONG = {"1", "yes", "y", "true", "f", "ft", "ab", "forward"}
_AGAINST = {"-1", "t", "tf", "ba", "reverse", "backward"}
_BOTH = {"", "0", "2", "no", "n", "false", "b", "both"}


@dataclass
class _Lines:
    """The user's features, and which of their columns holds what: along the line and against it."""

    frame: pd.DataFrame
    columns: dict[LinkColumn, tuple[str, str]]
    options: NetworkOptions
    source: str

    def refuse(self, bad: pd.Series | Flags, fault: str) -> None:
        if bad.any():
            where = self.frame.geometry[bad] if "geometry" in self.frame else None
            raise InputError(f"{self.source}: features {listing(self.frame.index[bad] + 1)} {fault}", where)

    def numbers(self, quantity: LinkColumn, side: int) -> pd.Series:
        """One side's values in internal units; NaN where blank."""
        column = self.frame[self.columns[quantity][side]]
        if pd.api.types.is_numeric_dtype(column):
            return column.astype(float) * self._factor(quantity, column.name)
        text = numbers.tidy(column.astype(str).fillna("").str.strip())
        decimal = self.options.decimal or ("," if numbers.evident_decimals(text) == {","} else ".")
        values = pd.Series(numbers.parse(text, decimal), column.index)
        self.refuse(values.isna() & (text != ""), f"have a '{column.name}' that is not a number. Correct them.")
        return values * self._factor(quantity, column.name)

    def unit(self, quantity: str, column: str) -> str | None:
        named = (unit for ending, unit in _UNIT_ENDINGS[quantity].items() if plain_name(column).endswith(ending))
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
    lines = _read_lines(path, options)
    frame = lines.frame
    if "from_node" in lines.columns and "to_node" in lines.columns:
        ends = [labels(frame[lines.columns[end][0]]) for end in ("from_node", "to_node")]
    elif "geometry" in frame:
        ends = list(end_node_ids(frame.geometry, options.snap_metres))
    else:
        raise InputError(
            f"{path.name} has neither geometry nor node ids. Set `columns.from_node` and `columns.to_node`."
        )
    sides = [_side(lines, side, ends)[used] for side, used in enumerate(_directions(lines, ends))]
    sides[1].loc[sides[1].index.isin(sides[0].index), "link_id"] += "r"
    links = pd.concat(sides).sort_index(kind="stable").reset_index(drop=True)
    links = impute(links, read_road_classes(options.road_classes), path.name)
    nodes = None
    if options.nodes:
        nodes = read_points(options.nodes, "node_id", ("node_id", "node", "id"), crs=options.crs)
    unit = lines.unit("length", lines.columns.get("length", ("km",))[0])
    return road_network(links, nodes, length_unit=unit or "km", source=path.name)  # type: ignore[arg-type]


def _read_lines(path: Path, options: NetworkOptions) -> _Lines:
    table = read_table(path, options) if path.suffix.lower() in TABLES else None
    if table and not table.find("wkt", "geometry", "geom"):
        frame = table.typed()
    else:
        frame = read_layer(path, ("lines",), layer=options.layer, crs=options.crs, options=options, schematic=True)
    columns = {}
    for quantity, usual in _USUAL_NAMES.items():
        if chosen := options.columns.get(quantity):
            along, against = (chosen, chosen) if isinstance(chosen, str) else chosen
            columns[quantity] = layer_column(frame, path.name, along), layer_column(frame, path.name, against)
        elif pair := _usual_columns(frame, usual):
            columns[quantity] = pair
    lines = _Lines(frame, columns, options, path.name)
    if "geometry" in frame:
        frame["geometry"] = frame.geometry.line_merge(directed=True).where(
            frame.geom_type != "LineString", frame.geometry
        )
        in_parts = frame.geom_type == "MultiLineString"
        frame.loc[in_parts, "geometry"] = frame.geometry[in_parts].line_merge()
        lines.refuse(
            frame.geom_type != "LineString", "have parts that do not join. Split them into single lines in a GIS."
        )
        unclear = "length" in columns and not lines.unit("length", columns["length"][0])
        if unclear and frame.crs and "length" not in options.columns:
            assume(f"Lengths are measured on the map, since the unit of '{columns.pop('length')[0]}' is not set.")
    return lines


def _usual_columns(frame: pd.DataFrame, names: tuple[str, ...]) -> tuple[str, str] | None:
    for name in names:
        along, against = (find_layer_column(frame, f"{name}_{side}", f"{side}_{name}") for side in ("ab", "ba"))
        if along and against and along != against:
            return along, against
    found = find_layer_column(frame, *names)
    return (found, found) if found else None


def _directions(lines: _Lines, ends: list[pd.Index]) -> tuple[Flags, Flags]:
    everywhere = np.ones(len(lines.frame), dtype=bool)
    if "direction" in lines.columns:
        column = lines.columns["direction"][0]
        codes = labels(lines.frame[column]).str.lower()
        unknown = ~codes.isin(_ALONG | _AGAINST | _BOTH)
        lines.refuse(
            unknown,
            f"have a '{column}' of {listing(codes[unknown].unique())}. Use 1 (along), -1 (against) or 0 (both).",
        )
        return ~codes.isin(_AGAINST), ~codes.isin(_ALONG)
    if paired := [quantity for quantity, (along, against) in lines.columns.items() if along != against]:
        along, against = (np.any([lines.numbers(each, side) > 0 for each in paired], axis=0) for side in (0, 1))
        lines.refuse(~along & ~against, "have values for neither direction. Fill them in, or delete the features.")
        return along, against
    two_way = lines.options.two_way
    if two_way is None:
        pairs = pd.MultiIndex.from_arrays(ends)
        two_way = bool(pairs.swaplevel().isin(pairs).mean() < 0.5)
        reading = "carries traffic both ways" if two_way else "is one direction, since most have an opposite"
        warn(
            f"{lines.source} has no direction column, so each line {reading}. Set `two_way` to confirm or change that."
        )
    return everywhere, everywhere & two_way


def _side(lines: _Lines, side: int, ends: list[pd.Index]) -> pd.DataFrame:
    frame, columns = lines.frame, lines.columns
    links = frame.drop(columns=list({name for pair in columns.values() for name in pair}))
    ids = labels(frame[columns["link_id"][0]] if "link_id" in columns else frame.index + 1)
    if ids.has_duplicates or (ids == "").any():
        warn(f"{lines.source}: '{columns['link_id'][0]}' has blanks or repeats, so links are numbered in file order.")
        links["source_id"], ids = ids, labels(frame.index + 1)
    links = links.assign(link_id=ids, from_node=ends[side], to_node=ends[1 - side])
    targets = {"length": "length_km", "time": "free_flow_minutes", "speed": "speed_kmh"}
    for quantity in columns:
        if quantity in ("name", "road_class"):
            links[quantity] = labels(frame[columns[quantity][side]])
        elif quantity not in ("link_id", "from_node", "to_node", "direction"):
            links[targets.get(quantity, quantity)] = lines.numbers(quantity, side)
    if lines.options.capacity_per_lane:
        if not {"capacity", "lanes"} <= set(columns):
            raise InputError(f"{lines.source}: `capacity_per_lane` needs a capacity column and a lanes column.")
        links["capacity"] *= links["lanes"].fillna(1)
    if isinstance(links, gpd.GeoDataFrame) and side:
        links["geometry"] = shapely.reverse(links.geometry.to_numpy())
    if isinstance(links, gpd.GeoDataFrame) and links.crs:
        measured = pd.Series(length_km(links.geometry), links.index)
        links["length_km"] = links["length_km"].fillna(measured) if "length" in columns else measured
        if abs(np.log((ratio := links["length_km"].sum() / measured.sum()) or 1)) > np.log(1.5):
            warn(f"{lines.source}: its lengths are {ratio:.3g} times those on the map. Check `length_unit`.")
    elif "length" not in columns:
        raise InputError(
            f"{lines.source}: lengths cannot be measured. Set `crs`, or `columns.length` and `length_unit`."
        )
    return links
