"""The three-objective distribution problem (Maadi, 2017), and questions to put to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError
from geotransit.model.settings import Settings

OBJECTIVES = ("entropy_term", "cost", "deviation")


class Query(Settings):
    """The matrix that is best in one objective, within limits on the others."""

    name: str = ""
    """What to call the answer in the report."""
    minimise: Literal["entropy_term", "cost", "deviation"] = "deviation"
    """The objective to make least."""
    max_entropy_term: float | None = None
    """The largest acceptable sum of T ln T."""
    max_cost: float | None = Field(None, ge=0)
    """The largest acceptable total cost."""
    max_deviation: float | None = None
    """The largest acceptable sum of T ln(T / observed)."""

    @model_validator(mode="after")
    def _limits_on_others(self) -> Self:
        if getattr(self, f"max_{self.minimise}") is not None:
            raise ValueError(f"a query cannot both minimise and limit {self.minimise}")
        return self

    @property
    def limits(self) -> Floats:
        given = (self.max_entropy_term, self.max_cost, self.max_deviation)
        return np.array([np.inf if limit is None else limit for limit in given])

    @property
    def title(self) -> str:
        limits = [
            f"{name.replace('_', ' ')} at most {limit:,.10g}"
            for name, limit in zip(OBJECTIVES, self.limits, strict=True)
            if np.isfinite(limit)
        ]
        return self.name or ", ".join([f"Least {self.minimise.replace('_', ' ')}", *limits])

    def refusal(self, objective: int, least: float) -> InputError:
        return InputError(
            f"No matrix answers the query '{self.title}': within its other limits, the least {OBJECTIVES[objective]} "
            f"is {least:,.2f}. Raise `max_{OBJECTIVES[objective]}`."
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays over the origins and destinations that have trips. A pair is closed where `pattern` is 0."""

    pattern: Floats
    costs: Floats  # 0 on closed pairs.
    rows: Floats
    columns: Floats

    @cached_property
    def log_pattern(self) -> Floats:
        """0 on closed pairs."""
        return np.log(np.where(self.pattern > 0, self.pattern, 1.0))

    def objectives(self, trips: Floats) -> Floats:
        """The three objectives of a matrix, or of each in a stack."""
        cells = trips.reshape(*trips.shape[:-2], -1)
        entropy = np.einsum("...i,...i->...", cells, np.log(np.maximum(cells, 1e-300)))
        return np.stack([entropy, cells @ self.costs.ravel(), entropy - cells @ self.log_pattern.ravel()], axis=-1)
