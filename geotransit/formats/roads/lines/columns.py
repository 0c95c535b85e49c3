"""Which of a layer's columns holds what, and its numbers in internal units."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotransit.formats.layers.reader import find_layer_column, layer_column, layer_numbers
from geotransit.formats.roads.options import LinkColumn, NetworkOptions
from geotransit.formats.tables.reader import plain_name
from geotransit.model.errors import InputError, listing
from geotransit.model.faults import all_faults
from geotransit.model.journal import warn
from geotransit.model.labels import labels
from geotransit.model.units import KM_PER, KMH_PER, MINUTES_PER

Columns = dict[LinkColumn, tuple[str, str]]  # Along the line, and against it.
USUAL_NAMES: dict[LinkColumn, tuple[str, ...]] = {
    "link_id": ("link_id", "id"),
    "from_node": ("from_node", "from_node_id", "a_node", "init_node", "from", "u"),
    "to_node": ("to_node", "to_node_id", "b_node", "term_node", "to", "v"),
    "length": ("length_km", "length_miles", "length_mi", "length_m", "length_ft", "length"),
    "time": ("free_flow_minutes", "ff_minutes", "minutes", "free_flow_time", "time"),
    "speed": ("speed_kmh", "speed_kph", "speed_mph", "speed", "free_speed", "maxspeed"),
    "capacity": ("capacity", "cap"),
    "lanes": ("lanes",),
    "alpha": ("alpha",),
    "beta": ("beta",),
    "toll": ("toll",),
    "direction": ("direction", "dir", "oneway"),
    "name": ("name", "street"),
    "road_class": ("road_class", "highway", "fclass"),
    "allowed_uses": ("allowed_uses",),
    "level": ("z_level", "layer"),
    "from_level": ("from_level", "f_elev", "from_elev", "f_zlev", "f_zlevel", "start_grade_separation"),
    "to_level": ("to_level", "t_elev", "to_elev", "t_zlev", "t_zlevel", "end_grade_separation"),
}
NUMBERS: dict[LinkColumn, str] = {
    "length": "length_km", "time": "free_flow_minutes", "speed": "speed_kmh", "capacity": "capacity",
    "lanes": "lanes", "alpha": "alpha", "beta": "beta", "toll": "toll",
}  # fmt: skip
_UNIT_WORDS = {
    "length": {"km": "km", "mi|mil|miles": "mi", "ft|feet": "ft", "m|metres|meters": "m"},
    "speed": {"kmh|kph|km h": "km/h", "mph": "mph", "m s": "m/s"},
    "time": {"minutes|mins?": "min", "seconds|secs?|s": "s", "hours|h": "h"},
}
_FACTORS = {"length": KM_PER, "speed": KMH_PER, "time": MINUTES_PER}
_LOOK_ALIKES: dict[LinkColumn, str] = {
    "speed": r"speed|spd|^(mph|kph|kmh)$",
    "capacity": r"capac|^cap[a-z]{0,4}$",
    "lanes": r"lanes|(num|nr|no)lane|lanec(ou)?nt",
    "direction": r"oneway|(traf|trav|flow).*dir|dir.*trav",
}


@dataclass
class Lines:
    """The user's features, which of their columns holds what, and their tags if they come from OpenStreetMap."""

    frame: pd.DataFrame
    columns: Columns
    options: NetworkOptions
    source: str
    tags: pd.Series | None = None

    def keep(self, rows: pd.Series | np.ndarray) -> None:
        self.frame, self.tags = self.frame[rows], None if self.tags is None else self.tags[rows]
        if self.frame.empty:
            raise InputError(f"{self.source} has no links for cars.")

    def text(self, quantity: LinkColumn, side: int = 0) -> pd.Series:
        column = self.columns[quantity][side]
        return pd.Series(labels(self.frame[column]), self.frame.index, name=column)

    def numbers(self, quantity: LinkColumn, side: int) -> pd.Series:
        """One side's values in internal units; NaN where blank. A cell may state its own unit, as in "30 mph"."""
        column = self.columns[quantity][side]
        cells, factors = self.frame[column], pd.Series(np.nan, self.frame.index)
        if quantity in _FACTORS and not pd.api.types.is_numeric_dtype(cells):
            parts = cells.astype(str).str.extract(r"^(.*\d)\s*([A-Za-z][A-Za-z/ ]*)$")
            units = {word: _named_unit(quantity, word, whole=True) for word in parts[1].dropna().unique()}
            factors = parts[1].map({word: _FACTORS[quantity][unit] for word, unit in units.items() if unit})
            cells = cells.mask(factors.notna(), parts[0])
        elif quantity == "lanes" and not pd.api.types.is_numeric_dtype(cells):  # Of "2;3", the narrowest part holds.
            cells = cells.astype(str).str.replace(r"^\d(?:;\d)+$", lambda found: min(found[0].split(";")), regex=True)
        values = layer_numbers(self.frame.assign(**{column: cells}), column, self.source, self.options.decimal)
        bare = values.notna() & factors.isna()
        return values * factors.astype(float).fillna(self._factor(quantity, column) if bare.any() else 1.0)

    def unit(self, quantity: str, column: str) -> str | None:
        return getattr(self.options, f"{quantity}_unit") or _named_unit(quantity, column)

    def _factor(self, quantity: str, column: str) -> float:
        if quantity not in _FACTORS:
            return 1.0
        if unit := self.unit(quantity, column):
            return _FACTORS[quantity][unit]
        if quantity == "length":
            raise InputError(f"{self.source}: set `length_unit` to the unit of '{column}': {listing(KM_PER)}.")
        usual = next(iter(_FACTORS[quantity]))
        warn(f"{self.source}: '{column}' is taken to be in {usual}. Set `{quantity}_unit` to confirm or change that.")
        return 1.0


def _named_unit(quantity: str, text: str, *, whole: bool = False) -> str | None:
    words = " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+", text)).lower()
    match = re.fullmatch if whole else re.search
    return next((unit for pattern, unit in _UNIT_WORDS[quantity].items() if match(rf"\b({pattern})\b", words)), None)


def find_columns(frame: pd.DataFrame, options: NetworkOptions, source: str) -> Columns:
    columns = {}
    with all_faults() as faults:
        for quantity, chosen in options.columns.items():
            along, against = (chosen, chosen) if isinstance(chosen, str) else chosen
            with faults:
                columns[quantity] = layer_column(frame, source, along), layer_column(frame, source, against)
    free = frame.drop(columns=[name for pair in columns.values() for name in pair])
    # A speed that the user names must not be overruled by a time that only happens to be there.
    for quantity in (
        each for each in USUAL_NAMES if each not in columns and (each != "time" or "speed" not in columns)
    ):
        if pair := _usual_columns(free, USUAL_NAMES[quantity]):
            columns[quantity] = pair
    return columns


def _usual_columns(frame: pd.DataFrame, names: tuple[str, ...]) -> tuple[str, str] | None:
    for name in names:
        along, against = (find_layer_column(frame, f"{name}_{side}", f"{side}_{name}") for side in ("ab", "ba"))
        if along and against and along != against:
            return along, against
    found = find_layer_column(frame, *names)
    return (found, found) if found else None


def candidates(lines: Lines, quantity: LinkColumn) -> list[str]:
    """The columns that have a usual name of the quantity, and that the user gave no other meaning."""
    named = {name for each in lines.options.columns for name in lines.columns.get(each, ())}
    found = (find_layer_column(lines.frame, name) for name in USUAL_NAMES[quantity])
    return [name for name in dict.fromkeys(found) if name and name not in named]


def report_choices(lines: Lines) -> None:
    """Say which of two fitting columns was read, and point to columns that may hold what was not found."""
    frame, source, columns = lines.frame, lines.source, lines.columns
    rivalled: tuple[LinkColumn, ...] = ("time", "speed", "capacity", "road_class")
    for quantity in (each for each in rivalled if each in columns and each not in lines.options.columns):
        taken = columns[quantity][0]
        others = [name for name in candidates(lines, quantity) if name not in columns[quantity]]
        if differing := [name for name in others if not labels(frame[name]).equals(labels(frame[taken]))]:
            warn(f"{source}: '{taken}' is read, and not '{differing[0]}'. Set `columns.{quantity}` to choose.")
    if lines.tags is not None:
        return
    free = frame.columns.difference([name for pair in columns.values() for name in pair])
    for quantity, pattern in _LOOK_ALIKES.items():
        unread = [name for name in free if re.search(pattern, plain_name(name)) and not name.endswith("_imputed")]
        if unread and quantity not in columns and (quantity != "speed" or "time" not in columns):
            warn(f"{source}: {listing(unread)} may hold the {quantity}, but is not read. Set `columns.{quantity}`.")
