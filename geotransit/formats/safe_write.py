"""Outputs appear whole or not at all, even if the disk fills or the run is killed."""

import ctypes
import os
import re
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
_PARTIAL, _LOCK, _EARLIER, _ARRIVING = ".partial", ".lock", "earlier", "arriving"
_CONTENTS = "geotransit-contents"  # Names the workshop inside a folder that must itself stay.
_CLUTTER = re.compile(r"(?i)\.DS_Store|\._.*|\.directory|\.localized|Thumbs\.db|desktop\.ini|\.gitkeep|lost\+found")
_STARTING_SECONDS = 60
_FULL_BYTES = 2**20


@contextmanager
def replacing_file(target: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the target's place if all goes well."""
    with _workshop(target) as folder:
        draft = folder / f"new{target.suffix}"
        yield draft
        _flush(draft)
        _inherit_access(draft, target)
        draft.replace(target)
        if target.suffix.lower() == ".gpkg":  # SQLite would apply the old file's last edits to the new one.
            for ending in ("-wal", "-shm"):
                target.with_name(target.name + ending).unlink(missing_ok=True)


@contextmanager
def replacing_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder to fill, which takes the target's place if all goes well.

    The target keeps its permissions. One that cannot be swapped, because a shell stands in it, it is a drive of its
    own, or the folder above is closed, has its contents exchanged instead.
    """
    target = target.resolve()
    in_place = _must_stay(target)
    with _workshop(target / _CONTENTS if in_place else target, target) as folder:
        draft = folder / "new"
        draft.mkdir()
        _inherit_access(draft, target)
        yield draft
        for file in draft.rglob("*"):
            _flush(file)
        if in_place:
            _exchange_contents(folder, target)
            return
        if target.exists():
            if _exchange(draft, target):
                return
            target.rename(folder / _EARLIER)
        draft.rename(target)


def is_unused(folder: Path) -> bool:
    """Whether nothing is there yet, or a folder with no more than a file manager leaves in it."""
    recover(folder.resolve())
    return not folder.exists() or (folder.is_dir() and all(_CLUTTER.fullmatch(each.name) for each in folder.iterdir()))


def is_workshop(name: str) -> bool:
    """Whether this entry of a folder holds the contents that are being made for it."""
    return name.startswith(f".{_CONTENTS}.") and name.endswith(_PARTIAL)


def recover(target: Path) -> None:
    """Clear away what killed runs left at the target. One killed among its renames is undone, or finished."""
    _recover_beside(target)
    _recover_beside(target / _CONTENTS)


def _must_stay(target: Path) -> bool:
    if not target.is_dir():
        return False
    with suppress(OSError):
        if Path.cwd().is_relative_to(target):
            return True
    return os.path.ismount(target) or not os.access(target.parent, os.W_OK)


def _inherit_access(draft: Path, target: Path) -> None:
    with suppress(OSError):
        if hasattr(os, "chown"):
            os.chown(draft, -1, target.stat().st_gid)
    with suppress(OSError):
        shutil.copymode(target, draft)


def _exchange_contents(workshop: Path, target: Path) -> None:
    """Until the draft is renamed a failure is undone, and after that it is finished: both by `_clear`."""
    here = Path.cwd()
    (workshop / _EARLIER).mkdir()
    _move_contents(target, workshop / _EARLIER)
    (workshop / "new").rename(workshop / _ARRIVING)
    _move_contents(workshop / _ARRIVING, target)
    os.chdir(here if here.is_dir() else target)  # It may have been one of the folders that were moved.


def _move_contents(source: Path, target: Path) -> None:
    for entry in list(source.iterdir()):
        if not is_workshop(entry.name) and entry.name != "lost+found":
            entry.rename(target / entry.name)


def _recover_beside(target: Path) -> None:
    with suppress(OSError):
        for folder in list(target.parent.iterdir()):
            middle = folder.name.removeprefix(f".{target.name}.").removesuffix(_PARTIAL)
            if folder.name == f".{target.name}.{middle}{_PARTIAL}" and "." not in middle and _abandoned(folder):
                _clear(folder, target)


@contextmanager
def _workshop(target: Path, shown: Path | None = None) -> Iterator[Path]:
    """A hidden folder beside the target, so that moving into place is a rename. It is locked while in use."""
    _recover_beside(target)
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
            f"{shown or target} could not be written ({reason}), and is as it was. "
            "Free space, or close programs using it."
        ) from None
    finally:
        if folder:
            _clear(folder, target)


def _clear(folder: Path, target: Path) -> None:
    with suppress(OSError):  # If the earlier result cannot be put back now, it stays here for the next try.
        interrupted = (folder / _EARLIER).exists() and (folder / "new").exists()
        if (folder / _ARRIVING).exists():
            _move_contents(folder / _ARRIVING, target.parent)
        elif interrupted and is_workshop(folder.name):
            _move_contents(folder / _EARLIER, target.parent)
        elif interrupted and not target.exists():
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
