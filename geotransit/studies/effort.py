"""Where a run does its solving, and how long that takes."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from geotransit.search.checkpoint import Checkpoint
from geotransit.search.workers import Workers


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Effort:
    """All steps of a run share one."""

    threads: int
    scheduler: str | None = None
    open_checkpoint: Callable[[], Checkpoint] | None = None
    checkpoint: Checkpoint | None = None
    solve_seconds: float = 0.0
    compile_seconds: float = 0.0
    workers_used: bool = False

    @contextmanager
    def solving(self) -> Iterator[None]:
        from numba.core import event

        started, solved, compiled = time.perf_counter(), self.solve_seconds, self.compile_seconds
        compiling: list[float] = []
        with event.install_timer("numba:compiler_lock", compiling.append):
            yield
        self.compile_seconds = compiled + sum(compiling)
        self.solve_seconds = solved + time.perf_counter() - started - sum(compiling)

    def workers(self) -> Workers:
        self.workers_used = True
        if self.open_checkpoint and not self.checkpoint:
            self.checkpoint = self.open_checkpoint()
        return Workers(self.threads, self.scheduler, self.checkpoint)
