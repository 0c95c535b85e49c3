"""Cost-benefit analysis: from a design's effects to its present value and benefit-cost ratio."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotransit.impacts.appraisal.effects import Effects
from geotransit.impacts.appraisal.prices import AppraisalSettings
from geotransit.model.errors import InputError
from geotransit.model.journal import warn

MILLION = 1e6


class Item(NamedTuple):
    """An effect of which less is better."""

    price: str  # Its key in the settings.
    column: str
    words: str
    per_unit: float = 1.0  # The price's units in one of the effect's.


ITEMS = {
    "fatalities": Item("fatality", "casualty_benefit", "deaths"),
    "serious_injuries": Item("serious_injury", "casualty_benefit", "serious injuries"),
    "co2_kg": Item("tonne_co2", "carbon_benefit", "carbon", 1e-3),
    "vehicle_km": Item("vehicle_km", "driving_benefit", "the cost of driving"),
    "service_hours": Item("service_hour", "running_cost", "the cost of running the service"),
    "service_km": Item("service_km", "running_cost", "the cost of running the service"),
}
BENEFITS = ("time_benefit", "casualty_benefit", "carbon_benefit", "driving_benefit")
COSTS = ("building_cost", "upkeep_cost", "running_cost")


def appraise(effects: Mapping[str, Effects], settings: AppraisalSettings, per_year: float) -> pd.DataFrame:
    """Price the effects of designs, and discount them to the start of building.

    Parameters
    ----------
    effects
        By design. Their `construction_cost` is in the currency of the prices.
    settings
        The prices, the years and the discount rate.
    per_year
        How many times a year the modelled time occurs, such as 300 for a day.

    Returns
    -------
    pandas.DataFrame
        A row per `design`, with present values in millions: each benefit and cost, their sums `benefits` and `costs`,
        and `net_present_value`. What has no price is blank, as is the `benefit_cost_ratio` of what costs nothing.

    Examples
    --------
    >>> import geotransit as gt
    >>> prices = gt.AppraisalSettings(currency="EUR", person_hour=10, years=20, discount_percent=0)
    >>> bridge = gt.Effects(hours_saved=500, construction_cost=20e6)
    >>> gt.appraise({"bridge": bridge}, prices, per_year=300)["benefit_cost_ratio"].item()
    1.5
    """
    if not (math.isfinite(per_year) and per_year > 0):
        raise InputError(f"`per_year` must be above 0, and not {per_year!r}.")
    if lacking := unpriced(effects.values(), settings):
        named = "; ".join(f"{item.words} (`{item.price}`)" for item in lacking)
        warn(f"The appraisal leaves out what has no price: {named}. Give the prices under [appraisal].")
    rows = [{"design": design, **present_values(each, settings, per_year)} for design, each in effects.items()]
    return pd.DataFrame(rows)


def unpriced(effects: Iterable[Effects], settings: AppraisalSettings) -> list[Item]:
    """What some design changes, but has no price. Either price of a service stands for all its cost."""
    changed = [item for each in effects for name, item in ITEMS.items() if getattr(each, name)]
    priced = {item.words for item in changed if getattr(settings, item.price) is not None}
    return list({item.words: item for item in reversed(changed) if item.words not in priced}.values())[::-1]


def present_values(effects: Effects, settings: AppraisalSettings, per_year: float) -> dict[str, float]:
    """In millions. Building is paid for at the start of each of its years, and all else falls at a year's end."""
    factor, in_use = 1 / (1 + settings.discount_percent / 100), np.arange(settings.years)
    weights = factor ** (settings.build_years + 1 + in_use)
    steady, growing = float(weights.sum()), float(weights @ (1 + settings.growth_percent / 100) ** in_use)
    building = effects.construction_cost * (1 + settings.overrun_percent / 100)
    hours = effects.hours_saved + (effects.charge_hours or 0.0)
    values = {
        "time_benefit": hours * (settings.person_hour or 0.0) * per_year * growing,
        "building_cost": building * float(np.mean(factor ** np.arange(settings.build_years or 1))),
        "upkeep_cost": building * settings.upkeep_percent / 100 * steady,
    }
    for name, item in ITEMS.items():
        change, price = getattr(effects, name), getattr(settings, item.price)
        if change is not None and price is not None:
            years = steady if item.column in COSTS else -growing
            values[item.column] = values.get(item.column, 0.0) + change * item.per_unit * price * per_year * years
    benefits, costs = (sum(values.get(name, 0.0) for name in names) for names in (BENEFITS, COSTS))
    values |= {"benefits": benefits, "costs": costs, "net_present_value": benefits - costs}
    ordered = (*BENEFITS, *COSTS, "benefits", "costs", "net_present_value")
    ratio = benefits / costs if costs > 0 else math.nan
    return {name: values.get(name, math.nan) / MILLION for name in ordered} | {"benefit_cost_ratio": ratio}
