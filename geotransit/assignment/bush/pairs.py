"""The pairs of segments that flow can move between, gathered from the records of all origins.

Many origins record the same two segments. A pair lists those links once, followed by each origin's share, so that a
round of shifts reads one array from end to end.
"""

from typing import Any, NamedTuple

import numpy as np

from geotransit.assignment.bush.bushes import Rows
from geotransit.assignment.bush.records import BETWEEN_ROADS, Pool
from geotransit.model.arrays import Indices, Ints
from geotransit.model.compiled import inner, whole

PAIR = np.dtype(
    [
        ("start", "u4"),  # Where its items begin: the links of the first side,
        ("other", "u4"),  # those of the other side,
        ("shares", "u4"),  # and the origins' shares.
        ("end", "u4"),
        ("turn", "u4"),  # The share that is to move flow next.
        ("row", "i4"),  # With a destination: whose trips choose between this road and transit.
        ("destination", "i4"),  # Or BETWEEN_ROADS.
        ("blocked", "?"),  # Its dearer side has run dry.
        ("fresh", "?"),  # It has changed since its last shift.
        ("key", "i8"),
        ("fixed", "f8"),  # Tolls and the like on the first side, less those on the other.
        ("flow", "f8"),  # What the two sides carried when recorded.
        ("drift", "f8"),  # The flow that it has lately moved off the first side.
    ]
)
# The items of a share: its row, its flow, how many slots each side has, and then those slots.
ROW, FLOW, SLOTS, OTHER_SLOTS, HEADER = range(5)
_NONE = -1


class Pairs(NamedTuple):
    """The pairs in use or, with a row for each, those and the room in which the next are gathered."""

    pairs: Rows
    items: Indices
    flows: Rows  # The same memory as the items, read as floats.


def new_pairs(pool: Pool, parts: int) -> Pairs:
    """Room for a pool's records and, where origins come in parts, for as much again of the other parts' pairs."""
    times = min(parts, 2)
    items = np.empty((times, times * (len(pool.items) + HEADER * len(pool.records))), np.uint32)
    return Pairs(np.empty((times, times * len(pool.records)), PAIR), items, items.view(np.float32))


@inner
def _copy(source: Indices, start: int, count: int, target: Indices, at: int) -> int:
    for step in range(np.uint32(count)):
        target[np.uint32(at + step)] = source[np.uint32(start + step)]
    return at + count


@inner
def _place(records: Rows, table: Ints, key: int) -> int:
    """Where a key is in the hash table, or would go."""
    place = (key >> 24) & (len(table) - 1)
    while table[place] != _NONE and records[table[place]]["key"] != key:
        place = (place + 1) & (len(table) - 1)
    return place


@inner
def _chain(records: Rows, spans: Rows, table: Ints) -> None:
    """Link the records that have one key. The first of each leads the others."""
    for place in range(len(table)):
        table[place] = _NONE
    for span in spans:
        for number in range(span["first"], span["first"] + span["count"]):
            record = records[number]
            record["next"], record["leads"] = _NONE, True
            if record["destination"] == BETWEEN_ROADS:
                place = _place(records, table, record["key"])
                if table[place] == _NONE:
                    table[place] = number
                else:
                    leader = records[table[place]]
                    record["next"], record["leads"], leader["next"] = leader["next"], False, number


@inner
def _add_shares(pool: Pool, number: int, new: Pairs, pair: Any, at: int) -> int:
    """Finish a pair with the shares of a chain of records. Returns the next free item."""
    while number != _NONE:
        record = pool.records[number]
        new.items[at + ROW], new.flows[at + FLOW] = record["row"], record["flow"]
        new.items[at + SLOTS], new.items[at + OTHER_SLOTS] = record["slots"], record["other_slots"]
        start = record["start"] + record["links"]
        at = _copy(pool.items, start, whole(record["slots"]), new.items, at + HEADER)
        start += record["slots"] + record["other_links"]
        at = _copy(pool.items, start, whole(record["other_slots"]), new.items, at)
        record["leads"], number = False, record["next"]
        pair["flow"] += record["flow"]
        pair["fresh"] = True
    pair["end"], pair["turn"], pair["blocked"] = at, pair["shares"], False
    return at


@inner
def gather(pool: Pool, spans: Rows, table: Ints, old: Pairs, new: Pairs, part: int, parts: int) -> tuple[int, int]:
    """Join the records of one part of the origins with the `old` pairs of the others.

    A pair that has run dry is dropped, unless it is recorded again. `table` is room for a hash table of the records.
    Returns the numbers of pairs and items.
    """
    records, places = 0, 1
    for span in spans:
        records += span["count"]
    while places < 2 * records:
        places *= 2
    table = table[:places]
    _chain(pool.records, spans, table)
    count, at = 0, whole(0)
    for before in old.pairs:
        if 2 * count >= len(new.pairs) or 2 * (at + before["end"] - before["start"]) > len(new.items):
            break
        leader = table[_place(pool.records, table, before["key"])] if before["destination"] == BETWEEN_ROADS else _NONE
        if leader == _NONE and before["blocked"]:
            continue
        new.pairs[count] = before
        pair, share = new.pairs[count], whole(before["shares"])
        pair["start"], pair["other"] = at, at + before["other"] - before["start"]
        pair["shares"] = at = _copy(old.items, whole(before["start"]), share - before["start"], new.items, at)
        pair["flow"], pair["drift"], pair["fresh"] = 0.0, 0.0, False
        while share < before["end"]:
            length = whole(HEADER + old.items[share + SLOTS] + old.items[share + OTHER_SLOTS])
            if old.items[share + ROW] % np.uint32(parts) != part:
                pair["flow"] += old.flows[share + FLOW]
                at = _copy(old.items, share, length, new.items, at)
            share += length
        at = _add_shares(pool, whole(leader), new, pair, at)
        if at == pair["shares"]:
            at = whole(pair["start"])
        else:
            count += 1
    for span in spans:
        for number in range(span["first"], span["first"] + span["count"]):
            record = pool.records[number]
            if record["leads"]:
                pair, start = new.pairs[count], record["start"]
                pair["row"], pair["destination"], pair["key"] = record["row"], record["destination"], record["key"]
                pair["start"], pair["fixed"], pair["flow"], pair["drift"] = at, record["fixed"], 0.0, 0.0
                pair["other"] = at = _copy(pool.items, start, whole(record["links"]), new.items, at)
                start += record["links"] + record["slots"]
                pair["shares"] = at = _copy(pool.items, start, whole(record["other_links"]), new.items, at)
                count, at = count + 1, _add_shares(pool, number, new, pair, at)
    return count, at
