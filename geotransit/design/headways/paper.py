"""The objective of Yu et al. (2011): today's plan, the best for the fleet, and the best for any fleet."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotransit.design.headways.costs import NOBODY, CostModel, riders_at_calls
from geotransit.design.headways.exact import ExactSolver
from geotransit.design.headways.plans import HeadwayPlans, Plan, costed_plan, report_left_behind
from geotransit.design.headways.problem import Problem, tabulate
from geotransit.design.headways.rules import Rules, make_rules, refuse_small_fleet
from geotransit.design.headways.settings import HeadwaySettings
from geotransit.design.headways.weights import identify_weight
from geotransit.model.arrays import Flags, Longs
from geotransit.model.journal import assume
from geotransit.model.transit.network import TransitNetwork
from geotransit.search.archive import Ending
from geotransit.search.workers import Workers

_CURVE_POINTS = 30
_WEIGHTS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


def paper_plans(
    network: TransitNetwork, settings: HeadwaySettings, covered: Flags | None, workers: Workers, seed: int
) -> HeadwayPlans:
    problem = headway_problem(network, settings, covered)
    present = network.routes["headway_seconds"].where(problem.rules.in_fleet, problem.rules.longest)
    today = present.to_numpy(dtype=np.int64) if present.notna().all() else None
    weight = _weight(problem, today, settings) if settings.passenger_weight == "identify" else settings.passenger_weight
    solver, fleet = _solver(problem, weight, settings), problem.rules.fleet
    serve_all = solver.serves_all(fleet)

    def plan(headways: Longs) -> Plan:
        made = costed_plan(problem.model, problem.rules, headways, weight)
        made.directions["extra_bus_value"] = solver.extra_bus_values(headways)[network.direction_route]
        return made

    optimised = exact = plan(solver.best_headways(fleet))
    evaluations, convergence = 0, None
    ending: Ending = "finished"
    if settings.method != "exact":
        from geotransit.design.headways.genetic import search_headways

        found, evaluations, ending, convergence = search_headways(problem, weight, serve_all, settings, workers, seed)
        optimised = plan(found)
    report_left_behind(network, optimised, problem.overfull, _remedy(problem, settings))
    unlimited = plan(solver.best_headways(None))
    return HeadwayPlans(
        None if today is None else plan(today),
        optimised,
        unlimited,
        weight,
        exact.totals["weighted_cost"],
        serve_all,
        problem,
        settings,
        evaluations,
        ending,
        limits={} if fleet is None else {"fleet": fleet},
        convergence=convergence,
    )


@dataclass(frozen=True, eq=False)
class PaperVariants:
    problem: Problem
    settings: HeadwaySettings
    passenger_weight: float
    most_buses: int

    def fleet_curve(self) -> pd.DataFrame:
        """The least cost at each size of fleet, from the least that carries everyone to the most that is of use."""
        problem, most = self.problem, self.most_buses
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

    def other_budgets(self) -> dict[int, Plan]:
        return {}

    def with_riders(self, network: TransitNetwork, headways: Longs) -> Plan:
        model = CostModel(network, riders_at_calls(network), self.problem.rules.vehicles, self.settings.costs)
        return costed_plan(model, self.problem.rules, headways, self.passenger_weight)

    def _totals(self, solver: ExactSolver, fleet: int | None) -> dict[str, float]:
        headways, weight = solver.best_headways(fleet), solver.weight
        passenger, operator = self.problem.totals(headways)
        return {
            "buses": self.problem.buses(headways).sum(),
            "weighted_cost": weight * passenger + (1 - weight) * operator,
            "passenger_cost": passenger,
            "operator_cost": operator,
        }


def checked_rules(network: TransitNetwork, settings: HeadwaySettings, covered: Flags) -> Rules:
    """The rules, which the fleet must be able to keep."""
    rules = make_rules(network, settings, covered)
    refuse_small_fleet(rules.fleet, int(network.buses(rules.longest, rules.cycle_seconds).sum()))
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


def _remedy(problem: Problem, settings: HeadwaySettings) -> str:
    if not problem.can_serve_all(problem.rules.fleet):
        least = problem.least_fleet(serve_all=True)
        return f"{least:,} buses would be enough{' elsewhere' * bool(problem.overfull.any())}."
    return "" if settings.serve_all else "The fleet could carry more of them: set `serve_all = true`."
