"""The fuzzy forecast as a study: its inputs by commodity, and its result."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from geotransit.demand.fuzzy.forecast import FuzzyForecast, FuzzyYear, fuzzy_forecast
from geotransit.demand.fuzzy.inputs import Conditions
from geotransit.demand.gravity.model import GravitySettings
from geotransit.demand.rounding import round_trips
from geotransit.demand.trip_ends import agreed_totals
from geotransit.formats.matrices.commodities import EVERY
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import assume, warn
from geotransit.model.presentation import Chart, Style, View
from geotransit.model.result import Result
from geotransit.model.zones.matrices import ENDS, labelled, long_form, margins
from geotransit.studies.distribution.inputs import ByCommodity, Inputs
from geotransit.studies.distribution.maps import MOST_DESIRE_LINES, TripMaps, drawn
from geotransit.studies.distribution.result import (
    Outcome,
    growth_words,
    is_reported,
    matrix_result,
    over_zones,
    trip_maps,
)
from geotransit.studies.tables import MatrixSource, TableSource

_ONLY = "all"  # The name of a lone commodity.
_ERRORS = ("fuzzy_rmse", "gravity_rmse", "no_distance_rmse")


def fuzzy_checks(inputs: Inputs) -> list[Callable[[], object]]:
    settings = inputs.settings
    return [
        lambda: inputs.observed,
        *(partial(_totals, inputs, future=future) for future in (False, True)),
        *(partial(_conditions, inputs, future=future) for future in (False, True)),
        *(
            partial(_shared, inputs, each)
            for each in (settings.capacity, settings.future_capacity, settings.centre_pairs)
        ),
        partial(_weights, inputs),
    ]


def run_fuzzy(inputs: Inputs) -> Result:
    settings, seed = inputs.settings, inputs.context.seed
    observed = {name or _ONLY: trips for name, trips in inputs.observed_by_commodity.items()}
    looks_ahead = settings.new_totals or settings.future_cost or settings.future_capacity or settings.future_adjustment
    present = _conditions(inputs, future=False)
    future = _conditions(inputs, future=True) if looks_ahead else None
    capacity, centres, weights = (
        _shared(inputs, settings.capacity),
        _shared(inputs, settings.centre_pairs),
        _weights(inputs),
    )
    future_capacity = _shared(inputs, settings.future_capacity or settings.capacity)
    with inputs.context.solving(), _advising_on_sums(future or present):
        forecast = fuzzy_forecast(
            observed,
            present,
            future,
            settings,
            capacity=capacity,
            future_capacity=future_capacity,
            centre_pairs=None if centres is None else centres.replace(np.inf, 0.0),
            rival=GravitySettings(deterrence=settings.deterrence),
            seed=seed,
        )
        year = forecast.future or forecast.present
        year = _in_whole_trips(year, seed) if settings.whole_trips else year
    assume("Trips are learnt from the observed ones by radial basis functions, then scaled to the zones' totals.")

    def combined(trips: ByCommodity) -> pd.DataFrame:
        return sum(weights[name] * each for name, each in trips.items())

    outcome = Outcome(
        combined(year.trips),
        _blended_cost(future or present, year.trips, weights),
        combined(observed),
        _blended_cost(present, observed, weights),
    )
    converged = year.converged and forecast.present.converged
    result = matrix_result(inputs, outcome, _figures(forecast, year), _tables(forecast, year), converged=converged)
    slugs = _slugs(list(observed))
    result.matrices |= {f"trips_{slugs[name]}": trips for name, trips in year.trips.items()}
    if not is_reported(inputs):
        return result
    return _presented(result, trip_maps(inputs, outcome), year, observed, slugs)


@contextmanager
def _advising_on_sums(year: dict[str, Conditions]) -> Iterator[None]:
    """Add the simplest remedy to a refusal, where unequal sums may be behind it."""
    try:
        yield
    except InputError as refusal:
        uneven = [name for name, each in year.items() if not np.isclose(each.productions.sum(), each.attractions.sum())]
        if not uneven:
            raise
        advice = f"Productions and attractions add up differently for {listing(uneven)}; `scale_to` makes them agree."
        raise InputError(f"{refusal} {advice}") from None


def _total_tables(inputs: Inputs, source: TableSource, key: str, today: ByCommodity) -> ByCommodity:
    found = inputs.total_tables(source)
    if EVERY in found and len(today) > 1:
        raise InputError(f"`{key}` needs a `commodity` column, since the observed trips have {listing(today)}.")
    return {
        name: inputs.completed(each, today[name], source) for name, each in inputs.per_commodity(found, key).items()
    }


def _totals(inputs: Inputs, *, future: bool) -> ByCommodity:
    settings = inputs.settings
    totals = {name: margins(trips) for name, trips in inputs.observed_by_commodity.items()}
    if settings.present_totals:
        totals = _total_tables(inputs, settings.present_totals, "present_totals", totals)
    from_rates = future and bool(settings.productions or settings.attractions)
    if from_rates and len(totals) > 1:
        raise InputError("With several commodities, give `totals` with a `commodity` column in place of rates.")
    if future and settings.totals:
        totals = _total_tables(inputs, settings.totals, "totals", totals)
    elif from_rates:
        totals = {name: inputs.from_rates(each) for name, each in totals.items()}
    for each in totals.values():
        each[ENDS] *= settings.growth if future else 1.0
        # Otherwise a difference between the two sums is for the tolerances to absorb, as in the paper.
        if from_rates or "scale_to" in settings.model_fields_set:
            each[ENDS] = np.column_stack(agreed_totals(each["productions"], each["attractions"], inputs.ids, settings))
    return totals


def _conditions(inputs: Inputs, *, future: bool) -> dict[str, Conditions]:
    source = (inputs.settings.future_adjustment if future else None) or inputs.settings.adjustment
    adjustment = inputs.per_commodity(inputs.pair_values(source, "mean"), "adjustment") if source else {}
    costs = inputs.per_commodity(inputs.costs_by_commodity(future=future), "cost")
    return {
        name or _ONLY: Conditions(
            each["productions"], each["attractions"], costs[name], adjustment.get(name), each.get("tolerance")
        )
        for name, each in _totals(inputs, future=future).items()
    }


def _shared(inputs: Inputs, source: MatrixSource | None) -> pd.DataFrame | None:
    if source is None:
        return None
    found = inputs.pair_values(source, "sum")
    if EVERY not in found:
        raise InputError(f"{source.source} holds for all commodities together. Remove its `commodity` column.")
    return found[EVERY]


def _weights(inputs: Inputs) -> dict[str, float]:
    weights = {name or _ONLY: 1.0 for name in inputs.observed_by_commodity}
    given = inputs.settings.commodity_weights or {}
    for name in given:
        if name not in weights:
            raise InputError(f"`commodity_weights` names the unknown commodity '{name}'. {suggestion(name, weights)}")
    if not any((weights | given).values()):
        raise InputError("`commodity_weights` are all 0. Raise at least one.")
    if given:
        counts = listing(f"'{name}' counts {weight:g}" for name, weight in given.items())
        assume(f"In the combined matrix, though not against capacities, a trip of {counts}.")
    return weights | given


def _in_whole_trips(year: FuzzyYear, seed: int) -> FuzzyYear:
    trips = {name: round_trips(each, seed + number) for number, (name, each) in enumerate(year.trips.items())}
    together, limited = pd.DataFrame(sum(trips.values())), year.capacities
    loads = together.to_numpy()[tuple(together.index.get_indexer(limited[end]) for end in ("origin", "destination"))]
    if over := np.count_nonzero(loads > limited["capacity"]):
        warn(f"Rounding takes {over:,} pairs over their capacity, by less than one trip per commodity.")
    assume("Lambda and the table of goals are from before the rounding to whole trips.")
    return replace(year, trips=trips, capacities=limited.assign(trips=loads))


def _blended_cost(conditions: dict[str, Conditions], trips: ByCommodity, weights: dict[str, float]) -> pd.DataFrame:
    """Each pair's cost for its average trip."""
    costs = np.array([conditions[name].cost for name in trips])
    priced = np.isfinite(costs)
    shares = (np.array([weights[name] * each for name, each in trips.items()]) + 1e-12) * priced
    blend = np.full(costs.shape[1:], np.inf)
    np.divide((shares * np.where(priced, costs, 0)).sum(axis=0), shares.sum(axis=0), blend, where=priced.any(axis=0))
    return labelled(costs[0] if (costs == costs[0]).all() else blend, next(iter(trips.values())).index)


def _slugs(names: list[str]) -> dict[str, str]:
    """Names that are safe for files, layers and matrices, and still differ."""
    slugs = [re.sub(r"\W+", "_", name.casefold()).strip("_")[:30] for name in names]
    distinct = len(set(slugs)) == len(slugs) and all(slugs)
    return {name: slugs[place] if distinct else f"{place + 1}_{slugs[place]}" for place, name in enumerate(names)}


def _figures(forecast: FuzzyForecast, year: FuzzyYear) -> dict[str, float]:
    figures = {
        "lambda": year.satisfaction,
        "lambda_bound": year.bound,
        "lambda_present": forecast.present.satisfaction,
        "lambda_present_bound": forecast.present.bound,
        "full_pairs": int(year.capacities["full"].sum()),
    }
    if len(errors := forecast.held_out):
        for name in _ERRORS:
            figures[name] = float(np.sqrt(np.average(errors[name] ** 2, weights=errors["pairs"])))
    return figures


def _tables(forecast: FuzzyForecast, year: FuzzyYear) -> dict[str, pd.DataFrame]:
    def by_commodity(of: FuzzyYear) -> pd.DataFrame:
        parts = {
            name: long_form(predicted, "predicted").assign(trips=of.trips[name].to_numpy()[np.nonzero(predicted)])
            for name, predicted in of.predicted.items()
        }
        return pd.concat(parts, names=["commodity"]).reset_index(level=0).reset_index(drop=True)

    years = {"present": forecast.present} | ({"future": year} if forecast.future else {})
    goals = pd.concat({name: each.goals for name, each in years.items()}, names=["year"])
    tables = {
        "commodity_trips": by_commodity(year),
        "goals": goals.reset_index(level=0).reset_index(drop=True),
        "capacities": year.capacities,
        "held_out": forecast.held_out,
    } | ({"present_trips": by_commodity(forecast.present)} if forecast.future else {})
    return {name: table for name, table in tables.items() if len(table)}


def _presented(result: Result, maps: TripMaps, year: FuzzyYear, observed: ByCommodity, slugs: dict[str, str]) -> Result:
    layers, views = dict(result.layers), []
    for name, matrix in year.trips.items():
        layer, trips = f"commodity_{slugs[name]}", matrix.to_numpy()
        layers |= drawn({layer: maps.desire_lines(trips, observed[name].to_numpy(), f"Commodity {name}")}, trips)
        if layer in layers:
            views.append(View(f"Commodity {name}", over_zones(layers, Style(layer, "trips", size="trips"))))
    limited = year.capacities.assign(used_percent=lambda pairs: 100 * pairs["trips"] / pairs["capacity"])
    limited = limited[limited["origin"] != limited["destination"]].nlargest(MOST_DESIRE_LINES, "used_percent")[::-1]
    if len(limited):
        ends = (maps.zones.ids.get_indexer(limited[end]) for end in ("origin", "destination"))
        columns = {name: limited[name].to_numpy() for name in ("used_percent", "trips", "capacity")}
        layers["capacities"] = maps.pair_layer(next(ends), next(ends), "Fullest pairs", **columns)
        style = Style("capacities", "used_percent", "concern", (50, 75, 90, 99.9), size="trips")
        views.append(View("Shared capacity", over_zones(layers, style)))
    errors = Chart("Error on pairs left out of the fit", "bar", "held_out", "commodity", _ERRORS)
    tested = "held_out" in result.tables
    return replace(
        result,
        finding=_finding(result, year),
        headline=("trips", "lambda", *(("fuzzy_rmse", "gravity_rmse") if tested else ("lambda_bound", "full_pairs"))),
        layers=layers,
        views=(*result.views[:1], *views, *result.views[1:]),
        charts=(errors, *result.charts) if tested else result.charts,
        shown_tables={"held_out": "Error on pairs left out of the fit"} if tested else {},
    )


def _finding(result: Result, year: FuzzyYear) -> str:
    figures, miss = result.indicators, (year.goals["trips"] - year.goals["target"]).abs().max()
    met = "exactly" if figures["lambda"] > 0.99999 else f"to within {miss:,.1f} trips"
    full = year.capacities[year.capacities["full"]]
    sentence = f"The forecast has {growth_words(result)}, and meets every total {met}."
    if len(full):
        sentence += f" Capacity is used up from {listing('zone ' + full['origin'] + ' to ' + full['destination'], 3)}."
    if "fuzzy_rmse" in figures:
        own, rival, flat = (figures[name] for name in _ERRORS)
        sentence += (
            f" On pairs that it had not seen, it erred by {own:,.1f} trips per pair, "
            f"a gravity model by {rival:,.1f}, and one with no effect of distance by {flat:,.1f}."
        )
        if rival < own:
            sentence += " Gravity predicts these trips better."
    return sentence
