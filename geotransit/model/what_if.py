"""Changes to try out: roads closed or altered, and demand scaled."""

from collections.abc import Iterable
from typing import Annotated, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, MissingTableError, listing, suggestion
from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels, positions
from geotransit.model.roads.network import LINK_DEFAULTS, RoadNetwork
from geotransit.model.settings import Ids, Settings
from geotransit.model.zones.matrices import labelled
from geotransit.model.zones.system import Zones

Labels = Annotated[Ids, Field(min_length=1)]


class RoadEdit(Settings):
    """A change to the links that meet every condition given."""

    links: Labels | None = None
    """The links with these ids. Each is one direction."""
    name: Labels | None = None
    """The links with this street name, or one of these; letter case is ignored."""
    road_class: Labels | None = None
    """The links of this class, or one of these."""
    both_directions: bool = False
    """Also change the link that runs opposite to each one chosen."""
    close: bool = False
    """Close them to traffic."""
    lanes: float | None = Field(None, gt=0)
    """Their new number of lanes in each direction. Capacity changes in proportion."""
    add_lanes: float | None = None
    """Lanes to add in each direction, or if negative to take away. A link left with none is closed."""
    capacity: float | None = Field(None, gt=0)
    """Their new capacity, in vehicles per hour in each direction."""
    capacity_factor: float | None = Field(None, gt=0)
    """Multiply their capacity."""
    speed_kmh: float | None = Field(None, gt=0)
    """Their new speed on an empty road."""
    toll: float | None = Field(None, ge=0)
    """Their new toll, per link. It counts where `minutes_per_toll` is set."""

    @model_validator(mode="after")
    def _one_clear_change(self) -> Self:
        changes = [key for key in _WORDING if getattr(self, key) is not None] + ["close"] * self.close
        if not changes:
            raise ValueError(f"say what changes, with one of: close, {', '.join(_WORDING)}")
        for pair in (("lanes", "add_lanes"), ("capacity", "capacity_factor"), *(("close", key) for key in _WORDING)):
            if set(pair) <= set(changes):
                raise ValueError(f"give `{pair[0]}` or `{pair[1]}`, not both")
        return self


class DemandEdit(Settings):
    """A factor on the trips that meet every condition given; with none, on all trips."""

    scale: float = Field(ge=0)
    """Multiply the trips by this."""
    zones: Labels | None = None
    """The trips that start or end in these zones."""
    origins: Labels | None = None
    """The trips that start in these zones."""
    destinations: Labels | None = None
    """The trips that end in these zones."""


_WORDING = {
    "lanes": "lanes set to {:g}",
    "add_lanes": "lanes changed by {:+g}",
    "capacity": "capacity set to {:,g} vehicles/h",
    "capacity_factor": "capacity times {:g}",
    "speed_kmh": "speed set to {:g} km/h",
    "toll": "toll set to {:g}",
}


def edit_roads(
    network: RoadNetwork, edit: RoadEdit, within: gpd.GeoSeries | None = None, source: str = "The edit"
) -> RoadNetwork:
    """A copy with the change made, and noted in the column `what_if`. A link's middle must lie `within`."""
    chosen, links = _chosen_links(network, edit, within, source), network.links.copy()
    if edit.lanes is not None or edit.add_lanes is not None:
        _change_lanes(links, chosen, edit, source)
    if edit.capacity_factor is not None:
        links.loc[chosen, "capacity"] *= edit.capacity_factor
    if edit.capacity is not None or edit.close:
        links.loc[chosen, "capacity"] = edit.capacity or 0.0
    if edit.speed_kmh is not None:
        links.loc[chosen, "free_flow_minutes"] = 60 * links["length_km"] / edit.speed_kmh
    if edit.toll is not None:
        links.loc[chosen, "toll"] = edit.toll
    # Capacity means nothing to a link that never congests, so closing one must end that.
    emptied = chosen & (links["capacity"] == 0) & (edit.close or edit.add_lanes is not None)
    links.loc[emptied & (links["alpha"] == 0), "alpha"] = LINK_DEFAULTS["alpha"]
    for flag, value in (("speed", edit.speed_kmh), ("lanes", edit.lanes), ("capacity", edit.capacity)):
        if value is not None and f"{flag}_imputed" in links:
            links.loc[chosen, f"{flag}_imputed"] = False
    values = edit.model_dump(include=set(_WORDING), exclude_none=True)
    change = ", ".join(_WORDING[key].format(value) for key, value in values.items()) or "closed"
    earlier = links["what_if"] if "what_if" in links else pd.Series("", links.index)
    links["what_if"] = earlier.mask(chosen, (earlier + ", " + change).str.removeprefix(", "))
    which = listing(edit.name or links["link_id"][chosen], 3)
    assume(f"What if: {chosen.sum():,} links ({which}; {links['length_km'][chosen].sum():,.1f} km): {change}.")
    return network.with_links(links)


def _chosen_links(network: RoadNetwork, edit: RoadEdit, within: gpd.GeoSeries | None, source: str) -> Flags:
    links = network.links
    if not (edit.links or edit.name or edit.road_class or within is not None):
        raise InputError(f"{source} chooses no roads. Give `links`, `name`, `road_class` or `within`.")
    chosen = _named(edit.links, pd.Index(links["link_id"]), "links", source)
    if not edit.links:
        chosen &= ~links["connector"].to_numpy()
    for column, wanted in (("name", edit.name), ("road_class", edit.road_class)):
        if wanted:
            chosen &= _called(links, column, wanted, source)
    if within is not None:
        chosen &= _inside(in_crs(links.geometry, metric_crs(links)).interpolate(0.5, normalized=True), within, source)
    if not chosen.any():
        raise InputError(f"{source}: no link meets all its conditions. Loosen or correct them.", within)
    pairs = pd.MultiIndex.from_frame(links[["from_node", "to_node"]])
    opposite = pairs.swaplevel().isin(pairs[chosen]) & ~chosen
    if edit.links and opposite.any() and "both_directions" not in edit.model_fields_set:
        warn(
            f"{source} leaves the opposite direction (links {listing(links['link_id'][opposite], 3)}) as it is. "
            "Set `both_directions` to confirm or change that."
        )
    return chosen | (opposite & edit.both_directions)


def _named(wanted: Iterable[str] | None, known: pd.Index, what: str, source: str) -> Flags:
    if wanted is None:
        return np.ones(len(known), dtype=bool)
    ids = labels(wanted)
    found = positions(ids, known)
    if (found < 0).any():
        raise InputError(
            f"{source}: the {what} {listing(ids[found < 0])} are unknown; the known ones are {listing(known, 4)}."
        )
    return np.isin(np.arange(len(known)), found)


def _called(links: pd.DataFrame, column: str, wanted: tuple[str, ...], source: str) -> Flags:
    if column not in links:
        raise InputError(f"{source}: the network has no `{column}` column. Choose the links by id or by polygon.")
    text = labels(links[column])
    # OpenStreetMap's alternative names are joined by slashes.
    names = {each: {each.casefold(), *each.casefold().split(" / ")} for each in text.unique()}
    found: list[str] = []
    for name in wanted:
        matches = [each for each, spellings in names.items() if name.casefold() in spellings]
        if not matches:
            raise InputError(f"{source}: no link has the {column} '{name}'. {suggestion(name, filter(None, names))}")
        found += matches
    return text.isin(found)


def _inside(points: gpd.GeoSeries, polygons: gpd.GeoSeries, source: str) -> Flags:
    if points.crs is None:
        raise InputError(f"{source}: `within` needs real coordinates. Set `crs` under [network].")
    return points.intersects(in_crs(polygons, points.crs).union_all()).to_numpy()


def _change_lanes(links: pd.DataFrame, chosen: Flags, edit: RoadEdit, source: str) -> None:
    before = links.reindex(columns=["lanes"])["lanes"].astype(float)
    if (unknown := chosen & ~(before > 0)).any() and (edit.capacity is None or edit.lanes is None):
        raise InputError(
            f"{source}: the links {listing(links['link_id'][unknown])} have no lanes on record, so their capacity "
            "per lane is unknown. Use `capacity` or `capacity_factor`.",
            links.geometry[unknown],
        )
    links["lanes"] = before.mask(chosen, edit.lanes or (before + (edit.add_lanes or 0)).clip(lower=0))
    links.loc[chosen, "capacity"] *= links["lanes"] / before


def edit_demand(
    trips: pd.DataFrame,
    edit: DemandEdit,
    zones: Zones | None = None,
    within: gpd.GeoSeries | None = None,
    source: str = "The edit",
) -> pd.DataFrame:
    """The trips with some or all scaled. With polygons, one end must be a zone whose centre lies in one."""
    ids = trips.index
    either = _named(edit.zones, ids, "zones", source)
    if within is not None:
        if zones is None:
            raise MissingTableError(f"{source}: `within` needs zones on the map. Add a [zones] table.")
        either &= _inside(zones.centroids, within, source)[zones.ids.get_indexer(ids)]
        if not either.any():
            raise InputError(f"{source}: no zone has its centre within the polygons. Check their place.", within)
    origins, destinations = (_named(each, ids, "zones", source) for each in (edit.origins, edit.destinations))
    chosen = (either[:, None] | either) & origins[:, None] & destinations
    values = trips.to_numpy()
    conditions = {"to or from": either, "from": origins, "to": destinations}
    which = ", ".join(f"{word} zones {listing(ids[some], 3)}" for word, some in conditions.items() if not some.all())
    assume(
        f"What if: the {values[chosen].sum():,.0f} trips {which or 'of all zones'} are multiplied by {edit.scale:g}."
    )
    return labelled(np.where(chosen, values * edit.scale, values), ids)
