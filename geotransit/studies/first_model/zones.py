"""Choosing the zones of a first model, and where their residents and jobs come from."""

import re
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from geotransit.formats.layers.reader import layer_numbers
from geotransit.formats.layers.zones import ID_NAMES
from geotransit.formats.roads.reader import EXTRACT_ENDINGS
from geotransit.formats.survey import Found
from geotransit.formats.tables.reader import find_column
from geotransit.model.errors import InputError
from geotransit.model.labels import labels, positions
from geotransit.model.limits import MAX_ZONES
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.system import grid_zones
from geotransit.studies.first_model.sheet import Sheet

_NAMES = {
    "population": r"(?:tot(?:al)?_?)?(?:pop(?:ulation)?|residents|inhabitants|people|persons|einwohner|habitantes)",
    "jobs": r"(?:tot(?:al)?_?)?(?:jobs|emp(?:loyment|loyees)?|workplaces|empregos|emplois)",
}
_MERGE_ABOVE, _MERGE_TO = 1500, 300
_GRID_METRES, _MOST_CELLS = (500, 1000, 2000, 5000, 10_000, 20_000), 400
_FEWEST_ZONES = 2


class Choice(NamedTuple):
    """The zones' ids, the file that they come from, and their data."""

    ids: pd.Index
    file: Found | None = None
    id_column: str = ""
    grid: bool = False


def write_zones(sheet: Sheet, network: RoadNetwork | None, trip_zones: pd.Index | None) -> dict[str, str]:
    """Write [zones]. Unless there are trips, returns the columns that stand for population and for jobs."""
    if network is not None and len(network.zone_ids):
        if trip_zones is None:
            sheet.table("zones", "The network brings its own zones.")
            return _write_people(sheet, Choice(network.zone_ids))
        if _share_known(trip_zones, network.zone_ids) == 1:
            return {}
    choice = _best_layer(sheet, trip_zones)
    if trip_zones is not None and (choice is None or not _share_known(trip_zones, choice.ids)):
        nodes = pd.Index([] if network is None else network.nodes["node_id"])
        if _share_known(trip_zones, nodes) < 1:
            raise InputError(
                f"No layer has the zones of the trips, such as '{trip_zones[0]}'. Add a layer with those ids, "
                "or leave out the file of trips."
            )
        sheet.table("zones", "The trips name nodes of the network.", at_nodes="junctions")
        return {}
    if choice and choice.file:
        keys = {"id": choice.id_column} if choice.id_column else {}
        sheet.table("zones", **sheet.use(choice.file, f"{len(choice.ids):,} zones", **keys))
        if len(choice.ids) > _MERGE_ABOVE:
            sheet.keys("for quicker runs; trips still start and end where they did", merge_to=_MERGE_TO)
    elif network is not None:
        choice = _write_grid(sheet, network)
    else:
        raise InputError("None of the files holds zones, or roads that can be read. Add a layer of zones or of roads.")
    return {} if trip_zones is not None else _write_people(sheet, choice)


def _share_known(wanted: pd.Index, known: pd.Index) -> float:
    return float((positions(wanted, known.astype(str)) >= 0).mean()) if len(wanted) and len(known) else 0.0


def _id_columns(data: pd.DataFrame) -> dict[str, pd.Index]:
    """The columns that could name the rows, the likeliest first."""
    usual = [column for name in ID_NAMES if (column := find_column(data.columns, name))]
    others = [
        name
        for name in data.columns
        if name != "geometry" and not any(_amount_column(data[[name]], each) for each in _NAMES)
    ]
    columns = {name: labels(data[name]) for name in dict.fromkeys([*usual, *others])}
    return {
        name: ids for name, ids in columns.items() if ids.is_unique and not ids.str.contains(r"^$|^-?\d+\.\d+$").any()
    }


def _amount_column(data: pd.DataFrame, amount: str) -> str | None:
    """The column of population or of jobs. Of several years, it is the latest."""
    pattern = re.compile(rf"(?i){_NAMES[amount]}(?:[ _]?(?:tot(?:al)?|\d\d|\d{{4}}))?")
    for column in sorted((name for name in data.columns if pattern.fullmatch(str(name))), key=str.lower, reverse=True):
        with suppress(InputError):
            if layer_numbers(data, column, "").sum() > 0:
                return column
    return None


def _best_layer(sheet: Sheet, trip_zones: pd.Index | None) -> Choice | None:
    """The layer and column that the trips name; or else one with people, of its own or from a table."""
    tables = [ids for table in sheet.having("table") if _has_people(table) for ids in _id_columns(table.data).values()]
    scored = []
    for layer in sheet.having("polygons", "points"):
        if not _FEWEST_ZONES <= len(layer.data) <= MAX_ZONES:
            continue
        for column, ids in _id_columns(layer.data).items() or [("", labels(layer.data.index + 1))]:
            named = 0.0 if trip_zones is None else _share_known(trip_zones, ids)
            joined = max((_share_known(ids, each) for each in tables), default=0.0)
            called_zones = bool(re.search(r"(?i)zon|taz", sheet.name(layer).rpartition("/")[2]))
            peopled = _has_people(layer) or joined > 0.5
            if named or peopled or called_zones:
                score = named, called_zones, peopled, layer.role == "polygons", joined
                scored.append((score, Choice(ids, layer, column)))
    return max(scored, key=lambda each: each[0])[1] if scored else None


def _has_people(file: Found) -> bool:
    return any(_amount_column(file.data, amount) for amount in _NAMES)


def _write_grid(sheet: Sheet, network: RoadNetwork) -> Choice:
    for metres in _GRID_METRES:
        with suppress(InputError):
            if len(grid_zones(network, metres).ids) <= _MOST_CELLS:
                break
    sheet.table("zones", "No file holds zones, so they are squares over the roads.", grid_metres=metres)
    return Choice(pd.Index([]), grid=True)


def _write_people(sheet: Sheet, zones: Choice) -> dict[str, str]:
    """The zones' own columns come first, then tables, other layers, rasters, and an estimate from OpenStreetMap."""
    own = zones.file.data if zones.file else pd.DataFrame()
    columns = {amount: column for amount in _NAMES if (column := _amount_column(own, amount))}
    joined, sums = [], {}
    for table in sheet.having("table"):
        new = {
            amount: name for amount in _NAMES if amount not in columns and (name := _amount_column(table.data, amount))
        }
        matches = {name: _share_known(zones.ids, ids) for name, ids in _id_columns(table.data).items()}
        if new and max(matches.values(), default=0) > 0.5:
            joined.append(sheet.use(table, f"the zones' {' and '.join(new)}", id=max(matches, key=matches.__getitem__)))
            columns |= new
    for amount in _NAMES:
        for file in sheet.found if amount not in columns else ():
            column = _amount_column(file.data, amount) if file.role in ("polygons", "points") else None
            if column or (file.role == "raster" and _raster_holds(file) == amount):
                sums[amount] = sheet.use(file, f"{amount}, added up by area", **({"column": column} if column else {}))
                columns[amount] = amount
                break
    if joined:
        sheet.keys(attributes=joined if len(joined) > 1 else joined[0])
    if sums:
        sheet.keys("add per_km2 = true if a file holds densities", sums=sums)
    extract = next(
        (each for each in sheet.found if each.role == "roads" and each.path.name.lower().endswith(EXTRACT_ENDINGS)),
        None,
    )
    if extract and (lacking := [amount for amount in _NAMES if amount not in columns]):
        guessed = f"{' and '.join(lacking)}, estimated with illustrative densities"
        sheet.keys(f"{guessed} from buildings, land use and streets", estimate=sheet.use(extract, guessed)["source"])
        if "population" in lacking:
            sheet.remark("total_population = 100000  # if you know it, the estimates are scaled to it")
        columns |= {amount: amount for amount in lacking}
    if not columns and zones.grid:
        return dict.fromkeys(_NAMES, "road_km")
    if not columns:
        raise InputError(
            "No file gives the zones' population or jobs, or their trips. Add a table with the zones' ids and a "
            "column `population`, a population raster, or an OpenStreetMap extract."
        )
    return {amount: columns.get(amount) or next(iter(columns.values())) for amount in _NAMES}


def _raster_holds(file: Found) -> str | None:
    """Only its name tells. An aerial photograph or heights must not become people."""
    if re.search(r"(?i)job|employ", file.path.name):
        return "jobs"
    return "population" if re.search(r"(?i)pop|ppp|people|resident|landscan|hrsl|gpw", file.path.name) else None
