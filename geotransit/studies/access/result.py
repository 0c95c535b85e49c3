"""From travel times to the tables, figures and maps of access."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotransit.impacts.access.groups import access_by_group, access_change
from geotransit.impacts.access.reach import accessibility, time_to_nearest
from geotransit.model.journal import assume, warn
from geotransit.model.presentation import Chart, Field, Passage, Style
from geotransit.model.result import Result
from geotransit.studies.access import maps, words
from geotransit.studies.access.fields import BY, TABLE_FIELDS, Measure, capitalised, plain
from geotransit.studies.access.gains import stacked, with_gains
from geotransit.studies.access.inputs import AccessInputs, Times

_CURVE_STEPS = 12
_DECAYS = {
    "step": "Everything within the limit counts, and nothing beyond it.",
    "linear": "An opportunity counts half at the limit, and falls evenly to nothing at twice that.",
    "exponential": "An opportunity counts half at the limit, and halves again with each further one.",
}


class _Access(NamedTuple):
    reached: pd.DataFrame
    nearest: pd.DataFrame


def access_result(
    inputs: AccessInputs, today: Times, options: Mapping[str, Times], shown: str = "", over: tuple[Style, ...] = ()
) -> Result:
    """Access in the option on show, or today without any. An option has the times of the modes that it changes.

    Options are designs, by their names. A lone one with the name "" is a scenario's what-if.
    """
    table, ids = inputs.table, inputs.zones.ids
    assume(
        "Access is measured between the centres of zones. A zone's own opportunities count in full, and none beyond "
        f"the zones. {_DECAYS[table.decay]}"
    )
    _warn_of_coarse_zones(today, table.main_limit)
    times, before = {**today, **options.get(shown, {})}, _measured(inputs, today)
    after = {name: _measured(inputs, {**today, **own}) for name, own in options.items()}
    changed = [mode for mode in today if any(mode in own for own in options.values())]
    changes = {name: access_change(before.reached, own.reached) for name, own in after.items()}
    changes = {name: own[own["mode"].isin(changed)] for name, own in changes.items() if changed}

    def columns(name: str) -> dict[str, np.ndarray]:
        own = after.get(name, before)
        change = maps.by_zone(changes[name], "change", ids, "_change") if changes else {}
        return maps.by_zone(own.reached, "reached", ids) | maps.by_zone(own.nearest, "nearest_minutes", ids) | change

    layers = {maps.LAYER: maps.access_layer(inputs, columns(shown), {name: columns(name) for name in options if name})}
    if maps.has_land(inputs.zones):
        layers["isochrones"] = maps.isochrone_layer(inputs, times)
    every = (inputs.context.zones or inputs.zones).ids  # The matrices of a result all include any gateways.
    result = replace(
        _levels(inputs, after.get(shown, before), times),
        layers=layers,
        views=tuple(maps.level_views(inputs, times, over)),
        matrices={f"minutes_{mode}": minutes.reindex(index=every, columns=every) for mode, minutes in times.items()},
    )
    if not changes:
        return result
    result = with_gains(result, changes, inputs.people, table, shown)
    gains = result.tables["access_gains"]
    measures = [Measure(*row) for row in gains[list(Measure._fields)].drop_duplicates().itertuples(index=False)]
    lead = words.most_affected(gains[gains["design"] == shown] if shown else gains, table.main_limit)
    views = maps.change_views(measures, lead, over)
    return replace(
        result,
        today=_averages(*(access_by_group(part, inputs.people.iloc[:, :1]) for part in before)),
        views=(*views, *result.views),
        passages=tuple(replace(each, view=views[0].title) for each in result.passages[-1:]),
    )


def _measured(inputs: AccessInputs, times: Times) -> _Access:
    return _Access(
        _reached(inputs, times, inputs.opportunities, inputs.table.limits),
        stacked({mode: time_to_nearest(each, inputs.opportunities) for mode, each in times.items()}, "mode", 1),
    )


def _reached(inputs: AccessInputs, times: Times, amounts: pd.DataFrame, limits: tuple[float, ...]) -> pd.DataFrame:
    by_mode = {mode: accessibility(each, amounts, limits, inputs.table.decay) for mode, each in times.items()}
    return stacked(by_mode, "mode", 1)


def _averages(*groups: pd.DataFrame) -> dict[str, float]:
    """Those of the first group."""
    return {
        f"mean_{Measure(row['opportunity'], row['mode'], row.get('minutes')).column}": row["mean"]
        for table in groups
        for _, row in table[table["group"] == table["group"].iloc[0]].iterrows()
    }


def _levels(inputs: AccessInputs, access: _Access, times: Times) -> Result:
    table, kinds, people = inputs.table, list(inputs.opportunities), inputs.people
    groups, nearest = (access_by_group(part, people) for part in access)
    measures = [Measure(kind, mode, limit) for kind in kinds for mode in times for limit in (*table.limits, None)]
    leading = words.leading(groups, table.main_limit)
    finding = words.state_of_access(leading, inputs.opportunities[kinds[0]].sum(), decays=table.decay != "step")
    step = 5 * np.ceil(table.limits[-1] / (5 * _CURVE_STEPS))
    steps = tuple(np.arange(step, table.limits[-1] + 2 * step, step))
    curve = access_by_group(_reached(inputs, times, inputs.opportunities[kinds[:1]], steps), people.iloc[:, :1])
    fields = TABLE_FIELDS | {name: field for each in measures for name, field in each.fields.items()}
    fields |= {f"minutes_{mode}": Field(f"Time {BY[mode]} from the chosen zone", "min") for mode in times}
    fields["mean_reached"] = Field(capitalised(f"{plain(kinds[0])} within reach"), "on average")
    # The time to the nearest says little of what most people have in their own zone.
    scarce = [kind for kind in kinds if np.average(inputs.opportunities[kind] > 0, weights=people.iloc[:, 0]) < 0.5]
    headline = [each for each in measures if each.minutes == table.main_limit]
    headline += [each for each in measures if each.minutes is None and each.opportunity in scarce]
    return Result(
        study="accessibility",
        finding=finding,
        indicators=_averages(groups, nearest),
        headline=tuple(f"mean_{each.column}" for each in headline[:6]),
        tables={
            "accessibility": access.reached,
            "access_nearest": access.nearest,
            "access_groups": groups,
            "access_nearest_groups": nearest,
            "access_people": people.rename_axis("zone_id").reset_index(),
            "access_curve": curve[["mode", "minutes", "mean"]].rename(columns={"mean": "mean_reached"}),
            "access_summary": words.with_measures(groups[groups["minutes"] == table.main_limit]),
        },
        fields=fields,
        charts=(Chart("Access grows with time", "line", "access_curve", "minutes", ("mean_reached",), "mode"),),
        shown_tables={"access_summary": "Access by group"},
        passages=(
            Passage("gains", finding, "access_summary", ("measure", "group", "mean", "lowest_tenth", "highest_tenth")),
        ),
    )


def _warn_of_coarse_zones(times: Times, limit: float) -> None:
    for mode, minutes in times.items():
        alone = ((minutes.to_numpy() <= limit) & ~np.eye(len(minutes), dtype=bool)).sum(axis=1) == 0
        if alone.mean() > 0.25:
            warn(
                f"{alone.sum():,} of {len(alone):,} zones reach no other within {limit:g} minutes {BY[mode]}, so their "
                "access is only what they hold themselves. Smaller zones give a truer picture."
            )
