"""The TNTP format of Transportation Networks for Research."""

import re
from array import array
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.formats.files import read_text
from geotransit.formats.layers.reader import declare_crs, read_points
from geotransit.formats.roads.road_classes import times_lanes
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels
from geotransit.model.limits import MAX_LINKS, MAX_ZONES, refuse_beyond
from geotransit.model.roads.network import RoadNetwork, road_network
from geotransit.model.units import KM_PER, MINUTES_PER, LengthUnit, TimeUnit
from geotransit.model.zones.matrices import labelled

_UNIT_WORDS: dict[str, LengthUnit] = {"ft": "ft", "feet": "ft", "miles": "mi", "mi": "mi", "km": "km", "m": "m"}
_TIME_WORDS: dict[str, TimeUnit] = {"h": "h", "hr": "h", "hour": "h", "hours": "h", "s": "s", "sec": "s"}
_FIRST_COLUMNS = ["from_node", "to_node", "capacity", "length", "minutes", "alpha", "beta"]
_USUAL_OTHERS = ["speed", "toll", "link_type"]
_OTHER_NAMES = {
    "critical_speed": "critical.?speed",
    "speed": "speed",
    "toll": "toll",
    "link_type": "type",
    "lanes": "lanes",
}
_HEADER = "~"  # The key under which the line that names the columns joins the metadata.


def _sections(path: Path) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """The metadata, and the numbered lines of data."""
    metadata, data = {}, []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if tagged := re.match(r"\s*<([^>]+)>(.*)", line):
            metadata[" ".join(tagged[1].upper().split())] = tagged[2].strip()
        elif content := line.partition("~")[0].strip():
            data.append((number, content))
        elif not data and len(line.split()) > 5 and re.search(r"(?i)~.*capacity.*(?:power|beta)", line):
            metadata[_HEADER] = line
    return metadata, data


def _count(metadata: dict[str, str], key: str, path: Path, default: int | None = None) -> int:
    if re.fullmatch(r"\d{1,18}", metadata.get(key, "")):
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
    refuse_beyond(len(data), MAX_LINKS, f"links in {path.name}", "Clip the network to the study area.")
    links = _link_table(metadata, data, path)
    if len(links) != _count(metadata, "NUMBER OF LINKS", path, len(links)):
        warn(f"{path.name} announces {metadata['NUMBER OF LINKS']} links but holds {len(links):,}.")
    unit = length_unit or _declared_unit(metadata, path)
    links["length_km"] = links.pop("length") * KM_PER[unit]
    links["free_flow_minutes"] = links.pop("minutes") * MINUTES_PER[time_unit or _declared_time(metadata)]
    lower_end = links[["from_node", "to_node"]].min(axis=1)
    links["connector"] = (lower_end < first_through) | ((lower_end <= zones) & (links["free_flow_minutes"] == 0))
    linked = np.unique(links[["from_node", "to_node"]])
    if zones > max(len(linked), _count(metadata, "NUMBER OF NODES", path, zones)):
        raise InputError(
            f"{path.name} announces {zones:,} zones, but has only {len(linked):,} nodes. Correct its header."
        )
    # Zones are numbered from 1, unless the nodes are not.
    zone_numbers = linked[:zones] if 0 < zones <= len(linked) and linked[0] > zones else np.arange(1, zones + 1)
    numbers = np.union1d(zone_numbers, linked)
    table = pd.DataFrame({"node_id": labels(numbers), "through": numbers >= first_through})
    table["zone_id"] = table["node_id"].where(np.isin(numbers, zone_numbers), "")
    if nodes:
        table = _placed(table, nodes, crs)
    return road_network(links, table, length_unit=unit, source=path.name)


def _link_table(metadata: dict[str, str], data: list[tuple[int, str]], path: Path) -> pd.DataFrame:
    """The first seven columns are fixed, and the header names the others."""
    columns = _FIRST_COLUMNS + _other_columns(metadata.get(_HEADER) or metadata.get("ORIGINAL HEADER", ""))
    links = pd.DataFrame(_rows(data, len(_FIRST_COLUMNS), len(columns), path), columns=columns)
    links = links.loc[:, ~links.columns.duplicated()].drop(columns=["speed", "critical_speed", ""], errors="ignore")
    headers = f"{metadata.get('ORIGINAL HEADER', '')} {metadata.get(_HEADER, '')}".lower()
    if "lanes" in links and re.search(r"capacity\W*[^)\t]{0,12}(?:per.?|/)lane", headers):
        assume(f"The capacities of {path.name} are per lane, as its header says.")
        return times_lanes(links.assign(lanes=links["lanes"].where(links["lanes"] > 0)), path.name)
    if "lanes" in links:
        warn(f"{path.name} has lanes, but does not call its capacities 'per lane', so they are taken to be per link.")
    return links


def _other_columns(header: str) -> list[str]:
    """The columns after `power`, with a blank for one that is not known."""
    after = re.search(r"(?i)\b(?:power|beta)\b([^;]*)", header)
    if not after:
        return _USUAL_OTHERS
    text = re.sub(r"\([^)]*\)", "", after[1].lower())
    text = re.sub(
        r"\b(speed) (limit)|\b(critical|ff|free flow|link|number of) (\w)",
        lambda words: words[0].replace(" ", "_"),
        text,
    )
    names = text.split("\t") if "\t" in text.strip() else text.split()
    return [
        next((column for column, pattern in _OTHER_NAMES.items() if re.search(pattern, name)), "")
        for name in filter(str.strip, names)
    ] or _USUAL_OTHERS


def _declared_time(metadata: dict[str, str]) -> TimeUnit:
    named = re.search(r"(?:time|fftt)\s*\((\w+)\)", metadata.get("ORIGINAL HEADER", "").lower())
    return _TIME_WORDS.get(named[1], "min") if named else "min"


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


def read_tntp_trips(path: Path, zone_ids: pd.Index | None = None) -> pd.DataFrame:
    """The trips between zones 1 to n, or between those that the file names, if it numbers them otherwise."""
    metadata, data = _sections(path)
    zones = _count(metadata, "NUMBER OF ZONES", path)
    refuse_beyond(zones, MAX_ZONES, f"zones in {path.name}", "Merge zones first.")
    if zone_ids is not None and zones > len(zone_ids):
        raise InputError(
            f"{path.name} announces {zones:,} zones, but the scenario has {len(zone_ids):,}. "
            "Check that the files belong together, and the line <NUMBER OF ZONES>."
        )
    entries, origin, bad = array("d"), 0, []  # In fours: line, origin, destination and trips.
    for number, line in data:
        try:
            if line.lower().startswith("origin"):
                origin = int(line[6:])
                continue
            for entry in filter(str.strip, line.split(";")):
                destination, value = entry.split(":")
                entries.extend((number, float(origin), float(int(destination)), float(value)))
        except (ValueError, OverflowError):
            bad.append((number, line))
    cells = np.frombuffer(entries).reshape(-1, 4)
    pairs, named = cells[:, 1:3], np.unique(cells[:, 1:3])
    own_numbers = 0 < len(named) <= zones < named[-1] and named[0] >= 1
    numbers = named if own_numbers else np.arange(1.0, zones + 1)
    unknown = set(cells[~np.isin(pairs, numbers).all(axis=1), 0])
    bad += [(number, line) for number, line in data if number in unknown]
    _refuse_lines(path, sorted(set(bad)), f"'Origin n' or 'zone : trips;' with zones 1 to {zones}")
    trips = np.zeros((len(numbers), len(numbers)))
    np.add.at(trips, tuple(np.searchsorted(numbers, pairs).T), cells[:, 3])
    announced = pd.to_numeric(metadata.get("TOTAL OD FLOW", ""), errors="coerce")
    if abs(announced - cells[:, 3].sum()) > 1e-3 * announced:
        warn(f"{path.name} announces {announced:,.0f} trips but holds {cells[:, 3].sum():,.0f}. Was it cut short?")
    return labelled(trips, labels(numbers))
