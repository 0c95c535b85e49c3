"""Measures: changes to a road that alter only what they name. What-ifs and road designs share them."""

from itertools import combinations
from typing import Literal, Self, get_args

import geopandas as gpd
import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import end_points, headings, in_crs, metric_crs
from geotransit.model.journal import warn
from geotransit.model.labels import flags
from geotransit.model.roads.network import LINK_DEFAULTS
from geotransit.model.settings import Settings

Compass = Literal["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]
# The link column with its free-flow speed over that of today, from which its risk follows.
SPEED_RATIO = "speed_ratio"
_SAME_SPEED = 1e-5  # Files hold times to about six digits.
_WORDING = {
    "close": "closed",
    "modal_filter": "closed to cars and lorries",
    "one_way": "one-way to the {}",
    "lanes": "lanes set to {:g}",
    "add_lanes": "lanes changed by {:+g}",
    "bus_lane": "a lane given to buses",
    "cycle_lane": "a lane given to cycling",
    "capacity": "capacity set to {:,g} vehicles/h",
    "capacity_factor": "capacity times {:g}",
    "speed_kmh": "speed set to {:g} km/h",
    "speed_limit_kmh": "{:g} km/h limit",
    "toll": "toll set to {:g}",
    "toll_per_km": "toll of {:g} per km",
}
_RIVALS = (
    *(("lanes", "add_lanes"), ("capacity", "capacity_factor")),
    *(("speed_kmh", "speed_limit_kmh"), ("toll", "toll_per_km")),
    *(pair for pair in combinations(_WORDING, 2) if pair[0] in ("close", "modal_filter")),
)


class RoadMeasure(Settings):
    """A change to some roads, which leaves all that it does not name as it is."""

    close: bool = False
    """Close them to traffic."""
    modal_filter: bool = False
    """Close them to cars and lorries. Buses pass."""
    one_way: Compass | None = None
    """Of each two-way road, keep only the direction that heads more nearly this way."""
    lanes: float | None = Field(None, gt=0)
    """Their new number of lanes in each direction. Capacity changes in proportion."""
    add_lanes: float | None = None
    """Lanes to add in each direction, or if negative to take away. A link left with none is closed."""
    bus_lane: bool = False
    """Give a lane to buses, wherever that leaves one for other traffic."""
    cycle_lane: bool = False
    """Give a lane to cycling, wherever that leaves one for other traffic."""
    capacity: float | None = Field(None, gt=0)
    """Their new capacity, in vehicles per hour in each direction."""
    capacity_factor: float | None = Field(None, gt=0)
    """Multiply their capacity."""
    speed_kmh: float | None = Field(None, gt=0)
    """Their new speed on an empty road, between junctions."""
    speed_limit_kmh: float | None = Field(None, gt=0)
    """Slow the roads that are faster than this. The others stay as they are."""
    toll: float | None = Field(None, ge=0)
    """Their new toll, per link. It counts where `minutes_per_toll` is set."""
    toll_per_km: float | None = Field(None, ge=0)
    """Their new toll, by length."""

    @property
    def changes(self) -> dict[str, float | str]:
        """The keys that are set."""
        values = {key: getattr(self, key) for key in _WORDING}
        return {key: value for key, value in values.items() if value is not None and value is not False}

    @property
    def words(self) -> str:
        """What it does, such as "30 km/h limit, a lane given to buses"."""
        return ", ".join(_WORDING[key].format(value) for key, value in self.changes.items())

    @model_validator(mode="after")
    def _one_clear_change(self) -> Self:
        if not (changes := self.changes):
            raise ValueError(f"say what changes, with one of: {', '.join(_WORDING)}")
        for first, second in _RIVALS:
            if first in changes and second in changes:
                raise ValueError(f"give `{first}` or `{second}`, not both")
        return self


def link_numbers(links: pd.DataFrame, column: str, blank: float) -> Floats:
    """A column that a network need not have."""
    values = pd.to_numeric(links[column], errors="coerce") if column in links else pd.Series(np.nan, links.index)
    return np.array(values.astype(float).fillna(blank))


def link_flags(links: pd.DataFrame, column: str) -> Flags:
    """A yes-or-no column that a network need not have."""
    return np.array(flags(links[column], blank=False)) if column in links else np.zeros(len(links), dtype=bool)


def free_flow_kmh(links: pd.DataFrame) -> Floats:
    """The speed between junctions on an empty road. Infinite on a link that takes no time."""
    minutes = links["free_flow_minutes"].to_numpy()
    return np.divide(60 * links["length_km"].to_numpy(), minutes, out=np.full(len(links), np.inf), where=minutes > 0)


def set_speed(links: pd.DataFrame, chosen: Flags, kmh: Floats | float) -> None:
    """Give links a new speed, and keep count of how it compares with today's."""
    before, kmh = free_flow_kmh(links), np.zeros(len(links)) + kmh
    chosen = chosen & ~np.isclose(before, kmh, rtol=_SAME_SPEED, atol=0)
    ratio = np.divide(kmh, before, out=np.ones(len(links)), where=chosen & (before > 0) & np.isfinite(before))
    links["free_flow_minutes"] = links["free_flow_minutes"].mask(chosen, 60 * links["length_km"] / kmh)
    links[SPEED_RATIO] = link_numbers(links, SPEED_RATIO, 1.0) * ratio


def close_links(links: pd.DataFrame, chosen: Flags) -> None:
    links.loc[chosen, "capacity"] = 0.0
    # Capacity means nothing to a link that never congests, so closing one must end that.
    links.loc[chosen & (links["alpha"] == 0), "alpha"] = LINK_DEFAULTS["alpha"]


def apply_measure(
    links: gpd.GeoDataFrame, chosen: Flags, measure: RoadMeasure, source: str = "The measure"
) -> gpd.GeoDataFrame:
    """A copy of the links with the measure taken on those chosen. `source` names it in messages."""
    links = links.copy()
    _change_width(links, chosen, measure, source)
    if measure.speed_kmh is not None:
        set_speed(links, chosen, measure.speed_kmh)
    if measure.speed_limit_kmh is not None:
        set_speed(links, chosen & (free_flow_kmh(links) > measure.speed_limit_kmh), measure.speed_limit_kmh)
    if measure.toll is not None:
        links.loc[chosen, "toll"] = measure.toll
    if measure.toll_per_km is not None:
        links.loc[chosen, "toll"] = measure.toll_per_km * links["length_km"]
    if measure.close or measure.modal_filter:
        close_links(links, chosen)
    if measure.one_way:
        close_links(links, _heading_against(links, chosen, measure.one_way, source))
    for flag, value in (("speed", measure.speed_kmh), ("lanes", measure.lanes), ("capacity", measure.capacity)):
        if value is not None and f"{flag}_imputed" in links:
            links.loc[chosen, f"{flag}_imputed"] = False
    return links


def _change_width(links: gpd.GeoDataFrame, chosen: Flags, measure: RoadMeasure, source: str) -> None:
    if measure.lanes is not None or measure.add_lanes is not None:
        stated = measure.lanes is not None and measure.capacity is not None
        before = _lanes(links, chosen & (not stated), source)
        _set_lanes(links, chosen, measure.lanes or np.maximum(before + (measure.add_lanes or 0), 0))
        close_links(links, chosen & (links["lanes"] == 0).to_numpy())
    for use in ("bus_lane", "cycle_lane"):
        if getattr(measure, use):
            before, has_one = _lanes(links, chosen, source), link_flags(links, use)
            if (narrow := chosen & ~has_one & (before < 2)).any():
                warn(
                    f"{source}: {narrow.sum():,} of {chosen.sum():,} links have no lane to spare, "
                    f"and get no {use.replace('_', ' ')}.",
                    links.geometry[narrow],
                )
            _set_lanes(links, chosen & ~has_one & ~narrow, before - 1)
            links[use] = has_one | (chosen & ~narrow)
    if measure.capacity_factor is not None:
        links.loc[chosen, "capacity"] *= measure.capacity_factor
    if measure.capacity is not None:
        links.loc[chosen, "capacity"] = measure.capacity


def _lanes(links: gpd.GeoDataFrame, needed: Flags, source: str) -> Floats:
    lanes = link_numbers(links, "lanes", 0.0)
    if (unknown := needed & ~(lanes > 0)).any():
        raise InputError(
            f"{source}: the links {listing(links['link_id'][unknown])} have no lanes on record, so their capacity "
            "per lane is unknown. Use `capacity` or `capacity_factor`.",
            links.geometry[unknown],
        )
    return lanes


def _set_lanes(links: pd.DataFrame, chosen: Flags, lanes: Floats | float) -> None:
    before = link_numbers(links, "lanes", np.nan)
    links["lanes"] = np.where(chosen, lanes, before)
    links["capacity"] *= np.divide(links["lanes"], before, out=np.ones(len(links)), where=chosen & (before > 0))


def _heading_against(links: gpd.GeoDataFrame, chosen: Flags, compass: Compass, source: str) -> Flags:
    """The directions to close. A road that is one-way already has none."""
    roads = links[chosen]
    starts, ends = end_points(in_crs(roads.geometry, metric_crs(roads))).T
    along = np.cos(np.radians(headings(starts, ends) - 45 * get_args(Compass).index(compass)))
    pairs = pd.MultiIndex.from_frame(roads[["from_node", "to_node"]])
    two_way = pairs.swaplevel().isin(pairs[(roads["capacity"] > 0) | (roads["alpha"] == 0)])
    against = along < -1e-3
    if (left := (against & ~two_way) | (two_way & (np.abs(along) <= 1e-3))).any():
        warn(
            f"{source}: {left.sum():,} links stay open, since they are one-way the other way or run across that "
            f"heading: {listing(roads['link_id'][left], 3)}.",
            roads.geometry[left],
        )
    closing = np.zeros(len(links), dtype=bool)
    closing[chosen] = against & two_way
    return closing
