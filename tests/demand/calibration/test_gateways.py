"""Finding, reading and loading gateways."""

import numpy as np
import pandas as pd
import pytest

import geotransit as gt
from tests.demand.calibration import region
from tests.formats.town import layer, line, point, said, saved, written

pytestmark = pytest.mark.usefixtures("journal")


def read(tmp_path, text, **options):
    return gt.read_gateways(written(tmp_path / "g.csv", text), region.network(), gt.GatewayOptions(**options))


def test_main_roads_that_end_at_the_edge_are_found_and_carriageways_paired():
    links = region.network().links
    stubs = {("n22", "inner", "primary"): (5000, 5000), ("n00", "lane", "residential"): (-2000, -2000)}
    more = [
        links[:1].assign(link_id=f"{a}-{b}", from_node=a, to_node=b, road_class=kind, geometry=[line(*ends)])
        for (junction, end, kind), place in stubs.items()
        for a, b, ends in (
            (junction, end, (region.PLACES[junction], place)),
            (end, junction, (place, region.PLACES[junction])),
        )
    ]
    found = gt.find_gateways(gt.road_network(pd.concat([links, *more]).set_crs(links.crs, allow_override=True)))
    assert set(zip(found["entry_node"], found["exit_node"], found["capacity"], found["motorway"], strict=True)) == {
        ("west", "west", 2000, False),
        ("north", "north", 2000, False),
        ("east_in", "east_out", 4000, True),
    }


def test_each_gateway_carries_its_vehicles_and_its_through_trips():
    flow = region.true_links().set_index("link_id")["flow"]
    assert list(flow[["west-n02", "n02-west", "east_in-n52", "n52-east_out"]]) == pytest.approx([450, 450, 800, 800])
    passing = region.model().matrix().iloc[36:, 36:]
    assert sorted(passing.sum() + passing.sum(axis=1)) == pytest.approx(sorted(region.THROUGH.values()), rel=1e-3)
    assert not np.trace(passing)


def test_no_path_passes_a_gateway(tmp_path, journal):
    bare = gt.zones_at_nodes(gt.road_network(region.network().links), pd.Index(["n12", "n32"]))
    gateways = gt.read_gateways(written(tmp_path / "g.csv", "node_id,vehicles\nn22,0\n"), bare)
    model = gt.trip_model(bare, pd.DataFrame([[0, 100.0], [0, 0]], bare.zone_ids, bare.zone_ids), gateways=gateways)
    before, after = (
        gt.assign(roads, model.matrix().iloc[:2, :2]).links.set_index("link_id")["flow"]["n12-n22"]
        for roads in (bare, model.network)
    )
    assert (before, after) == pytest.approx((100, 0))
    assert "cut their roads in two" in said(journal)


def test_a_gateway_may_be_a_zone_of_the_network(tmp_path):
    network = gt.zones_at_nodes(region.network(), pd.Index([*region.PLACES, "west"]))
    gateways = gt.read_gateways(written(tmp_path / "g.csv", "node_id,vehicles,through\nwest,800,0\n"), network)
    columns = region.COLUMNS.reindex(network.zone_ids, fill_value=0)
    trips = gt.trip_model(network, {"work": region.START}, columns, gateways=gateways).matrix()
    assert (len(trips), trips.loc["west"].sum(), trips["west"].sum()) == pytest.approx((37, 400, 400))


def test_rows_for_two_carriageways_add_up_and_points_find_the_road_s_end(tmp_path):
    table = read(tmp_path, "Node;Volume\neast_out;700\neast_in;900\nwest;\n")
    assert list(table["vehicles"]) == pytest.approx([1600, np.nan], nan_ok=True)
    path = saved(layer([point(12020, 4020), point(-1950, 4030)], aadt=[16000, 9000]).to_crs(4326), tmp_path / "g.gpkg")
    points = gt.read_gateways(path, region.network(), gt.GatewayOptions(scale=0.1))
    assert points[["entry_node", "exit_node", "vehicles"]].to_numpy().tolist() == [
        ["east_in", "east_out", 1600],
        ["west", "west", 900],
    ]


def test_through_trips_that_no_other_gateway_takes_go_to_the_zones(tmp_path, journal):
    trips = region.model(gateways=read(tmp_path, "node_id,vehicles,through\nwest,1000,900\nnorth,300,100\n")).matrix()
    assert trips.loc["gateway west"].sum() == pytest.approx(500)
    assert trips.loc["gateway west", "gateway north"] == pytest.approx(50)
    assert "800 vehicles that are to pass through at the gateways west" in said(journal)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("nowhere,10,0", "unknown nodes nowhere"),
        ("west,-1,0", "negative or infinite 'vehicles'"),
        ("west,10,20", "more vehicles passing through than in all"),
        ("west,900,0.4", "holds shares"),
        ("west,10,0\nwest,20,0", "at the same node"),
    ],
)
def test_bad_gateways_are_refused(tmp_path, rows, message):
    with pytest.raises(gt.InputError, match=message):
        read(tmp_path, f"node_id,vehicles,through\n{rows}\n")
