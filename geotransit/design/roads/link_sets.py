"""Link sets: the groups of links that change type together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.design.roads.link_types import free_flow_kmh
from geotransit.design.roads.query import matches
from geotransit.model.arrays import Flags, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.journal import warn
from geotransit.model.labels import labels, positions
from geotransit.model.roads.network import RoadNetwork

# Links between the same nodes are one road's two directions if their lengths agree this well.
_SAME_LENGTH = 0.02


@dataclass(frozen=True)
class LinkSet:
    """Links that take one type together, in both directions.

    Attributes
    ----------
    links
        Link ids. The id of a drawn road, or of a link that one has split, stands for all of its pieces.
    types
        The types that the set may take. Staying as it is today is always an option.
    label
        Its name for people.
    """

    links: Iterable[object]
    types: Sequence[object]
    label: str = ""


def select_links(network: RoadNetwork, query: str | None = None, area: gpd.GeoSeries | None = None) -> pd.Series:
    """The ids of the roads that meet an SQL condition, and whose middle lies in an area. Connectors never do.

    Besides the links' own columns, the condition may use `speed_kmh`, the speed on an empty road.
    """
    links = network.links[~network.links["connector"]]
    if query is not None:
        links = links[matches(links.assign(speed_kmh=free_flow_kmh(links).round(3)), query)]
    if area is not None and len(links):
        crs = metric_crs(network.links)
        if crs is None or area.crs is None:
            raise InputError("An `area` needs coordinate systems. Set `crs` beside it and under [network].")
        middles = in_crs(links.geometry, crs).interpolate(0.5, normalized=True)
        links = links.iloc[np.unique(middles.sindex.query(in_crs(area, crs), predicate="intersects")[1])]
    return links["link_id"]


def set_of_each_link(network: RoadNetwork, sets: Mapping[str, LinkSet]) -> Longs:
    """For each link, the position of its set, or -1. A link brings its opposite direction with it."""
    links, owner = network.links, np.full(len(network.links), -1)
    there, back = _opposites(network)
    for position, (name, link_set) in enumerate(sets.items()):
        member = _members(links, name, labels(link_set.links))
        added = np.unique(back[member[there] & ~member[back]])
        if len(added):
            member[added] = True
            warn(
                f"Link set '{name}': {len(added):,} links are added, because both directions of a road have one type: "
                f"{listing(links['link_id'].iloc[added], 3)}."
            )
        if (taken := member & (owner >= 0)).any():
            other = list(sets)[owner[taken][0]]
            raise InputError(
                f"The links {listing(links['link_id'][taken])} are in both the link sets '{other}' and '{name}'. "
                "Narrow one of them, since a link can have only one type.",
                links.geometry[taken],
            )
        owner[member] = position
    return owner


def _members(links: pd.DataFrame, name: str, wanted: pd.Index) -> Flags:
    ids = pd.Index(links["link_id"])
    sources = labels(links["source_link"]) if "source_link" in links else ids
    known = ids.append(sources[sources != ""]).unique()
    found = positions(wanted, known)
    if (found < 0).any():
        raise InputError(f"Link set '{name}': the network has no links {listing(wanted[found < 0])}. Correct the ids.")
    member = (ids.isin(known[found]) | sources.isin(known[found])) & ~links["connector"].to_numpy()
    if not member.any():
        raise InputError(f"Link set '{name}' has no roads. Check what selects them against the network's columns.")
    return member


def _opposites(network: RoadNetwork) -> tuple[Longs, Longs]:
    """Pairs of links that are the two directions of one road."""
    links = network.links.reindex(columns=["from_node", "to_node", "length_km", "source_link"])
    # A drawn road may run beside an existing one, or beside another drawn one, without being its way back.
    links["road"] = links["source_link"].astype(str).fillna("closed").where(network.closed, "")
    roads = links[~network.links["connector"]].reset_index()
    pairs = roads.merge(roads, left_on=["from_node", "to_node", "road"], right_on=["to_node", "from_node", "road"])
    pairs = pairs[np.isclose(pairs["length_km_x"], pairs["length_km_y"], rtol=_SAME_LENGTH)]
    return pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy()
