"""Zones: the places between which trips are counted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.faults import all_faults
from geotransit.model.geometry import coordinates, in_crs, metric_crs
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels, positions
from geotransit.model.limits import MAX_ZONES, refuse_beyond
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.showing.display import Drawing, Mappable
from geotransit.model.zones.grouping import compact_groups, even_groups


@dataclass(frozen=True, eq=False, repr=False)
class Zones(Mappable):
    """Build them with `make_zones`.

    Attributes
    ----------
    frame
        One polygon or point per zone, with `zone_id` and any data such as population.
    members
        After merging: the merged zone's id, indexed by the original zone's id.
    unmerged
        After merging: the original zones.
    centres
        After merging by weights: the middle of each zone's trips, which serves as its centroid.
    """

    frame: gpd.GeoDataFrame
    members: pd.Series | None = None
    unmerged: Zones | None = None
    centres: gpd.GeoSeries | None = None

    @cached_property
    def ids(self) -> pd.Index:
        return pd.Index(self.frame["zone_id"], name="zone_id")

    @cached_property
    def centroids(self) -> gpd.GeoSeries:
        """A point inside each zone, in the zones' coordinate system."""
        shapes = in_crs(self.frame.geometry, metric_crs(self.frame))
        centres = shapes.centroid if self.centres is None else in_crs(self.centres, shapes.crs)
        return in_crs(centres.where(centres.intersects(shapes), shapes.representative_point()), self.frame.crs)

    def with_frame(self, frame: gpd.GeoDataFrame) -> Zones:
        """The same zones with other columns."""
        return replace(self, frame=frame)

    def _drawing(self) -> Drawing:
        return Drawing(self.frame, None, tuple(self.frame.columns.drop(self.frame.geometry.name)[:8]))


def make_zones(frame: gpd.GeoDataFrame, id_column: str = "zone_id", source: str = "zones") -> Zones:
    """Check a layer of polygons or points, and name its zones by one column.

    Parameters
    ----------
    frame
        A row for each zone, with any data such as its population.
    id_column
        The column that names each zone. It becomes `zone_id`.
    source
        The name of the data in error messages.

    Returns
    -------
    Zones
        In the order of the rows.
    """
    refuse_beyond(len(frame), MAX_ZONES, "zones", "Dissolve them in a GIS first.")
    if not len(frame):
        raise InputError(f"{source}: there are no zones.")
    frame = frame.reset_index(drop=True)
    ids = labels(frame[id_column])
    blank = ids == ""
    with all_faults() as faults:
        with faults:
            if blank.any():
                rows = listing(np.flatnonzero(blank) + 1)
                raise InputError(
                    f"{source}: features {rows} have no '{id_column}'. Give each an id.", frame.geometry[blank]
                )
        if (repeated := ids.duplicated(keep=False) & ~blank).any():
            raise InputError(
                f"{source}: the ids {listing(ids[repeated].unique())} occur more than once in '{id_column}'. "
                "Dissolve those zones, or set `id` to a column that is unique.",
                frame.geometry[repeated],
            )
    frame = frame.drop(columns=[id_column, "zone_id"], errors="ignore")
    frame.insert(0, "zone_id", ids)
    return Zones(frame)


def network_zones(network: RoadNetwork) -> Zones:
    """The zones that a network brings with it, as points."""
    return make_zones(network.nodes[network.nodes["zone_id"] != ""].drop(columns=["node_id", "through"]))


def zones_at_nodes(
    network: RoadNetwork, ids: pd.Index, *, centroids: bool = False, source: str = "zones"
) -> RoadNetwork:
    """Make these nodes the network's zones.

    Parameters
    ----------
    network
        Any zones that it has are replaced.
    ids
        Node ids, which become the zone ids too.
    centroids
        Whether paths may not pass these nodes. Their links then count as connectors.
    source
        The name of the ids in error messages.

    Returns
    -------
    RoadNetwork
        The same roads, with zones.
    """
    found = positions(labels(ids), pd.Index(network.nodes["node_id"]))
    if (found < 0).any():
        raise InputError(
            f"{source}: the zones {listing(ids[found < 0])} are not nodes of the network. Correct the ids."
        )
    nodes, links = network.nodes.copy(), network.links
    chosen = np.isin(np.arange(len(nodes)), found)
    nodes["zone_id"] = ""
    nodes.loc[found, "zone_id"] = labels(ids)
    if centroids:
        nodes["through"] &= ~chosen
        links = links.assign(connector=links["connector"] | chosen[network.graph.tail] | chosen[network.graph.head])
    return network.with_links(links, nodes)


def in_zone_order(network: RoadNetwork, ids: pd.Index) -> RoadNetwork | None:
    """The network with its own zones in this order and spelling, or None if they are not just these."""
    if network.zone_ids.equals(ids):
        return network
    found = positions(ids, network.zone_ids)
    if len(ids) != len(network.zone_ids) or (found < 0).any() or len(set(found)) < len(ids):
        return None
    order, rows = np.arange(len(network.nodes)), network.graph.zone_node
    order[rows] = rows[found]
    nodes = network.nodes.iloc[order].reset_index(drop=True)
    nodes.loc[rows, "zone_id"] = ids
    return network.with_links(network.links, nodes)


def merge_zones(zones: Zones, count: int, weights: pd.Series | None = None) -> Zones:
    """Join neighbours into fewer zones. Numeric columns are summed.

    Parameters
    ----------
    zones
        Polygons or points.
    count
        How many zones to make. If there are no more than that, they stay as they are.
    weights
        The trips of each zone, by id. With them, merged zones are small where trips are many. Without, they are of
        like size, by Ward's method.

    Returns
    -------
    Zones
        Named `M1`, `M2` and so on, with their `members`.
    """
    if count >= len(zones.ids):
        return zones
    crs = metric_crs(zones.frame)
    places = coordinates(zones.centroids, crs)
    trips = None if weights is None else zone_values(zones, weights.to_frame())[:, 0]
    groups = compact_groups(places, count) if trips is None else even_groups(places, trips, count)
    numbers = _numeric_columns(zones.frame)
    for column, blanks in numbers.isna().sum().items():
        if blanks:
            warn(f"{blanks:,} zones have no {column}; they count as 0 in the merged zones.")
    for column, negative in (numbers < 0).sum().items():
        if 0 < negative < len(numbers) / 2:
            warn(f"{negative:,} zones have a negative {column}, which merging sums. Blank it if it means no data.")
    merged = gpd.GeoDataFrame(numbers, geometry=zones.frame.geometry).dissolve(groups, aggfunc="sum")
    merged["zone_id"] = [f"M{group + 1}" for group in merged.index]
    assume(f"{len(zones.ids):,} zones are merged into {count:,}, and their numeric columns summed.")
    members = pd.Series(merged["zone_id"].to_numpy()[groups], index=zones.ids)
    centres = None
    if trips is not None:
        trips = np.where(np.bincount(groups, trips)[groups] > 0, trips, 1.0)
        x, y = (np.bincount(groups, trips * axis) / np.bincount(groups, trips) for axis in places.T)
        centres = gpd.GeoSeries.from_xy(x, y, crs=crs)
    return Zones(make_zones(merged).frame, members, zones, centres)


def zone_values(zones: Zones, values: pd.DataFrame) -> Floats:
    """Amounts that are indexed by zone id, in the zones' order. Zones that are not listed have 0."""
    found, given = positions(labels(values.index), zones.ids), values.to_numpy(dtype=float, na_value=0.0)
    if (found < 0).any():
        raise InputError(
            f"There are weights for the unknown zones {listing(values.index[found < 0])}. Correct the ids."
        )
    if (bad := ((given < 0) | np.isinf(given)).any(axis=1)).any():
        raise InputError(f"The weights of the zones {listing(values.index[bad])} are negative or infinite.")
    ordered = np.zeros((len(zones.ids), values.shape[1]))
    np.add.at(ordered, found, given)
    return ordered


def _numeric_columns(frame: gpd.GeoDataFrame) -> pd.DataFrame:
    """Numbers, also those that a GIS file stores as text."""
    text = frame.drop(columns="zone_id").select_dtypes(["str", "object"])
    parsed = {name: pd.to_numeric(text[name], errors="coerce") for name in text}
    whole = {
        name: values
        for name, values in parsed.items()
        if values.notna().any() and (values.notna() | (labels(text[name]) == "")).all()
    }
    return frame.select_dtypes("number").assign(**whole)


def grid_zones(network: RoadNetwork, cell_metres: float) -> Zones:
    """Square zones wherever there are roads. Their `road_km` can stand in for population and jobs.

    Parameters
    ----------
    network
        Roads with coordinates.
    cell_metres
        The side of a square.

    Returns
    -------
    Zones
        Named `G1`, `G2` and so on.
    """
    crs = metric_crs(network.links)
    if crs is None:
        raise InputError("A grid of zones needs a network with coordinates. Set `crs` under [network].")
    roads = network.links[~network.links["connector"]]
    middles = roads.geometry.to_crs(crs).interpolate(0.5, normalized=True)
    cell_of_link = np.floor(coordinates(middles, crs) / cell_metres)
    cells, member = np.unique(cell_of_link, axis=0, return_inverse=True)
    refuse_beyond(len(cells), MAX_ZONES, "grid cells", "Raise `grid_metres`.")
    squares = shapely.box(*(cells * cell_metres).T, *((cells + 1) * cell_metres).T)
    data = {
        "zone_id": [f"G{number + 1}" for number in range(len(cells))],
        "road_km": np.bincount(member.ravel(), roads["length_km"]),
    }
    assume(f"Zones are a {cell_metres:g} m grid over the roads, not real districts.", "illustrative")
    return make_zones(gpd.GeoDataFrame(data, geometry=squares, crs=crs).to_crs(network.links.crs))
