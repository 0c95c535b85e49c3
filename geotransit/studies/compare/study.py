"""Results of one kind of study, as a result of their differences."""

import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geotransit.formats.results.folder import check_destination, read_result
from geotransit.model.errors import InputError
from geotransit.model.journal import Assumption, assume, keep_journal, warn
from geotransit.model.presentation import Field, Passage
from geotransit.model.result import TIMINGS, Layer, Result
from geotransit.studies.appraisal.comparison import with_worth
from geotransit.studies.compare import edits
from geotransit.studies.compare.access import with_access_change
from geotransit.studies.compare.finding import finding, warn_of_hidden_harm
from geotransit.studies.compare.layers import STATUS, STATUSES, compare_layer
from geotransit.studies.compare.several import combined
from geotransit.studies.compare.views import change_views
from geotransit.studies.runner import write_result

Given = Result | str | Path
_RANGE_ENDINGS = ("_least", "_most")  # The difference of two ranges is not the range of the difference.
_FIELDS = {
    "today": Field("Before"),
    STATUS: Field("Status"),
    "change_percent": Field("Change", "%"),
    "solve_seconds": Field("Time to compare", "s"),
    **{f"features_{status}": Field(f"Features {status}") for status in STATUSES[:3]},
}


def compare(
    first: Given, second: Given | Sequence[Given] | Mapping[str, Given], out: str | Path | None = None
) -> Result:
    """Map what changes from one result to another of the same kind of study, or from a base to each of several.

    Parameters
    ----------
    first
        The result before, or its folder. Of a result with alternatives, the design that its report opens on counts.
    second
        The result after; or a list of several, or a mapping from their names. They go by their titles where those
        differ, and else by their folders.
    out
        Where to write the result folder, if anywhere.

    Returns
    -------
    Result
        Each figure and feature before and after, with maps of what changes. Several scenarios are its designs.

    Examples
    --------
    >>> import geotransit as gt
    >>> scenario = gt.new_scenario("sioux-falls-traffic", "compared")
    >>> base, busier = gt.run(scenario), gt.run(scenario, overrides={"demand.scale": 1.1})
    >>> gt.compare(base, {"same": base, "busier": busier}).tables["designs"]["design"].tolist()
    ['same', 'busier']
    """
    others = [second] if isinstance(second, Given) else list(second.values() if isinstance(second, Mapping) else second)
    if not others:
        raise InputError("There is nothing to compare with the first result. Give a second.")
    given = [first, *others]
    if out is not None:
        check_destination(Path(out))
        if any(not isinstance(each, Result) and Path(each).resolve() == Path(out).resolve() for each in given):
            raise InputError(f"{out} is one of the results being compared, so it is left alone. Choose another --out.")
    before, *afters = results = [each if isinstance(each, Result) else read_result(each) for each in given]
    places = [each.title if isinstance(each, Result) else Path(each).resolve().name for each in given]
    for place, after in zip(places[1:], afters, strict=True):
        if before.study != after.study:
            raise InputError(
                f"{places[0]} comes from the {before.study} study and {place} from the {after.study} study. "
                "Compare two results of one kind."
            )
    titles = [each.title for each in results]
    base, *names = titles if len(set(titles)) == len(titles) and all(titles) else places
    names = list(map(str, second)) if isinstance(second, Mapping) else names
    if len(afters) > 1:
        result = _several(before, dict(zip(_distinct(names), afters, strict=True)), base)
    else:
        title = f"{names[0]}, compared with {base}" if names[0] != base else f"{base}: two results compared"
        result = _with_doubts(replace(_pair(before, afters[0]), title=title), {"Before": before, "After": afters[0]})
    if out is not None:
        write_result(result, out)
    return result


def _distinct(names: list[str]) -> list[str]:
    """Numbered, unless they tell the scenarios apart."""
    if len(set(names)) == len(names) and all(names):
        return names
    return [f"{name or 'Scenario'} ({number})" for number, name in enumerate(names, start=1)]


def _pair(before: Result, after: Result, name: str = "") -> Result:
    """With only its own warnings and assumptions. The finding calls one of several scenarios by its name."""
    with keep_journal() as journal:
        result = _differences(_on_show(before, "Before"), _on_show(after, name or "After"), name)
        whole = with_worth(with_access_change(result, before, after), before, after)
    # Among several findings there is no room for the sentences that the passages have too.
    return replace(
        whole,
        finding=(result if name else whole).finding,
        warnings=list(journal.warnings),
        assumptions=journal.assumptions,
    )


def _several(before: Result, afters: dict[str, Result], base: str) -> Result:
    pairs = {name: _pair(before, after, name) for name, after in afters.items()}
    result = _with_doubts(replace(combined(pairs, afters, base), warnings=[], assumptions=[]), pairs)
    return _with_doubts(result, {"Base": before} | {f"Scenario {name}": each for name, each in afters.items()})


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


def _differences(before: Result, after: Result, called: str) -> Result:
    started = time.perf_counter()
    layers, fields = {}, before.fields | after.fields
    for name in dict.fromkeys(name for name in (*after.layers, *before.layers) if name not in edits.OWN_MARKS):
        if name in before.layers and name in after.layers and before.layers[name].key == after.layers[name].key:
            layers[name], described = _compared_layer(name, before, after)
            fields |= described
        else:
            warn(f"The layer {name} is not in both results with the same key, and is left out.")
    warn_of_hidden_harm(before, after)
    both = set(before.indicators) & set(after.indicators) - set(TIMINGS)
    both = {name for name in both if not name.endswith(_RANGE_ENDINGS)}
    shared = [name for name in dict.fromkeys([*after.headline, *after.indicators]) if name in both]
    counts = {
        f"features_{status}": sum(int((layer.frame[STATUS] == status).sum()) for layer in layers.values())
        for status in STATUSES[:3]
    }
    tables = {"indicators": _indicator_table(before, after, shared), "settings": _settings_table(before, after)}
    titles = {"indicators": "All figures, before and after", "settings": "Settings and inputs that differ"}
    headline = tuple(name for name in after.headline if name in shared)
    said = finding(before, after, headline or tuple(shared), layers, called and f"“{called}”")
    if marked := edits.edits_layer(before, after):
        layers[edits.LAYER] = marked
    changed = edits.edits_in_words(marked)
    validation = [Passage(each.topic, each.text) for each in before.passages if each.topic == "validation"]
    return Result(
        study="comparison",
        finding=f"{said} Changed: {changed}" if changed and not called else said,
        indicators={name: after.indicators[name] for name in shared}
        | counts
        | {"solve_seconds": time.perf_counter() - started},
        today={name: before.indicators[name] for name in shared},
        headline=headline,
        layers=layers,
        tables=tables,
        shown_tables={name: title for name, title in titles.items() if len(tables[name])},
        matrices=_matrix_changes(before, after),
        fields=fields | _FIELDS | edits.FIELDS,
        views=change_views(after, layers),
        converged=before.converged and after.converged,
        credits=list(dict.fromkeys(before.credits + after.credits)),
        passages=(*validation, *([Passage("options", changed)] if called and changed else [])),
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
        if name.startswith("appraisal_"):
            continue
        old = before.matrices.get(name)
        if old is not None and set(old.index) == set(new.index):
            changes[f"{name}_change"] = new - old.loc[new.index, new.columns]
        else:
            warn(f"The matrix {name} is not in both results with the same zones, and is left out.")
    return changes


def _with_doubts(result: Result, sources: dict[str, Result]) -> Result:
    """Add each warning and assumption of these results once, saying which it is about unless it is about all."""

    def attributed(texts: dict[str, list[str]]) -> dict[str, str]:
        about = {text: [name for name in texts if text in texts[name]] for own in texts.values() for text in own}
        return {text: text if len(who) == len(texts) else f"{', '.join(who)}: {text}" for text, who in about.items()}

    warnings = attributed({name: each.warnings for name, each in sources.items()})
    assumed = attributed({name: [one.text for one in each.assumptions] for name, each in sources.items()})
    kinds = {one.text: one.kind for each in sources.values() for one in each.assumptions}
    return replace(
        result,
        warnings=[*result.warnings, *warnings.values()],
        assumptions=[*result.assumptions, *(Assumption(said, kinds[text]) for text, said in assumed.items())],
    )
