"""Sioux Falls against the figures of Gündoğdu (2010), and values computed independently from its data."""

import numpy as np
import pandas as pd
import pytest

import geotransit
from geotransit.design.line.ordering import CheapestOrder
from geotransit.search.metrics import coverage


@pytest.fixture(scope="module")
def published(shared):
    return pd.read_csv(shared / "tables" / "sioux_falls_published_lines.csv")


def scored(sioux_falls, published, **settings):
    listed = {stations: stations.split("-") for stations in published["stations"]}
    return sioux_falls.design(method="none", listed_lines=listed, **settings)


def test_default_convention(sioux_falls, published):
    designs = scored(sioux_falls, published)
    assert designs.today["co_kg"] == pytest.approx(3566.16, abs=0.01)
    assert list(designs.lines["stations"]) == list(published["stations"])
    np.testing.assert_allclose(designs.lines["construction_cost"], published["construction_cost"], atol=0.051)
    np.testing.assert_allclose(designs.lines["co_kg"], published["default_co_kg"], atol=0.01)
    np.testing.assert_allclose(designs.lines["riders"], published["default_riders"], atol=0.6)


def test_thesis_convention(sioux_falls, published):
    designs = scored(sioux_falls, published, convention="thesis")
    assert designs.today["co_kg"] == pytest.approx(577.934, abs=0.001)
    reduction = 100 * (1 - designs.lines["co_kg"] / designs.today["co_kg"])
    np.testing.assert_allclose(reduction, published["thesis_convention_reduction_percent"], atol=0.001)
    error = reduction - published["published_reduction_percent"]
    assert np.sqrt((error**2).mean()) == pytest.approx(0.43, abs=0.005)
    assert error.abs().max() == pytest.approx(0.97, abs=0.01)


def test_no_published_line_has_a_cheaper_order_than_ours(sioux_falls, published):
    cost = sioux_falls.problem().rules.section_cost
    for stations, printed in zip(published["stations"], published["construction_cost"], strict=True):
        line = CheapestOrder(cost)(int(station) - 1 for station in stations.split("-"))
        assert cost[line[:-1], line[1:]].sum() == pytest.approx(printed, abs=0.051)


def test_the_front_matches_or_beats_every_published_line(shared, published):
    result = geotransit.run(shared / "scenarios" / "sioux-falls-line.toml", workers=1)
    front = result.tables["designs"][["construction_cost", "co_kg"]].to_numpy()
    rivals = published[["construction_cost", "default_co_kg"]].to_numpy()
    assert coverage(front, rivals + np.array([0.05, 0.01])) == 1  # The published figures are rounded.
    assert result.converged
