"""Running a scenario, and saving what comes of it."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from geotransit.formats.results.folder import check_destination, refuse_to_replace_input, write_result_folder
from geotransit.formats.results.keeping import has_pending_edits, pending_edits
from geotransit.model.journal import Journal, Progress, keep_journal, warn
from geotransit.model.limits import within_memory
from geotransit.model.result import TIMINGS, Result
from geotransit.search.checkpoint import Checkpoint
from geotransit.studies.chain import run_steps
from geotransit.studies.context import Context
from geotransit.studies.scenario import Scenario, load_scenario
from geotransit.studies.zone_names import with_zone_names
from geotransit.version import __version__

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

    Returns
    -------
    Result
        The finding, indicators, layers and tables. In a notebook it shows as its report.

    Examples
    --------
    >>> import geotransit as gt
    >>> result = gt.run(gt.new_scenario("sioux-falls-traffic", "sioux-falls"))
    >>> round(result.indicators["trips_assigned"])
    360600
    """
    if out is not None:
        check_destination(Path(out))
    with keep_journal(progress) as journal, within_memory(f"The study of {Path(path).name}"):
        if out is not None:
            journal.vet_input = partial(refuse_to_replace_input, Path(out))
        scenario = load_scenario(path, {**(overrides or {}), **({} if seed is None else {"seed": seed})})
        context = Context(scenario, scenario.heading.seed, workers, scheduler)
        if out is not None:
            context.effort.open_checkpoint = partial(_open_checkpoint, Path(out).resolve(), scenario, journal)
        result = with_zone_names(context, run_steps(context))
        _warn_of_unused(context)
    result = _completed(result, context, journal)
    if out is not None:
        result = replace(result, warnings=result.warnings + _write(result, Path(out)))
    checkpoint = context.effort.checkpoint
    if checkpoint and result.converged:
        checkpoint.discard()
    elif checkpoint:
        checkpoint.save()
    return result


def _warn_of_unused(context: Context) -> None:
    """Name what the scenario or the command gave, and no step asked for."""
    scenario = context.scenario
    for kind, edits in scenario.tables.get("what_if", ()):
        if edits and kind not in context.what_ifs_made:
            lacked = "trips" if kind == "demand" else kind
            warn(f"[[what_if.{kind}]] has no effect: this study takes no {lacked} as input.")
    for name in scenario.tables:
        if name not in (*context.used, "what_if", "report"):
            warn(f"[{name}] was not used: no step of a run with [{scenario.study}] and these settings reads it.")
    if context.effort.scheduler and not context.effort.workers_used:
        warn("Only design searches run on a cluster, so the scheduler was not used.")


def _open_checkpoint(out: Path, scenario: Scenario, journal: Journal) -> Checkpoint:
    everything = (__version__, scenario.heading, scenario.tables, input_hashes(journal, scenario.path.parent))
    return Checkpoint(out.with_name(f"{out.name}.checkpoint"), hashlib.sha256(repr(everything).encode()).hexdigest())


def write_result(result: Result, folder: str | Path) -> Path:
    """Write the report, GIS layers, tables and summary. The folder appears whole or not at all.

    Parameters
    ----------
    result
        What `run`, `compare` or `read_result` returned.
    folder
        A new or empty folder, or an earlier result. What you added to that, or changed in it, is kept.

    Returns
    -------
    pathlib.Path
        The folder.
    """
    for note in _write(result, Path(folder)):
        warn(note)
    return Path(folder)


def _write(result: Result, folder: Path) -> list[str]:
    from geotransit.report.page import render_report

    return write_result_folder(result, folder, render_report)


def _completed(result: Result, context: Context, journal: Journal) -> Result:
    scenario = context.scenario
    tables = {name: table.model_dump(mode="json") for name, table in (scenario.tables | context.used).items()}
    return replace(
        result,
        title=scenario.heading.title or scenario.path.stem,
        indicators=result.indicators | {name: getattr(context.effort, name) for name in TIMINGS},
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
    for path in (each for given in journal.inputs for each in _files_of(given.resolve())):
        if path.is_file():
            near = not path.is_relative_to(_PACKAGE) and any(
                path.is_relative_to(above) for above in (base, base.parent)
            )
            name = Path(os.path.relpath(path, base)).as_posix() if near else f"{path.parent.name}/{path.name}"
            with path.open("rb") as file:
                hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def _files_of(path: Path) -> list[Path]:
    """Every file that holds some of an input's data."""
    if path.suffix.lower() == ".gdb" and path.is_dir():
        return sorted(path.glob("*.gdbtable"))
    return [path, pending_edits(path)] if has_pending_edits(path) else [path]
