"""How the doubt is added to a result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from geotransit.impacts.appraisal.prices import AppraisalSettings
from geotransit.model.journal import warn
from geotransit.model.presentation import Chart, Field, Passage
from geotransit.model.result import Result
from geotransit.studies.appraisal.shortlist import Shortlist
from geotransit.studies.appraisal.words import joined
from geotransit.studies.sensitivity.findings import NET, Findings, Scored, Trial
from geotransit.studies.sensitivity.words import input_names, range_sentence, standing, value_text

_FIELDS = {
    "varied_key": Field("Key"),
    "varied_input": Field("Input"),
    "low_value": Field("Low"),
    "high_value": Field("High"),
    "ranged_figure": Field("Figure"),
    "range_unit": Field("Unit"),
    "range_central": Field("Central"),
    "range_least": Field("Least"),
    "range_most": Field("Most"),
}


def with_doubt(
    result: Result,
    shortlist: Shortlist,
    central: Scored,
    trials: Sequence[Trial],
    prices: AppraisalSettings | None,
    *,
    asked: Sequence[str],
    untried: Sequence[str],
) -> Result:
    """`asked` are the keys that the user gave, and `untried` those whose default ranges were not cheap."""
    names = shortlist.names
    ranged = [*[NET, "benefit_cost_ratio"] * bool(prices), *shortlist.ranged, *result.headline]
    ranged += result.alternatives.objectives if result.alternatives else ()
    found = Findings(central, trials, {name: result.describe(name) for name in ranged})
    if idle := found.idle(asked):
        warn(f"[sensitivity]: no headline figure depends on {joined(idle)}. The designs are not searched for again.")
    keys = list(dict.fromkeys(each.case.key for each in trials))
    keys = [key for key in keys if key in asked or key not in found.idle(keys)] or keys
    found = replace(found, trials=[each for each in trials if each.case.key in keys])
    inputs = input_names(keys)
    said = [range_sentence(found, inputs, prices.currency if prices else "")]
    said += standing(found, names, inputs, priced=bool(prices))
    if untried:
        said.append(f"Not tried, as it takes longer: {joined(list(dict.fromkeys(input_names(untried).values())))}.")
    result = replace(result, tables=result.tables | {"sensitivity_cases": _every_case(found)})
    if not found.lead:
        return replace(result, passages=(*result.passages, Passage("doubt", " ".join(said))))
    lead = found.fields[found.lead]
    title = f"{lead.label}{', change from today' * found.is_change(found.lead)}"
    ends = {"at_low": "With its low value", "at_high": "With its high value", "at_central": title}
    subject = next(iter(names.values())) if len(names) > 1 else ""
    bounds = found.ranges[["least", "most"]].stack()
    return replace(
        result,
        finding=" ".join([result.finding, said[0]]).strip(),
        indicators=result.indicators | {_bound_name(found, *key): value for key, value in bounds.items()},
        tables=result.tables | {"sensitivity": _swings(found, inputs), "sensitivity_ranges": _ranges(found)},
        fields=result.fields
        | _FIELDS
        | {name: Field(label, lead.unit) for name, label in ends.items()}
        | {_bound_name(found, name, end): _bound_field(found, name, end) for name, end in bounds.index},
        charts=(
            Chart(
                f"What matters most{subject and ' for '}{subject}",
                "tornado",
                "sensitivity",
                "varied_input",
                tuple(ends),
            ),
            *result.charts,
        ),
        shown_tables=result.shown_tables | {"sensitivity_ranges": "How sure the figures are"},
        passages=(*result.passages, Passage("doubt", " ".join(said), "sensitivity_ranges")),
    )


def _bound_name(found: Findings, name: str, end: str) -> str:
    return f"{name}{'_change' * found.is_change(name)}_{end}"


def _bound_field(found: Findings, name: str, end: str) -> Field:
    return Field(f"{_label(found, name)}: {end} in the range", found.fields[name].unit)


def _label(found: Findings, name: str) -> str:
    return found.fields[name].label + ", change from today" * found.is_change(name)


def _swings(found: Findings, inputs: Mapping[str, str]) -> pd.DataFrame:
    assert found.lead
    swings = found.swings(found.lead).add_prefix("at_").rename_axis(index="varied_key", columns=None)
    values = {(each.case.key, each.case.end): value_text(each.case) for each in found.trials}
    low, high = ([values.get((key, end), "–") for key in swings.index] for end in ("low", "high"))
    named = [inputs[key].removeprefix("the ") for key in swings.index]
    labels = [f"{name[:1].upper()}{name[1:]}: {a} to {b}" for name, a, b in zip(named, low, high, strict=True)]
    return swings.assign(varied_input=labels, low_value=low, high_value=high).reset_index()


def _ranges(found: Findings) -> pd.DataFrame:
    names = found.ranges.index
    about = {
        "ranged_figure": [_label(found, name) for name in names],
        "range_unit": [found.fields[n].unit for n in names],
    }
    return pd.DataFrame(about).join(found.ranges.add_prefix("range_").reset_index(drop=True))


def _every_case(found: Findings) -> pd.DataFrame:
    """All figures of each design, and today's, in each case."""
    cases = [("", "central", "", found.central)]
    cases += [(case.key, case.end, str(case.value), scored) for case, scored in found.trials]
    parts = []
    for key, end, value, scored in cases:
        today = [scored.today.reindex(scored.figures.columns).to_frame("today").T] if len(scored.today) else []
        rows = pd.concat([scored.figures, *today])
        about = pd.DataFrame({"varied_key": key, "end": end, "varied_value": value, "design": rows.index}, rows.index)
        parts.append(about.assign(preferred=rows.index == scored.preferred).join(rows))
    return pd.concat(parts, ignore_index=True)
