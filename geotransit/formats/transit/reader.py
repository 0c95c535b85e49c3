"""One way in for every kind of transit source."""

from collections.abc import Sequence
from pathlib import Path

from geotransit.formats.files import existing
from geotransit.formats.gtfs.feed import is_feed
from geotransit.formats.gtfs.reader import read_gtfs
from geotransit.formats.tables.reader import is_table
from geotransit.formats.transit.options import TransitOptions
from geotransit.formats.transit.package import read_transit_package
from geotransit.formats.transit.stop_table import read_stop_table
from geotransit.model.errors import InputError, listing
from geotransit.model.transit.network import TransitNetwork


def read_transit(source: str | Path | Sequence[str | Path], options: TransitOptions | None = None) -> TransitNetwork:
    """Read one or more GTFS feeds, a table with a row per stop, or a GeoPackage from `geotransit import`.

    Parameters
    ----------
    source
        A file or folder; or several, if all are GTFS feeds.
    options
        The day, the hours and the modes. By default, all modes in the busiest hour of a typical weekday.

    Returns
    -------
    TransitNetwork
        The routes as they run in that window.

    Examples
    --------
    >>> import geotransit as gt
    >>> data = gt.new_scenario("dalian-headways", "feed-example").parent / "data/dalian-like"
    >>> print(gt.read_transit(data / "gtfs", gt.TransitOptions(date="2011-05-17", start="07:00")).window)
    Tuesday 2011-05-17, 07:00 to 08:00
    """
    options = options or TransitOptions()
    paths = list(dict.fromkeys(map(existing, [source] if isinstance(source, str | Path) else source)))
    others = [path for path in paths if not path.is_dir() and (path.suffix.lower() != ".zip" or is_table(path))]
    if not others:
        return read_gtfs(paths, options)
    path = others[0]
    if len(paths) > 1:
        raise InputError(f"{path.name} is not a GTFS feed, and only feeds can be combined. Give it alone.")
    if path.suffix.lower() == ".gpkg":
        network = read_transit_package(path)
        _require_window(network, options, path.name)
    elif path.suffix.lower() == ".txt" and is_feed(path.parent):
        raise InputError(f"{path.name} is one file of a GTFS feed. Give the feed's folder or zip.")
    elif is_table(path):
        network = read_stop_table(path, options)
    else:
        raise InputError(f"{path.name} is not a GTFS zip or folder, a table of stops, or an imported GeoPackage.")
    return network if options.modes == "all" else _of_modes(network, options.modes, path.name)


def _require_window(network: TransitNetwork, options: TransitOptions, name: str) -> None:
    window = network.window
    if options.date not in (None, window.date) or options.hours not in (None, (window.start, window.end)):
        raise InputError(
            f"{name} holds {window}. Remove `date`, `start` and `end`, or import the feed again with them."
        )


def _of_modes(network: TransitNetwork, modes: Sequence[str], name: str) -> TransitNetwork:
    wanted = network.routes["mode"].isin(modes).to_numpy()
    if not wanted.any():
        present = listing(network.routes["mode"].unique())
        raise InputError(f"{name} has no routes by {listing(modes)}. Set `modes` from: {present}.")
    calls = network.calls[wanted[network.call_direction]]
    return network.rebuilt(network.stops, calls, network.routes, name)
