"""The nodes of a GMNS folder, and the zones that start at them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.formats.gmns.folder import Folder
from geotransit.formats.layers.reader import declare_crs
from geotransit.formats.matrices.reader import DESTINATION_NAMES, ORIGIN_NAMES
from geotransit.formats.tables.reader import Table
from geotransit.model.arrays import Flags
from geotransit.model.errors import listing
from geotransit.model.journal import assume, warn
from geotransit.model.labels import flags, labels


def read_nodes(folder: Folder, crs: str | None) -> gpd.GeoDataFrame:
    table = folder.table("node")
    assert table
    ids = table.labels("node_id")
    table.refuse(ids.duplicated(), "repeat a node_id", "Make the ids unique.")
    places = table.number_block([table.column("x_coord"), table.column("y_coord")], negative=True)
    zone_ids, centroid = _zones(folder, table, ids)
    nodes = gpd.GeoDataFrame(
        {"node_id": ids, "zone_id": zone_ids, "through": ~centroid}, geometry=shapely.points(places)
    )
    return declare_crs(nodes, crs, table.name, schematic=True)


def _zones(folder: Folder, table: Table, ids: pd.Index) -> tuple[pd.Index, Flags]:
    """The zone that starts at each node, and which nodes are centroids.

    Some files give a `zone_id` only to the node where the zone's trips start, and others to every node within it.
    """
    zones = labels(table.text("zone_id")) if table.find("zone_id") else labels([""] * len(ids))
    centroid = np.zeros(len(ids), dtype=bool)
    if table.find("node_type"):
        centroid = table.text("node_type").str.contains("centroid", case=False).to_numpy(dtype=bool)
    if table.find("is_centroid"):
        centroid = centroid | flags(table.text("is_centroid"), blank=False).to_numpy()
    zones = zones.where((zones != "0") | ((zones == "0").sum() == 1), "")
    areas = zones[zones != ""].has_duplicates
    if areas:
        centroid = centroid if centroid.any() else np.asarray(zones == ids)
        zones = zones.where(centroid, "")
        assume(f"In {table.name}, several nodes share a zone_id; trips start at the {centroid.sum():,} centroids.")
    if not (zones != "").any():
        zones = ids.where(centroid, "")
    demand = folder.table("demand")
    if demand and demand.find(*ORIGIN_NAMES) and demand.find(*DESTINATION_NAMES):
        named = labels(pd.concat([demand.text(*ORIGIN_NAMES), demand.text(*DESTINATION_NAMES)]).unique())
        further = ids.isin(named) & ~ids.isin(zones) & (zones == "")
        if further.any():
            warn(
                f"{demand.name} names {further.sum():,} nodes that are no zones; "
                f"each becomes one: {listing(ids[further], 3)}."
            )
            zones, centroid = zones.where(~further, ids), centroid | (further & areas)
    return zones, centroid
