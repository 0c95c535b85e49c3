"""The movements of a GMNS folder, as banned and delayed turns."""

import numpy as np
import pandas as pd

from geotransit.formats.gmns.folder import Folder
from geotransit.formats.roads.uses import admit_cars
from geotransit.model.errors import listing
from geotransit.model.journal import assume, warn
from geotransit.model.labels import as_known
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.roads.turns import in_either_direction, possible_turns, turn_table


def with_movements(network: RoadNetwork, folder: Folder) -> RoadNetwork:
    """A link that has movements allows only those. One with none allows every turn."""
    table = folder.table("movement")
    if table is None or table.cells.empty:
        return network
    link_ids, possible = pd.Index(network.links["link_id"]), possible_turns(network.links)
    seconds = table.numbers("penalty", blank=0.0) if table.find("penalty") else np.zeros(len(table.cells))
    if table.find("capacity"):
        seconds[table.numbers("capacity", blank=np.inf) == 0] = np.inf
    if table.find("allowed_uses"):
        seconds[~admit_cars(table.text("allowed_uses"), folder.options.car_uses, folder.use_groups)] = np.inf
    named = pd.DataFrame(
        {
            "from_link": as_known(table.labels("ib_link_id"), link_ids),
            "to_link": as_known(table.labels("ob_link_id"), link_ids),
            "via_node": as_known(table.labels("node_id"), pd.Index(network.nodes["node_id"])),
            "minutes": seconds / 60,
            "row": table.cells.index,
        }
    )
    listed = in_either_direction(named, possible)
    if len(unused := table.cells.index.difference(listed["row"])):
        warn(
            f"{table.name}: {len(unused):,} movements join no two links for cars, "
            f"and are left out: rows {listing(unused, 3)}."
        )
    minutes = listed.groupby(["from_link", "to_link"], as_index=False)["minutes"].min()
    centroids = network.nodes["node_id"][~network.nodes["through"]]
    ruled = possible[possible["from_link"].isin(minutes["from_link"]) & ~possible["via_node"].isin(centroids)]
    turns = ruled.merge(minutes, how="left").fillna({"minutes": np.inf})
    # Where a link has other ways on, a U-turn is taken as banned unless it is listed.
    free_u_turn = (turns["from_node"] == turns["to_node"]) & turns["from_link"].duplicated(keep=False)
    turns = turns[(turns["minutes"] > 0) | free_u_turn]
    if banned := np.isinf(turns["minutes"]).sum():
        assume(f"{banned:,} turns that {table.name} does not allow are banned.")
    return network.with_turns(turn_table(turns["from_link"], turns["to_link"], turns["minutes"]))
