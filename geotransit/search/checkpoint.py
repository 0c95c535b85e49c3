"""Checkpoints. A search is determined by its seed and the outcomes of its work, so to resume is to replay it.

The file is a log of outcomes, keyed by the item that gave each. It is private to one version and one set of inputs.
"""

import hashlib
import io
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from geotransit.model.journal import assume, warn

SAVE_EVERY_SECONDS = 5.0
_PLAIN_DATA = {"_reconstruct", "_frombuffer", "scalar", "dtype", "ndarray", "frozenset", "set", "range", "bytearray"}


class _DataOnly(pickle.Unpickler):
    """Folders get passed around, so a checkpoint must not be able to run code."""

    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if package in ("numpy", "builtins") and name in _PLAIN_DATA:
            return super().find_class(module, name)
        if package == "geotransit" and "__" not in module and "." not in name:
            found = super().find_class(module, name)
            if isinstance(found, type) and issubclass(found, tuple):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not plain data")


def _key(stage: int, item: object) -> bytes:
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer)
    pickler.fast = True  # Equal items must give equal bytes, however their parts are shared.
    pickler.dump((stage, item))
    return hashlib.blake2b(buffer.getvalue(), digest_size=16).digest()


def _is_foreign(path: Path) -> bool:
    """Whether a file of the user's has this name. A checkpoint, even one cut short, starts with pickled text."""
    try:
        with path.open("rb") as file:
            start = file.read(12)
    except OSError:
        return False
    return start[:1] not in (b"", pickle.PROTO) or start[11:] not in (b"", pickle.SHORT_BINUNICODE)


class Checkpoint:
    """Saves every few seconds, so a short search writes nothing."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.path, self._fingerprint = path, fingerprint
        self._earlier: dict[bytes, Any] = {}
        self._unsaved: list[tuple[bytes, bytes]] = []
        self._saved_at = time.monotonic()
        self._whole_bytes = self._stages = 0
        self._foreign = _is_foreign(path)
        if self._foreign:
            warn(f"{path.name} is no checkpoint, so it is left alone, and this search could not have been resumed.")
        self._load()
        if self._earlier:
            assume(f"The search resumed from a checkpoint of {len(self._earlier):,} finished steps.")

    def remembering(self, mapper: Callable[[Sequence[Any]], Iterable[Any]]) -> Callable[[Sequence[Any]], Iterator[Any]]:
        """Wrap a mapper so that it skips what an earlier run finished, and logs the rest."""
        stage = self._stages = self._stages + 1

        def remembered(items: Sequence[Any]) -> Iterator[Any]:
            keys = [_key(stage, item) for item in items]
            fresh = iter(mapper([item for item, key in zip(items, keys, strict=True) if key not in self._earlier]))
            for key in keys:
                if key in self._earlier:
                    yield _DataOnly(io.BytesIO(self._earlier[key])).load()
                    continue
                outcome = next(fresh)
                self._unsaved.append((key, pickle.dumps(outcome)))
                if time.monotonic() - self._saved_at >= SAVE_EVERY_SECONDS:
                    self.save()
                yield outcome

        return remembered

    def save(self) -> None:
        self._saved_at = time.monotonic()
        if self._foreign or not self._unsaved:
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab") as file:
                file.truncate(self._whole_bytes)  # Drop what a killed run left half written.
                file.write(pickle.dumps((self._fingerprint, self._unsaved)))
            self._whole_bytes, self._unsaved = self.path.stat().st_size, []
        except OSError as error:
            warn(f"No checkpoint could be written ({error.strerror}), so this search could not have been resumed.")

    def discard(self) -> None:
        if not self._foreign:
            with suppress(OSError):
                self.path.unlink()

    def _load(self) -> None:
        # Whatever is wrong with a damaged log, the part before the damage is good.
        with suppress(Exception), self.path.open("rb") as file:
            while True:
                fingerprint, entries = _DataOnly(file).load()
                if fingerprint != self._fingerprint:
                    return
                self._earlier.update(entries)
                self._whole_bytes = file.tell()
