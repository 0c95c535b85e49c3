"""Reading the General Modeling Network Specification (GMNS): a folder of CSV tables."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.formats.gmns.folder import Folder
from geotransit.formats.gmns.movements import with_movements
from geotransit.formats.gmns.nodes import read_nodes
from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.roads.plausibility import mostly_paired, without_placeholders
from geotransit.formats.roads.road_classes import IMPUTED_FLAGS, impute, read_road_classes, renamed_classes, times_lanes
from geotransit.formats.roads.uses import links_for_cars
from geotransit.formats.tables.reader import Table, plain_name
from geotransit.model.arrays import Flags, Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.faults import all_faults
from geotransit.model.geometry import length_km, straight_lines
from geotransit.model.journal import assume, warn
from geotransit.model.labels import flags, label, labels, positions
from geotransit.model.roads.attributes import ACCESS_FLAGS, settings_named
from geotransit.model.roads.network import RoadNetwork, road_network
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
    "junction_minutes": ("junction_minutes",),
    "part_share": ("part_share",),
}
_CONNECTOR = r"(?i)(?:centroid|zone|external|station).*connector"  # A freeway connector is a ramp.


def read_gmns(path: Path, options: NetworkOptions) -> RoadNetwork:
    """The links open to cars, with their zones and movements. An undirected link's second direction ends in "r"."""
    folder = Folder(path, options)
    config, table = _config(folder), folder.table("link")
    assert table
    if options.car_uses or table.find("allowed_uses"):
        table = table.rows(links_for_cars(table.text("allowed_uses"), options.car_uses, table.name, folder.use_groups))
    if table.cells.empty:
        raise InputError(f"{table.name} has no links for cars. Check the export, and its `allowed_uses`.")
    with all_faults() as faults:
        numbers = {}
        for name, spellings in _NUMBERS.items():
            with faults:
                if table.find(*spellings):
                    numbers[name] = table.numbers(*spellings, blank=np.nan)
        nodes = read_nodes(folder, options.crs or config.get("crs"))
        links = _links(folder, table, nodes).assign(**numbers)
    unit = _set_lengths(links, options.length_unit, config.get("longlength", ""), path.name)
    if "speed_kmh" in links:
        links["speed_kmh"] *= KMH_PER[options.speed_unit or _speed_unit(config.get("speed", ""), path.name)]
    links = without_placeholders(links, table.name, {"speed_kmh": "free_speed"})
    if "capacity" in links:  # GMNS states it per lane.
        links = times_lanes(links, table.name)
    links = _both_directions(_with_delay_curves(folder, links), _undirected(table, links, options.two_way))
    links = impute(links, read_road_classes(options.road_classes), table.name)
    network = road_network(links, nodes, length_unit=unit, source=table.name)  # type: ignore[arg-type]
    return with_movements(network, folder)


def _config(folder: Folder) -> dict[str, str]:
    table = folder.table("config")
    if table is None or table.cells.empty:
        return {}
    config = {plain_name(key): value for key, value in table.cells.iloc[0].items() if value}
    if (code := label(config.get("crs"))).isdecimal():
        config["crs"] = f"EPSG:{code}"
    return config


def _links(folder: Folder, table: Table, nodes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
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
    for flag in filter(table.find, ("connector", *IMPUTED_FLAGS, *ACCESS_FLAGS)):
        links[flag] = flags(table.text(flag), blank=False).to_numpy()
    if table.find("zone_part"):
        links["zone_part"] = table.text("zone_part").replace("", None).to_numpy()
    if table.find("setting", "area_type"):
        links["setting"] = settings_named(table.text("setting", "area_type"))
    if "connector" not in links:
        through = nodes["through"].to_numpy()
        named = links["road_class"].str.contains(_CONNECTOR) if "road_class" in links else False
        links["connector"] = ~(through[tails] & through[heads]) | named
    if "road_class" in links:
        links["road_class"] = renamed_classes(links["road_class"], folder.options.class_codes)
    return links


def _shapes(folder: Folder, table: Table) -> np.ndarray:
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


def _with_delay_curves(folder: Folder, links: pd.DataFrame) -> pd.DataFrame:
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
    confirmed = bool(two_way)
    if two_way is None and (blank := text == "").any():
        two_way = not mostly_paired(pd.Index(links["from_node"]), pd.Index(links["to_node"]))
        reading = "carries traffic both ways" if two_way else "is one direction, since most have an opposite"
        warn(
            f"{table.name}: `directed` is blank on {blank.sum():,} links, so each {reading}. "
            "Set `two_way` to confirm or change that."
        )
    undirected = ~flags(text, blank=not two_way).to_numpy()
    stated = links[undirected]
    if not confirmed and mostly_paired(stated["from_node"], stated["to_node"], stated["length_km"].to_numpy()):
        warn(
            f"{table.name}: `directed` is false on {len(stated):,} links, but most have an opposite, so each is read "
            "as one direction. Set `two_way` to true if each carries traffic both ways."
        )
        return np.zeros(len(links), dtype=bool)
    return undirected


def _both_directions(links: gpd.GeoDataFrame, undirected: Flags) -> gpd.GeoDataFrame:
    back = links[undirected].rename(columns={"from_node": "to_node", "to_node": "from_node"})
    back = back.assign(link_id=back["link_id"] + "r", geometry=back.geometry.reverse())
    return pd.concat([links, back]).sort_index(kind="stable").reset_index(drop=True)
