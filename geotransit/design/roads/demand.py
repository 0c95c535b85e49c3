"""The trips of a day, and how they respond to a design."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from geotransit.assignment.equilibrium import Equilibrium
from geotransit.design.roads.periods import Period
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.matrices import checked_trips

_MOST_ROUNDS = 100
_LEAST_STEP = 0.05


class Demand(NamedTuple):
    """Vehicles per hour. Lorry matrices that differ only in scale take the same routes, so each is loaded once."""

    hours: Floats  # By period.
    cars: Floats  # By period, origin and destination.
    lorry_patterns: Floats  # By pattern, origin and destination.
    lorry_scales: Floats  # By period and pattern.

    @property
    def lorries(self) -> Floats:
        """By period, origin and destination."""
        return np.tensordot(self.lorry_scales, self.lorry_patterns, 1)


class Response(NamedTuple):
    solved: Equilibrium
    trips: Floats
    imbalance: float = 0.0  # The share of trips by which they still differ from what their costs call for.


def respond(
    solve: Callable[[Floats, Equilibrium], Equilibrium],
    first: Response,
    costs_today: Floats,
    elasticity: float,
    tolerance: float,
) -> Response:
    """Elastic demand: find the trips that are today's, times the ratio of their own costs to today's to a power."""
    (solved, today, _), step, last = first, 1 / (1 - elasticity), None
    trips, responding = today, (today > 0) & (costs_today > 0) & (first.solved.least_cost > 0)
    for _ in range(_MOST_ROUNDS):
        ratio = np.divide(solved.least_cost, costs_today, out=np.ones(today.shape), where=responding)
        excess = today * ratio**elasticity - trips
        if (imbalance := np.abs(excess).sum() / (today.sum() or 1.0)) <= tolerance:
            break
        if last is not None:  # The secant step: more trips raise their own costs, so a whole step overshoots.
            turn = last - excess
            step = np.clip(step * np.vdot(last, turn) / (np.vdot(turn, turn) or 1.0), _LEAST_STEP, 1.0)
        trips, last = trips + step * excess, excess
        solved = solve(trips, solved)
    return Response(solved, trips, float(imbalance))


def day_demand(network: RoadNetwork, periods: Mapping[str, Period], joined: Flags) -> Demand:
    """Trips with no path today are left out of every design, or a road that served them would count as harm."""
    hours, zones = np.array([period.hours for period in periods.values()], dtype=float), network.zone_ids
    if zones.empty:
        raise InputError("The network has no zones. Add a [zones] table, or call connect_zones.")
    if not len(hours) or not (hours > 0).all() or hours.sum() > 24 + 1e-9:
        raise InputError(f"The periods last {hours.sum():g} hours. Give each some `hours`, and at most 24 in all.")
    if hours.sum() < 24 - 1e-9:
        warn(f"The periods cover {hours.sum():g} hours, so figures per day and year leave out the other hours.")
    trips = np.zeros((2, len(hours), len(zones), len(zones)))
    for row, (name, period) in enumerate(periods.items()):
        trips[0, row] = checked_trips(period.cars, zones, f"cars in the period '{name}'")
        if period.lorries is not None:
            trips[1, row] = checked_trips(period.lorries, zones, f"lorries in the period '{name}'")
    lost = np.tensordot(hours, trips.sum(axis=0), 1) * ~joined
    if lost.any():
        per_zone = lost.sum(axis=0) + lost.sum(axis=1)
        worst = np.argsort(-per_zone, kind="stable")[: np.count_nonzero(per_zone)]
        warn(
            f"{lost.sum():,.1f} trips a day have no path today, and are left out of every design. "
            f"They start or end in the zones {listing(zones[worst])}.",
            network.nodes.geometry.iloc[network.graph.zone_node[worst]],
        )
    trips *= joined & ~np.eye(len(zones), dtype=bool)
    if not trips.any():
        raise InputError("Nothing can be loaded: no trips run between different zones that the roads connect.")
    return Demand(hours, trips[0], *_patterns(trips[1]))


def _patterns(matrices: Floats) -> tuple[Floats, Floats]:
    """The distinct matrices up to scale, each adding up to 1, and how much of each every given matrix is."""
    patterns: list[Floats] = []
    scales = np.zeros((len(matrices), len(matrices)))
    for row, matrix in enumerate(matrices):
        if total := matrix.sum():
            same = (at for at, known in enumerate(patterns) if np.allclose(known, matrix / total, rtol=1e-12, atol=0))
            if (column := next(same, len(patterns))) == len(patterns):
                patterns.append(matrix / total)
            scales[row, column] = total
    return np.reshape(patterns, (-1, *matrices.shape[1:])), scales[:, : len(patterns)].copy()
