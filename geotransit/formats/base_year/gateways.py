"""Gateways from a table of node ids, or from points."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from pydantic import Field

from geotransit.formats.base_year.keyed import read_keyed
from geotransit.formats.layers.reader import (
    choose_layer_column,
    find_layer_column,
    layer_column,
    layer_numbers,
    refuse_features,
)
from geotransit.formats.tables.reader import TableOptions
from geotransit.model.arrays import Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.faults import all_faults
from geotransit.model.geometry import coordinates, metric_crs
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels, positions
from geotransit.model.roads.gateways import gateways_at, road_ends
from geotransit.model.roads.network import RoadNetwork

_NODE_NAMES = ("node_id", "node")
_VALUE_NAMES = ("vehicles", "volume", "count", "flow", "aadt")


class GatewayOptions(TableOptions):
    """How to read a file of gateways."""

    value: str | None = None
    """The column of vehicles in both directions; by default `vehicles`, `volume`, `count`, `flow` or `aadt`."""
    through: str | None = None
    """The column that says how many of them leave by another gateway; by default `through`."""
    scale: float = Field(1.0, gt=0)
    """Multiply both columns, such as to turn a day into its peak hour."""
    max_metres: float = Field(200.0, gt=0)
    """How far a point may lie from the end of its road."""
    layer: str | None = None
    """The layer of a file that has several."""
    crs: str | None = None
    """The coordinate system, if the file has none or a wrong one."""


def read_gateways(path: str | Path, network: RoadNetwork, options: GatewayOptions | None = None) -> gpd.GeoDataFrame:
    """Read the places where traffic enters and leaves the area.

    Parameters
    ----------
    path
        A table with `node_id`, or points. `vehicles` counts both directions, and `through` is the part of them that
        leaves by another gateway. Either may be blank or absent.
    network
        The roads that they lie on.
    options
        Other names for those columns, and how to read the file.

    Returns
    -------
    geopandas.GeoDataFrame
        A point for each gateway. Rows for the two sides of a dual carriageway are added up.
    """
    path, options = Path(path), options or GatewayOptions()
    frame = read_keyed(path, _NODE_NAMES, ("points",), options, layer=options.layer, crs=options.crs)
    with all_faults() as faults:
        with faults:
            data = _volumes(frame, options, path.name)
        nodes = _nodes(frame, network, options, path.name)
        repeated = pd.Index(nodes).duplicated(keep=False)
        refuse_features(frame, repeated, path.name, "are at the same node. Give one row for both directions.")
    if name := find_layer_column(frame, "name"):
        data["name"] = labels(frame[name])
    gateways = gateways_at(network, nodes, data)
    if (apart := (gateways["entry_node"] == "") & (gateways["exit_node"] == "")).any():
        raise InputError(
            f"{path.name}: the nodes {listing(gateways['gateway_id'][apart])} are cut "
            "off from the rest of the roads. Join their roads, or move the gateways.",
            gateways.geometry[apart],
        )
    _warn_of_blocking(network, gateways, path.name)
    return gateways


def _volumes(frame: pd.DataFrame, options: GatewayOptions, source: str) -> pd.DataFrame:
    found = pd.DataFrame(np.nan, frame.index, ["vehicles", "through"])
    for name, key, usual in (("vehicles", "value", _VALUE_NAMES), ("through", "through", ("through",))):
        given = getattr(options, key)
        if (
            column := layer_column(frame, source, given)
            if given
            else choose_layer_column(frame, source, *usual, key=key)
        ):
            found[name] = layer_numbers(frame, column, source, options.decimal)
            fault = f"have a negative or infinite '{column}'. Correct them, or leave them blank."
            refuse_features(frame, (found[name] < 0) | np.isinf(found[name]), source, fault)
        elif name == "vehicles":
            warn(f"{source} has no column `vehicles`, so all are unknown. Set `value` if it has another name.")
    fault = "have more vehicles passing through than in all. Correct them."
    refuse_features(frame, found["through"] > found["vehicles"], source, fault)
    if 0 < found["through"].max() <= 1 < found["vehicles"].max():
        raise InputError(f"{source}: `through` holds shares. Give the number of vehicles that pass through.")
    if options.scale != 1:
        assume(f"The gateways' vehicles are multiplied by {options.scale:g}.")
    return found * options.scale


def _nodes(frame: pd.DataFrame, network: RoadNetwork, options: GatewayOptions, source: str) -> Longs:
    if column := choose_layer_column(frame, source, *_NODE_NAMES):
        ids = labels(frame[column])
        found = positions(ids, pd.Index(network.nodes["node_id"]))
        refuse_features(frame, found < 0, source, f"name the unknown nodes {listing(ids[found < 0])}. Correct the ids.")
        return found
    from scipy.spatial import KDTree

    if (crs := metric_crs(network.nodes)) is None:
        raise InputError(f"{source}: points can be placed only on roads with coordinates. Give a `node_id` column.")
    # The end of a road is meant, if there is one within reach, though another node may be nearer.
    places, ends = coordinates(network.nodes.geometry, crs), np.flatnonzero(road_ends(network))
    points = coordinates(frame.geometry.representative_point(), crs)
    metres, found = KDTree(places).query(points)
    end_metres, end = KDTree(places[ends]).query(points)
    at_end = (end_metres <= options.max_metres) & (metres > 1)
    found[at_end] = ends[end[at_end]]
    fault = f"lie more than {options.max_metres:g} m from any node. Move them to a road's end, or raise `max_metres`."
    refuse_features(frame, metres > options.max_metres, source, fault)
    return found


def _warn_of_blocking(network: RoadNetwork, gateways: gpd.GeoDataFrame, source: str) -> None:
    roads = network.links[~network.links["connector"]]
    neighbours = pd.concat([roads.set_index("from_node")["to_node"], roads.set_index("to_node")["from_node"]])
    passed = gateways["gateway_id"].map(neighbours.groupby(level=0).nunique()).gt(1)
    passed &= ~gateways["gateway_id"].isin(network.nodes["node_id"][road_ends(network) | ~network.nodes["through"]])
    if passed.any():
        warn(
            f"{source}: the gateways {listing(gateways['gateway_id'][passed])} are not at the end of a road. No path "
            "passes through a gateway, so they cut their roads in two.",
            gateways.geometry[passed],
        )
