"""Opening users' files: existence, size limits and text encodings."""

import codecs
import re
import zipfile
from itertools import pairwise
from pathlib import Path

from geotransit.model.errors import InputError, suggestion
from geotransit.model.journal import record_input, warn
from geotransit.model.limits import MAX_UNPACKED_BYTES, refuse_beyond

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
    if not found.exists():
        neighbours = sorted(each.name for each in found.parent.iterdir()) if found.parent.is_dir() else []
        raise InputError(
            f"{found} does not exist. {suggestion(found.name, neighbours) if neighbours else 'Check the path.'}"
        )
    record_input(found)
    return found


def read_bytes(path: str | Path) -> bytes:
    try:
        size = existing(path).stat().st_size
        refuse_beyond(size, MAX_UNPACKED_BYTES, f"bytes in {Path(path).name}", "Cut it to the study area.")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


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
    except (UnicodeDecodeError, LookupError) as error:
        raise InputError(f"{name} is not {encoding} text ({error}). Save it as UTF-8, or set `encoding`.") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | Path, encoding: str | None = None) -> str:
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
