"""What the page's scripts draw from: only the layers, tables and columns that the result asks to show."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from geotransit.model.presentation import Style, TravelTimes, View
from geotransit.model.result import Layer, Result
from geotransit.model.showing.precision import decimals_of
from geotransit.model.showing.scales import PALETTES, classify, finite_values, plain_colour
from geotransit.report.packing import Pack
from geotransit.report.shapes import pack_shapes
from geotransit.report.travel_times import pack_travel_times

_MAP_DIGITS, _TABLE_DIGITS = 3, 9
_OPENSTREETMAP = {"address": "https://tile.openstreetmap.org/{z}/{x}/{y}.png", "credit": "© OpenStreetMap contributors"}


def views_of(result: Result) -> tuple[View, ...]:
    """The result's views; one that describes none has its layers drawn plainly."""
    if result.views or not result.layers:
        return result.views
    return (View("Map", tuple(Style(name, plain="ink") for name in result.layers)),)


def is_schematic(result: Result) -> bool:
    layers = (result.layers[style.layer] for view in views_of(result) for style in view.styles)
    unplaced = any(layer.frame.crs is None and len(layer.frame) for layer in layers)
    return unplaced or any(each.kind == "schematic" for each in result.assumptions)


def payload(result: Result) -> str:
    pack, views = Pack(), views_of(result)
    styles = [style for view in views for style in view.styles]
    timed = {view.times: _timed_style(view.times) for view in views if view.times}
    drawn = {style.layer: result.layers[style.layer] for style in styles}
    shapes, uses = pack_shapes({name: layer.frame for name, layer in drawn.items()}, pack)
    layers: dict[str, dict[str, Any]] = {
        name: _layer(layer, [style for style in styles if style.layer == name], pack) | {"shapes": uses[name]}
        for name, layer in drawn.items()
    }
    for times in timed:
        packed = pack_travel_times(drawn[times.layer], result.matrices[times.matrix], times, pack)
        layers[times.layer]["columns"].append((times.matrix, {"times": packed}))
    tables = {name: _table(result.tables[name], columns, pack) for name, columns in _table_columns(result).items()}
    columns = {name for part in (*layers.values(), *tables.values()) for name, _ in part["columns"]}
    figures = {name: value for name, value in result.indicators.items() if name in result.headline}
    drawn_styles = {style: _style(drawn[style.layer], style) for style in dict.fromkeys(styles)}
    for style in timed.values():
        classes = asdict(classify(drawn[style.layer], style))
        drawn_styles[style] = asdict(style) | classes | {"timed": True, "range": [0, style.breaks[-1]], "largest": 0}
    settings = result.settings.get("report", {})
    return pack.sealed(
        {
            "title": result.title,
            "shapes": shapes,
            "layers": layers,
            "tables": tables,
            "styles": list(drawn_styles.values()),
            "views": [_view(view, list(drawn_styles)) for view in views],
            "fields": {name: _field(result, name) for name in sorted({*columns, *result.headline, "today"})},
            "headline": result.headline,
            "indicators": _finite(figures),
            "today": _finite(result.today),
            "charts": [asdict(chart) for chart in result.charts],
            "shownTables": list(result.shown_tables.items()),
            "alternatives": result.alternatives and asdict(result.alternatives),
            "palettes": {name: PALETTES[name] for name in ("amount", "category")},
            "schematic": is_schematic(result),
            "basemap": _basemap(settings),
            "trafficSide": settings.get("traffic_side", "right"),
        }
    )


def _timed_style(times: TravelTimes) -> Style:
    return Style(times.layer, times.matrix, "relief", times.breaks)


def _view(view: View, styles: list[Style]) -> dict[str, Any]:
    own = (*view.styles[:1], _timed_style(view.times), *view.styles[1:]) if view.times else view.styles
    return {"title": view.title, "tab": view.tab, "choices": view.choices, "styles": list(map(styles.index, own))}


def _field(result: Result, name: str) -> dict[str, Any]:
    field = result.describe(name)
    return asdict(field) | {"decimals": decimals_of(field.unit)}


def _finite(figures: dict[str, float]) -> dict[str, float]:
    return {name: float(value) for name, value in sorted(figures.items()) if math.isfinite(value)}


def _basemap(settings: dict[str, Any]) -> dict[str, Any]:
    basemap = settings.get("basemap", "none")
    own = {"address": basemap, "credit": settings.get("attribution", "")}
    return (_OPENSTREETMAP if basemap in ("none", "openstreetmap") else own) | {"on": basemap != "none"}


def _layer(layer: Layer, styles: list[Style], pack: Pack) -> dict[str, Any]:
    exact = [layer.key, layer.name, *(style.clicked.column for style in styles if style.clicked)]
    exact += [style.colour for style in styles if style.scale == "category"]
    styled = [column for style in styles for column in (style.colour, style.size, style.hide)]
    columns = []
    for name in dict.fromkeys([*exact, *layer.tooltip, *styled, "design"]):
        digits = None if name in exact else _MAP_DIGITS
        if name in layer.by_design:
            columns.append((name, _by_design(layer.by_design[name], digits, pack)))
        elif name in layer.frame:
            columns.append((name, _column(layer.frame, name, digits, pack)))
    about = {name: getattr(layer, name) for name in ("title", "key", "name", "directed")}
    tooltip = [name for name in layer.tooltip if name in dict(columns)]
    return about | {"tooltip": tooltip, "length": len(layer.frame), "columns": columns}


def _column(frame: pd.DataFrame, name: Any, digits: int | None, pack: Pack) -> dict[str, Any]:
    return pack.column(frame[name].astype(str) if name == "design" else frame[name], digits)


def _by_design(table: pd.DataFrame, digits: int | None, pack: Pack) -> dict[str, Any]:
    """A feature's values in all designs stand together, because they are alike and so compress well."""
    values = pd.Series(table.to_numpy().ravel()).infer_objects()
    if digits and values.dtype.kind == "f":
        largest = values[np.isfinite(values)].abs().max()
        if largest > 0:  # Below a ten-thousandth of the largest value lies the solver's noise, which won't compress.
            values = values.round(max(0, 4 - math.ceil(math.log10(largest))))
    return pack.column(values, digits) | {"designs": [str(design) for design in table]}


def _table_columns(result: Result) -> dict[str, list[Any]]:
    wanted: dict[str, list[Any]] = {name: list(result.tables[name]) for name in result.shown_tables}
    for chart in result.charts:
        clicked = chart.clicked.column if chart.clicked else ""
        wanted.setdefault(chart.table, []).extend([chart.x, *chart.y, chart.series, clicked, "design"])
    if choice := result.alternatives:
        wanted.setdefault(choice.table, []).extend(
            ["design", choice.label, choice.mark, *choice.objectives, *choice.figures, *result.headline]
        )
    return wanted


def _table(table: pd.DataFrame, names: Iterable[Any], pack: Pack) -> dict[str, Any]:
    columns = [(str(name), _column(table, name, _TABLE_DIGITS, pack)) for name in dict.fromkeys(names) if name in table]
    return {"length": len(table), "columns": columns}


def _style(layer: Layer, style: Style) -> dict[str, Any]:
    described = asdict(style) | (asdict(classify(layer, style)) if style.colour else {"colours": [plain_colour(style)]})
    if style.colour and style.scale != "category":
        values = finite_values(layer, style.colour, style.hide)
        described["range"] = [values.min(), values.max()] if len(values) else None
    sizes = np.abs(finite_values(layer, style.size, style.hide)) if style.size else np.zeros(0)
    return described | {"largest": sizes.max(initial=0.0)}
