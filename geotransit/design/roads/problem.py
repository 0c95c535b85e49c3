"""A road design problem, checked and ready to search."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from geotransit.assignment.shortest_paths import least_costs
from geotransit.assignment.traffic import AssignmentSettings
from geotransit.design.roads.choosing import limit_values
from geotransit.design.roads.demand import day_demand
from geotransit.design.roads.evaluator import Evaluator, Loads, Surroundings
from geotransit.design.roads.link_sets import Decisions
from geotransit.design.roads.periods import Period
from geotransit.design.roads.plan import Plan, make_plan
from geotransit.design.roads.search.space import Choices, DesignSpace
from geotransit.design.roads.settings import Figure, RoadDesignSettings
from geotransit.design.roads.variants import ByType, Variants, make_variants
from geotransit.impacts.emissions import Fleet
from geotransit.impacts.safety import BASE_RISKS, CrashRecord, fit_risks, link_casualties, state_illustrative_risks
from geotransit.model.errors import InputError, suggestion
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels, positions
from geotransit.model.limits import refuse_beyond
from geotransit.model.roads.measures import link_numbers
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.roads.setting import is_residential
from geotransit.model.showing.display import Brief

MAX_LINK_SETS = 500
MAX_ENUMERATED = 5_000_000
EXHAUST = ("co2_kg", "nox_kg")
_OWN_COLUMNS = {"design", "label", "mark", "changes", "shortlisted", "within_limits", "within_noise", *get_args(Figure)}
_PROOF_GAP = 1e-10  # The best and the next best programme may differ in the fifth digit.
_NEEDS = {
    **dict.fromkeys(EXHAUST, "emission factors for both cars and lorries"),
    "exposure": "the zones' `residents` under [impacts], or a link column `residents_near`",
    "residential_km": "links whose `road_class` is residential, living_street or local",
}


@dataclass(frozen=True, eq=False, repr=False)
class RoadProblem(Brief):
    """Build one with `road_problem`.

    Attributes
    ----------
    network
        Today's roads, with `link_type`, `link_set` and `setting` on the links.
    options
        One row per option of a link set or project: `link_set`, `option` (0 is today), `link_type` (a type's id or a
        measure's name), `road_km`, `construction_cost` and `change`, in words.
    figures
        What can be reported for a design.
    """

    network: RoadNetwork
    link_types: pd.DataFrame
    set_labels: dict[str, str]
    options: pd.DataFrame
    figures: tuple[str, ...]
    settings: RoadDesignSettings
    cold: Evaluator
    period_names: tuple[str, ...] = ()
    by_type: ByType = ByType(risk=False, pm10=False)  # noqa: RUF009
    local_risks: pd.DataFrame | CrashRecord | None = None

    @property
    def space(self) -> DesignSpace:
        return self.cold.space

    @cached_property
    def today(self) -> Loads:
        return self.cold.load(self.space.today)

    @cached_property
    def risks(self) -> pd.DataFrame:
        """Casualties per billion vehicle-km by kind of road, fitted to any that are on record."""
        if isinstance(self.local_risks, CrashRecord):
            return fit_risks(self._daily_links(), self.settings.days_per_year, self.local_risks)
        return BASE_RISKS if self.local_risks is None else self.local_risks

    @cached_property
    def today_figures(self) -> dict[str, float]:
        return {name: self._unlimited.total(name, self.space.today, self.today) for name in self.figures}

    @cached_property
    def evaluator(self) -> Evaluator:
        """It starts every design from today's traffic."""
        limits = limit_values(dict(self.settings.limits.items()), self.today_figures)
        return replace(self._unlimited, limits=tuple(limits.items()) if self.settings.limits_steer else ())

    @cached_property
    def _unlimited(self) -> Evaluator:
        return replace(self.cold, start=self.today.equilibria, variants=self._with_local_risks())

    def _daily_links(self) -> pd.DataFrame:
        return self.network.links.assign(flow=self.cold.by_link("flow", self.today))

    def _with_local_risks(self) -> Variants:
        variants = self.cold.variants
        if self.local_risks is None:
            return variants
        factors = (self.risks / BASE_RISKS).loc[BASE_RISKS.index, BASE_RISKS.columns].to_numpy()[variants.road_kind]
        if self.by_type.risk:  # The types keep their proportions, and only the totals are met.
            wanted = link_casualties(self._daily_links(), self.settings.days_per_year, self.risks).sum()
            factors[:] = [total / (self.cold.by_link(name, self.today).sum() or 1.0) for name, total in wanted.items()]
        return replace(variants, risks=variants.risks * factors.T)

    @cached_property
    def option_types(self) -> dict[str, list[str]]:
        return {name: list(rows["link_type"]) for name, rows in self.options.groupby("link_set", sort=False)}

    def evaluate(self, types: Mapping[str, object] | None = None) -> dict[str, float]:
        """The figures of one design.

        Parameters
        ----------
        types
            For each link set that changes, its type or the name of its measure; for a project, "built".

        Returns
        -------
        dict
            A value for each of `figures`.
        """
        design = self._choices(types or {})
        loads = self.evaluator.load(design)
        if loads.trips_cut_off:
            raise InputError(f"This design leaves {loads.trips_cut_off:,.0f} trips a day without a path.")
        return {name: self.evaluator.total(name, design, loads) for name in self.figures}

    def _choices(self, types: Mapping[str, object]) -> Choices:
        chosen = dict.fromkeys(self.option_types, 0)
        for name, link_type in types.items():
            if name not in chosen:
                raise InputError(f"There is no link set '{name}'. {suggestion(name, chosen)}")
            chosen[name] = int(positions(labels([link_type]), pd.Index(self.option_types[name]))[0])
            if chosen[name] < 0:
                raise InputError(f"Link set '{name}' cannot be {link_type}. {suggestion('', self.option_types[name])}")
        return tuple(chosen.values())


def road_problem(
    network: RoadNetwork,
    periods: Mapping[str, Period],
    sets: Decisions,
    link_types: pd.DataFrame | None = None,
    settings: RoadDesignSettings | None = None,
    *,
    assignment: AssignmentSettings | None = None,
    fleets: tuple[Fleet, Fleet] | None = None,
    risks: pd.DataFrame | CrashRecord | None = None,
) -> RoadProblem:
    """Check the inputs of a road design and prepare them, without solving.

    Parameters
    ----------
    network
        The roads, with zones. A link column `residents_near` adds exposure, and `bus_riders` their time.
    periods
        The parts of the day, by name, such as those of `typical_day`.
    sets
        What is to be decided, by name: each a `LinkSet` or a `Project`.
    link_types
        The table from `read_link_types`, if any option is a road type.
    settings
        The objectives, the budget and the method.
    assignment
        The gap, and the costs of tolls and distance.
    fleets
        Of cars and of lorries. They add CO2 and NOx.
    risks
        Local base risks, or the casualties on record to which they are to be fitted.

    Returns
    -------
    RoadProblem
        What `design_roads` searches. Its `evaluate` scores a design of your own.

    Examples
    --------
    >>> import geotransit as gt
    >>> network = gt.read_network("example:small-town")
    >>> day = gt.typical_day(gt.read_matrix(gt.example_path("example:small-town/cars_morning.csv")))
    >>> calm = gt.RoadOption(name="calm", speed_limit_kmh=30)
    >>> sets = {"high": gt.LinkSet(gt.select_links(network, "name = 'High Street'"), measures=[calm])}
    >>> problem = gt.road_problem(network, day, sets)
    >>> problem.evaluate({"high": "calm"})["serious_injuries"] < problem.evaluate()["serious_injuries"]
    True
    """
    settings, assignment = settings or RoadDesignSettings(), assignment or AssignmentSettings()
    assignment.require_plain("[road_design]")
    if assignment.method != "bush":
        raise InputError('Road design needs the precision of the "bush" method. Remove `method` from [assignment].')
    _check_names(sets)
    plan = make_plan(network, sets, link_types, settings)
    _check_tolls(plan, assignment)
    network, links, options = plan.today, plan.today.links, plan.table()
    variants = make_variants(network, plan.owner, plan.options, plan.types, plan.by_type, assignment)
    space = _space(options, settings)
    costs = variants.link_costs(variants.of(space.today))
    around = Surroundings(
        links["length_km"].where(~links["connector"], 0.0).to_numpy(),
        is_residential(links),
        *(link_numbers(links, column, 0.0) for column in ("residents_near", "bus_riders")),
    )
    demand = day_demand(network, periods, np.isfinite(least_costs(network.graph, costs.free_flow + costs.fixed)))
    gap = _PROOF_GAP if settings.method == "exact" and "gap" not in assignment.model_fields_set else assignment.gap
    cold = Evaluator(network.graph, variants, space, demand, around, settings, gap, assignment.max_iterations, fleets)
    figures, set_labels = _figures(cold), {name: decision.label or name for name, decision in sets.items()}
    _state_model(cold, figures)
    if risks is None and not plan.by_type.risk:
        state_illustrative_risks()
    return RoadProblem(
        network, plan.types, set_labels, options, figures, settings, cold, tuple(periods), plan.by_type, risks
    )


def _check_names(sets: Decisions) -> None:
    if not sets:
        raise InputError("A road design needs at least one link set or project.")
    refuse_beyond(len(sets), MAX_LINK_SETS, "link sets", "Group the links into fewer.")
    if taken := [name for name in sets if name in _OWN_COLUMNS]:
        raise InputError(f"A link set cannot be called '{taken[0]}', which is a column of the results. Rename it.")


def _check_tolls(plan: Plan, assignment: AssignmentSettings) -> None:
    tolls = plan.today.links["toll"]
    for name, options in plan.options.items():
        if not assignment.minutes_per_toll and any(
            (each.links["toll"] != tolls[each.links.index]).any() for each in options
        ):
            raise InputError(f"The toll of '{name}' would deter nobody. Set `minutes_per_toll` under [assignment].")


def _space(options: pd.DataFrame, settings: RoadDesignSettings) -> DesignSpace:
    costs = tuple(tuple(rows["construction_cost"]) for _, rows in options.groupby("link_set", sort=False))
    space = DesignSpace(costs, math.inf if settings.budget is None else settings.budget)
    if space.all_designs(most=1):
        cheapest = options["construction_cost"][options["option"] > 0].min()
        raise InputError(f"The `budget` of {space.budget:g} pays for no change: the cheapest costs {cheapest:.4g}.")
    if settings.method == "enumerate":
        refuse_beyond(space.size, MAX_ENUMERATED, "designs to enumerate", 'Use method = "auto", or fewer types.')
    return space


def _figures(evaluator: Evaluator) -> tuple[str, ...]:
    settings, around, fleets = evaluator.settings, evaluator.around, evaluator.fleets
    asked = (*settings.objectives, *settings.limits)
    known = {name: bool(fleets and all(name in fleet.curves for fleet in fleets)) for name in EXHAUST} | {
        "exposure": bool(around.residents.any()),
        "residential_km": bool(around.residential.any()),
        "person_hours": bool(around.bus_riders.any() or settings.elasticity or "person_hours" in asked),
    }
    if needed := [name for name in asked if not known.get(name, True)]:
        raise InputError(f"{needed[0]} needs {_NEEDS[needed[0]]}. Add them, or leave it out.")
    return tuple(name for name in dict.fromkeys([*settings.objectives, *get_args(Figure)]) if known.get(name, True))


def _state_model(evaluator: Evaluator, figures: tuple[str, ...]) -> None:
    settings, variants = evaluator.settings, evaluator.variants
    response = "No design changes how many trips are made, when, or where to."
    if settings.elasticity:
        response = f"Car trips respond to their cost with an elasticity of {settings.elasticity:g}."
    assume(f"Lorries take the route that is best on empty roads, and cars the best in traffic. {response}")
    if "person_hours" in figures:
        assume(
            f"People's time counts {settings.occupancy:g} in each vehicle, and the `bus_riders`, who queue with the "
            "traffic unless they have a lane. Trips gained or given up count by the rule of a half."
        )
    by_vehicles = "vehicle_hours" in settings.objectives and "person_hours" not in settings.objectives
    if settings.elasticity and by_vehicles:
        warn(
            "With an `elasticity`, deterring trips cuts vehicle_hours. Minimise person_hours, which counts their loss."
        )
    changed = variants.member_variant[variants.member_variant >= variants.link_count]
    lanes = variants.buses_free[changed] & np.isfinite(variants.link_costs(changed).fixed)
    if lanes.any() and not (evaluator.around.bus_riders.any() and "person_hours" in settings.objectives):
        warn("A bus lane shows its gain only if its set has `bus_riders`, and person_hours is among the `objectives`.")
