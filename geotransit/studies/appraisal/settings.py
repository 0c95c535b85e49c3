"""The [appraisal] table: prices, and how a study's costs and hours are turned into money and years."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

from pydantic import Field

from geotransit.impacts.appraisal.effects import Effects
from geotransit.impacts.appraisal.prices import AppraisalSettings
from geotransit.model.errors import InputError

DAYS_PER_YEAR, HOURS_PER_DAY, OCCUPANCY = 300.0, 10.0, 1.2
_SIGNS = {"€": "eur", "£": "gbp", "euro": "eur", "euros": "eur", "r$": "brl", "us$": "usd"}
_MULTIPLES = {"": 1.0, "k": 1e3, "thousand": 1e3, "m": 1e6, "mn": 1e6, "million": 1e6, "bn": 1e9, "billion": 1e9}


class AppraisalTable(AppraisalSettings):
    """What the shortlisted designs, or the what-ifs, are worth. Both results of a `compare` need this table."""

    cost_unit_value: float | None = Field(None, gt=0)
    """What 1 of a design study's construction cost is in `currency`, such as 1_000_000. It is required unless the
    study's `cost_unit` says so itself, as "million EUR" does."""
    construction_cost: float | None = Field(None, ge=0)
    """Without a design study: what the scenario's changes cost to build, in `currency`."""
    days_per_year: float | None = Field(None, gt=0, le=366)
    """Days like the modelled one in a year. By default those of [road_design], or an illustrative 300."""
    hours_per_day: float | None = Field(None, gt=0, le=24)
    """Unless a whole day is modelled: how many hours like the modelled ones hold a day's effects. By default an
    illustrative 10, or the modelled hours if they are more."""
    occupancy: float | None = Field(None, ge=1)
    """For a traffic study: people per vehicle. By default that of [mode_choice], or an illustrative 1.2."""

    def filled(self, hours: float | None, days_per_year: float | None = None) -> Self:
        """With the defaults for a study that models so many `hours`; None for a whole day."""
        days = self.days_per_year or days_per_year or DAYS_PER_YEAR
        per_day = hours and (self.hours_per_day or min(max(HOURS_PER_DAY, hours), 24))
        return self.model_copy(update={"days_per_year": days} | ({"hours_per_day": per_day} if hours else {}))

    def per_year(self, hours: float | None) -> float:
        """How often the modelled hours occur."""
        filled = self.filled(hours)
        assert filled.days_per_year
        return filled.days_per_year * (filled.hours_per_day / hours if hours and filled.hours_per_day else 1.0)

    def in_money(self, effects: Mapping[str, Effects], cost_unit: str | None) -> dict[str, Effects]:
        """With each cost of building in the currency. Without a `cost_unit`, it is this table's own."""
        if cost_unit is None:
            cost = self.construction_cost or 0.0
            return {design: replace(each, construction_cost=cost) for design, each in effects.items()}
        value = self.unit_value(cost_unit) if any(each.construction_cost for each in effects.values()) else 1.0
        return {name: replace(each, construction_cost=value * each.construction_cost) for name, each in effects.items()}

    def unit_value(self, cost_unit: str) -> float:
        """What 1 of a study's `cost_unit` is in the currency. It is never guessed."""
        stated, given = _multiple(cost_unit, self.currency), self.cost_unit_value
        if stated and given and stated != given:
            raise InputError(
                f'The costs are in "{cost_unit}", but `cost_unit_value` under [appraisal] makes each {given:,.10g} '
                f"{self.currency}. Remove it; `overrun_percent` raises the costs."
            )
        if value := given or stated:
            return value
        known = f'are in "{cost_unit}"' if cost_unit else "have no unit"
        raise InputError(
            f"The costs of building {known}, and the prices under [appraisal] are in {self.currency}. Give the study "
            f'a `cost_unit` such as "million {self.currency}", or set `cost_unit_value` under [appraisal] to what a '
            f"cost of 1 is in {self.currency}."
        )


def _multiple(unit: str, currency: str) -> float | None:
    """1,000,000 for "million EUR", "EUR m" or "M€", if that is the currency."""

    def words(text: str) -> list[str]:
        return [_SIGNS.get(word, word) for word in re.findall(r"(?:\b(?:r|us))?\$|[^\W_]+|[^\w\s(),.]", text.lower())]

    given, money = [word for word in words(unit) if word not in ("of", "in")], words(currency)
    rest = [word for word in given if word not in money]
    return _MULTIPLES.get(" ".join(rest).removesuffix("s")) if money and set(money) <= set(given) else None
