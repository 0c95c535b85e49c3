"""The editable network: a GeoPackage with the layers `links` and `nodes`."""

import json
from dataclasses import asdict
from pathlib import Path

import pyogrio

from geotransit.formats.layer_export import write_geopackage
from geotransit.formats.layers import layer_names, read_layer
from geotransit.formats.safe_write import replacing_file
from geotransit.model.errors import InputError
from geotransit.model.journal import Journal, assume, credit
from geotransit.model.road_network import RoadNetwork, road_network

FORMAT_VERSION = 1


def _metadata(path: Path) -> dict[str, str]:
    is_candidate = path.suffix.lower() == ".gpkg" and "links" in layer_names(path)
    return (pyogrio.read_info(path, layer="links")["dataset_metadata"] or {}) if is_candidate else {}


def is_network_package(path: Path) -> bool:
    return _metadata(path).get("geotransit_kind") == "road network"


def write_network(network: RoadNetwork, path: str | Path, journal: Journal | None = None) -> None:
    """Save a network for editing in a GIS. The journal's credits and assumptions stay with it."""
    metadata = {
        "geotransit_kind": "road network",
        "format_version": str(FORMAT_VERSION),
        "length_unit": network.length_unit,
        "credits": json.dumps(journal.credits if journal else []),
        "assumptions": json.dumps([asdict(each) for each in journal.assumptions] if journal else []),
    }
    with replacing_file(Path(path)) as draft:
        write_geopackage({"links": network.links, "nodes": network.nodes}, draft, metadata)


def read_network_package(path: Path) -> RoadNetwork:
    metadata = _metadata(path)
    if int(metadata["format_version"]) > FORMAT_VERSION:
        raise InputError(f"{path.name} was written by a newer geotransit. Upgrade to read it.")
    for text in json.loads(metadata["credits"]):
        credit(text)
    for assumption in json.loads(metadata["assumptions"]):
        assume(**assumption)
    links = read_layer(path, ("lines",), layer="links", schematic=True)
    nodes = read_layer(path, ("points",), layer="nodes", schematic=True)
    return road_network(links, nodes, length_unit=metadata["length_unit"], source=path.name)  # type: ignore[arg-type]
