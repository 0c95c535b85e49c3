"""What the user added to an earlier result, or changed in it, outlives that result."""

import hashlib
import json
import os
import re
import shutil
import sqlite3
from collections.abc import Collection, Mapping
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

from geotransit.formats.safe_write import is_workshop

CHECKSUMS = ".checksums.json"
FORMAT_VERSION = 1
# A GIS's working files describe the old layers, and would corrupt the new ones.
_GIS_WORKING_FILE = re.compile(r"results\.gpkg-\w+|shapefile/.*\.(qix|sbn|sbx|lock)")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SQLITE_HEADER_BYTES = 100  # A GIS rewrites them just by opening the file.


def files_in(folder: Path) -> list[str]:
    return sorted(name for name, path in _entries(folder).items() if path.is_file() or path.is_symlink())


def _entries(folder: Path) -> dict[str, Path]:
    within = {path.relative_to(folder): path for path in folder.rglob("*")}
    return {name.as_posix(): path for name, path in within.items() if not is_workshop(name.parts[0])}


def write_checksums(folder: Path, names: Collection[str]) -> None:
    checksums = {name: _checksum(folder / name) for name in names if name != CHECKSUMS}
    text = json.dumps({"format_version": FORMAT_VERSION, "sha256": checksums}, indent=1)
    (folder / CHECKSUMS).write_text(text, encoding="utf-8")


def carry_over(
    earlier: Path, draft: Path, written: Collection[str], new: Collection[str], input_hashes: Mapping[str, str]
) -> list[str]:
    """Bring the user's files into the draft, and say which had to take another name.

    `written` are the earlier result's own files, and `new` those of the one in the draft.
    """
    present = [name for name in files_in(earlier) if not _GIS_WORKING_FILE.fullmatch(name)]
    own = [name for name in present if name in written and name != CHECKSUMS]
    changed = changed_files(earlier, own)
    # A shapefile is of no use without its other parts.
    stems = {Path(name).with_suffix("") for name in changed if name.endswith(_SHAPEFILE_PARTS)}
    parts = {name for name in own if name.endswith(_SHAPEFILE_PARTS) and Path(name).with_suffix("") in stems}
    added = [name for name in present if name not in written]
    reasons = (
        {
            name: "is yours, and the new result has a file of that name"
            for name in added
            if name in new or (draft / name).exists()
        }
        | {name: "is an input of the new result" for name in own if _is_input(earlier / name, input_hashes)}
        | dict.fromkeys([*changed, *sorted(parts)], "was changed after it was written")
    )
    for name in added:
        if name not in reasons:
            _bring(earlier / name, draft / name)
    for name, folder in _entries(earlier).items():
        if folder.is_dir() and not folder.is_symlink() and name != "lost+found":
            if not any(folder.iterdir()) and not (draft / name).exists():
                (draft / name).mkdir(parents=True)
            if (draft / name).is_dir():
                shutil.copymode(folder, draft / name)
    notes = []
    for name, reason in reasons.items():
        spare = (f"{name}.kept" if number == 1 else f"{name}.{number}.kept" for number in count(1))
        kept = next(each for each in spare if not os.path.lexists(draft / each))
        _keep(earlier / name, draft / kept)
        if name in changed or name not in parts:
            notes.append(f"In the earlier result, {name} {reason}. It is kept as {kept}.")
    return notes


def changed_files(folder: Path, names: Collection[str]) -> list[str]:
    """Those that differ from their checksums or, in a folder without any, are newer than its summary."""
    try:
        checksums = dict(json.loads((folder / CHECKSUMS).read_text(encoding="utf-8"))["sha256"])
    except (OSError, ValueError, LookupError, TypeError):
        checksums = {}

    def is_changed(name: str) -> bool:
        path = folder / name
        if path.is_symlink() or has_pending_edits(path):
            return True
        if name in checksums:
            return checksums[name] != _checksum(path)
        return path.stat().st_mtime_ns > (folder / "summary.json").stat().st_mtime_ns

    return list(filter(is_changed, names))


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(_SQLITE_HEADER_BYTES if path.suffix == ".gpkg" else 0)
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_input(path: Path, input_hashes: Mapping[str, str]) -> bool:
    if path.suffix.lower() in (".cpg", ".prj", ".shx") and path.with_suffix(".shp").is_file():
        return _is_input(path.with_suffix(".shp"), input_hashes)  # Unrelated shapefiles have such parts in common.
    if not (hashes := [digest for name, digest in input_hashes.items() if Path(name).name == path.name]):
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() in hashes


def pending_edits(path: Path) -> Path:
    """Where SQLite holds the saved edits of a GeoPackage that is still open in a GIS."""
    return path.with_name(f"{path.name}-wal")


def has_pending_edits(path: Path) -> bool:
    return path.suffix.lower() == ".gpkg" and pending_edits(path).is_file() and pending_edits(path).stat().st_size > 0


def _bring(source: Path, target: Path) -> None:
    """A second name for the same file costs no space, and a program that has it open goes on writing to it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


def _keep(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy2(source, target, follow_symlinks=False)
    if has_pending_edits(source):
        shutil.copy2(pending_edits(source), pending_edits(target))
        with suppress(sqlite3.Error), closing(sqlite3.connect(target)) as database:
            database.execute("PRAGMA journal_mode = DELETE")  # This moves the edits into the file itself.
