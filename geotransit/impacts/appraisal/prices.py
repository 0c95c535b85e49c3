"""The prices and the period of an appraisal. No price has a default."""

from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from geotransit.model.settings import Settings


class Preset(NamedTuple):
    source: str
    currency: str
    prices: dict[str, float]
    ranges: dict[str, tuple[float, float]]  # The source's own low and high values.


PRESETS = {
    "uk-tag-2023": Preset(
        "the UK Department for Transport's TAG data book (May 2026; 2023 prices, quoted second hand), with all time "
        "at the value for commuting",
        "GBP",
        {"person_hour": 15.51, "fatality": 2_652_796, "serious_injury": 295_069, "tonne_co2": 338.90},
        {"person_hour": (7.08, 27.57), "tonne_co2": (169.45, 508.35)},  # Time: for leisure, and driving for work.
    )
}


class AppraisalSettings(Settings):
    """What effects are worth, and over how long. An effect without a price is left out, with a warning."""

    preset: Literal["uk-tag-2023"] | None = None
    """Published prices of time, casualties and carbon, for those that you do not give. "uk-tag-2023" is in GBP."""
    currency: str = Field("", max_length=20)
    """The money of all prices, such as "EUR". It is required without a `preset`."""
    person_hour: float | None = Field(None, ge=0)
    """The value of one traveller's hour. It is required without a `preset`."""
    fatality: float | None = Field(None, ge=0)
    """The value of preventing a death."""
    serious_injury: float | None = Field(None, ge=0)
    """The value of preventing a serious injury."""
    tonne_co2: float | None = Field(None, ge=0)
    """The value of a tonne of carbon dioxide."""
    vehicle_km: float | None = Field(None, ge=0)
    """The cost of driving a kilometre, without taxes."""
    service_hour: float | None = Field(None, ge=0)
    """The cost of running a bus or train for an hour, with its crew and a share of its purchase."""
    service_km: float | None = Field(None, ge=0)
    """The further cost of each kilometre that a new line's trains run."""
    upkeep_percent: float = Field(0.0, ge=0, le=100)
    """Yearly maintenance, as a share of the cost of building."""
    overrun_percent: float = Field(0.0, gt=-100, le=1000)
    """Add this much to the cost of building, for optimism in its estimate."""
    build_years: int = Field(0, ge=0, le=50)
    """Years over which the cost of building is spread before any benefit. With 0 it is paid at once."""
    years: int = Field(30, ge=1, le=200)
    """Years of use that are counted. The default is illustrative."""
    discount_percent: float = Field(3.5, ge=0, le=50)
    """The real discount rate per year. The default is illustrative."""
    growth_percent: float = Field(0.0, ge=-20, le=20)
    """Real growth of the benefits per year, after the first year of use."""

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, given: Any) -> Any:
        name = given.get("preset") if isinstance(given, dict) else None
        if not (isinstance(name, str) and (preset := PRESETS.get(name))):
            return given
        if str(given.get("currency") or preset.currency).strip().upper() not in (preset.currency, "£"):
            raise ValueError(
                f"the prices of the preset are in {preset.currency}, and would be mixed with {given['currency']}. "
                "Remove `preset` and give your own prices, or remove `currency`"
            )
        return (
            preset.prices
            | {key: each for key, each in given.items() if each is not None}
            | {"currency": preset.currency}
        )

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if self.person_hour is None or not self.currency.strip():
            raise ValueError('give your own `currency` and `person_hour`, or preset = "uk-tag-2023"')
        return self

    @property
    def from_preset(self) -> list[str]:
        """The prices that are the preset's."""
        prices = PRESETS[self.preset].prices if self.preset else {}
        return [name for name, price in prices.items() if getattr(self, name) == price]
