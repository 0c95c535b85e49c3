"""Today's roads and every option for them, from what the user gave."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotransit.design.roads.link_sets import Decisions, LinkSet, Project, members, set_of_each_link
from geotransit.design.roads.link_types import (
    NO_ROAD,
    PM10_FACTORS,
    QUANTITIES,
    checked_link_types,
    has_own_values,
    with_link_types,
)
from geotransit.design.roads.options import Option, Planner
from geotransit.design.roads.settings import RoadDesignSettings
from geotransit.design.roads.variants import ByType
from geotransit.model.arrays import Longs
from geotransit.model.errors import InputError
from geotransit.model.journal import assume
from geotransit.model.labels import labels
from geotransit.model.roads.attributes import MOTORWAY
from geotransit.model.roads.measures import SPEED_RATIO, close_links, link_numbers
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.roads.setting import with_settings


class Plan(NamedTuple):
    today: RoadNetwork
    owner: Longs  # For each link, the position of its set or project, or -1.
    options: dict[str, list[Option]]
    types: pd.DataFrame  # Empty if no option is a road type.
    by_type: ByType

    def table(self) -> pd.DataFrame:
        """One row per option. Lengths are per road, so each direction bears half."""
        km = self.today.links["length_km"].groupby(self.owner).sum() / 2
        rows = [
            (name, number, option.name, km[position], option.cost, option.words)
            for position, (name, options) in enumerate(self.options.items())
            for number, option in enumerate(options)
        ]
        return pd.DataFrame(rows, columns=["link_set", "option", "link_type", "road_km", "construction_cost", "change"])


def make_plan(
    network: RoadNetwork, sets: Decisions, link_types: pd.DataFrame | None, settings: RoadDesignSettings
) -> Plan:
    by_type = _by_type(link_types, settings)
    if link_types is None:
        types = pd.DataFrame(columns=["name", *QUANTITIES]).rename_axis("link_type")
        network = replace(network, links=network.links.assign(link_type=""))
    else:
        types = checked_link_types(link_types)
        network = with_link_types(network, types)
    owner = set_of_each_link(network, sets)
    network = replace(network, links=_described(network, owner, sets, types, by_type))
    needs_costs = settings.budget is not None or "construction_cost" in (*settings.objectives, *settings.limits)
    planner = Planner(network, types, settings.model == "paper", by_type.risk, needs_costs)
    options = {
        name: planner.options(name, decision, network.links[owner == position])
        for position, (name, decision) in enumerate(sets.items())
    }
    links = network.links.copy()
    for name, decision in sets.items():
        if isinstance(decision, Project) and len(decision.new_links):
            close_links(links, unbuilt := members(links, name, decision.new_links))
            links.loc[unbuilt, "link_type"] = "" if types.empty else NO_ROAD
    return Plan(replace(network, links=links), owner, options, types, by_type)


def _by_type(types: pd.DataFrame | None, settings: RoadDesignSettings) -> ByType:
    if types is None and settings.model == "paper":
        raise InputError('model = "paper" takes risks from road types, so `link_types` is needed.')
    by_type = ByType(settings.model == "paper", settings.model == "paper")
    if types is not None and settings.model == "auto" and set(QUANTITIES) <= set(types):
        by_type = ByType(has_own_values(types, ("risk",)), has_own_values(types, PM10_FACTORS))
    if by_type.risk:
        assume(
            "Risk follows a road's type. Types are averages over different roads, so a faster one may look safer. "
            'Set model = "road" for risks that rise with speed.'
        )
    else:
        assume("Deaths on a road rise with its speed to the power of 4, or 3 in town; serious injuries by one less.")
    assume("PM10 follows a road's type." if by_type.pm10 else "PM10 follows a road's setting and its congestion.")
    return by_type


def _described(
    network: RoadNetwork, owner: Longs, sets: Decisions, types: pd.DataFrame, by_type: ByType
) -> pd.DataFrame:
    """The links with their set, their setting and their bus riders."""
    links = network.links.assign(link_set=np.array([*sets, ""])[owner])
    if by_type.risk:
        links = links.drop(columns=SPEED_RATIO, errors="ignore")
    if not types.empty:
        motorways = types.index[types["name"].str.contains("motorway", case=False)]
        given = labels(links["setting"] if "setting" in links else [""] * len(links))
        declared = links["link_type"].isin(motorways) & ~links["type_imputed"] & (given == "")
        links["setting"] = np.where(declared, MOTORWAY, given)
    for position, decision in enumerate(sets.values()):
        if isinstance(decision, LinkSet) and decision.bus_riders is not None:
            riders = link_numbers(links, "bus_riders", 0.0)
            links["bus_riders"] = np.where((owner == position) & ~network.closed, decision.bus_riders, riders)
    return with_settings(links)
