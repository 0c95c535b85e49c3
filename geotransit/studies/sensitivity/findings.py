"""What the trials show: each figure's range, the inputs that matter, and what holds in all of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotransit.model.presentation import Field
from geotransit.studies.sensitivity.cases import ENDS, Case

NET = "net_present_value"
NOTHING = ""  # In place of a design: doing nothing.
_ROUNDING = 1e-9


class Scored(NamedTuple):
    """The shortlist under one set of values."""

    figures: pd.DataFrame  # A row per design, the leading one first.
    today: pd.Series  # Under the same values.
    preferred: str | None  # By the study's own rule, if it has one.

    @property
    def worth_most(self) -> str:
        net = self.figures[NET]
        return net.idxmax() if net.max() > 0 else NOTHING


class Trial(NamedTuple):
    case: Case
    scored: Scored


@dataclass(frozen=True, eq=False)
class Findings:
    """On the leading design. A figure that today has too counts by its change, since other values move both."""

    central: Scored
    trials: Sequence[Trial]
    fields: Mapping[str, Field]  # Of the headline figures, in their order.

    def is_change(self, name: str) -> bool:
        return bool(self.central.today.get(name, 0))

    def _measures(self, scored: Scored) -> pd.Series:
        names = [name for name in self.fields if name in self.central.figures]
        today = scored.today.reindex(names).where([self.is_change(name) for name in names], 0.0)
        return scored.figures.iloc[0].reindex(names) - today

    @cached_property
    def middle(self) -> pd.Series:
        return self._measures(self.central)

    @cached_property
    def tried(self) -> pd.DataFrame:
        """A row per trial, by key and end, and a column per figure."""
        rows = pd.MultiIndex.from_tuples([(each.case.key, each.case.end) for each in self.trials])
        return pd.DataFrame([self._measures(each.scored) for each in self.trials], rows)

    @cached_property
    def ranges(self) -> pd.DataFrame:
        """A row for each figure that moves."""
        every = pd.concat([self.tried, self.middle.to_frame().T], ignore_index=True)
        ranges = pd.DataFrame({"central": self.middle, "least": every.min(), "most": every.max()})
        return ranges[(self._moves.any() & self.middle.notna())]

    @cached_property
    def _moves(self) -> pd.DataFrame:
        """By key and figure. Two ends that agree differ from the middle only by how it was solved."""
        by_key = self.tried.groupby(level=0, sort=False)
        least, most = by_key.min(), by_key.max()
        alone = (by_key.count() == 1) & ((most - self.middle).abs() > _ROUNDING * self.middle.abs())
        return (most - least > _ROUNDING * most.abs()) | alone

    @cached_property
    def lead(self) -> str | None:
        """The figure to rank the inputs by: money, or else one that is better or worse and that most of them move."""
        names = list(self.ranges.index)
        if NET in names or not names:
            return NET if names else None
        return max(names, key=lambda name: (self._moves[name].sum(), bool(self.fields[name].better)))

    def swings(self, name: str) -> pd.DataFrame:
        """A row per key, the widest first: the figure at its `low` and its `high` value."""
        ends = self.tried[name].unstack().reindex(index=self._moves.index, columns=list(ENDS))
        ends.loc[~self._moves[name]] = self.middle[name]
        ends["central"] = self.middle[name]
        return ends.iloc[np.argsort(-(ends.max(axis=1) - ends.min(axis=1)).to_numpy(), kind="stable")]

    def idle(self, keys: Iterable[str]) -> list[str]:
        """The keys that move no headline figure."""
        return [key for key in keys if key in self._moves.index and not self._moves.loc[key].any()]

    def reversals(self, name: str) -> list[Trial]:
        """The trials in which a gain turns into a loss, or the other way."""
        turned = self.tried[name].to_numpy() * self.middle[name] < 0
        return [trial for trial, turns in zip(self.trials, turned, strict=True) if turns]
