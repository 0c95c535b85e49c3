"""What the doubt comes to, in sentences."""

from collections.abc import Callable, Mapping, Sequence

from geotransit.impacts.appraisal.prices import AppraisalSettings
from geotransit.impacts.appraisal.value import ITEMS
from geotransit.model.showing.precision import figure
from geotransit.studies.appraisal.shortlist import DO_NOTHING
from geotransit.studies.appraisal.words import joined, money
from geotransit.studies.sensitivity.cases import Case
from geotransit.studies.sensitivity.findings import NET, NOTHING, Findings, Scored, Trial

_NAMED = 2
_IN_MONEY = ("person_hour", "construction_cost", "cost_unit_value", *(item.price for item in ITEMS.values()))
_INPUTS = {
    "scale": "the number of trips",
    "growth": "the number of trips",
    "beta": "the reluctance to travel far (beta)",
    "theta": "the pull of the quicker mode (theta)",
    "elasticity": "the response of car trips to cost",
    "occupancy": "people per vehicle",
    "crowding": "the discomfort of crowding",
    "person_hour": "the value of an hour",
    "fatality": "the value of preventing a death",
    "tonne_co2": "the value of carbon",
    "service_hour": "the cost of an hour of service",
    "overrun_percent": "the cost overrun",
    "discount_percent": "the discount rate",
    "growth_percent": "the growth of benefits",
    "years": "the years counted",
    "hours_per_day": "the busy hours in a day",
    "days_per_year": "the days in a year",
    "cost_per_km": "the cost per km",
    "speed_kmh": "the speed in km/h",
    "headway_minutes": "the minutes between departures",
}


def input_names(keys: Sequence[str]) -> dict[str, str]:
    """Each key in plain words; with the key itself, where two would read the same."""
    plain = {key: _INPUTS.get(last := key.rpartition(".")[2], f"the {last.replace('_', ' ')}") for key in keys}
    return {key: f"{name} ({key})" if list(plain.values()).count(name) > 1 else name for key, name in plain.items()}


def value_text(case: Case) -> str:
    if isinstance(case.value, bool | str):
        return str(case.value).lower() if isinstance(case.value, bool) else case.value
    prices = case.tables.get("appraisal") if case.key.removeprefix("appraisal.") in _IN_MONEY else None
    if isinstance(prices, AppraisalSettings):
        return f"{case.value:,.12g} {prices.currency}"
    sign = "×" * case.key.endswith((".scale", ".growth"))
    return f"{sign}{case.value:,.8g}{'%' * case.key.endswith('_percent')}".replace("-", "−")


def _lower(label: str) -> str:
    """A label as part of a sentence."""
    label = label.partition(", ")[0]
    return label if label[1:2].isupper() else label[:1].lower() + label[1:]


def range_sentence(found: Findings, inputs: Mapping[str, str], currency: str) -> str:
    if not (name := found.lead):
        return f"Low and high values of {joined(list(inputs.values()))} leave the headline figures as they are."
    field, ends = found.fields[name], found.ranges.loc[name, ["least", "most"]]
    subject = f"the {'change in' if found.is_change(name) else 'figure for'} {_lower(field.label)}"
    least, most = (figure(float(f"{end:.2g}"), field.unit) for end in ends)
    if least == most or not found.is_change(name):
        least, most = (figure(float(f"{end:.3g}"), field.unit) for end in ends)
    span = f"{least} to {most} {field.unit}".strip()
    if name == NET:
        subject, span = "the net present value", _money_span(ends["least"], ends["most"], currency)
    on = joined(list(inputs.values())) if len(inputs) <= _NAMED else f"{len(inputs)} doubtful inputs"
    return f"Depending on {on}, {subject} runs from {span}."


def _money_span(least: float, most: float, currency: str) -> str:
    first, second = money(least, currency), money(most, currency)
    number, _, unit = first.partition(" ")
    return f"{number if unit == second.partition(' ')[2] else first} to {second}"


def standing(found: Findings, names: Mapping[str, str], inputs: Mapping[str, str], *, priced: bool) -> list[str]:
    """Whether the leading design stays ahead: of doing nothing, and of the others."""
    first, central = next(iter(names)), found.central

    def when(trials: Sequence[Trial]) -> str:
        named = [f"{inputs[each.case.key]} at {value_text(each.case)}" for each in trials[:_NAMED]]
        return f"with {joined(named, 'or')}" + f" ({len(trials)} cases in all)" * (len(trials) > _NAMED)

    def race(winner: Callable[[Scored], str | None], stays: str, changes: str) -> str:
        upsets = [each for each in found.trials if winner(each.scored) != winner(central)]
        if not upsets:
            return stays
        rivals = dict.fromkeys(names.get(winner(each.scored) or NOTHING, DO_NOTHING) for each in upsets)
        return f"{changes} {joined(list(rivals), 'or')} {when(upsets)}."

    said = []
    if found.lead and len(inputs) > 1:
        said.append(f"What matters most is {inputs[found.swings(found.lead).index[0]]}.")
    if priced and found.middle[NET]:
        gains, turned = found.middle[NET] > 0, found.reversals(NET)
        words = ("a net gain", "a net loss") if gains else ("a net loss", "a net gain")
        said.append(f"It turns into {words[1]} {when(turned)}." if turned else f"It is {words[0]} in every case.")
    if priced and len(names) > 1:
        best = names.get(central.worth_most, DO_NOTHING)
        stays = f"Of all options, {best} is always worth most."
        said.append(race(lambda each: each.worth_most, stays, f"The option worth most changes from {best} to"))
    if central.preferred == first:
        stays = f"On the study's own objectives, {names[first]} stays ahead in every case."
        said.append(race(lambda each: each.preferred, stays, "On the study's own objectives, the lead passes to"))
    return said + _against_today(found, when)


def _against_today(found: Findings, when: Callable[[Sequence[Trial]], str]) -> list[str]:
    said, kept = [], []
    for name in found.ranges.index:
        field, change = found.fields[name], found.middle[name]
        if name == NET or not field.better or not (found.is_change(name) or name.endswith("_saved")):
            continue
        if (change > 0) != (field.better == "higher") or not change:
            continue
        if turned := found.reversals(name):
            said.append(f"On {_lower(field.label)} it does worse than today {when(turned)}.")
        else:
            kept.append(_lower(field.label))
    return said + [f"On {joined(kept[:3])} it does better than today in every case."] * bool(kept)
