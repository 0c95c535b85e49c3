"""How an appraisal is added to a result."""

from collections.abc import Mapping
from dataclasses import fields, replace

import pandas as pd

from geotransit.impacts.appraisal.effects import Effects
from geotransit.impacts.appraisal.value import BENEFITS, COSTS, appraise
from geotransit.model.presentation import Field, Passage
from geotransit.model.result import Result
from geotransit.studies.appraisal.settings import AppraisalTable
from geotransit.studies.appraisal.words import basis, lacks_running_cost, ranking, verdict

EFFECTS = [each.name for each in fields(Effects) if each.name not in ("figures", "today")]
WORTH = ("benefits", "costs", "net_present_value", "benefit_cost_ratio")
_LABELS = {
    "time_benefit": "Travellers' time",
    "casualty_benefit": "Deaths and serious injuries",
    "carbon_benefit": "Carbon",
    "driving_benefit": "Cost of driving",
    "building_cost": "Building",
    "upkeep_cost": "Upkeep",
    "running_cost": "Running the service",
    "benefits": "Benefits",
    "costs": "Costs",
    "net_present_value": "Net present value",
}


def worth_fields(currency: str) -> dict[str, Field]:
    unit = f"million {currency}"
    return {name: Field(label, unit) for name, label in _LABELS.items()} | {
        "net_present_value": Field(_LABELS["net_present_value"], unit, better="higher"),
        "benefit_cost_ratio": Field("Benefit-cost ratio", better="higher"),
        "present_value": Field("Gain or loss", unit),
        "appraised": Field("Option"),
        "appraisal_item": Field("From"),
    }


def with_values(
    result: Result, effects: Mapping[str, Effects], names: Mapping[str, str], table: AppraisalTable, hours: float | None
) -> Result:
    """The first design leads. Their costs of building are in the table's currency."""
    per_year, first = table.per_year(hours), next(iter(names))
    values = appraise({design: effects[design] for design in names}, table, per_year).set_index("design")
    lead = values.loc[first]
    said = headline = verdict(lead, names[first], table, effects[first])
    if not lacks_running_cost(list(effects.values()), table):
        said = f"{said} {ranking(values, names, table)}".strip()
        # A better option belongs in the headline. That there is none can wait for the brief.
        headline = said if values["net_present_value"].max() > max(lead["net_present_value"], 0) else headline
    # The report shows only the chosen design's rows of a table with a `design` column, and these belong side by side.
    options = values[list(WORTH)].set_axis([names[each][:1].upper() + names[each][1:] for each in values.index])
    parts = pd.concat([lead[list(BENEFITS)], -lead[list(COSTS)]]).dropna()
    parts = pd.concat([parts[parts != 0], lead[["net_present_value"]]]).rename(_LABELS)
    amounts = pd.DataFrame([[getattr(effects[each], name) for name in EFFECTS] for each in names], columns=EFFECTS)
    tables = {
        "appraisal": values.reset_index(),
        "appraisal_effects": amounts.astype(float).assign(design=list(names), modelled_hours=hours or float("nan")),
        "worth": options.dropna(axis=1, how="all").reset_index(names="appraised"),
        "worth_parts": parts.rename_axis("appraisal_item").reset_index(name="present_value"),
    }
    shown = {"worth": f"What each option is worth over {table.years} years"} if len(names) > 1 else {}
    shown["worth_parts"] = f"The worth of {names[first]} over {table.years} years"
    return replace(
        result,
        finding=f"{result.finding} {headline}".strip(),
        indicators=result.indicators | lead[list(WORTH)].dropna().to_dict(),
        tables=result.tables | tables,
        fields=worth_fields(table.currency) | result.fields,
        shown_tables=shown | result.shown_tables,
        passages=(*result.passages, Passage("worth", f"{said} {basis(lead, effects, table)}", next(iter(shown)))),
    )
