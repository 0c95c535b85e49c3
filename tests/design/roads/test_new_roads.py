"""Joining drawn roads to the square block a-b-c-d, whose sides are 1,000 m."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from geotransit.design.roads.new_roads import add_new_roads
from geotransit.model.errors import InputError
from tests.design.roads.conftest import drawn


def new_links(network):
    links = network.links[network.links["link_type"] == "00"]
    return sorted(zip(links["from_node"], links["to_node"], strict=True))


def both_ways(*pairs):
    return sorted([*pairs, *(pair[::-1] for pair in pairs)])


def test_ends_near_nodes_join_them_whatever_the_crs(block):
    network = add_new_roads(block, drawn([(10, 20), (985, 990)], Name=["Diagonal"]).to_crs("EPSG:4326"))
    added = network.links.iloc[10:]
    assert new_links(network) == both_ways(("a", "c"))
    assert list(added["length_km"]) == pytest.approx([2**0.5] * 2, rel=1e-3)
    assert list(added["name"]) == ["Diagonal"] * 2
    assert list(network.closed) == [False] * 10 + [True] * 2


def test_an_end_between_nodes_splits_both_directions_and_keeps_turns(block):
    turns = pd.DataFrame({"from_link": ["ab", "da"], "to_link": ["bc", "ab"], "minutes": [np.inf, 0.5]})
    tolled = replace(block.with_links(block.links.assign(toll=2.0)), turns=turns)
    network = add_new_roads(tolled, drawn([(250, 12), (0, 1000)]))
    pieces = network.links.set_index("link_id").iloc[:4]
    assert list(pieces.index) == ["ab_1", "ab_2", "ba_1", "ba_2"]
    assert list(pieces["to_node"]) == ["junction 1", "b", "junction 1", "a"]
    shares = np.array([[0.25], [0.75], [0.75], [0.25]])
    assert pieces[["length_km", "free_flow_minutes", "toll"]].to_numpy() == pytest.approx(shares * [1, 1.2, 2], 1e-4)
    assert network.turns.to_numpy().tolist() == [["ab_2", "bc", np.inf], ["da", "ab_1", 0.5]]


def test_crossings_are_bridges_unless_asked_for_and_motorways_always(block):
    line = drawn([(0, 1000), (2000, 0)])
    assert new_links(add_new_roads(block, line)) == both_ways(("d", "e"))
    joined = add_new_roads(block, line, junctions="crossings")
    assert new_links(joined) == both_ways(("d", "junction 1"), ("junction 1", "e"))
    fast = block.with_links(block.links.assign(road_class=np.where(block.links["name"] == "East St", "motorway", "")))
    assert new_links(add_new_roads(fast, line, junctions="crossings")) == both_ways(("d", "e"))


def test_a_line_drawn_past_a_road_leaves_no_stub(block):
    network = add_new_roads(block, drawn([(500, -15), (500, 1010)]), junctions="crossings")
    assert new_links(network) == both_ways(("junction 1", "junction 2"))


def test_drawn_lines_meet_each_other_and_may_be_one_way(block):
    network = add_new_roads(block, drawn([(0, 0), (1000, 1000)], [(1000, 0), (510, 495)], oneway=["no", "yes"]))
    assert new_links(network) == sorted([*both_ways(("a", "junction 1"), ("junction 1", "c")), ("b", "junction 1")])


def test_the_parts_of_a_multiline_are_one_road(block):
    parts = drawn([(0, 0), (400, 500)], [(1000, 1000), (400, 500)])
    network = add_new_roads(block, parts.dissolve().set_axis(["n1"]))
    assert new_links(network) == both_ways(("a", "junction 1"), ("junction 1", "c"))
    assert set(network.links["source_link"].dropna()) == {"n1"}


@pytest.mark.parametrize("seed", range(8))
def test_random_roads_keep_the_old_length_and_end_on_their_nodes(block, seed):
    ends = np.random.default_rng(seed).uniform(0, 1000, (4, 2))
    lines = [[(x, 0), (y, 1000)] for x, y in ends[:2]] + [[(0, x), (1000, y)] for x, y in ends[2:]]
    network = add_new_roads(block, drawn(*lines), junctions="crossings", snap_metres=1)
    links, places = network.links, network.nodes.set_index("node_id").geometry
    assert links["length_km"][~network.closed].sum() == pytest.approx(10)
    assert links["length_km"][network.closed].sum() == pytest.approx(drawn(*lines).length.sum() / 500, rel=2e-3)
    for column, end in (("from_node", 0), ("to_node", -1)):
        apart = shapely.distance(shapely.get_point(links.geometry.to_numpy(), end), places[links[column]].to_numpy())
        assert apart.max() < 0.1
    one, other = links.sindex.query(links.geometry, "intersects")
    nodes = links[["from_node", "to_node"]].to_numpy()
    assert (nodes[one, :, None] == nodes[other, None]).any(axis=(1, 2)).all()  # Links touch only at shared nodes.


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ([(0, 0), (500, 400)], r"n1 \(400 m\).*snap_metres"),
        ([(5, 5), (10, 10)], "join the same node"),
        ([(5, 5), (5, 5)], "not lines of a metre"),
    ],
)
def test_lines_that_cannot_be_joined_are_refused_with_their_place(block, line, message):
    with pytest.raises(InputError, match=message) as error:
        add_new_roads(block, drawn(line))
    assert len(error.value.where) == 1
