"""What is wrong with a scenario's keys, in the user's terms."""

import reprlib
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from geotransit.model.errors import suggestion
from geotransit.studies.registry import TABLES

_BRIEFLY = reprlib.Repr()
_BRIEFLY.maxstring = _BRIEFLY.maxother = 80
_KINDS = {"str", "int", "float", "bool", "constrained-str", "constrained-int", "constrained-float"}


def explain(error: ValidationError, model: type[BaseModel], table: str = "") -> list[str]:
    """Pydantic's findings in the user's terms, one line per key."""
    by_key: dict[str, list[str]] = {}
    for fault in error.errors():
        path, siblings = _locate(fault["loc"], model)
        if fault["type"] == "extra_forbidden":
            known = siblings if table or len(path) > 1 else [*siblings, *TABLES]
            message = f"is not a known key. {suggestion(path[-1], sorted(known))}"
        elif fault["type"] == "missing":
            message = "is required."
        elif fault["type"] == "value_error":
            message = f"is not usable: {fault['msg'].removeprefix('Value error, ').rstrip('.')}."
        else:
            message = f"cannot be {_BRIEFLY.repr(fault['input'])}: {fault['msg'].replace('Input', 'it', 1)}."
        key = ".".join(filter(None, [table, *path]))
        by_key.setdefault(key, []).append(message)
    return [f"'{key}' {_joined(messages)}" for key, messages in by_key.items()]


def _joined(messages: list[str]) -> str:
    """A key that takes several kinds of value fails once for each kind."""
    text, *others = dict.fromkeys(messages)
    for other in others:
        text = f"{text.removesuffix('.')}; or {other.rpartition(': ')[2]}"
    return text


def _locate(location: tuple[int | str, ...], model: type[BaseModel]) -> tuple[list[str], list[str]]:
    """The keys that lead to a fault, and those that its table knows. Pydantic's names for kinds are left out."""
    models = _models_within(model)
    path: list[str] = []
    siblings: list[str] = []
    inside = [model]
    for part in location:
        if isinstance(part, int):
            path.append(str(part + 1))
        elif not (part in _KINDS or "[" in part or any(part == each.__name__ for each in models)):
            path.append(part)
            siblings = [name for each in inside for name in each.model_fields]
            kinds = [each.model_fields[part].annotation for each in inside if part in each.model_fields]
            inside = [found for kind in kinds for found in _models_in(kind)] if kinds else inside
    return path, siblings


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in _models_in(part)]


def _models_within(model: type[BaseModel]) -> list[type[BaseModel]]:
    inner = [found for field in model.model_fields.values() for found in _models_in(field.annotation)]
    return [model, *(each for found in inner for each in _models_within(found))]
