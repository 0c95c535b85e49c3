"""One service under several route ids. The paper's model would have its riders wait for each id alone."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geotransit.design.headways.plans import HeadwayPlans, Plan, Posed, Variants
from geotransit.design.headways.rules import Rules
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.model.arrays import Flags, Longs
from geotransit.model.errors import listing
from geotransit.model.transit.network import DIRECTION, VEHICLE_COLUMNS, TransitNetwork

_SUMMED = ("boardings", "left_behind", "passenger_cost", "operator_cost", "weighted_cost")


@dataclass(frozen=True, eq=False)
class Twins:
    """A network, and the same with each set of twins joined under its first id."""

    network: TransitNetwork
    direction: Longs  # Per direction: its row in the joined network.
    call: Longs

    @property
    def names(self) -> str:
        groups = self.network.routes["route_id"].groupby(self.direction).agg("+".join)
        return listing(groups[np.bincount(self.direction) > 1].unique())

    @property
    def joined(self) -> TransitNetwork:
        return self._join(self.network)

    def of_joined(self, covered: Flags | None) -> Flags | None:
        return None if covered is None else np.bincount(self.direction, covered) > 0

    def apart(self, found: HeadwayPlans) -> HeadwayPlans:
        """Plans for the joined network, with the twins taking turns."""
        rules = found.problem.rules
        vehicles = {name: values[self.direction] for name, values in rules.vehicles.items()}
        whole = _Whole(self, replace(rules, status=rules.status[self.direction], vehicles=vehicles), found)
        today = found.today and self._split(found.today)
        if today:
            today.directions["headway_seconds"] = (
                self.network.routes["headway_seconds"].fillna(today.directions["headway_seconds"]).astype(np.int64)
            )
        plans = {"today": today, "optimised": self._split(found.optimised), "unlimited": self._split(found.unlimited)}
        return replace(found, **plans, problem=whole, _variants=whole)  # type: ignore[arg-type]

    def _join(self, network: TransitNetwork) -> TransitNetwork:
        routes = network.routes[~pd.Series(self.direction).duplicated()].reset_index(drop=True)
        calls = network.calls[~pd.Series(self.call).duplicated()].reset_index(drop=True)
        frequency = np.bincount(self.direction, 1 / network.routes["headway_seconds"])
        riders = network.calls[["boardings", "alightings"]].groupby(self.call).sum(min_count=1)
        routes["headway_seconds"] = np.ceil((1 / frequency).round(3))
        return replace(network, routes=routes, calls=calls.assign(**riders))

    def _split(self, plan: Plan) -> Plan:
        network, count = self.network, np.bincount(self.direction)[self.direction]
        directions = plan.directions.iloc[self.direction].reset_index(drop=True).assign(**network.routes[DIRECTION])
        directions[list(_SUMMED)] = directions[list(_SUMMED)].div(count, axis=0)
        directions["headway_seconds"] *= count
        turn = directions.groupby(self.direction).cumcount()
        directions["route_buses"] = (directions["route_buses"] + count - 1 - turn) // count
        calls = plan.calls.iloc[self.call].reset_index(drop=True).assign(**network.calls[DIRECTION])
        calls[["load", "left_behind"]] = calls[["load", "left_behind"]].div(count[network.call_direction], axis=0)
        return Plan(directions, calls, plan.totals)


@dataclass(frozen=True, eq=False)
class _Whole(Posed, Variants):
    """The joined problem, as seen from the network with its twins."""

    twins: Twins
    own_rules: Rules
    found: HeadwayPlans

    @property
    def network(self) -> TransitNetwork:
        return self.twins.network

    @property
    def rules(self) -> Rules:
        return self.own_rules

    def least_fleet(self, serve_all: bool) -> int:
        return self.found.problem.least_fleet(serve_all)

    def fleet_curve(self) -> pd.DataFrame:
        return self.found.fleet_curve()

    def trade_off(self) -> pd.DataFrame:
        return self.found.trade_off()

    def other_budgets(self) -> dict[int, Plan]:
        return {}

    def with_riders(self, network: TransitNetwork, headways: Longs) -> Plan:
        return self.twins._split(self.found.with_riders(self.twins._join(network)))


def find_twins(network: TransitNetwork, settings: HeadwaySettings) -> Twins | None:
    """Routes that are alike in every stop, running time and vehicle, and that no rule names."""
    named = set(network.find_routes(pd.Index([*settings.fixed, *settings.routes], dtype=str)))
    route, routes = network.direction_route, network.routes
    columns = network.calls[["direction_id", "stop_id", "run_seconds", "share"]]
    described = routes[["mode", *VEHICLE_COLUMNS]]
    hashes = np.append(
        pd.util.hash_pandas_object(columns, index=False), pd.util.hash_pandas_object(described, index=False)
    )
    each = pd.Series(hashes).groupby(np.append(route[network.call_direction], route)).agg(tuple)
    kind = pd.factorize(pd.Series([(number,) if number in named else own for number, own in each.items()]))[0]
    if kind.max() == route.max():
        return None

    def joined_rows(owner: Longs) -> Longs:
        position = pd.Series(owner).groupby(owner).cumcount()
        return position.groupby([kind[owner], position]).ngroup().to_numpy()

    return Twins(network, joined_rows(route), joined_rows(route[network.call_direction]))
