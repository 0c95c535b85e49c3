"""A scenario's tables with one dotted key at another value."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from geotransit.model.errors import InputError, suggestion
from geotransit.model.settings import Settings
from geotransit.studies.key_errors import explain
from geotransit.studies.registry import TABLES, settings_class
from geotransit.studies.sensitivity.settings import Value

_SHARE = re.compile(r"(\d+(?:\.\d+)?) ?%")
_FIXED = {
    "calibration": "the fit to counts is not made again",
    "report": "it changes no figure",
    "sensitivity": "it changes no figure",
}
# Tables whose defaults hold when they are absent. Any other would add a step to the run.
_IMPLIED = ("assignment", "emissions", "impacts", "zones")


def tables_with(tables: Mapping[str, Settings], key: str, value: Value) -> dict[str, Settings]:
    """The changed table is checked as if it had been written so."""
    name, *path = key.split(".")
    where = f"[sensitivity] cannot vary {key}"
    if name in _FIXED:
        raise InputError(f"{where}, because {_FIXED[name]}. Remove it.")
    if name not in TABLES or not path:
        raise InputError(f"{where}: give a table and its key, such as demand.scale. {suggestion(name, tables)}")
    if name not in tables and name not in _IMPLIED:
        raise InputError(f"{where}, because the scenario has no [{name}] table. {suggestion('', tables)}")
    model = settings_class(name)
    try:
        return {**tables, name: model.model_validate(_set(tables.get(name) or model(), path, value))}
    except ValidationError as error:
        raise InputError(f"{where}: {' '.join(explain(error, model, name))}") from None
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def value_of(tables: Mapping[str, Settings], key: str) -> Value | None:
    """The scenario's own value, if that is a single plain one."""
    name, *path = key.split(".")
    found: Any = tables.get(name) or (settings_class(name)() if name in _IMPLIED else None)
    for part in path:
        found = _entries(found).get(part)
    return found if isinstance(found, Value) else None


def _entries(holder: Any) -> dict[str, Any]:
    if isinstance(holder, list | tuple):
        return {str(number): each for number, each in enumerate(holder, start=1)}
    return dict(holder) if isinstance(holder, BaseModel | dict) else {}


def _set(holder: Any, path: Sequence[str], value: Value) -> Any:
    """Plain data along the path. Keys that were not given stay so, since some defaults depend on that."""
    if not path:
        return _resolved(holder, value)
    (part, *rest), entries = path, _entries(holder)
    listed = isinstance(holder, list | tuple)
    if (part == "*" or listed) and (isinstance(holder, BaseModel) or not entries or part not in ("*", *entries)):
        if part == "*" or not entries:
            raise InputError(f"there are no entries for '{part}' to stand for.")
        raise InputError(f"'{part}' is in a list. Put the entry's number before it, from 1 to {len(entries)}.")
    changed = {name: _set(entries.get(name), rest, value) for name in (entries if part == "*" else [part])}
    if isinstance(holder, BaseModel):
        entries = {name: entries[name] for name in holder.model_fields_set}
    elif isinstance(holder, str):  # A bare path is short for a table with `source`.
        entries = {"source": holder}
    return list((entries | changed).values()) if listed else entries | changed


def _resolved(own: Any, value: Value) -> Value:
    if isinstance(own, str) or not (isinstance(value, str) and (share := _SHARE.fullmatch(value))):
        return value
    if isinstance(own, bool) or not isinstance(own, int | float):
        raise InputError(
            f'the scenario has no number there of which to take "{value}". Check the key, or give numbers.'
        )
    scaled = own * float(share[1]) / 100
    return round(scaled) if isinstance(own, int) else float(f"{scaled:.12g}")
