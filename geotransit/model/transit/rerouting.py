"""Changing the calls of one pattern. Each function returns None where the pattern does not pass the place."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotransit.model.transit.courses import NEAR_METRES
from geotransit.model.transit.network import PATTERN


def without_calls(calls: pd.DataFrame, closed: pd.Series) -> pd.DataFrame:
    """The buses pass these calls by, in the same time. A pattern that is left with one stop goes."""
    ordered = calls.sort_values([*PATTERN, "stop_sequence"])
    run = (~closed[ordered.index] | ~ordered.duplicated(PATTERN)).cumsum()
    calls = calls.assign(run_seconds=ordered["run_seconds"].groupby(run).transform("sum", min_count=1))[~closed]
    last = ~calls.sort_values("stop_sequence").duplicated(PATTERN, keep="last")
    return calls.assign(run_seconds=calls["run_seconds"].mask(last))[calls.duplicated(PATTERN, keep=False)]


@dataclass(frozen=True, eq=False)
class Rerouting:
    """Stops are matched by place, because each side of a road has its own."""

    places: pd.DataFrame  # Metres east and north, by stop id.
    course: pd.DataFrame
    speed_kmh: float | None  # On the course. By default each pattern keeps its own.

    def shortened(self, calls: pd.DataFrame) -> pd.DataFrame | None:
        ends = self._ends(calls)
        return None if ends is None else calls.iloc[min(ends) : max(ends) + 1]

    def rerouted(self, calls: pd.DataFrame) -> pd.DataFrame | None:
        if (ends := self._ends(calls)) is None:
            return None
        course = self.course if ends[0] < ends[1] else self.course[::-1]
        return self._spliced(calls, calls.iloc[: min(ends) + 1], course, calls.iloc[max(ends) :])

    def extended(self, calls: pd.DataFrame) -> pd.DataFrame | None:
        """At whichever terminus the course begins; a line may have been drawn towards it."""
        termini = calls.iloc[[-1, 0]]
        gaps = np.array([self._metres(termini, stop) for stop in self.course["stop_id"].iloc[[0, -1]]])
        if gaps.min() > NEAR_METRES:
            return None
        drawn_inwards, at_start = np.unravel_index(gaps.argmin(), gaps.shape)
        course = self.course if drawn_inwards == at_start else self.course[::-1]
        return self._spliced(calls, *((calls[:0], course, calls) if at_start else (calls, course, calls[:0])))

    def _metres(self, calls: pd.DataFrame, stop: str) -> np.ndarray:
        return np.hypot(*(self.places.loc[calls["stop_id"]] - self.places.loc[stop]).to_numpy().T)

    def _ends(self, calls: pd.DataFrame) -> tuple[int, int] | None:
        """The calls nearest to the two ends of the course. Of a stop that is visited twice, the nearer visit."""
        first, last = (self._metres(calls, stop) for stop in self.course["stop_id"].iloc[[0, -1]])
        if max(first.min(), last.min()) > NEAR_METRES:
            return None
        pairs = [(a, b) for a in np.flatnonzero(first == first.min()) for b in np.flatnonzero(last == last.min())]
        begin, end = min(pairs, key=lambda pair: abs(pair[0] - pair[1]))
        return None if begin == end else (int(begin), int(end))

    def _spliced(
        self, calls: pd.DataFrame, before: pd.DataFrame, course: pd.DataFrame, after: pd.DataFrame
    ) -> pd.DataFrame:
        """The course between the old calls, which stand in for its own ends."""
        metres = np.hypot(*np.diff(self.places.loc[calls["stop_id"]], axis=0).T).sum()
        pace = 3.6 / self.speed_kmh if self.speed_kmh else calls["run_seconds"].sum() / max(metres, 1)
        runs = np.append(abs(np.diff(course["metres"])) * pace, np.nan).round(1)
        new = pd.DataFrame(
            {"stop_id": course["stop_id"].to_numpy(), "run_seconds": runs, "can_board": True, "can_alight": True}
        )
        new = new.assign(**calls.iloc[0][[*PATTERN, "share"]])
        before, after = before.copy(), after.copy()
        if len(before):  # An old terminus becomes a stop like any other.
            before.loc[before.index[-1], ["run_seconds", "can_board"]] = runs[0], True
        if len(after):
            after.loc[after.index[0], "can_alight"] = True
        return pd.concat([before, new.iloc[bool(len(before)) * 1 : len(new) - bool(len(after))], after])
