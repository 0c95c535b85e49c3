"""The distribution study: where trips go."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from geotransit.demand.fit import fit_measures, mean_cost
from geotransit.demand.gravity.feedback import with_feedback
from geotransit.demand.gravity.growth import grow_matrix
from geotransit.demand.gravity.model import calibrate_gravity, gravity
from geotransit.demand.gravity.purposes import all_together, distribute_purposes
from geotransit.demand.pivot import PIVOT_RULE, pivot_to_totals
from geotransit.demand.rounding import round_trips
from geotransit.demand.three_objective.front import front_problem, trip_front
from geotransit.demand.trip_ends import Distribution
from geotransit.model.journal import assume, warn
from geotransit.model.result import Result
from geotransit.model.zones.matrices import margins
from geotransit.studies.context import Context
from geotransit.studies.distribution.fuzzy import fuzzy_checks, run_fuzzy
from geotransit.studies.distribution.inputs import Inputs
from geotransit.studies.distribution.result import Outcome, front_result, matrix_result
from geotransit.studies.distribution.settings import DistributionTable
from geotransit.studies.search_ending import account_for_ending

__all__ = ["DistributionTable", "checks", "run", "takes_trips"]


def run(context: Context) -> Result:
    inputs = _inputs(context)
    models = {
        "gravity": _purposes if inputs.settings.purposes else _gravity,
        "growth": _growth,
        "three-objective": _front,
        "fuzzy": run_fuzzy,
    }
    return models[inputs.settings.model](inputs)


def takes_trips(context: Context) -> bool:
    return False


def checks(context: Context) -> list[Callable[[], object]]:
    inputs = _inputs(context)
    settings = inputs.settings
    if settings.model == "fuzzy":
        return fuzzy_checks(inputs)

    def cost(*, future: bool) -> object:
        source = (settings.future_cost if future else None) or inputs.cost_source
        return context.roads if source in ("network", "congested") else inputs.cost(future=future)

    def totals() -> object:
        if settings.purposes:
            return inputs.columns
        ends = inputs.totals["productions"], inputs.totals["attractions"]
        if settings.model == "three-objective":
            return front_problem(inputs.observed, inputs.cost(future=True), settings, *ends)
        return grow_matrix(inputs.observed, *ends, settings) if settings.model == "growth" else ends

    return [lambda: inputs.observed, lambda: cost(future=False), lambda: cost(future=True), totals]


def _inputs(context: Context) -> Inputs:
    settings = context.settings("distribution", DistributionTable)
    if idle := settings.idle_keys():
        warn(f"With these settings, the {settings.model} model of [distribution] makes no use of: {', '.join(idle)}.")
    return Inputs(context, settings)


def _gravity(inputs: Inputs) -> Result:
    context, settings, observed, totals = inputs.context, inputs.settings, inputs.observed, inputs.totals
    ends = totals["productions"], totals["attractions"]
    cost_today, cost = inputs.cost(), inputs.cost(future=True)
    looks_ahead = settings.new_totals or cost is not cost_today
    fitted, fit, pivoted = None, {}, False
    with context.solving():
        if settings.beta is None:
            curve = calibrate_gravity(observed, cost_today, settings)
            settings = settings.model_copy(update={"beta": curve.beta, "alpha": curve.alpha})
            assume(f"Trips come from a gravity model with {settings.deterrence} deterrence, fitted to observed trips.")
        else:
            assume("Trips come from a gravity model whose deterrence is given, not calibrated.", "illustrative")
        if observed is not None and (looks_ahead or settings.pivot):
            today = margins(observed)
            fitted = gravity(today["productions"], today["attractions"], cost_today, settings).trips
            pivoted = _pivots(inputs, observed)

        def model(cost: pd.DataFrame) -> Distribution:
            future = gravity(*ends, cost, settings)
            return pivot_to_totals(observed, fitted, future) if pivoted else future

        forecast, cost, figures, tables = _solved(inputs, model, cost)
        if observed is not None:
            fitted = forecast.trips if fitted is None else fitted
            fit = fit_measures(fitted, observed, cost_today)
        forecast = _rounded(forecast, inputs)
    figures |= fit | {name: value for name in ("beta", "alpha") if (value := getattr(settings, name)) is not None}
    figures["trips_left_out"] = forecast.trips_left_out
    outcome = Outcome(forecast.trips, cost, observed, cost_today, fitted, pivoted)
    return matrix_result(inputs, outcome, figures, tables, converged=forecast.converged)


def _pivots(inputs: Inputs, observed: pd.DataFrame) -> bool:
    """A sample can calibrate the curve, but is too patchy to build a forecast on."""
    wanted, share = inputs.settings.pivot, observed.to_numpy().sum() / (inputs.totals["productions"].sum() or np.inf)
    if wanted is None and not 0.5 <= share <= 2:
        assume(
            f"The observed trips are {share:.0%} of the forecast's, so they only calibrate the model. "
            "`pivot = true` builds the forecast on them."
        )
        return False
    if wanted is not False:
        assume(
            "The forecast is the observed trips times the model's change, scaled to the zones' totals. "
            f"{PIVOT_RULE} `pivot = false` gives the model's own trips."
        )
    return wanted is not False


def _purposes(inputs: Inputs) -> Result:
    purposes, columns, cost = inputs.purposes, inputs.columns, inputs.cost(future=True)
    assume("Trips come from gravity models whose rates and deterrence are given, not calibrated.", "illustrative")
    with inputs.context.solving():
        forecast, cost, figures, tables = _solved(
            inputs, lambda cost: all_together(distribute_purposes(purposes, columns, cost).values()), cost
        )
        parts = {name: part.trips for name, part in distribute_purposes(purposes, columns, cost).items()}
        forecast = _rounded(forecast, inputs)
    tables["purposes"] = pd.DataFrame(
        {
            "purpose": list(parts),
            "trips": [part.to_numpy().sum() for part in parts.values()],
            "mean_cost": [float(mean_cost(part.to_numpy(), cost.to_numpy())) for part in parts.values()],
            "beta": [purpose.beta for purpose in purposes.values()],
        }
    )
    figures["trips_left_out"] = forecast.trips_left_out
    outcome = Outcome(forecast.trips, cost, None, cost)
    result = matrix_result(inputs, outcome, figures, tables, converged=forecast.converged)
    return replace(result, matrices=result.matrices | {f"purpose_{name}": part for name, part in parts.items()})


def _solved(
    inputs: Inputs, model: Callable[[pd.DataFrame], Distribution], cost: pd.DataFrame
) -> tuple[Distribution, pd.DataFrame, dict[str, float], dict[str, pd.DataFrame]]:
    """A model's trips and their costs: those given or, with figures and a table, the congested ones they cause."""
    settings = inputs.settings
    if (settings.future_cost or settings.cost) != "congested":
        return model(cost), cost, {}, {}
    feedback = with_feedback(
        inputs.context.roads, model, settings, inputs.routes, intrazonal=inputs.intrazonal, on_roads=inputs.hourly
    )
    assume("Trips choose their destinations by the congested minutes that an hour of them causes.")
    gaps = feedback.gaps
    table = pd.DataFrame({"round": range(1, len(gaps) + 1), "feedback_gap": gaps})
    figures = {"feedback_gap": gaps[-1], "feedback_rounds": len(gaps)}
    return feedback.distribution, feedback.cost, figures, {"feedback": table}


def _growth(inputs: Inputs) -> Result:
    observed, totals, cost_today, cost = inputs.observed, inputs.totals, inputs.cost(), inputs.cost(future=True)
    with inputs.context.solving():
        grown = grow_matrix(
            observed, totals["productions"], totals["attractions"], inputs.settings, possible=np.isfinite(cost)
        )
        grown = _rounded(grown, inputs)
    assume("The observed pattern of trips is kept, and scaled to each zone's totals. Costs play no part in that.")
    if pathless := grown.trips.to_numpy()[np.isinf(cost.to_numpy())].sum():
        warn(f"{pathless:,.1f} trips are on pairs without a cost. They are kept, but trip lengths leave them out.")
    return matrix_result(inputs, Outcome(grown.trips, cost, observed, cost_today), {}, {}, converged=grown.converged)


def _front(inputs: Inputs) -> Result:
    context, settings, observed, totals = inputs.context, inputs.settings, inputs.observed, inputs.totals
    cost_today, cost = inputs.cost(), inputs.cost(future=True)
    with context.solving():
        front = trip_front(
            observed,
            cost,
            settings,
            productions=totals["productions"],
            attractions=totals["attractions"],
            seed=context.seed,
        )
        default = settings.queries[0].title if settings.queries else "compromise"
        shown = front.design(default if settings.choose is None else settings.choose)
        outcome = Outcome(front.matrix(shown), cost, observed, cost_today)
    finished = account_for_ending(front.ending, front.evaluations)
    return front_result(inputs, outcome, front, shown, converged=front.converged and finished)


def _rounded(distribution: Distribution, inputs: Inputs) -> Distribution:
    if not inputs.settings.whole_trips:
        return distribution
    return replace(distribution, trips=round_trips(distribution.trips, inputs.context.seed))
