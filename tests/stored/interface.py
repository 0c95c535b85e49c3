"""Describes the public interface as plain data. released/interface.json is this description of the first release."""

import dataclasses
import importlib
import inspect
from typing import Annotated, Literal, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

import geotransit
from geotransit.cli import app
from geotransit.studies.registry import TABLES, settings_class
from geotransit.studies.scenario import Heading


def imported(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def _is_model(kind):
    return inspect.isclass(kind) and issubclass(kind, BaseModel)


def parameters(function):
    """Each as "name", with "=" after it if it is optional, and "*" before it if it can only be named."""
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def members(kind):
    """A class's public fields and properties, as None, and methods, as their parameters."""
    found = dict.fromkeys(kind.model_fields if _is_model(kind) else getattr(kind, "_fields", ()))
    if dataclasses.is_dataclass(kind):
        found |= dict.fromkeys(field.name for field in dataclasses.fields(kind))
    for owner in reversed(kind.__mro__):
        if owner.__module__.startswith("geotransit"):
            for name in {*vars(owner), *inspect.get_annotations(owner)} - {"model_config"}:
                member = getattr(kind, name, None)
                found[name] = parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else None
    return {name: found[name] for name in sorted(found) if not name.startswith("_")}


def describe(thing):
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)}
    return {"parameters": [] if issubclass(thing, Exception) else parameters(thing), "members": members(thing)}


def commands():
    """The arguments and flags of each command, in the notation of `parameters`."""
    group = typer.main.get_command(app)
    return {
        name: [
            "*" * word.startswith("-") + word + "=" * (not each.required)
            for each in command.params
            for word in each.opts
        ]
        for name, command in {"": group, **group.commands}.items()
    }


def _parts(kind):
    yield kind
    for part in get_args(kind):
        yield from _parts(part)


def scenario_keys():
    """The pydantic field of every dotted key."""

    def walk(model, prefix):
        for name, field in model.model_fields.items():
            key = prefix + (field.alias or name)
            yield key, field
            for inner in dict.fromkeys(filter(_is_model, _parts(field.annotation))):
                yield from walk(inner, f"{key}.")

    tables = {"": Heading} | {f"{table}.": settings_class(table) for table in TABLES}
    return {key: field for prefix, model in tables.items() for key, field in walk(model, prefix)}


def full_type(field):
    return Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation


def choices(field):
    return [word for part in _parts(field.annotation) if get_origin(part) is Literal for word in get_args(part)]


def describe_key(field):
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    default = None if isinstance(default, BaseModel) else to_jsonable_python(default)
    return {"required": field.is_required(), "default": default, "choices": choices(field)}


def columns(result):
    """The names by which a program picks figures out of a result."""
    frames = {f"layer {name}": layer.frame for name, layer in result.layers.items()}
    frames |= {f"table {name}": frame for name, frame in result.tables.items()}
    named = {"indicators": result.indicators, "today": result.today, "matrices": result.matrices} | frames
    return {part: sorted(map(str, names)) for part, names in named.items()}


def public_paths():
    return [f"geotransit.{name}" for name in geotransit.__all__]
