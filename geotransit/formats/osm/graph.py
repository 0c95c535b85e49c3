"""OpenStreetMap roads through osmnx: its graphs, its GraphML files, and downloads."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import networkx as nx
import osmnx
import pandas as pd
import requests
import shapely

from geotransit.formats.files import existing
from geotransit.formats.osm import tags as osm_tags
from geotransit.formats.osm.restrictions import Restriction
from geotransit.formats.roads.options import NetworkOptions
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import WGS84
from geotransit.model.journal import assume, warn


def read_graphml(path: Path) -> nx.MultiDiGraph:
    try:
        return osmnx.load_graphml(existing(path))
    except (ParseError, ValueError, KeyError, OSError, nx.NetworkXError) as error:
        raise InputError(f"{path.name} is not GraphML as osmnx saves it ({error}). Use osmnx.save_graphml.") from None


@contextmanager
def _osmnx_settings(**changes: Any) -> Iterator[None]:
    before = {name: getattr(osmnx.settings, name) for name in changes}
    vars(osmnx.settings).update({name: value for name, value in changes.items() if value is not None})
    try:
        yield
    finally:
        vars(osmnx.settings).update(before)


def download(area: shapely.Geometry | None, options: NetworkOptions) -> tuple[nx.MultiDiGraph, list[Restriction]]:
    """The roads and turn restrictions of an area, or else of `options.place`."""
    servers = {"overpass_url": options.overpass_url, "nominatim_url": options.nominatim_url}
    try:
        with _osmnx_settings(useful_tags_way=list(osm_tags.WAY_TAGS), use_cache=False, **servers):
            area = area or osmnx.geocode_to_gdf(options.place).union_all()
            graph = osmnx.graph_from_polygon(
                area, network_type="drive", simplify=False, retain_all=True, truncate_by_edge=True
            )
            return graph, _download_restrictions(area)
    except (requests.RequestException, ValueError, TypeError) as error:
        raise InputError(
            f"The roads of {options.place or options.boundary} could not be downloaded ({str(error)[:200]}). "
            "Check the name and your connection, or give an extract as `source`."
        ) from None


def _download_restrictions(area: shapely.Geometry) -> list[Restriction]:
    """osmnx fetches no relations but multipolygons."""
    west, south, east, north = area.bounds
    settings = osmnx.settings
    try:
        answer = requests.post(
            f"{settings.overpass_url.rstrip('/')}/interpreter",
            data={"data": f'[out:json];relation["type"~"^restriction"]({south},{west},{north},{east});out;'},
            headers={"User-Agent": settings.http_user_agent},
            timeout=settings.requests_timeout,
            **settings.requests_kwargs,
        )
        answer.raise_for_status()
        return [
            Restriction(
                each["id"], each["tags"], [(one["type"][0], one["ref"], one["role"]) for one in each["members"]]
            )
            for each in answer.json()["elements"]
        ]
    except (requests.RequestException, KeyError) as error:
        warn(f"Turn restrictions could not be downloaded ({str(error)[:100]}), so every turn is allowed.")
        return []


def graph_links(graph: nx.MultiDiGraph, classes: set[str], area: shapely.Geometry | None) -> gpd.GeoDataFrame:
    """The drivable links of a graph, which is changed on the way."""
    if not (graph.is_directed() and graph.is_multigraph()):
        raise InputError("The graph is not a directed multigraph as osmnx makes. For other graphs, use from_networkx.")
    _keep_drivable(graph, classes, area)
    if not graph.number_of_edges():
        return gpd.GeoDataFrame()
    points = _node_points(graph)
    if not graph.graph.get("simplified"):
        # A link never spans two ways, so that it has one set of tags.
        graph = osmnx.simplify_graph(graph, edge_attrs_differ=["osmid"], remove_rings=False)
    place, rows = points.to_dict(), []
    for tail, head, tags in graph.edges(data=True):
        side = {"False": "forward", "True": "backward"}.get(str(tags.get("reversed")))
        one_way = str(tags.get("oneway")) == "True"
        line = tags.get("geometry") or shapely.LineString([place[tail], place[head]])
        rows.append(
            {"from_node": tail, "to_node": head, **osm_tags.link_columns(tags, side, one_way), "geometry": line}
        )
    return gpd.GeoDataFrame(rows, crs=points.crs)


def _keep_drivable(graph: nx.MultiDiGraph, classes: set[str], area: shapely.Geometry | None) -> None:
    edges = graph.edges(keys=True, data=True)
    barred = [(tail, head, key) for tail, head, key, tags in edges if not osm_tags.drivable(tags, classes)]
    if barred:
        assume(f"{len(barred):,} road sections that cars may not use are left out.")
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
