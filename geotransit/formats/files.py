"""Opening users' files: existence, packing, size limits and text encodings."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import IO, Any

from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import record_input, warn
from geotransit.model.limits import MAX_UNPACKED_BYTES, SMALLER_FILE, refuse_beyond, refuse_unless_fits, within_memory

_UNPACKERS: dict[str, Callable[[Path], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_DAMAGE = (EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_BLOCK_BYTES = 2**24
_TEXT_COPIES = 3  # The bytes, their text, and whatever is made of it.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")
_WINDOWS_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]


def existing(path: str | Path) -> Path:
    """The path of an input, which must exist. It is noted for the summary's hashes."""
    found = Path(path)
    try:
        if not found.exists():
            raise InputError(f"{_as_typed(found)} does not exist. {_remedy_for_missing(found)}")
    except OSError as error:
        raise InputError(f"{found} cannot be read: {error.strerror}.") from None
    record_input(found)
    return found


def _as_typed(path: Path) -> str:
    return re.sub(r"[\x00-\x1f]", lambda code: {"\b": r"\b", "\f": r"\f"}.get(code[0], repr(code[0])[1:-1]), str(path))


def _remedy_for_missing(path: Path) -> str:
    if _as_typed(path) != str(path):
        return (
            "Between double quotes, a backslash starts a special character. Write paths with / or in 'single quotes'."
        )
    neighbours = sorted(each.name for each in path.parent.iterdir()) if path.parent.is_dir() else []
    return suggestion(path.name, neighbours) if neighbours else "Check the path."


def content_suffix(path: Path) -> str:
    """The ending that tells a file's format, in lower case: ".csv" for od.CSV.gz."""
    return (Path(path.stem) if path.suffix.lower() in _UNPACKERS else path).suffix.lower()


def read_bytes(path: str | Path, most: int | None = None) -> bytes:
    """A file's content, or the first `most` bytes of it. A compressed file, or a zip of one file, is unpacked."""
    path = existing(path)
    try:
        with within_memory(path.name, SMALLER_FILE), _unpacked(path) as stream:
            if most:
                return stream.read(most)
            _refuse_large(path.stat().st_size, path)
            blocks: list[bytes] = []
            while block := stream.read(_BLOCK_BYTES):  # Only unpacking tells the true size.
                _refuse_large(len(blocks) * _BLOCK_BYTES + len(block), path)
                blocks.append(block)
            return b"".join(blocks)
    except (OSError, *_DAMAGE) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"{path} cannot be read: {reason}.") from None
        raise InputError(f"{path.name} cannot be unpacked ({error}). Save or download it again.") from None


def _refuse_large(size: int, path: Path) -> None:
    refuse_beyond(size, MAX_UNPACKED_BYTES, f"bytes in {path.name}", "Cut it to the study area.")
    refuse_unless_fits(_TEXT_COPIES * size, path.name, SMALLER_FILE)


@contextmanager
def _unpacked(path: Path) -> Iterator[IO[bytes]]:
    if path.suffix.lower() == ".zip":
        with open_zip(path) as archive:
            if len(names := main_members(archive)) != 1:
                raise InputError(f"{path.name} holds {len(names)} files: {listing(names)}. Unpack it, and name one.")
            with archive.open(names[0]) as member:
                yield member
        return
    with path.open("rb") as file:
        # Browsers unpack a download and keep its name, or the reverse.
        start = file.peek(10)[:10]
        packing = {".gz": start[:2] == b"\x1f\x8b", ".bz2": start[4:] == b"1AY&SY", ".xz": start[:5] == b"\xfd7zXZ"}
        ending = next((ending for ending, found in packing.items() if found), None)
        with _UNPACKERS[ending](path) if ending else file as stream:
            yield stream


def main_members(archive: zipfile.ZipFile) -> list[str]:
    """The files of an archive, without the notes and system files that travel with data."""
    names = [name for name in archive.namelist() if "__MACOSX" not in name and not name.endswith("/")]
    aside = re.compile(r"(?i)\.|read_?me|licen[cs]e|.*\.(pdf|docx?|html?|md)$")
    return [name for name in names if not aside.match(PurePosixPath(name).name)]


def open_zip(path: Path) -> zipfile.ZipFile:
    """An archive whose unpacked size is within the limit."""
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, OSError):
        raise InputError(f"{path.name} is not a whole zip archive. Save or download it again.") from None
    try:
        size = sum(member.file_size for member in archive.infolist())
        refuse_beyond(size, MAX_UNPACKED_BYTES, f"unpacked bytes in {path.name}", "Cut it to the study area.")
    except InputError:
        archive.close()
        raise
    return archive


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text with plain line ends. A code page that had to be guessed is reported."""
    encoding = next((marked for mark, marked in _MARKS if data.startswith(mark)), encoding)
    if not encoding:
        data = _without_stray_bytes(data, name)
        encoding = _detect(data, name)
    try:
        text = data.decode(encoding)
    except (ValueError, LookupError) as error:
        raise InputError(f"{name} is not {encoding} text ({error}). Save it as UTF-8, or set `encoding`.") from None
    # DOS ended files with 1A. A spreadsheet pads it to a row, and joining files leaves it in the middle.
    return text.lstrip("\ufeff").replace("\x1a", "").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | Path, encoding: str | None = None) -> str:
    with within_memory(Path(path).name, SMALLER_FILE):
        return decode(read_bytes(path), Path(path).name, encoding)


def _without_stray_bytes(data: bytes, name: str) -> bytes:
    """UTF-8 into which an older program wrote a few letters. Read as a code page, all the others would be garbled."""
    if data.isascii() or b"\0" in data[:2000]:
        return data
    text = data.decode("utf-8", "surrogateescape")
    stray = len(_STRAY.findall(text))
    if not stray or len(text) - len(text.encode("ascii", "ignore")) < 3 * stray:
        return data
    warn(f"{name} is UTF-8 but for {stray:,} letters, which were read as cp1252.")
    return _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text).encode()


def _detect(data: bytes, name: str) -> str:
    start = data[:2000]
    if start.count(0) > len(start) / 8:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        guess = _code_page(data)
        warn(f"{name} is not UTF-8 and was read as {guess}. If names look wrong, set `encoding`.")
        return guess
    return "utf-8"


def _code_page(data: bytes) -> str:
    import charset_normalizer

    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:2000])
    matches = charset_normalizer.from_bytes(sample, cp_isolation=_WINDOWS_PAGES)
    best = matches.best()
    # A few accented names fit many pages equally well; Western European is then the likeliest.
    letters = sample.decode("cp1252", "replace")
    runs = sum(not (first.isascii() or second.isascii()) for first, second in pairwise(letters))
    western = "\ufffd" not in letters and runs < 0.3 * sum(not letter.isascii() for letter in letters)
    plausible = any("cp1252" in match.could_be_from_charset and best and match.chaos <= best.chaos for match in matches)
    if western and (plausible or best is None or best.encoding != "cp1250"):
        return "cp1252"
    return best.encoding if best else "latin-1"
