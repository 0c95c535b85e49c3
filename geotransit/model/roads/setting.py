"""What surrounds a road, and what it is for. Both come from the data, so no change of speed alters them."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.model.arrays import Flags
from geotransit.model.errors import listing
from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels
from geotransit.model.roads.attributes import BUILT_UP, MOTORWAY, OPEN_COUNTRY, settings_named

SETTINGS = (MOTORWAY, BUILT_UP, OPEN_COUNTRY)
MOTORWAY_CLASSES = r"motorway|freeway|expressway|interstate"
_RESIDENTIAL_CLASSES = r"residential|living.street|^local"
_MINOR_CLASSES = rf"{_RESIDENTIAL_CLASSES}|tertiary|unclassified|collector|service|^road$"


def of_class(links: pd.DataFrame, pattern: str) -> Flags:
    """Which links have a `road_class` in which a regular expression is found."""
    if "road_class" not in links:
        return np.zeros(len(links), dtype=bool)
    return np.array(labels(links["road_class"]).str.contains(pattern, case=False), dtype=bool)


def is_residential(links: pd.DataFrame) -> Flags:
    """Streets that are meant for access to homes, and not for passing through."""
    return of_class(links, _RESIDENTIAL_CLASSES) & ~links["connector"].to_numpy()


def is_minor(links: pd.DataFrame) -> Flags:
    """Streets and collectors. A link of unknown class counts as a main road."""
    return of_class(links, _MINOR_CLASSES)


def link_settings(links: gpd.GeoDataFrame) -> pd.Series:
    """One of `SETTINGS` for each link.

    The column `setting` decides. Where it is blank, a motorway is known by its class, and any other road is like the
    nearest one that has a setting, or else built-up.
    """
    given = links["setting"] if "setting" in links else pd.Series("", links.index)
    found = np.array(settings_named(given), dtype=object)
    if (unknown := (found == "") & (labels(given) != "")).any():
        warn(
            f"{unknown.sum():,} links have a `setting` such as '{given[unknown].iloc[0]}', which counts as blank. "
            f"Choose from: {listing(SETTINGS)}.",
            links.geometry[unknown],
        )
    found[(found == "") & of_class(links, MOTORWAY_CLASSES)] = MOTORWAY
    roads = ~links["connector"].to_numpy()
    blank, known = roads & (found == ""), roads & np.isin(found, (BUILT_UP, OPEN_COUNTRY))
    if blank.any() and known.any():
        lines = in_crs(links.geometry, metric_crs(links))
        middles = lines[blank].interpolate(0.5, normalized=True)
        found[blank] = found[known][lines[known].sindex.nearest(middles, return_all=False)[1]]
        assume(f"{blank.sum():,} links have no `setting`, and take that of the nearest road.")
    elif blank.any():
        assume(f"{blank.sum():,} links have no `setting`, and count as built-up. Add that column for rural roads.")
    return pd.Series(np.where(found == "", BUILT_UP, found), links.index, dtype=str)


def with_settings(links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The links with no blank `setting`."""
    return links.assign(setting=link_settings(links))
