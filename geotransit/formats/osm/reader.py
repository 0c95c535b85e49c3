"""Road networks from OpenStreetMap: extracts, GraphML, osmnx graphs and downloads."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import shapely

from geotransit.formats.layers.reader import read_layer
from geotransit.formats.osm.extract import read_extract
from geotransit.formats.osm.links import finished_links, report_left_out
from geotransit.formats.osm.restrictions import with_restrictions
from geotransit.formats.osm.ways import Elements, way_links
from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.roads.plausibility import without_placeholders
from geotransit.formats.roads.road_classes import impute, read_road_classes
from geotransit.model.errors import InputError
from geotransit.model.geometry import WGS84, length_km
from geotransit.model.labels import labels
from geotransit.model.roads.network import RoadNetwork, road_network

if TYPE_CHECKING:
    import networkx as nx


def read_osm(source: Path | nx.MultiDiGraph | None, options: NetworkOptions) -> RoadNetwork:
    """Drivable roads, one link per direction between junctions. Without a source they are downloaded."""
    classes, area = read_road_classes(options.road_classes), boundary_area(options)
    name = source.name if isinstance(source, Path) else "OpenStreetMap"
    links, elements = _links(source, set(classes.index), area, options, name)
    if len(links):
        ids = {end: labels(links[end]) for end in ("from_node", "to_node")}
        links = links.assign(link_id=labels(links.index + 1), length_km=length_km(links.geometry), **ids)
        links = finished_links(links, elements.marks, options, name)
    if links.empty:
        raise InputError(f"{name} has no roads that cars may use{' within the boundary' if area else ''}.")
    links = without_placeholders(links, name, {"speed_kmh": "maxspeed"})
    network = road_network(impute(links, classes, name), source=name)
    return with_restrictions(network, elements.restrictions, name) if elements.restrictions else network


def boundary_area(options: NetworkOptions) -> shapely.Geometry | None:
    if not options.boundary:
        return None
    return read_layer(options.boundary, ("polygons",), crs=options.crs).to_crs(WGS84).union_all()


def _links(
    source: Path | nx.MultiDiGraph | None,
    classes: set[str],
    area: shapely.Geometry | None,
    options: NetworkOptions,
    name: str,
) -> tuple[gpd.GeoDataFrame, Elements]:
    # The imports are here because osmnx is slow to import.
    if source is None:
        from geotransit.formats.osm.download import download

        elements, area = download(area, classes, options)
    elif isinstance(source, Path) and source.suffix.lower() != ".graphml":
        elements = read_extract(source, classes, area)
    else:
        from geotransit.formats.osm.graph import graph_links, graph_marks, read_graphml

        graph = read_graphml(source) if isinstance(source, Path) else source.copy()
        return graph_links(graph, classes, area, name), Elements(marks=graph_marks(graph))
    report_left_out(elements.left_out, name)
    return way_links(elements.ways, area, name), elements
