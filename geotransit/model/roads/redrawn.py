"""Joining up links that were drawn, split or moved in a GIS, which leaves their node ids blank or stale."""

from collections.abc import Iterator
from itertools import count, pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import listing
from geotransit.model.geometry import coordinates, end_points, in_crs, metric_crs
from geotransit.model.journal import warn
from geotransit.model.roads.topology import clusters

PER_LINK = ["length_km", "free_flow_minutes", "toll"]


def unique_ids(ids: pd.Series) -> pd.Series:
    """Blank ids become "new1", "new2"; repeats of "7" become "7_2", "7_3"."""
    taken, fresh = set(ids), ids.to_numpy(dtype=object, copy=True)
    for at in np.flatnonzero(ids.duplicated() | (ids == "")):
        fresh[at] = next(_unused(fresh[at], taken))
        taken.add(fresh[at])
    return pd.Series(fresh, ids.index, dtype=str)


def _unused(stem: str, taken: set[str]) -> Iterator[str]:
    names = (f"{stem}_{number}" for number in count(2)) if stem else (f"new{number}" for number in count(1))
    return (name for name in names if name not in taken)


def rejoin(
    links: gpd.GeoDataFrame, nodes: gpd.GeoDataFrame, trusted: Flags, tolerance: float, source: str
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, pd.Index]:
    """Give each end that is not `trusted` the node on which it lies, or else a new one.

    `trusted` has a column for starts and one for ends. Also returns the ids of nodes that stand in a new place.
    """
    ids, loose = links[["from_node", "to_node"]].to_numpy(dtype=object).ravel().copy(), np.flatnonzero(~trusted)
    ends, crs = gpd.GeoSeries(end_points(links.geometry).ravel(), crs=links.crs), metric_crs(links)
    places, settled = coordinates(ends, crs), trusted.ravel()
    anchors = pd.DataFrame(
        np.r_[coordinates(nodes.geometry, crs), places[settled]], np.r_[nodes["node_id"], ids[settled]]
    )
    centroids = anchors.index.isin(nodes["node_id"][~nodes["through"]])
    stated = ids.copy()
    # An end keeps its node if that is still there. Else a junction comes before a centroid in the same place.
    own = anchors[~anchors.index.duplicated()].reindex(ids[loose]).to_numpy()
    loose = loose[~(np.hypot(*(own - places[loose]).T) <= tolerance)]
    changed = loose
    for choice in (anchors[~centroids], anchors[centroids]):
        found = _nearest(choice, places[loose], tolerance)
        ids[loose], loose = found, loose[found == ""]
    groups, in_use, taken = clusters(places[loose], tolerance), set(ids), {*nodes["node_id"], *stated}
    fresh = _unused("", taken)
    for group in np.unique(groups):
        members = loose[groups == group]
        # If every link left a node for the same place, the node itself was moved.
        moved = [each for each in stated[members] if each not in in_use]
        ids[members] = moved[0] if moved else next(fresh)
        in_use.add(ids[members[0]])
    links = links.assign(from_node=pd.array(ids[::2], dtype=str), to_node=pd.array(ids[1::2], dtype=str))
    if len(changed):
        warn(
            f"{source}: {len(changed):,} link ends were drawn or moved. {len(changed) - len(loose):,} join the node "
            f"on which they lie, and {len(loose):,} make {len(set(groups)):,} new or moved nodes.",
            ends.iloc[changed],
        )
    absent = np.flatnonzero(~pd.Index(ids).isin(nodes["node_id"]) & settled)
    if len(absent):
        warn(
            f"{source}: the deleted nodes {listing(dict.fromkeys(ids[absent]), 3)} still have links, and are restored."
        )
    placed = ends.iloc[np.r_[loose, absent]].groupby(ids[np.r_[loose, absent]]).first()
    return links, _with_places(nodes, placed), pd.Index(ids[changed]).difference(ids[settled])


def _nearest(anchors: pd.DataFrame, places: Floats, tolerance: float) -> np.ndarray:
    found = np.full(len(places), "", dtype=object)
    if anchors.empty or not len(places):
        return found
    place, anchor = shapely.STRtree(shapely.points(anchors.to_numpy())).query_nearest(
        shapely.points(places), max_distance=tolerance or 1e-9, all_matches=False
    )
    found[place] = anchors.index.to_numpy(dtype=object)[anchor]
    return found


def _with_places(nodes: gpd.GeoDataFrame, placed: pd.Series) -> gpd.GeoDataFrame:
    if placed.empty:
        return nodes
    added = pd.DataFrame({"node_id": placed.index.difference(nodes["node_id"]), "zone_id": "", "through": True})
    table = pd.concat([pd.DataFrame(nodes), added], ignore_index=True)
    places = dict(zip(nodes["node_id"], nodes.geometry, strict=True)) | placed.to_dict()
    return gpd.GeoDataFrame(table, geometry=[places[each] for each in table["node_id"]], crs=nodes.crs)


def split_under(links: gpd.GeoDataFrame, nodes: gpd.GeoDataFrame, tolerance: float, source: str) -> gpd.GeoDataFrame:
    """Cut the roads that pass under these nodes, sharing out their length, time and toll."""
    crs = metric_crs(links)
    lines, points = in_crs(links.geometry, crs).to_numpy(), in_crs(nodes.geometry, crs).to_numpy()
    cuts: dict[int, list[tuple[float, str]]] = {}
    for node, link in shapely.STRtree(lines).query(points, "dwithin", tolerance).T:
        row, node_id = links.iloc[link], nodes["node_id"].iloc[node]
        share = shapely.line_locate_point(lines[link], points[node], normalized=True)
        if not row["connector"] and node_id not in (row["from_node"], row["to_node"]) and 0 < share < 1:
            cuts.setdefault(link, []).append((share, node_id))
    if not cuts:
        return links
    pieces = []
    for link, inner in cuts.items():
        row = links.iloc[[link]]
        stops = [(0.0, row["from_node"].item()), *sorted(inner), (1.0, row["to_node"].item())]
        for (start, tail), (end, head) in pairwise(stops):
            shape = in_crs(
                gpd.GeoSeries([substring(lines[link], start, end, normalized=True)], row.index, crs), links.crs
            )
            pieces.append(row.assign(from_node=tail, to_node=head, geometry=shape, **row[PER_LINK] * (end - start)))
            if end < 1 and "junction_minutes" in row:
                pieces[-1]["junction_minutes"] = 0.0
    cut = links.iloc[list(cuts)]
    warn(
        f"{source}: {len(cut):,} links are split where a new end meets them: {listing(cut['link_id'], 3)}.",
        cut.geometry,
    )
    return pd.concat([links.drop(cut.index), *pieces]).sort_index(kind="stable").reset_index(drop=True)
