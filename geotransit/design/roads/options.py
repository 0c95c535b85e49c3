"""What each option of each link set does to its links, as arrays from which any design is read at once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geotransit.assignment.link_costs import LinkCosts
from geotransit.assignment.traffic import AssignmentSettings, network_costs
from geotransit.design.roads.link_sets import LinkSet
from geotransit.design.roads.link_types import NO_ROAD, PM10_FACTORS, as_types, type_rows
from geotransit.design.roads.search.space import Choices
from geotransit.model.arrays import Floats, Longs
from geotransit.model.errors import InputError
from geotransit.model.labels import labels
from geotransit.model.roads.network import RoadNetwork

AS_TODAY = "today"


@dataclass(frozen=True, eq=False)
class Variants:
    """Each link as it is today, followed by each link of a set as each of the set's other options."""

    costs: Floats  # The fields of LinkCosts by variant.
    factors: Floats  # The PM10 factors and the risk by variant.
    type_row: Longs
    members: Longs  # The links that are in a set.
    member_set: Longs
    member_variant: Longs  # By member and option.
    link_count: int

    def of(self, design: Choices) -> Longs:
        """The variant of each link in this design."""
        chosen = np.arange(self.link_count)
        chosen[self.members] = self.member_variant[chosen[: len(self.members)], np.array(design)[self.member_set]]
        return chosen

    def link_costs(self, chosen: Longs) -> LinkCosts:
        return LinkCosts(*self.costs.take(chosen, axis=1))


def list_options(links: pd.DataFrame, owner: Longs, sets: Mapping[str, LinkSet], types: pd.DataFrame) -> pd.DataFrame:
    """One row per option: `link_set`, `option` (0 is today), `link_type`, `road_km` and `construction_cost`.

    A link that has the type already costs nothing. Lengths and costs are per road, so each direction bears half.
    """
    rows = []
    for position, (name, link_set) in enumerate(sets.items()):
        present, km = links["link_type"][owner == position], links["length_km"][owner == position] / 2
        wanted = types.index[type_rows(labels(link_set.types), types, f"Link set '{name}'")]
        choices = list(dict.fromkeys([present.iloc[0] if present.nunique() == 1 else AS_TODAY, *wanted]))
        if len(choices) < 2:
            raise InputError(f"Link set '{name}' has no type to choose but its present one. Add some to `types`.")
        rows.append((name, 0, choices[0], km.sum(), 0.0))
        for option, link_type in enumerate(choices[1:], 1):
            rate = np.where(present == NO_ROAD, *types.loc[link_type, ["cost_per_km", "rebuild_cost_per_km"]])
            rows.append((name, option, link_type, km.sum(), (rate * km)[present != link_type].sum()))
    return pd.DataFrame(rows, columns=["link_set", "option", "link_type", "road_km", "construction_cost"])


def make_variants(
    network: RoadNetwork, owner: Longs, options: pd.DataFrame, types: pd.DataFrame, assignment: AssignmentSettings
) -> Variants:
    links, members = network.links, np.flatnonzero(owner >= 0)
    present = types.index.get_indexer(links["link_type"].where(~links["connector"], NO_ROAD))
    member_variant = np.repeat(members[:, None], options["option"].max() + 1, axis=1)
    source, type_row, used = [np.arange(len(links))], [present], len(links)
    for position, (_, rows) in enumerate(options.groupby("link_set", sort=False)):
        for option, row in enumerate(types.index.get_indexer(rows["link_type"][1:]), 1):
            changing = np.flatnonzero((owner[members] == position) & (present[members] != row))
            member_variant[changing, option] = used + np.arange(len(changing))
            source.append(members[changing])
            type_row.append(np.full(len(changing), row))
            used += len(changing)
    rows = np.concatenate(type_row)
    built = as_types(links.iloc[np.concatenate(source)], types, rows, np.arange(used) >= len(links))
    factors = types[[*PM10_FACTORS, "risk"]].to_numpy()[rows].T * ~built["connector"].to_numpy()
    costs = np.array(network_costs(replace(network, links=built), assignment))
    return Variants(costs, np.ascontiguousarray(factors), rows, members, owner[members], member_variant, len(links))
