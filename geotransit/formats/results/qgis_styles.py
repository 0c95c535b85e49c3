"""A result's views as QGIS styles inside its GeoPackage, so that layers open drawn as in the report."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely

from geotransit.formats.layers.export import geopackage_names
from geotransit.formats.results import qml
from geotransit.model.presentation import Style
from geotransit.model.result import Layer, Result
from geotransit.model.showing.scales import classify, finite_values, plain_colour

_WIDEST_MM, _THINNEST_MM, _LARGEST_DOT_MM = 2.0, 0.15, 7.0


def add_styles(
    path: Path, result: Result, choices: Mapping[str, Sequence[str]] | None = None, hidden: Sequence[str] = ()
) -> None:
    """Store a style per view and layer. QGIS opens each layer in the first view that makes something of it."""
    rows = []
    for name, layer in result.layers.items():
        if not shapely.get_num_coordinates(layer.frame.geometry.to_numpy()).any():
            continue
        drawing = _Drawing(result, layer)
        # What a click selects in the report has no counterpart in a GIS.
        looks = [
            (view.title, [each for each in view.styles if each.layer == name and not each.clicked])
            for view in result.views
        ]
        looks = sorted((look for look in looks if look[1]), key=lambda look: all(map(_is_backdrop, look[1])))
        titles: dict[str, str] = {}
        for title, styles in looks or [(layer.title, [Style(name, plain="ink")])]:
            titles.setdefault(drawing.style(styles, choices or {}, hidden), title)
        rows += [(name, title, style, number == 0) for number, (style, title) in enumerate(titles.items())]
    if rows:
        table = pd.DataFrame(rows, columns=["f_table_name", "styleName", "styleQML", "useAsDefault"])
        table = table.assign(f_geometry_column="geom", description=table["styleName"], update_time=pd.Timestamp(0))
        table[["f_table_catalog", "f_table_schema", "styleSLD", "owner", "ui"]] = ""
        pyogrio.write_dataframe(table, path, layer="layer_styles", driver="GPKG", layer_options={"FID": "id"})


def _is_backdrop(style: Style) -> bool:
    return not (style.colour or style.size or style.colours) and style.plain == "context"


class _Drawing:
    """Turns the styles of one layer into QGIS rules."""

    def __init__(self, result: Result, layer: Layer) -> None:
        self.result, self.layer, self.names = result, layer, geopackage_names(layer.frame)
        self.dimension = int(shapely.get_dimensions(layer.frame.geometry.to_numpy()).max())

    def style(self, styles: list[Style], choices: Mapping[str, Sequence[str]], hidden: Sequence[str]) -> str:
        labelled = next((each for each in styles if each.labels), None)
        name = self._column(self.layer.name or self.layer.key) if labelled else ""
        return qml.layer_qml(
            self.dimension,
            [rule for each in styles for rule in self._rules(each)],
            labels=f"if({' AND '.join(self._shown(labelled)) or 'true'}, {name}, NULL)" if labelled else "",
            aliases={
                stored: self._heading(column) for column, stored in self.names.items() if column in self.result.fields
            },
            choices={column: values for column, values in choices.items() if column in self.names},
            hidden=[column for column in hidden if column in self.names],
        )

    def _column(self, name: str) -> str:
        return qml.column(self.names[name])

    def _heading(self, column: str) -> str:
        field = self.result.describe(column)
        return f"{field.label} ({field.unit})" if field.unit else field.label

    def _shown(self, style: Style) -> list[str]:
        conditions = [f"NOT coalesce({self._column(style.hide)}, false)"] if style.hide else []
        if style.size:
            conditions.append(f"{self._column(style.size)} IS NOT NULL")
        if self.result.alternatives and "design" in self.names:
            conditions.append(f"{self._column('design')} = {qml.text(self.result.alternatives.shown)}")
        return conditions

    def _rules(self, style: Style) -> Iterator[qml.Rule]:
        for label, conditions, colour in self._classes(style):
            yield qml.Rule(label, " AND ".join(self._shown(style) + conditions), *self._symbol(style, colour))

    def _classes(self, style: Style) -> Iterator[tuple[str, list[str], str]]:
        if not style.colour:
            yield style.title or self.layer.title, [], plain_colour(style)
            return
        classes, column = classify(self.layer, style), self._column(style.colour)
        if style.scale == "category":
            is_flag = self.layer.frame[style.colour].dtype == bool
            for name, colour in zip(classes.categories, classes.colours, strict=True):
                yield name, [f"{column} = {name.lower() if is_flag else qml.text(name)}"], colour
            return
        unit = self.result.describe(style.colour).unit
        for (low, high), colour in zip(pairwise((None, *classes.breaks, None)), classes.colours, strict=True):
            limits = [f"{column} {sign} {limit!r}" for sign, limit in ((">=", low), ("<", high)) if limit is not None]
            yield f"{_span(low, high)} {unit}".strip(), limits or [f"{column} IS NOT NULL"], colour

    def _symbol(self, style: Style, colour: str) -> tuple[dict[str, str], dict[str, str]]:
        """Fixed properties, in millimetres, and those that follow the style's `size`."""
        backdrop, share = _is_backdrop(style), ""
        if style.size and (largest := float(np.abs(finite_values(self.layer, style.size, style.hide)).max(initial=0))):
            share = f"abs({self._column(style.size)}) / {largest!r}"
        if self.dimension == 2:
            edge = qml.colour(colour if backdrop else "#ffffff")
            return {
                "color": qml.colour(colour, 0.15 if backdrop else 0.8),
                "outline_color": edge,
                "outline_width": "0.1",
            }, {}
        if self.dimension == 0:
            size = (1.0 if backdrop else 2.6) * style.weight
            fixed = {
                "name": "circle",
                "color": qml.colour(colour),
                "outline_color": qml.colour("#ffffff"),
                "size": f"{size:g}",
            }
            return fixed, {"size": f"max(0.8, {_LARGEST_DOT_MM * style.weight:g} * sqrt({share}))"} if share else {}
        width = (0.2 if backdrop else 0.7) * style.weight
        left_hand = self.result.settings.get("report", {}).get("traffic_side") == "left"
        side = (-0.5 if left_hand else 0.5) if self.layer.directed and not backdrop else 0.0
        fixed = {
            "line_color": qml.colour(colour),
            "line_width": f"{width:g}",
            "line_style": "dash" if style.dashed else "solid",
            "offset": f"{side * width:g}",
            "capstyle": "flat" if side else "round",
            "joinstyle": "round",
        }
        varying = f"({_THINNEST_MM * style.weight:g} + {(_WIDEST_MM - _THINNEST_MM) * style.weight:g} * {share})"
        return fixed, {"outlineWidth": varying, "offset": f"{side} * {varying}"} if share else {}


def _span(low: float | None, high: float | None) -> str:
    if low is None:
        return "all" if high is None else f"under {high:,.10g}"
    return f"{low:,.10g} or more" if high is None else f"{low:,.10g} to {high:,.10g}"
