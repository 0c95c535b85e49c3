"""Scenario files: reading, overriding and checking them."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from geotransit.formats.files import read_text
from geotransit.model.errors import InputError, MissingTableError
from geotransit.model.settings import Settings
from geotransit.studies.key_errors import explain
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
        raise MissingTableError(
            f"{self.path.name} names no study. "
            "Add [assignment], [distribution], [transit_line], [road_design] or [headways]."
        )


def load_scenario(
    path: str | Path, overrides: Mapping[str, Any] | None = None, *, problems: list[str] | None = None
) -> Scenario:
    """Read a scenario, with values overridden by dotted keys such as "assignment.gap". Reports all faults at once.

    Given a list of `problems`, faults in keys are added to it instead, and the tables that have them are left out.
    """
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
    found: list[str] = []
    heading = _validated(Heading, {key: value for key, value in data.items() if key not in TABLES}, "", found)
    tables = {name: _validated(settings_class(name), data[name], name, found) for name in data if name in TABLES}
    if len(designs := [name for name in DESIGN_STUDIES if name in data]) > 1:
        found.append(f"[{designs[0]}] and [{designs[1]}] are separate studies. Give each its own scenario.")
    if problems is not None:
        problems += found
    elif found:
        raise InputError("\n".join(f"{path.name}: {problem}" for problem in found))
    return Scenario(path.resolve(), heading or Heading(), {name: table for name, table in tables.items() if table})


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
