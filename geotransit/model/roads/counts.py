"""Traffic counts: which links each one measured, and how well modelled flows fit them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import headings, in_crs, metric_crs
from geotransit.model.journal import warn

GOOD_GEH = 5.0
_COMPASS_TOLERANCE = 67.5  # A road signed as northbound need not run due north.
_PARALLEL_TOLERANCE = 35.0


def geh(modelled: ArrayLike, counted: ArrayLike) -> Floats:
    """The GEH statistic of hourly flows; 0 where both are 0."""
    model, count = np.asarray(modelled, dtype=float), np.asarray(counted, dtype=float)
    return np.sqrt(2 * (model - count) ** 2 / np.where(model + count > 0, model + count, 1.0))


def match_counts(
    links: gpd.GeoDataFrame, counts: gpd.GeoDataFrame, max_metres: float = 30.0, source: str = "counts"
) -> gpd.GeoDataFrame:
    """The counts that lie on a road, as points, with the ids of the links that each measured in `links`.

    `counts` has points or lines, `count_id`, and `direction`: "both", "along" or "against" a line, "" if unknown,
    or "bearing", with degrees from north in `bearing`.
    """
    crs = metric_crs(links)
    if crs is None or counts.crs is None:
        raise InputError(
            f"{source}: counts can be placed only on roads with coordinates. Give them a `link_id` column."
        )
    roads = links[~links["connector"] & (links["length_km"] > 0)]
    lines, shapes = roads.geometry.to_crs(crs).to_numpy(), counts.geometry.to_crs(crs).to_numpy()
    is_line, sites, own_heading = (
        shapely.get_dimensions(shapes) == 1,
        shapely.centroid(shapes),
        np.full(len(shapes), np.nan),
    )
    sites[is_line] = shapely.line_interpolate_point(shapes[is_line], 0.5, normalized=True)
    own_heading[is_line] = _heading_at(shapes[is_line], sites[is_line])
    site, road = shapely.STRtree(lines).query(sites, "dwithin", max_metres)
    near = pd.DataFrame(roads[["link_id", "from_node", "to_node"]].iloc[road]).assign(
        site=site,
        metres=shapely.distance(sites[site], lines[road]).round(2),
        heading=_heading_at(lines[road], sites[site]),
    )
    direction, bearing = counts["direction"].to_numpy(), counts.reindex(columns=["bearing"])["bearing"].to_numpy()
    measured: list[list[str]] = [[] for _ in shapes]
    for at, candidates in near.sort_values("metres", kind="stable").groupby("site"):
        measured[at] = _measured(candidates, direction[at], bearing[at], own_heading[at])
    placed = counts.assign(links=measured).set_geometry(in_crs(gpd.GeoSeries(sites, counts.index, crs=crs), links.crs))
    lost = np.array([not each for each in measured])
    if lost.all():
        raise InputError(
            f"{source}: no count lies within {max_metres:g} m of a road in its direction. "
            "Check `crs`, or raise `max_metres`.",
            placed.geometry,
        )
    if lost.any():
        warn(
            f"{source}: {lost.sum():,} counts have no road in their direction within {max_metres:g} m, "
            f"and are left out: {listing(counts['count_id'][lost], 3)}.",
            placed.geometry[lost],
        )
    return placed[~lost]


def _heading_at(lines: np.ndarray, points: np.ndarray) -> Floats:
    along = shapely.line_locate_point(lines, points)
    return headings(*(shapely.line_interpolate_point(lines, np.maximum(along + metres, 0)) for metres in (-5, 5)))


def _angle(first: pd.Series, second: float) -> pd.Series:
    return ((first - second + 180) % 360 - 180).abs()


def _measured(near: pd.DataFrame, direction: str, bearing: float, own_heading: float) -> list[str]:
    """The links that one count measured, among those near it, which come nearest first."""
    if not np.isnan(own_heading):  # A line counts a road that runs its way, not one that crosses it.
        off = _angle(near["heading"], own_heading + 180 * (direction == "against"))
        near = near[(off if direction in ("along", "against") else np.minimum(off, 180 - off)) <= _PARALLEL_TOLERANCE]
    if direction == "bearing":
        near = near.assign(off=_angle(near["heading"], bearing))
        near = near[near["off"] <= _COMPASS_TOLERANCE].sort_values(["metres", "off"], kind="stable")
    if near.empty or direction not in ("both", ""):
        return list(near["link_id"][:1])
    first, others = near.iloc[0], near.iloc[1:]
    facing = others[_angle(others["heading"], first["heading"] + 180) <= _PARALLEL_TOLERANCE]
    opposite = facing[(facing["from_node"] == first["to_node"]) & (facing["to_node"] == first["from_node"])]
    if opposite.empty and direction == "both":  # A dual carriageway: the other side is one-way too.
        pairs = pd.MultiIndex.from_frame(near[["from_node", "to_node"]])
        opposite = facing[~pd.MultiIndex.from_frame(facing[["to_node", "from_node"]]).isin(pairs)]
    return [first["link_id"], *opposite["link_id"][:1]]


def compare_counts(links: pd.DataFrame, counts: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Matched counts with the `modelled` flow of their links, its `difference` from `counted`, and `geh`."""
    flow = dict(zip(links["link_id"], links["flow"], strict=True))
    modelled = np.array([sum(flow[link] for link in measured) for measured in counts["links"]])
    return counts[["count_id", "counted", "geometry"]].assign(
        modelled=modelled,
        difference=modelled - counts["counted"],
        geh=geh(modelled, counts["counted"]),
        link_ids=counts["links"].map(";".join),
    )


def fit_indicators(compared: pd.DataFrame) -> dict[str, float]:
    """The usual measures of fit over all counts."""
    mean, rmse = compared["counted"].mean(), float(np.sqrt((compared["difference"] ** 2).mean()))
    varied = compared["counted"].nunique() > 1 and compared["modelled"].nunique() > 1
    return {
        "counts_compared": len(compared),
        "geh_mean": compared["geh"].mean(),
        "geh_under_5_percent": 100 * (compared["geh"] < GOOD_GEH).mean(),
        "count_rmse": rmse,
        "count_rmse_percent": 100 * rmse / mean if mean else np.nan,
        "count_bias_percent": 100 * compared["difference"].mean() / mean if mean else np.nan,
        "count_r_squared": compared["counted"].corr(compared["modelled"]) ** 2 if varied else np.nan,
    }
