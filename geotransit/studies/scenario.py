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
_DEEPEST = 16
_INTEGER_BITS, _SEED_BITS = 63, 1024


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
        for name in (*DESIGN_STUDIES, "assignment", "calibration", "accessibility", "transit", "distribution"):
            if name in self.tables:
                return "assignment" if name == "calibration" else name
        if "network" in self.tables and "demand" in self.tables:
            return "assignment"
        raise MissingTableError(
            f"{self.path.name} names no study. "
            "Add [accessibility], [assignment], [distribution], [transit], [transit_line], [road_design] or [headways]."
        )


def load_scenario(
    path: str | Path, overrides: Mapping[str, Any] | None = None, *, problems: list[str] | None = None
) -> Scenario:
    """Read a scenario, with values overridden by dotted keys such as "assignment.gap". Reports all faults at once.

    Given a list of `problems`, faults in keys are added to it instead, and the tables that have them are left out.
    """
    path = Path(path)
    data = _parsed(read_text(path), path.name)
    for key, value in (overrides or {}).items():
        _override(data, key, value)
    _refuse_extremes(data, (), path.name)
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
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def _parsed(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "Text needs straight quotes; write paths with / or in 'single quotes'."
        raise InputError(f"{name} is not valid TOML: {error}. {hint}") from None
    except RecursionError:
        raise InputError(f"{name} nests its brackets too deeply. Close those that are open.") from None
    except ValueError:
        raise InputError(f"{name} holds a number with thousands of digits. Shorten it.") from None


def _refuse_extremes(value: object, keys: tuple[str, ...], name: str) -> None:
    """Values that TOML lets through, but that no arithmetic or file system takes."""
    where = f"{name}: '{'.'.join(keys)}'"
    if len(keys) > _DEEPEST:
        raise InputError(f"{where} is nested too deeply. Check its dots and brackets.")
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value, start=1):
            _refuse_extremes(part, (*keys, str(key)), name)
    elif isinstance(value, int) and value.bit_length() > (_SEED_BITS if keys == ("seed",) else _INTEGER_BITS):
        raise InputError(f"{where} is too large a number. Shorten it.")
    elif isinstance(value, str) and "\0" in value:
        raise InputError(f"{where} holds a null character. Write paths with / or in 'single quotes'.")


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
