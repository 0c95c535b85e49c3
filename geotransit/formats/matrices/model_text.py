"""The text matrices of Visum ($V, $O and $E) and of Emme (batch entry), turned into tables."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotransit.formats.files import read_bytes, read_text
from geotransit.formats.matrices.omx import choose_part
from geotransit.formats.matrices.options import Kind, MatrixOptions
from geotransit.formats.tables.reader import Table
from geotransit.model.errors import InputError
from geotransit.model.journal import assume, warn
from geotransit.model.limits import MAX_ZONES, refuse_beyond

_VISUM = re.compile(r"\s*(?:\*.*\n\s*)*\$([VOE])([MNR]*)[ \t]*(?:;.*)?(?:\n|$)")
_EMME = re.compile(r"(?m)^t +matrices|^[am] +matrix *=")
_EMME_HEADER = re.compile(
    r"[am]\s+(?:matrix\s*=\s*)?(m[fods]\d+)\s*(?:name\s*=\s*)?('[^']*'|\"[^\"]*\"|\S*)\s*(?:default\s*=\s*)?(\S*)"
)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?")
_SNIFFED_BYTES = 20_000
_EXPORT = "Export it again, or as OMX."
Line = tuple[int, list[str]]  # Its number and its words.


class ModelText(NamedTuple):
    table: Table
    factor: float = 1.0
    default: float = 0.0  # Of the pairs that are not listed.


def is_model_text(path: Path) -> bool:
    """Both programs leave a file's ending to the user, so its first lines decide."""
    start = read_bytes(path, _SNIFFED_BYTES)
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1").replace("\r", "\n")
    if _VISUM.match(text) or _EMME.search(text):
        return True
    if b"$B" in start[:8] or (path.suffix.lower() in (".mtx", ".emx", ".mat") and re.search(rb"\0\0|^%%Matrix", start)):
        raise InputError(
            f"{path.name} is a binary or Matrix Market file. Export it from Visum, Emme or TransCAD as OMX or CSV."
        )
    return False


def read_model_text(path: Path, options: MatrixOptions, kind: Kind) -> ModelText:
    text = read_text(path, options.encoding)
    if header := _VISUM.match(text):
        return _visum(text, header[1], header[2], path.name, kind)
    return _emme(text, path, options.value)


def _visum(text: str, form: str, flags: str, name: str, kind: Kind) -> ModelText:
    numbered = enumerate(re.split(r"(?m)^\s*\$NAMES", text, maxsplit=1)[0].split("\n"), start=1)
    lines = [(number, line.split()) for number, line in numbered if line.strip()[:1] not in ("", "*", "$")]
    lines, factor = lines["M" in flags :], 1.0  # The first is then the means of transport.
    if "N" not in flags:
        if len(lines) < 2 or len(lines[0][1]) > 2 or not _NUMBER.fullmatch(" ".join(lines[1][1])):
            raise InputError(
                f"{name}: a Visum matrix starts with its period and its factor, but this does not. {_EXPORT}"
            )
        (_, period), (_, [given]), *lines = lines
        factor = float(given)
        if not 0 < factor < np.inf:
            raise InputError(f"{name}: its factor is {given}. Make it positive.")
        if factor != 1:
            assume(f"The values of {name} are multiplied by its factor of {factor:g}.")
        if kind == "trips":
            _mention_period(period, name)
    lines = [line for line in lines if line[1] != ["-"]]
    return ModelText(_vector_form(lines, name) if form == "V" else _pairs(lines, name, "Visum", form == "O"), factor)


def _mention_period(period: list[str], name: str) -> None:
    clocks = [re.fullmatch(r"(\d{1,3})(?:[.:](\d\d))?0*", each) for each in period]
    minutes = [60 * int(clock[1]) + int(clock[2] or 0) for clock in clocks if clock]
    if len(minutes) == 2 and minutes[1] - minutes[0] not in (0, 60):
        warn(
            f"{name} holds the trips from {period[0]} to {period[1]}, and they are read as they stand. "
            "Demand is per hour: `scale` converts it."
        )


def _vector_form(lines: list[Line], name: str) -> Table:
    """The number of zones, their ids, and then every value, in lines of any length."""
    words = [word for _, line in lines for word in line]
    if not words or not re.fullmatch(r"[1-9]\d{0,8}", words[0]):
        raise InputError(f"{name}: a Visum $V matrix gives its number of zones first, but this does not. {_EXPORT}")
    size = int(words[0])
    refuse_beyond(size, MAX_ZONES, f"zones in {name}", "Merge zones first.")
    ids, values = words[1 : size + 1], words[size + 1 :]
    if len(values) != size * size or len(set(ids)) < size:
        raise InputError(
            f"{name}: a Visum matrix of {size:,} zones has as many different ids and {size * size:,} values, "
            f"but this has {len(set(ids)):,} and {len(values):,}. {_EXPORT}"
        )
    numbers = np.repeat([number for number, _ in lines], [len(line) for _, line in lines])[size + 1 :]
    zones = np.array(ids, dtype=object)
    return _table(numbers, np.repeat(zones, size), np.tile(zones, size), values, name)


def _pairs(lines: list[Line], name: str, program: str, one_each: bool = False) -> Table:
    """Lines of an origin, and then destinations with their values."""
    numbers, origins, destinations, values = [], [], [], []
    for number, (origin, *rest) in lines:
        if not rest or len(rest) % 2 or (one_each and len(rest) > 2) or not "".join([origin, *rest[::2]]).isdigit():
            raise InputError(
                f"{name}, line {number}: a line of this {program} matrix should hold the numbers of an origin and a "
                f"destination, and a value. {_EXPORT}"
            )
        numbers += [number] * (len(rest) // 2)
        origins += [origin] * (len(rest) // 2)
        destinations += rest[::2]
        values += rest[1::2]
    return _table(numbers, origins, destinations, values, name)


def _emme(text: str, path: Path, wanted: str | None) -> ModelText:
    matrices: dict[str, tuple[str, list[Line]]] = {}
    named: dict[str, str] = {}
    lines: list[Line] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _EMME_HEADER.match(line):
            lines = []
            if header[1].startswith("mf"):  # The others are vectors and scalars.
                lines = matrices.setdefault(header[1], (header[3], lines))[1]
                named[header[2].strip("'\"")] = header[1]
        elif line.strip() and line[0] not in "ctd/":
            lines.append((number, line.replace(":", " ").split()))
    if not matrices:
        raise InputError(f"{path.name} holds no full Emme matrix, such as mf1. {_EXPORT}")
    default, lines = matrices[choose_part(path, named.get(wanted, wanted) if wanted else None, list(matrices), "value")]
    return ModelText(_pairs(lines, path.name, "Emme"), default=float(default) if _NUMBER.fullmatch(default) else 0.0)


def _table(
    numbers: Iterable[int], origins: Iterable[str], destinations: Iterable[str], values: Iterable[str], name: str
) -> Table:
    cells = pd.DataFrame({"origin": origins, "destination": destinations, "value": values}, dtype=str)
    return Table(cells.set_axis(pd.Index(numbers)), name)
