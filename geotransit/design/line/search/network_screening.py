"""A quick estimate of a design in an existing network, from skims to and from its stations."""

from collections.abc import Mapping, Sequence

import numpy as np

from geotransit.design.line.evaluation import cost_per_rider
from geotransit.design.line.lines import Line, batch_of, lines_of
from geotransit.design.line.network.evaluation import NetworkEvaluator
from geotransit.design.line.network.shortcuts import Demand, Skims, gains
from geotransit.design.line.search.screening import Estimator, effect_of_one_car
from geotransit.design.line.service import ride_minutes
from geotransit.model.arrays import Floats, Longs

_OWN_FIGURES = ("construction_cost", "riders", "cost_per_rider", "hours_saved")
_MOST_ORIGINS = 200


class NetworkScreen(Estimator):
    """Each pair takes the quicker of today's way and the best one through the design. Car times stay as today.

    That leaves out quicker roads, and riders who take whichever comes first. `learn` scales each objective for it.
    """

    close = True

    def __init__(self, evaluator: NetworkEvaluator) -> None:
        self._model, self.rules = evaluator, evaluator.rules
        names, modes = evaluator.objectives, evaluator.modes
        self._on_roads = [name for name in names if name not in _OWN_FIGURES]
        totals = {name: evaluator.effects.per_link(name, evaluator.today.flow).sum() for name in self._on_roads}
        self._today, self._scale = np.array([totals.get(name, 0.0) for name in names]), np.ones(len(names))
        # Among many zones, every so-many-th origin stands for the others.
        rows = np.arange(0, len(evaluator.zones), -(-len(evaluator.zones) // _MOST_ORIGINS))
        pairs, travel, logit = np.ix_(evaluator.zones[rows], evaluator.zones), modes.travel, modes.logit
        choose = np.isnan(logit.fixed_share) & np.isfinite(travel.car_minutes)
        per_car = np.array([effect_of_one_car(evaluator, name)[pairs] for name in self._on_roads])
        self._demand = Demand(
            np.ascontiguousarray((modes.people.to_numpy() * choose)[pairs] * len(evaluator.zones) / len(rows)),
            np.ascontiguousarray(travel.transit_minutes[pairs]),
            np.ascontiguousarray((travel.car_minutes - logit.bias)[pairs]),
            np.ascontiguousarray(logit.share(travel.car_minutes, travel.transit_minutes)[pairs]),
            per_car.reshape(-1, len(rows), len(evaluator.zones)) / modes.settings.occupancy,
            logit.theta,
        )
        self._skims = self._find_skims(rows)
        self._known: dict[Line, Floats] = {}

    def estimate(self, lines: Sequence[Line]) -> Floats:
        return self._today + self._scale * self._changes(lines)

    def learn(self, solved: Mapping[Line, tuple[float, ...]], rng: np.random.Generator | None = None) -> None:
        guess, truth = self._changes(list(solved)), np.array(list(solved.values())) - self._today
        fit, size = (guess * truth).sum(axis=0), (guess**2).sum(axis=0)
        self._scale = np.divide(fit, size, out=np.ones(len(fit)), where=fit > 0)

    def _changes(self, designs: Sequence[Line]) -> Floats:
        for design in designs:
            if design not in self._known:
                self._known[design] = gains(self._skims, self._demand, *self._rides(design))
        found = np.array([self._known[design] for design in designs]).reshape(-1, 2 + len(self._on_roads))
        cost = self.rules.price(batch_of(designs))[0]
        columns = dict(zip(("riders", "hours_saved", *self._on_roads), -found.T, strict=True))
        columns |= {"construction_cost": cost, "cost_per_rider": cost_per_rider(cost, found[:, 0])}
        return np.column_stack([columns[name] for name in self._model.objectives])

    def _rides(self, design: Line) -> tuple[Longs, Floats, Floats]:
        """The design's stops, line after line; the wait at each; and the ride between each two on one line."""
        routes, lines = self._model.routes, lines_of(design)
        stops = np.concatenate(lines)
        waits, rides, first = np.empty(len(stops)), np.full((len(stops),) * 2, np.inf), 0
        for line in lines:
            own = slice(first, first := first + len(line))
            waits[own] = routes.minutes_between_trains(line) / 2
            rides[own, own] = ride_minutes(routes.timetable, stops[own]) + routes.timetable.dwell
            rides[own, [own.start, own.stop - 1]] -= routes.timetable.dwell
        np.fill_diagonal(rides, np.inf)
        return stops, waits, rides

    def _find_skims(self, rows: Longs) -> Skims:
        model, routes = self._model, self._model.routes
        minutes, zones = model.skim_today, len(model.zones)
        to_station, from_station = minutes[:zones, zones:].copy(), minutes[zones:, :zones].copy()
        for station in routes.termini:  # Riders stay aboard there, and save the change and the wait.
            through = model.walking.transfer_minutes + routes.minutes_between_trains((station,)) / 2
            walk = model.walks.access
            on_foot = np.isin(np.arange(zones), walk.start[walk.end == routes.stop[station]])
            to_station[~on_foot, station] -= through
            from_station[station, ~on_foot] -= through
        for station, park in model.car_parks.items():
            to_station[:, station] = np.minimum(to_station[:, station], park.minutes[model.zones])
        return Skims(to_station[rows], from_station, minutes[zones:, zones:].copy())
