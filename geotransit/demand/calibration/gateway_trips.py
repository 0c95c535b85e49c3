"""Trips across the edge of the model: external-internal and through trips."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geotransit.demand.calibration.parts import Parameter
from geotransit.model.arrays import Floats
from geotransit.model.errors import listing
from geotransit.model.journal import warn

# Illustrative: the share of a gateway's vehicles that pass through, on motorways and on other roads.
THROUGH_SHARES = 0.5, 0.15
_NEIGHBOUR_MINUTES = 10.0  # Between gateways much nearer than this, drivers keep to roads outside.
_BALANCING_ROUNDS, _STEP = 100, 1e-4


@dataclass(frozen=True, eq=False)
class GatewayPart:
    gateways: pd.DataFrame  # With each one's `place` in the matrix, its `inward` share, and a `guess` at its vehicles.
    attraction: Floats  # Per zone, and 0 at the gateways.
    minutes: Floats
    beta: float

    @cached_property
    def parameters(self) -> list[Parameter]:
        unknown = self.gateways[self.gateways["vehicles"].isna()]
        return [
            Parameter("gateways: beta", self.beta),
            *(
                Parameter(f"gateway {name}: vehicles", guess, 1.0)
                for name, guess in unknown[["gateway_id", "guess"]].to_numpy()
            ),
            *([Parameter("gateways: odds of passing through", 1.0)] if self.gateways["through"].isna().any() else []),
        ]

    def volumes(self, factors: Floats) -> tuple[Floats, Floats]:
        """The vehicles at each gateway, and those among them that are meant to pass through."""
        vehicles, through = (np.array(self.gateways[name], dtype=float) for name in ("vehicles", "through"))
        unknown = np.isnan(vehicles)
        vehicles[unknown] = self.gateways["guess"].to_numpy()[unknown] * factors[1 : 1 + unknown.sum()]
        usual = np.where(self.gateways["motorway"], *THROUGH_SHARES)
        odds = factors[-1] * usual / (1 - usual)
        return vehicles, np.minimum(np.where(np.isnan(through), vehicles * odds / (1 + odds), through), vehicles)

    def trips(self, factors: Floats) -> Floats:
        places, (vehicles, through) = self.gateways["place"].to_numpy(), self.volumes(factors)
        inward, trips = self.gateways["inward"].to_numpy(), np.zeros(self.minutes.shape)
        passing = _through_trips(self.minutes[np.ix_(places, places)], through * inward, through * (1 - inward))
        beta = self.beta * factors[0]
        entering, leaving = vehicles * inward - passing.sum(axis=1), vehicles * (1 - inward) - passing.sum(axis=0)
        trips[np.ix_(places, places)] = passing
        trips[places] += self._shared(entering, self.minutes[places], beta)
        trips[:, places] += self._shared(leaving, self.minutes[:, places].T, beta).T
        return trips

    def account_for_volumes(self) -> None:
        """Warn of the given traffic that the model cannot carry as it is given."""
        start, places = np.ones(len(self.parameters)), self.gateways["place"].to_numpy()
        trips, (vehicles, through) = self.trips(start), self.volumes(start)
        passing, names = trips[np.ix_(places, places)], self.gateways["gateway_id"]
        lost = vehicles - trips[places].sum(axis=1) - trips[:, places].sum(axis=0)
        if (cut := lost > 1e-6 * vehicles).any():
            warn(
                f"{lost[cut].sum():,.0f} vehicles at the gateways {listing(names[cut])} have no path to or from any "
                "zone with trips, and are left out.",
                self.gateways.geometry[cut],
            )
        short = through - passing.sum(axis=0) - passing.sum(axis=1)
        if (unmet := (short > 0.05 * through) & self.gateways["through"].notna() & ~cut).any():
            warn(
                f"{short[unmet].sum():,.0f} vehicles that are to pass through at the gateways {listing(names[unmet])} "
                "find too few at the others, and go to the zones instead."
            )

    def changes(self, factors: Floats, trips: Floats) -> Iterator[Floats]:
        for nudge in 1 + _STEP * np.eye(len(factors)):
            yield (self.trips(factors * nudge) - trips) / _STEP

    def _shared(self, vehicles: Floats, minutes: Floats, beta: float) -> Floats:
        open_ = np.isfinite(minutes) & (self.attraction > 0)
        nearest = minutes.min(axis=1, where=open_, initial=1e9, keepdims=True)
        pull = open_ * self.attraction * np.exp(-beta * (np.where(open_, minutes, nearest) - nearest))
        return pull * _ratio(np.maximum(vehicles, 0), pull.sum(axis=1))[:, None]


def _through_trips(minutes: Floats, entering: Floats, leaving: Floats) -> Floats:
    """Proportional fitting that never exceeds a total, since one gateway may ask for more than the others have."""
    trips = np.where(np.isfinite(minutes), -np.expm1(-((minutes / _NEIGHBOUR_MINUTES) ** 3)), 0.0)
    np.fill_diagonal(trips, 0.0)
    for _ in range(_BALANCING_ROUNDS):
        trips *= _ratio(leaving, trips.sum(axis=0))
        trips *= _ratio(entering, trips.sum(axis=1))[:, None]
    return trips * np.minimum(_ratio(leaving, trips.sum(axis=0)), 1)


def _ratio(wanted: Floats, sums: Floats) -> Floats:
    return np.divide(wanted, sums, out=np.zeros(len(sums)), where=sums > 1e-200)
