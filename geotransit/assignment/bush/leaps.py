"""A Newton step on all records at once, for when their separate shifts only creep.

Records that share a steep link undo each other's work on it, so each round moves them a little, the same way as the
last. That joint move, their drift, leaves the steep link as it is, and so can go much further.
"""

import numpy as np

from geotransit.assignment.bush.records import Pool
from geotransit.assignment.bush.shifts import Choice, Traffic, imbalance_of, move_in_bushes, move_on_links
from geotransit.model.arrays import Floats, Ints
from geotransit.model.compiled import inner

_LONGEST_LEAP = 1000.0


@inner
def _best_multiple(traffic: Traffic, choice: Choice, pool: Pool, leaders: Ints, link_change: Floats) -> float:
    """How many times the records' drift would lower the objective most, if link costs were linear."""
    gain = curvature = 0.0
    for link in range(len(link_change)):
        link_change[link] = 0.0
    for number in leaders:
        record = pool.records[number]
        if record["drift"] != 0:
            gain += record["drift"] * imbalance_of(traffic.state, choice, record, pool.items)[0]
            start, count = record["start"], record["links"]
            for drift in (-record["drift"], record["drift"]):
                for at in range(np.uint32(start), np.uint32(start + count)):
                    link_change[pool.items[at]] += drift
                start, count = start + record["links"] + record["slots"], record["other_links"]
    for link in range(len(link_change)):
        curvature += traffic.state[link]["slope"] * link_change[link] * link_change[link]
    return max(gain, 0.0) / (curvature + 1e-300)


@inner
def leap(traffic: Traffic, choice: Choice, merge_flow: Floats, pool: Pool, leaders: Ints, link_change: Floats) -> None:
    """Move flow along the drift. What is moved becomes the drift, so that the next leap builds on this one."""
    multiple = min(_best_multiple(traffic, choice, pool, leaders, link_change), _LONGEST_LEAP)
    for number in leaders:
        record = pool.records[number]
        if record["drift"] != 0:
            record["drift"] = move_in_bushes(merge_flow, pool, record, multiple * record["drift"])
    # Where a segment ran dry, the move is no longer the one that was measured. Take back the part that does not help.
    kept = min(_best_multiple(traffic, choice, pool, leaders, link_change), 1.0)
    for place in range(len(leaders) - 1, -1, -1):
        record = pool.records[leaders[place]]
        if record["drift"] != 0:
            record["drift"] += move_in_bushes(merge_flow, pool, record, (kept - 1) * record["drift"])
            move_on_links(traffic, record, pool.items, record["drift"])
