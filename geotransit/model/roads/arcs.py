"""The graph that paths are found on, in which centroids and turn rules have become plain structure."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Flags, Floats, Indices, Ints, Longs
from geotransit.model.errors import InputError
from geotransit.model.roads.banned_paths import path_starts, without_paths

_MOST_PEELS = 30


class Turns(NamedTuple):
    """Banned and penalised turns. Links are positions in the graph; infinite minutes are a ban."""

    from_link: Longs
    to_link: Longs
    minutes: Floats
    banned_paths: tuple[tuple[int, ...], ...] = ()


class Arcs(NamedTuple):
    """Each arc is one way of entering a link. Its vertices are not the network's nodes.

    A centroid becomes two vertices, one to leave and one to reach. A link with turn rules ends at a vertex of its
    own, from which only the allowed links go on. Dead ends that lead to no zone are left out.
    """

    tail: Indices  # In rising order.
    head: Indices
    link: Indices
    minutes: Floats  # The penalty of the turn into the link.
    out_start: Indices  # The arcs leaving vertex v are out_start[v] to out_start[v + 1].
    origin: Indices  # Per zone, or per part of a zone that loads in parts.
    destination: Indices  # Likewise, so there may be more of these than of origins.
    common: int  # Arcs from here on leave a centroid, so only that zone's trips can use them.
    home: Indices  # Per destination: the vertex at which trips from its own node start.


def build_arcs(tail: Ints, head: Ints, through: Flags, starts: Ints, ends: Ints, turns: Turns | None) -> Arcs:
    """`starts` and `ends` are the nodes that trips leave and reach."""
    nodes, links = len(through), np.arange(len(tail))
    paths = turns.banned_paths if turns else ()
    turns = _allowed_turns(tail, head, through, _with_path_steps(turns) if turns and paths else turns)
    ruled = np.unique(turns.from_link)
    allowed = np.isfinite(turns.minutes)
    # Vertices: the nodes, the ends of ruled links and of banned paths' starts, and per node a second end and a start.
    second_end = nodes + len(ruled) + len(path_starts(paths))
    start = second_end + nodes
    link_end = head.astype(np.int64)
    link_end[ruled] = nodes + np.arange(len(ruled))
    leave = np.where(through, 0, start) + np.arange(nodes)
    link = np.concatenate([links, turns.to_link[allowed]])
    tails = np.concatenate([leave[tail], link_end[turns.from_link[allowed]]])
    minutes = np.concatenate([np.zeros(len(links)), turns.minutes[allowed]])
    heads = link_end[link]
    if paths:
        tails, heads, link, minutes = without_paths((tails, heads, link, minutes), link_end, paths, nodes + len(ruled))
    # A zone at a junction with rules is reached by any link, whichever vertex that ends at.
    split = np.isin(ends, head[link[heads >= nodes]])
    arriving = np.flatnonzero(np.isin(head[link], ends[split]))
    heads = np.concatenate([heads, second_end + head[link[arriving]]])
    tails, link, minutes = (np.concatenate([values, values[arriving]]) for values in (tails, link, minutes))
    origin, destination = leave[starts], np.where(split, second_end, 0) + ends

    zone_ends = np.concatenate([origin, destination])
    kept = _useful(tails, heads, zone_ends, start + nodes)
    kept = kept[np.argsort(tails[kept], kind="stable")]
    present = np.zeros(start + nodes, dtype=bool)
    present[zone_ends] = present[tails[kept]] = present[heads[kept]] = True
    number = (np.cumsum(present) - 1).astype(np.uint32)
    return Arcs(
        number[tails[kept]],
        number[heads[kept]],
        link[kept].astype(np.uint32),
        minutes[kept],
        np.searchsorted(number[tails[kept]], np.arange(present.sum() + 1)).astype(np.uint32),
        number[origin],
        number[destination],
        int(np.count_nonzero(tails[kept] < start)),
        np.where(present[leave[ends]], number[leave[ends]], number[destination]),
    )


def _with_path_steps(turns: Turns) -> Turns:
    """List the turns along banned paths, so that their junctions have rules and no U-turn dodges the ban."""
    first, second = np.array([step for path in turns.banned_paths for step in pairwise(path)]).T
    return Turns(np.r_[turns.from_link, first], np.r_[turns.to_link, second], np.r_[turns.minutes, 0.0 * first])


def _allowed_turns(tail: Ints, head: Ints, through: Flags, turns: Turns | None) -> Turns:
    """Every turn out of each link that has a rule, with its minutes.

    Turning round would dodge a ban, so links to and from a junction with rules allow a U-turn only where it is
    listed or is the only way on.
    """
    if turns is None or not len(turns.minutes):
        return Turns(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    given_from, given_to = np.asarray(turns.from_link, np.int64), np.asarray(turns.to_link, np.int64)
    if min(given_from.min(), given_to.min()) < 0 or (head[given_from] != tail[given_to]).any():
        raise InputError("Each turn must lead from a link to one that starts where it ends. Correct the turns.")
    if not (turns.minutes >= 0).all():
        raise InputError("The minutes of each turn must be 0 or more, or infinite for a ban. Correct the turns.")
    has_rules = np.zeros(len(through), dtype=bool)
    has_rules[head[given_from]] = True
    has_rules &= through
    near = np.flatnonzero((has_rules[tail] | has_rules[head]) & through[head] & (tail != head))
    near = np.union1d(near, given_from[through[head[given_from]]])
    by_tail = np.argsort(tail, kind="stable")
    first, last = (np.searchsorted(tail[by_tail], head[near], side) for side in ("left", "right"))
    from_link = np.repeat(near, last - first)
    to_link = by_tail[np.arange(len(from_link)) + np.repeat(last - np.cumsum(last - first), last - first)]

    keys, given_keys = from_link * len(tail) + to_link, given_from * len(tail) + given_to
    applies = np.isin(given_keys, keys)
    minutes = np.zeros(len(keys))
    np.maximum.at(minutes, np.searchsorted(keys, given_keys[applies]), turns.minutes[applies])
    back = (head[to_link] == tail[from_link]) & through[tail[from_link]] & (tail != head)[from_link]
    way_on = ~back & np.isfinite(minutes) & through[head[to_link]]
    minutes[back & ~np.isin(keys, given_keys) & np.isin(from_link, from_link[way_on])] = np.inf
    matters = np.isin(from_link, from_link[minutes > 0])
    return Turns(from_link[matters], to_link[matters], minutes[matters])


def _useful(tails: Longs, heads: Longs, zone_ends: Longs, vertices: int) -> Longs:
    """The arcs that remain after peeling off vertices that no path can pass without turning back."""
    kept = np.flatnonzero(tails != heads)
    for _ in range(_MOST_PEELS):
        tail, head = tails[kept], heads[kept]
        neighbour = np.zeros(vertices, np.int64)
        neighbour[tail] = head
        passable = np.zeros(vertices, dtype=bool)
        passable[tail[head != neighbour[tail]]] = passable[head[tail != neighbour[head]]] = True
        passable &= (np.bincount(tail, minlength=vertices) > 0) & (np.bincount(head, minlength=vertices) > 0)
        passable[zone_ends] = True
        remain = passable[tail] & passable[head]
        if remain.all():
            break
        kept = kept[remain]
    return kept
