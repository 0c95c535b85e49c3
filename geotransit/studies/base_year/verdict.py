"""What every report says of its base year: whether it was validated, and how well."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from geotransit.model.journal import assume, warn
from geotransit.model.presentation import Passage
from geotransit.model.result import Result

if TYPE_CHECKING:
    from geotransit.studies.context import Demand

_POOR_PERCENT = 50.0


def with_validation(result: Result, demand: Demand | None, study: str) -> Result:
    """Say how well the base was validated: before a traffic study's own finding, and after any other's."""
    if demand is None and study == "headways":
        assume("The riders come from passenger counts, so there is no modelled base year to validate.")
        return result
    if demand is None or (base := demand.base) is None:
        return _unfitted(result)
    figures = base.indicators
    stations, fitted = f"{figures['count_stations']:,.0f} count stations", figures["count_rmse_percent"]
    if (unseen := figures.get("held_out_rmse_percent")) is None:
        sentence = f"The base year misses the {stations} that it was fitted to by {fitted:.0f}%, and is not validated."
        assume(f"{sentence} No station was held out, and its error elsewhere is larger.", "unvalidated")
    else:
        sentence = (
            f"The base year misses counts that it has not seen by {unseen:.1f}% of the mean count (RMSE), "
            f"and those that it was fitted to by {fitted:.1f}%."
        )
        assume(
            f"The base year was validated on {stations}, held out in {figures['folds']:.0f} folds: {unseen:.1f}% RMSE, "
            f"against {figures['starting_rmse_percent']:.1f}% before the fit. Counts test flows, not travel times."
        )
        if figures.get("counts_at_gateways") and "held_out_inner_rmse_percent" in figures:
            assume(
                f"The gateways' given volumes settle {figures['counts_at_gateways']:,.0f} counts. On the other unseen "
                f"counts, the error is {figures['held_out_inner_rmse_percent']:.1f}%."
            )
        if unseen > figures["starting_rmse_percent"] + 1:
            warn(
                "The fit predicts unseen counts less well than its starting values do. "
                "Add stations, or fit less: see `fit` under [calibration]."
            )
        if unseen > _POOR_PERCENT:
            warn(f"The base year misses unseen counts by {unseen:.0f}%. Do not rely on the flow of any one road.")
    if abs(base.delay_factor - 1) > 0.005:
        assume(f"Every road's delay (`alpha`) is multiplied by {base.delay_factor:.3g}, as fitted to the counts.")
    result = _with_passage(result, f"{sentence} Counts test flows, not travel times.")
    lead = tuple(name for name in ("held_out_rmse_percent", "count_rmse_percent") if name in figures)
    if study == "assignment":
        return replace(result, finding=f"{sentence} {result.finding}", headline=(*lead, *result.headline))
    return replace(result, finding=f"{result.finding} {sentence}", headline=(*result.headline, lead[0]))


def _unfitted(result: Result) -> Result:
    figures = result.indicators
    if "count_rmse_percent" in figures:
        text = (
            f"The base year was not fitted here. It misses {figures['counts_compared']:,} counts by "
            f"{figures['count_rmse_percent']:.0f}% of the mean count (RMSE), which validates it only if its trips owe "
            "nothing to those counts."
        )
        assume(text)
        return _with_passage(result, text)
    remedy = " Add [counts] and [calibration] to measure its error." * ("links" in result.layers)
    assume(f"The base year is not validated: it was not tested on counts that it had not seen.{remedy}", "unvalidated")
    return result


def _with_passage(result: Result, text: str) -> Result:
    return replace(result, passages=(*result.passages, Passage("validation", text)))
