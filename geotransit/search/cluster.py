"""Work on a dask.distributed cluster."""

import logging
import math
import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from geotransit.model.errors import InputError

try:
    import distributed
except ImportError:
    raise InputError("--scheduler needs dask. In geotransit's folder, run: pip install '.[cluster]'") from None

_WAIT_SECONDS = 20
_TASKS_PER_THREAD = 4


class _Problem(distributed.WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands a plugin to each worker once, also to one that joins later or replaces a lost one."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.pickled = pickle.dumps(function)

    def setup(self, worker: Any) -> None:
        self.function = pickle.loads(self.pickled)


def _apply(chunk: bytes, problem: str) -> list[Any]:
    function = distributed.get_worker().plugins[problem].function
    return [function(item) for item in pickle.loads(chunk)]


@contextmanager
def on_cluster(address: str, function: Callable[[Any], Any]) -> Iterator[Callable[[Sequence[Any]], Iterable[Any]]]:
    name = f"geotransit-{uuid.uuid4().hex}"
    with _connect(address) as client:
        threads = sum(client.nthreads().values())

        def mapper(items: Sequence[Any]) -> Iterator[Any]:
            size = max(1, math.ceil(len(items) / (_TASKS_PER_THREAD * threads)))
            # A list would be taken for a part of dask's graph, so each chunk travels as bytes.
            chunks = [pickle.dumps(items[start : start + size]) for start in range(0, len(items), size)]
            for future in client.map(_apply, chunks, problem=name, pure=False):
                yield from future.result()

        client.register_plugin(_Problem(function), name=name)
        try:
            yield mapper
        except (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError) as error:
            raise InputError(f"The cluster at {address} stopped working ({error}). Run again to resume.") from None
        finally:
            with suppress(Exception):  # The cluster may be gone, and the problem with it.
                client.unregister_worker_plugin(name)


def _connect(address: str) -> Any:
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = distributed.Client(address, timeout=_WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No dask scheduler answers at {address} ({error}). Start one with: dask scheduler") from None
    try:
        client.wait_for_workers(1, timeout=_WAIT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(f"The scheduler at {address} has no workers. Start some with: dask worker {address}") from None
    return client
