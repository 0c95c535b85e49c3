"""Scenario files: reading, overriding and checking them."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, Field, ValidationError

from geotransit.formats.files import read_text
from geotransit.model.errors import InputError, suggestion
from geotransit.model.settings import Settings
from geotransit.studies.registry import DESIGN_STUDIES, TABLES, settings_class

FORMAT_VERSION = 1


class Heading(Settings):
    """The keys above the first table."""

    format_version: int = Field(FORMAT_VERSION, ge=1)
    """The version of the scenario format."""
    title: str = ""
    """The report's title; by default the file's name."""
    seed: int = Field(0, ge=0)
    """The same seed gives the same result, whatever the number of workers."""


@dataclass(frozen=True)
class Scenario:
    path: Path
    heading: Heading
    tables: dict[str, Settings]

    @property
    def study(self) -> str:
        """The last step of the chain, whose result is reported."""
        for name in (*DESIGN_STUDIES, "assignment", "distribution"):
            if name in self.tables:
                return name
        if "network" in self.tables and "demand" in self.tables:
            return "assignment"
        raise InputError(
            f"{self.path.name} names no study. "
            "Add [assignment], [distribution], [transit_line], [road_design] or [headways]."
        )


def load_scenario(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario, with values overridden by dotted keys such as "assignment.gap". Reports all faults at once."""
    path = Path(path)
    try:
        data = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        hint = "Text needs straight quotes; write paths with / or in 'single quotes'."
        raise InputError(f"{path.name} is not valid TOML: {error}. {hint}") from None
    for key, value in (overrides or {}).items():
        _override(data, key, value)
    if isinstance(version := data.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{path.name} is in format {version}, from a newer geotransit. Upgrade to run it.")
    problems: list[str] = []
    heading = _validated(Heading, {key: value for key, value in data.items() if key not in TABLES}, "", problems)
    tables = {name: _validated(settings_class(name), data[name], name, problems) for name in data if name in TABLES}
    if len(designs := [name for name in DESIGN_STUDIES if name in data]) > 1:
        problems.append(f"[{designs[0]}] and [{designs[1]}] are separate studies. Give each its own scenario.")
    if problems:
        raise InputError("\n".join(f"{path.name}: {problem}" for problem in dict.fromkeys(problems)))
    return Scenario(path.resolve(), heading, tables)


def parse_override(text: str) -> tuple[str, Any]:
    """Split "table.key=value". The value is read as TOML, or else as text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set takes table.key=value, not '{text}'.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = key.split(".")
    for name in tables:
        if isinstance(data.get(name), str):  # A bare path is short for a table with `source`.
            data[name] = {"source": data[name]}
        data = data.setdefault(name, {})
        if not isinstance(data, dict):
            raise InputError(f"'{key}' cannot be set, because '{name}' is not a table.")
    data[last] = value


def _validated(model: type[Settings], data: Any, table: str, problems: list[str]) -> Any:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems += explain(error, model, table)
    return None


def explain(error: ValidationError, model: type[BaseModel], table: str = "") -> list[str]:
    """Pydantic's findings in the user's terms, one line per key."""
    keys = _keys_within(model)
    by_key: dict[str, list[str]] = {}
    for fault in error.errors():
        unknown = fault["type"] == "extra_forbidden"
        # The location also names the members of unions, which mean nothing to the user.
        parts = [str(part) for part in fault["loc"] if part in keys or (unknown and part == fault["loc"][-1])]
        key = ".".join(filter(None, [table, *parts]))
        if unknown:
            known = keys if len(parts) > 1 else [*model.model_fields, *([] if table else TABLES)]
            message = f"is not a known key. {suggestion(parts[-1], sorted(known))}"
        elif fault["type"] == "missing":
            message = "is required."
        elif fault["type"] == "value_error":
            message = f"is not usable: {fault['msg'].removeprefix('Value error, ').rstrip('.')}."
        else:
            message = f"cannot be {fault['input']!r}: {fault['msg'].replace('Input', 'it', 1)}."
        by_key.setdefault(key, []).append(message)
    return [f"'{key}' {' It '.join(dict.fromkeys(messages))}" for key, messages in by_key.items()]


def _keys_within(annotation: Any) -> set[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return set(fields).union(*(_keys_within(field.annotation) for field in fields.values()))
    return set().union(*map(_keys_within, get_args(annotation)))
