"""Files that format 1 wrote must always open. Never write the samples in v1/ again: add a v2/."""

from pathlib import Path

import numpy as np
import pytest

import geotransit
from tests.formats.results.sample_result import sample_result
from tests.formats.results.test_exports import assert_same_result
from tests.formats.town import CRS, by_id, flows, said, turns_of

STORED = Path(__file__).with_name("v1")


def test_the_network_opens_whole(journal):
    network = geotransit.read_network(STORED / "network.gpkg")
    assert (len(network.links), list(network.zone_ids), network.links.crs) == (18, ["west", "east"], CRS)
    link = by_id(network).loc["6r"]
    assert list(link[["from_node", "to_node", "name", "lanes", "capacity"]]) == ["5", "2", "Mill Lane", 2, 1800]
    assert list(link[["length_km", "free_flow_minutes"]]) == pytest.approx([1, 1], rel=1e-3)
    assert turns_of(network) == {("1", "2"): np.inf, ("2r", "1r"): 0.25}
    assert (journal.warnings, journal.credits) == ({}, ["A made-up town"])
    assert "The town is made up." in said(journal)


def test_the_scenario_runs():
    result = geotransit.run(STORED / "scenario.toml")
    flow = flows(result)[:14]
    # Going east, the straight way is banned and Mill Lane is closed.
    expected = dict.fromkeys(["5", "3", "4", "7r"], 300) | dict.fromkeys(["2r", "1r"], 200)
    assert flow[flow > 1e-6].to_dict() == pytest.approx(expected)
    assert result.seed == 3


def test_the_result_opens_whole():
    assert_same_result(geotransit.read_result(STORED / "result"), sample_result())
