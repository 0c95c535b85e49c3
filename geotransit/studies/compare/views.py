"""The maps of a comparison."""

from dataclasses import replace

from geotransit.model.presentation import Style, View
from geotransit.model.result import Layer, Result
from geotransit.studies.compare import edits
from geotransit.studies.compare.layers import STATUS, STATUSES


def change_views(after: Result, layers: dict[str, Layer]) -> tuple[View, ...]:
    """Each of the study's maps in which something changes, then what was altered, added and removed."""
    marks = (edits.MARK,) if edits.LAYER in layers else ()
    views: dict[tuple[Style, ...], View] = {}
    for view in after.views:
        styles = [style for style in view.styles if _can_draw(style, layers)]
        changes = tuple(filter(None, (_change_style(style, after, layers[style.layer]) for style in styles)))
        backdrop = dict.fromkeys(Style(style.layer, hide=style.hide) for style in styles if not style.clicked)
        bearings = [style for style in styles if style.colours and not (style.colour or style.size)]
        if changes:
            drawn_anew = (*backdrop, *changes, *bearings, *marks)
            views.setdefault(changes, View(view.title, drawn_anew, view.tab, view.choices))
    drawn = [style for view in after.views for style in view.styles if _can_draw(style, layers) and not style.clicked]
    everything = [Style(name, hide=hide) for name, hide in {style.layer: style.hide for style in drawn}.items()]
    colours = ("#0072b2", "#d55e00", "#8d96a0", "#c5cad0")
    statuses = [
        replace(style, colour=STATUS, scale="category", categories=STATUSES, colours=colours, title=layer.title)
        for style in everything
        if (layer := layers[style.layer]).frame[STATUS].isin(STATUSES[:2]).any()
    ]
    if marks and edits.edits_in_words(layers[edits.LAYER]):
        altered = Style(edits.LAYER, edits.EDIT, "category", labels=True, weight=2)
        views[marks] = View("What was changed", (*everything, altered))
    if statuses or not views:
        views[()] = View("Added and removed" if statuses else "Map", (*everything, *statuses))
    return tuple(views.values()) if everything or len(views) > 1 else ()


def _can_draw(style: Style, layers: dict[str, Layer]) -> bool:
    if (
        style.layer in edits.OWN_MARKS
        or style.layer not in layers
        or (style.clicked and style.clicked.layer not in layers)
    ):
        return False
    return not style.hide or style.hide in layers[style.layer].frame


def _change_style(style: Style, after: Result, layer: Layer) -> Style | None:
    measure = style.colour or style.size
    column = f"{measure}_change"
    if not measure or measure == "what_if" or column not in layer.frame:
        return None
    values, plain = layer.frame[column].dropna(), Style(style.layer, column, clicked=style.clicked, hide=style.hide)
    if values.dtype.kind != "f":
        return replace(plain, scale="category") if (values != "").any() else None
    rise_is_good = after.describe(measure).better == "higher" or style.scale in ("relief", "gain")
    size = "" if layer.frame.geom_type.str.contains("Polygon").any() else column
    return replace(plain, scale="gain" if rise_is_good else "change", size=size) if values.any() else None
