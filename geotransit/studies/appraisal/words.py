"""What an appraisal says, and what it owns up to."""

from collections.abc import Mapping, Sequence

import pandas as pd

from geotransit.impacts.appraisal.effects import Effects
from geotransit.impacts.appraisal.prices import PRESETS
from geotransit.impacts.appraisal.value import BENEFITS, MILLION, unpriced
from geotransit.model.journal import assume, credit
from geotransit.studies.appraisal.settings import AppraisalTable

LEAST_TRIPS = 0.5  # Fewer are rounding.
_PRICES = {
    "person_hour": "an hour",
    "fatality": "a death",
    "serious_injury": "a serious injury",
    "tonne_co2": "a tonne of CO2",
    "vehicle_km": "a km driven",
    "service_hour": "an hour of service",
    "service_km": "a km of service",
}
_SOURCES = dict(zip(BENEFITS, ("time", "casualties", "carbon", "the cost of driving"), strict=True))
_NOT_MODELLED = {"fatalities": "casualties", "co2_kg": "carbon"}


def joined(parts: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(parts[:-1])} {word} {parts[-1]}" if len(parts) > 1 else "".join(parts)


def money(millions: float, currency: str) -> str:
    """To two digits, which is more than an appraisal knows."""
    amount = float(f"{abs(millions) * MILLION:.2g}")
    scale, word = next((each for each in ((1e9, " billion"), (1e6, " million")) if amount >= each[0]), (1.0, ""))
    digits = f"{amount / scale:,.1f}".removesuffix(".0") if word else f"{amount:,.0f}"
    return f"{'−' if millions < 0 and digits != '0' else ''}{digits}{word} {currency}"


def verdict(row: pd.Series, subject: str, table: AppraisalTable, effects: Effects) -> str:
    """On one design. What the money leaves out must stand beside it."""
    said = _in_money(row, subject, table, effects)
    if effects.trips_cut_off >= LEAST_TRIPS:
        said += f" That ignores the loss to {effects.trips_cut_off:,.0f} trips that it leaves without a way."
    if 0 < abs(effects.hours_saved + (effects.charge_hours or 0.0)) < effects.noise_hours:
        said += " Its effect on time is too small to tell from the solver's noise: lower `gap` under [assignment]."
    return said


def _in_money(row: pd.Series, subject: str, table: AppraisalTable, effects: Effects) -> str:
    benefits, costs, net = (
        money(abs(row[name]), table.currency) for name in ("benefits", "costs", "net_present_value")
    )
    start = f"Over {table.years} years, {subject}"
    if not (row["benefits"] or row["costs"]):
        return f"{start} has no effect that has a price."
    does = f"brings benefits of {benefits}" if row["benefits"] >= 0 else f"does harm of {benefits}"
    unknown = ", before the cost of running it, which has no price" * lacks_running_cost([effects], table)
    if row["costs"] == 0:
        return f"{start} {does}{unknown or ', with no cost counted'}."
    outcome = f"a net {'gain' if row['net_present_value'] >= 0 else 'loss'} of {net}"
    if row["costs"] < 0:
        return f"{start} {does} and saves {costs} in costs: {outcome}{unknown}."
    ratio = row["benefit_cost_ratio"]
    back = f" (benefit-cost ratio {ratio:.{2 if ratio < 1.1 else 1 if ratio < 10 else 0}f})" if 0 < ratio < 1000 else ""
    to = " to build and run" if row["building_cost"] and row["running_cost"] > 0 else ""
    return f"{start} {does} and costs {costs}{to}: {outcome}{back}{unknown}."


def lacks_running_cost(effects: Sequence[Effects], table: AppraisalTable) -> bool:
    return any(item.column == "running_cost" for item in unpriced(effects, table))


def ranking(values: pd.DataFrame, names: Mapping[str, str], table: AppraisalTable) -> str:
    """How the first design stands among the others, and against doing nothing."""
    net = values["net_present_value"]
    if len(net) < 2:
        return ""
    if net.max() <= 0:
        return "At these prices, no option on the shortlist is worth more than doing nothing."
    if net.idxmax() == net.index[0]:
        return "No other option on the shortlist is worth more."
    return (
        f"At these prices {names[net.idxmax()]} is worth most, with a net gain of {money(net.max(), table.currency)}."
    )


def basis(row: pd.Series, effects: Mapping[str, Effects], table: AppraisalTable) -> str:
    """What the figure is mostly made of, whose prices it has, and what it lacks."""
    parts = row[list(BENEFITS)].dropna().astype(float)
    said = []
    if (parts > 0).any():
        said.append(f"The largest benefit is in {_SOURCES[parts.idxmax()]}.")
    if (parts < 0).any():
        said.append(f"It loses {money(-parts.min(), table.currency)} in {_SOURCES[parts.idxmin()]}.")
    whose = "British (TAG), not local" if table.from_preset else "the scenario's own"
    said.append(f"Sums are discounted at {table.discount_percent:g}% a year, and prices are {whose}.")
    absent = [words for name, words in _NOT_MODELLED.items() if all(getattr(e, name) is None for e in effects.values())]
    if absent := absent + [item.words for item in unpriced(effects.values(), table)]:
        said.append(f"Not counted: {joined(absent)}.")
    return " ".join(said)


def state_assumptions(given: AppraisalTable, table: AppraisalTable, hours: float | None, own_days: bool) -> None:
    """`table` is the `given` one with its defaults filled in."""

    def prices(names: Sequence[str]) -> str:
        return joined([f"{getattr(table, name):,.10g} {table.currency} for {_PRICES[name]}" for name in names])

    if borrowed := table.from_preset:
        assume(f"These prices are from {PRESETS[table.preset or ''].source}: {prices(borrowed)}.", "illustrative")
        credit("Prices: UK Department for Transport, TAG data book")
    if own := [name for name in _PRICES if name not in borrowed and getattr(table, name) is not None]:
        assume(f"The appraisal's own prices are {prices(own)}.")
    day = f", each with the effects of {table.hours_per_day:g} hours like those modelled" if hours else ""
    keys = ["years", "discount_percent", *["days_per_year"] * (not own_days), *["hours_per_day"] * bool(hours)]
    guessed = [f"`{key}`" for key in keys if key not in given.model_fields_set]
    assume(
        f"The appraisal counts {table.years} years of {table.days_per_year:g} days{day}, discounted at "
        f"{table.discount_percent:g}% a year." + f" Set {joined(guessed)} under [appraisal]." * bool(guessed),
        "illustrative" if guessed else "method",
    )
    assume(
        f"Benefits grow by {table.growth_percent:g}% a year, building costs {table.overrun_percent:g}% more than its "
        f"estimate, and upkeep is {table.upkeep_percent:g}% of that a year. Tolls and fares only change hands. Air "
        "quality, noise, slight injuries, land use and any value left at the end are not counted."
    )
