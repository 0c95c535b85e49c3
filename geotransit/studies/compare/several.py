"""Several scenarios against one base, as one result whose designs they are."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from geotransit.model.presentation import Alternatives, Field, Passage
from geotransit.model.result import TIMINGS, Layer, Result
from geotransit.studies.appraisal.result import WORTH
from geotransit.studies.compare.views import change_views

T = TypeVar("T")
_CHARTED = 2


def combined(pairs: Mapping[str, Result], scenarios: Mapping[str, Result], base: str) -> Result:
    """`pairs` has each scenario's comparison with the base, by the scenario's name."""
    name, first = next(iter(pairs.items()))
    results = list(pairs.values())
    designs = pd.DataFrame([each.indicators for each in results]).drop(columns=list(TIMINGS), errors="ignore")
    designs.insert(0, "design", list(pairs))
    headline = [each for each in first.headline if each in designs] or list(designs.columns[1:4])
    figures = [*headline, *(each for each in WORTH if each in designs)]
    today = _merged([each.today for each in results])
    # The chart shows the figures in which the scenarios differ most, from each other or from the base.
    spread = {
        each: (designs[each] - today.get(each, 0)).abs().max() / (abs(today.get(each, 0)) or 1) for each in headline
    }
    charted = sorted(headline, key=lambda each: -spread[each])[:_CHARTED]
    layers = {part: _stacked_layer(part, pairs) for part in _merged([each.layers for each in results])}
    tables = {
        part: _stacked({design: each.tables[part] for design, each in pairs.items() if part in each.tables})
        for part in _merged([each.tables for each in results])
    }
    drawn = _merged([{view.title: view for view in each.views} for each in scenarios.values()])
    fields = _merged([each.fields for each in results]) | {"today": Field("In the base"), "design": Field("Scenario")}
    return replace(
        first,
        title=f"{len(pairs)} scenarios, compared with {base}",
        finding=" ".join(each.finding for each in results),
        indicators=first.indicators | {"solve_seconds": sum(each.indicators["solve_seconds"] for each in results)},
        today=today,
        layers=layers,
        tables=tables | {"designs": designs},
        matrices=_matrices(pairs),
        fields=fields,
        views=change_views(replace(scenarios[name], views=tuple(drawn.values())), layers),
        charts=tuple(dict.fromkeys(chart for each in results for chart in each.charts)),
        shown_tables=_merged([each.shown_tables for each in results]),
        alternatives=Alternatives(tuple(charted), name, figures=tuple(figures), noun="scenario"),
        converged=all(each.converged for each in results),
        credits=list(dict.fromkeys(text for each in results for text in each.credits)),
        passages=_passages(pairs),
    )


def _merged(parts: list[dict[str, T]]) -> dict[str, T]:
    """In the order of first appearance, and with the first's value."""
    return {key: next(part[key] for part in parts if key in part) for each in parts for key in each}


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    named = [
        table.assign(design=design)[["design", *table.columns.drop("design", errors="ignore")]]
        for design, table in tables.items()
    ]
    return pd.concat([each for each in named if len(each)] or named[:1], ignore_index=True)


def _stacked_layer(name: str, pairs: Mapping[str, Result]) -> Layer:
    own = {design: each.layers[name] for design, each in pairs.items() if name in each.layers}
    first = next(iter(own.values()))
    crs, key = first.frame.crs, first.key
    frames = {design: each.frame.to_crs(crs) if crs else each.frame for design, each in own.items()}
    if len({str(frame[key].dtype) for frame in frames.values()}) > 1:
        frames = {design: frame.astype({key: str}) for design, frame in frames.items()}
    return replace(first, frame=_stacked(frames))


def _matrices(pairs: Mapping[str, Result]) -> dict[str, pd.DataFrame]:
    """Numbered as the scenarios are, and in one order of zones."""
    every = {
        f"{part}_{number}": matrix
        for number, each in enumerate(pairs.values(), start=1)
        for part, matrix in each.matrices.items()
    }
    ids = next(iter(every.values())).index if every else None
    return {name: matrix.reindex(index=ids, columns=ids) for name, matrix in every.items()}


def _passages(pairs: Mapping[str, Result]) -> tuple[Passage, ...]:
    """What is the same for all scenarios is said once. Their tables stay in the full report."""
    said = [{(each.topic, each.text) for each in result.passages} for result in pairs.values()]
    common = set.intersection(*said)
    passages = (
        Passage(each.topic, each.text if (each.topic, each.text) in common else f"{design}: {each.text}")
        for design, result in pairs.items()
        for each in result.passages
    )
    return tuple(dict.fromkeys(passages))
