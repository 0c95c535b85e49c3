"""The link sets and projects of a scenario, from its tables and layers."""

from collections.abc import Iterator, Mapping

import geopandas as gpd
import pandas as pd

from geotransit.design.roads.link_sets import Decisions, LinkSet, Project, select_links
from geotransit.design.roads.new_roads import DRAWN_COLUMNS, add_new_roads
from geotransit.design.roads.problem import MAX_LINK_SETS
from geotransit.design.roads.query import matches
from geotransit.formats.layers.reader import layer_column
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.labels import labels, positions
from geotransit.model.limits import refuse_beyond
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.what_if import RoadEdit, chosen_links
from geotransit.studies.inputs import Inputs
from geotransit.studies.roads.settings import LinkSetTable, ProjectsTable, ProjectTable, RoadDesignTable
from geotransit.studies.tables import WhatIfRoads


def read_decisions(context: Inputs, network: RoadNetwork, table: RoadDesignTable) -> tuple[RoadNetwork, Decisions]:
    """The network with all drawn roads joined to it, and what is to be decided."""
    decisions: dict[str, LinkSet | Project] = {}
    found = [each for key, entry in table.sets.items() for each in sets_of(context, network, key, entry).items()]
    listed = table.projects.list if table.projects else ()
    lines = {each.name: _project_lines(context, network, each) for each in listed if each.new_roads}
    if drawn := [each for _, (_, each) in found if each is not None] + list(lines.values()):
        network = add_new_roads(network, pd.concat(drawn), snap_metres=table.snap_metres, junctions=table.junctions)
    projects = _projects(context, network, table.projects, lines) if table.projects else {}
    named: list[tuple[str, LinkSet | Project]] = [(name, each) for name, (each, _) in found]
    for name, decision in (*named, *projects.items()):
        if name in decisions:
            raise InputError(f"Two link sets or projects are called '{name}'. Rename one.")
        decisions[name] = decision
    return network, decisions


def _drawn(lines: gpd.GeoDataFrame, network: RoadNetwork) -> gpd.GeoDataFrame:
    lines = lines.rename(columns=str.lower).to_crs(network.links.crs or lines.crs)
    return lines.loc[:, ~lines.columns.duplicated() & lines.columns.isin([*DRAWN_COLUMNS, "geometry"])]


def _project_lines(context: Inputs, network: RoadNetwork, entry: ProjectTable) -> gpd.GeoDataFrame:
    assert entry.new_roads
    lines = context.layer(entry.new_roads, ("lines",))
    return _drawn(lines.set_axis([f"{entry.name} {position + 1}" for position in lines.index]), network)


def _projects(
    context: Inputs, network: RoadNetwork, table: ProjectsTable, lines: Mapping[str, gpd.GeoDataFrame]
) -> dict[str, Project]:
    links, listed, built = network.links, {each.name: each for each in table.list}, {}
    cost = layer_column(links, "The network", table.cost) if table.cost else None
    if table.column:
        names = labels(links[layer_column(links, "The network", table.column)])
        built = {name: list(ids) for name, ids in links["link_id"].groupby(names, sort=False) if name}
        if not built:
            raise InputError(
                f"`projects`: no link has a value in '{table.column}'. Name each new link's project there."
            )
        if sum(map(len, built.values())) == (~links["connector"]).sum():
            raise InputError(f"`projects`: every road has a '{table.column}'. Leave it blank on those that exist.")
    projects = {}
    for name in built | listed:
        entry = listed.get(name) or ProjectTable(name=name)
        own = entry.cost if entry.cost is not None else cost if name in built else None
        if own is None:
            raise InputError(
                f"Project '{name}' has no cost. Give it a `cost`, or name a link column in `projects.cost`."
            )
        new_links = [*built.get(name, ()), *(lines[name].index if name in lines else ())]
        edits = [_by_ids(context, network, edit, name) for edit in entry.roads]
        projects[name] = Project(own, new_links, entry.type, edits)
    return projects


def _by_ids(context: Inputs, network: RoadNetwork, edit: WhatIfRoads, name: str) -> RoadEdit:
    chosen = chosen_links(network, edit, context.polygons(edit.within), f"Project '{name}'")
    return RoadEdit.model_validate(
        {"links": list(network.links["link_id"][chosen]), "both_directions": False} | edit.changes
    )


def sets_of(
    context: Inputs, network: RoadNetwork, key: str, entry: LinkSetTable
) -> Mapping[str, tuple[LinkSet, gpd.GeoDataFrame | None]]:
    """The link sets that one entry stands for, each with its drawn lines, if it has any."""
    text, sets = (entry.column,) if entry.column else (), {}
    try:
        if entry.new_roads:
            features = context.layer(entry.new_roads, ("lines",), text)
            features = features[matches(features, entry.query)] if entry.query else features
        elif entry.area:
            features = context.layer(entry.area, ("polygons",), text)
        else:
            features = network.links[network.links["link_id"].isin(select_links(network, entry.query))]
        for value, group in _groups(features, key, entry):
            name, lines = f"{key} {value}".strip(), None
            if entry.new_roads:
                ids = [f"{name} {position + 1}" for position in group.index]
                lines = _drawn(group.set_axis(ids), network)
            else:
                ids = list(select_links(network, entry.query, group.geometry) if entry.area else group["link_id"])
            if ids:
                label = f"{entry.label or key} {value}".strip()
                sets[name] = LinkSet(ids, entry.types, label, entry.measures, entry.bus_riders), lines
            elif value:
                warn(f"Link set '{name}' has no roads, and is left out.", group.geometry)
        if not sets:
            raise InputError("it selects no roads. Check its `query`, `area` or `values` against the network.")
    except InputError as error:
        raise InputError(f"Link set '{key}': {error}", error.where) from None
    return sets


def _groups(features: gpd.GeoDataFrame, key: str, entry: LinkSetTable) -> Iterator[tuple[str, gpd.GeoDataFrame]]:
    if not entry.column:
        yield "", features
        return
    source = layer.source if (layer := entry.new_roads or entry.area) else "the network"
    found = labels(features[layer_column(features, source, entry.column)])
    present = found[found != ""].unique()
    if entry.values:
        wanted = labels(entry.values)
        if ((rows := positions(wanted, present)) < 0).any():
            raise InputError(
                f"nothing has {listing(wanted[rows < 0])} in '{entry.column}'. Choose from: {listing(present, 24)}."
            )
        yield "", features[found.isin(present[rows])]
        return
    refuse_beyond(len(present), MAX_LINK_SETS, f"values of '{entry.column}'", f"Give '{key}' some `values`.")
    for value in present:
        yield value, features[found == value]
