"""Outputs appear whole or not at all, even if the disk fills or the run is killed."""

import ctypes
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import pyogrio

from geotransit.model.errors import InputError

_WRITE_ERRORS = (OSError, pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError)
_PARTIAL, _LOCK, _EARLIER = ".partial", ".lock", "earlier"
_STARTING_SECONDS = 60
_FULL_BYTES = 2**20


@contextmanager
def replacing_file(target: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the target's place if all goes well."""
    with _workshop(target) as folder:
        draft = folder / f"new{target.suffix}"
        yield draft
        _flush(draft)
        draft.replace(target)


@contextmanager
def replacing_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder to fill, which takes the target's place if all goes well."""
    target = target.resolve()
    with _workshop(target) as folder:
        draft = folder / "new"
        draft.mkdir()
        yield draft
        for file in draft.rglob("*"):
            _flush(file)
        if target.exists():
            if _exchange(draft, target):
                return
            target.rename(folder / _EARLIER)
        draft.rename(target)


def recover(target: Path) -> None:
    """Clear away what killed runs left beside the target. One killed between its two renames is undone."""
    with suppress(OSError):
        for folder in list(target.parent.iterdir()):
            middle = folder.name.removeprefix(f".{target.name}.").removesuffix(_PARTIAL)
            if folder.name == f".{target.name}.{middle}{_PARTIAL}" and "." not in middle and _abandoned(folder):
                _clear(folder, target)


@contextmanager
def _workshop(target: Path) -> Iterator[Path]:
    """A hidden folder beside the target, so that moving into place is a rename. It is locked while in use."""
    recover(target)
    folder = None
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=f".{target.name}.", suffix=_PARTIAL, dir=target.parent))
        with (folder / _LOCK).open("w") as lock:
            _take(lock)
            yield folder
    except _WRITE_ERRORS as error:
        reason = getattr(error, "strerror", None) or str(error)[-100:]
        if folder and folder.exists() and shutil.disk_usage(folder).free < _FULL_BYTES:
            reason = "the disk is full"  # GDAL only quotes the SQL that failed.
        raise InputError(
            f"{target} could not be written ({reason}), and is as it was. Free space, or close programs using it."
        ) from None
    finally:
        if folder:
            _clear(folder, target)


def _clear(folder: Path, target: Path) -> None:
    with suppress(OSError):  # If the earlier result cannot be put back now, it stays here for the next try.
        if (folder / _EARLIER).exists() and (folder / "new").exists() and not target.exists():
            (folder / _EARLIER).rename(target)
        shutil.rmtree(folder, ignore_errors=True)


def _take(lock: IO[str]) -> bool:
    """Take a lock that the system releases when this process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _abandoned(folder: Path) -> bool:
    try:
        with (folder / _LOCK).open("r+") as lock:
            return _take(lock)
    except FileNotFoundError:
        return time.time() - folder.stat().st_mtime > _STARTING_SECONDS


def _flush(path: Path) -> None:
    """Network drives report a full disk only now, and a power cut must not leave empty files in place."""
    if path.is_file() and not path.is_symlink() and os.access(path, os.W_OK):
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform == "win32":
        return False
    library, swap, current_folder = ctypes.CDLL(None), 2, -100
    if hasattr(library, "renameat2"):  # Linux
        return library.renameat2(current_folder, bytes(first), current_folder, bytes(second), swap) == 0
    return hasattr(library, "renamex_np") and library.renamex_np(bytes(first), bytes(second), swap) == 0  # macOS
