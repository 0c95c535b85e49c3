"""Headways for a network with riders: today's, the best for the fleet, and the best for any fleet."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotransit.design.headways.costs import NOBODY, CostModel, riders_at_calls
from geotransit.design.headways.exact import ExactSolver
from geotransit.design.headways.problem import Problem, tabulate
from geotransit.design.headways.rules import OPTIMISED, Rules, make_rules
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.design.headways.weights import identify_weight
from geotransit.model.arrays import Flags, Longs
from geotransit.model.display import Brief, Drawing, Mappable
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.transit.network import DIRECTION, PATTERN, TransitNetwork
from geotransit.search.archive import Ending
from geotransit.search.workers import Workers, as_workers

_CURVE_POINTS = 30
_WEIGHTS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Brief):
    """One set of headways, with a row per direction in `directions`, a row per call in `calls`, and `totals`."""

    directions: pd.DataFrame
    calls: pd.DataFrame
    totals: dict[str, float]

    @property
    def headways(self) -> Longs:
        return self.directions["headway_seconds"].to_numpy()


@dataclass(frozen=True, eq=False, repr=False)
class HeadwayPlans(Mappable):
    """What `optimise_headways` finds.

    Attributes
    ----------
    today
        None unless every present headway is known.
    optimised
        The best for the fleet, by the chosen method.
    unlimited
        The best for any fleet.
    optimum
        The least weighted cost with the fleet, proven, whatever the method.
    serves_all
        Whether headways that leave riders behind were ruled out, where a shorter one could carry them.
    """

    today: Plan | None
    optimised: Plan
    unlimited: Plan
    passenger_weight: float
    optimum: float
    serves_all: bool
    problem: Problem
    settings: HeadwaySettings
    evaluations: int = 0
    ending: Ending = "finished"

    def fleet_curve(self) -> pd.DataFrame:
        """The least cost at each size of fleet, from the least that carries everyone to the most that is of use."""
        problem, most = self.problem, int(self.unlimited.totals["buses"])
        serve_all = self.settings.serve_all
        least = min(problem.least_fleet(serve_all), problem.rules.fleet or most)
        sizes = {*np.linspace(least, most, _CURVE_POINTS).round().astype(int), problem.least_fleet(serve_all)}
        sizes.add(min(problem.rules.fleet or most, 2 * most))
        solver = _solver(problem, self.passenger_weight, self.settings)
        return pd.DataFrame(
            {"fleet": size, **self._totals(solver, size), "serve_all": solver.serves_all(size)}
            for size in sorted(sizes)
        )

    def trade_off(self) -> pd.DataFrame:
        """The two costs of the best plan with the fleet, for a range of weights."""
        problem = self.problem
        return pd.DataFrame(
            {"passenger_weight": weight, **self._totals(_solver(problem, weight, self.settings), problem.rules.fleet)}
            for weight in sorted({*_WEIGHTS, self.passenger_weight})
        )

    def with_riders(self, network: TransitNetwork) -> Plan:
        """The optimised headways, costed for other riders on the same network."""
        model = CostModel(network, riders_at_calls(network), self.problem.rules.vehicles, self.settings.costs)
        return _plan(model, self.problem.rules, self.optimised.headways, self.passenger_weight)

    def _totals(self, solver: ExactSolver, fleet: int | None) -> dict[str, float]:
        headways, weight = solver.best_headways(fleet), solver.weight
        passenger, operator = self.problem.totals(headways)
        return {
            "buses": self.problem.buses(headways).sum(),
            "weighted_cost": weight * passenger + (1 - weight) * operator,
            "passenger_cost": passenger,
            "operator_cost": operator,
        }

    def _drawing(self) -> Drawing:
        routes = self.problem.model.network.routes[["route_name", "geometry"]]
        return Drawing(routes.join(self.optimised.directions), "headway_seconds", ("route_id", "route_name"))


def optimise_headways(
    network: TransitNetwork,
    settings: HeadwaySettings | None = None,
    *,
    covered: Flags | None = None,
    workers: Workers | int | None = None,
    seed: int = 0,
) -> HeadwayPlans:
    """Share the fleet among the routes of a network whose calls have boardings.

    A direction keeps today's headway if it has no riders, or if `covered` is false for it.
    `workers` and `seed` matter only to the genetic methods.
    """
    settings = settings or HeadwaySettings()
    problem = headway_problem(network, settings, covered)
    present = network.routes["headway_seconds"].where(problem.rules.in_fleet, problem.rules.longest)
    today = present.to_numpy(dtype=np.int64) if present.notna().all() else None
    weight = _weight(problem, today, settings) if settings.passenger_weight == "identify" else settings.passenger_weight
    solver, fleet = _solver(problem, weight, settings), problem.rules.fleet
    serve_all = solver.serves_all(fleet)

    def plan(headways: Longs) -> Plan:
        made = _plan(problem.model, problem.rules, headways, weight)
        made.directions["extra_bus_value"] = solver.extra_bus_values(headways)[network.direction_route]
        return made

    optimised = exact = plan(solver.best_headways(fleet))
    evaluations = 0
    ending: Ending = "finished"
    if settings.method != "exact":
        from geotransit.design.headways.genetic import search_headways

        found, evaluations, ending = search_headways(problem, weight, serve_all, settings, as_workers(workers), seed)
        optimised = plan(found)
    _report_left_behind(problem, optimised, settings)
    return HeadwayPlans(
        None if today is None else plan(today),
        optimised,
        plan(solver.best_headways(None)),
        weight,
        exact.totals["weighted_cost"],
        serve_all,
        problem,
        settings,
        evaluations,
        ending,
    )


def checked_rules(network: TransitNetwork, settings: HeadwaySettings, covered: Flags) -> Rules:
    """The rules, which the fleet must be able to keep."""
    rules = make_rules(network, settings, covered)
    least = int(network.buses(rules.longest, rules.cycle_seconds).sum())
    if rules.fleet is not None and rules.fleet < least:
        raise InputError(
            f"A fleet of {rules.fleet:,} buses is too small: the routes need at least {least:,} at their longest "
            "allowed or fixed headways. Raise `fleet` or `max_minutes` under [headways]."
        )
    return rules


def headway_problem(network: TransitNetwork, settings: HeadwaySettings, covered: Flags | None = None) -> Problem:
    calls = riders_at_calls(network)
    ridden = network.per_direction(calls.wanting) > NOBODY
    rules = checked_rules(network, settings, ridden if covered is None else ridden & covered)
    return tabulate(CostModel(network, calls, rules.vehicles, settings.costs), rules)


def _solver(problem: Problem, weight: float, settings: HeadwaySettings) -> ExactSolver:
    # The genetic methods know only the paper's penalty, and are measured against the optimum under it.
    return ExactSolver(problem, weight, settings.serve_all, settings.serve_all and settings.method == "exact")


def _weight(problem: Problem, today: Longs | None, settings: HeadwaySettings) -> float:
    if today is None:
        assume("Today's headways are not known, so the weights are identified from the best plan at equal weights.")
        today = _solver(problem, 0.5, settings).best_headways(problem.rules.fleet)
    costs, route = problem.model.at(today)[0], problem.model.network.direction_route
    # A route whose riders are unknown would count as one that costs them nothing.
    known = np.unique(route[problem.rules.in_fleet & (costs.passenger > 0)])
    return identify_weight(
        *(np.bincount(route, cost).astype(float)[known] for cost in (costs.passenger, costs.operator))
    )


def _plan(model: CostModel, rules: Rules, headways: Longs, weight: float) -> Plan:
    network = model.network
    costs, calls = model.at(headways)
    buses, counted = network.buses(headways, rules.cycle_seconds), pd.Series(rules.in_fleet)
    calls.loc[~rules.in_fleet[network.call_direction], :] = np.nan
    per_bus = calls["load"] * headways[network.call_direction] / (network.window.seconds * model.calls.share)
    peak = per_bus.groupby(network.call_direction).max()
    figures = pd.DataFrame(
        {
            "route_buses": buses[network.direction_route],
            "peak_load": peak,
            "load_factor": peak / rules.vehicles["capacity"],
            "left_behind": costs.left_behind,
            "passenger_cost": costs.passenger,
            "operator_cost": costs.operator,
            "weighted_cost": weight * costs.passenger + (1 - weight) * costs.operator,
        }
    ).where(counted, axis=0)
    boardings = network.per_direction(model.calls.wanting)
    directions = network.routes[DIRECTION].assign(headway_seconds=headways, status=rules.status, boardings=boardings)
    waits = network.per_direction(model.calls.wanting / model.calls.stop_share) * headways / 2 / 60
    totals = {
        **{name: figures[name].sum() for name in ("weighted_cost", "passenger_cost", "operator_cost", "left_behind")},
        "buses": buses.sum(),
        "waiting_cost": costs.waiting[counted].sum(),
        "riding_cost": costs.riding[counted].sum(),
        "boarding_cost": costs.boarding[counted].sum(),
        "mean_wait_minutes": waits[counted].sum() / max(boardings[counted].sum(), NOBODY),
        "bus_hours": (network.window.seconds / headways * network.run_seconds)[counted].sum() / 3600,
    }
    calls = network.calls[[*PATTERN, "stop_sequence", "stop_id"]].assign(**calls, load_per_bus=per_bus)
    return Plan(directions.assign(**figures), calls, {name: value.item() for name, value in totals.items()})


def _report_left_behind(problem: Problem, plan: Plan, settings: HeadwaySettings) -> None:
    left = plan.directions[plan.directions["left_behind"] > 0].sort_values("left_behind", ascending=False)
    if left.empty:
        return
    network, least = problem.model.network, problem.least_fleet(serve_all=True)
    who = listing(
        (f"{row.route_id} direction {row.direction_id} ({row.left_behind:,.1f})" for row in left.itertuples()), 5
    )
    remedies = []
    if not problem.can_serve_all(problem.rules.fleet):
        remedies.append(f"{least:,} buses would be enough{' elsewhere' * bool(problem.overfull.any())}.")
    elif not settings.serve_all:
        remedies.append("The fleet could carry more of them: set `serve_all = true`.")
    for free, cause in ((True, "are full even at the shortest headway"), (False, "are full at the headway they keep")):
        if (full := problem.overfull & ((problem.rules.status == OPTIMISED) == free)).any():
            names = listing(network.routes["route_id"][full].unique())
            remedies.append(f"The routes {names} {cause}, and need larger vehicles or a shorter one.")
    warn(
        f"{plan.totals['left_behind']:,.1f} riders are left behind, on the routes {who}. {' '.join(remedies)}",
        network.routes.geometry[left.index],
    )
