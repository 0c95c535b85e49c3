"""GMNS, both ways."""

import numpy as np
import pandas as pd
import pytest

import geotransit
from geotransit.formats.gmns.export import write_gmns
from geotransit.model.errors import InputError
from geotransit.model.roads.turns import turn_table
from geotransit.model.zones.connectors import connect_zones
from geotransit.model.zones.system import make_zones
from tests.formats import town
from tests.formats.town import by_id, read, said, turns_of, written

TABLES = {
    "config": "long_length,speed,crs\nmeter,kph,32632\n",
    "node": "node_id,x_coord,y_coord,zone_id\n1,500000,0,A\n2,501000,0,\n3,502000,0,B\n4,501000,1000,\n",
    "link": "link_id,from_node_id,to_node_id,directed,length,capacity,lanes,free_speed,allowed_uses,geometry\n"
    'a,1,2,false,1000,900,2,60,all,"LINESTRING (501000 0, 500500 9, 500000 0)"\n'
    "b,2,3,FALSE,1000,900,1,30,,\nc,4,2,0,1000,900,1,30,auto,\nd,1,4,1,1414,900,1,5,walk,\n",
    "movement": "mvmt_id,node_id,ib_link_id,ob_link_id,type,penalty\n1,2,a,b,thru,30\n2,2,a,a,uturn,\n",
}


def folder_of(tmp_path, **changes):
    for name, text in (TABLES | changes).items():
        written(tmp_path / f"{name}.csv", text)
    return tmp_path


def test_links_lanes_shapes_and_movements(tmp_path, journal):
    network = read(folder_of(tmp_path) / "link.csv")
    links = by_id(network)
    assert links["capacity"].to_dict() == {"a": 1800, "ar": 1800, "b": 900, "br": 900, "c": 900, "cr": 900}
    assert list(links["free_flow_minutes"][["a", "b"]]) == [1, 2]
    assert links.geometry["a"].coords[:] == [(500000, 0), (500500, 9), (501000, 0)]
    assert list(network.zone_ids) == ["A", "B"]
    assert turns_of(network) == {("a", "b"): 0.5, ("a", "cr"): np.inf, ("a", "ar"): 0}
    assert "1 links are only for walk" in said(journal)


def test_a_wrong_unit_is_noticed_but_the_user_has_the_last_word(tmp_path, journal):
    folder = folder_of(tmp_path, config="long_length,speed,crs\nkilometer,kph,32632\n")
    assert by_id(read(folder))["length_km"]["b"] == 1
    assert "They fit m, and are read so" in said(journal)
    assert by_id(read(folder, length_unit="ft"))["length_km"]["b"] == pytest.approx(0.3048)
    assert "Check `length_unit`" in said(journal)


def test_without_a_config_the_units_are_asked_for(tmp_path, journal):
    (folder_of(tmp_path) / "config.csv").unlink()
    with pytest.raises(InputError, match="Set `length_unit`"):
        read(tmp_path)
    with pytest.raises(InputError, match="Set `speed_unit`"):
        read(tmp_path, crs=town.CRS)


def test_bad_rows_are_named_together(tmp_path, journal):
    with pytest.raises(InputError, match=r"(?s)rows 6 hold a value that is negative.*rows 7 name a node that is not"):
        read(folder_of(tmp_path, link=TABLES["link"] + "e,1,3,1,5,-9,1,30,,\nf,1,9,1,5,9,1,30,,\n"))


def test_a_folder_without_links_is_refused(tmp_path, journal):
    with pytest.raises(InputError, match="no links for cars"):
        read(folder_of(tmp_path, link="link_id,from_node_id,to_node_id\n"))


def test_round_trip(tmp_path, journal):
    network = town.network(tmp_path, lanes=1.5, name='Straße, "alt"')
    network = connect_zones(
        network, make_zones(town.layer([town.point(0, -50), town.point(2000, 1000)], zone_id=["a", "b"]))
    )
    network = network.with_turns(turn_table(["1", "2r", "4", "4"], ["6", "6", "7r", "4r"], [np.inf, 0.25, np.inf, 0]))
    write_gmns(network, tmp_path / "out")
    back = read(tmp_path / "out")
    columns = [
        "link_id",
        "from_node",
        "to_node",
        "name",
        "length_km",
        "free_flow_minutes",
        "alpha",
        "beta",
        "connector",
        "geometry",
    ]
    pd.testing.assert_frame_equal(back.links[columns], network.links[columns])
    pd.testing.assert_frame_equal(back.nodes, network.nodes, check_like=True)
    assert list(back.links["capacity"][:14]) == [1800] * 14
    # The U-turns that a junction with rules bans in any case are now listed.
    assert turns_of(back).items() >= turns_of(network).items()
    further = {turn for turn in turns_of(back) if turn not in turns_of(network)}
    assert all(by_id(back)["from_node"][first] == by_id(back)["to_node"][second] for first, second in further)
    kinds = pd.read_csv(tmp_path / "out/movement.csv", dtype=str).set_index(["ib_link_id", "ob_link_id"])["type"]
    assert [kinds[turn] for turn in (("1", "2"), ("2r", "6"), ("6r", "2"), ("4", "4r"))] == [
        "thru",
        "right",
        "left",
        "uturn",
    ]
    with pytest.raises(InputError, match="is not empty, so it is left alone"):
        write_gmns(network, tmp_path / "out")


def test_lima_is_in_feet_and_its_demand_runs(shared, tmp_path):
    lima = (shared / "data/lima-gmns").as_posix()
    scenario = f'[network]\nsource = "{lima}"\n[demand]\nsource = "{lima}/demand.csv"\n[assignment]\ngap = 1e-3\n'
    result = geotransit.run(written(tmp_path / "lima.toml", scenario))
    links, stated = result.layers["links"].frame, pd.read_csv(f"{lima}/link.csv")
    assert list(links["link_id"]) == list(stated["link_id"])
    np.testing.assert_allclose(links["length_km"], stated["length"] * 0.0003048)
    np.testing.assert_allclose(links["capacity"], stated["capacity"] * stated["lanes"])
    assert any("They fit ft" in warning for warning in result.warnings)
    assert result.indicators["trips_assigned"] == pytest.approx(pd.read_csv(f"{lima}/demand.csv")["total"].sum())


@pytest.mark.parametrize(
    ("uses", "kept"), [('"hov3+, bus"', False), ("NaN", True), ("general", True), ("everyone", True), ("slow", False)]
)
def test_allowed_uses_and_their_groups(tmp_path, journal, uses, kept):
    groups = 'use_group,uses\ngeneral,"sov, hov2, truck"\neveryone,"general, slow"\nslow,"walk, bike, slow"\n'
    folder = folder_of(tmp_path, link=TABLES["link"].replace("walk", uses), use_group=groups)
    assert ("d" in by_id(read(folder)).index) == kept


def test_an_export_lists_its_zones(tmp_path, journal):
    write_gmns(read(folder_of(tmp_path)), tmp_path / "out")
    assert list(pd.read_csv(tmp_path / "out/zone.csv")["zone_id"]) == ["A", "B"]


def test_roanoke_as_published(shared, journal):
    classes = shared / "tables/roanoke_road_classes.csv"
    options = {"crs": "EPSG:4326", "length_unit": "mi", "speed_unit": "mph", "road_classes": str(classes)}
    network = read(shared / "data/roanoke", car_uses=["c", "cpb", "cpbt"], **options)
    links, stated = network.links, pd.read_csv(shared / "data/roanoke/link.csv").query("allowed_uses != 'pb'")
    assert list(links["link_id"]) == list(stated["link_id"].astype(str))
    assert list(links["connector"]) == list(stated["facility_type"].str.endswith("connector"))
    per_lane = stated["facility_type"].map(pd.read_csv(classes, index_col=0)["lane_capacity"])
    np.testing.assert_allclose(links["capacity"], per_lane * stated["lanes"].clip(lower=1))
    assert (len(network.zone_ids), (~network.nodes["through"]).sum(), network.closed.sum()) == (205, 205, 0)
