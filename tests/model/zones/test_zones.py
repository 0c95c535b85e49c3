"""Grid and merged zones, and joining zones to roads."""

import numpy as np
import pandas as pd
import pytest

import geotransit
from geotransit.assignment.traffic import assign
from geotransit.model.errors import InputError
from geotransit.model.zones import system as zones_module
from geotransit.model.zones.connectors import connect_zones
from geotransit.model.zones.matrices import sum_into_merged
from geotransit.model.zones.system import grid_zones, make_zones, merge_zones
from tests.formats import town
from tests.formats.town import box, by_id, layer, line, point, said


def zones_at(*places):
    return make_zones(layer([point(*place) for place in places], zone_id=list("abcdef")[: len(places)]))


def joined_to(network, zone):
    return set(network.links["to_node"][network.links["from_node"] == f"zone {zone}"])


def trips_between(network, **pairs):
    trips = pd.DataFrame(0.0, network.zone_ids, network.zone_ids)
    for (origin, destination), value in pairs.items():
        trips.loc[origin, destination] = value
    return trips


def with_streets(tmp_path, lines, **columns):
    defaults = {"speed_kmh": 60.0, "capacity": 1800.0, "direction": 0}
    frame = pd.concat([town.streets(), layer(lines, **defaults | columns)])
    return town.read(town.saved(frame, tmp_path / "more.gpkg"))


def test_a_grid_covers_every_road(tmp_path, journal):
    network = town.network(tmp_path)
    grid = grid_zones(network, 700).frame
    assert grid["road_km"].sum() == pytest.approx(network.links["length_km"].sum())
    assert list(grid.area) == pytest.approx([700**2] * len(grid), rel=2e-3)
    assert network.links.interpolate(0.5, normalized=True).intersects(grid.union_all()).all()


@pytest.mark.parametrize("by_people", [False, True])
@pytest.mark.parametrize("count", [2, 7, 35])
def test_merging_keeps_area_people_and_trips(journal, count, by_people):
    rng = np.random.default_rng(count)
    squares = [box(x, y, x + 100, y + 100) for x in range(0, 600, 100) for y in range(0, 600, 100)]
    people = rng.integers(0, 99, 36)
    zones = make_zones(layer(squares, zone_id=range(36), people=people, jobs=people.astype(str)))
    merged = merge_zones(zones, count, pd.Series(people) if by_people else None)
    assert len(merged.ids) == count
    assert set(merged.frame.geom_type) == {"Polygon"}
    assert merged.frame.area.sum() == pytest.approx(360_000)
    expected = pd.Series(people).groupby(merged.members.to_numpy()).sum()[merged.ids]
    assert list(merged.frame["people"]) == list(merged.frame["jobs"]) == list(expected)
    trips = pd.DataFrame(rng.random((36, 36)), zones.ids, zones.ids)
    by_hand = trips.groupby(merged.members).sum().T.groupby(merged.members).sum().T
    np.testing.assert_allclose(sum_into_merged(trips, merged), by_hand.loc[merged.ids, merged.ids])


def test_too_many_zones_are_refused(monkeypatch):
    monkeypatch.setattr(zones_module, "MAX_ZONES", 2)
    with pytest.raises(InputError, match="3 zones are more than the limit of 2"):
        zones_at((0, 0), (1, 0), (2, 0))


def test_several_zones_on_one_node_keep_their_own_trips(tmp_path, journal):
    network = connect_zones(town.network(tmp_path), zones_at((0, 0), (0, 0), (2000, 0)))
    assert joined_to(network, "a") == joined_to(network, "b") == {"1"}
    traffic = assign(network, trips_between(network, ac=10, bc=20, ab=5))
    assert (by_id(traffic)["flow"]["1"], traffic.trips_assigned) == (30, 35)


def test_connectors_are_no_short_cut(tmp_path, journal):
    zones = zones_at((0, 0), (1000, 0), (500, -10))
    network = connect_zones(town.network(tmp_path, speed_kmh=2.0), zones, speed_kmh=500)
    assert joined_to(network, "c") == {"1", "2"}
    assert by_id(assign(network, trips_between(network, ab=10)))["flow"]["1"] == 10


def test_connectors_avoid_motorways(tmp_path, journal):
    network = town.network(tmp_path, highway=["motorway", "motorway_link", *["primary"] * 5])
    assert joined_to(connect_zones(network, zones_at((0, 0), (2000, 0)), connectors=1), "a") == {"4"}


def test_far_zones_are_reported_and_those_elsewhere_refused(tmp_path, journal):
    network = town.network(tmp_path)
    assert joined_to(connect_zones(network, zones_at((0, 0), (9000, 0)), connectors=1), "b") == {"3"}
    message = next(text for text in journal.warnings if "1 zones lie more than 2,000 m" in text)
    assert journal.warnings[message].iloc[0].distance(point(9000, 0)) < 0.01
    with pytest.raises(InputError, match="Check that both cover the same place"):
        connect_zones(network, zones_at((200_000, 0)))


def test_new_zones_replace_the_old_with_their_connectors(tmp_path, journal):
    network = connect_zones(town.network(tmp_path), zones_at((0, 0), (2000, 0), (0, 1000)))
    again = connect_zones(network, zones_at((1000, 0), (1000, 1000)))
    assert (list(again.zone_ids), again.links["connector"].sum()) == (["a", "b"], 4)


def test_parallel_links_loops_zero_times_and_zero_capacity(tmp_path, journal):
    lines = [
        line((0, 0), (1000, 0)),
        line((0, 0), (9, 9), (0, 9), (0, 0)),
        line((0, 0), (2000, 0)),
        line((2000, 0), (2000, 0)),
    ]
    columns = {"from_node": [1, 1, 1, 3], "to_node": [2, 1, 3, 7], "capacity": [1800, 1800, 0, 1800]}
    network = with_streets(tmp_path, lines, id=[8, 9, 10, 11], **columns)
    network = zones_module.zones_at_nodes(network, pd.Index(["1", "7"]))
    flow = by_id(assign(network, trips_between(network, **{"17": 1000})))["flow"]
    assert list(flow[["1", "8", "9", "10", "11"]]) == pytest.approx([500, 500, 0, 0, 1000], abs=1)
    assert "2 links have no capacity" in said(journal)
    assert "2 links end where they start" in said(journal)


def test_zones_on_an_island_are_listed_with_their_trips(tmp_path, journal):
    network = with_streets(tmp_path, [line((9000, 0), (9500, 0))], id=[8], from_node=[7], to_node=[8])
    assert "2 links cannot be both reached" in said(journal)
    network = connect_zones(network, zones_at((0, 0), (2000, 0), (9000, 0)))
    assert assign(network, trips_between(network, ab=10, ac=7)).trips_unassigned == 7
    assert "c (7.0 trips)" in said(journal)
    with pytest.raises(InputError, match="Nothing was loaded"):
        assign(network, trips_between(network, ac=7))


def test_zone_shapes_in_another_order_keep_the_networks_own_nodes(tmp_path):
    shapes = [box(x, y, x + 50, y + 50) for x, y in ((2000, 1000), (0, 0), (2000, 0), (0, 1000))]
    town.saved(layer(shapes, id=["06", "01", "03", "04"]), tmp_path / "zones.gpkg")
    result = geotransit.run(town.scenario(tmp_path), overrides={"zones.source": "zones.gpkg"})
    flow = town.flows(result)
    assert (len(flow), flow["1"], flow["1r"], flow["3"]) == pytest.approx((14, 600, 200, 100))
    assert list(result.layers["zones"].frame["trips_from"]) == [0, 600, 200, 100]


def test_zones_may_be_the_nodes_that_the_demand_names(tmp_path):
    scenario = town.scenario(tmp_path, trips="1,3,60\n2,1,5\n")
    assert town.flows(geotransit.run(scenario))["2"] == pytest.approx(60)
    around = town.flows(geotransit.run(scenario, overrides={"zones.at_nodes": "centroids"}))
    assert (around["2"], around["4"]) == pytest.approx((0, 60))
    with pytest.raises(InputError, match=r"trips\.csv: the zones 99 are not nodes"):
        geotransit.run(town.scenario(tmp_path, trips="1,99,60\n"))
