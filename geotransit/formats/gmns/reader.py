"""Reading the General Modeling Network Specification (GMNS): a folder of CSV tables."""

from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.formats.layers.reader import declare_crs
from geotransit.formats.matrices.reader import DESTINATION_NAMES, ORIGIN_NAMES
from geotransit.formats.roads.line_layer import mostly_paired
from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.roads.road_classes import IMPUTED_FLAGS, impute, read_road_classes
from geotransit.formats.tables.reader import Table, TableOptions, plain_name, read_table
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.faults import all_faults
from geotransit.model.geometry import length_km, straight_lines
from geotransit.model.journal import assume, warn
from geotransit.model.labels import as_known, flags, label, labels, positions
from geotransit.model.roads.network import RoadNetwork, road_network
from geotransit.model.roads.turns import in_either_direction, possible_turns, turn_table
from geotransit.model.units import KM_PER, KMH_PER

_LENGTH_WORDS = {
    "km": ("km", "kilometer", "kilometers", "kilometre", "kilometres"),
    "m": ("m", "meter", "meters", "metre", "metres"),
    "mi": ("mi", "mile", "miles"),
    "ft": ("ft", "foot", "feet"),
}
_SPEED_WORDS = {"km/h": ("kph", "kmh", "kmph", "kmhr"), "mph": ("mph",), "m/s": ("ms", "mps")}
_NUMBERS = {
    "length": ("length",),
    "speed_kmh": ("free_speed",),
    "capacity": ("capacity",),
    "lanes": ("lanes",),
    "toll": ("toll",),
    "alpha": ("vdf_alpha", "alpha"),
    "beta": ("vdf_beta", "beta"),
    "free_flow_minutes": ("free_flow_minutes",),
}
_CAR_USES = r"(?i)\b(?:all|auto|car|sov|hov\d*|drive|motor\w*)\b"


class _Folder(NamedTuple):
    path: Path
    options: NetworkOptions

    def table(self, name: str) -> Table | None:
        file = _file(self.path, name)
        reading = TableOptions(encoding=self.options.encoding, decimal=self.options.decimal)
        table = read_table(file, reading) if file else None
        return table.without_totals(table.cells.columns[0]) if table else None


def _file(folder: Path, name: str) -> Path | None:
    return next((each for each in folder.iterdir() if each.name.lower() == f"{name}.csv"), None)


def gmns_folder(path: Path) -> Path | None:
    """The GMNS folder that a path stands for: the folder itself, or its link.csv."""
    folder = path.parent if path.name.lower() == "link.csv" else path
    return folder if folder.is_dir() and _file(folder, "link") and _file(folder, "node") else None


def read_gmns(path: Path, options: NetworkOptions) -> RoadNetwork:
    """The links open to cars, with their zones and movements. An undirected link's second direction ends in "r"."""
    folder = _Folder(path, options)
    config, table = _config(folder), folder.table("link")
    assert table
    table = _for_cars(table)
    if table.cells.empty:
        raise InputError(f"{table.name} has no links for cars. Check the export, and its `allowed_uses`.")
    with all_faults() as faults:
        numbers = {}
        for name, spellings in _NUMBERS.items():
            with faults:
                if table.find(*spellings):
                    numbers[name] = table.numbers(*spellings, blank=np.nan)
        nodes = _nodes(folder, options.crs or config.get("crs"))
        links = _links(folder, table, nodes).assign(**numbers)
    unit = _set_lengths(links, options.length_unit, config.get("longlength", ""), path.name)
    if "speed_kmh" in links:
        links["speed_kmh"] *= KMH_PER[options.speed_unit or _speed_unit(config.get("speed", ""), path.name)]
    if "capacity" in links:  # GMNS states it per lane.
        links["lanes"] = _lanes(links, table.name)
        links["capacity"] *= links["lanes"]
    links = _both_directions(_with_delay_curves(folder, links), _undirected(table, links, options.two_way))
    links = impute(links, read_road_classes(options.road_classes), table.name)
    network = road_network(links, nodes, length_unit=unit, source=table.name)  # type: ignore[arg-type]
    movements = folder.table("movement")
    return network.with_turns(_turns(movements, network)) if movements and len(movements.cells) else network


def _config(folder: _Folder) -> dict[str, str]:
    table = folder.table("config")
    if table is None or table.cells.empty:
        return {}
    config = {plain_name(key): value for key, value in table.cells.iloc[0].items() if value}
    if (code := label(config.get("crs"))).isdecimal():
        config["crs"] = f"EPSG:{code}"
    return config


def _for_cars(table: Table) -> Table:
    if not table.find("allowed_uses"):
        return table
    uses = table.text("allowed_uses")
    barred = (uses != "") & ~uses.str.contains(_CAR_USES)
    if barred.any():
        warn(
            f"{table.name}: {barred.sum():,} links are only for {listing(uses[barred].unique(), 4)}, and are left out."
        )
    return table.rows(~barred)


def _nodes(folder: _Folder, crs: str | None) -> gpd.GeoDataFrame:
    table = folder.table("node")
    assert table
    ids = table.labels("node_id")
    table.refuse(ids.duplicated(), "repeat a node_id", "Make the ids unique.")
    places = table.number_block([table.column("x_coord"), table.column("y_coord")], negative=True)
    zone_ids, centroid = _zones(folder, table, ids)
    nodes = gpd.GeoDataFrame(
        {"node_id": ids, "zone_id": zone_ids, "through": ~centroid}, geometry=shapely.points(places)
    )
    return declare_crs(nodes, crs, table.name, schematic=True)


def _zones(folder: _Folder, table: Table, ids: pd.Index) -> tuple[pd.Index, Flags]:
    """The zone that starts at each node, and which nodes are centroids.

    Some files give a `zone_id` only to the node where the zone's trips start, and others to every node within it.
    """
    zones = labels(table.text("zone_id")) if table.find("zone_id") else labels([""] * len(ids))
    centroid = np.zeros(len(ids), dtype=bool)
    if table.find("node_type"):
        centroid = table.text("node_type").str.contains("centroid", case=False).to_numpy(dtype=bool)
    zones = zones.where((zones != "0") | ((zones == "0").sum() == 1), "")
    areas = zones[zones != ""].has_duplicates
    if areas:
        centroid = centroid if centroid.any() else np.asarray(zones == ids)
        zones = zones.where(centroid, "")
        assume(f"In {table.name}, several nodes share a zone_id; trips start at the {centroid.sum():,} centroids.")
    if not (zones != "").any():
        zones = ids.where(centroid, "")
    demand = folder.table("demand")
    if demand and demand.find(*ORIGIN_NAMES) and demand.find(*DESTINATION_NAMES):
        named = labels(pd.concat([demand.text(*ORIGIN_NAMES), demand.text(*DESTINATION_NAMES)]).unique())
        further = ids.isin(named) & ~ids.isin(zones) & (zones == "")
        if further.any():
            warn(
                f"{demand.name} names {further.sum():,} nodes that are no zones; "
                f"each becomes one: {listing(ids[further], 3)}."
            )
            zones, centroid = zones.where(~further, ids), centroid | (further & areas)
    return zones, centroid


def _links(folder: _Folder, table: Table, nodes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    node_ids, places = pd.Index(nodes["node_id"]), shapely.get_coordinates(nodes.geometry.to_numpy())
    tails, heads = (positions(table.labels(end), node_ids) for end in ("from_node_id", "to_node_id"))
    table.refuse((tails < 0) | (heads < 0), "name a node that is not in node.csv", "Add it, or correct the id.")
    lines = _shapes(folder, table)
    lines = np.where(shapely.is_missing(lines), straight_lines(places[tails], places[heads]), lines)
    # `dir_flag` is often blank or wrong, so the nodes tell which way a shape was drawn.
    first, last = (shapely.get_coordinates(shapely.get_point(lines, end)) for end in (0, -1))
    as_drawn, turned = (
        np.hypot(*(first - places[one]).T) + np.hypot(*(last - places[other]).T)
        for one, other in ((tails, heads), (heads, tails))
    )
    links = gpd.GeoDataFrame(
        {"link_id": table.labels("link_id"), "from_node": node_ids[tails], "to_node": node_ids[heads]},
        geometry=np.where(turned < as_drawn, shapely.reverse(lines), lines),
        crs=nodes.crs,
    )
    for ours, theirs in {"name": "name", "road_class": "facility_type", "osm_way": "osm_way_id"}.items():
        if table.find(theirs):
            links[ours] = table.text(theirs).to_numpy()
    for flag in filter(table.find, ("connector", *IMPUTED_FLAGS)):
        links[flag] = flags(table.text(flag), blank=False).to_numpy()
    if "connector" not in links:
        through = nodes["through"].to_numpy()
        links["connector"] = ~(through[tails] & through[heads])
    return links


def _shapes(folder: _Folder, table: Table) -> np.ndarray:
    text = table.text("geometry") if table.find("geometry") else pd.Series("", table.cells.index)
    if table.find("geometry_id") and (stored := folder.table("geometry")):
        by_id = dict(zip(stored.labels("geometry_id"), stored.text("geometry"), strict=True))
        text = text.where(text != "", [by_id.get(each, "") for each in labels(table.text("geometry_id"))])
    lines = shapely.force_2d(shapely.from_wkt(text.to_numpy(dtype=object), on_invalid="ignore"))
    in_parts = shapely.get_type_id(lines) == shapely.GeometryType.MULTILINESTRING
    lines[in_parts] = shapely.line_merge(lines[in_parts])
    usable = (shapely.get_type_id(lines) == shapely.GeometryType.LINESTRING) & ~shapely.is_empty(lines)
    table.refuse(
        ~usable & (text != ""), "have a geometry that is not one line in WKT", "Correct it, or leave it blank."
    )
    return lines


def _unit(word: str, spellings: dict[str, tuple[str, ...]]) -> str | None:
    return next((unit for unit, words in spellings.items() if plain_name(word) in words), None)


def _speed_unit(declared: str, source: str) -> str:
    if unit := _unit(declared, _SPEED_WORDS):
        return unit
    raise InputError(f"{source}: config.csv gives no known unit of speed. Set `speed_unit`: {listing(KMH_PER)}.")


def _set_lengths(links: gpd.GeoDataFrame, chosen: str | None, declared: str, source: str) -> str:
    """Give the links `length_km`, and return the unit that the file's lengths are really in."""
    stated = links.pop("length").to_numpy() if "length" in links else np.full(len(links), np.nan)
    known, unit = ~np.isnan(stated), chosen or _unit(declared, _LENGTH_WORDS)
    measured: Floats = length_km(links.geometry) if links.crs else np.full(len(links), np.nan)
    ratios = {}
    if measured[known].sum() > 0:
        ratios = {each: stated[known].sum() * km / measured[known].sum() for each, km in KM_PER.items()}
    fitting = next((each for each, ratio in ratios.items() if 0.85 < ratio < 1.25), None)
    if unit and ratios and not 1 / 1.5 < ratios[unit] < 1.5:
        finding = f"{source}: read as {unit}, its lengths are {ratios[unit]:,.4g} times those on the map"
        if fitting and not chosen:
            warn(f"{finding}. They fit {fitting}, and are read so. Correct config.csv, or set `length_unit`.")
            unit = fitting
        else:
            warn(f"{finding}. Check `length_unit`.")
    elif not unit and fitting:
        warn(f"{source} gives no unit of length. Its lengths fit {fitting} on the map. Set `length_unit` to confirm.")
        unit = fitting
    elif not unit and known.any():
        raise InputError(f"{source}: config.csv gives no known unit of length. Set `length_unit`: {listing(KM_PER)}.")
    if links.crs and not known.all():
        warn(f"{source}: {(~known).sum():,} links have no length, and are measured on the map.")
    links["length_km"] = np.where(known, stated * KM_PER[unit or "km"], measured)
    return unit or "km"


def _lanes(links: pd.DataFrame, source: str) -> pd.Series:
    lanes = links.reindex(columns=["lanes"])["lanes"]
    if (blank := lanes.isna() & links["capacity"].notna()).any():
        warn(f"{source}: {blank.sum():,} links have a capacity per lane but no lanes, and count as one lane.")
    return lanes.mask(blank, 1)


def _with_delay_curves(folder: _Folder, links: pd.DataFrame) -> pd.DataFrame:
    """Some producers add link_types.csv, with an alpha and beta per facility type."""
    types = folder.table("link_types") if "road_class" in links and "alpha" not in links else None
    if not types or not all(map(types.find, ("link_type", "alpha", "beta"))):
        return links
    assume(f"Delay curves come from {types.name}; types that it lacks have alpha 0.15 and beta 4.")
    curves = {
        name: links["road_class"].map(
            dict(zip(types.labels("link_type"), types.numbers(name, blank=np.nan), strict=True))
        )
        for name in ("alpha", "beta")
    }
    return links.assign(**curves)


def _undirected(table: Table, links: pd.DataFrame, two_way: bool | None) -> Flags:
    text = table.text("directed") if table.find("directed") else pd.Series("", table.cells.index)
    if two_way is None and (blank := text == "").any():
        two_way = not mostly_paired(pd.Index(links["from_node"]), pd.Index(links["to_node"]))
        reading = "carries traffic both ways" if two_way else "is one direction, since most have an opposite"
        warn(
            f"{table.name}: `directed` is blank on {blank.sum():,} links, so each {reading}. "
            "Set `two_way` to confirm or change that."
        )
    return ~flags(text, blank=not two_way).to_numpy()


def _both_directions(links: gpd.GeoDataFrame, undirected: Flags) -> gpd.GeoDataFrame:
    back = links[undirected].rename(columns={"from_node": "to_node", "to_node": "from_node"})
    back = back.assign(link_id=back["link_id"] + "r", geometry=back.geometry.reverse())
    return pd.concat([links, back]).sort_index(kind="stable").reset_index(drop=True)


def _turns(table: Table, network: RoadNetwork) -> pd.DataFrame:
    """A link that has movements allows only those. One with none allows every turn."""
    link_ids, possible = pd.Index(network.links["link_id"]), possible_turns(network.links)
    seconds = table.numbers("penalty", blank=0.0) if table.find("penalty") else np.zeros(len(table.cells))
    if table.find("capacity"):
        seconds[table.numbers("capacity", blank=np.inf) == 0] = np.inf
    if table.find("allowed_uses"):
        uses = table.text("allowed_uses")
        seconds[((uses != "") & ~uses.str.contains(_CAR_USES)).to_numpy()] = np.inf
    named = pd.DataFrame(
        {
            "from_link": as_known(table.labels("ib_link_id"), link_ids),
            "to_link": as_known(table.labels("ob_link_id"), link_ids),
            "via_node": as_known(table.labels("node_id"), pd.Index(network.nodes["node_id"])),
            "minutes": seconds / 60,
            "row": table.cells.index,
        }
    )
    listed = in_either_direction(named, possible)
    if len(unused := table.cells.index.difference(listed["row"])):
        warn(
            f"{table.name}: {len(unused):,} movements join no two links for cars, "
            f"and are left out: rows {listing(unused, 3)}."
        )
    minutes = listed.groupby(["from_link", "to_link"], as_index=False)["minutes"].min()
    centroids = network.nodes["node_id"][~network.nodes["through"]]
    ruled = possible[possible["from_link"].isin(minutes["from_link"]) & ~possible["via_node"].isin(centroids)]
    turns = ruled.merge(minutes, how="left").fillna({"minutes": np.inf})
    # Where a link has other ways on, a U-turn is taken as banned unless it is listed.
    free_u_turn = (turns["from_node"] == turns["to_node"]) & turns["from_link"].duplicated(keep=False)
    turns = turns[(turns["minutes"] > 0) | free_u_turn]
    if banned := np.isinf(turns["minutes"]).sum():
        assume(f"{banned:,} turns that {table.name} does not allow are banned.")
    return turn_table(turns["from_link"], turns["to_link"], turns["minutes"])
