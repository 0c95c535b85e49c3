"""The TNTP format of Transportation Networks for Research."""

import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.formats.files import read_text
from geotransit.formats.layers.reader import declare_crs, read_points
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import labels
from geotransit.model.limits import MAX_ZONES, refuse_beyond
from geotransit.model.roads.network import RoadNetwork, road_network
from geotransit.model.units import KM_PER, MINUTES_PER, LengthUnit, TimeUnit
from geotransit.model.zones.matrices import labelled

_UNIT_WORDS: dict[str, LengthUnit] = {"ft": "ft", "feet": "ft", "miles": "mi", "mi": "mi", "km": "km", "m": "m"}
_LINK_COLUMNS = ["from_node", "to_node", "capacity", "length", "minutes", "alpha", "beta", "speed", "toll", "link_type"]


def _sections(path: Path) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """The metadata, and the numbered lines of data."""
    metadata, data = {}, []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if tagged := re.match(r"\s*<([^>]+)>(.*)", line):
            metadata[" ".join(tagged[1].upper().split())] = tagged[2].strip()
        elif content := line.partition("~")[0].strip():
            data.append((number, content))
    return metadata, data


def _count(metadata: dict[str, str], key: str, path: Path, default: int | None = None) -> int:
    if metadata.get(key, "").isdecimal():
        return int(metadata[key])
    if default is None:
        raise InputError(f"{path.name} lacks a line such as '<{key}> 24'. Is it the right TNTP file?")
    return default


def _rows(data: list[tuple[int, str]], needed: int, width: int, path: Path) -> Floats:
    rows, bad = np.zeros((len(data), width)), []
    for row, (number, line) in enumerate(data):
        cells = line.replace(";", " ").split()[:width]
        try:
            rows[row, : max(len(cells), needed)] = [float(cell) for cell in cells] if len(cells) > 1 else []
        except ValueError:
            bad.append((number, line))
    _refuse_lines(path, bad, f"{needed} numbers or more")
    return rows


def _refuse_lines(path: Path, bad: list[tuple[int, str]], expected: str) -> None:
    if bad:
        numbers = listing(number for number, _ in bad)
        raise InputError(f"{path.name}, lines {numbers}: expected {expected}, not '{bad[0][1][:60]}'. Correct them.")


def read_tntp_network(
    path: Path,
    nodes: Path | None = None,
    *,
    crs: str | None = None,
    length_unit: LengthUnit | None = None,
    time_unit: TimeUnit | None = None,
) -> RoadNetwork:
    """Zones are the first nodes, and no path passes a node below FIRST THRU NODE."""
    metadata, data = _sections(path)
    zones, first_through = _count(metadata, "NUMBER OF ZONES", path), _count(metadata, "FIRST THRU NODE", path, 1)
    refuse_beyond(zones, MAX_ZONES, f"zones in {path.name}", "Merge zones first.")
    links = pd.DataFrame(_rows(data, 7, len(_LINK_COLUMNS), path), columns=_LINK_COLUMNS)
    if len(links) != _count(metadata, "NUMBER OF LINKS", path, len(links)):
        warn(f"{path.name} announces {metadata['NUMBER OF LINKS']} links but holds {len(links):,}.")
    unit = length_unit or _declared_unit(metadata, path)
    links["length_km"] = links.pop("length") * KM_PER[unit]
    links["free_flow_minutes"] = links.pop("minutes") * MINUTES_PER[time_unit or "min"]
    lower_end = links[["from_node", "to_node"]].min(axis=1)
    links["connector"] = (lower_end < first_through) | ((lower_end <= zones) & (links["free_flow_minutes"] == 0))
    numbers = np.union1d(np.arange(1, zones + 1), links[["from_node", "to_node"]])
    table = pd.DataFrame({"node_id": labels(numbers), "through": numbers >= first_through})
    table["zone_id"] = table["node_id"].where((numbers >= 1) & (numbers <= zones), "")
    if nodes:
        table = _placed(table, nodes, crs)
    return road_network(links.drop(columns="speed"), table, length_unit=unit, source=path.name)


def _declared_unit(metadata: dict[str, str], path: Path) -> LengthUnit:
    named = re.search(r"length\s*\((\w+)\)", metadata.get("ORIGINAL HEADER", "").lower())
    if named and named[1] in _UNIT_WORDS:
        return _UNIT_WORDS[named[1]]
    warn(f"{path.name} gives no unit of length, so km is assumed. Speeds and emissions need the right `length_unit`.")
    return "km"


def _placed(table: pd.DataFrame, path: Path, crs: str | None) -> gpd.GeoDataFrame:
    if path.suffix.lower() == ".tntp":
        data = [(number, line) for number, line in _sections(path)[1] if not line.lower().startswith("node")]
        rows = _rows(data, 3, 3, path)
        points = gpd.GeoDataFrame({"node_id": labels(rows[:, 0])}, geometry=gpd.points_from_xy(*rows[:, 1:].T))
        points = declare_crs(points, crs, path.name, schematic=True)
    else:
        points = read_points(path, "node_id", ("node_id", "node", "id"), crs=crs)
    places = points.drop_duplicates("node_id").set_index("node_id").geometry.reindex(table["node_id"])
    if places.isna().any():
        raise InputError(
            f"{path.name} has no coordinates for the nodes {listing(places.index[places.isna()])}. Add them."
        )
    return gpd.GeoDataFrame(table, geometry=places.to_numpy(), crs=points.crs)


def read_tntp_trips(path: Path) -> pd.DataFrame:
    metadata, data = _sections(path)
    zones = _count(metadata, "NUMBER OF ZONES", path)
    refuse_beyond(zones, MAX_ZONES, f"zones in {path.name}", "Merge zones first.")
    trips, origin, bad = np.zeros((zones, zones)), 0, []
    for number, line in data:
        try:
            if line.lower().startswith("origin"):
                origin = int(line[6:])
                continue
            for entry in filter(str.strip, line.split(";")):
                destination, value = entry.split(":")
                if min(origin, int(destination)) < 1:
                    raise IndexError
                trips[origin - 1, int(destination) - 1] += float(value)
        except (ValueError, IndexError):
            bad.append((number, line))
    _refuse_lines(path, bad, f"'Origin n' or 'zone : trips;' with zones 1 to {zones}")
    announced = pd.to_numeric(metadata.get("TOTAL OD FLOW", ""), errors="coerce")
    if abs(announced - trips.sum()) > 1e-3 * announced:
        warn(f"{path.name} announces {announced:,.0f} trips but holds {trips.sum():,.0f}. Was it cut short?")
    return labelled(trips, labels(range(1, zones + 1)))
