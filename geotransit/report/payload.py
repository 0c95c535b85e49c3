"""The data that the page's script draws from. Each geometry is stored once, however often it is used."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geotransit.model.geometry import on_world_map
from geotransit.model.presentation import Style
from geotransit.model.result import Layer, Result
from geotransit.model.scales import all_values, classify

_PER_DEGREE = 100_000  # About a metre.


def payload(result: Result) -> dict[str, Any]:
    styles = [style for view in result.views for style in view.styles]
    drawn = {name: layer for name, layer in result.layers.items() if any(style.layer == name for style in styles)}
    placed = on_world_map({name: layer.frame[["geometry"]] for name, layer in drawn.items()})
    shapes: dict[bytes, int] = {}
    layers: dict[str, Any] = {
        name: _layer(layer, [style for style in styles if style.layer == name])
        | {"shapes": [shapes.setdefault(wkb, len(shapes)) for wkb in placed[name].geometry.to_wkb()]}
        for name, layer in drawn.items()
    }
    designs = result.tables[result.alternatives.table] if result.alternatives else pd.DataFrame()
    names = {*designs, *(column for layer in layers.values() for column in layer["columns"])}
    return {
        "perDegree": _PER_DEGREE,
        "shapes": [_shape(geometry) for geometry in shapely.from_wkb(list(shapes))],
        "layers": layers,
        "views": [
            {"title": view.title, "styles": [_style(drawn[s.layer], s) for s in view.styles]} for view in result.views
        ],
        "fields": {name: asdict(result.describe(name)) for name in sorted(names)},
        "designs": [str(design) for design in designs.get("design", [])],
        "shown": result.alternatives.shown if result.alternatives else None,
    }


def _layer(layer: Layer, styles: list[Style]) -> dict[str, Any]:
    styled = [
        column for style in styles for column in (style.colour, style.size, style.clicked and style.clicked.column)
    ]
    wanted = dict.fromkeys([layer.key, layer.name, *layer.tooltip, *styled, "design"])
    return {
        "title": layer.title,
        "key": layer.key,
        "name": layer.name,
        "tooltip": layer.tooltip,
        "directed": layer.directed,
        "columns": {name: _values(layer.frame[name]) for name in wanted if name and name in layer.frame},
        "byDesign": {
            name: {str(design): _values(table[design]) for design in table} for name, table in layer.by_design.items()
        },
    }


def _values(column: pd.Series) -> list[Any]:
    if column.dtype.kind != "f":
        return column.astype(object).where(column.notna(), None).tolist()
    return [
        (round(value) if abs(value) >= 1000 else float(f"{value:.4g}")) if np.isfinite(value) else None
        for value in column
    ]


def _style(layer: Layer, style: Style) -> dict[str, Any]:
    classes = asdict(classify(layer, style)) if style.colour else {}
    sizes = all_values(layer, style.size).abs() if style.size else pd.Series()
    return asdict(style) | classes | {"largest": float(sizes.max()) if len(sizes) else 0.0}


def _shape(geometry: shapely.Geometry) -> list[Any]:
    """The dimension, then each part as whole-number steps from point to point."""
    dimension = int(shapely.get_dimensions(geometry))
    parts = shapely.get_parts(geometry)
    if dimension == 2:
        parts = shapely.get_rings(parts)
    points = (np.round(shapely.get_coordinates(part) * _PER_DEGREE).astype(int) for part in parts)
    return [dimension, *(np.diff(part, axis=0, prepend=0).ravel().tolist() for part in points)]
