"""Zones that load in parts: each part sends or receives a fixed share of its zone's trips.

Drivers who could choose among all of a large zone's connectors would take the one nearest their goal, and skip the
roads in between. So they choose only among those of one part. Solvers see the parts; their callers see zones.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats, Ints, Longs
from geotransit.model.errors import InputError, listing

PART_COLUMNS = ("zone_part", "part_share")


class ConnectorParts(NamedTuple):
    """Per link: the part of a zone that it leaves or reaches, and that part's share. Other links have -1."""

    part: Longs
    share: Floats


class Loading(NamedTuple):
    """The parts that trips leave and reach, sorted by zone. A zone that is not spread is one part, with share 1."""

    origin_zone: Longs
    origin_share: Floats
    destination_zone: Longs
    destination_share: Floats

    @classmethod
    def whole(cls, origins: int, destinations: int) -> "Loading":
        return cls(np.arange(origins), np.ones(origins), np.arange(destinations), np.ones(destinations))

    @property
    def shape(self) -> tuple[int, int]:
        """That of a matrix between zones."""
        return int(self.origin_zone.max(initial=-1)) + 1, int(self.destination_zone.max(initial=-1)) + 1

    @property
    def in_parts(self) -> bool:
        return self.shape != (len(self.origin_zone), len(self.destination_zone))

    def repeat(self, values: Floats) -> Floats:
        """Give each pair of parts the value of its zones, such as their time by transit."""
        if not self.in_parts:
            return values
        return values.take(self.origin_zone, axis=-2).take(self.destination_zone, axis=-1)

    def spread(self, trips: Floats) -> Floats:
        """Trips between zones, shared out among their parts."""
        if not self.in_parts:
            return trips
        parts = self.repeat(np.asarray(trips, dtype=float))
        parts *= self.origin_share[:, None]
        parts *= self.destination_share
        return parts

    def total(self, trips: Floats) -> Floats:
        """Trips between parts, added up by zone."""
        if not self.in_parts:
            return trips
        by_destination = np.add.reduceat(trips, _starts(self.destination_zone), axis=-1)
        return np.add.reduceat(by_destination, _starts(self.origin_zone), axis=-2)

    def mean(self, values: Floats) -> Floats:
        """What the average trip between two zones meets. Infinite values count only where there is no other."""
        if not self.in_parts:
            return values
        if (joined := np.isfinite(values)).all():
            return self.total(values * self.destination_share * self.origin_share[:, None])
        sums, served = self.mean(np.where(joined, values, 0.0)), self.mean(joined.astype(float))
        return np.divide(sums, served, out=np.full(sums.shape, np.inf), where=served > 0)


def _starts(zone: Longs) -> Longs:
    return np.flatnonzero(np.diff(zone, prepend=-1))


def connector_parts(links: pd.DataFrame) -> ConnectorParts | None:
    """The parts that a network's `zone_part` and `part_share` describe, if it has those columns."""
    if not set(PART_COLUMNS) <= set(links):
        return None
    part = pd.factorize(links["zone_part"].where(links["connector"]))[0]
    share = pd.to_numeric(links["part_share"], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (bad := (part >= 0) & ~((share > 0) & (share < np.inf))).any():
        raise InputError(
            f"The connectors {listing(links['link_id'][bad])} have a `zone_part` but no `part_share` above 0. "
            "Give them one, or delete them."
        )
    return ConnectorParts(part.astype(np.int64), share)


class Side(NamedTuple):
    """The parts at one end of all trips."""

    link_end: Ints  # The links' tails or heads, with the connectors of each part moved to a node of its own.
    node: Ints
    zone: Longs
    share: Floats


def split_side(link_end: Ints, zone_node: Ints, parts: ConnectorParts | None, first_node: int) -> Side:
    """Give each part a node, numbered from `first_node`. Zones without parts keep their own."""
    zones = np.arange(len(zone_node))
    if parts is None:
        return Side(link_end, zone_node, zones, np.ones(len(zones)))
    zone_of_link = pd.Index(zone_node).get_indexer(link_end)
    links = np.flatnonzero((parts.part >= 0) & (zone_of_link >= 0))
    keys = zone_of_link[links] * len(link_end) + parts.part[links]
    _, first, number = np.unique(keys, return_index=True, return_inverse=True)
    moved = link_end.copy()
    moved[links] = first_node + number
    zone, share = zone_of_link[links[first]], parts.share[links[first]]
    whole = np.setdiff1d(zones, zone)
    node = np.r_[first_node + np.arange(len(first)), zone_node[whole]].astype(np.int32)
    zone, share = np.r_[zone, whole], np.r_[share / np.bincount(zone, share)[zone], np.ones(len(whole))]
    order = np.argsort(zone, kind="stable")
    return Side(moved, node[order], zone[order], share[order])
