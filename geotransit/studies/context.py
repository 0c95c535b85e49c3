"""What a step of a run is given: the inputs, what the steps before it made, and the means to solve."""

import copy
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import pandas as pd

from geotransit.model.day import Day
from geotransit.model.result import Result
from geotransit.search.workers import Workers
from geotransit.studies.effort import Effort, available_cores
from geotransit.studies.inputs import Inputs
from geotransit.studies.scenario import Scenario


@dataclass(frozen=True)
class Demand:
    """The trips, as they pass from one step to the next."""

    trips: pd.DataFrame  # In the order of the zones. Per day if the scenario has a [day], and else per hour.
    results: tuple[Result, ...] = ()  # What the steps so far have to show. The study's result takes in their data.


class Context(Inputs):
    def __init__(
        self, scenario: Scenario, seed: int = 0, threads: int | None = None, scheduler: str | None = None
    ) -> None:
        super().__init__(scenario)
        self.seed = seed
        self.effort = Effort(threads or available_cores(), scheduler)

    def with_demand(self, demand: Demand) -> Self:
        """The context of a later step. It shares the inputs read so far, and the clock."""
        later = copy.copy(self)
        later.demand = demand
        return later

    @cached_property
    def demand(self) -> Demand:
        """A run hands this over. A context that was made by hand takes the same steps when first asked."""
        from geotransit.studies.chain import demand_steps

        return demand_steps(self)

    @property
    def day(self) -> Day | None:
        """How a day's trips divide into hours, if the scenario's are per day."""
        if not self.has("day"):
            return None
        day = self.settings("day", Day)
        return day.with_returns() if self.has("distribution") else day

    @property
    def trips(self) -> pd.DataFrame:
        """Per hour: of a day, its busiest."""
        return self.day.busiest_hour(self.demand.trips) if self.day else self.demand.trips

    @property
    def threads(self) -> int:
        return self.effort.threads

    @property
    def solve_seconds(self) -> float:
        return self.effort.solve_seconds

    def solving(self) -> AbstractContextManager[None]:
        """Count this block towards `solve_seconds`, and its compiling apart. Read the inputs before it."""
        return self.effort.solving()

    def workers(self) -> Workers:
        """Where to run a search. Read all inputs first: a checkpoint is valid only for the files read by then."""
        return self.effort.workers()
