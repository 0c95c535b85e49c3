"""The brief for a committee: what the result says on each of its questions, on a page or two."""

import re
from typing import NamedTuple, get_args

import pandas as pd

from geotransit.model.presentation import Field, Topic
from geotransit.model.result import Result
from geotransit.model.showing.precision import figure

HEADINGS = {
    "question": "The question",
    "options": "The options",
    "gains": "Who gains",
    "worth": "Is it worth it?",
    "doubt": "How sure are we?",
    "validation": "How well the model matches counts",
}
# A committee must see what was not asked, too.
_UNANSWERED = {
    "gains": "Access was not measured for groups of residents.",
    "worth": "Costs and benefits were not put into money.",
    "doubt": "The result was not tested under other assumptions.",
    "validation": "The model was not compared with counts.",
}
_QUESTIONS = {
    "assignment": "How does traffic use the roads, and where is it held up?",
    "road_design": "Which roads should be changed, and how?",
    "transit_line": "Where should a new line run, if anywhere?",
    "headways": "How often should each route run?",
    "transit": "How well do the routes serve their riders?",
    "distribution": "Where do trips go?",
    "accessibility": "What can residents reach, and how long does it take them?",
    "comparison": "What changes from the base?",
}
_MOST_ROWS, _MOST_OPTIONS, _MOST_FIGURES, _MOST_CAVEATS = 12, 8, 6, 4


class Sheet(NamedTuple):
    """A table as text. The row `current` is the design on show."""

    columns: list[Field]
    rows: list[list[str]]
    numeric: list[bool]
    current: int | None = None
    note: str = ""


class Section(NamedTuple):
    topic: str
    heading: str
    texts: list[str]
    sheets: list[Sheet]
    views: list[int]  # The maps to print, by their place among the result's views.
    caveats: list[str]


def brief_of(result: Result) -> list[Section]:
    titles, sections = [view.title for view in result.views], []
    for topic in get_args(Topic):
        passages = [each for each in result.passages if each.topic == topic]
        texts = [each.text for each in passages]
        tables = dict.fromkeys((each.table, each.columns) for each in passages if each.table in result.tables)
        sheets = [_passage_sheet(result, *each) for each in tables]
        views = [titles.index(each.view) for each in passages if each.view in titles[1:]][:1]
        heading, caveats = HEADINGS[topic], []
        if topic == "question":
            texts = texts or list(filter(None, [_QUESTIONS.get(result.study)]))
            views = [0] if result.layers else []
        elif topic == "options":
            sheets = [*filter(None, [_options(result) or _figures(result)]), *sheets]
            heading = heading if result.alternatives else "The figures"
        elif not texts:
            texts = [_UNANSWERED[topic]]
        if topic == "doubt":
            caveats = _caveats(result)
        texts = [text for text in dict.fromkeys(texts) if text != result.finding]
        if texts or sheets or views:
            sections.append(Section(topic, heading, texts, sheets, views, caveats))
    return sections


def answer_of(result: Result) -> str:
    """The finding, less any later sentences that the brief has under their own headings."""
    first, *later = re.split(r"(?<=\.) (?=[A-Z“])", result.finding)
    elsewhere = " ".join(each.text for each in result.passages if each.text != result.finding)
    return " ".join([first, *(sentence for sentence in later if sentence not in elsewhere)])


def _caveats(result: Result) -> list[str]:
    texts = [each.text for kind in ("synthetic", "illustrative") for each in result.assumptions if each.kind == kind]
    more = len(texts) - _MOST_CAVEATS
    return texts if more <= 1 else [*texts[:_MOST_CAVEATS], f"The full report lists {more} more illustrative inputs."]


def _sheet(result: Result, table: pd.DataFrame, current: int | None = None, note: str = "") -> Sheet:
    fields = [result.describe(str(name)) for name in table]
    numeric = [table[name].dtype.kind in "iuf" and not str(name).endswith("_id") for name in table]
    columns = [
        [figure(value, field.unit) for value in table[name].astype(float)]
        if is_number
        else table[name].map(_word).tolist()
        for name, field, is_number in zip(table, fields, numeric, strict=True)
    ]
    return Sheet(fields, [list(row) for row in zip(*columns, strict=True)], numeric, current, note)


def _word(value: object) -> str:
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    return "–" if pd.isna(value) else str(value)


def _design_names(result: Result) -> dict[str, str]:
    """By id, as the report's own list of designs has them."""
    assert result.alternatives
    choice, names = result.alternatives, {}
    designs = result.tables[choice.table]
    labels, marks = (
        designs[name].fillna("") if name in designs else [""] * len(designs) for name in (choice.label, choice.mark)
    )
    distinct = len(set(labels)) == len(designs)
    for design, label, mark in zip(designs["design"].astype(str), labels, marks, strict=True):
        name = (
            (str(label) if distinct else f"{design}: {label}")
            if label
            else f"Design {design}"
            if design.isdigit()
            else design
        )
        names[design] = f"{name} ({mark})" if mark and mark.lower() != name.lower() else name
    return names


def _passage_sheet(result: Result, name: str, columns: tuple[str, ...]) -> Sheet:
    """A table with several rows for each design is cut to the design on show."""
    table, current = result.tables[name], None
    if (choice := result.alternatives) and "design" in table:
        ids = table["design"].astype(str).to_numpy()
        table, shown = (
            table.assign(design=pd.Series(ids, table.index).replace(_design_names(result))),
            ids == str(choice.shown),
        )
        if shown.sum() > 1:
            table = table[shown].drop(columns="design")
        elif shown.sum() == 1:
            current = int(shown.argmax())
    note = f"The first {_MOST_ROWS} of {len(table):,} rows." if len(table) > _MOST_ROWS else ""
    return _sheet(result, table[[each for each in columns or table if each in table]].head(_MOST_ROWS), current, note)


def _options(result: Result) -> Sheet | None:
    """Today, the design on show, and the others that are marked; all of them if they are few."""
    if not (choice := result.alternatives):
        return None
    designs = result.tables[choice.table].astype({"design": str}).reset_index(drop=True)
    ids, shown = designs["design"], str(choice.shown)
    marked = designs[choice.mark].fillna("") != "" if choice.mark in designs else ids == shown
    rank = 4 * (ids == shown) + 2 * (ids.str.lower() == "today") + marked
    kept = rank[(rank > 0) | (len(designs) <= _MOST_OPTIONS)].nlargest(_MOST_OPTIONS).index.sort_values()
    names = [name for name in dict.fromkeys([*choice.objectives, *result.headline]) if name in designs][:_MOST_FIGURES]
    table, current = designs.loc[kept, ["design", *names]], ids[kept].tolist().index(shown)
    table["design"] = table["design"].map(_design_names(result))
    if "today" not in set(ids.str.lower()) and any(name in result.today for name in names):
        today = {"design": result.describe("today").label} | {
            name: result.today.get(name, float("nan")) for name in names
        }
        table, current = pd.concat([pd.DataFrame([today]), table]), current + 1
    note = f"{len(kept)} of {len(designs):,} designs; the full report has them all." if len(kept) < len(designs) else ""
    return _sheet(result, table, current, note)


def _figures(result: Result) -> Sheet | None:
    names = [name for name in result.headline if name in result.indicators]
    sides = {"Result": result.indicators}
    if any(name in result.today for name in names):
        sides = {result.describe("today").label: result.today, "After": result.indicators}
    rows = [
        [
            f"{field.label} ({field.unit})" if field.unit else field.label,
            *(figure(side.get(name, float("nan")), field.unit) for side in sides.values()),
        ]
        for name, field in zip(names, map(result.describe, names), strict=True)
    ]
    return Sheet([Field("Figure"), *map(Field, sides)], rows, [False, *(True for _ in sides)]) if rows else None
