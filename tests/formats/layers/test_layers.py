"""Line and zone layers as a GIS saves them."""

import shutil
import struct
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from geotransit.formats.layers.zones import ZoneOptions, read_zones
from geotransit.model.errors import InputError
from tests.formats.town import CRS, box, by_id, layer, line, point, read, said, saved, streets, turns_of, written

KM = pytest.approx(1.0, rel=1e-3)


def is_the_town(network):
    assert (len(network.links), len(network.nodes)) == (14, 6)
    assert list(network.links["length_km"]) == [KM] * 14
    assert list(network.links["free_flow_minutes"]) == [KM] * 14
    return network.main_component().all()


@pytest.mark.parametrize("crs", [CRS, "EPSG:4326", "EPSG:3857", "+proj=utm +zone=32 +datum=WGS84 +units=us-ft"])
@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_lengths_are_true_in_any_coordinate_system(tmp_path, journal, crs, ending):
    frame = streets().to_crs(crs)
    network = read(saved(frame, tmp_path / f"roads.{ending}"))
    assert is_the_town(network)
    assert network.links.total_bounds == pytest.approx(frame.total_bounds)


def test_a_missing_or_wrong_coordinate_system_names_the_setting(tmp_path, journal):
    path = saved(streets(), tmp_path / "roads.shp")
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match="Set `crs`"):
        read(path)
    assert is_the_town(read(path, crs=CRS))
    with pytest.raises(InputError, match="no known coordinate system"):
        read(path, crs="UTM")
    path = saved(streets().set_crs(4326, allow_override=True), tmp_path / "roads.geojson")
    with pytest.raises(InputError, match=r"labelled as degrees.*Set `crs`"):
        read(path)
    assert is_the_town(read(path, crs=CRS))
    path = saved(streets().to_crs(4326).set_crs(CRS, allow_override=True), tmp_path / "roads.gpkg")
    with pytest.raises(InputError, match=r"look like degrees. Set `crs`"):
        read(path)


def test_parts_heights_and_empty_features(tmp_path, journal):
    frame = streets()
    frame.loc[0, "geometry"] = shapely.MultiLineString([line((400, 0), (1000, 0)), line((0, 0), (400, 0))])
    frame = pd.concat([frame, frame[:2].assign(id=[8, 9], geometry=[None, shapely.LineString()]).set_crs(CRS)])
    network = read(saved(frame.set_geometry(frame.force_3d(50)), tmp_path / "roads.gpkg"))
    assert is_the_town(network)
    assert by_id(network).geometry["1"].coords[0] == point(0, 0).coords[0]
    assert "2 features without geometry are left out: 8, 9" in said(journal)


def test_geojson_from_a_text_editor(tmp_path, journal):
    text = streets().to_crs(4326).to_json()
    assert is_the_town(read(written(tmp_path / "roads.geojson", text, "utf-16")))
    read(written(tmp_path / "roads.geojson", text.replace('"Feature"', '"feature"', 1)))
    assert "1 features are not valid GeoJSON" in said(journal)


def test_measured_lines(tmp_path, journal):
    measured = struct.pack("<BII8d", 1, 3002, 2, *point(0, 0).coords[0], 5, 0, *point(1000, 0).coords[0], 9, 1000)
    pyogrio.raw.write(tmp_path / "m.gpkg", np.array([measured], dtype=object), [], [], geometry_type="Unknown", crs=CRS)
    assert list(read(tmp_path / "m.gpkg").links["length_km"]) == [KM, KM]


def test_zipped_shapefile_with_names_cut_short(tmp_path, journal):
    (tmp_path / "in" / "gis").mkdir(parents=True)
    frame = streets(capacity=None, hourly_capacity=1234.0).rename(columns=lambda name: name.upper()[:10])
    saved(frame.set_geometry("GEOMETRY"), tmp_path / "in/gis/roads.shp")
    network = read(
        shutil.make_archive(tmp_path / "roads", "zip", tmp_path / "in"), columns={"capacity": "hourly_capacity"}
    )
    assert is_the_town(network)
    assert set(network.links["capacity"]) == {1234}


def test_shapefile_in_a_code_page_or_without_its_table(tmp_path, journal):
    path = saved(streets(name="Rua São João"), tmp_path / "roads.shp", encoding="cp1252")
    path.with_suffix(".cpg").unlink()
    assert set(read(path).links["name"]) == {"Rua São João"}
    path.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"lacks its \.dbf"):
        read(path)


def test_nodes_come_from_line_ends_within_a_tolerance(tmp_path, journal):
    frame = streets(from_node=None, to_node=None)
    frame.loc[5, "geometry"] = line((1000, 0.6), (1000, 1000))
    path = saved(frame, tmp_path / "roads.gpkg")
    assert is_the_town(read(path))
    assert len(read(path, snap_metres=0.1).nodes) == 7


def test_junctions_that_are_not_split_and_ids_that_are_not_nodes_are_reported(tmp_path, journal):
    read(saved(layer([line((0, 0), (1000, 0)), line((500, 0), (500, 500))]), tmp_path / "tee.gpkg"))
    assert "1 lines end on the middle of another" in said(journal)
    read(saved(streets(to_node=[2, 3, 5, 6, 4, 5, 1]), tmp_path / "roads.gpkg"))
    assert "1 node ids stand at line ends more than 100 m apart: 1" in said(journal)


def test_values_per_direction_are_blank_on_the_unused_side(tmp_path, journal):
    sides = {"cap_ab": [900, 900, None, *[900] * 4], "cap_ba": [None, 700, 700, *[700] * 4]}
    for direction in ([1, 0, -1, 0, 0, 0, 0], None):
        frame = streets(capacity=None, direction=direction, speed_kmh=None, speed_mph_ab=30, speed_mph_ba=60, **sides)
        links = by_id(read(saved(frame, tmp_path / "roads.gpkg")))
        assert links["capacity"][:4].to_dict() == {"1": 900, "2": 900, "2r": 700, "3": 700}
        assert list(links.loc["3", ["from_node", "to_node"]]) == ["5", "4"]
        assert links.geometry["3"].coords[0] == point(1000, 1000).coords[0]
        assert links["free_flow_minutes"]["2r"] == pytest.approx(1 / 1.609344, rel=1e-3)
        assert not links["capacity_imputed"].any()


def test_without_a_direction_column_the_reading_is_stated(tmp_path, journal):
    path = saved(streets(direction=None), tmp_path / "roads.gpkg")
    assert len(read(path, two_way=False).links) == 7
    assert "no direction column" not in said(journal)
    assert len(read(path).links) == 14
    assert "each line carries traffic both ways" in said(journal)


def test_units_are_declared_or_reported(tmp_path, journal):
    path = saved(streets(length=3280.84, speed_kmh=None, speed="37,282"), tmp_path / "roads.gpkg")
    assert is_the_town(read(path, length_unit="ft", speed_unit="mph", decimal=","))
    assert not journal.warnings
    with pytest.raises(InputError, match="could be a fraction or thousands"):
        read(path)
    read(path, length_unit="m", decimal=",")
    assert "3.28 times those on the map" in said(journal)
    assert "'speed' is taken to be in km/h" in said(journal)


def test_a_named_speed_wins_over_a_time_that_happens_to_be_there(tmp_path, journal):
    path = saved(streets(speed_kmh=None, v85=60, minutes=9.0), tmp_path / "roads.gpkg")
    assert is_the_town(read(path, columns={"speed": "v85"}, speed_unit="km/h"))


def test_blank_values_come_from_an_editable_table_and_are_flagged(tmp_path, journal):
    classes = ["primary", "Avenue", "footway", *["residential"] * 4]
    frame = streets(highway=classes, speed_kmh=[None, 0, *[60] * 5], capacity=[None, None, *[1800] * 5])
    table = written(tmp_path / "classes.csv", "road_class,speed_kmh,lane_capacity\navenue,20,400\nprimary,30,\n")
    links = by_id(read(saved(frame, tmp_path / "roads.gpkg"), road_classes=str(table)))
    assert list(links["capacity"][["1", "2", "4"]]) == [2000, 800, 1800]
    assert list(links["free_flow_minutes"][["1", "2"]]) == pytest.approx([2, 3], rel=1e-3)
    assert (
        list(links.index[links["speed_imputed"]])
        == list(links.index[links["capacity_imputed"]])
        == ["1", "1r", "2", "2r"]
    )
    assert "speed on 4, capacity on 4" in said(journal)
    assert "1 footpaths" in said(journal)


def test_every_fault_of_a_layer_is_named_and_placed_at_once(tmp_path):
    frame = streets(capacity=["wide", *["900"] * 6], lanes=[2, -1, *[2] * 5], direction=[0, 0, 7, 0, 0, 0, 0])
    frame.loc[3, "geometry"] = shapely.MultiLineString([line((0, 0), (5, 0)), line((50, 0), (90, 0))])
    with pytest.raises(InputError) as raised:
        read(saved(frame, tmp_path / "roads.gpkg"))
    found = {error.where.index[0] + 1: str(error) for error in raised.value.parts}
    for feature, fault in {1: "not a number", 2: "negative", 3: "'direction' of 7", 4: "do not join"}.items():
        assert f"roads.gpkg: features {feature} " in found[feature]
        assert fault in found[feature]


def test_table_of_links_with_and_without_nodes(tmp_path, journal):
    links = written(
        tmp_path / "links.csv", "From;To;Speed km/h;Capacity;Dir\n001;b;60;1800;0\nb;9007199254740993;30;900;1\n"
    )
    nodes = written(tmp_path / "nodes.csv", "id,x,y\n1,500000,0\nb,501000,0\n9007199254740993,501000,1000\n")
    network = read(links, nodes=str(nodes), crs=CRS)
    assert list(network.links["to_node"]) == ["b", "1", "9007199254740993"]
    assert list(network.links["free_flow_minutes"]) == pytest.approx([1, 1, 2], rel=1e-3)
    with pytest.raises(InputError, match="lengths cannot be measured"):
        read(links)
    assert read(written(links, "from,to,length_km,minutes,capacity\n1,2,3,4,5\n")).links.crs is None
    assert "schematic" in said(journal)


def test_the_wrong_layer_or_too_many_lines_are_refused(tmp_path, monkeypatch):
    path = saved(streets(), tmp_path / "all.gpkg", layer="roads")
    saved(layer([box(0, 0, 5, 5)]), path, layer="zones")
    with pytest.raises(InputError, match="Set `layer` to one of: roads, zones"):
        read(path)
    with pytest.raises(InputError, match="are not lines"):
        read(path, layer="zones")
    with pytest.raises(InputError, match="Did you mean 'capacity'"):
        read(path, layer="roads", columns={"capacity": "capacty"})
    monkeypatch.setattr("geotransit.formats.layers.gis_files.MAX_LINKS", 5)
    with pytest.raises(InputError, match=r"7 features in all\.gpkg are more than the limit"):
        read(path, layer="roads")


def test_turns_by_links_or_by_nodes(tmp_path, journal):
    roads = saved(streets(), tmp_path / "roads.gpkg")
    by_link = written(tmp_path / "a.csv", "from_link,to_link,seconds\n1,6,\n2,6,30\n6r,1r,banned\n")
    by_node = written(tmp_path / "b.csv", "From node;Via node;To node;Minutes\n1;2;5;\n3;2;5;0,5\n5;2;1;\n")
    for table in (by_link, by_node):
        assert turns_of(read(roads, turns=str(table))) == {("1", "6"): np.inf, ("2r", "6"): 0.5, ("6r", "1r"): np.inf}
    with pytest.raises(InputError, match=r"(?s)rows 3 hold a value that is negative.*rows 2 name no turn"):
        read(roads, turns=str(written(by_link, "from_link,to_link,minutes\n1,4,1\n1,6,-1\n")))
    with pytest.raises(InputError, match="unit of 'penalty' is unknown"):
        read(roads, turns=str(written(by_link, "from_link,to_link,penalty\n1,6,1\n")))


def test_zones_in_parts_or_invalid(tmp_path, journal):
    bow_tie = shapely.Polygon(line((0, 0), (100, 100), (100, 0), (0, 100)).coords)
    islands = shapely.MultiPolygon([box(200, 0, 300, 100), box(900, 0, 1000, 100)])
    zones = read_zones(saved(layer([bow_tie, islands, None], TAZ=["007", "8", "9"]), tmp_path / "zones.gpkg"))
    assert list(zones.ids) == ["007", "8"]
    assert list(zones.frame.area) == pytest.approx([5000, 20000])
    assert zones.centroids.intersects(zones.frame.buffer(1e-6)).all()
    assert "1 invalid polygons were repaired: features 1" in said(journal)


def test_zones_from_a_table_of_coordinates(tmp_path, journal):
    path = written(
        tmp_path / "zones.csv", "Zone;Latitude;Longitude;Jobs\n01;52,1;6,5;1.200,5\n02;52,2;6,6;7\nTotal;;;1.207,5\n"
    )
    zones = read_zones(path, ZoneOptions(crs="EPSG:4326"))
    assert zones.frame.drop(columns="geometry").to_dict("list") == {"zone_id": ["01", "02"], "Jobs": [1200.5, 7]}
    assert zones.frame.geometry[0].coords[0] == (6.5, 52.1)


def test_blank_and_repeated_zone_ids_are_both_named(tmp_path):
    path = saved(layer([point(x, 0) for x in range(3)], id=["a", None, "a"]), tmp_path / "zones.gpkg")
    with pytest.raises(InputError, match=r"(?s)features 2 have no 'id'.*ids a occur more than once"):
        read_zones(path)


def test_leeds_zones_lie_around_their_published_centroids(shared, journal):
    polygons = read_zones(shared / "data/leeds/leeds_zones.geojson", ZoneOptions(id="geo_code"))
    points = read_zones(shared / "data/leeds/leeds_centroids.csv", ZoneOptions(id="geo_code", crs="EPSG:4326"))
    joined = gpd.sjoin(points.frame, polygons.frame)
    assert (len(polygons.ids), len(points.ids)) == (106, 107)
    assert (joined["zone_id_left"] == joined["zone_id_right"]).mean() > 0.95


def test_readers_and_exports_need_no_pyarrow(root, tmp_path):
    hidden = """
import sys, pytest

class Absent:
    def find_spec(self, name, *_):
        if name == "pyarrow":
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent())
sys.exit(pytest.main(sys.argv[1:]))
"""
    chosen = "thousands or workbook or table_of_links or reads_back_whole or lanes_shapes or ends_on_a_road"
    arguments = ["tests/formats", "-qk", chosen, "-p", "no:cacheprovider", f"--basetemp={tmp_path}"]
    done = subprocess.run(
        [sys.executable, "-c", hidden, *arguments], cwd=root, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout
