"""The result of a distribution study: figures, tables, maps and charts for a matrix, or for a front of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geotransit.demand.fit import common_part, cost_bands, mean_cost, trip_length_shares
from geotransit.demand.three_objective.front import TripFront
from geotransit.demand.three_objective.problem import OBJECTIVES
from geotransit.model.arrays import Floats
from geotransit.model.journal import assume
from geotransit.model.presentation import Alternatives, Chart, Clicked, Style, View
from geotransit.model.result import Layer, Result
from geotransit.model.zones.matrices import long_form
from geotransit.studies.distribution.fields import distribution_fields
from geotransit.studies.distribution.inputs import Inputs
from geotransit.studies.distribution.maps import TripMaps, drawn, schematic_zones

_SCATTER_POINTS = 1500
_EXPORTED_CELLS = 5_000_000
_LABELLED_ZONES = 30


@dataclass(frozen=True, eq=False)
class Outcome:
    """The matrix and its costs; today's; and `fitted`, the model's own account of today."""

    trips: pd.DataFrame
    cost: pd.DataFrame
    observed: pd.DataFrame | None
    cost_today: pd.DataFrame
    fitted: pd.DataFrame | None = None
    pivoted: bool = False

    @cached_property
    def seen(self) -> Floats | None:
        return None if self.observed is None else self.observed.to_numpy()

    @cached_property
    def totals_changed(self) -> bool:
        return self.seen is not None and not all(
            np.allclose(self.trips.to_numpy().sum(axis), self.seen.sum(axis), rtol=1e-6) for axis in (0, 1)
        )

    @cached_property
    def bands(self) -> Floats:
        today = self.seen is not None and np.isfinite(mean_cost(self.seen, self.cost_today.to_numpy()))
        trips, cost = (self.observed, self.cost_today) if today else (self.trips, self.cost)
        return cost_bands(np.asarray(trips), cost.to_numpy())

    def shares(self, trips: pd.DataFrame | Floats, *, today: bool = False) -> Floats:
        return trip_length_shares(np.asarray(trips), (self.cost_today if today else self.cost).to_numpy(), self.bands)


def is_reported(inputs: Inputs) -> bool:
    """Maps are drawn only for the last study of a chain."""
    return inputs.context.scenario.study == "distribution"


def trip_maps(inputs: Inputs, outcome: Outcome) -> TripMaps:
    if inputs.context.zones:
        return TripMaps(inputs.context.zones)
    if inputs.cost_source is None:
        return TripMaps(schematic_zones(1 / np.log(2 + outcome.trips), "trips"))
    return TripMaps(schematic_zones(outcome.cost_today))


def matrix_result(
    inputs: Inputs, outcome: Outcome, figures: dict[str, float], tables: dict[str, pd.DataFrame], *, converged: bool
) -> Result:
    """The result for a single matrix, with a model's own figures and tables."""
    result = _data(inputs, outcome, figures, tables, converged)
    if not is_reported(inputs):
        return result
    layers = _layers(inputs, outcome, result.tables["zones"], outcome.trips.to_numpy())
    leading = ("trips", "mean_cost", "common_part", "no_distance_common_part", "beta", "within_zone_percent")
    return replace(
        result,
        finding=_finding(result, inputs.cost_unit, pivoted=outcome.pivoted),
        headline=tuple(name for name in leading if name in result.indicators)[:4],
        layers=layers,
        views=_views(layers),
        charts=_charts(result.tables),
    )


def front_result(inputs: Inputs, outcome: Outcome, front: TripFront, shown: str, *, converged: bool) -> Result:
    """The result for a front, whose `shown` design is the matrix of `outcome`."""
    designs = front.designs.set_index("design")
    figures = {name: designs.loc[shown, name] for name in OBJECTIVES} | {"designs": len(designs)}
    if front.evaluations:
        figures["evaluations"] = front.evaluations
    result = _data(inputs, outcome, figures, {"designs": front.designs}, converged)
    mark = designs.loc[shown, "mark"]
    assume(
        f"The table of trips holds matrix {shown} of the front{f' ({mark})' if mark else ''}. `choose` picks another."
    )
    if not is_reported(inputs):
        return result
    notable = set(front.named.values())
    exported = set(designs.index) if outcome.trips.size * len(designs) <= _EXPORTED_CELLS else notable
    seen = np.asarray(outcome.observed)
    lengths, shares = [], []

    def every_design() -> Iterator[tuple[str, Floats]]:
        for design in designs.index:
            trips = front.matrix(design)
            lengths.append(result.tables["trip_lengths"].assign(modelled_percent=outcome.shares(trips), design=design))
            moved = 100 * (1 - common_part(trips.to_numpy(), seen * (result.indicators["trips"] / seen.sum())))
            within = _summary(trips, None)["within_zone_percent"]
            shares.append({"moved_percent": round(moved, 6), "within_zone_percent": within})
            if design in exported:
                result.matrices[f"design_{design}"] = trips
            yield design, trips.to_numpy()

    typical = np.asarray(sum(front.matrix(design).to_numpy() for design in sorted(notable | {shown})))
    layers = _layers(inputs, outcome, result.tables["zones"], typical, every_design(), len(designs))
    result.tables["trip_lengths"] = pd.concat(lengths, ignore_index=True)
    result.tables["designs"] = front.designs.join(pd.DataFrame(shares))
    if not outcome.totals_changed:
        trips = seen[seen > 0]
        cost = result.today["mean_cost"] * trips.sum()
        result.today |= {"entropy_term": float(trips @ np.log(trips)), "cost": cost, "deviation": 0.0}
    return replace(
        result,
        finding=_front_finding(result, shown, inputs.cost_unit),
        headline=("mean_cost", "moved_percent", "cost", "within_zone_percent"),
        layers=layers,
        views=_views(layers),
        charts=_charts(result.tables),
        alternatives=Alternatives(
            ("cost", "deviation", "entropy_term"),
            shown,
            figures=("mean_cost", "moved_percent", "within_zone_percent"),
            mark="mark",
        ),
    )


def _data(
    inputs: Inputs, outcome: Outcome, figures: dict[str, float], tables: dict[str, pd.DataFrame], converged: bool
) -> Result:
    """What is exported even where the matrix only feeds another study."""
    priced = inputs.cost_source is not None
    tables = {"trips": long_form(outcome.trips), "zones": _zone_table(outcome)} | tables
    matrices = {"trips": outcome.trips}
    if priced:
        tables["trip_lengths"], matrices["cost"] = _trip_lengths(outcome), outcome.cost
    if outcome.fitted is not None and is_reported(inputs):
        tables["fit_sample"] = _fit_sample(outcome)
    if inputs.trips_unplaced:
        figures = figures | {"trips_unplaced": inputs.trips_unplaced}
    return Result(
        study="distribution",
        indicators=_summary(outcome.trips, outcome.cost if priced else None) | figures,
        today={} if outcome.observed is None else _summary(outcome.observed, outcome.cost_today if priced else None),
        tables=tables,
        matrices=matrices,
        fields=distribution_fields(inputs.cost_unit),
        converged=converged,
    )


def _summary(matrix: pd.DataFrame, cost: pd.DataFrame | None) -> dict[str, float]:
    trips = matrix.to_numpy()
    total = float(trips.sum())
    figures = {"trips": total, "within_zone_percent": float(100 * trips.trace() / (total or 1.0))}
    return figures if cost is None else figures | {"mean_cost": float(mean_cost(trips, cost.to_numpy()))}


def _zone_table(outcome: Outcome) -> pd.DataFrame:
    trips, seen = outcome.trips.to_numpy(), outcome.seen
    columns = {"zone_id": outcome.trips.index, "trips_from": trips.sum(axis=1), "trips_to": trips.sum(axis=0)}
    if seen is not None:
        today = np.where(seen.any(axis=1), seen.sum(axis=1), np.nan)
        if outcome.totals_changed:
            columns["growth_percent"] = np.round(100 * (columns["trips_from"] / today - 1), 6)
        if outcome.fitted is not None:
            fitted = outcome.fitted.to_numpy()
            columns["common_part"] = 2 * np.minimum(fitted, seen).sum(axis=1) / (today + fitted.sum(axis=1))
    return pd.DataFrame(columns)


def _trip_lengths(outcome: Outcome) -> pd.DataFrame:
    columns = {"band": outcome.bands}
    if outcome.seen is not None:
        columns["observed_percent"] = outcome.shares(outcome.seen, today=True)
    if outcome.fitted is not None and (outcome.totals_changed or outcome.cost is not outcome.cost_today):
        columns["fitted_percent"] = outcome.shares(outcome.fitted, today=True)
    return pd.DataFrame(columns | {"modelled_percent": outcome.shares(outcome.trips)})


def _fit_sample(outcome: Outcome) -> pd.DataFrame:
    """The largest pairs, where a misfit matters most."""
    seen, fitted, ids = np.asarray(outcome.observed), np.asarray(outcome.fitted), outcome.trips.index
    size = np.maximum(seen, fitted).ravel()
    largest = np.sort(np.argpartition(size, max(0, size.size - _SCATTER_POINTS))[-_SCATTER_POINTS:])
    origins, destinations = cells = np.unravel_index(largest[size[largest] > 0], seen.shape)
    return pd.DataFrame(
        {"origin": ids[origins], "destination": ids[destinations], "observed": seen[cells], "fitted": fitted[cells]}
    )


def _layers(
    inputs: Inputs,
    outcome: Outcome,
    zones: pd.DataFrame,
    typical: Floats,
    designs: Iterator[tuple[str, Floats]] | None = None,
    count: int = 1,
) -> dict[str, Layer]:
    maps = trip_maps(inputs, outcome)
    fixed = {name: zones[name].to_numpy() for name in zones.columns.drop("zone_id")}
    sketches = {
        "zones": maps.zone_sketch(None if inputs.cost_source is None else outcome.cost.to_numpy(), fixed),
        "desire_lines": maps.desire_lines(typical, outcome.seen),
        "flows": maps.flows(typical, count),
    }
    return drawn(sketches, outcome.trips.to_numpy(), designs or ())


def over_zones(layers: dict[str, Layer], style: Style) -> tuple[Style, ...]:
    """Lines go over zones that are areas, and under zones that are points."""
    frame = layers["zones"].frame
    zones = Style("zones", labels=len(frame) <= _LABELLED_ZONES)
    return (style, replace(zones, plain="ink")) if (frame.geom_type == "Point").all() else (zones, style)


def _views(layers: dict[str, Layer]) -> tuple[View, ...]:
    frame, views = layers["zones"].frame, []
    if "desire_lines" in layers:
        views.append(
            View(
                "Desire lines",
                over_zones(layers, Style("desire_lines", "trips", size="trips", title="Trips, both ways")),
            )
        )
        flows = Style("flows", "trips", size="trips", clicked=Clicked("zones", "origin"))
        views.append(View("Click a zone", over_zones(layers, flows)))
        if "trip_change" in layers["desire_lines"].frame:
            change = Style("desire_lines", "trip_change", "change", size="trip_change")
            views.append(View("Against observed", over_zones(layers, change)))
    choropleths = {
        "Trips from": Style("zones", "trips_from"),
        "Trips to": Style("zones", "trips_to"),
        "Growth": Style("zones", "growth_percent", "gain"),
        "Average trip": Style("zones", "mean_cost"),
        "Local trips": Style("zones", "within_zone_percent"),
        "Model fit": Style("zones", "common_part", "relief"),
    }
    points = (frame.geom_type == "Point").all()
    for title, style in choropleths.items():
        if style.colour in layers["zones"].tooltip and frame[style.colour].fillna(0).any():
            size = ("trips_to" if style.colour == "trips_to" else "trips_from") if points else ""
            coloured = replace(style, size=size, labels=len(frame) <= _LABELLED_ZONES)
            views.append(View(title, (Style("zones"), coloured)))  # Zones without a value stay on the map.
    return tuple(views)


def _charts(tables: dict[str, pd.DataFrame]) -> tuple[Chart, ...]:
    shares = tuple(name for name in tables.get("trip_lengths", ()) if name.endswith("_percent"))
    # Where costs take only a few values, a line would zigzag through the empty bands.
    gaps = bool(shares) and (tables["trip_lengths"][list(shares)] == 0).mean(axis=None) > 0.6
    charts = (
        Chart("How far trips go", "bar" if gaps else "line", "trip_lengths", "band", shares),
        Chart(
            "Model against observation, on the largest pairs",
            "scatter",
            "fit_sample",
            "observed",
            ("fitted",),
            diagonal=True,
        ),
        Chart("Feedback of congested times", "line", "feedback", "round", ("feedback_gap",)),
    )
    return tuple(chart for chart in charts if chart.table in tables)


def _amount(value: float, unit: str) -> str:
    return f"{value:,.{1 if value >= 1 else 3}f} {unit}".strip()


def growth_words(result: Result) -> str:
    """ "N trips", with the change from today if there is one."""
    trips = result.indicators["trips"]
    change = trips / result.today.get("trips", trips) - 1
    compared = f", {abs(change):.1%} {'more' if change > 0 else 'fewer'} than observed" if abs(change) >= 5e-4 else ""
    return f"{trips:,.0f} trips{compared}"


def _finding(result: Result, unit: str, *, pivoted: bool) -> str:
    figures, sentence = result.indicators, f"The model distributes {growth_words(result)}"
    if pivoted:
        sentence = f"Pivoting on the observed trips, the forecast has {growth_words(result)}"
    if np.isfinite(figures.get("mean_cost", np.nan)):
        sentence += f"; the {result.fields['mean_cost'].label.lower()} is {_amount(figures['mean_cost'], unit)}"
    if "common_part" in figures:
        sentence += (
            f". For today, the model puts {figures['common_part']:.0%} of trips between the same zones as observed, "
            f"against {figures['no_distance_common_part']:.0%} with no effect of distance"
        )
    return sentence + "."


def _front_finding(result: Result, shown: str, unit: str) -> str:
    designs = result.tables["designs"].set_index("design")
    own, least = designs.loc[shown], designs.loc[designs["cost"].idxmin()]
    return (
        f"With {own['moved_percent']:.0f}% of trips going elsewhere than observed, the "
        f"{result.fields['mean_cost'].label.lower()} is {_amount(own['mean_cost'], unit)}, against "
        f"{_amount(result.today['mean_cost'], unit)} today. At the very least it is "
        f"{_amount(least['mean_cost'], unit)}, for which {least['moved_percent']:.0f}% would have to go elsewhere."
    )
