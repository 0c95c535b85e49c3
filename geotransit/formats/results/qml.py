"""QML, the XML in which QGIS keeps the look of a layer."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

_SYMBOLS = (("marker", "SimpleMarker"), ("line", "SimpleLine"), ("fill", "SimpleFill"))  # By dimension.


@dataclass(frozen=True)
class Rule:
    """One entry of the legend. Later rules are drawn on top."""

    label: str
    condition: str  # A QGIS expression; blank for all features.
    properties: dict[str, str]
    expressions: dict[str, str] = field(default_factory=dict)  # Properties that vary by feature.


def column(name: str) -> str:
    """A column in an expression."""
    return '"' + name.replace('"', '""') + '"'


def text(value: str) -> str:
    """Text in an expression."""
    return "'" + value.replace("\\", "\\\\").replace("'", "''") + "'"


def colour(code: str, opacity: float = 1.0) -> str:
    return ",".join(map(str, (*bytes.fromhex(code[1:]), round(255 * opacity))))


def layer_qml(
    dimension: int,
    rules: Sequence[Rule],
    *,
    labels: str = "",
    aliases: Mapping[str, str] | None = None,
    choices: Mapping[str, Sequence[str]] | None = None,
    hidden: Sequence[str] = (),
) -> str:
    """A style. `labels` is an expression; `choices` and `hidden` shape the form in which features are edited."""
    categories = "Symbology|Labeling|Fields|Forms"
    root = Element("qgis", version="3.22.0", styleCategories=categories, labelsEnabled=str(int(bool(labels))))
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer", symbollevels="0")
    listed, symbols = SubElement(renderer, "rules", key=_key("root")), SubElement(renderer, "symbols")
    for number, rule in enumerate(rules):
        SubElement(listed, "rule", key=_key(number), symbol=str(number), label=rule.label, filter=rule.condition)
        _symbol(symbols, number, dimension, rule)
    if labels:
        _labelling(root, labels, dimension)
    widgets = {
        name: ("ValueMap", {"map": [{each: each} for each in values]}) for name, values in (choices or {}).items()
    }
    form = SubElement(root, "fieldConfiguration")
    for name, (kind, configuration) in (widgets | {name: ("Hidden", {}) for name in hidden}).items():
        _option(
            SubElement(SubElement(SubElement(form, "field", name=name), "editWidget", type=kind), "config"),
            configuration,
        )
    named = SubElement(root, "aliases")
    for name, alias in (aliases or {}).items():
        SubElement(named, "alias", field=name, name=alias)
    return "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n" + tostring(root, encoding="unicode")


def _key(name: object) -> str:
    return f"{{{uuid.uuid5(uuid.NAMESPACE_OID, str(name))}}}"


def _symbol(parent: Element, number: int, dimension: int, rule: Rule) -> None:
    kind, drawing = _SYMBOLS[dimension]
    symbol = SubElement(parent, "symbol", type=kind, name=str(number), alpha="1")
    layer = SubElement(symbol, "layer", {"class": drawing, "enabled": "1", "pass": str(number)})
    _option(layer, rule.properties)
    from_expression = 3
    varying = {
        name: {"active": True, "type": from_expression, "expression": each} for name, each in rule.expressions.items()
    }
    _option(SubElement(layer, "data_defined_properties"), {"name": "", "type": "collection", "properties": varying})


def _labelling(root: Element, expression: str, dimension: int) -> None:
    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    look = SubElement(
        settings,
        "text-style",
        fieldName=expression,
        isExpression="1",
        fontSize="9",
        textColor="29,39,51,255",
        textOpacity="1",
    )
    SubElement(
        look,
        "text-buffer",
        bufferDraw="1",
        bufferSize="0.8",
        bufferSizeUnits="MM",
        bufferColor="255,255,255,255",
        bufferOpacity="1",
    )
    around_point, along_line, above_line = "0", "2", "2"
    SubElement(
        settings,
        "placement",
        placement=along_line if dimension == 1 else around_point,
        placementFlags=above_line,
        dist="1.5",
        distUnits="MM",
    )
    SubElement(settings, "rendering", drawLabels="1")


def _option(parent: Element, value: Any, name: str | None = None) -> None:
    """Qt's way of storing nested values."""
    element = SubElement(parent, "Option", {} if name is None else {"name": name})
    if isinstance(value, dict | list):
        element.set("type", "Map" if isinstance(value, dict) else "List")
        for key, each in value.items() if isinstance(value, dict) else ((None, each) for each in value):
            _option(element, each, key)
    else:
        element.set("type", {bool: "bool", int: "int", str: "QString"}[type(value)])
        element.set("value", str(value).lower() if isinstance(value, bool) else str(value))
