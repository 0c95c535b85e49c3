"""Turning a source into a network that can be edited in a GIS."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import ValidationError

from geotransit.formats.examples import PREFIX, example_path, read_about
from geotransit.formats.gmns.export import write_gmns
from geotransit.formats.gtfs.feed import is_feed
from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.roads.package import write_network
from geotransit.formats.roads.reader import read_network
from geotransit.formats.transit.options import TransitOptions
from geotransit.formats.transit.package import write_transit
from geotransit.formats.transit.reader import read_transit
from geotransit.formats.transit.stop_table import is_stop_table
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal
from geotransit.model.settings import Settings
from geotransit.studies.key_errors import explain

FileFormat = Literal["gpkg", "gmns"]
S = TypeVar("S", bound=Settings)


def import_network(
    source: str | Path,
    out: str | Path,
    options: Mapping[str, Any] | None = None,
    file_format: FileFormat = "gpkg",
) -> list[str]:
    """Save roads or transit routes as a GeoPackage to edit in a GIS.

    Parameters
    ----------
    source
        Any road network, a GTFS feed or a table of stops. "place:NAME" and "boundary:FILE" are downloaded.
    out
        The GeoPackage or folder to make. One that exists is left alone.
    options
        The keys of a scenario's [network] table, or of [transit] for a feed or a table of stops.
    file_format
        "gpkg", or "gmns" for roads as a folder of GMNS tables.

    Returns
    -------
    list of str
        What the user should know: the size of the network, and the warnings.
    """
    out, options = Path(out), dict(options or {})
    if file_format == "gpkg" and out.suffix.lower() != ".gpkg":
        raise InputError(f"{out} must end in .gpkg.")
    if file_format == "gpkg" and out.exists():
        raise InputError(
            f"{out} exists and may hold your edits, so it is left alone. Delete it, or choose another --out."
        )
    kind, _, rest = str(source).partition(":")
    if kind in ("place", "boundary"):
        return _import_roads(None, out, options | {kind: rest}, file_format)
    path = example_path(str(source)) if str(source).startswith(PREFIX) else Path(source)
    if is_feed(path) or is_stop_table(path):
        if file_format != "gpkg":
            raise InputError(f"{path.name} holds transit routes, which can only be saved as a GeoPackage.")
        return _import_transit(path, out, options)
    return _import_roads(path, out, options, file_format)


def _validated(kind: type[S], options: dict[str, Any], table: str) -> S:
    try:
        return kind.model_validate(options)
    except ValidationError as error:
        raise InputError("\n".join(explain(error, kind, table))) from None


def _import_roads(path: Path | None, out: Path, options: dict[str, Any], file_format: FileFormat) -> list[str]:
    settings = _validated(NetworkOptions, options, "network")
    with keep_journal() as journal:
        network = read_network(path, settings)
        if file_format == "gmns":
            write_gmns(network, out)
        else:
            write_network(network, out, journal)
    return [f"{len(network.links):,} links and {len(network.nodes):,} nodes.", *journal.warnings]


def _import_transit(path: Path, out: Path, options: dict[str, Any]) -> list[str]:
    settings = _validated(TransitOptions, options, "transit")
    with keep_journal() as journal:
        read_about(path if path.is_dir() else path.parent)
        network = read_transit(path, settings)
    write_transit(network, out, journal)
    routes = network.routes
    lines = [
        f"{routes['route_id'].nunique():,} routes in {len(routes):,} directions, and {len(network.stops):,} stops."
    ]
    if network.feeds:
        vehicles = network.buses(routes["headway_seconds"].to_numpy(dtype=int), network.cycle_seconds()).sum()
        lines.append(
            f"{routes['trips'].sum():,.0f} trips set off on {network.window}; they need {vehicles:,} vehicles."
        )
    return [*lines, *(each.text for each in journal.assumptions), *journal.warnings]
