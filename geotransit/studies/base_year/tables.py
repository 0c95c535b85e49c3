"""The keys of [day], [gateways] and [calibration]."""

from typing import Any

from pydantic import Field, model_validator

from geotransit.demand.calibration.settings import CalibrationSettings
from geotransit.formats.base_year.gateways import GatewayOptions
from geotransit.model.day import Day

__all__ = ["CalibrationTable", "Day", "GatewaysTable"]


class GatewaysTable(GatewayOptions):
    """Where traffic crosses the edge of the model (external stations). No path passes through one."""

    source: str | None = None
    """A table with `node_id`, or points, with `vehicles` and `through`. By default gateways are found where main roads
    leave the area. Volumes that are not given are fitted by [calibration], or else are illustrative."""
    beta: float | None = Field(None, ge=0)
    """How fast trips between a gateway and a zone fall with each minute. By default an illustrative 0.08."""
    growth: float = Field(1.0, gt=0)
    """For a forecast: multiply the traffic at all gateways. A fit is made without it."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        return {"source": given} if isinstance(given, str) else given


class CalibrationTable(CalibrationSettings):
    """Fit the trips to [counts] before the study runs, on the roads and trips without what-ifs or growth."""

    model: str | None = None
    """Use an earlier fit, and make none: the result folder of its run, or its base_year.zip."""
