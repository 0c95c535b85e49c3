"""The base of every settings object, whether built in Python or read from a scenario table."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict

from geotransit.model.labels import label


class Settings(BaseModel):
    """Frozen, and strict about unknown keys. A docstring below each key documents it."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


def _as_ids(given: Any) -> Any:
    listed = given if isinstance(given, list | tuple) else [given]
    return [label(each) if isinstance(each, str | int | float) else each for each in listed]


# People write ids as numbers too, and a single one without brackets.
Ids = Annotated[tuple[str, ...], BeforeValidator(_as_ids)]
