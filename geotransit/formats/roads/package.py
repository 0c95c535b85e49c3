"""The editable network: a GeoPackage with the layers `links` and `nodes`, and the tables `turns` and `banned_paths`."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from geotransit.formats.layers.export import write_geopackage
from geotransit.formats.layers.package_notes import accept_notes, package_notes
from geotransit.formats.layers.reader import layer_numbers, package_about, read_layer, single_lines
from geotransit.formats.results.qgis_styles import add_styles
from geotransit.formats.roads.edits import VALUES, snapshot, with_edits
from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.roads.road_classes import read_road_classes
from geotransit.formats.safe_write import replacing_file
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import Journal, warn
from geotransit.model.labels import flags, labels
from geotransit.model.presentation import Field, Style, View
from geotransit.model.result import Layer, Result
from geotransit.model.roads.banned_paths import LinkPath, Onward
from geotransit.model.roads.network import RoadNetwork, road_network
from geotransit.model.roads.redrawn import unique_ids
from geotransit.model.roads.turns import possible_turns

FORMAT_VERSION = 2  # Version 1 has neither `junction_minutes` nor `banned_paths`.
_KIND = "road network"
_SNAPSHOT = "geotransit_imported"
_PATHS = "banned_paths"
_OFFERED = {"name": "", "road_class": "", "lanes": np.nan}  # There to be filled in, even if the source had none.
_TEXT = ("link_id", "from_node", "to_node", "name", "road_class", "two_way", "imported")
_UNDER = Style("links", plain="accent", weight=0.8, title="Not filled in")  # It shows where nothing is drawn over it.
_VIEWS = (
    View("Capacity", (_UNDER, Style("links", "capacity"), Style("nodes", plain="ink", weight=0.45))),
    View("Speed", (_UNDER, Style("links", "speed_kmh"))),
)
_FIELDS = {"capacity": Field("capacity", "vehicles/h"), "speed_kmh": Field("speed_kmh", "km/h")}


def is_network_package(path: Path) -> bool:
    return package_about(path).get("geotransit_kind") == _KIND


def write_network(network: RoadNetwork, path: str | Path, journal: Journal | None = None) -> None:
    """Save a network for editing in a GIS.

    Parameters
    ----------
    network
        The roads to save.
    path
        The GeoPackage to write. `read_network` reads it back, with whatever was edited.
    journal
        Its credits and assumptions stay with the file.
    """
    metadata = package_notes(_KIND, FORMAT_VERSION, journal) | {"length_unit": network.length_unit}
    links = network.links
    minutes = links["free_flow_minutes"].where(links["free_flow_minutes"] > 0)
    links = links.assign(
        **{column: blank for column, blank in _OFFERED.items() if column not in links},
        speed_kmh=(60 * links["length_km"] / minutes).round(6),
        two_way="no",
        imported=links["link_id"],  # A GIS copies it to every piece of a link, whatever becomes of `link_id`.
    )
    first = ["link_id", "name", "road_class", "speed_kmh", "lanes", "capacity", "two_way"]
    links = links[[*first, *links.columns.drop(first)]]
    via = network.turns["from_link"].map(links.set_index("link_id")["to_node"]).astype(str)
    turns = network.turns.assign(via_node=via, minutes=network.turns["minutes"].replace(np.inf, np.nan))
    layers = {
        "links": Layer(links, "Links", "link_id", directed=True),
        "nodes": Layer(network.nodes, "Nodes", "node_id"),
    }
    choices = {"two_way": ("yes", "no")}
    tables = {"links": links, "nodes": network.nodes, "turns": turns, _SNAPSHOT: snapshot(links)}
    if steps := [(number, *step) for number, each in enumerate(network.banned_paths, 1) for step in enumerate(each, 1)]:
        tables[_PATHS] = pd.DataFrame(steps, columns=["path", "step", "link_id"])
    with replacing_file(Path(path)) as draft:
        write_geopackage(tables, draft, about=metadata)
        add_styles(draft, Result(layers=layers, views=_VIEWS, fields=_FIELDS), choices, hidden=["imported"])


def read_network_package(path: Path, options: NetworkOptions | None = None) -> RoadNetwork:
    """The network with whatever was done to it in a GIS."""
    metadata, options = package_about(path), options or NetworkOptions()
    accept_notes(metadata, FORMAT_VERSION, path)
    if options.junction_seconds:
        warn(f"{path.name} keeps its own `junction_minutes`. To apply `junction_seconds`, set it when importing.")
    present = set(pyogrio.list_layers(path)[:, 0])
    if lost := {"nodes", _SNAPSHOT} - present:
        raise InputError(f"{path.name} has lost its table {listing(sorted(lost))}. Import the network again.")
    links, nodes = _links(path, options.crs), _nodes(path, options.crs)
    imported, classes = pyogrio.read_dataframe(path, layer=_SNAPSHOT), read_road_classes(options.road_classes)
    links, nodes = with_edits(links, nodes, imported, classes, options.snap_metres, path.name)
    unused = [column for column in _OFFERED if (labels(links[column]) == "").all()]
    network = road_network(
        links.drop(columns=["imported", *unused]),
        nodes,
        length_unit=metadata["length_unit"],  # type: ignore[arg-type]
        source=path.name,
    )
    if _PATHS in present:
        network = replace(network, banned_paths=_banned_paths(path, links))
    return network.with_turns(_turns(path, links)) if "turns" in present else network


def _links(path: Path, crs: str | None) -> gpd.GeoDataFrame:
    links = single_lines(read_layer(path, ("lines",), layer="links", crs=crs, schematic=True), path.name)
    if "imported" not in links and "link_id" in links:
        links["imported"] = links["link_id"]
    for column in _TEXT:
        links[column] = labels(links[column]) if column in links else ""
    for column in VALUES:
        links[column] = layer_numbers(links, column, path.name) if column in links else np.nan
    if "junction_minutes" in links:
        links["junction_minutes"] = layer_numbers(links, "junction_minutes", path.name).fillna(0.0)
    return links.reset_index(drop=True)


def _nodes(path: Path, crs: str | None) -> gpd.GeoDataFrame:
    nodes = read_layer(path, ("points",), layer="nodes", crs=crs, schematic=True).reset_index(drop=True)
    if lost := {"node_id", "zone_id", "through"} - set(nodes):
        raise InputError(
            f"{path.name}: the nodes have lost their column {listing(sorted(lost))}. Import the network again."
        )
    stated = pd.Series(labels(nodes["node_id"]))
    ids = unique_ids(stated)
    if (added := ids != stated).any():
        warn(f"{path.name}: {added.sum():,} new nodes are named {listing(ids[added], 3)}.", nodes.geometry[added])
    return nodes.assign(node_id=ids, zone_id=labels(nodes["zone_id"]), through=flags(nodes["through"], blank=True))


def _turns(path: Path, links: pd.DataFrame) -> pd.DataFrame:
    """Each stored turn passes to the pieces of its links that still meet at its node."""
    stored = pyogrio.read_dataframe(path, layer="turns").reindex(
        columns=["from_link", "to_link", "via_node", "minutes"]
    )
    if stored.empty:
        return stored
    named = pd.DataFrame({"first": labels(stored["from_link"]), "second": labels(stored["to_link"])})
    named = named.assign(node=labels(stored["via_node"]), minutes=stored["minutes"].fillna(np.inf), row=stored.index)
    known_as = pd.concat(pd.Series(links["link_id"].array, links[column]) for column in ("link_id", "imported"))
    turns = named.join(known_as.rename("from_link"), on="first").join(known_as.rename("to_link"), on="second")
    turns = turns.dropna().merge(possible_turns(links))
    turns = turns[(turns["node"] == turns["via_node"]) | (turns["node"] == "")]
    if len(gone := stored.index.difference(turns["row"])):
        warn(f"{path.name}: {len(gone):,} turns are left out, as their links do not meet: rows {listing(gone + 1, 3)}.")
    return turns


def _banned_paths(path: Path, links: pd.DataFrame) -> tuple[LinkPath, ...]:
    """Each stored path passes to the pieces of its links."""
    stored = pyogrio.read_dataframe(path, layer=_PATHS)
    if lost := {"path", "step", "link_id"} - set(stored):
        raise InputError(f"{path.name}: `{_PATHS}` has lost its column {listing(sorted(lost))}. Import it again.")
    onward, pieces = Onward(links), links.groupby("imported")["link_id"].agg(set)
    paths, gone = [], []
    for number, steps in stored.sort_values("step").groupby("path"):
        parts = [pieces.get(link, {link} & onward.ends.keys()) for link in labels(steps["link_id"])]
        found = onward.paths(parts[0], set().union(*parts[1:-1]), parts[-1])
        whole = [each for each in found if all(not part.isdisjoint(each) for part in parts)]
        paths += whole
        gone += [] if whole else [number]
    if gone:
        warn(f"{path.name}: {len(gone):,} banned paths are left out, as their links do not meet: {listing(gone, 3)}.")
    return tuple(paths)
