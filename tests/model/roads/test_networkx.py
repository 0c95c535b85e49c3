"""Networks to and from networkx."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from geotransit.assignment.traffic import skim
from geotransit.formats.roads.reader import read_network
from geotransit.model.errors import InputError
from geotransit.model.roads.interchange import from_networkx, to_networkx
from geotransit.model.roads.turns import turn_table


def test_round_trip(journal):
    network = read_network("example:sioux-falls").with_turns(turn_table(["1"], ["4"]))
    back = from_networkx(to_networkx(network))
    for part in ("links", "nodes", "turns"):
        pd.testing.assert_frame_equal(getattr(back, part), getattr(network, part), check_like=True)
    assert (back.links.crs, back.length_unit) == (network.links.crs, "mi")


def test_networkx_finds_the_same_times(journal):
    network = read_network("example:sioux-falls")
    theirs = nx.floyd_warshall_numpy(to_networkx(network), network.zone_ids, weight="free_flow_minutes")
    np.testing.assert_allclose(skim(network), theirs)


def test_an_undirected_graph_without_places():
    graph = nx.path_graph(3)
    with pytest.raises(InputError, match="lack the columns length_km, free_flow_minutes, capacity"):
        from_networkx(graph)
    nx.set_edge_attributes(
        graph, {edge: {"length_km": 1, "free_flow_minutes": 2, "capacity": 9} for edge in graph.edges}
    )
    links = from_networkx(graph).links
    assert sorted(links["from_node"] + links["to_node"]) == ["01", "10", "12", "21"]
    assert links.crs is None
    assert links.length.min() > 0


def test_a_turn_between_links_that_do_not_meet_is_refused(journal):
    with pytest.raises(InputError, match="turns 1 to 2 are not usable"):
        read_network("example:sioux-falls").with_turns(turn_table(["1"], ["2"]))
