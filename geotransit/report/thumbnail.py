"""A small SVG of a result's opening map, for the index page."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup

from geotransit.model.geometry import on_world_map
from geotransit.model.presentation import Style
from geotransit.model.result import Result
from geotransit.model.showing.scales import classify, plain_colour
from geotransit.report.payload import views_of

_WIDTH, _HEIGHT, _MARGIN = 360, 240, 14
_MOST_MARKS = 4000  # Of a style; the largest are kept.


def thumbnail(result: Result) -> Markup:
    styles = [style for view in views_of(result)[:1] for style in view.styles if not style.clicked]
    drawn = {str(index): marks for index, style in enumerate(styles) if len(marks := _marks(result, style))}
    placed = on_world_map(drawn).values()
    paths: list[Markup] = []
    if placed:
        corners = np.array([frame.total_bounds for frame in placed]).reshape(-1, 2)
        low, high = corners.min(axis=0), corners.max(axis=0)
        middle = (low + high) / 2
        stretch = np.array([math.cos(math.radians(middle[1])), -1.0])
        room = np.array([_WIDTH, _HEIGHT])
        scale = ((room - 2 * _MARGIN) / np.maximum(np.abs((high - low) * stretch), 1e-9)).min()
        for frame in placed:
            shapes = frame.geometry.transform(lambda xy: (xy - middle) * stretch * scale + room / 2).simplify(0.3)
            paths += map(_path, shapes, frame["colour"], frame["width"])
    picture = Markup('<svg viewBox="0 0 {} {}" aria-hidden="true">{}</svg>')
    return picture.format(_WIDTH, _HEIGHT, Markup().join(paths))


def _marks(result: Result, style: Style) -> gpd.GeoDataFrame:
    """The style's features in the design on show, with a colour and a width."""
    layer = result.layers[style.layer]
    frame = layer.frame.dropna(subset=[name for name in (style.colour, style.size, "geometry") if name])
    frame = frame[~frame.is_empty]
    if style.hide:
        frame = frame[~frame[style.hide].fillna(False).astype(bool)]
    if result.alternatives and "design" in frame:
        frame = frame[frame["design"].astype(str) == str(result.alternatives.shown)]
    colour = pd.Series(plain_colour(style), frame.index)
    if style.colour:
        classes = classify(layer, style)
        if style.scale == "category":
            colour = frame[style.colour].astype(str).map(dict(zip(classes.categories, classes.colours, strict=True)))
        else:
            colour[:] = np.array(classes.colours)[np.searchsorted(classes.breaks, frame[style.colour], "right")]
    widest = style.weight * float(np.clip(18 / max(len(frame), 1) ** 0.27, 1.5, 6))
    backdrop = not style.colour and style.plain == "context"
    share = frame[style.size].abs() / (frame[style.size].abs().max() or 1) if style.size else 0.1 if backdrop else 0.4
    marks = gpd.GeoDataFrame({"colour": colour, "width": 0.3 + widest * share}, geometry=frame.geometry)
    return marks.dropna().sort_values("width", kind="stable").tail(_MOST_MARKS)


def _path(shape: shapely.Geometry, colour: str, width: float) -> Markup:
    dimension, parts = shapely.get_dimensions(shape), shapely.get_parts(shape)
    runs = map(shapely.get_coordinates, shapely.get_rings(parts) if dimension == 2 else parts)
    steps = "".join("M" + " ".join(f"{value:.1f}" for value in run.ravel()) + "h0" for run in runs)
    if dimension == 2:
        return Markup('<path d="{}" fill="{}" class="area"/>').format(steps, colour)
    return Markup('<path d="{}" stroke="{}" stroke-width="{:.1f}"/>').format(steps, colour, width * (2 - dimension))
