"""From the features of a layer to directed links."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.formats.layers.reader import find_layer_column, read_points, refuse_features, single_lines
from geotransit.formats.osm.layer import is_osmnx_package, package_marks
from geotransit.formats.osm.links import edge_tags, finished_links, link_columns
from geotransit.formats.osm.tags import OPPOSITE, SIDES
from geotransit.formats.roads.lines.columns import NUMBERS, Lines
from geotransit.formats.roads.lines.directions import is_osmnx, open_sides, stated_directions
from geotransit.formats.roads.lines.joints import line_pieces, without_copies
from geotransit.formats.roads.lines.selection import drawn_between, read_lines
from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.roads.plausibility import without_placeholders
from geotransit.formats.roads.road_classes import impute, read_road_classes, renamed_classes, times_lanes
from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, listing
from geotransit.model.faults import all_faults
from geotransit.model.geometry import length_km
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels
from geotransit.model.roads.attributes import settings_named
from geotransit.model.roads.network import RoadNetwork, road_network
from geotransit.model.roads.redrawn import PER_LINK, unique_ids
from geotransit.model.units import KMH_PER

_KEPT_AS_THEY_ARE = ("allowed_uses", "level", "from_level", "to_level")


def read_line_network(path: Path, options: NetworkOptions) -> RoadNetwork:
    """Each feature gives one or two directed links; the second has "r" added to its id. Further pieces add "_2"."""
    nodes, classes = None, read_road_classes(options.road_classes)
    if options.nodes:
        nodes = read_points(options.nodes, "node_id", ("node_id", "node", "id"), crs=options.crs)
    lines = read_lines(path, options, set(classes.index))
    drawn = "geometry" in lines.frame
    if nodes is not None and not drawn:
        lines.frame = drawn_between(lines, nodes)
    links = _directed_links(lines)
    if lines.tags is not None:
        ids = {*links["from_node"], *links["to_node"]}
        links = finished_links(
            links, package_marks(path, options.crs, ids) if is_osmnx_package(path) else {}, options, path.name
        )
    if drawn:
        links = without_copies(links, lines)
    names = {NUMBERS[quantity]: pair[0] for quantity, pair in lines.columns.items() if quantity in NUMBERS}
    links = _with_whole_capacities(without_placeholders(links, path.name, names), lines)
    unit = lines.unit("length", lines.columns.get("length", ("km",))[0])
    return road_network(impute(links, classes, path.name), nodes, length_unit=unit or "km", source=path.name)  # type: ignore[arg-type]


def _directed_links(lines: Lines) -> pd.DataFrame:
    unclear = "length" in lines.columns and not lines.unit("length", lines.columns["length"][0])
    if unclear and "geometry" in lines.frame and lines.frame.crs and "length" not in lines.options.columns:
        assume(f"Lengths are measured on the map, since the unit of '{lines.columns.pop('length')[0]}' is not set.")
    with all_faults() as faults:
        with faults:
            if isinstance(lines.frame, gpd.GeoDataFrame):
                lines.frame = single_lines(lines.frame, lines.source)
        directions = None
        with faults:
            stated = _open_lines(lines)
            pieces = line_pieces(lines)
            by_line = pieces.groupby("line")
            ends = pd.Index(by_line["from_node"].first()), pd.Index(by_line["to_node"].last())
            directions = open_sides(lines, stated, ends)
        _check_numbers(lines, directions or (np.ones(len(lines.frame), dtype=bool),) * 2)
    assert directions
    ids, line = _line_ids(lines), pieces["line"].to_numpy()
    pieces["link_id"] = unique_ids(pd.Series(ids[line]))
    along, against = (_on_pieces(_side(lines, side), pieces, side)[used[line]] for side, used in enumerate(directions))
    against.loc[against.index.isin(along.index), "link_id"] += "r"
    return _with_lengths(pd.concat([along, against]).sort_index(kind="stable").reset_index(drop=True), lines.source)


def _open_lines(lines: Lines) -> pd.Series | None:
    """Leave out the lines that the direction column closes. Returns the directions of the others."""
    stated = stated_directions(lines)
    if stated is None:
        return None
    if (closed := stated == "closed").any():
        warn(
            f"{lines.source}: {closed.sum():,} lines are left out, as '{lines.columns['direction'][0]}' says that they "
            f"are closed or reversible: features {listing(stated.index[closed] + 1, 3)}.",
            lines.frame["geometry"][closed] if "geometry" in lines.frame else None,
        )
    lines.keep(~closed)
    if lines.tags is not None:
        oneway = {"along": {"oneway": "yes"}, "against": {"oneway": "-1"}, "both": {}}
        tags = [way | oneway[direction] for way, direction in zip(lines.tags, stated[~closed], strict=True)]
        lines.tags = pd.Series(tags, lines.frame.index)
    return stated[~closed]


def _check_numbers(lines: Lines, directions: tuple[Flags, Flags]) -> None:
    with all_faults() as faults:
        for quantity in (each for each in NUMBERS if each in lines.columns):
            along, against = lines.columns[quantity]
            used = {along: directions[0], against: directions[1]} if along != against else {along: np.True_}
            for side, (column, is_used) in enumerate(used.items()):
                with faults:
                    values = lines.numbers(quantity, side)
                    bad = ((values < 0) | np.isinf(values)) & is_used
                    refuse_features(
                        lines.frame, bad, lines.source, f"have a negative or infinite '{column}'. Correct them."
                    )


def _line_ids(lines: Lines) -> pd.Index:
    ids = pd.Index(lines.text("link_id")) if "link_id" in lines.columns else labels(lines.frame.index + 1)
    if ids.has_duplicates or (ids == "").any():
        column = lines.columns["link_id"][0]
        warn(f"{lines.source}: '{column}' has blanks or repeats, so links are numbered in file order.")
        lines.frame, ids = lines.frame.assign(source_id=ids), labels(lines.frame.index + 1)
    return ids


def _side(lines: Lines, side: int) -> pd.DataFrame:
    """The values of each line in one direction. The layer's own columns come before OpenStreetMap's tags."""
    frame, columns = lines.frame, lines.columns
    read = [name for quantity, pair in columns.items() if quantity not in _KEPT_AS_THEY_ARE for name in pair]
    links = pd.DataFrame(frame.drop(columns=[*read, *NUMBERS.values(), "geometry", "other_tags"], errors="ignore"))
    own = {NUMBERS[quantity]: lines.numbers(quantity, side) for quantity in columns if quantity in NUMBERS}
    if "name" in columns:
        own["name"] = lines.text("name", side)
    if "road_class" in columns:
        own["road_class"] = pd.Series(
            renamed_classes(lines.text("road_class", side), lines.options.class_codes), frame.index
        )
    if column := find_layer_column(frame, "setting", "area_type"):
        own["setting"] = pd.Series(settings_named(frame[column]), frame.index)
    if lines.tags is not None:
        tagged = _tagged(lines, lines.tags, side)
        blank = {name: values.isna() | values.eq("") for name, values in own.items() if name in tagged}
        own = dict(tagged.items()) | own | {name: own[name].mask(which, tagged[name]) for name, which in blank.items()}
    links = links.drop(columns=[name for name in links if name not in own and str(name).lower() in own])
    return links.assign(**own)


def _tagged(lines: Lines, tags: pd.Series, side: int) -> pd.DataFrame:
    drawn = [edge_tags(edge)[1] for edge in tags] if is_osmnx(lines) else [SIDES[0]] * len(tags)
    sides = [OPPOSITE.get(each or "") for each in drawn] if side else drawn
    unit_kmh = KMH_PER[lines.options.speed_unit or "km/h"]
    return pd.DataFrame([link_columns(way, each, unit_kmh) for way, each in zip(tags, sides, strict=True)], tags.index)


def _on_pieces(values: pd.DataFrame, pieces: pd.DataFrame, side: int) -> pd.DataFrame:
    """Share each line's values among its pieces."""
    links = values.iloc[pieces["line"]].reset_index(drop=True)
    for column in links.columns.intersection(PER_LINK):
        links[column] *= pieces["share"]
    if "junction_minutes" in links:
        links["junction_minutes"] = links["junction_minutes"].mask(
            pieces["line"].duplicated("first" if side else "last")
        )
    ends = pieces["from_node"], pieces["to_node"]
    links = links.assign(link_id=pieces["link_id"], from_node=ends[side], to_node=ends[1 - side])
    if not isinstance(pieces, gpd.GeoDataFrame):
        return links
    shapes = pieces.geometry.to_numpy()
    return gpd.GeoDataFrame(links, geometry=shapely.reverse(shapes) if side else shapes, crs=pieces.crs)


def _with_whole_capacities(links: pd.DataFrame, lines: Lines) -> pd.DataFrame:
    if not lines.options.capacity_per_lane:
        return links
    if not {"capacity", "lanes"} <= set(lines.columns):
        raise InputError(f"{lines.source}: `capacity_per_lane` needs a capacity column and a lanes column.")
    return times_lanes(links, lines.source)


def _with_lengths(links: pd.DataFrame, source: str) -> pd.DataFrame:
    if not (isinstance(links, gpd.GeoDataFrame) and links.crs):
        if "length_km" not in links:
            raise InputError(f"{source}: lengths cannot be measured. Set `crs`, or `columns.length` and `length_unit`.")
        if (blank := links["length_km"].isna()).any():
            raise InputError(f"{source}: links {listing(links['link_id'][blank])} have no length. Fill it in.")
        return links
    measured = pd.Series(length_km(links.geometry), links.index)
    if "length_km" not in links:
        return links.assign(length_km=measured)
    stated = links["length_km"].notna()
    if not stated.all():
        warn(f"{source}: {(~stated).sum():,} links have no length, and are measured on the map.")
    ratio = links["length_km"].sum() / measured[stated].sum() if measured[stated].sum() else 1.0
    if not 1 / 1.5 < ratio < 1.5:
        warn(f"{source}: its lengths are {ratio:.3g} times those on the map. Check `length_unit`.")
    return links.assign(length_km=links["length_km"].fillna(measured))
