"""Runs of arcs with no way on or off, which a path takes whole."""

from typing import NamedTuple

import numpy as np

from geotransit.model.arrays import Flags, Floats, Indices
from geotransit.model.roads.arcs import Arcs


class Chains(NamedTuple):
    """A smaller graph, whose arcs each stand for one or more arcs of the full one."""

    arcs: Arcs  # Each has the last `link` of its members, and all their `minutes`.
    start: Indices  # The members of arc a, in the order of travel, are start[a] to start[a + 1].
    member: Indices
    link: Indices  # Of each member.

    def sums(self, per_link: Floats) -> Floats:
        """What a value of each link, along the last axis, adds up to on each arc."""
        values = per_link.take(self.link, axis=-1)
        return np.add.reduceat(values, self.start[:-1], axis=-1) if len(self.link) > len(self.arcs.link) else values


def contract(arcs: Arcs) -> Chains:
    passed = _passed_only(arcs)
    first = np.flatnonzero(~passed[arcs.tail])
    steps = [(np.arange(len(first)), first)]
    while (going_on := passed[arcs.head[steps[-1][1]]]).any():
        chain, arc = (each[going_on] for each in steps[-1])
        out = arcs.out_start[arcs.head[arc]]
        steps.append((chain, out + (arcs.head[out] == arcs.tail[arc])))
    chain, member = np.concatenate(steps, axis=1)
    member = member[np.argsort(chain, kind="stable")]
    start = np.r_[0, np.bincount(chain).cumsum()]
    last, number = member[start[1:] - 1], (np.cumsum(~passed) - 1).astype(np.uint32)
    shorter = Arcs(
        number[arcs.tail[first]],
        number[arcs.head[last]],
        arcs.link[last],
        np.add.reduceat(arcs.minutes[member], start[:-1]),
        np.searchsorted(first, arcs.out_start[np.r_[~passed, True]]).astype(np.uint32),
        number[arcs.origin],
        number[arcs.destination],
        int(np.searchsorted(first, arcs.common)),
        number[arcs.home],
    )
    return Chains(shorter, start.astype(np.uint32), member.astype(np.uint32), arcs.link[member])


def _passed_only(arcs: Arcs) -> Flags:
    """The vertices between two neighbours, on a one-way or a two-way road, at which no trip starts or ends."""
    vertices = len(arcs.out_start) - 1
    tail, head = arcs.tail.astype(np.int64), arcs.head.astype(np.int64)
    ways_in, ways_out = np.bincount(head, minlength=vertices), np.diff(arcs.out_start)
    (low_in, low_out), (high_in, high_out) = np.full((2, vertices), vertices), np.full((2, vertices), -1)
    for low, high, here, there in ((low_in, high_in, head, tail), (low_out, high_out, tail, head)):
        np.minimum.at(low, here, there)
        np.maximum.at(high, here, there)
    one_way = (ways_in == 1) & (low_in != low_out)
    two_way = (ways_in == 2) & (low_in == low_out) & (high_in == high_out) & (low_in != high_in)
    passed = (ways_in == ways_out) & (one_way | two_way)
    passed[arcs.origin] = passed[arcs.destination] = passed[arcs.home] = False
    return passed
