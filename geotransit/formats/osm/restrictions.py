"""OpenStreetMap's turn restrictions, as banned pairs of links."""

from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from geotransit.formats.osm import tags as osm_tags
from geotransit.model.errors import listing
from geotransit.model.journal import assume, warn
from geotransit.model.roads.turns import turn_table

_KEYS = ("restriction:motorcar", "restriction:motor_vehicle", "restriction:vehicle", "restriction")
_CARS = {"motorcar", "motor_vehicle"}


class Restriction(NamedTuple):
    id: int
    tags: dict[str, str]
    members: list[tuple[str, int, str]]  # "n" or "w", the member's id, and its role.

    def named(self, kind: str, role: str) -> list[str]:
        return [str(ref) for each, ref, its_role in self.members if (each, its_role) == (kind, role)]


class _Link(NamedTuple):
    id: str
    way: str
    far_node: str


def banned_turns(links: pd.DataFrame, restrictions: list[Restriction], source: str) -> pd.DataFrame:
    """The turns that restrictions forbid to cars. Those that cannot be applied are counted in the warnings."""
    arriving: dict[str, list[_Link]] = defaultdict(list)
    leaving: dict[str, list[_Link]] = defaultdict(list)
    for link, tail, head, way in links[["link_id", "from_node", "to_node", "osm_way"]].to_numpy():
        arriving[head].append(_Link(link, way, tail))
        leaving[tail].append(_Link(link, way, head))
    ways = set(links["osm_way"])
    bans: list[tuple[str, str]] = []
    skipped: dict[str, list[int]] = defaultdict(list)
    for restriction in restrictions:
        tags, via = restriction.tags, restriction.named("n", "via")
        rule = next((tags[key] for key in _KEYS if key in tags), "")
        for_cars = tags.get("type", "") in _KEYS and _CARS.isdisjoint(osm_tags.values(tags.get("except")))
        if not for_cars or ways.isdisjoint(restriction.named("w", "from")):
            continue
        if not rule.startswith(("no_", "only_")):
            if "restriction:conditional" in tags:
                skipped["hold only at certain times"].append(restriction.id)
        elif restriction.named("w", "via"):
            skipped["run through a stretch of road, not one junction"].append(restriction.id)
        elif ways.isdisjoint(restriction.named("w", "to")):
            if rule.startswith("only_"):
                skipped["lead only to a road that is not in the network"].append(restriction.id)
        elif len(via) == 1 and (found := _bans(restriction, rule, arriving[via[0]], leaving[via[0]])) is not None:
            bans += found
        else:
            skipped["do not name one turn of the network"].append(restriction.id)
    for reason, ids in skipped.items():
        warn(f"{source}: {len(ids):,} turn restrictions {reason}, and are not applied: relations {listing(ids, 3)}.")
    if bans:
        assume(f"{len(set(bans)):,} turns are banned, as OpenStreetMap's restrictions say.")
    return turn_table([ban[0] for ban in bans], [ban[1] for ban in bans])


def _bans(
    restriction: Restriction, rule: str, arriving: list[_Link], leaving: list[_Link]
) -> list[tuple[str, str]] | None:
    """None if the members do not meet at the junction, or meet in several ways because a way was not split there."""
    from_ways, to_ways = restriction.named("w", "from"), restriction.named("w", "to")
    turns = [
        (first, second)
        for first in arriving
        for second in leaving
        if first.way in from_ways
        and second.way in to_ways
        and (first.way != second.way or (first.far_node == second.far_node) == rule.endswith("u_turn"))
    ]
    if not turns or (len(turns) > len(from_ways) * len(to_ways) and from_ways != to_ways):
        return None
    if rule.startswith("only_"):
        entries = dict.fromkeys(first for first, _ in turns)
        turns = [(first, second) for first in entries for second in leaving if (first, second) not in turns]
    return [(first.id, second.id) for first, second in turns]
