"""The few lines that access, appraisal and sensitivity look at."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from geotransit.assignment.settings import AssignmentSettings
from geotransit.design.line.problem import LineProblem
from geotransit.design.line.study import LineDesigns, design_line
from geotransit.impacts.appraisal.effects import Effects
from geotransit.impacts.emissions import Fleet
from geotransit.model.zones.matrices import labelled
from geotransit.search.choice import prune
from geotransit.studies.appraisal.shortlist import Scoring, Shortlist
from geotransit.studies.context import Context
from geotransit.studies.line.result import minimised, preferred

Posed = tuple[LineProblem, Fleet, AssignmentSettings | None]
_FROM_FRONT, _OWN = 4, 3
# Low and high values of what no scenario can know without a survey.
_RANGES = {"transit_line": {"theta": (0.03, 0.2)}, "mode_choice": {"theta": (0.025, 0.1)}}


def shortlist(
    context: Context, problem: LineProblem, designs: LineDesigns, shown: str, read: Callable[[Context], Posed]
) -> Shortlist:
    lines, settings = designs.lines.set_index("design"), problem.settings
    own = [name for name in lines.index if name in problem.own_lines]
    front = lines.drop(index=own)
    points, keep = minimised(front, settings.objectives).to_numpy(dtype=float), front.index.get_indexer([shown])
    spread = front.index[prune(points, _FROM_FRONT, keep[keep >= 0])] if len(front) else []
    names = list(dict.fromkeys([shown, *spread, *own[:_OWN]]))

    def posed(other: Context) -> Scoring:
        again, fleet, assignment = read(other)
        only_these = again.settings.model_copy(update={"method": "none", "stages": ()})
        again = replace(again, settings=only_these, own_lines={name: designs.stops[name] for name in names})
        return partial(_scored, again, fleet, assignment)

    def minutes(design: str | None) -> dict[str, pd.DataFrame]:
        travel, ids = designs.travel[design] if design else designs.travel_today, problem.network.zone_ids
        assert travel
        by_mode = {"car": travel.car_minutes} | ({"transit": travel.transit_minutes} if problem.transit else {})
        return {mode: labelled(values.astype(float), ids) for mode, values in by_mode.items()}

    table = "mode_choice" if problem.transit else "transit_line"
    given = context.scenario.tables[table].model_fields_set
    return Shortlist(
        {name: name if name in own else f"line {name}" for name in names},
        lambda: {name: effects for name, effects in _effects(designs).items() if name in names},
        posed,
        hours=1.0,
        cost_unit=settings.cost_unit,
        prefer=lambda figures: preferred(problem, figures),
        minutes=minutes,
        ranges={f"{table}.{key}": span for key, span in _RANGES[table].items() if key not in given},
        ranged=("riders",),
        evaluations=designs.evaluations,
    )


def _scored(problem: LineProblem, fleet: Fleet, assignment: AssignmentSettings | None) -> dict[str, Effects]:
    return _effects(design_line(problem, fleet, assignment))


def _effects(designs: LineDesigns) -> dict[str, Effects]:
    today, numbers = designs.today, designs.lines.set_index("design").select_dtypes("number")
    return {
        str(name): Effects(
            row["hours_saved"],
            row["construction_cost"],
            vehicle_km=row["vehicle_km"] - today["vehicle_km"],
            co2_kg=row["co2_kg"] - today["co2_kg"] if "co2_kg" in today else None,
            service_hours=row["trains"],
            service_km=None if pd.isna(row["train_km"]) else row["train_km"],
            figures=row.to_dict(),
            today=today,
        )
        for name, row in numbers.iterrows()
    }
