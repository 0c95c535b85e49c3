"""Writing a road network as a GMNS folder."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geotransit.formats.roads.road_classes import IMPUTED_FLAGS
from geotransit.formats.safe_write import is_unused, replacing_folder
from geotransit.formats.tables.export import write_table
from geotransit.model.errors import InputError
from geotransit.model.geometry import end_headings
from geotransit.model.journal import warn
from geotransit.model.roads.attributes import ACCESS_FLAGS
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.roads.turns import possible_turns
from geotransit.model.zones.loading import PART_COLUMNS

_SPECIFICATION = 0.96
_KEPT = ("connector", "junction_minutes", "setting", *PART_COLUMNS, *ACCESS_FLAGS, *IMPUTED_FLAGS)


def write_gmns(network: RoadNetwork, folder: str | Path) -> None:
    """Write a network as GMNS tables, in km and km/h.

    The tables are config.csv, node.csv and link.csv, with zone.csv if there are zones, and movement.csv if any turn
    is banned or delayed.

    Parameters
    ----------
    network
        The roads to write.
    folder
        A folder that is new or empty.
    """
    folder = Path(folder)
    if not is_unused(folder):
        raise InputError(f"{folder} exists and is not empty, so it is left alone. Choose another --out.")
    tables = {"config": _config(network, folder.name), "node": _nodes(network), "link": _links(network)}
    if len(network.zone_ids):  # The nodes' `zone_id` refers to it.
        tables["zone"] = network.zone_ids.to_frame(index=False)
    if len(network.turns):
        tables["movement"] = _movements(network)
    if network.banned_paths:
        warn(f"GMNS cannot hold the {len(network.banned_paths):,} banned turns that run through a stretch of road.")
    with replacing_folder(folder) as draft:
        for name, table in tables.items():
            write_table(table, draft / f"{name}.csv")


def _config(network: RoadNetwork, name: str) -> pd.DataFrame:
    row = {
        "dataset_name": name,
        "short_length": "meter",
        "long_length": "kilometer",
        "speed": "kph",
        "crs": network.links.crs.to_string() if network.links.crs else "",
        "geometry_field_format": "wkt",
        "version_number": _SPECIFICATION,
        "id_type": "string",
    }
    return pd.DataFrame([row])


def _nodes(network: RoadNetwork) -> pd.DataFrame:
    nodes = network.nodes
    return pd.DataFrame(
        {
            "node_id": nodes["node_id"],
            "x_coord": nodes.geometry.x,
            "y_coord": nodes.geometry.y,
            "node_type": np.where(nodes["through"], "", "centroid"),
            "zone_id": nodes["zone_id"],
        }
    )


def _links(network: RoadNetwork) -> pd.DataFrame:
    links = network.links
    optional = links.reindex(columns=["name", "road_class", "lanes", "osm_way"])
    # GMNS has whole lanes and a capacity per lane; their product is kept.
    lanes = np.ceil(pd.to_numeric(optional["lanes"], errors="coerce").fillna(1).clip(lower=1)).astype(int)
    timed = (links["free_flow_minutes"] > 0) & (links["length_km"] > 0)
    return pd.DataFrame(
        {
            "link_id": links["link_id"],
            "name": optional["name"],
            "from_node_id": links["from_node"],
            "to_node_id": links["to_node"],
            "directed": "true",
            "geometry": shapely.to_wkt(links.geometry.to_numpy(), rounding_precision=-1),
            "dir_flag": 1,
            "length": links["length_km"],
            "facility_type": optional["road_class"],
            "capacity": links["capacity"] / lanes,
            "free_speed": (60 * links["length_km"] / links["free_flow_minutes"]).where(timed),
            "lanes": lanes,
            "toll": links["toll"],
            "vdf_alpha": links["alpha"],
            "vdf_beta": links["beta"],
            "free_flow_minutes": links["free_flow_minutes"].mask(timed),  # Only where no speed can express it.
            **({"osm_way_id": links["osm_way"]} if "osm_way" in links else {}),
            **{column: links[column] for column in _KEPT if column in links},
        }
    )


def _movements(network: RoadNetwork) -> pd.DataFrame:
    """The turns that are allowed. A link with none gets its turns at capacity 0, since having none means all."""
    turns = possible_turns(network.links).merge(network.turns, how="left")
    turns = turns[turns["minutes"].notna().groupby(turns["via_node"]).transform("any")]
    # At a junction with rules, a U-turn that is not listed is banned, unless it is the only way on.
    u_turn = (turns["from_node"] == turns["to_node"]) & turns["from_link"].duplicated(keep=False)
    turns = turns.fillna({"minutes": pd.Series(np.where(u_turn, np.inf, 0.0), turns.index)})
    banned = np.isinf(turns["minutes"])
    turns = turns[~banned | banned.groupby(turns["from_link"]).transform("all")]
    banned, ids = np.isinf(turns["minutes"]), pd.Index(network.links["link_id"])
    leaving, arriving = end_headings(network.links.geometry)
    angle = (
        leaving[ids.get_indexer(turns["to_link"])] - arriving[ids.get_indexer(turns["from_link"])] + 180
    ) % 360 - 180
    kinds = {"uturn": turns["from_node"] == turns["to_node"], "right": angle > 45, "left": angle < -45}
    return pd.DataFrame(
        {
            "mvmt_id": np.arange(1, len(turns) + 1),
            "node_id": turns["via_node"],
            "ib_link_id": turns["from_link"],
            "ob_link_id": turns["to_link"],
            "type": np.select(list(kinds.values()), list(kinds), "thru"),
            "penalty": (60 * turns["minutes"]).mask(banned),
            "capacity": np.where(banned, 0.0, np.nan),
        }
    )
