"""Road networks from OpenStreetMap: extracts, GraphML, osmnx graphs and downloads."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import networkx as nx
import osmium
import osmnx
import pandas as pd
import requests
import shapely

from geotransit.formats import osm_tags
from geotransit.formats.files import existing
from geotransit.formats.layers import read_layer
from geotransit.formats.network_options import NetworkOptions
from geotransit.formats.road_classes import impute, read_road_classes
from geotransit.model.errors import InputError
from geotransit.model.geometry import WGS84, length_km
from geotransit.model.journal import assume, credit, warn
from geotransit.model.limits import MAX_LINKS, refuse_beyond
from geotransit.model.road_network import RoadNetwork, road_network

OSM_CREDIT = "Roads © OpenStreetMap contributors (ODbL)"


def read_osm(source: Path | nx.MultiDiGraph | None, options: NetworkOptions) -> RoadNetwork:
    """Drivable roads, one link per direction between junctions. Without a source they are downloaded."""
    classes = read_road_classes(options.road_classes)
    wanted = set(classes.index)
    area = (
        read_layer(options.boundary, ("polygons",), crs=options.crs).to_crs(WGS84).union_all()
        if options.boundary
        else None
    )
    name = source.name if isinstance(source, Path) else "OpenStreetMap"
    if source is None:
        graph = _download(area, options)
    elif not isinstance(source, Path):
        graph = source.copy()
    elif source.suffix.lower() == ".graphml":
        graph = _read_graphml(existing(source))
    else:
        graph = _read_extract(existing(source), wanted, area)
    _keep_drivable(graph, wanted, area)
    if not graph.number_of_edges():
        raise InputError(f"{name} has no roads that cars may use{' within the boundary' if area else ''}.")
    if not graph.graph.get("simplified"):
        # A link never spans two ways, so that it has one set of tags.
        graph = osmnx.simplify_graph(graph, edge_attrs_differ=["osmid"], remove_rings=False)
    credit(OSM_CREDIT)
    links, nodes = _frames(graph)
    return road_network(impute(links, classes, name), nodes, source=name)


def _read_extract(path: Path, classes: set[str], area: shapely.Geometry | None) -> nx.MultiDiGraph:
    """osmnx reads no .pbf, keeps footpaths, and fails on ways cut at the extract's edge; osmium does none of these."""
    graph, cut, barred, pieces = nx.MultiDiGraph(crs=WGS84), 0, 0, 0
    try:
        reader = osmium.FileProcessor(path, osmium.osm.NODE | osmium.osm.WAY).with_locations()
        reader.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY)).with_filter(osmium.filter.KeyFilter("highway"))
        for way in reader:
            tags = {key: way.tags[key] for key in osm_tags.WAY_TAGS if key in way.tags}
            if not osm_tags.drivable(tags, classes):
                barred += tags["highway"] in classes
                continue
            places = {node.ref: (node.lon, node.lat) for node in way.nodes if node.location.valid()}
            refs = [node.ref for node in way.nodes]
            cut += len(places) < len(set(refs))
            if area and not (places and shapely.intersects_xy(area, list(places.values())).any()):
                continue
            pieces += len(refs)
            refuse_beyond(pieces, 4 * MAX_LINKS, f"road points in {path.name}", "Set `boundary`, or cut the extract.")
            _add_way(graph, refs, places, tags | {"osmid": way.id})
    except (RuntimeError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path.name} cannot be read as OpenStreetMap data: {error}") from None
    if cut:
        warn(f"{path.name}: {cut:,} roads have nodes missing from the extract; only their known parts are kept.")
    if barred:
        assume(f"{barred:,} ways that are private or closed to cars are left out, as are paths and service roads.")
    return graph


def _add_way(
    graph: nx.MultiDiGraph, refs: list[int], places: dict[int, tuple[float, float]], tags: dict[str, Any]
) -> None:
    along, against = osm_tags.directions(tags)
    pairs = [(tail, head) for tail, head in pairwise(refs) if tail != head and tail in places and head in places]
    graph.add_nodes_from((ref, {"x": x, "y": y}) for ref, (x, y) in places.items())
    tags = tags | {"oneway": along != against}
    if along:
        graph.add_edges_from(pairs, **tags, reversed=False)
    if against:
        graph.add_edges_from([pair[::-1] for pair in pairs], **tags, reversed=True)


def _read_graphml(path: Path) -> nx.MultiDiGraph:
    try:
        return osmnx.load_graphml(path)
    except (ParseError, ValueError, KeyError, nx.NetworkXError) as error:
        raise InputError(f"{path.name} is not GraphML as osmnx saves it: {error}") from None


@contextmanager
def _osmnx_settings(**changes: Any) -> Iterator[None]:
    before = {name: getattr(osmnx.settings, name) for name in changes}
    vars(osmnx.settings).update({name: value for name, value in changes.items() if value is not None})
    try:
        yield
    finally:
        vars(osmnx.settings).update(before)


def _download(area: shapely.Geometry | None, options: NetworkOptions) -> nx.MultiDiGraph:
    servers = {"overpass_url": options.overpass_url, "nominatim_url": options.nominatim_url}
    try:
        with _osmnx_settings(useful_tags_way=list(osm_tags.WAY_TAGS), use_cache=False, **servers):
            area = area or osmnx.geocode_to_gdf(options.place).union_all()
            return osmnx.graph_from_polygon(
                area, network_type="drive", simplify=False, retain_all=True, truncate_by_edge=True
            )
    except (requests.RequestException, ValueError, TypeError) as error:
        raise InputError(
            f"The roads of {options.place or options.boundary} could not be downloaded ({str(error)[:200]}). "
            "Check the name and your connection, or give an extract as `source`."
        ) from None


def _keep_drivable(graph: nx.MultiDiGraph, classes: set[str], area: shapely.Geometry | None) -> None:
    edges = graph.edges(keys=True, data=True)
    barred = [(tail, head, key) for tail, head, key, tags in edges if not osm_tags.drivable(tags, classes)]
    if barred:
        assume(f"{len(barred):,} road sections that cars may not use are left out.")
    graph.remove_edges_from(barred)
    if area:
        points = _node_points(graph).to_crs(WGS84)
        inside = set(points.index[points.intersects(area)])
        graph.remove_edges_from([edge for edge in graph.edges(keys=True) if inside.isdisjoint(edge[:2])])
    graph.remove_nodes_from(list(nx.isolates(graph)))


def _node_points(graph: nx.MultiDiGraph) -> gpd.GeoSeries:
    places = pd.DataFrame.from_dict(dict(graph.nodes(data=True)), orient="index").reindex(columns=["x", "y"])
    return gpd.GeoSeries.from_xy(places["x"], places["y"], crs=graph.graph.get("crs", WGS84))


def _frames(graph: nx.MultiDiGraph) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    points = _node_points(graph)
    place, rows = points.to_dict(), []
    for tail, head, tags in graph.edges(data=True):
        side = {"False": "forward", "True": "backward"}.get(str(tags.get("reversed")))
        rows.append(
            {
                "from_node": tail,
                "to_node": head,
                "name": " / ".join(osm_tags.values(tags.get("name")) or osm_tags.values(tags.get("ref"))),
                "road_class": osm_tags.values(tags["highway"])[0],
                "osm_way": ";".join(osm_tags.values(tags.get("osmid"))),
                "speed_kmh": osm_tags.speed_kmh(tags, side),
                "lanes": osm_tags.lanes(tags, side, tags.get("oneway") is True),
                "geometry": tags.get("geometry") or shapely.LineString([place[tail], place[head]]),
            }
        )
    links = gpd.GeoDataFrame(rows, crs=points.crs)
    links["length_km"] = length_km(links.geometry)
    return links, gpd.GeoDataFrame({"node_id": points.index}, geometry=points.to_numpy(), crs=points.crs)
