"""OpenStreetMap's turn restrictions, as banned pairs of links and banned paths."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from geotransit.formats.osm import tags as osm_tags
from geotransit.model.errors import listing
from geotransit.model.journal import assume, warn
from geotransit.model.roads.banned_paths import LinkPath, Onward
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.roads.turns import turn_table

_KEYS = ("restriction:motorcar", "restriction:motor_vehicle", "restriction:vehicle", "restriction")
_CARS = {"motorcar", "motor_vehicle", "vehicle"}
_TIMES = {"hour_on", "hour_off", "day_on", "day_off", "date_on", "date_off", "time", "opening_hours"}


class Restriction(NamedTuple):
    id: int
    tags: dict[str, str]
    members: list[tuple[str, int, str]]  # "n" or "w", the member's id, and its role.

    def named(self, kind: str, role: str) -> list[str]:
        return [str(ref) for each, ref, its_role in self.members if (each, its_role) == (kind, role)]


class _Roads(Onward):
    def __init__(self, links: pd.DataFrame) -> None:
        super().__init__(links)
        self.way = dict(zip(links["link_id"], links["osm_way"], strict=True))
        self._links: dict[str, set[str]] = defaultdict(set)
        for link, way in self.way.items():
            self._links[way].add(link)

    def members(self, restriction: Restriction, role: str) -> set[str]:
        """The links of the ways that have this role."""
        return {link for way in restriction.named("w", role) for link in self._links[way]}


def with_restrictions(network: RoadNetwork, restrictions: list[Restriction], source: str) -> RoadNetwork:
    """The network without the turns that are forbidden to cars. Restrictions that cannot be applied are counted."""
    roads = _Roads(network.links)
    bans: set[LinkPath] = set()
    skipped: dict[str, list[int]] = defaultdict(list)
    for restriction in {each.id: each for each in restrictions}.values():
        tags = restriction.tags
        rule = next((tags[key] for key in _KEYS if key in tags), "")
        for_cars = tags.get("type", "") in _KEYS and _CARS.isdisjoint(osm_tags.values(tags.get("except")))
        if not for_cars or rule.endswith("_on_red") or not roads.members(restriction, "from"):
            continue
        if not rule.startswith(("no_", "only_")) or not _TIMES.isdisjoint(tags):
            if rule.startswith(("no_", "only_")) or any(f"{key}:conditional" in tags for key in _KEYS):
                skipped["hold only at certain times"].append(restriction.id)
        elif not roads.members(restriction, "to"):
            if rule.startswith("only_"):
                skipped["lead only to a road that is not in the network"].append(restriction.id)
        elif named := (_through_ways if restriction.named("w", "via") else _at_node)(restriction, rule, roads):
            bans.update(_departures(named, roads) if rule.startswith("only_") else named)
        else:
            skipped["do not name one turn of the network"].append(restriction.id)
    for reason, ids in skipped.items():
        warn(f"{source}: {len(ids):,} turn restrictions {reason}, and are not applied: relations {listing(ids, 3)}.")
    if bans:
        assume(f"{len(bans):,} turns are banned, as OpenStreetMap's restrictions say.")
    pairs = sorted(ban for ban in bans if len(ban) == 2)
    network = network.with_turns(turn_table([ban[0] for ban in pairs], [ban[1] for ban in pairs]))
    return replace(network, banned_paths=tuple(sorted(ban for ban in bans if len(ban) > 2)))


def _at_node(restriction: Restriction, rule: str, roads: _Roads) -> list[LinkPath]:
    """Nothing if the members do not meet at the junction, or meet in several ways because a way was not split there."""
    from_ways, to_ways = restriction.named("w", "from"), restriction.named("w", "to")
    turns: list[LinkPath] = [
        (first, second)
        for first in roads.members(restriction, "from")
        if [roads.ends[first][1]] == restriction.named("n", "via")
        for second in roads.after(first)
        if roads.way[second] in to_ways
        and (
            roads.way[first] != roads.way[second]
            or (roads.ends[first][0] == roads.ends[second][1]) == rule.endswith("u_turn")
        )
    ]
    return [] if len(turns) > len(from_ways) * len(to_ways) and from_ways != to_ways else turns


def _through_ways(restriction: Restriction, rule: str, roads: _Roads) -> list[LinkPath]:
    """Nothing unless just one path runs along all of the `via` ways."""
    via = set(restriction.named("w", "via"))
    found = roads.paths(*(roads.members(restriction, role) for role in ("from", "via", "to")))
    paths = [path for path in found if {roads.way[link] for link in path[1:-1]} == via]
    return paths if len(paths) == 1 else []


def _departures(allowed: list[LinkPath], roads: _Roads) -> set[LinkPath]:
    """Every way of starting on one of these paths and then leaving it."""
    starts = {path[:length] for path in allowed for length in range(1, len(path) + 1)}
    return {(*start, link) for start in starts - set(allowed) for link in roads.after(start[-1])} - starts
