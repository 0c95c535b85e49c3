"""Scoring the shortlist again, with one key at a time at its low or its high value."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from geotransit.impacts.appraisal.effects import Effects
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal, progress, record_input, warn
from geotransit.model.settings import Settings
from geotransit.studies.appraisal.shortlist import Scoring, Shortlist
from geotransit.studies.context import Context
from geotransit.studies.sensitivity.contexts import context_with, with_trips
from geotransit.studies.sensitivity.defaults import Ranges
from geotransit.studies.sensitivity.keys import tables_with, value_of
from geotransit.studies.sensitivity.settings import Value

ENDS = ("low", "high")
Scores = dict[str, Effects] | str  # Or why there are none.


class Case(NamedTuple):
    key: str
    end: str
    value: Value
    tables: dict[str, Settings]
    solves: bool  # False where only prices differ, or the value is the scenario's own.


def make_cases(tables: Mapping[str, Settings], ranges: Ranges) -> list[Case]:
    cases = []
    for key, ends in ranges.items():
        for end, given in zip(ENDS, ends, strict=True):
            try:
                changed = tables_with(tables, key, given)
            except InputError as error:  # The study is done by now, and its result is worth more than one range.
                warn(str(error))
                continue
            value = value_of(changed, key)
            only_prices = key.startswith("appraisal.") and key != "appraisal.occupancy"
            solves = not only_prices and (value is None or value != value_of(tables, key))
            cases.append(Case(key, end, given if value is None else value, changed, solves))
    return cases


def score_cases(context: Context, shortlist: Shortlist, cases: Sequence[Case]) -> list[Scores]:
    """Inputs are read here, and workers solve. Each case holds a whole problem, so only a few are posed at once."""
    if not cases:
        return []
    workers, scores = context.workers(resumable=False), list[Scores]()
    at_once = len(cases) if workers.scheduler else workers.threads
    threads = max(1, workers.threads // len(cases))
    for start in range(0, len(cases), at_once):
        jobs = [_posed(context, shortlist, case, threads) for case in cases[start : start + at_once]]
        with workers.running(partial(_score, jobs)) as score:
            for number, each in enumerate(score(list(range(len(jobs))))):
                # A cluster's workers may lack a file that a study without designs reads as it goes.
                scores.append(_score(jobs, number) if workers.scheduler and isinstance(each, str) else each)
                progress("Trying low and high values", len(scores), len(cases))
    return scores


def _posed(context: Context, shortlist: Shortlist, case: Case, threads: int) -> Scoring | str:
    """Its warnings would repeat the run's, or be about values that the result does not have."""
    with keep_journal() as journal:
        try:
            job: Scoring | str = shortlist.posed(with_trips(context_with(context, case.tables, threads)))
        except InputError as error:
            job = str(error)
    for path in journal.inputs:
        record_input(path)
    return job


def _score(jobs: Sequence[Scoring | str], number: int) -> Scores:
    job = jobs[number]
    with keep_journal():
        try:
            return job if isinstance(job, str) else job()
        except InputError as error:
            return str(error)
