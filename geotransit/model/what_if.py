"""Changes to try out: roads closed or altered, and demand scaled."""

from collections.abc import Iterable
from typing import Annotated

import geopandas as gpd
import numpy as np
import pandas as pd
from pydantic import Field

from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, MissingTableError, listing, suggestion
from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels, positions
from geotransit.model.roads.measures import RoadMeasure, apply_measure
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.settings import Ids, Settings
from geotransit.model.zones.matrices import labelled
from geotransit.model.zones.system import Zones

Labels = Annotated[Ids, Field(min_length=1)]


class RoadEdit(RoadMeasure):
    """A change to the links that meet every condition given."""

    links: Labels | None = None
    """The links with these ids. Each is one direction."""
    name: Labels | None = None
    """The links with this street name, or one of these; letter case is ignored."""
    road_class: Labels | None = None
    """The links of this class, or one of these."""
    both_directions: bool = False
    """Also change the link that runs opposite to each one chosen."""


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


def edit_roads(
    network: RoadNetwork, edit: RoadEdit, within: gpd.GeoSeries | None = None, source: str = "The edit"
) -> RoadNetwork:
    """Try out a change to some roads.

    Parameters
    ----------
    network
        The roads as they are.
    edit
        Which links to change, and how.
    within
        Polygons in which a link's middle must lie.
    source
        What messages call the edit.

    Returns
    -------
    RoadNetwork
        A copy with the change made, and noted in the column `what_if`.

    Examples
    --------
    >>> import geotransit as gt
    >>> network = gt.read_network("example:sioux-falls")
    >>> edit = gt.RoadEdit(links=[25], both_directions=True, close=True)
    >>> int(gt.edit_roads(network, edit).closed.sum())
    2
    """
    chosen, change = chosen_links(network, edit, within, source), edit.words
    links = apply_measure(network.links, chosen, edit, source)
    earlier = links["what_if"] if "what_if" in links else pd.Series("", links.index)
    links["what_if"] = earlier.mask(chosen, (earlier + ", " + change).str.removeprefix(", "))
    which = listing(edit.name or links["link_id"][chosen], 3)
    assume(f"What if: {chosen.sum():,} links ({which}; {links['length_km'][chosen].sum():,.1f} km): {change}.")
    return network.with_links(links)


def chosen_links(network: RoadNetwork, edit: RoadEdit, within: gpd.GeoSeries | None, source: str) -> Flags:
    """The links that meet all conditions of an edit."""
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
    if edit.one_way:
        return chosen | opposite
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


def edit_demand(
    trips: pd.DataFrame,
    edit: DemandEdit,
    zones: Zones | None = None,
    within: gpd.GeoSeries | None = None,
    source: str = "The edit",
) -> pd.DataFrame:
    """Try out more or fewer trips.

    Parameters
    ----------
    trips
        The OD matrix as it is.
    edit
        Which trips to scale, and by how much.
    zones
        The zones on the map, which only `within` needs.
    within
        Polygons: one end of a trip must be a zone whose centre lies in one.
    source
        What messages call the edit.

    Returns
    -------
    pandas.DataFrame
        The trips with some or all scaled.
    """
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
