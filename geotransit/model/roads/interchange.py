"""Road networks to and from networkx."""

from dataclasses import replace

import geopandas as gpd
import networkx as nx
import pandas as pd
import shapely

from geotransit.model.labels import labels
from geotransit.model.roads.banned_paths import Onward
from geotransit.model.roads.network import RoadNetwork, road_network
from geotransit.model.roads.redrawn import unique_ids


def to_networkx(network: RoadNetwork) -> nx.MultiDiGraph:
    """A multigraph whose edges are keyed by `link_id` and carry every column. Nodes carry `x` and `y`.

    Parameters
    ----------
    network
        The roads.

    Returns
    -------
    networkx.MultiDiGraph
        Its attributes `turns` and `banned_paths` keep the turn rules, which networkx's own algorithms ignore.

    Examples
    --------
    >>> import geotransit as gt
    >>> gt.to_networkx(gt.read_network("example:sioux-falls")).number_of_edges()
    76
    """
    graph = nx.MultiDiGraph(
        crs=network.links.crs,
        length_unit=network.length_unit,
        turns=network.turns.to_dict("records"),
        banned_paths=network.banned_paths,
    )
    for node in network.nodes.to_dict("records"):
        point = node.pop("geometry")
        graph.add_node(node.pop("node_id"), **(node | {"x": point.x, "y": point.y}))
    for order, link in enumerate(network.links.to_dict("records")):
        graph.add_edges_from([(link.pop("from_node"), link.pop("to_node"), link["link_id"], link | {"_order": order})])
    return graph


def from_networkx(graph: nx.Graph) -> RoadNetwork:
    """A network from edges with `length_km`, `free_flow_minutes` and `capacity`.

    For a graph from osmnx, use `read_network`, which reads its tags.

    Parameters
    ----------
    graph
        Any networkx graph. An undirected edge becomes two links. Nodes may carry `x` and `y`, and the graph a `crs`.

    Returns
    -------
    RoadNetwork
        One link per directed edge, with the edge's attributes as columns.
    """
    edges = graph.to_directed(as_view=True).edges(data=True)
    links = pd.DataFrame([data | {"from_node": tail, "to_node": head} for tail, head, data in edges])
    if "link_id" in links:  # Edges added in networkx have none.
        links["link_id"] = unique_ids(pd.Series(labels(links["link_id"])))
    if "_order" in links:
        links = links.sort_values("_order", kind="stable").drop(columns="_order")
    if not graph.is_directed():
        links = links.drop(columns=["link_id", "geometry"], errors="ignore")
    nodes = pd.DataFrame([data | {"node_id": node} for node, data in graph.nodes(data=True)])
    crs = graph.graph.get("crs")
    if {"x", "y"} <= set(nodes) and nodes[["x", "y"]].notna().all(axis=None):
        points = shapely.points(nodes.pop("x"), nodes.pop("y"))
        nodes = gpd.GeoDataFrame(nodes, geometry=points, crs=crs)
        if "geometry" in links:
            place = dict(zip(nodes["node_id"], points, strict=True))
            lines = [
                shapely.LineString([place[tail], place[head]]) if pd.isna(line) else line
                for tail, head, line in links[["from_node", "to_node", "geometry"]].to_numpy()
            ]
            links = gpd.GeoDataFrame(links, geometry=lines, crs=crs)
    else:
        links = links.drop(columns="geometry", errors="ignore")
    network = road_network(links, nodes, length_unit=graph.graph.get("length_unit", "km"), source="graph")
    paths = map(tuple, graph.graph.get("banned_paths", ()))
    network = replace(network, banned_paths=tuple(filter(Onward(network.links).is_path, paths)))
    remaining = set(network.links["link_id"])
    turns = [turn for turn in graph.graph.get("turns", ()) if {turn["from_link"], turn["to_link"]} <= remaining]
    return network.with_turns(pd.DataFrame(turns)) if turns else network
