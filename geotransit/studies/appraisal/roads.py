"""The shortlist of a road design."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from geotransit.assignment.link_costs import link_minutes
from geotransit.assignment.shortest_paths import sum_along_paths
from geotransit.design.roads.choosing import limit_values, meet_limits
from geotransit.design.roads.demand import day_demand
from geotransit.design.roads.designs import RoadDesigns
from geotransit.design.roads.problem import RoadProblem
from geotransit.impacts.appraisal.effects import Effects
from geotransit.model.zones.matrices import labelled
from geotransit.search.choice import best_compromise, spans
from geotransit.studies.appraisal.shortlist import DO_NOTHING, Shortlist
from geotransit.studies.context import Context
from geotransit.studies.roads.settings import RoadDesignTable
from geotransit.studies.sensitivity.contexts import changed_tables

_ELASTICITIES = (-0.5, 0.0)
_OCCUPANCIES = (1.05, 1.5)
_OF_TRIPS = {"road_design", "demand", "distribution", "day", "mode_choice", "appraisal"}
_BESIDE_OPTIONS = {"periods", "elasticity", "occupancy", "lorry_equivalent", "days_per_year"}


def road_shortlist(
    context: Context, designs: RoadDesigns, read_problem: Callable[[Context], RoadProblem], cost_unit: str
) -> Shortlist:
    problem, table = designs.problem, designs.table.set_index("design")
    listed = table.loc[list(dict.fromkeys([designs.compromise, *table.index[table["shortlisted"]]]))]
    decisions = listed[list(problem.option_types)].to_dict("index")
    figures = listed[list(problem.figures)].astype(float).to_dict("index")
    hours, given = float(problem.cold.demand.hours.sum()), problem.settings.model_fields_set
    noise = problem.settings.occupancy * designs.noise["vehicle_hours"]
    ranges = {} if "elasticity" in given else {"road_design.elasticity": _ELASTICITIES}
    if context.has("appraisal") and "occupancy" not in given:
        ranges["road_design.occupancy"] = _OCCUPANCIES
    return Shortlist(
        {
            design: f"design {design} ({row['mark']})" if row["changes"] else DO_NOTHING
            for design, row in listed.iterrows()
        },
        lambda: {
            design: replace(_effects(problem, each, designs.today), noise_hours=noise)
            for design, each in figures.items()
        },
        lambda other: partial(_scored, _under(other, context, problem, read_problem), decisions),
        hours=None if np.isclose(hours, 24) else hours,
        days_per_year=problem.settings.days_per_year,
        cost_unit=cost_unit,
        prefer=partial(_preferred, problem, _weights(problem, table, listed)),
        minutes=partial(_minutes, designs),
        ranges=ranges,
        evaluations=designs.evaluations,
    )


def _under(
    other: Context, context: Context, problem: RoadProblem, read_problem: Callable[[Context], RoadProblem]
) -> RoadProblem:
    """Laying out the options takes longer than scoring a shortlist, so they are kept if only the trips differ."""
    from geotransit.studies.roads.study import read_periods

    table = other.settings("road_design", RoadDesignTable)
    keys = {key for key, value in table if value != getattr(problem.settings, key)}
    if not (changed_tables(context, other.scenario.tables) <= _OF_TRIPS and keys <= _BESIDE_OPTIONS):
        return read_problem(other)
    periods, joined = read_periods(other, table), np.isfinite(problem.today.equilibria[0].least_cost)
    cold = replace(problem.cold, settings=table, demand=day_demand(problem.network, periods, joined))
    figures = (*problem.figures, "person_hours") if table.elasticity else problem.figures
    return replace(problem, settings=table, cold=cold, figures=tuple(dict.fromkeys(figures)))


def _scored(problem: RoadProblem, decisions: Mapping[str, Mapping[str, object]]) -> dict[str, Effects]:
    today = problem.today_figures
    return {design: _effects(problem, problem.evaluate(types), today) for design, types in decisions.items()}


def _effects(problem: RoadProblem, figures: Mapping[str, float], today: Mapping[str, float]) -> Effects:
    """`person_hours` holds the rule of a half. Without it, trips are fixed and the time on the road is all."""
    settings, rise = problem.settings, {name: figures[name] - today[name] for name in problem.figures}
    limits = limit_values(dict(settings.limits.items()), today)
    return Effects(
        -rise.get("person_hours", settings.occupancy * rise["vehicle_hours"]),
        figures["construction_cost"],
        vehicle_km=rise["vehicle_km"],
        co2_kg=rise.get("co2_kg"),
        fatalities=rise["fatalities"] / settings.days_per_year,
        serious_injuries=rise["serious_injuries"] / settings.days_per_year,
        figures={**figures, "within_limits": float(meet_limits(pd.DataFrame([figures]), limits)[0])},
        today=today,
    )


def _weights(problem: RoadProblem, front: pd.DataFrame, listed: pd.DataFrame) -> np.ndarray:
    """Those that make the same compromise among the shortlist as the scenario's do on the whole, wider front."""
    names = list(problem.settings.objectives)
    front = front[front["within_limits"]] if front["within_limits"].any() else front
    narrower = spans(listed[names].to_numpy()) / spans(front[names].to_numpy())
    return narrower * [problem.settings.weights.get(name, 1.0) for name in problem.settings.objectives]


def _preferred(problem: RoadProblem, weights: np.ndarray, figures: pd.DataFrame) -> str:
    within = figures[figures["within_limits"] > 0] if figures["within_limits"].any() else figures
    return within.index[best_compromise(within[list(problem.settings.objectives)].to_numpy(), weights)]


def _minutes(designs: RoadDesigns, design: str | None) -> dict[str, pd.DataFrame]:
    problem = designs.problem
    loads = problem.today if design is None else problem.evaluator.load(designs.choices[design])
    minutes = link_minutes(loads.costs, loads.cars)[problem.cold.demand.cars.sum(axis=(1, 2)).argmax()]
    along = sum_along_paths(problem.network.graph, minutes + loads.costs.fixed, minutes, turns=True)
    return {"car": labelled(along, problem.network.zone_ids)}
