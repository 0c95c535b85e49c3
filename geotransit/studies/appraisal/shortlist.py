"""How a design study offers its shortlist to the steps after it: access, appraisal and sensitivity.

Its module has `run_with_shortlist(context) -> tuple[Result, Shortlist]`. Nothing is solved until a step asks.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from geotransit.impacts.appraisal.effects import Effects
from geotransit.model.transit.network import TransitNetwork
from geotransit.studies.context import Context

DO_NOTHING = "doing nothing"  # The name of a design that changes nothing.
# Scores today and every design. It reads no file and can be pickled, so that any worker can call it.
Scoring = Callable[[], dict[str, Effects]]


@dataclass(frozen=True)
class Shortlist:
    """Designs go by their ids in the result's alternatives. Where a function takes one, None is today."""

    names: Mapping[str, str]  # What people call each design. The first is the one that the study prefers.
    effects: Callable[[], dict[str, Effects]]  # As the study found them.
    # Reads the inputs of another context, for the same designs. It neither searches nor solves.
    posed: Callable[[Context], Scoring]
    hours: float | None = None  # How long the modelled time lasts, such as 1.0 for a peak hour. None is a whole day.
    days_per_year: float | None = None  # If the study has its own.
    cost_unit: str | None = ""  # Of `construction_cost`, as the user gave it. None if [appraisal] gives that cost.
    # The study's own choice among these designs, from their `figures`: a row for each, indexed by id.
    prefer: Callable[[pd.DataFrame], str] | None = None
    # Door-to-door clock minutes between zones in the busiest period, for "car", "transit" or both.
    minutes: Callable[[str | None], dict[str, pd.DataFrame]] | None = None
    service: Callable[[str | None], TransitNetwork] | None = None  # In place of `minutes`, if only the service changes.
    # A low and a high value for each key that is at an illustrative default, to be tried unasked.
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    # How many designs the search solved in full. Ranges are tried unasked only if they add few to these.
    evaluations: int = 0
    ranged: tuple[str, ...] = ()  # Of the `figures`, any to give a range before those of the headline.
