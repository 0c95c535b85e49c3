"""What must hold of any measure, on random networks and on Porto Alegre."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely.ops import substring

import geotransit as gt
from geotransit.assignment.link_costs import link_costs, link_minutes
from geotransit.design.roads.link_sets import LinkSet, RoadOption
from geotransit.impacts.exposure import residents_near
from geotransit.impacts.safety import link_casualties
from geotransit.model.journal import keep_journal
from geotransit.model.roads.measures import free_flow_kmh
from geotransit.model.roads.setting import with_settings
from geotransit.model.zones.system import zones_at_nodes
from tests.design.roads.random_towns import random_town

pytestmark = pytest.mark.usefixtures("journal")
PRECISE = gt.AssignmentSettings(gap=1e-11, minutes_per_toll=1)


@pytest.fixture(scope="module", params=[*range(4), "Porto Alegre"])
def town(request):
    """A network, its trips, the name of a busy street, and people in squares."""
    with keep_journal():
        if request.param == "Porto Alegre":
            network = gt.read_network(request.getfixturevalue("shared") / "data/porto-alegre/poa_osm.pbf")
            street = "Avenida Ipiranga"
            nodes = network.links.query("name == @street or road_class == 'secondary'")["from_node"].drop_duplicates()
            network = zones_at_nodes(network, pd.Index(nodes.sample(8, random_state=0)))
            trips = pd.DataFrame(300.0, network.zone_ids, network.zone_ids)
        else:
            network, trips = random_town(request.param)
            street = gt.assign(network, trips).links.sort_values("flow")["name"].iloc[-1]
        network = network.with_links(with_settings(network.links))
    west, south, east, north = network.links.query("name == @street").total_bounds
    middle, reach = (west + east) / 2, east - west + north - south
    halves = [shapely.box(x, south - reach, x + reach / 3, north + reach) for x in (middle - reach / 3, middle)]
    return network, trips, street, (gpd.GeoSeries(halves, crs=network.links.crs), pd.Series([9000, 2000]))


def everywhere(network, **change):
    return gt.edit_roads(network, gt.RoadEdit(road_class=list(network.links["road_class"].unique()), **change))


def problem_on(network, trips, street, people, *measures):
    network = network.with_links(network.links.assign(residents_near=residents_near(network.links, *people)))
    sets = {"street": LinkSet(network.links.query("name == @street")["link_id"], measures=measures)}
    return gt.road_problem(network, {"day": gt.Period(24, trips, trips / 20)}, sets, assignment=PRECISE)


def test_at_equal_flow_a_lower_limit_never_raises_casualties(town):
    networks = [town[0], *(everywhere(town[0], speed_limit_kmh=kmh) for kmh in (90, 50, 30, 20))]
    harm = np.array([link_casualties(each.links.assign(flow=500.0), 8760) for each in networks])
    assert (np.diff(harm, axis=0) <= 0).all()
    assert harm[-1].sum() < harm[0].sum() / 2


def test_at_equal_flow_more_lanes_never_slow_a_road(town):
    flow = np.random.default_rng(0).uniform(0, 4000, len(town[0].links))
    networks = [town[0], *(everywhere(town[0], add_lanes=count) for count in (1, 2))]
    minutes = np.array([link_minutes(link_costs(each), flow) for each in networks])
    assert (np.diff(minutes, axis=0) <= 0).all()
    assert minutes[1].sum() < minutes[0].sum()


def test_a_measure_that_repeats_todays_value_changes_nothing(town):
    network, trips, street, people = town
    links = network.links.assign(kmh=free_flow_kmh(network.links).round())
    kmh, lanes = links.query("name == @street")[["kmh", "lanes"]].mode().iloc[0]
    unlike = (links["kmh"] != kmh) | (links["lanes"] != lanes)
    network = network.with_links(links.assign(name=links["name"].mask(unlike, "other")))
    same = RoadOption(name="same", speed_kmh=kmh, lanes=lanes, toll=0, cost_per_km=1)
    problem = problem_on(network, trips, street, people, same, RoadOption(name="limit", speed_limit_kmh=kmh))
    for name in ("same", "limit"):
        assert problem.evaluate({"street": name}) == pytest.approx(problem.today_figures, rel=1e-9)


def cut_in_two(network, street):
    """Each link of the street, a third of the way along."""
    links = network.links
    whole = links[links["name"] == street]
    middles = "middle " + whole["link_id"]

    def piece(start, end, **columns):
        shares = {name: whole[name] * (end - start) for name in ("length_km", "free_flow_minutes")}
        lines = [substring(line, start, end, normalized=True) for line in whole.geometry]
        return whole.assign(**shares, **columns).set_geometry(lines, crs=links.crs)

    # The wait at a junction grows with the traffic on its link, whose curve both pieces have.
    first = piece(0, 1 / 3, to_node=middles, junction_minutes=0.0, link_id="first " + whole["link_id"])
    nodes = gpd.GeoDataFrame({"node_id": middles}, geometry=shapely.get_point(first.geometry, -1), crs=links.crs)
    cut = pd.concat([links.drop(whole.index), first, piece(1 / 3, 1, from_node=middles)])
    return gt.road_network(cut, pd.concat([network.nodes, nodes]))


def test_cutting_links_in_two_changes_nothing(town):
    network, trips, street, people = town
    network = gt.road_network(network.links, network.nodes)  # Turn rules name links, which cutting renames.
    measure = RoadOption(name="all", speed_limit_kmh=25, add_lanes=1, toll_per_km=0.1, cost_per_km=2)
    whole, cut = (problem_on(each, trips, street, people, measure) for each in (network, cut_in_two(network, street)))
    assert whole.today_figures["exposure"] > 0
    for design in ({}, {"street": "all"}):
        assert cut.evaluate(design) == pytest.approx(whole.evaluate(design), rel=1e-5)
