"""The files of GTFS feeds, wherever they lie: in a folder, a zip, a folder inside a zip, or a zip inside a zip."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np
import pandas as pd

from geotransit.formats.files import existing, open_zip
from geotransit.formats.tables.reader import Table, TableOptions, parse_table
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import record_input, warn
from geotransit.model.limits import MAX_UNPACKED_BYTES, refuse_beyond
from geotransit.model.transit.window import HOUR

_REQUIRED = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")
_BLOCK_BYTES = 4 * 2**20
_READ_ERRORS = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
Opener = Callable[[], IO[Any]]


@dataclass(frozen=True, eq=False)
class Feed:
    name: str
    files: dict[str, Opener]  # By their names in lower case.
    encoding: str | None = None

    @property
    def label(self) -> str:
        """A short name that is safe in ids and file names."""
        return "".join(letter if letter.isalnum() else "_" for letter in PurePosixPath(self.name).stem)

    def content(self, file: str) -> bytes:
        with self._open(file) as stream:
            return stream.read()

    def blocks(self, file: str) -> Iterator[Table]:
        """A file in parts, since as text the stop times of a large city would fill the memory. None if it is empty."""
        if file not in self.files:
            return
        options, header, rows_before = TableOptions(encoding=self.encoding, decimal=None), b"", 0
        with self._open(file) as stream:
            while data := stream.read(_BLOCK_BYTES):
                # GTFS allows no line break within a field, but UTF-16 cannot be cut at one.
                data += stream.read() if b"\0" in data[:100] else stream.readline()
                if data.strip(b"\xef\xbb\xbf \t\r\n"):
                    table = parse_table(header + data, f"{self.name}/{file}", options)
                    yield replace(table, cells=table.cells.set_axis(table.cells.index + rows_before))
                rows_before += data.count(b"\n") - (not header)
                header = header or data.lstrip()[: data.lstrip().find(b"\n") + 1]

    def table(self, file: str, key: Sequence[str] = ()) -> Table | None:
        """A whole file, with one row per `key`. None if the file is absent or has no rows."""
        blocks = list(self.blocks(file))
        if not any(len(block.cells) for block in blocks):
            return None
        table = replace(blocks[0], cells=pd.concat(block.cells for block in blocks).fillna(""))
        if not key:
            return table
        repeated = table.cells.duplicated([table.column(name) for name in key]).to_numpy()
        if repeated.any():
            warn(
                f"{table.name}: {repeated.sum():,} rows repeat the {' and '.join(key)} of an earlier row, "
                f"and are left out: rows {listing(table.cells.index[repeated], 4)}."
            )
        return table.rows(~repeated)

    def required(self, file: str, key: str) -> Table:
        if table := self.table(file, [key]):
            return table
        raise InputError(f"{self.name}/{file} has no rows. Download the feed again.")

    @contextmanager
    def _open(self, file: str) -> Iterator[IO[bytes]]:
        try:
            with self.files[file]() as stream:
                yield stream
        except _READ_ERRORS as error:
            raise InputError(f"{self.name}/{file} cannot be read ({error}). Save or download it again.") from None


def optional_text(table: Table, column: str) -> pd.Series:
    """A column, or blanks if the file lacks it."""
    return table.text(column) if table.find(column) else pd.Series("", table.cells.index, dtype=str)


def seconds_of(table: Table, column: str) -> Floats:
    """A column of times as seconds, with NaN for blanks."""
    codes, distinct = pd.factorize(table.text(column))
    parts = pd.Series(distinct, dtype=str).str.extract(r"^([0-9]{1,3}):([0-5]?[0-9])(?::([0-5]?[0-9]))?$").astype(float)
    seconds = (parts[0] * HOUR + parts[1] * 60 + parts[2].fillna(0)).to_numpy()
    bad = np.isnan(seconds) & (distinct != "")
    if bad.any():
        table.refuse(bad[codes], f"have no valid {column}, such as '{distinct[bad][0]}'", "Write it as HH:MM:SS.")
    return seconds[codes]


def is_feed(path: Path) -> bool:
    """Whether this is meant as GTFS, though it may prove incomplete."""
    if path.is_dir():
        return any(file.name.lower() in _REQUIRED[1:] for file in [*path.glob("*"), *path.glob("*/*")])
    if path.suffix.lower() != ".zip" or not path.is_file():
        return False
    with open_zip(path) as archive:
        names = [PurePosixPath(name.lower().replace("\\", "/")).name for name in archive.namelist()]
    return any(name in _REQUIRED or name.endswith(".zip") for name in names)


@contextmanager
def open_feeds(paths: Sequence[Path], encoding: str | None = None) -> Iterator[list[Feed]]:
    """Every feed at these paths."""
    with ExitStack() as stack:
        feeds = []
        for path in map(existing, paths):
            if path.is_dir():
                files = _in_folder(path)
            else:
                files = _in_archive(stack.enter_context(open_zip(path)), path.name, stack)
            feeds += _grouped(files, path.resolve().name, encoding)
        yield feeds


def feed_in_memory(feed: Feed, content: bytes) -> Feed:
    """A feed that was written again, under its old name."""
    return Feed(feed.name, _members(zipfile.ZipFile(io.BytesIO(content))), "utf-8")


def _in_folder(folder: Path) -> dict[str, Opener]:
    found = [*folder.glob("*"), *([] if (folder / "stop_times.txt").exists() else folder.glob("*/*"))]
    files = [file for file in sorted(found) if file.suffix.lower() == ".txt" or file.name == "locations.geojson"]
    for file in files:
        record_input(file)
    return {file.relative_to(folder).as_posix(): partial(file.open, "rb") for file in files}


def _in_archive(archive: zipfile.ZipFile, name: str, stack: ExitStack) -> dict[str, Opener]:
    files = _members(archive)
    unpacked = 0
    for inner in [member for member in files if member.lower().endswith(".zip")]:
        try:
            with files.pop(inner)() as stream:
                nested = stack.enter_context(zipfile.ZipFile(io.BytesIO(stream.read())))
        except _READ_ERRORS:
            raise InputError(f"{name}/{inner} is not a whole zip archive. Save or download it again.") from None
        unpacked += sum(member.file_size for member in nested.infolist())
        refuse_beyond(unpacked, MAX_UNPACKED_BYTES, f"unpacked bytes in {name}", "Cut it to the study area.")
        files |= {f"{inner}/{member}": opener for member, opener in _members(nested).items()}
    return files


def _members(archive: zipfile.ZipFile) -> dict[str, Opener]:
    names = [name for name in archive.namelist() if "__MACOSX" not in name and not name.endswith(("/", "\\"))]
    return {name.replace("\\", "/"): partial(archive.open, name) for name in sorted(names)}


def _grouped(files: dict[str, Opener], name: str, encoding: str | None) -> list[Feed]:
    folders: dict[str, dict[str, Opener]] = {}
    for member, opener in files.items():
        folder, _, file = member.rpartition("/")
        if not file.startswith("."):
            folders.setdefault(folder, {})[file.lower()] = opener
    folders = {folder: found for folder, found in folders.items() if sum(file in found for file in _REQUIRED) > 1}
    feeds = [
        Feed(f"{name}/{folder}" if folder and len(folders) > 1 else name, found, encoding)
        for folder, found in folders.items()
    ]
    for feed in feeds or [Feed(name, {})]:
        needed = _REQUIRED[1:] if "locations.geojson" in feed.files else _REQUIRED
        if missing := [file for file in needed if file not in feed.files]:
            raise InputError(f"{feed.name} is not a whole GTFS feed: it lacks {listing(missing)}.")
    return feeds
