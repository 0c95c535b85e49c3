"""Exhaust emissions from average speed, by the curves of the EMEP/EEA guidebook (COPERT) or the user's own."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, suggestion
from geotransit.model.journal import AssumptionKind, assume, warn
from geotransit.model.presentation import Field

CO2_PER_FUEL = 3.17
POLLUTANTS = {"co_kg": "CO", "nox_kg": "NOx", "pm_kg": "PM", "co2_kg": "CO2"}
EMISSION_FIELDS = {
    "co_kg": Field("Carbon monoxide", "kg/h", better="lower"),
    "nox_kg": Field("Nitrogen oxides", "kg/h", better="lower"),
    "pm_kg": Field("Exhaust particles", "kg/h", better="lower"),
    "co2_kg": Field("Carbon dioxide", "kg/h", better="lower"),
}
DEFAULT_MIX = {"petrol car Euro 6": 0.6, "diesel car Euro 6": 0.35, "rigid lorry 14-20 t Euro VI": 0.05}
# The built-in table has a single fuel curve for cars.
_FUEL_STAND_IN = dict.fromkeys(("petrol car Euro 3", "petrol car Euro 6", "diesel car Euro 6"), "petrol car Euro 4")
_HEAVY = re.compile(r"lorry|truck|hgv|hdv|heavy|\bbus|coach|artic", re.IGNORECASE)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
}
_LONGEST_FORMULA = 500  # Each sign can nest one level deeper, and Python allows about 1,000.
_FUNCTIONS = {"exp": np.exp, "ln": np.log}


@dataclass(frozen=True)
class Curve:
    """Grams per vehicle-km as a formula in the speed `v` and named coefficients."""

    formula: ast.expr
    coefficients: dict[str, float]
    min_kmh: float
    max_kmh: float

    def __call__(self, speed_kmh: Floats) -> Floats:
        # Outside its range a fitted curve means nothing: the Euro 3 CO curve has a pole at 143 km/h.
        speed = np.clip(speed_kmh, self.min_kmh, self.max_kmh)
        return _evaluate(self.formula, {**self.coefficients, "v": speed}) + np.zeros_like(speed)


def _evaluate(node: ast.expr, names: Mapping[str, Any]) -> Any:
    """Arithmetic only, since the formula comes from a user's file."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name) if name in names:
            return names[name]
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)](_evaluate(left, names), _evaluate(right, names))
        case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)](_evaluate(operand, names))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_evaluate(argument, names))
    raise ValueError(f"'{ast.unparse(node)}' is not known")


def make_curve(row: Mapping[str, Any]) -> Curve:
    """The curve of one row of a factor table."""
    name = f"The {row['pollutant']} curve of '{row['vehicle']}'"
    if len(row["grams_per_km"]) > _LONGEST_FORMULA:
        raise InputError(f"{name} has a formula of more than {_LONGEST_FORMULA} characters. Shorten it.")
    try:
        formula = ast.parse(row["grams_per_km"].replace("^", "**"), mode="eval").body
        curve = Curve(formula, {key: row[key] for key in "abcdef"}, row["min_kmh"], row["max_kmh"])
        with np.errstate(all="ignore"):
            grams = curve(np.linspace(curve.min_kmh, curve.max_kmh, 200))
    except (SyntaxError, ValueError, OverflowError) as error:
        raise InputError(f"{name} may use only numbers, a to f, v, + - * / ^, exp and ln: {error}.") from None
    if curve.min_kmh > curve.max_kmh or not (np.isfinite(grams) & (grams >= 0)).all():
        raise InputError(f"{name} is negative or infinite between min_kmh and max_kmh. Correct it or its range.")
    return curve


@dataclass(frozen=True)
class Fleet:
    """For each indicator, such as `co2_kg`, the curves of the vehicles on the road and their weights."""

    curves: dict[str, list[tuple[float, Curve]]]
    heavy_share: float = 0.0  # Lorries and buses, known by their names, which wear tyres, brakes and road more.
    heavy: tuple[bool, ...] = ()  # Whether each of an indicator's curves is that of a lorry or bus.

    def grams_per_km(self, indicator: str, speed_kmh: Floats) -> Floats:
        return np.sum([weight * curve(speed_kmh) for weight, curve in self.curves[indicator]], axis=0)

    def kilograms(self, indicator: str, flow: Floats, km: Floats, minutes: Floats) -> Floats:
        """Per link and hour. A link that takes no time counts at the top of each curve's range."""
        return self.grams_per_km(indicator, 60 * km / np.maximum(minutes, 1e-12)) * flow * km / 1000


def make_fleet(
    factors: pd.DataFrame,
    mix: Mapping[str, float] | None = None,
    *,
    subject: str = "Traffic is",
    kind: AssumptionKind = "method",
) -> Fleet:
    """Weigh the vehicles of a factor table by their shares of traffic. Pollutants that one lacks are left out.

    Parameters
    ----------
    factors
        The table from `read_emission_factors`.
    mix
        Each vehicle's share of traffic; by default an illustrative mix.
    subject
        The start of the sentence in which the report lists the mix.
    kind
        The kind of assumption that this sentence is.

    Returns
    -------
    Fleet
        The speed curves of each pollutant, with their weights.
    """
    vehicles = factors["vehicle"].unique()
    if mix is None:
        mix = {vehicles[0]: 1.0} if len(vehicles) == 1 else DEFAULT_MIX
    for vehicle in mix:
        if vehicle not in vehicles:
            raise InputError(f"The emission factors have no vehicle '{vehicle}'. {suggestion(vehicle, vehicles)}")
    total = sum(mix.values())
    if total <= 0 or min(mix.values()) < 0:
        raise InputError("The fleet's shares must be 0 or more, and not all 0.")
    shares = {vehicle: share / total for vehicle, share in mix.items() if share}
    listed = ", ".join(f"{share:.0%} {vehicle}" for vehicle, share in shares.items())
    assume(f"{subject} {listed}.", "illustrative" if mix is DEFAULT_MIX else kind)
    known = {(row["vehicle"], row["pollutant"].lower()): make_curve(row) for row in factors.to_dict("records")}
    curves = {}
    for indicator, pollutant in POLLUTANTS.items():
        found = {vehicle: _curve_for(known, vehicle, pollutant.lower()) for vehicle in shares}
        weighted = [(shares[vehicle] * each[0], each[1]) for vehicle, each in found.items() if each]
        if len(weighted) == len(shares):
            curves[indicator] = weighted
        elif weighted:
            lacking = ", ".join(vehicle for vehicle, each in found.items() if not each)
            warn(f"{pollutant} is left out, because the emission factors have no curve for {lacking}.")
    heavy = tuple(bool(_HEAVY.search(vehicle)) for vehicle in shares)
    return Fleet(curves, sum(compress(shares.values(), heavy)), heavy)


def _curve_for(known: Mapping[tuple[str, str], Curve], vehicle: str, pollutant: str) -> tuple[float, Curve] | None:
    if (vehicle, pollutant) in known:
        return 1.0, known[vehicle, pollutant]
    if pollutant == "co2":
        for source in (vehicle, _FUEL_STAND_IN.get(vehicle, "")):
            if (source, "fuel") in known:
                if source != vehicle:
                    assume(f"For CO2, cars burn fuel as a {source} does.")
                return CO2_PER_FUEL, known[source, "fuel"]
    return None


def link_emissions(links: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
    """Exhaust emissions on assigned links. Connectors are not roads, and emit nothing.

    Parameters
    ----------
    links
        The `links` of an assignment, with `flow` and `minutes`.
    fleet
        The vehicles, from `make_fleet`.

    Returns
    -------
    pandas.DataFrame
        Kilograms per hour, with a row per link and a column per pollutant.
    """
    flow = links["flow"].where(~links["connector"], 0.0).to_numpy()
    km, minutes = links["length_km"].to_numpy(), links["minutes"].to_numpy()
    return pd.DataFrame({name: fleet.kilograms(name, flow, km, minutes) for name in fleet.curves}, index=links.index)
