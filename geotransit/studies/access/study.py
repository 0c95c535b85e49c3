"""The accessibility study: what each zone can reach, and what any what-ifs do to that."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from geotransit.model.journal import assume, keep_journal, warn
from geotransit.model.presentation import Style
from geotransit.model.result import Layer, Result
from geotransit.studies.access.inputs import AccessInputs, Times
from geotransit.studies.access.maps import bearings
from geotransit.studies.access.result import access_result
from geotransit.studies.access.settings import AccessibilityTable as AccessibilityTable
from geotransit.studies.access.times import by_car, on_own_roads
from geotransit.studies.appraisal.shortlist import Shortlist
from geotransit.studies.context import Context
from geotransit.studies.registry import module_of


def checks(context: Context) -> list[Callable[[], object]]:
    inputs = AccessInputs(context)
    steps: list[Callable[[], object]] = [lambda: inputs.opportunities, lambda: inputs.people, lambda: inputs.origins]
    return [*steps, lambda: inputs.modes, lambda: context.has("transit") and inputs.transit.edited]


def run(context: Context) -> Result:
    inputs = AccessInputs(context)
    if _has_riders(inputs):
        return with_access(context, module_of("transit").run(context))
    converged = []

    def drive(own: Context) -> pd.DataFrame:
        minutes, solved = by_car(own, loaded=_has_trips(context))
        converged.append(solved)
        return minutes

    inputs.read()
    with context.solving():
        today, options = _with_what_ifs(inputs, drive)
    layers, styles = bearings(inputs)
    result = access_result(inputs, today, options, over=styles)
    finding = f"{result.passages[0].text} {result.finding}" if options else result.finding
    return replace(result, finding=finding, layers=result.layers | layers, converged=all(converged))


def with_access(context: Context, result: Result, shortlist: Shortlist | None = None) -> Result:
    """Add access to a study's result: for each design of its shortlist, or else before and after its what-ifs."""
    offered = shortlist.minutes(None) if shortlist and shortlist.minutes else {}
    inputs = AccessInputs(context)
    inputs.read()

    def drive(own: Context) -> pd.DataFrame:
        if result.study != "assignment":
            return by_car(own, loaded=False)[0]
        return on_own_roads(own, result if own is context else module_of("assignment").run(own))

    shown = str(result.alternatives.shown) if shortlist and result.alternatives else ""
    with context.solving():
        if shortlist and shown:
            today, options = _with_designs(inputs, shortlist, offered, shown)
        else:
            today, options = _with_what_ifs(inputs, drive)
    layers, styles = bearings(inputs, _marks(result))
    return _joined(result, access_result(inputs, today, options, shown, styles), layers)


def _has_trips(context: Context) -> bool:
    return context.has("demand") or context.has("distribution")


def _has_riders(inputs: AccessInputs) -> bool:
    """Trips are cars if access by car is wanted. Otherwise, as with counts, they make this a transit study too."""
    if not inputs.context.has("transit") or inputs.context.has("mode_choice"):
        return False
    return bool(inputs.transit.count_source) or (_has_trips(inputs.context) and "car" not in inputs.modes)


def _times(inputs: AccessInputs, modes: list[str], drive: Callable[[], pd.DataFrame], *, edited: bool = True) -> Times:
    sources = {
        "car": drive,
        "transit": lambda: inputs.by_transit(inputs.transit.edited if edited else inputs.transit.today),
        "walk": lambda: inputs.on_foot,
    }
    return {mode: inputs.door_to_door(mode, sources[mode]()) for mode in modes}


def _with_what_ifs(inputs: AccessInputs, drive: Callable[[Context], pd.DataFrame]) -> tuple[Times, dict[str, Times]]:
    context = inputs.context
    after = _times(inputs, list(inputs.modes), lambda: drive(context))
    kinds: dict[str, tuple[str, ...]] = {
        "car": ("roads", "demand") if _has_trips(context) else ("roads",),
        "transit": ("transit",),
        "walk": (),
    }
    if context.has("mode_choice"):
        kinds["car"] += ("transit",)
    changed = [mode for mode in inputs.modes if any(map(context.what_ifs, kinds[mode]))]
    if not changed:
        return after, {}
    with keep_journal():  # The warnings are about the scenario on show.
        before = _times(inputs, changed, lambda: drive(context.without("what_if")), edited=False)
    return {**after, **before}, {"": {mode: after[mode] for mode in changed}}


def _with_designs(
    inputs: AccessInputs, shortlist: Shortlist, offered: Times, shown: str
) -> tuple[Times, dict[str, Times]]:
    def of(design: str | None) -> Times:
        given = offered if design is None or not shortlist.minutes else shortlist.minutes(design)
        if shortlist.service and "transit" in inputs.modes:
            given = {**given, "transit": inputs.by_transit(shortlist.service(design))}
        return {mode: inputs.door_to_door(mode, given[mode]) for mode in inputs.modes if mode in given}

    if inputs.context.has("transit_line"):
        _explain_line(inputs, offered)
    today = of(None)
    others = [mode for mode in inputs.modes if mode not in today]
    today = {**today, **_times(inputs, others, lambda: by_car(inputs.context, loaded=False)[0])}
    return {mode: today[mode] for mode in inputs.modes}, {
        each: of(each) for each in dict.fromkeys([shown, *shortlist.names])
    }


def _explain_line(inputs: AccessInputs, offered: Times) -> None:
    if "transit" not in offered:
        warn("Access shows only what the line does for cars. For access by it, add [transit] and [mode_choice].")
    elif "transit" in inputs.modes and (penalty := inputs.transit.table.walking.transfer_minutes):
        assume(f"Access by transit has the line study's times, in which each change counts {penalty:g} minutes more.")


def _marks(result: Result) -> tuple[Style, ...]:
    """The study's own marks of its design, such as the new line, to draw over the maps of access."""
    styles = result.views[0].styles if result.views else ()
    marks = (each for each in styles if "design" in result.layers[each.layer].frame and not each.clicked)
    return tuple(Style(each.layer, plain="ink", hide=each.hide) for each in marks)


def _joined(result: Result, access: Result, layers: dict[str, Layer]) -> Result:
    """The study has tabs enough, so the maps of access share one."""
    views = (replace(each, tab="Access", choices=(("Map", each.tab), *each.choices)) for each in access.views)
    return replace(
        result,
        indicators=result.indicators | access.indicators,
        today=result.today | access.today,
        layers=result.layers | access.layers | layers,
        tables=result.tables | access.tables,
        matrices=result.matrices | access.matrices,
        fields=access.fields | result.fields,
        views=(*result.views, *views),
        shown_tables=result.shown_tables | access.shown_tables,
        passages=(*result.passages, *access.passages),
    )
