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
        self.pickled, self.release = pickle.dumps(function), _release_finder()()

    def setup(self, worker: Any) -> None:
        found = _release_finder()()
        self.fault = "" if found == self.release else _mismatch(f"The worker at {worker.address}", found, self.release)
        self.function = None if self.fault else pickle.loads(self.pickled)


def _apply(chunk: bytes, problem: str) -> list[Any]:
    plugin = distributed.get_worker().plugins[problem]
    if plugin.fault:  # It joined after the others were checked.
        raise InputError(plugin.fault)
    return [plugin.function(item) for item in pickle.loads(chunk)]


def _release_finder() -> Callable[[], str]:
    """A local function travels whole, so it also runs where geotransit is missing."""

    def release() -> str:
        import hashlib
        import importlib
        from pathlib import Path

        try:
            package = importlib.import_module("geotransit")
            version = importlib.import_module("geotransit.version").__version__
        except ImportError:
            return ""
        # Installations from a repository share a version number, so the code itself is compared.
        sources = (
            path for folder in Path(package.__path__[0]).glob("*/__init__.py") for path in folder.parent.rglob("*.py")
        )
        code = "".join(sorted(path.read_text(encoding="utf-8") for path in sources))
        return f"geotransit {version} (code {hashlib.sha256(code.encode()).hexdigest()[:8]})"

    return release


def _mismatch(who: str, found: str, wanted: str) -> str:
    fault = f"has {found}, but this run has {wanted}" if found else "lacks geotransit"
    return f"{who} {fault}. Install this same version of geotransit on the workers and the scheduler, and restart them."


def _refuse_other_releases(client: Any, address: str) -> None:
    """Another version would fail, or worse, give other results."""
    release = _release_finder()
    wanted = release()
    try:
        found = {f"The worker at {worker}": answer for worker, answer in client.run(release).items()}
        found[f"The scheduler at {address}"] = client.run_on_scheduler(release)
    except Exception as error:  # Another Python or dask can fail in any way.
        raise InputError(
            f"The cluster at {address} cannot run this program's code ({error}). "
            "Install the same versions of Python, dask and geotransit on the workers and the scheduler."
        ) from None
    for who, answer in found.items():
        if answer != wanted:
            raise InputError(_mismatch(who, answer, wanted))


@contextmanager
def on_cluster(address: str, function: Callable[[Any], Any]) -> Iterator[Callable[[Sequence[Any]], Iterable[Any]]]:
    name = f"geotransit-{uuid.uuid4().hex}"
    with _connect(address) as client:
        _refuse_other_releases(client, address)
        threads = sum(client.nthreads().values())

        def mapper(items: Sequence[Any]) -> Iterator[Any]:
            size = max(1, math.ceil(len(items) / (_TASKS_PER_THREAD * threads)))
            # A list would be taken for a part of dask's graph, so each chunk travels as bytes.
            chunks = [pickle.dumps(items[start : start + size]) for start in range(0, len(items), size)]
            for future in client.map(_apply, chunks, problem=name, pure=False):
                yield from future.result()

        try:
            _hand_over(client, _Problem(function), name, address)
            yield mapper
        except (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError) as error:
            raise InputError(f"The cluster at {address} stopped working ({error}). Run again to resume.") from None
        finally:
            with suppress(Exception):  # The cluster may be gone, and the problem with it.
                client.unregister_worker_plugin(name)


def _hand_over(client: Any, problem: _Problem, name: str, address: str) -> None:
    try:
        client.register_plugin(problem, name=name)
    except (ImportError, AttributeError, TypeError, pickle.UnpicklingError) as error:
        raise InputError(
            f"The workers at {address} cannot load the problem ({error}). "
            "Install geotransit on the workers, with the same versions of its dependencies as here."
        ) from None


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
