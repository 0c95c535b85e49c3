"""Turning a source into a network that can be edited in a GIS."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from geotransit.formats.network import read_network
from geotransit.formats.network_options import NetworkOptions
from geotransit.formats.network_package import write_network
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal
from geotransit.studies.scenario import explain


def import_network(source: str | Path, out: str | Path, options: Mapping[str, Any] | None = None) -> list[str]:
    """Save a network as a GeoPackage to edit in a GIS. Returns what the user should know about it.

    `options` are the keys of a scenario's [network] table. A source of "place:NAME" is downloaded.
    """
    out, options = Path(out), dict(options or {})
    if out.suffix.lower() != ".gpkg":
        raise InputError(f"{out} must end in .gpkg.")
    if out.exists():
        raise InputError(
            f"{out} exists and may hold your edits, so it is left alone. Delete it, or choose another --out."
        )
    kind, _, rest = str(source).partition(":")
    if kind in ("place", "boundary"):
        options[kind] = rest
    try:
        settings = NetworkOptions.model_validate(options)
    except ValidationError as error:
        raise InputError("\n".join(explain(error, NetworkOptions, "network"))) from None
    with keep_journal() as journal:
        network = read_network(None if kind in ("place", "boundary") else source, settings)
    write_network(network, out, journal)
    return [f"{len(network.links):,} links and {len(network.nodes):,} nodes.", *journal.warnings]
