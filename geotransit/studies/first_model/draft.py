"""Writing a commented scenario for the user's files."""

import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from geotransit.formats.matrices.reader import MatrixOptions, read_matrix
from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.roads.reader import OSM_ENDINGS, read_network
from geotransit.formats.survey import COUNT_NAMES, DAILY_NAMES, Found, survey
from geotransit.formats.tables.reader import find_column
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal
from geotransit.model.roads.gateways import find_gateways
from geotransit.model.roads.network import RoadNetwork
from geotransit.studies.check import check
from geotransit.studies.first_model.sheet import Sheet, comment, toml
from geotransit.studies.first_model.zones import write_zones
from geotransit.studies.key_errors import explain
from geotransit.studies.scenario import FORMAT_VERSION
from geotransit.studies.tables import NETWORK_FILES

# Illustrative trips from home, per resident.
_CAR_TRIPS_PER_HOUR, _CAR_TRIPS_PER_DAY, _RIDES_PER_HOUR = 0.08, 1.0, 0.03
_RESIDENTS_PER_ROAD_KM = 100


@dataclass(frozen=True)
class Draft:
    """A scenario that `draft_scenario` wrote. Printing it says what became of each file.

    Attributes
    ----------
    path
        The scenario file.
    files
        A line for each file that was looked at: what it serves as, or why it is not used.
    errors
        What `check` says must be mended before the scenario runs. They head the file too.
    """

    path: Path
    files: tuple[str, ...]
    errors: tuple[str, ...]

    def __str__(self) -> str:
        step = "Mend those, then" if self.errors else "Read its comments, then"
        command = f"geotransit run {self.path} --out {self.path.with_name(f'{self.path.stem}-result')}"
        return "\n".join(
            [*self.files, *(f"To do: {each}" for each in self.errors), f"Wrote {self.path}. {step}: {command}"]
        )


def draft_scenario(
    files: str | Path | Iterable[str | Path],
    out: str | Path = "scenario.toml",
    *,
    network: Mapping[str, Any] | None = None,
) -> Draft:
    """Look at files, and write a commented scenario that makes a first model of them.

    Parameters
    ----------
    files
        Folders or files: roads, zones, zone tables, population rasters, trips, counts and GTFS feeds.
    out
        The scenario file. If it exists, it is left alone.
    network
        Keys of [network] without which the roads cannot be read, such as `crs` or `car_uses`.

    Returns
    -------
    Draft
        Where the scenario is, what each file serves as, and what is left to mend.
    """
    out = Path(out)
    if out.exists() or out.is_symlink():
        raise InputError(f"{out} exists, so it is left alone. Choose another --out.")
    given = {key.removeprefix("network."): value for key, value in (network or {}).items()}
    try:
        NetworkOptions.model_validate(given)
    except ValidationError as error:
        raise InputError("\n".join(explain(error, NetworkOptions, "network"))) from None
    with keep_journal():  # The run itself warns of whatever is doubtful in these files.
        sheet = Sheet(out.resolve().parent, survey([files] if isinstance(files, str | Path) else files))
        try:
            _write_tables(sheet, given)
        except InputError as error:
            raise InputError("\n".join([str(error), *_accounts(sheet)])) from None
    heading = [f"format_version = {FORMAT_VERSION}", f"title = {toml(f'{sheet.folder.name}: a first model')}"]
    accounts = _accounts(sheet)
    text = "\n".join([*heading, "", *(line for each in accounts for line in comment(each)), *sheet.lines, ""])
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
        with tempfile.TemporaryDirectory() as folder:
            errors = check(out, Path(folder) / "problems.gpkg").errors
        if errors:
            out.write_text("\n".join([*(line for each in errors for line in comment(f"To do: {each}")), text]), "utf-8")
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}. Choose another --out.") from None
    return Draft(out, accounts, tuple(errors))


def _accounts(sheet: Sheet) -> tuple[str, ...]:
    reasons = {
        "raster": "A raster counts only if its name speaks of population or jobs, and the zones lack those.",
        "transit": "The end of the scenario shows how to study it.",
    }
    used = [f"{sheet.name(file)}: {purpose}." for file, purpose in sheet.used.items()]
    idle = (file for file in sheet.found if file not in sheet.used)
    return (
        *used,
        *(f"{sheet.name(file)}: not used. {file.why or reasons.get(file.role, '')}".strip() for file in idle),
    )


def _write_tables(sheet: Sheet, network_keys: dict[str, Any]) -> None:
    has_roads, feeds = bool(sheet.having("roads")), sheet.having("transit")
    network = _write_network(sheet, network_keys) if has_roads else None
    if feeds and not has_roads:
        sources = [sheet.use(feed, "transit")["source"] for feed in feeds]
        sheet.table("transit", "The busiest hour of a typical weekday, unless you set date and start.", source=sources)
    trips, trip_zones = _trips(sheet)
    written, used = len(sheet.lines), dict(sheet.used)
    try:
        columns = write_zones(sheet, network, trip_zones)
    except InputError:
        if network is not None or not has_roads:
            raise
        # The roads need a key that only the user knows, and a scenario is the place to give it.
        sheet.lines, sheet.used, columns = sheet.lines[:written], used, dict.fromkeys(("population", "jobs"), "road_km")
        remark = "A stand-in, as the roads could not be read. For their zones, run init with --set network.KEY=VALUE."
        sheet.table("zones", remark, grid_metres=1000)
    daily = has_roads and _write_counts(sheet, network, by_day=trips is None)
    if trips and (has_roads or feeds):
        remark = "Taken as trips per hour. If they are a day's, add scale = 0.1 for the peak hour."
        sheet.table("demand", remark, **sheet.use(trips, "trips"))
    elif trips:
        sheet.table(
            "distribution", "A gravity model, fitted to these trips.", observed=sheet.use(trips, "observed trips")
        )
    else:
        _write_gravity(sheet, columns, on_roads=has_roads, daily=daily)
    if has_roads:
        sheet.table("assignment", "Today's traffic: user equilibrium, with its delay and emissions.", gap=1e-4)
        if feeds:
            sheet.lines.append("")
            sheet.remark("To plan headways, put these in place of [assignment], and make the trips those by transit:")
            sheet.lines += ["# [transit]", f"# source = {toml([sheet.path(feed) for feed in feeds])}", "# [headways]"]
    elif feeds:
        sheet.table("headways", "The least time for riders, within today's bus-hours and fleet.")


def _write_network(sheet: Sheet, given: dict[str, Any]) -> RoadNetwork | None:
    """A model's own network comes before an extract, and that before plain lines. Returns it, if it can be read."""

    def rank(file: Found) -> tuple[int, bool, int]:
        kind = 1 if file.path.name.lower().endswith(OSM_ENDINGS) else 2 if len(file.data) else 0
        return kind, file.path.suffix.lower() != ".pbf", -len(file.data)

    file = min(sheet.having("roads"), key=rank)
    # Files that were named on the command line are relative to it, and those of a scenario to the scenario.
    files = {key: Found("unused", Path(given[key]).resolve()) for key in NETWORK_FILES if key in given}
    sheet.table("network", **sheet.use(file, "roads", **{key: given[key] for key in given if key not in files}))
    lacks_shapes = file.path.suffix.lower() == ".tntp" or (len(file.data) and "geometry" not in file.data)
    if lacks_shapes and (nodes := sheet.having("nodes")):
        files.setdefault("nodes", nodes[0])
    sheet.keys(**{key: sheet.use(each, f"`{key}` of the roads")["source"] for key, each in files.items()})
    keys = file.keys | given | {key: str(each.path) for key, each in files.items()}
    network, guess = None, {}
    for attempt in ({}, {"two_way": True}):
        with suppress(InputError):
            network, guess = read_network(file.path, NetworkOptions.model_validate(attempt | keys)), attempt
            break
    if guess:
        sheet.keys("assumed, since no column tells the directions", **guess)
    return network


def _trips(sheet: Sheet) -> tuple[Found | None, pd.Index | None]:
    """The first file of trips that can be read, and its zones."""
    for file in sheet.having("trips"):
        try:
            return file, read_matrix(file.path, MatrixOptions.model_validate(file.keys)).index
        except InputError as error:
            sheet.found[sheet.found.index(file)] = Found("unused", file.path, why=str(error))
    return None, None


def _write_counts(sheet: Sheet, network: RoadNetwork | None, *, by_day: bool) -> bool:
    """Write what makes a base year. Returns whether the model is of a day, as its counts are."""
    counts, gateways = sheet.having("counts"), sheet.having("gateways")
    value = find_column(counts[0].data.columns, *COUNT_NAMES) if counts else None
    daily = bool(value and find_column([value], *DAILY_NAMES))
    if daily and by_day:
        sheet.table("day", "The counts are daily, so trips and flows are too.")
        sheet.keys("illustrative: the part of a day's traffic that meets the hourly capacities", peak_share=0.1)
    if gateways:
        sheet.table("gateways", "Traffic that crosses the edge of the area.", **sheet.use(gateways[0], "gateways"))
    elif network is not None and (cut := len(find_gateways(network))):
        sheet.lines.append("")
        sheet.remark(
            f"{cut} main roads are cut at the edge. Their traffic is fitted to any counts, or else illustrative."
        )
        sheet.lines.append("[gateways]" if counts else "# [gateways]")
    if not counts:
        sheet.lines.append("")
        sheet.remark(
            "No file holds traffic counts, so nothing tests this model. With counts, add [counts] and [calibration]."
        )
        return False
    sheet.table("counts", **sheet.use(counts[0], "traffic counts", value=value))
    if daily and not by_day:
        sheet.keys("illustrative: the peak hour's share of these daily counts", scale=0.1)
    sheet.table("calibration", "Fit the trips to the counts, and measure the error on those that the fit did not see.")
    return daily and by_day


def _write_gravity(sheet: Sheet, columns: dict[str, str], *, on_roads: bool, daily: bool) -> None:
    people, jobs = columns["population"], columns["jobs"]
    rate = (_CAR_TRIPS_PER_DAY if daily else _CAR_TRIPS_PER_HOUR) if on_roads else _RIDES_PER_HOUR
    what = f"{'car trips' if on_roads else 'trips'} {'per day' if daily else 'in the peak hour'}"
    sheet.table("distribution", "A gravity model. These rates are illustrative: replace them with those of a survey.")
    if people == "road_km":
        sheet.keys(
            f"{what}; with no data on people, streets stand in", productions={people: rate * _RESIDENTS_PER_ROAD_KM}
        )
    else:
        sheet.keys(what, productions={people: rate})
    sheet.keys("scaled to the productions' total", attractions={jobs: 1.0})
    sheet.keys(f"how fast trips fall with each {'minute' if on_roads else 'km'}", beta=0.1 if on_roads else 0.15)
