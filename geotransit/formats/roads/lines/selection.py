"""Opening a layer of links, and keeping the lines that cars may use."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from geotransit.formats.layers.reader import read_layer, refuse_features
from geotransit.formats.osm.access import drivable
from geotransit.formats.osm.layer import NOT_FOR_CARS, highway_column, is_osmnx_package, layer_tags
from geotransit.formats.osm.links import edge_tags, report_left_out
from geotransit.formats.roads.lines.columns import USUAL_NAMES, Lines, find_columns, report_choices
from geotransit.formats.roads.lines.directions import is_osmnx
from geotransit.formats.roads.lines.joints import has_node_ids, stated_ends
from geotransit.formats.roads.options import LinkColumn, NetworkOptions
from geotransit.formats.roads.road_classes import renamed_classes
from geotransit.formats.roads.uses import links_for_cars
from geotransit.formats.tables.reader import is_table, plain_name, read_table
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import straight_lines
from geotransit.model.journal import assume, warn
from geotransit.model.labels import positions
from geotransit.model.limits import MAX_LINKS, refuse_beyond


def read_lines(path: Path, options: NetworkOptions, classes: set[str]) -> Lines:
    frame = _features(path, options)
    refuse_beyond(len(frame), MAX_LINKS, f"lines in {path.name}", "Clip the network to the study area.")
    tags = layer_tags(frame, path.name) if "geometry" in frame or options.nodes else None
    lines = Lines(frame, find_columns(frame, options, path.name), options, path.name, tags)
    if lines.tags is not None:
        _keep_drivable(lines, lines.tags, classes)
    if "road_class" in lines.columns:
        _keep_roads(lines, classes)
    elif options.class_codes:
        raise InputError(f"{path.name} has no class column for `class_codes`. Set `columns.road_class`.")
    if "allowed_uses" in lines.columns:
        lines.keep(links_for_cars(lines.text("allowed_uses"), options.car_uses, path.name))
    elif options.car_uses:
        raise InputError(f"{path.name} has no column of uses for `car_uses`. Set `columns.allowed_uses`.")
    report_choices(lines)
    return lines


def _features(path: Path, options: NetworkOptions) -> pd.DataFrame:
    id_columns: tuple[LinkColumn, ...] = ("link_id", "from_node", "to_node", "name")
    ids = tuple(name for each in id_columns for name in (str(options.columns.get(each, each)), *USUAL_NAMES[each]))
    table = read_table(path, options, most_rows=MAX_LINKS) if is_table(path) else None
    if table and not table.find("wkt", "geometry", "geom"):
        table = table.without_totals(table.cells.columns[0])
        if table.cells.empty:
            raise InputError(f"{path.name} has no links for cars.")
        return table.typed(text=filter(None, map(table.find, ids)))
    layer = options.layer or ("edges" if is_osmnx_package(path) else None)
    return read_layer(path, ("lines",), layer=layer, crs=options.crs, options=options, text=ids, schematic=True)


def _keep_drivable(lines: Lines, tags: pd.Series, classes: set[str]) -> None:
    """Keep OpenStreetMap's roads, and leave to the tags the columns that hold tags."""
    codes = lines.options.class_codes
    if codes:
        tags = tags.map(lambda way: way | {"highway": codes.get(str(way.get("highway")), way.get("highway"))})
    lines.tags = tags.map(lambda edge: edge_tags(edge)[0]) if is_osmnx(lines) else tags
    kept = lines.tags.map(lambda way: drivable(way, classes)).astype(bool)
    if not kept.all():
        report_left_out(list(lines.tags[~kept]), lines.source)
        warn(f"{lines.source}: {(~kept).sum():,} lines are no public roads for cars, by their tags, and are left out.")
    lines.keep(kept)
    from_tags = {"speed": "maxspeed", "name": "name", "road_class": plain_name(highway_column(lines.frame))}
    if "capacity" not in lines.columns and "lanes" not in lines.options.columns:  # Else a modeller has been at work.
        from_tags["lanes"] = "lanes"
    if "toll" in lines.columns and lines.text("toll").str.fullmatch(r"\D*").all():
        from_tags["toll"] = "toll"
    lines.columns = {
        quantity: pair for quantity, pair in lines.columns.items() if from_tags.get(quantity) != plain_name(pair[0])
    }
    both_ways = ", so `lanes` counts both directions" if "lanes" in from_tags else ""
    assume(f"The columns of {lines.source} are read as OpenStreetMap's tags{both_ways}.")


def _keep_roads(lines: Lines, classes: set[str]) -> None:
    names = renamed_classes(lines.text("road_class"), lines.options.class_codes).str.lower()
    unfit = NOT_FOR_CARS | ({"service"} if highway_column(lines.frame) else set())
    if (paths := names.isin(unfit - classes)).any():
        warn(
            f"{lines.source}: {paths.sum():,} footpaths, tracks and other lines not for cars are left out: "
            f"{listing(names[paths].unique(), 4)}. A row in `road_classes` brings a class in."
        )
    lines.keep(~paths)


def drawn_between(lines: Lines, nodes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A table of links as straight lines."""
    if not has_node_ids(lines):
        raise InputError(f"{lines.source} has no node ids. Set `columns.from_node` and `columns.to_node`.")
    nodes = nodes.drop_duplicates("node_id")
    tails, heads = (positions(ids, pd.Index(nodes["node_id"])) for ids in stated_ends(lines))
    fault = "start or end at a node that is not in the `nodes` file. Add the nodes, or correct the ids."
    refuse_features(lines.frame, (tails < 0) | (heads < 0), lines.source, fault)
    places = shapely.get_coordinates(nodes.geometry.to_numpy())
    return gpd.GeoDataFrame(lines.frame, geometry=straight_lines(places[tails], places[heads]), crs=nodes.crs)
