"""What a design does to a city that has transit: full assignments of both modes, with mode choice between them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotransit.assignment.equilibrium import Equilibrium
from geotransit.assignment.modes.driving import Driving
from geotransit.assignment.modes.split import ModeSplit
from geotransit.assignment.transit.graph import Footways, TransitGraph, WalkingSettings, graph_on
from geotransit.assignment.transit.loading import Loading, MatrixRiders, mean_waits
from geotransit.assignment.transit.strategies import shares_using
from geotransit.design.line.evaluation import Loads, Outcome, RoadEffects, compact, cost_per_rider
from geotransit.design.line.lines import Line, batch_of
from geotransit.design.line.network.routes import RouteMaker
from geotransit.design.line.schemes import Pricing
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.roads.graph import Graph
from geotransit.model.transit.network import TransitNetwork


class CarPark(NamedTuple):
    zone: int  # Where its cars leave the roads.
    minutes: Floats  # From each zone to the platform.


@dataclass(frozen=True, eq=False)
class NetworkEvaluator:
    """Each solve starts from today, so it depends on the design alone.

    Matrices are over the zones of the roads, of which `zones` are those that transit serves.
    """

    routes: RouteMaker
    walks: Footways
    walking: WalkingSettings
    zones: Longs
    car_parks: dict[int, CarPark]  # By station.
    modes: ModeSplit  # Without a new line.
    driving: Driving
    effects: RoadEffects
    rules: Pricing
    objectives: tuple[str, ...]

    def __call__(self, design: Line) -> Outcome:
        network, headways = self.routes.with_design(design)
        parks = [station for station in dict.fromkeys(design) if station in self.car_parks]
        graph = self._with_car_parks(graph_on(network, self.walks, self.walking), parks)
        on_line = _on_new_sections(network)
        riding = graph.edges["kind"].isin(["ride", "alight"]).to_numpy() & on_line[graph.call - 1]
        marks = np.array([riding, *(graph.edges["park"] == station for station in parks)])
        arrays = graph.strategy_graph(mean_waits(network, headways))
        minutes, shares = shares_using(arrays, graph.origins, graph.destinations, marks)
        using, *parking = (self.widened(each, 0.0) for each in shares)

        def drives_to_stations(riders: Floats) -> Floats:
            drives = np.zeros(riders.shape)
            for station, share in zip(parks, parking, strict=True):
                drives[:, self.car_parks[station].zone] += (riders * share).sum(axis=1)
            return drives

        split = self.modes.with_transit(self.widened(minutes, np.inf), self.driving, drives_to_stations)
        before, after = self.modes.travel.riders, split.travel.riders
        loading = self._loading(network, graph, headways, after)
        cost, riders = self.rules.price(batch_of([design]))[0][0], float((after * using).sum())
        from_car = float((np.maximum(after - before, 0.0) * using).sum())
        figures = {
            "construction_cost": float(cost),
            "riders": riders,
            "riders_from_car": from_car,
            "riders_from_transit": riders - from_car,
            "new_transit_trips": float((after - before).sum()),
            "transit_share_percent": 100 * split.transit_share,
            "hours_saved": split.hours_saved(self.modes.travel),
            "cost_per_rider": float(cost_per_rider(cost, riders)),
        }
        if self.car_parks:
            figures["park_and_riders"] = float(drives_to_stations(after).sum())
        flow = split.settled.roads.flow
        return Outcome(
            self.effects.objectives(self.objectives, figures, flow),
            figures,
            _loads(network, loading, on_line, len(design)),
            (flow - self.today.flow).astype(np.float32),
            split.settled.gap,
            compact(split.travel),
            self._per_route(network, loading),
        )

    @cached_property
    def transit_today(self) -> TransitGraph:
        return graph_on(self.routes.network, self.walks, self.walking)

    @cached_property
    def skim_today(self) -> Floats:
        """From the zones and then the stations' doors, to the zones and then their platforms.

        A stop's number is that of its node for waiting; the nodes for alighting come after all of those.
        """
        graph, routes = self.transit_today, self.routes
        arrays = graph.strategy_graph(mean_waits(routes.network, routes.headway_seconds))
        starts = np.r_[graph.origins, len(routes.network.stops) + routes.stop]
        ends = np.r_[graph.destinations, routes.stop]
        return shares_using(arrays, starts, ends, np.zeros((0, len(graph.edges)), dtype=bool))[0]

    @property
    def transit_today_minutes(self) -> Floats:
        return self.widened(self.skim_today[: len(self.zones), : len(self.zones)], np.inf)

    def route_boardings_today(self) -> Floats:
        network, riders = self.routes.network, self.modes.travel.riders
        return self._per_route(network, self._loading(network, self.transit_today, self.routes.headway_seconds, riders))

    def widened(self, values: Floats, fill: float) -> Floats:
        """A matrix over the zones of transit, as one over those of the roads. Nobody rides within a zone."""
        wide = np.full(self.modes.people.shape, fill)
        wide[np.ix_(self.zones, self.zones)] = values
        wide[self.zones, self.zones] = 0.0
        return wide

    # The roads, under the names that an `Evaluator` has for them.

    @property
    def graph(self) -> Graph:
        return self.driving.graph

    @property
    def today(self) -> Equilibrium:
        return self.modes.settled.roads

    @property
    def trips(self) -> Floats:
        return self.modes.settled.cars

    @property
    def gap(self) -> float:
        return self.driving.gap

    @property
    def max_iterations(self) -> int:
        return self.driving.max_iterations

    def _with_car_parks(self, graph: TransitGraph, parks: list[int]) -> TransitGraph:
        """The drive to a station is one more way from a zone to its platform, whose node has the stop's number."""
        if not parks:
            return graph
        drives = [
            pd.DataFrame({"tail": graph.origins, "minutes": self.car_parks[station].minutes[self.zones]}).assign(
                head=self.routes.stop[station], call=0, kind="access", park=station
            )
            for station in parks
        ]
        edges = pd.concat([graph.edges, *drives])
        edges = edges[np.isfinite(edges["minutes"])].sort_values("head", kind="stable", ignore_index=True)
        return replace(graph, edges=edges)

    def _loading(self, network: TransitNetwork, graph: TransitGraph, headways: Floats, riders: Floats) -> Loading:
        trips = riders[np.ix_(self.zones, self.zones)]
        np.fill_diagonal(trips, 0.0)
        return MatrixRiders(network, graph, trips).load(headways)

    def _per_route(self, network: TransitNetwork, loading: Loading) -> Floats:
        existing = self.routes.network.direction_route[-1] + 1
        return np.bincount(network.direction_route, network.per_direction(loading.boardings))[:existing].astype(float)


def _on_new_sections(network: TransitNetwork) -> Flags:
    """The calls from which a train runs on new track."""
    way, place = network.calls["way"].to_numpy(), network.calls["place"].to_numpy()
    return (way != 0) & (np.roll(way, -1) == way) & (np.roll(place, -1) == place + way) & ~network.is_last


def _loads(network: TransitNetwork, loading: Loading, on_line: Flags, places: int) -> Loads:
    way, place = network.calls["way"].to_numpy(), network.calls["place"].to_numpy()
    aboard = np.cumsum(loading.boardings - loading.alightings).clip(0)

    def total(values: Floats, calls: Flags, shift: int = 0) -> Floats:
        return np.bincount(place[calls] - shift, values[calls], places).astype(float)

    return Loads(
        total(loading.boardings, way != 0),
        total(loading.alightings, way != 0),
        total(aboard, on_line & (way > 0)),
        total(aboard, on_line & (way < 0), shift=1),
    )
