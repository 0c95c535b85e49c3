"""Running a scenario, and saving what comes of it."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from geotransit import __version__
from geotransit.formats.results.folder import check_destination, write_result_folder
from geotransit.model.journal import Journal, Progress, keep_journal, warn
from geotransit.model.result import TIMINGS, Result
from geotransit.search.checkpoint import Checkpoint
from geotransit.studies.context import Context, available_cores
from geotransit.studies.registry import DESIGN_STUDIES, module_of
from geotransit.studies.scenario import Scenario, load_scenario

_PACKAGE = Path(__file__).resolve().parent.parent


def run(
    path: str | Path,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run a scenario.

    Parameters
    ----------
    path
        The scenario's TOML file.
    out
        Where to write the result folder, if anywhere.
    overrides
        Values that replace the scenario's, by dotted key: ``{"assignment.gap": 1e-8}``.
    seed
        Replaces the scenario's seed.
    workers
        Threads to use; by default, one per core. The result does not depend on it.
    scheduler
        The address of a dask scheduler on which to evaluate designs.
    progress
        Called with a task's name, how much of it is done, and its total.
    """
    if out is not None:
        check_destination(Path(out))
    with keep_journal(progress) as journal:
        scenario = load_scenario(path, {**(overrides or {}), **({} if seed is None else {"seed": seed})})
        context = Context(scenario, scenario.heading.seed, workers or available_cores(), scheduler)
        if out is not None:
            context.open_checkpoint = partial(_open_checkpoint, Path(out).resolve(), scenario, journal)
        if scenario.study == "distribution":
            result = context.distribution
        else:
            result = module_of(scenario.study).run(context)
            if "distribution" in vars(context):
                result = _absorb(result, context.distribution)
        context.warn_of_unused_what_ifs()
        if context.has("counts") and scenario.study != "assignment":
            warn("[counts] are compared only in a traffic study, and were not used.")
        if scheduler and scenario.study not in DESIGN_STUDIES:
            warn("Only design searches run on a cluster, so the scheduler was not used.")
    result = _completed(result, context, journal)
    if out is not None:
        write_result(result, out)
    if context.checkpoint and result.converged:
        context.checkpoint.discard()
    elif context.checkpoint:
        context.checkpoint.save()
    return result


def _open_checkpoint(out: Path, scenario: Scenario, journal: Journal) -> Checkpoint:
    everything = (__version__, scenario.heading, scenario.tables, input_hashes(journal, scenario.path.parent))
    return Checkpoint(out.with_name(f"{out.name}.checkpoint"), hashlib.sha256(repr(everything).encode()).hexdigest())


def write_result(result: Result, folder: str | Path) -> Path:
    """Write the report, GIS layers, tables and summary. The folder appears whole or not at all."""
    from geotransit.report.page import render_report

    write_result_folder(result, Path(folder), render_report)
    return Path(folder)


def _absorb(result: Result, earlier: Result) -> Result:
    """Add the data of the step that fed this one. Its designs step aside for the later study's."""
    tables = {
        f"{earlier.study}_{name}" if name in (*result.tables, "designs") else name: table
        for name, table in earlier.tables.items()
    }
    return replace(
        result,
        indicators=earlier.indicators | result.indicators,
        tables=result.tables | tables,
        matrices=earlier.matrices | result.matrices,
        fields=earlier.fields | result.fields,
        converged=result.converged and earlier.converged,
    )


def _completed(result: Result, context: Context, journal: Journal) -> Result:
    scenario = context.scenario
    tables = {name: table.model_dump(mode="json") for name, table in (scenario.tables | context.used).items()}
    return replace(
        result,
        title=scenario.heading.title or scenario.path.stem,
        indicators=result.indicators | {name: getattr(context, name) for name in TIMINGS},
        fields=result.fields | TIMINGS,
        warnings=[*journal.warnings, *result.warnings],
        assumptions=[*journal.assumptions, *result.assumptions],
        credits=[*journal.credits, *result.credits],
        settings=scenario.heading.model_dump(mode="json") | tables,
        input_hashes=input_hashes(journal, scenario.path.parent),
        seed=context.seed,
    )


def input_hashes(journal: Journal, base: Path) -> dict[str, str]:
    """SHA-256 of each file read, named so that the summary shows nothing of the user's folders."""
    hashes = {}
    for path in map(Path.resolve, journal.inputs):
        if path.is_file():
            near = not path.is_relative_to(_PACKAGE) and any(
                path.is_relative_to(above) for above in (base, base.parent)
            )
            name = Path(os.path.relpath(path, base)).as_posix() if near else f"{path.parent.name}/{path.name}"
            with path.open("rb") as file:
                hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes
