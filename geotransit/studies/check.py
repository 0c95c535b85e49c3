"""Finding every problem in a scenario's inputs at once, without solving."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geotransit.formats.files import existing
from geotransit.formats.layers.problems import Problem, check_problem_file, write_problems
from geotransit.model.errors import InputError, MissingTableError, listing
from geotransit.model.faults import Faults
from geotransit.model.journal import keep_journal, warn
from geotransit.model.limits import within_memory
from geotransit.model.zones.cut_off import cut_off_zones
from geotransit.model.zones.matrices import labelled
from geotransit.studies.appraisal.after import LATER_STEPS
from geotransit.studies.chain import warn_without_gateways
from geotransit.studies.context import Context
from geotransit.studies.registry import DESIGN_STUDIES, module_of
from geotransit.studies.scenario import load_scenario
from geotransit.studies.tables import DemandTable, NetworkTable, WhatIfTable
from geotransit.studies.traffic import counts


@dataclass(frozen=True)
class Findings:
    """What `check` found. Printing it gives the numbered list.

    Attributes
    ----------
    problems
        Errors first, then warnings, each with its `severity`, `message`, and the features `where` it is.
    layer
        The GeoPackage that shows them on the map, if any has a place.
    """

    problems: tuple[Problem, ...]
    layer: Path | None = None

    @property
    def errors(self) -> list[str]:
        """What stops a run."""
        return [problem.message for problem in self.problems if problem.severity == "error"]

    @property
    def warnings(self) -> list[str]:
        """What a run would own up to."""
        return [problem.message for problem in self.problems if problem.severity == "warning"]

    def __str__(self) -> str:
        lines = [f"{number}. {each.severity.title()}: {each.message}" for number, each in enumerate(self.problems, 1)]
        errors, warnings = (
            f"{len(found) or 'no'} {word}{'s' * (len(found) != 1)}"
            for word, found in (("error", self.errors), ("warning", self.warnings))
        )
        verdict = "Mend the errors and check again: one can hide another." if self.errors else "The scenario can run."
        where = [f"Open {self.layer} in a GIS to see where they are."] if self.layer else []
        return "\n".join([*lines, f"Found {errors} and {warnings}. {verdict}", *where])


def check(
    scenario: str | Path, out: str | Path | None = None, *, overrides: Mapping[str, Any] | None = None
) -> Findings:
    """Read and validate all inputs of a scenario.

    Parameters
    ----------
    scenario
        The scenario's TOML file.
    out
        The GeoPackage that shows where the problems are; by default NAME-problems.gpkg beside the scenario.
    overrides
        Values that replace the scenario's, by dotted key.

    Returns
    -------
    Findings
        The errors and warnings. Nothing is solved or fitted to find them.
    """
    path = Path(scenario)
    layer = Path(out) if out else path.with_name(f"{path.stem}-problems.gpkg")
    check_problem_file(layer)
    faults, key_faults = Faults(), list[str]()
    with keep_journal() as journal, faults, within_memory("The check"):
        context = Context(load_scenario(path, overrides, problems=key_faults))
        context.fits = False
        _check_inputs(context, faults)
    # A table with a faulty key is left out of the scenario. That it is then missing is no news.
    errors = [error for error in faults.found.values() if not (key_faults and isinstance(error, MissingTableError))]
    problems = (
        *(Problem("error", f"{path.name}: {text}") for text in dict.fromkeys(key_faults)),
        *(Problem("error", str(error), error.where) for error in errors),
        *(Problem("warning", text, where) for text, where in journal.warnings.items()),
    )
    try:
        return Findings(problems, layer if write_problems(problems, layer) else None)
    except InputError as error:
        return Findings((*problems, Problem("warning", f"{error} Or choose another --out.")))


def _check_inputs(context: Context, faults: Faults) -> None:
    steps = _shared_inputs(context) + counts.checks(context)
    steps.append(partial(warn_without_gateways, context))
    chained = ("distribution", "calibration", "mode_choice", "assignment", *DESIGN_STUDIES)
    studies = [name for name in chained if context.has(name)]
    with faults:
        studies += [context.scenario.study, *filter(context.has, LATER_STEPS)]
    for name in dict.fromkeys(studies):
        with faults:
            steps += module_of(name).checks(context.inside if name == "distribution" else context)
    for step in steps:
        with faults:
            step()


def _shared_inputs(context: Context) -> list[Callable[[], object]]:
    what_if = context.settings("what_if", WhatIfTable)
    network = context.settings("network", NetworkTable)
    files = filter(None, (network.nodes, network.road_classes, network.boundary, network.turns))
    steps: list[tuple[object, Callable[[], object]]] = [
        (context.has("network"), lambda: context.bare_roads),
        (context.has("gateways"), lambda: context.gateways),
        (context.has("zones"), lambda: context.zones),
        (context.has("demand"), lambda: _demand(context.inside)),
        (context.has("emissions"), context.fleet),
        (context.has("network") and (context.has("zones") or context.has("demand")), lambda: _reachable(context)),
        (what_if.demand, lambda: _demand_what_ifs(context)),
        *((True, partial(_exists, context, file)) for file in files),
    ]
    return [step for wanted, step in steps if wanted]


def _exists(context: Context, source: str) -> None:
    existing(context.path(source))


def _demand_what_ifs(context: Context) -> None:
    """They are tried on an empty matrix, so that no distribution has to be solved."""
    if zones := context.zones:
        context.with_demand_what_ifs(labelled(np.zeros((len(zones.ids),) * 2), zones.ids))


def _demand(context: Context) -> None:
    """If the zones cannot be read, the matrix is still checked by itself."""
    table = context.settings("demand", DemandTable)
    try:
        _ = context.zones
    except InputError:
        context.matrix(table)
    else:
        context.trip_matrix(table)


def _reachable(context: Context) -> None:
    from geotransit.assignment.traffic import skim

    roads = context.roads
    cut_off = np.isinf(skim(roads).to_numpy())
    np.fill_diagonal(cut_off, False)
    weights, unit = np.ones(cut_off.shape), "pairs of zones"
    if context.has("demand"):
        with Faults():  # A faulty matrix is reported elsewhere; then every pair counts.
            weights, unit = context.trips.to_numpy(), "trips"
    lost, travelling = weights * cut_off, weights.sum() - weights.trace()
    if not travelling:
        raise InputError("Nothing would be loaded: there are no trips between different zones.")
    if not lost.any():
        return
    worst = cut_off_zones(weights, cut_off)
    zones = listing(f"{roads.zone_ids[zone]} ({trips:,.0f})" for zone, trips in worst.items())
    message = f"{lost.sum():,.0f} {unit} have no path. Zones that are cut off, with their {unit}: {zones}."
    where = roads.nodes.geometry.iloc[roads.graph.zone_node[worst.index]]
    if np.isclose(lost.sum(), travelling):
        raise InputError(
            f"Nothing would be loaded: {message} Check that the roads connect, and their directions.", where
        )
    warn(message, where)
