"""OpenStreetMap roads through osmnx: its graphs and its GraphML files."""

from pathlib import Path
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import networkx as nx
import osmnx
import pandas as pd
import shapely

from geotransit.formats.files import existing
from geotransit.formats.osm.access import drivable
from geotransit.formats.osm.links import edge_tags, link_columns, report_left_out
from geotransit.formats.osm.tags import Tags
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import WGS84
from geotransit.model.journal import assume


def read_graphml(path: Path) -> nx.MultiDiGraph:
    try:
        return osmnx.load_graphml(existing(path))
    except (ParseError, ValueError, KeyError, OSError, nx.NetworkXError) as error:
        raise InputError(f"{path.name} is not GraphML as osmnx saves it ({error}). Use osmnx.save_graphml.") from None


def graph_links(
    graph: nx.MultiDiGraph, classes: set[str], area: shapely.Geometry | None, source: str
) -> gpd.GeoDataFrame:
    """The drivable links of a graph, which is changed on the way."""
    if not (graph.is_directed() and graph.is_multigraph()):
        raise InputError("The graph is not a directed multigraph as osmnx makes. For other graphs, use from_networkx.")
    assume("An osmnx graph has no turn restrictions, and by default no barriers or bus lanes. An extract has them.")
    _keep_drivable(graph, classes, area, source)
    if not graph.number_of_edges():
        return gpd.GeoDataFrame()
    points = _node_points(graph)
    if not graph.graph.get("simplified"):
        # A link never spans two ways, so that it has one set of tags.
        graph = osmnx.simplify_graph(graph, edge_attrs_differ=["osmid"], remove_rings=False)
    place, rows = points.to_dict(), []
    for tail, head, tags in graph.edges(data=True):
        line = tags.get("geometry") or shapely.LineString([place[tail], place[head]])
        rows.append({"from_node": tail, "to_node": head, **link_columns(*edge_tags(tags)), "geometry": line})
    return gpd.GeoDataFrame(rows, crs=points.crs)


def graph_marks(graph: nx.MultiDiGraph) -> dict[tuple[float, float], Tags]:
    """The tags of the nodes that have any, by their place."""
    return {
        (tags["x"], tags["y"]): tags | {"osmid": node}
        for node, tags in graph.nodes(data=True)
        if not {"highway", "barrier", "crossing"}.isdisjoint(tags)
    }


def _keep_drivable(graph: nx.MultiDiGraph, classes: set[str], area: shapely.Geometry | None, source: str) -> None:
    edges = graph.edges(keys=True, data=True)
    barred = {(tail, head, key): tags for tail, head, key, tags in edges if not drivable(tags, classes)}
    report_left_out(list({str(tags.get("osmid")): tags for tags in barred.values()}.values()), source)
    graph.remove_edges_from(barred)
    if area and graph.number_of_edges():
        points = _node_points(graph).to_crs(WGS84)
        inside = set(points.index[points.intersects(area)])
        graph.remove_edges_from([edge for edge in graph.edges(keys=True) if inside.isdisjoint(edge[:2])])
    graph.remove_nodes_from(list(nx.isolates(graph)))


def _node_points(graph: nx.MultiDiGraph) -> gpd.GeoSeries:
    places = pd.DataFrame([data for _, data in graph.nodes(data=True)], list(graph)).reindex(columns=["x", "y"])
    if (lacking := places.isna().any(axis=1)).any():
        raise InputError(f"The graph's nodes {listing(places.index[lacking])} have no x and y. Add them.")
    return gpd.GeoSeries.from_xy(places["x"], places["y"], crs=graph.graph.get("crs", WGS84))
