"""Roads in equilibrium with a demand that depends on their times."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotransit.assignment.equilibrium import Equilibrium, solve_equilibrium
from geotransit.assignment.link_costs import LinkCosts
from geotransit.model.arrays import Floats
from geotransit.model.roads.graph import Graph

_MOST_ROUNDS = 100
_MISPLACED_PER_GAP = 10.0  # Route costs are only as good as the roads' gap, so the cars cannot be much better.
_LEAST_STEP = 0.02


class Classes(NamedTuple):
    """Vehicle classes, in car equivalents."""

    costs: Floats  # Per class and link.
    per_car: Floats  # What each class gets of one car; 0 for a class with trips of its own, such as lorries.
    own_trips: Floats  # A matrix per class.


class Settled(NamedTuple):
    roads: Equilibrium
    cars: Floats  # Those on the roads.
    car_minutes: Floats
    gap: float  # That of the roads or, if worse on its scale, that of the cars that would still change mode.


@dataclass(frozen=True, eq=False)
class Driving:
    graph: Graph
    costs: LinkCosts
    gap: float
    max_iterations: int
    threads: int = 1
    classes: Classes | None = None

    def drive(self, cars: Floats, start: Equilibrium | None = None) -> Settled:
        """The equilibrium of a fixed number of cars."""
        classes = self.classes
        roads = solve_equilibrium(
            self.graph,
            self.costs,
            cars if classes is None else np.multiply.outer(classes.per_car, cars) + classes.own_trips,
            gap=self.gap,
            max_iterations=self.max_iterations,
            start=start,
            threads=self.threads,
            class_costs=None if classes is None else classes.costs,
        )
        minutes = roads.least_cost
        if classes is not None:
            sharing = classes.per_car > 0
            minutes = np.average(minutes[sharing], axis=0, weights=classes.per_car[sharing])
        return Settled(roads, cars, minutes, roads.relative_gap)

    def settle(self, cars_at: Callable[[Floats], Floats], start: Settled) -> Settled:
        """Find the cars that, on the roads, meet the very times at which that many people drive.

        Steps have the length of Barzilai and Borwein (1988): whole on quiet roads, and short on jammed ones.
        """
        now, wanted, step = start, cars_at(start.car_minutes) - start.cars, 1.0
        for _ in range(_MOST_ROUNDS):
            now, before = self.drive(now.cars + step * wanted, now.roads), wanted
            wanted = cars_at(now.car_minutes) - now.cars
            gap = float(np.abs(wanted).sum() / (now.cars.sum() or 1.0)) / _MISPLACED_PER_GAP
            if gap <= self.gap:
                break
            change = before - wanted
            step = float(np.clip(step * (before * change).sum() / ((change**2).sum() or 1.0), _LEAST_STEP, 1.0))
        return now._replace(gap=max(now.gap, gap))
