"""Reading an analyst's intent from a network edited in a GIS, by comparing it with what was imported."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.formats.roads.road_classes import IMPUTED_FLAGS, impute
from geotransit.model.arrays import Flags
from geotransit.model.errors import listing
from geotransit.model.geometry import end_points, length_km
from geotransit.model.journal import warn
from geotransit.model.labels import flags, labels
from geotransit.model.roads.network import fill_defaults, junction_minutes
from geotransit.model.roads.redrawn import rejoin, split_under, unique_ids

VALUES = ["length_km", "free_flow_minutes", "speed_kmh", "lanes", "capacity", "toll"]
_ENDS = ["start_x", "start_y", "end_x", "end_y"]


def snapshot(links: gpd.GeoDataFrame) -> pd.DataFrame:
    """What must be remembered of each link to tell later what was edited."""
    kept = pd.DataFrame(links[["link_id", "from_node", "to_node", "road_class", *VALUES]])
    kept["junction_minutes"] = junction_minutes(links)
    kept[_ENDS] = shapely.get_coordinates(end_points(links.geometry)).reshape(-1, 4)
    return kept.assign(drawn_length=shapely.length(links.geometry.to_numpy()), map_km=length_km(links.geometry))


def with_edits(
    links: gpd.GeoDataFrame,
    nodes: gpd.GeoDataFrame,
    imported: pd.DataFrame,
    classes: pd.DataFrame,
    snap_metres: float,
    source: str,
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Links and nodes whose ids, lengths, times and capacities agree with the edits. Every inference is reported."""
    before = imported.set_index("link_id").reindex(links["imported"]).set_axis(links.index)
    now, new = snapshot(links), before["map_km"].isna()
    if deleted := list(imported["link_id"][~imported["link_id"].isin(links["imported"])]):
        warn(f"{source}: {len(deleted):,} links were deleted since the import: {listing(deleted, 3)}.")
    links = links.assign(link_id=links["link_id"].mask(links["link_id"] == "", unique_ids(links["link_id"])))
    # A schematic's units mean nothing, so its own links tell the scale.
    km_per_unit = 1.0 if links.crs else imported["length_km"].sum() / imported["map_km"].sum()
    tolerance = snap_metres if links.crs else imported["drawn_length"].median() / 100
    links = _Values(links, now, before, source).updated(classes, km_per_unit)
    if "junction_minutes" in links:
        links["junction_minutes"] = _waits(links, now, before)
    trusted = _trusted_ends(now, before, nodes)
    links, nodes, placed = rejoin(links, nodes, trusted, tolerance, source)
    links = _with_opposites(links, new, source)
    if len(placed):
        links = split_under(links, nodes[nodes["node_id"].isin(placed)], tolerance, source)
        _report_dead_ends(links, nodes[nodes["node_id"].isin(placed)], source)
    ids = unique_ids(links["link_id"])
    if (renamed := ids != links["link_id"]).any():
        warn(f"{source}: {renamed.sum():,} links shared an id, and are now {listing(ids[renamed], 3)}.")
    return links.assign(link_id=ids).drop(columns=["two_way", "speed_kmh"], errors="ignore"), nodes


def _waits(links: pd.DataFrame, now: pd.DataFrame, before: pd.DataFrame) -> pd.Series:
    """A GIS copies the wait at a junction to every piece of a link. It stays with the piece that ends there."""
    from_old_end = np.hypot(now["end_x"] - before["end_x"], now["end_y"] - before["end_y"])
    earlier_piece = from_old_end > from_old_end.groupby(links["imported"]).transform("min")
    return now["junction_minutes"].mask(
        earlier_piece & np.isclose(now["junction_minutes"], junction_minutes(before)), 0.0
    )


def _trusted_ends(now: pd.DataFrame, before: pd.DataFrame, nodes: pd.DataFrame) -> Flags:
    """An end keeps its node id if neither was touched, or if the analyst typed the id of a node."""
    ids = now[["from_node", "to_node"]]
    same_id = ids.to_numpy(dtype=object) == before[["from_node", "to_node"]].to_numpy(dtype=object)
    same_place = np.isclose(now[_ENDS], before[_ENDS], rtol=1e-12, atol=0).reshape(-1, 2, 2).all(axis=2)
    return np.where(same_id, same_place, ids.isin(set(nodes["node_id"])))


class _Values:
    """A value that the analyst changed holds. One left as it was follows the values on which it depends."""

    def __init__(self, links: gpd.GeoDataFrame, now: pd.DataFrame, before: pd.DataFrame, source: str) -> None:
        self.links, self.now, self.before, self.source = links.copy(), now, before, source
        same = np.isclose(now[VALUES], before[VALUES], rtol=1e-9, atol=0)
        self.typed = now[VALUES].notna() & ~same
        self.reclassed = before["map_km"].notna() & (labels(now["road_class"]) != labels(before["road_class"]))

    def updated(self, classes: pd.DataFrame, km_per_unit: float) -> gpd.GeoDataFrame:
        self._lengths(km_per_unit)
        self._times()
        self._capacities()
        links = self.links
        fill_defaults(links)
        edited = (
            self.typed["speed_kmh"] | self.typed["free_flow_minutes"],
            self.typed["lanes"],
            self.typed["capacity"],
        )
        for flag, cleared in zip(IMPUTED_FLAGS, edited, strict=True):
            if flag in links:
                links[flag] = flags(links[flag], blank=False) & ~cleared
        blank = links["free_flow_minutes"].isna() | (links["capacity"].isna() & (links["alpha"] != 0))
        if blank.any():
            filled = impute(links[blank], classes, f"{self.source}, links added or changed")
            rest = links[~blank].assign(**{flag: False for flag in IMPUTED_FLAGS if flag not in links})
            links = pd.concat([rest, filled]).sort_index()
        return links

    def _report(self, which: pd.Series, finding: str) -> None:
        if which.any():
            ids = listing(self.links["link_id"][which].unique(), 3)
            warn(f"{self.source}: {which.sum():,} links {finding}: {ids}.", self.links.geometry[which])

    def _typical_of_old_class(self, flag: str) -> pd.Series:
        return self.reclassed & (flags(self.links[flag], blank=False) if flag in self.links else False)

    def _lengths(self, km_per_unit: float) -> None:
        now, before, links = self.now, self.before, self.links
        reshaped = before["map_km"].notna() & ~np.isclose(
            now["drawn_length"], before["drawn_length"], rtol=1e-9, atol=0
        )
        share = (now["map_km"] / before["map_km"].where(before["map_km"] > 0)).where(reshaped, 1.0)
        kept = (before["length_km"] * share).where(now["length_km"].notna())
        links["length_km"] = now["length_km"].where(self.typed["length_km"], kept.fillna(now["map_km"] * km_per_unit))
        split = reshaped & np.isclose(share.groupby(links["imported"]).transform("sum"), 1, rtol=1e-3)
        links["toll"] = now["toll"].mask(split & ~self.typed["toll"], now["toll"] * share)
        self._report(reshaped & ~self.typed["length_km"], "were split or reshaped, and their length and time follow")
        self._report(now["length_km"].isna(), "have no length, and are measured on the map")

    def _times(self) -> None:
        now, before, km = self.now, self.before, self.links["length_km"]
        by_time, by_speed = self.typed["free_flow_minutes"], self.typed["speed_kmh"] & (now["speed_kmh"] != 0)
        at_speed = 60 * km / now["speed_kmh"].where(now["speed_kmh"] != 0)
        scaled = before["free_flow_minutes"] * (km / before["length_km"].where(before["length_km"] > 0)).fillna(1)
        following = scaled.where(now["free_flow_minutes"].notna(), at_speed)
        following = following.mask(self._typical_of_old_class("speed_imputed"))
        self.links["free_flow_minutes"] = now["free_flow_minutes"].where(by_time, at_speed.where(by_speed, following))
        self.links["speed_kmh"] = np.nan
        self._report(by_speed & ~by_time, "have a new speed, and their time follows")
        disagree = by_speed & by_time & ~np.isclose(at_speed, now["free_flow_minutes"], rtol=0.02)
        self._report(disagree, "have a new speed and a new time that disagree; the time holds")

    def _capacities(self) -> None:
        now, before, links = self.now, self.before, self.links
        by_lanes = self.typed["lanes"] & ~self.typed["capacity"] & now["capacity"].notna()
        per_lane = before["capacity"] / before["lanes"].where(before["lanes"] > 0)
        capacity = now["capacity"].mask(by_lanes, now["lanes"] * per_lane)
        self._report(by_lanes & per_lane.notna(), "have new lanes, and their capacity follows")
        links["capacity"] = capacity.mask(self._typical_of_old_class("capacity_imputed") & ~self.typed["capacity"])
        links["lanes"] = now["lanes"].mask(self._typical_of_old_class("lanes_imputed") & ~self.typed["lanes"])
        stopped = self.typed["speed_kmh"] & (now["speed_kmh"] == 0)
        links["capacity"] = links["capacity"].mask(stopped, 0.0)


def _with_opposites(links: gpd.GeoDataFrame, new: pd.Series, source: str) -> gpd.GeoDataFrame:
    """A road is drawn once, and most roads run both ways."""
    pairs = pd.MultiIndex.from_frame(links[["from_node", "to_node"]])
    unstated = new & (labels(links["two_way"]) == "")
    wanted = (flags(links["two_way"], blank=False) & ~(pairs.swaplevel().isin(pairs) & ~new)) | unstated
    wanted &= ~pairs.swaplevel().isin(pairs[new])
    if (assumed := wanted & unstated).any():
        warn(
            f"{source}: {assumed.sum():,} new links carry traffic both ways: {listing(links['link_id'][assumed], 3)}. "
            "Set their `two_way` to yes or no to confirm or change that.",
            links.geometry[assumed],
        )
    if not wanted.any():
        return links
    back = links[wanted].rename(columns={"from_node": "to_node", "to_node": "from_node"})
    back = back.assign(link_id=back["link_id"] + "r", imported="", geometry=back.geometry.reverse())
    if "junction_minutes" in back:  # The wait is at the other end.
        back["junction_minutes"] = 0.0
    return pd.concat([links, back], ignore_index=True)


def _report_dead_ends(links: pd.DataFrame, placed: gpd.GeoDataFrame, source: str) -> None:
    pairs = pd.DataFrame(np.sort(links[["from_node", "to_node"]].to_numpy(dtype=object), axis=1)).drop_duplicates()
    neighbours = pd.Series(pairs.to_numpy().ravel()).value_counts()
    dead = placed[(placed["node_id"].map(neighbours) == 1) & (placed["zone_id"] == "")]
    if len(dead):
        warn(
            f"{source}: {len(dead):,} new or moved ends touch no other road: nodes {listing(dead['node_id'], 3)}. "
            "If they should, snap them to it in the GIS, or raise `snap_metres`.",
            dead.geometry,
        )
