"""python -m docs.make_key_reference: rewrite scenario-keys.md from the settings classes, whose docstrings it holds."""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from geotransit.studies.registry import TABLES, settings_class
from geotransit.studies.scenario import Heading
from geotransit.studies.tables import LayerSource, MatrixSource, TableSource

PAGE = Path(__file__).with_name("scenario-keys.md")
SOURCES = {TableSource: "Table source", MatrixSource: "Matrix source", LayerSource: "Layer source"}
_WORDS = {"str": "text", "int": "whole number", "float": "number", "bool": "true or false"}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
INTRODUCTION = """# Scenario keys

A scenario is a TOML file. Its paths are relative to itself, and `example:NAME/FILE` names data that ships with
geotransit. An unknown key is an error that suggests the nearest one. `--set table.key=value` overrides any key.

A scenario runs one study: `[transit_line]`, `[road_design]` or `[headways]` if it has one, else `[assignment]`, else
`[distribution]`. Trips come from `[demand]`, or from `[distribution]`, which then runs first.

This page is generated: edit the settings classes, and run `python -m docs.make_key_reference`.
"""


def _is_model(kind: Any) -> bool:
    return inspect.isclass(kind) and issubclass(kind, BaseModel)


def _kind(kind: Any) -> str:
    origin, parts = get_origin(kind), [part for part in get_args(kind) if part not in (NoneType, ...)]
    if origin is Annotated:
        return _kind(parts[0])
    if origin is Literal:
        return ", ".join(f"`{json.dumps(part)}`" for part in parts)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(map(_kind, parts)))
    if origin is dict:
        return f"table of {_kind(parts[1])}" + (f", for {_kind(parts[0])}" if get_origin(parts[0]) is Literal else "")
    if origin in (list, tuple):
        return f"list of {_kind(parts[0])}"
    if _is_model(kind):
        return f"[{SOURCES[kind].lower()}](#{SOURCES[kind].lower().replace(' ', '-')})" if kind in SOURCES else "table"
    return _WORDS.get(kind.__name__, kind.__name__)


def _row(name: str, field: FieldInfo) -> str:
    bounds = [
        f"{sign} {getattr(rule, key):,}"
        for rule in field.metadata
        for key, sign in _BOUNDS.items()
        if hasattr(rule, key)
    ]
    default = "required" if field.is_required() else field.get_default(call_default_factory=True)
    if isinstance(default, BaseModel) or default in (None, (), [], {}, ""):
        default = ""
    elif not field.is_required():
        default = f"`{json.dumps(default, default=str, ensure_ascii=False)}`"
    meaning = " ".join((field.description or "").split()).replace("|", "\\|")
    return f"| `{field.alias or name}` | {', '.join([_kind(field.annotation), *bounds])} | {default} | {meaning} |"


def _nested(kind: Any) -> Iterator[type[BaseModel]]:
    if _is_model(kind) and kind not in SOURCES:
        yield kind
    for part in get_args(kind):
        yield from _nested(part)


def _section(heading: str, model: type[BaseModel], path: str = "") -> Iterator[str]:
    # A class's own keys say most, so they come before those it inherits.
    owners = [vars(each).get("__annotations__", {}) for each in model.__mro__]
    names = sorted(
        model.model_fields, key=lambda name: (name != "source", min(i for i, own in enumerate(owners) if name in own))
    )
    rows = "\n".join(_row(name, model.model_fields[name]) for name in names)
    summary = (inspect.getdoc(model) or "").partition("\n\n")[0]
    yield f"{heading}\n\n{summary}\n\n| Key | Value | Default | Meaning |\n| --- | --- | --- | --- |\n{rows}\n"
    for name in names:
        for inner in dict.fromkeys(_nested(model.model_fields[name].annotation)):
            yield from _section(f"### `{path}.{name}`", inner, f"{path}.{name}")


def reference() -> str:
    sections = [*_section("## Heading", Heading)]
    for table in TABLES:
        sections += _section(f"## `[{table}]`", settings_class(table), table)
    for model, title in SOURCES.items():
        sections += _section(f"## {title}", model)
    return "\n".join([INTRODUCTION, *sections])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
