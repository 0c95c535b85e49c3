"""Telling a list of pairs from a square table, and finding its three columns."""

import re

import pandas as pd

from geotransit.formats.matrices.options import Kind, MatrixOptions
from geotransit.formats.tables.columns import find_column
from geotransit.formats.tables.layout import NO_HEADER
from geotransit.formats.tables.numbers import looks_numeric
from geotransit.formats.tables.reader import TOTAL, Table
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels, positions

# The last of each are those of LODES and the British census, whose commuters set off from home.
ORIGIN_NAMES = (
    "origin", "from", "orig", "o", "orig_taz", "o_zone_id", "from_zone", "origin_id", "from_id", "from_stop",
    "origin_zone", "o_zone", "o_taz", "from_taz", "h_geocode", "area_of_residence", "area_of_usual_residence",
)  # fmt: skip
DESTINATION_NAMES = (
    "destination", "to", "dest", "d", "dest_taz", "d_zone_id", "to_zone", "destination_id", "to_id", "to_stop",
    "destination_zone", "dest_zone", "d_zone", "d_taz", "to_taz", "w_geocode", "area_of_workplace",
)  # fmt: skip
_VALUE_NAMES = {"trips": ("trips", "demand", "flow", "volume", "total", "value"), "cost": ("cost", "minutes", "value")}
_ORIGIN_WORDS = re.compile(r"(?i)orig|(?<![a-z])(?:from|home|produc|resid|start|source|von|quell|herkomst)")
_DESTINATION_WORDS = re.compile(r"(?i)dest|(?<![a-z])(?:to(?![a-z])|work|attrac|end|target|nach|ziel|bestemming)")
_COST_WORDS = re.compile(r"(?i)(?<![a-z])(?:cost|minutes?|time|distance|dist|km|miles)(?![a-z])")


def long_columns(table: Table, options: MatrixOptions, known: pd.Index | None) -> tuple[str, str] | None:
    """The origin and destination columns, or None for a square table."""
    columns = table.cells.columns
    if not (options.origin or options.destination or options.value) and _is_square(table, known):
        return None
    origin = table.column(options.origin) if options.origin else table.choose(*ORIGIN_NAMES, key="origin")
    destination = (
        table.column(options.destination)
        if options.destination
        else table.choose(*DESTINATION_NAMES, key="destination")
    )
    if origin and origin == destination:
        raise InputError(f"{table.name}: '{origin}' cannot be both `origin` and `destination`. Set both keys.")
    if origin and destination:
        return origin, destination
    if len(columns) == 3 and looks_numeric(columns[2]):
        raise InputError(f"{table.name} {NO_HEADER}")
    if len(columns) == 3:
        return _guessed_ends(table, origin, destination, options.value)
    if options.origin or options.destination or options.value or _lists_pairs(table, known):
        raise InputError(f"{table.name}: set `origin`, `destination` and `value` to three of {listing(columns, 12)}.")
    return None


def value_column(table: Table, ends: tuple[str, str], options: MatrixOptions, kind: Kind) -> str:
    if options.value:
        return table.column(options.value)
    others = [column for column in table.cells if column not in ends]
    if not others:
        raise InputError(f"{table.name} has no column of {kind} beside '{ends[0]}' and '{ends[1]}'. Add one.")
    if found := table.choose(*_VALUE_NAMES[kind], key="value"):
        return found
    if len(others) > 1:
        raise InputError(
            f"{table.name}: set `value` to the column of {kind}, one of: {listing(others, 12)}. "
            f"Its `origin` is '{ends[0]}', and its `destination` '{ends[1]}'."
        )
    if _COST_WORDS.search(others[0]) if kind == "trips" else find_column(others, "trips", "demand", "flow", "volume"):
        warn(f"{table.name}: '{others[0]}' was taken as the {kind}, despite its name. Set `value` to confirm it.")
    else:
        assume(f"The column '{others[0]}' of {table.name} is taken as the {kind}.")
    return others[0]


def _is_square(table: Table, known: pd.Index | None) -> bool:
    corner, titles = table.cells.columns[0], table.cells.columns[1:]
    titles = titles[~titles.str.fullmatch(TOTAL)] if len(titles) > 2 else titles
    shared = positions(labels(titles), labels(table.cells.iloc[:, 0]).unique()) >= 0
    if shared.all() and not (len(titles) == 2 and looks_numeric(corner) and table.cells[corner].duplicated().any()):
        return True
    if len(table.cells.columns) > 3:
        return bool(shared.mean() >= 0.5)
    named = known is not None and (positions(labels(titles), known) >= 0).all()
    return not looks_numeric(corner) and (all(map(looks_numeric, titles)) or bool(named and _is_blank(corner)))


def _is_blank(title: str) -> bool:
    return bool(re.fullmatch(r"column \d+", title))


def _lists_pairs(table: Table, known: pd.Index | None) -> bool:
    """Whether a wide table with unknown titles has zones in two columns, rather than across its header."""
    first, second = (labels(table.cells.iloc[:, place]) for place in (0, 1))
    titles = labels(table.cells.columns[1:])
    if first.duplicated().mean() > 0.3:
        return True
    if sum(map(looks_numeric, titles)) > len(titles) / 2 or (
        known is not None and (positions(titles, known) >= 0).any()
    ):
        return False
    return known is not None or bool((positions(second, first.unique()) >= 0).mean() > 0.5)


def _guessed_ends(table: Table, origin: str | None, destination: str | None, value: str | None) -> tuple[str, str]:
    """Of three columns, those whose names are not known go by a word in them, or else by their order."""
    free = [column for column in table.cells if column not in (origin, destination)]
    value = table.column(value) if value else find_column(free, *_VALUE_NAMES["trips"], *_VALUE_NAMES["cost"])
    free = [column for column in free if column != value]
    if not origin and not destination:
        origin, destination = sorted(
            free[:2], key=lambda name: bool(_DESTINATION_WORDS.search(name)) - bool(_ORIGIN_WORDS.search(name))
        )
    origin, destination = origin or free[0], destination or free[0]
    warn(
        f"{table.name}: '{origin}' was taken as the origin, and '{destination}' as the destination. "
        "Set `origin` and `destination` to confirm or change that."
    )
    return origin, destination
