"""One way in for every kind of road network."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from geotransit.formats.examples import PREFIX, example_path, read_about
from geotransit.formats.files import existing
from geotransit.formats.gmns.folder import gmns_folder
from geotransit.formats.gmns.reader import read_gmns
from geotransit.formats.layers.reader import read_layer
from geotransit.formats.roads.lines.reader import read_line_network
from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.roads.package import is_network_package, read_network_package
from geotransit.formats.roads.plausibility import report_speeds
from geotransit.formats.roads.tntp import read_tntp_network
from geotransit.formats.roads.turns import read_turns
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.roads.network import RoadNetwork, road_network

if TYPE_CHECKING:
    import networkx as nx

EXTRACT_ENDINGS = (".pbf", ".osm", ".osm.bz2", ".osm.gz", ".xml")
OSM_ENDINGS = (*EXTRACT_ENDINGS, ".graphml")


def read_network(
    source: str | Path | nx.MultiDiGraph | None = None, options: NetworkOptions | None = None
) -> RoadNetwork:
    """Read OpenStreetMap data or an osmnx graph, TNTP, GMNS, a line layer, a saved network or "example:NAME".

    Parameters
    ----------
    source
        A file, a GMNS folder or a graph. Without one, the roads of `options.place` or `options.boundary` are
        downloaded.
    options
        Units, column names and the other keys of a scenario's [network] table.

    Returns
    -------
    RoadNetwork
        Directed links and their nodes. Whatever was left out or guessed is counted in a warning.

    Examples
    --------
    >>> import geotransit as gt
    >>> network = gt.read_network("example:sioux-falls")
    >>> len(network.links), len(network.zone_ids)
    (76, 24)
    """
    options = options or NetworkOptions()
    if (source is None) != bool(options.place or (source is None and options.boundary)):
        raise InputError("Give the network either a `source`, or a `place` or `boundary` to download.")
    if isinstance(source, str | Path):
        source = existing(example_path(str(source)) if str(source).startswith(PREFIX) else source)
    if isinstance(source, Path) and not source.name.lower().endswith(OSM_ENDINGS):
        network = _read_file(source, options)
    else:
        from geotransit.formats.osm.reader import read_osm  # osmium is slow to import.

        network = read_osm(source, options)
    if options.turns:
        network = network.with_turns(read_turns(options.turns, network))
    if not options.junction_delay and "junction_minutes" in network.links:
        assume("The waits at junctions that the network's file holds are left out, as `junction_delay` asks.")
        network = replace(network, links=network.links.drop(columns="junction_minutes"))
    report_speeds(network.links, source.name if isinstance(source, Path) else "The network")
    _report_faults(network)
    return network


def _read_file(path: Path, options: NetworkOptions) -> RoadNetwork:
    if options.boundary:
        raise InputError(f"`boundary` cuts only OpenStreetMap data. Clip {path.name} in a GIS instead.")
    if path.is_dir() and (path / "links.geojson").exists():
        unit = read_about(path).get("length_unit", "km")
        links, nodes = read_layer(path / "links.geojson", ("lines",)), read_layer(path / "nodes.geojson", ("points",))
        return road_network(links, nodes, length_unit=unit, source=path.name)
    if folder := gmns_folder(path):
        return read_gmns(folder, options)
    if path.is_dir() and path.suffix.lower() != ".gdb":
        raise InputError(f"{path.name} is a folder without link.csv and node.csv (GMNS). Name the network's file.")
    if path.suffix.lower() == ".tntp":
        nodes = Path(options.nodes) if options.nodes else None
        return read_tntp_network(
            path, nodes, crs=options.crs, length_unit=options.length_unit, time_unit=options.time_unit
        )
    if is_network_package(path) and options.layer in (None, "links"):
        return read_network_package(path, options)
    return read_line_network(path, options)


def _report_faults(network: RoadNetwork) -> None:
    links, graph, main = network.links, network.graph, network.main_component()
    if links.crs is None:
        assume("The network has no real coordinates: the map is a schematic.", "schematic")
    roads = ~links["connector"].to_numpy()
    faults = {
        "have no capacity, and are closed to traffic": network.closed,
        "end where they start, and carry no traffic": graph.tail == graph.head,
        "cannot be both reached from the main network and left for it": roads & ~(main[graph.tail] & main[graph.head]),
    }
    for fault, found in faults.items():
        if found.any():
            warn(f"{found.sum():,} links {fault}: {listing(links['link_id'][found], 3)}.", links.geometry[found])
