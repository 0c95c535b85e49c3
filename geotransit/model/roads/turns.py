"""Banned and penalised turns, as pairs of links."""

import numpy as np
import pandas as pd


def turn_table(from_link: object = (), to_link: object = (), minutes: object = np.inf) -> pd.DataFrame:
    """Turns in the form of `RoadNetwork.turns`. Of several rows for one turn, the last holds."""
    turns = pd.DataFrame(
        {"from_link": np.asarray(from_link, dtype=object), "to_link": np.asarray(to_link, dtype=object)}
    )
    turns = turns.astype(str).assign(minutes=np.zeros(len(turns)) + np.asarray(minutes, dtype=float))
    return turns.drop_duplicates(["from_link", "to_link"], keep="last", ignore_index=True)


def in_either_direction(named: pd.DataFrame, possible: pd.DataFrame) -> pd.DataFrame:
    """The possible turn that each `row` names, if any.

    A two-way line is the links "7" and "7r", so a file's "7" stands for whichever of them meets the other link.
    """
    readings = [
        named.assign(from_link=named["from_link"] + first, to_link=named["to_link"] + second).merge(possible)
        for first, second in (("", ""), ("r", ""), ("", "r"), ("r", "r"))
    ]
    return pd.concat(readings).drop_duplicates("row").sort_values("row")


def possible_turns(links: pd.DataFrame) -> pd.DataFrame:
    """Every pair of links that meet: `from_link`, `to_link`, and `from_node`, `via_node`, `to_node`."""
    ends = pd.DataFrame(links[["link_id", "from_node", "to_node"]])
    arriving = ends.rename(columns={"link_id": "from_link", "to_node": "via_node"})
    leaving = ends.rename(columns={"link_id": "to_link", "from_node": "via_node"})
    return arriving.merge(leaving, on="via_node")
