"""Road networks from OpenStreetMap: extracts, GraphML, osmnx graphs and downloads."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from geotransit.formats.layers.reader import read_layer
from geotransit.formats.osm.extract import read_extract
from geotransit.formats.osm.restrictions import Restriction, banned_turns
from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.roads.road_classes import impute, read_road_classes
from geotransit.model.errors import InputError
from geotransit.model.geometry import WGS84, length_km
from geotransit.model.journal import credit
from geotransit.model.roads.network import RoadNetwork, road_network

if TYPE_CHECKING:
    import networkx as nx

OSM_CREDIT = "Roads © OpenStreetMap contributors (ODbL)"


def read_osm(source: Path | nx.MultiDiGraph | None, options: NetworkOptions) -> RoadNetwork:
    """Drivable roads, one link per direction between junctions. Without a source they are downloaded."""
    classes = read_road_classes(options.road_classes)
    wanted, area = set(classes.index), None
    if options.boundary:
        area = read_layer(options.boundary, ("polygons",), crs=options.crs).to_crs(WGS84).union_all()
    name = source.name if isinstance(source, Path) else "OpenStreetMap"
    restrictions: list[Restriction] = []
    if isinstance(source, Path) and source.suffix.lower() != ".graphml":
        links, restrictions = read_extract(source, wanted, area)
    else:
        from geotransit.formats.osm import graph as osm_graph  # osmnx is slow to import.

        if source is None:
            graph, restrictions = osm_graph.download(area, options)
        else:
            graph = osm_graph.read_graphml(source) if isinstance(source, Path) else source.copy()
        links = osm_graph.graph_links(graph, wanted, area)
    if links.empty:
        raise InputError(f"{name} has no roads that cars may use{' within the boundary' if area else ''}.")
    credit(OSM_CREDIT)
    links["length_km"] = length_km(links.geometry)
    network = road_network(impute(links, classes, name), source=name)
    return network.with_turns(banned_turns(network.links, restrictions, name)) if restrictions else network
