"""The editable transit network: a GeoPackage with the layers `stops` and `routes`, and tables such as `calls`."""

import datetime
import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyogrio

from geotransit.formats.layers.export import write_geopackage
from geotransit.formats.layers.package_notes import accept_notes, package_notes
from geotransit.formats.layers.reader import package_about, read_layer
from geotransit.formats.results.qgis_styles import add_styles
from geotransit.formats.safe_write import replacing_file
from geotransit.model.errors import InputError, listing
from geotransit.model.geometry import in_crs
from geotransit.model.journal import Journal, warn
from geotransit.model.labels import flags
from geotransit.model.presentation import Style, View
from geotransit.model.result import Layer, Result
from geotransit.model.transit.network import (
    DIRECTION,
    PATTERN,
    TRANSFER_TYPES,
    TRIP_TYPES,
    TransitNetwork,
    transit_network,
)
from geotransit.model.transit.rerouting import without_calls
from geotransit.model.transit.window import Window

FORMAT_VERSION = 2  # Version 1 has no transfers, trips or changes.
_OPTIONAL = {"transfers": TRANSFER_TYPES, "trips": TRIP_TYPES}
_KIND = "transit network"


def write_transit(network: TransitNetwork, path: str | Path, journal: Journal | None = None) -> None:
    """Save a transit network for editing in a GIS. It remembers its window and its feeds.

    Parameters
    ----------
    network
        The network to save.
    path
        The GeoPackage to write.
    journal
        Its credits and assumptions are saved too, and come back when the file is read.
    """
    path, window = Path(path), network.window
    about = {
        "window": {"start": window.start, "end": window.end, "date": window.date and window.date.isoformat()},
        "feeds": [_seen_from(path.resolve().parent, feed.resolve()) for feed in network.feeds],
        "changed": [[*direction, change] for direction, change in network.changed.items()],
    }
    metadata = {name: json.dumps(value) for name, value in about.items()}
    metadata |= package_notes(_KIND, FORMAT_VERSION, journal)
    with replacing_file(path) as draft:
        parts = {name: getattr(network, name) for name in ("stops", "routes", "calls", *_OPTIONAL)}
        write_geopackage({name: part for name, part in parts.items() if len(part)}, draft, about=metadata)
        layers = {
            "routes": Layer(network.routes, "Routes", "route_id"),
            "stops": Layer(network.stops, "Stops", "stop_id"),
        }
        colour = "headway_seconds" if network.routes["headway_seconds"].notna().all() else ""
        view = View("Routes", (Style("routes", colour, "relief", plain="accent"), Style("stops", plain="ink")))
        add_styles(draft, Result(layers=layers, views=(view,)))


def _seen_from(folder: Path, file: Path) -> str:
    with suppress(ValueError):  # On Windows, another drive has no relative path.
        file = Path(os.path.relpath(file, folder))
    return file.as_posix()


def read_transit_package(path: Path) -> TransitNetwork:
    metadata = package_about(path)
    if metadata.get("geotransit_kind") != _KIND:
        raise InputError(f"{path.name} is not a transit network. Make one from a feed with `geotransit import`.")
    accept_notes(metadata, FORMAT_VERSION, path)
    if missing := {"stops", "routes", "calls"} - set(pyogrio.list_layers(path)[:, 0]):
        raise InputError(f"{path.name} has lost its {listing(sorted(missing))}. Import the feed again.")
    about = {name: json.loads(metadata[name]) for name in ("window", "feeds")}
    stops = read_layer(path, ("points",), layer="stops", schematic=True)
    routes = pyogrio.read_dataframe(path, layer="routes", force_2d=True)
    routes = routes.set_geometry(in_crs(routes.geometry, stops.crs))
    calls = pyogrio.read_dataframe(path, layer="calls", fid_as_index=True)
    needed = {"stops": (stops, ["stop_id"]), "routes": (routes, DIRECTION)}
    for name, (frame, columns) in (needed | {"calls": (calls, [*PATTERN, "stop_sequence", "stop_id"])}).items():
        if lost := [column for column in [*columns, *["run_seconds"] * (name == "calls")] if column not in frame]:
            raise InputError(f"{path.name}: '{name}' has lost the columns {listing(lost)}. Import the feed again.")
    date = about["window"].pop("date")
    window = Window(**about["window"], date=date and datetime.date.fromisoformat(date))
    network = transit_network(stops, _after_edits(calls, stops, routes, path.name), routes, window, path.name)
    return replace(
        network,
        feeds=tuple(Path(os.path.normpath(path.resolve().parent / feed)) for feed in about["feeds"]),
        transfers=_optional_table(path, "transfers"),
        trips=_optional_table(path, "trips"),
        changed={(route, way): change for route, way, change in json.loads(metadata.get("changed", "[]"))},
    )


def _optional_table(path: Path, name: str) -> pd.DataFrame:
    types = _OPTIONAL[name]
    if name not in pyogrio.list_layers(path)[:, 0]:
        return pd.DataFrame(columns=list(types)).astype(types)
    table = pyogrio.read_dataframe(path, layer=name)
    if lost := [column for column in types if column not in table]:
        raise InputError(f"{path.name}: '{name}' has lost the columns {listing(lost)}. Import the feed again.")
    if name == "transfers":  # A row typed in a GIS may leave this blank.
        table["possible"] = flags(table["possible"], blank=True)
    return table.dropna(subset=[column for column in types if column != "seconds"])[list(types)].astype(types)


def _after_edits(calls: pd.DataFrame, stops: pd.DataFrame, routes: pd.DataFrame, name: str) -> pd.DataFrame:
    """To delete a feature on the map is enough: the calls that depend on it go too."""
    drawn = pd.MultiIndex.from_frame(calls[DIRECTION]).isin(pd.MultiIndex.from_frame(routes[DIRECTION]))
    if not drawn.all():
        gone = calls[~drawn].drop_duplicates(DIRECTION)["route_id"]
        warn(
            f"{name}: {len(gone):,} directions are not in `routes`, and are left out: routes {listing(gone.unique())}."
        )
    calls = calls[drawn]
    if (closed := ~calls["stop_id"].isin(stops["stop_id"])).any():
        gone = calls["stop_id"][closed].unique()
        warn(f"{name}: {len(gone):,} stops are not in `stops`, so the buses pass them by: {listing(gone, 4)}.")
        calls = without_calls(calls, closed)
    return calls
