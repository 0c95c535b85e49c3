"""A quick estimate of a line's objectives. It only chooses the lines that are worth an equilibrium."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import lsqr

from geotransit.assignment.link_costs import generalised_cost
from geotransit.assignment.shortest_paths import sum_along_paths
from geotransit.design.line.evaluation import Evaluator
from geotransit.design.line.lines import Line, batch_of
from geotransit.design.line.service import effects_of_riders, service_of
from geotransit.model.arrays import Floats, Longs
from geotransit.search.archive import Score

_DAMPING = 0.03
_FITTING_STEPS = 60


class Screen:
    """Car times stay as they are today, and each rider between two zones has a fixed effect on each objective.

    At first a rider saves what the last car on today's best route adds. That misses how other drivers reroute,
    which `learn` makes up for from the lines that have been solved.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self._model = evaluator
        today, effects, names = evaluator.today, evaluator.effects, evaluator.objectives
        driven = np.isfinite(today.least_cost) & ~np.eye(len(evaluator.trips), dtype=bool)
        self._trips = np.where(driven, evaluator.trips, 0.0)
        self._today, self._first_guess = np.zeros(len(names)), np.zeros((*driven.shape, len(names)))
        cost = generalised_cost(effects.costs, today.flow)
        for column, name in enumerate(names):
            if name == "riders":
                self._first_guess[:, :, column] = -1.0
            elif name != "construction_cost":
                now = effects.per_link(name, today.flow)
                last_car = effects.per_link(name, today.flow + 1) - now
                self._today[column] = now.sum()
                self._first_guess[driven, column] = -sum_along_paths(evaluator.graph, cost, last_car)[driven]
        self._per_rider = self._first_guess.copy()
        self._riders: dict[Line, tuple[Longs, Floats]] = {}

    def estimate(self, lines: Sequence[Line]) -> Floats:
        """One row of objectives per line."""
        model, batch = self._model, batch_of(lines)
        points = self._today + effects_of_riders(
            model.catchments, model.timetable, batch, self._trips, model.today.least_cost, model.theta, self._per_rider
        )
        if "construction_cost" in model.objectives:
            points[:, model.objectives.index("construction_cost")] = model.rules.price(batch)[0]
        return points

    def scores(self, lines: Sequence[Line]) -> list[Score]:
        violations = self._model.rules.price(batch_of(lines))[1].tolist()
        points = iter(self.estimate([line for line, bad in zip(lines, violations, strict=True) if not bad]).tolist())
        return [Score((), bad) if bad else Score(tuple(next(points))) for bad in violations]

    def learn(self, solved: Mapping[Line, tuple[float, ...]]) -> None:
        """Fit the effects per rider to these true objectives, by ridge regression around the first guess."""
        pairs, amounts = zip(*map(self._riders_of, solved), strict=True)
        seen, column = np.unique(np.concatenate(pairs), return_inverse=True)
        starts = np.cumsum([0, *map(len, pairs)])
        riders = sparse.csr_array((np.concatenate(amounts), column, starts), shape=(len(solved), len(seen)))
        if not riders.nnz:
            return
        guess = self._first_guess.reshape(self._trips.size, -1)[seen]
        errors = np.array(list(solved.values())) - self._today - riders @ guess
        damping = _DAMPING * np.sqrt((riders.data**2).sum() / len(solved))
        for objective, name in enumerate(self._model.objectives):
            if name != "construction_cost":
                correction = lsqr(riders, errors[:, objective], damp=damping, iter_lim=_FITTING_STEPS)[0]
                self._per_rider.reshape(self._trips.size, -1)[seen, objective] = guess[:, objective] + correction

    def _riders_of(self, line: Line) -> tuple[Longs, Floats]:
        """The pairs of zones that ride at today's car times, as flat positions, and how many ride."""
        if line not in self._riders:
            model = self._model
            service = service_of(model.catchments, model.timetable, np.array(line))
            pairs = service.zones[:, None] * len(self._trips) + service.zones
            choosing = self._trips.take(pairs) * service.reach
            used = choosing > 0
            faster = model.today.least_cost.take(pairs[used]) - service.minutes[used]
            self._riders[line] = pairs[used], choosing[used] * special.expit(model.theta * faster)
        return self._riders[line]
