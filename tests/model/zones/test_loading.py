"""Zones that spread their trips over their streets, in a synthetic town of 12 by 12 junctions."""

import numpy as np
import pandas as pd
import pytest

import geotransit as gt
from geotransit.assignment.equilibrium import ModeChoice, solve_equilibrium
from geotransit.assignment.link_costs import link_costs
from geotransit.demand.gravity.feedback import zone_costs
from geotransit.model.journal import keep_journal
from geotransit.model.zones.matrices import labelled, sum_into_merged
from tests.formats import town
from tests.formats.town import box, layer, line, point

SIDE, BLOCK = 12, 200
TIGHT = gt.AssignmentSettings(gap=1e-9)
pytestmark = pytest.mark.usefixtures("journal")


@pytest.fixture(scope="module")
def roads():
    rng, grid = np.random.default_rng(0), np.arange(SIDE**2).reshape(SIDE, SIDE)
    one, other = np.r_[grid[:-1].ravel(), grid[:, :-1].ravel()], np.r_[grid[1:].ravel(), grid[:, 1:].ravel()]
    links = pd.DataFrame({"from_node": np.r_[one, other], "to_node": np.r_[other, one]})
    links = links.assign(length_km=0.2, free_flow_minutes=rng.uniform(0.3, 0.4, len(links)), capacity=260)
    nodes = layer([point(BLOCK * x, BLOCK * y) for x, y in np.ndindex(SIDE, SIDE)], node_id=grid.ravel())
    return gt.road_network(links, nodes)


def squares(across):
    edges = np.linspace(-BLOCK / 2, (SIDE - 0.5) * BLOCK, across + 1)
    shapes = [box(edges[x], edges[y], edges[x + 1], edges[y + 1]) for x, y in np.ndindex(across, across)]
    return gt.make_zones(layer(shapes, zone_id=range(across**2)))


def trips_along_streets(roads, zones):
    """People live and work evenly along the streets."""
    street = np.array([roads.links.intersection(shape).length.sum() for shape in zones.frame.geometry])
    return labelled(8000 * np.outer(street, street) / street.sum() ** 2, zones.ids)


def km_and_delay(traffic):
    links = traffic.links.query("not connector")
    return links["flow"] @ links["length_km"], links["flow"] @ (links["minutes"] - links["free_flow_minutes"])


@pytest.fixture(scope="module")
def spread(roads):
    """Four zones in parts, their trips, and the same network with each part as a zone of its own."""
    with keep_journal():
        network = gt.connect_zones(roads, squares(2), origins=10)
    trips = labelled(np.random.default_rng(1).uniform(0, 600, (4, 4)), network.zone_ids)
    links, parts = network.links.copy(), {}
    for end in ("from_node", "to_node"):
        own = links[end].str.startswith("zone") & links["connector"]
        name = links.loc[own, end] + end + links.loc[own, "zone_part"].astype(str)
        found = pd.DataFrame({"zone": links.loc[own, end].str[5:], "share": links.loc[own, "part_share"]})
        parts[end] = found.groupby(name).first()
        links.loc[own, end] = name
    out, back = parts.values()
    names = out.index.append(back.index)
    nodes = pd.concat([roads.nodes.drop(columns="geometry"), pd.DataFrame({"node_id": names, "zone_id": names})])
    explicit = gt.road_network(links.drop(columns="zone_part"), nodes.assign(through=nodes["zone_id"] == ""))
    cells = trips.loc[out["zone"], back["zone"]].to_numpy() * np.outer(out["share"], back["share"])
    return network, trips, explicit, pd.DataFrame(cells, out.index, back.index), out["zone"], back["zone"]


def test_parts_load_as_zones_of_their_own_would(spread):
    network, trips, explicit, cells, out, back = spread
    assert 4 < len(out) < len(back)
    ours, theirs = gt.assign(network, trips, TIGHT), gt.assign(explicit, cells, TIGHT)
    np.testing.assert_allclose(km_and_delay(ours), km_and_delay(theirs), rtol=1e-5)
    paid = (cells * theirs.costs.loc[out.index, back.index]).groupby(out).sum().T.groupby(back).sum().T
    np.testing.assert_allclose(ours.costs * trips, paid, rtol=1e-5)
    km = (cells * gt.skim(explicit, measure="km").loc[out.index, back.index]).sum(axis=None)
    assert (gt.skim(network, measure="km") * trips).sum(axis=None) == pytest.approx(km)
    assert (zone_costs(ours.costs, intrazonal=True) == ours.costs).all(axis=None)


@pytest.mark.parametrize("method", ["frank-wolfe", "augmented-frank-wolfe"])
def test_every_method_finds_the_same_equilibrium(spread, method):
    network, trips, *_ = spread
    traffic = gt.assign(network, trips, gt.AssignmentSettings(method=method, gap=1e-3))
    assert traffic.objective == pytest.approx(gt.assign(network, trips).objective, rel=1e-3)
    if traffic.paths is not None:
        np.testing.assert_allclose(traffic.paths.groupby(["origin", "destination"])["flow"].sum().unstack(), trips)


def test_classes_and_selected_links_come_back_by_zone(spread):
    network, trips, *_ = spread
    leaving = network.links.query("from_node == 'zone 2'")["link_id"]
    classes = {"cars": gt.VehicleClass(share=0.7), "vans": gt.VehicleClass(car_equivalents=2)}
    traffic = gt.assign(network, trips, gt.AssignmentSettings(classes=classes, select_links=list(leaving)))
    np.testing.assert_allclose(traffic.selected_trips, trips.mul(trips.index == "2", axis=0), atol=1e-9)


def test_mode_choice_comes_back_by_zone(spread):
    network, trips, *_ = spread
    minutes = np.where(np.arange(4) == 3, 5.0, np.inf) + np.zeros((4, 1))
    choice = ModeChoice(minutes, theta=1e-6)
    solved = solve_equilibrium(network.graph, link_costs(network), trips.to_numpy(), mode_choice=choice)
    np.testing.assert_allclose(solved.riders, trips * np.isfinite(minutes) * (1 - np.eye(4)) / 2, rtol=1e-4)


def test_trips_to_a_part_that_is_cut_off_are_counted(spread):
    network, trips, *_ = spread
    links = network.links
    closed = (links["to_node"] == "zone 1") & (links["zone_part"] == 1)
    traffic = gt.assign(
        network.with_links(
            links.assign(capacity=links["capacity"].mask(closed, 0), alpha=links["alpha"].mask(closed, 1))
        ),
        trips,
    )
    assert traffic.trips_unassigned == pytest.approx(trips["1"].sum() * links["part_share"][closed].iloc[0])
    assert np.isfinite(traffic.costs).all(axis=None)


def test_the_same_town_in_more_or_fewer_zones_has_about_the_same_traffic(roads):
    def load(zones, **options):
        network = gt.connect_zones(roads, zones, **options)
        return km_and_delay(gt.assign(network, trips_along_streets(roads, zones)))

    km, delay = load(squares(12))
    for across in (2, 4):
        assert load(squares(across)) == (pytest.approx(km, rel=0.03), pytest.approx(delay, rel=0.15))
    assert load(squares(2), spread=False)[1] > 2 * delay


def test_merged_zones_load_where_their_members_trips_are(roads):
    zones, rng = squares(12), np.random.default_rng(2)
    from_centre = zones.centroids.distance(point(600, 900)).to_numpy()
    ends = pd.DataFrame({"productions": rng.uniform(20, 60, 144), "attractions": np.exp(-from_centre / 500)}, zones.ids)
    ends["attractions"] *= ends["productions"].sum() / ends["attractions"].sum()
    trips = labelled(np.outer(*ends.to_numpy().T) / ends["productions"].sum(), zones.ids)
    km, delay = km_and_delay(gt.assign(gt.connect_zones(roads, zones, trip_ends=ends), trips))
    merged = gt.merge_zones(zones, 9, ends.sum(axis=1))
    found = km_and_delay(gt.assign(gt.connect_zones(roads, merged, trip_ends=ends), sum_into_merged(trips, merged)))
    assert found == (pytest.approx(km, rel=0.03), pytest.approx(delay, rel=0.15))
    by_trips, by_distance = (
        ends.sum(axis=1).groupby(each.members).sum() for each in (merged, gt.merge_zones(zones, 9))
    )
    assert by_trips.std() < 0.6 * by_distance.std()


def test_zones_in_a_row_or_on_one_spot_can_be_merged():
    zones = gt.make_zones(layer([point(x // 2 * 100, 0) for x in range(12)], zone_id=range(12)))
    members = gt.merge_zones(zones, 6, pd.Series(1.0, zones.ids)).members
    assert list(members) == [f"M{number // 2 + 1}" for number in range(12)]


def test_a_closure_leaves_the_parts_as_they_were(roads):
    changed = roads.with_links(
        roads.links.assign(capacity=roads.links["capacity"].mask(roads.links["to_node"] == "0", 0))
    )
    before, after = (
        gt.connect_zones(each, squares(2), origins=10, streets=roads).graph.loading for each in (roads, changed)
    )
    np.testing.assert_array_equal(np.concatenate(before), np.concatenate(after))


def test_a_zone_on_an_island_is_not_joined_across_the_water(tmp_path):
    streets = layer(
        [line((0, 0), (1000, 0)), line((1000, 0), (2000, 0)), line((3500, 0), (4000, 0))], speed_kmh=50, capacity=1000
    )
    network = gt.read_network(town.saved(streets, tmp_path / "roads.gpkg"), gt.NetworkOptions(two_way=True))
    zones = gt.make_zones(layer([point(x, 10) for x in (0, 2000, 3500)], zone_id=list("ABC")))
    with pytest.raises(gt.InputError, match=r"Nothing was loaded: 30\.0 trips have no path"):
        gt.assign(gt.connect_zones(network, zones, connectors=1), pd.DataFrame({"B": [30.0]}, ["C"]))


def test_keys_choose_the_merging_and_the_loading(roads, tmp_path):
    gt.write_network(roads, tmp_path / "roads.gpkg")
    zones = squares(6)
    frame = zones.frame.assign(people=np.arange(36) ** 2 / 10, jobs=1)
    frame.to_file(tmp_path / "zones.gpkg")
    (tmp_path / "town.toml").write_text(
        '[network]\nsource = "roads.gpkg"\n[zones]\nsource = "zones.gpkg"\nmerge_to = 5\norigins = 12\n[assignment]\n'
        "[distribution]\nproductions = { people = 1 }\nattractions = { people = 1 }\nbeta = 0.1\n"
    )

    def run(**keys):
        result = gt.run(tmp_path / "town.toml", overrides={f"zones.{key}": value for key, value in keys.items()})
        return list(result.tables["zones"]["trips_from"]), result.layers["links"].frame["connector"].sum()

    people = frame.set_index("zone_id")["people"]
    by_people, by_distance = (list(people.groupby(gt.merge_zones(zones, 5, by).members).sum()) for by in (people, None))
    ends, connectors = run()
    assert (ends, connectors > 20) == (pytest.approx(by_people), True)
    assert run(merge_by=["people"])[0] == pytest.approx(by_people)
    ends, connectors = run(merge_by="distance", loading="centroid")
    assert (ends, connectors <= 20) == (pytest.approx(by_distance), True)
