"""The [sensitivity] table."""

from collections.abc import Iterator
from typing import Any

from pydantic import Field, field_validator, model_validator

from geotransit.model.settings import Settings

Value = bool | int | float | str
_MOST_KEYS = 50


class SensitivityTable(Settings):
    """How sure the result is. The same designs are scored again with each key at a low and a high value."""

    ranges: dict[str, tuple[Value, Value]] = Field(default_factory=dict, max_length=_MOST_KEYS)
    """Under [sensitivity.ranges], a low and a high value for any key: `transit_line.theta = [0.03, 0.2]`. "80%" is a
    share of the scenario's own number. In a list, 1 is the first entry; "*" is every entry of a list or table."""
    defaults: bool | None = None
    """Also try ranges for the values that are illustrative. By default that is done if there are no `ranges`, and
    without this table as far as it is cheap. false turns it off."""

    @model_validator(mode="before")
    @classmethod
    def _keys_beside_ranges(cls, given: Any) -> Any:
        """People also write the ranges straight under [sensitivity]."""
        if not isinstance(given, dict) or not isinstance(ranges := given.get("ranges", {}), dict):
            return given
        beside = {
            key: each for key, each in given.items() if "." in key or (isinstance(each, dict) and key != "ranges")
        }
        own = {key: each for key, each in given.items() if key not in beside}
        return own | {"ranges": dict([*_flattened(beside), *_flattened(ranges)])}

    @field_validator("ranges", mode="before")
    @classmethod
    def _pairs(cls, ranges: Any) -> Any:
        for key, ends in ranges.items() if isinstance(ranges, dict) else ():
            if not (isinstance(ends, list | tuple) and len(ends) == 2 and all(isinstance(end, Value) for end in ends)):
                raise ValueError(f"give {key} a low and a high value, such as [0.8, 1.2]")
            if all(isinstance(end, int | float) for end in ends) and ends[0] > ends[1]:
                raise ValueError(f"give {key} its low value first")
        return ranges


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and value.keys() == {"low", "high"}:
            yield prefix + key, (value["low"], value["high"])
        elif isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
