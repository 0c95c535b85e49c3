"""What a road design decides: link sets, which take one of their options, and projects, which are built or not."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from pydantic import Field

from geotransit.design.roads.query import matches
from geotransit.model.arrays import Flags, Longs
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.journal import warn
from geotransit.model.labels import labels, positions
from geotransit.model.roads.measures import RoadMeasure, free_flow_kmh
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.what_if import RoadEdit, chosen_links

# Links between the same nodes are one road's two directions if their lengths agree this well.
_SAME_LENGTH = 0.02


class RoadOption(RoadMeasure):
    """A measure that a link set may take, with its price."""

    name: str = ""
    """Its name in tables; by default what it does, in words."""
    cost: float | str | None = None
    """Its cost for the whole set, or a link column to add up."""
    cost_per_km: float | None = Field(None, ge=0)
    """Its cost per km of two-way road that it changes. One direction costs half."""


@dataclass(frozen=True)
class LinkSet:
    """Links that take one option together, in both directions. Staying as it is today is always an option.

    Attributes
    ----------
    links
        Link ids. The id of a drawn road, or of a link that one has split, stands for all of its pieces.
    types
        The road types that the set may take. A type sets speed, lanes and capacity at once.
    label
        Its name for people.
    measures
        The measures that it may take, each of which changes only what it names.
    bus_riders
        People on buses, per direction in the busiest hour, in place of the links' column `bus_riders`.
    """

    links: Iterable[object]
    types: Sequence[object] = ()
    label: str = ""
    measures: Sequence[RoadOption] = ()
    bus_riders: float | None = None


@dataclass(frozen=True)
class Project:
    """New links and measures that are built together or not at all.

    Attributes
    ----------
    cost
        What it costs, or a link column to add up over its links.
    new_links
        The ids of links that exist only if it is built. Each is one direction, or a drawn road.
    link_type
        The road type of those that have no capacity of their own, such as drawn roads.
    edits
        Its changes to roads that exist.
    label
        Its name for people.
    """

    cost: float | str
    new_links: Sequence[object] = ()
    link_type: object = None
    edits: Sequence[RoadEdit] = ()
    label: str = ""


Decisions = Mapping[str, LinkSet | Project]


def select_links(network: RoadNetwork, query: str | None = None, area: gpd.GeoSeries | None = None) -> pd.Series:
    """Choose roads as in a GIS. Connectors are never chosen.

    Parameters
    ----------
    network
        The roads.
    query
        An SQL condition. Besides the links' own columns, it may use `speed_kmh`, the speed on an empty road.
    area
        Polygons in which a link's middle must lie.

    Returns
    -------
    pandas.Series
        The ids of the links that meet both.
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


def set_of_each_link(network: RoadNetwork, sets: Decisions) -> Longs:
    """For each link, the position of its set or project, or -1. In a set, a link brings its opposite with it."""
    links, owner = network.links, np.full(len(network.links), -1)
    there, back = _opposites(network)
    for position, (name, link_set) in enumerate(sets.items()):
        if isinstance(link_set, Project):
            member, added = _project_links(network, name, link_set), back[:0]
        else:
            member = members(links, name, link_set.links)
            added = np.unique(back[member[there] & ~member[back]])
        if len(added):
            member[added] = True
            warn(
                f"Link set '{name}': {len(added):,} links are added, because a road changes in both directions: "
                f"{listing(links['link_id'].iloc[added], 3)}."
            )
        if (taken := member & (owner >= 0)).any():
            other = list(sets)[owner[taken][0]]
            raise InputError(
                f"The links {listing(links['link_id'][taken])} are in both the link sets '{other}' and '{name}'. "
                "Narrow one of them, since a link can take only one option.",
                links.geometry[taken],
            )
        owner[member] = position
    return owner


def _project_links(network: RoadNetwork, name: str, project: Project) -> Flags:
    parts = [chosen_links(network, edit, None, f"Project '{name}'") for edit in project.edits]
    if len(project.new_links):
        parts.append(members(network.links, name, project.new_links))
    if not parts:
        raise InputError(f"Project '{name}' builds nothing. Give it new links or changes to roads.")
    return np.any(parts, axis=0)


def members(links: pd.DataFrame, name: str, given: Iterable[object]) -> Flags:
    """The roads that these ids stand for. `name` is that of their set, for messages."""
    ids, wanted = pd.Index(links["link_id"]), labels(given)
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
