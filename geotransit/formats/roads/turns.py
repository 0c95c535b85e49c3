"""A user's table of banned and penalised turns."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geotransit.formats.tables.reader import Table, read_table
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError
from geotransit.model.faults import all_faults
from geotransit.model.journal import assume
from geotransit.model.labels import as_known
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.roads.turns import in_either_direction, possible_turns, turn_table

_BANNED = ("", "ban", "banned", "prohibited", "no", "inf")
_BY_LINK = {
    "from_link": ("from_link", "from_link_id", "ib_link_id"),
    "to_link": ("to_link", "to_link_id", "ob_link_id"),
}
_BY_NODE = {"from_node": ("from_node", "from"), "via_node": ("via_node", "via", "at"), "to_node": ("to_node", "to")}


def read_turns(path: str | Path, network: RoadNetwork) -> pd.DataFrame:
    """Turns named by two links or by three nodes. Those with neither `minutes` nor `seconds` are banned.

    Parameters
    ----------
    path
        A table with `from_link` and `to_link`, or `from_node`, `via_node` and `to_node`.
    network
        The roads whose ids it uses.

    Returns
    -------
    pandas.DataFrame
        `from_link`, `to_link` and `minutes`, for `RoadNetwork.with_turns`.
    """
    table = read_table(path)
    with all_faults() as faults:
        with faults:
            minutes = _minutes(table)
        found = _by_nodes(table, network) if table.find(*_BY_NODE["via_node"]) else _by_links(table, network)
        unmatched = ~np.isin(np.arange(len(table.cells)), found["row"])
        table.refuse(unmatched, "name no turn of the network", "The first link must end where the second starts.")
    assume(f"{table.name} bans {np.isinf(minutes).sum():,} turns, and gives a time for {np.isfinite(minutes).sum():,}.")
    return turn_table(found["from_link"], found["to_link"], minutes[found["row"]])


def _minutes(table: Table) -> Floats:
    column = table.find("minutes", "seconds", "penalty_minutes", "penalty_seconds")
    if column is None:
        if unclear := table.find("penalty", "delay", "time", "cost"):
            raise InputError(f"{table.name}: the unit of '{unclear}' is unknown. Rename it `minutes` or `seconds`.")
        return np.full(len(table.cells), np.inf)
    text = table.cells[column]
    delays = replace(table, cells=table.cells.assign(**{column: text.mask(text.str.lower().isin(_BANNED), "")}))
    return delays.numbers(column, blank=np.inf) / (60 if "sec" in column.lower() else 1)


def _named(table: Table, columns: Mapping[str, tuple[str, ...]], known: pd.Series) -> pd.DataFrame:
    ids = {name: as_known(table.labels(*spellings), pd.Index(known)) for name, spellings in columns.items()}
    return pd.DataFrame(ids).assign(row=np.arange(len(table.cells)))


def _by_nodes(table: Table, network: RoadNetwork) -> pd.DataFrame:
    return _named(table, _BY_NODE, network.nodes["node_id"]).merge(possible_turns(network.links))


def _by_links(table: Table, network: RoadNetwork) -> pd.DataFrame:
    return in_either_direction(_named(table, _BY_LINK, network.links["link_id"]), possible_turns(network.links))
