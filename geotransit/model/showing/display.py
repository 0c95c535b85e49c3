"""How networks, zones and solutions show themselves at a prompt or in a notebook."""

from __future__ import annotations

import dataclasses
from collections.abc import Sized
from typing import TYPE_CHECKING, Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.geometry import on_world_map

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes

_LONGEST_TEXT = 90


class Brief:
    """For a dataclass with `repr=False`: prints a line per field, with sizes in place of contents."""

    def __repr__(self) -> str:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        shown = {each.name: getattr(self, each.name) for each in fields if each.repr and each.name[0] != "_"}
        lines = [f"  {name}: {text}" for name, value in shown.items() if (text := _in_brief(value))]
        return "\n".join([type(self).__name__, *lines])


def _in_brief(value: object) -> str:
    """Blank for what is absent or empty."""
    if value is None or (isinstance(value, Sized) and not len(value)):
        return ""
    if isinstance(value, pd.DataFrame):
        return f"{len(value):,} rows × {len(value.columns):,} columns"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    if isinstance(value, str | int | np.generic):
        text = str(value)
    elif isinstance(value, dict):
        text = listing(value, 4)
    else:
        text = f"{len(value):,} in all" if isinstance(value, Sized) else type(value).__name__
    return text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1]}…"


class Drawing(NamedTuple):
    """The features to draw, the column that colours them unless another is asked for, and those for a tooltip."""

    frame: gpd.GeoDataFrame
    column: str | None = None
    tooltip: tuple[str, ...] = ()


class Mappable(Brief):
    """Draws itself through GeoPandas."""

    def _drawing(self) -> Drawing:
        raise NotImplementedError

    def _design_drawing(self, design: str) -> Drawing:
        raise InputError(f"A {type(self).__name__} has no designs to choose from. Leave out `design`.")

    def explore(self, column: str | None = None, *, design: str | None = None, **options: Any) -> folium.Map:
        """Draw an interactive map, to which more layers can be added.

        Parameters
        ----------
        column
            The column that colours the features; by default the main one.
        design
            For the outcome of a design study: which design to draw.
        **options
            As for `geopandas.GeoDataFrame.explore`, such as `m` for the map to draw on.

        Returns
        -------
        folium.Map
            Data without a coordinate system is drawn with no basemap.
        """
        frame, column, tooltip = self._chosen(column, design)
        told = [name for name in dict.fromkeys((*tooltip, column)) if name in frame]
        defaults = {"tooltip": told or False} | ({"tiles": None} if frame.crs is None else {})
        if not {"tooltip", "popup", "style_kwds"} & set(options):  # Every column would go into the page.
            frame = frame[[*told, frame.geometry.name]]
        return on_world_map({"": frame})[""].explore(None if "color" in options else column, **defaults | options)

    def plot(self, column: str | None = None, *, design: str | None = None, **options: Any) -> Axes:
        """Draw a static map.

        Parameters
        ----------
        column
            The column that colours the features; by default the main one.
        design
            For the outcome of a design study: which design to draw.
        **options
            As for `geopandas.GeoDataFrame.plot`, such as `ax` for the axes to draw on.

        Returns
        -------
        matplotlib.axes.Axes
        """
        frame, column, _ = self._chosen(column, design)
        column = None if "color" in options else column
        return frame.plot(column=column, **{"legend": column is not None} | options)

    def _chosen(self, column: str | None, design: str | None) -> Drawing:
        frame, usual, tooltip = self._drawing() if design is None else self._design_drawing(design)
        if column is not None and column not in frame:
            raise InputError(f"There is no column '{column}'. {suggestion(column, frame.columns)}")
        known = usual in frame and frame[usual].notna().any()
        return Drawing(frame, column or (usual if known else None), tooltip)
