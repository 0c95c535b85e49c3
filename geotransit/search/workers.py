"""One way to spread work over threads or a dask cluster. Results come back in order, whoever computed them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TypeVar

from threadpoolctl import threadpool_limits

from geotransit.model.errors import InputError
from geotransit.search.checkpoint import Checkpoint

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Mapper = Callable[[Sequence[Item]], Iterable[Outcome]]


@dataclass(frozen=True)
class Workers:
    """Where a search runs, and where it saves its progress."""

    threads: int = 1
    scheduler: str | None = None
    checkpoint: Checkpoint | None = None

    @contextmanager
    def running(self, function: Callable[[Item], Outcome]) -> Iterator[Mapper[Item, Outcome]]:
        """Yield a callable that applies `function` to a list of items.

        The function carries the whole problem and is sent to each worker once. It must be picklable and safe to
        call from several threads, and its outcome must depend on the item alone. Items and outcomes are plain
        data: built-in types, NumPy arrays, and this package's named tuples.
        """
        # The linear algebra libraries' own threads would spin on the cores that the search needs.
        with threadpool_limits(1), ExitStack() as stack:
            mapper: Mapper[Item, Outcome]
            if self.scheduler:
                from geotransit.search.cluster import on_cluster

                mapper = stack.enter_context(on_cluster(self.scheduler, function))
            elif self.threads > 1:
                pool = ThreadPoolExecutor(self.threads)
                stack.callback(pool.shutdown, cancel_futures=True)
                mapper = partial(_on_threads, pool, function)
            else:
                mapper = partial(map, function)
            yield self.checkpoint.remembering(mapper) if self.checkpoint else mapper


def as_workers(workers: Workers | int | None) -> Workers:
    """A number stands for that many threads."""
    if isinstance(workers, Workers):
        return workers
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise InputError(f"`workers` is a number of threads, at least 1, and not {workers!r}.")
    return Workers(int(workers or 1))


def _on_threads(
    pool: ThreadPoolExecutor, function: Callable[[Item], Outcome], items: Sequence[Item]
) -> Iterable[Outcome]:
    return pool.map(function, items) if len(items) > 1 else map(function, items)
