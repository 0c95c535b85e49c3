"""Two results of one kind of study, as a result of their differences."""

import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geotransit.formats.results.folder import check_destination, read_result
from geotransit.model.errors import InputError
from geotransit.model.journal import Assumption, assume, keep_journal, warn
from geotransit.model.presentation import Field, Style, View
from geotransit.model.result import TIMINGS, Layer, Result
from geotransit.studies.compare.finding import finding, warn_of_hidden_harm
from geotransit.studies.compare.layers import STATUS, STATUSES, compare_layer
from geotransit.studies.runner import write_result

_FIELDS = {
    "today": Field("Before"),
    STATUS: Field("Status"),
    "change_percent": Field("Change", "%"),
    "solve_seconds": Field("Time to compare", "s"),
    **{f"features_{status}": Field(f"Features {status}") for status in STATUSES[:3]},
}


def compare(first: Result | str | Path, second: Result | str | Path, out: str | Path | None = None) -> Result:
    """Map what changes from one result to another of the same kind of study.

    Parameters
    ----------
    first, second
        The results before and after, or their folders. Where they have alternatives, the designs that their
        reports open on are compared.
    out
        Where to write the result folder, if anywhere.

    Returns
    -------
    Result
        Each figure and feature before and after, with maps of what changes.
    """
    if out is not None:
        check_destination(Path(out))
        if any(
            not isinstance(each, Result) and Path(each).resolve() == Path(out).resolve() for each in (first, second)
        ):
            raise InputError(f"{out} is one of the results being compared, so it is left alone. Choose another --out.")
    before, after = (each if isinstance(each, Result) else read_result(each) for each in (first, second))
    names = [
        result.title if isinstance(given, Result) else Path(given).resolve().name
        for result, given in ((before, first), (after, second))
    ]
    if before.study != after.study:
        raise InputError(
            f"{names[0]} comes from the {before.study} study and {names[1]} from the {after.study} study. "
            "Compare two results of one kind."
        )
    if before.title != after.title:
        names = [before.title, after.title]
    title = f"{names[1]}, compared with {names[0]}" if names[0] != names[1] else f"{names[0]}: two results compared"
    with keep_journal() as journal:
        result = _differences(_on_show(before, "Before"), _on_show(after, "After"))
    result = replace(
        result,
        title=title,
        warnings=[*journal.warnings, *_attributed(before.warnings, after.warnings)],
        assumptions=[*journal.assumptions, *_assumptions(before, after)],
    )
    if out is not None:
        write_result(result, out)
    return result


def _on_show(result: Result, side: str) -> Result:
    """The result with only the design that its report opens on, whose figures join the indicators."""
    if not (choice := result.alternatives):
        return result
    designs, shown = result.tables[choice.table], str(choice.shown)
    design = designs[designs["design"].astype(str) == shown].select_dtypes("number").iloc[0]
    assume(f"{side}: of {len(designs):,} designs, the one compared is {shown}, on which its report opens.")
    listed = [name for name in (*choice.objectives, *choice.figures, *result.headline) if name in design]
    layers = {
        name: replace(layer, frame=layer.frame[layer.frame["design"].astype(str) == shown])
        if "design" in layer.frame
        else layer
        for name, layer in result.layers.items()
    }
    return replace(result, layers=layers, indicators=result.indicators | design[listed].to_dict())


def _differences(before: Result, after: Result) -> Result:
    started = time.perf_counter()
    layers, fields = {}, before.fields | after.fields
    for name in dict.fromkeys([*after.layers, *before.layers]):
        if name in before.layers and name in after.layers and before.layers[name].key == after.layers[name].key:
            layers[name], described = _compared_layer(name, before, after)
            fields |= described
        else:
            warn(f"The layer {name} is not in both results with the same key, and is left out.")
    warn_of_hidden_harm(before, after)
    both = set(before.indicators) & set(after.indicators) - set(TIMINGS)
    shared = [name for name in dict.fromkeys([*after.headline, *after.indicators]) if name in both]
    counts = {
        f"features_{status}": sum(int((layer.frame[STATUS] == status).sum()) for layer in layers.values())
        for status in STATUSES[:3]
    }
    tables = {"indicators": _indicator_table(before, after, shared), "settings": _settings_table(before, after)}
    titles = {"indicators": "All figures, before and after", "settings": "Settings and inputs that differ"}
    headline = tuple(name for name in after.headline if name in shared)
    return Result(
        study="comparison",
        finding=finding(before, after, headline or tuple(shared), layers),
        indicators={name: after.indicators[name] for name in shared}
        | counts
        | {"solve_seconds": time.perf_counter() - started},
        today={name: before.indicators[name] for name in shared},
        headline=headline,
        layers=layers,
        tables=tables,
        shown_tables={name: title for name, title in titles.items() if len(tables[name])},
        matrices=_matrix_changes(before, after),
        fields=fields | _FIELDS,
        views=_views(after, layers),
        converged=before.converged and after.converged,
        credits=list(dict.fromkeys(before.credits + after.credits)),
        settings={"report": after.settings.get("report", {})},
    )


def _compared_layer(name: str, before: Result, after: Result) -> tuple[Layer, dict[str, Field]]:
    """Compare the columns that the study draws or lists, and describe the new ones."""
    old, new = before.layers[name], after.layers[name]
    if (old.frame.crs is None) != (new.frame.crs is None):
        raise InputError(f"The layer {name} has coordinates in only one of the results. Give both the same `crs`.")
    styles = [style for view in after.views for style in view.styles if style.layer == name]
    drawn = [column for style in styles for column in (style.colour, style.size)]
    kept = [column for style in styles for column in (style.hide, style.clicked.column if style.clicked else "")]
    measures = [
        column
        for column in dict.fromkeys([*drawn, *new.tooltip])
        if column in old.frame and column in new.frame and column not in (new.key, new.name)
    ]
    layer = compare_layer(old, new, measures, {style.size for style in styles}, kept)
    fields = {}
    for column in measures:
        field = after.describe(column)
        for ending, letter in (("before", "a"), ("after", "b"), ("change", "d")):
            short = f"{(field.short or column)[:8]}_{letter}"
            fields[f"{column}_{ending}"] = replace(field, label=f"{field.label}: {ending}", short=short)
    leading = [f"{column}_{ending}" for column in measures[:2] for ending in ("before", "after")]
    return replace(layer, tooltip=(STATUS, *leading)), fields


def _views(after: Result, layers: dict[str, Layer]) -> tuple[View, ...]:
    """Each of the study's maps in which something changes, then what was added and removed."""
    views: dict[tuple[Style, ...], View] = {}
    for view in after.views:
        styles = [style for style in view.styles if _can_draw(style, layers)]
        changes = tuple(filter(None, (_change_style(style, after, layers[style.layer]) for style in styles)))
        backdrop = dict.fromkeys(Style(style.layer, hide=style.hide) for style in styles if not style.clicked)
        if changes:
            views.setdefault(changes, View(view.title, (*backdrop, *changes)))
    drawn = [style for view in after.views for style in view.styles if _can_draw(style, layers) and not style.clicked]
    everything = [Style(name, hide=hide) for name, hide in {style.layer: style.hide for style in drawn}.items()]
    colours = ("#0072b2", "#d55e00", "#8d96a0", "#c5cad0")
    statuses = [
        replace(style, colour=STATUS, scale="category", categories=STATUSES, colours=colours, title=layer.title)
        for style in everything
        if (layer := layers[style.layer]).frame[STATUS].isin(STATUSES[:2]).any()
    ]
    if statuses or not views:
        views[()] = View("Added and removed" if statuses else "Map", (*everything, *statuses))
    return tuple(views.values()) if everything or len(views) > 1 else ()


def _can_draw(style: Style, layers: dict[str, Layer]) -> bool:
    if style.layer not in layers or (style.clicked and style.clicked.layer not in layers):
        return False
    return not style.hide or style.hide in layers[style.layer].frame


def _change_style(style: Style, after: Result, layer: Layer) -> Style | None:
    measure = style.colour or style.size
    column = f"{measure}_change"
    if not measure or column not in layer.frame:
        return None
    values, plain = layer.frame[column].dropna(), Style(style.layer, column, clicked=style.clicked, hide=style.hide)
    if values.dtype.kind != "f":
        return replace(plain, scale="category") if (values != "").any() else None
    rise_is_good = after.describe(measure).better == "higher" or style.scale in ("relief", "gain")
    size = "" if layer.frame.geom_type.str.contains("Polygon").any() else column
    return replace(plain, scale="gain" if rise_is_good else "change", size=size) if values.any() else None


def _indicator_table(before: Result, after: Result, names: list[str]) -> pd.DataFrame:
    rows = [
        (name, after.describe(name).label, after.describe(name).unit, before.indicators[name], after.indicators[name])
        for name in names
    ]
    table = pd.DataFrame(rows, columns=["indicator", "meaning", "unit", "before", "after"]).astype(
        {"before": float, "after": float}
    )
    change = table["after"] - table["before"]
    return table.assign(change=change, change_percent=100 * change / table["before"].abs().where(table["before"] != 0))


def _flattened(settings: dict[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            flat[prefix + key] = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return flat


def _settings_table(before: Result, after: Result) -> pd.DataFrame:
    old, new = (
        _flattened(result.settings)
        | {f"file {name}": f"SHA-256 {digest[:8]}" for name, digest in result.input_hashes.items()}
        for result in (before, after)
    )
    rows = [
        (key, old.get(key, ""), new.get(key, ""))
        for key in new | old
        if old.get(key) != new.get(key) and key != "title"
    ]
    return pd.DataFrame(rows, columns=["setting", "before", "after"], dtype=str)


def _matrix_changes(before: Result, after: Result) -> dict[str, pd.DataFrame]:
    changes = {}
    for name, new in after.matrices.items():
        old = before.matrices.get(name)
        if old is not None and set(old.index) == set(new.index):
            changes[f"{name}_change"] = new - old.loc[new.index, new.columns]
        else:
            warn(f"The matrix {name} is not in both results with the same zones, and is left out.")
    return changes


def _attributed(before: list[str], after: list[str]) -> list[str]:
    """Each text once, saying which result it is about unless it is about both."""
    return [
        text if text in before and text in after else f"{'Before' if text in before else 'After'}: {text}"
        for text in dict.fromkeys(before + after)
    ]


def _assumptions(before: Result, after: Result) -> list[Assumption]:
    kinds = {each.text: each.kind for each in before.assumptions + after.assumptions}
    texts = _attributed(*([each.text for each in result.assumptions] for result in (before, after)))
    return [Assumption(text, kind) for text, kind in zip(texts, kinds.values(), strict=True)]
